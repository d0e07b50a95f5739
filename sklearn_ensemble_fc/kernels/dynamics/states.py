"""States cut from a series, and their neighbours from other times."""

from dataclasses import dataclass

import numpy as np

from ..local.neighbors import NeighborSearch
from .rounding import dithered

TIE_BREAK = 1e-4  # of the step between rounded values, which changes no order but that of ties


def lagged(values: np.ndarray, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the values `lags` before each time, (times, lags)."""
    return values[times[:, None] - lags]


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Correlate along axis 0. What is constant but for rounding correlates with nothing."""
    centred = [values - values.mean(axis=0) for values in (first, second)]
    sizes = [np.sqrt((values**2).sum(axis=0)) for values in centred]
    varied = np.minimum(*sizes) > 1e-12 * np.maximum(*sizes)
    return ((centred[0] * centred[1]).sum(axis=0) / np.where(varied, sizes[0] * sizes[1], np.inf)).clip(-1, 1)


@dataclass(frozen=True)
class States:
    """The `points` (states, dimension) that a series passed through at rising `times`."""

    points: np.ndarray
    times: np.ndarray

    @classmethod
    def embed(cls, values: np.ndarray, times: np.ndarray, dimension: int, delay: int) -> "States":
        """Cut states from a series. Of many that tie, the nearest are any, and not those that open the record."""
        return cls(lagged(dithered(values, TIE_BREAK), times, delay * np.arange(dimension)), times)

    def __len__(self) -> int:
        return len(self.times)

    def take(self, rows: np.ndarray) -> "States":
        return States(self.points[rows], self.times[rows])

    def nearest(self, queries: "States", count: int, radius: int, memory: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and rows of each query's nearest states among those over `radius` steps from it.

        States that are close in time are alike whatever the dynamics. Where too few are left, the distance is infinite.
        """
        search = NeighborSearch(self.points)
        distances, rows = np.empty((len(queries), count)), np.empty((len(queries), count), dtype=np.intp)
        pending, enough = np.arange(len(queries)), min(len(self), count + 2 * radius + 1)
        for asked in sorted({min(count + 4, enough), enough}):  # few queries need all that could be excluded
            found, candidates = search.query(queries.points[pending], asked, memory)
            found[np.abs(self.times[candidates] - queries.times[pending, None]) <= radius] = np.inf
            places = np.argsort(np.isinf(found), axis=1, kind="stable")[:, :count]
            distances[pending], rows[pending] = (np.take_along_axis(part, places, 1) for part in (found, candidates))
            pending = pending[np.isinf(distances[pending, -1])]
        return distances, rows
