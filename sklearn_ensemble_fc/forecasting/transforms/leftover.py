"""What a field's forecaster leaves out: anomalies that fade, each at its own rate, and are renewed by past shocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ...kernels.gaussian.error_rows import draw_rows

KEPT_SHOCKS = 128  # past steps; they give the spread of any region's mean to about 6%
MOST_PERSISTENT = 0.99


@dataclass(frozen=True, eq=False)
class Leftover(Versioned):
    """First-order autoregressions of many columns. Each row of `shocks` is one past step's, so it keeps its pattern.

    Shocks are in units of their `sizes`, and in single precision, since they are most of a model's memory.
    """

    persistence: np.ndarray
    sizes: np.ndarray
    shocks: np.ndarray

    @classmethod
    def learn(
        cls, anomalies: np.ndarray, kept: np.ndarray, columns: np.ndarray, least: np.ndarray | float = 0.0
    ) -> "Leftover":
        """Learn from (steps, columns), whose variances are at `least` those given. Keep the shocks after some steps."""
        persistence = persistence_of(anomalies)
        sizes = np.sqrt(np.maximum(_mean(anomalies**2), least) * (1 - persistence**2))
        shocks = _ratio(anomalies[kept + 1] - persistence * anomalies[kept], sizes)
        for place in np.flatnonzero((gaps := np.isnan(shocks)).any(axis=0)):
            shocks[gaps[:, place], place] = np.random.default_rng(columns[place]).normal(size=gaps[:, place].sum())
        shocks -= shocks.mean(axis=0)
        return cls(persistence, sizes, _ratio(shocks, shocks.std(axis=0)).astype(np.float32))

    @classmethod
    def joined(cls, parts: Sequence["Leftover"], columns: np.ndarray) -> "Leftover":
        """Put parts side by side, in the order of their columns' numbers."""
        order = np.argsort(columns)
        fields = zip(*((part.persistence, part.sizes, part.shocks) for part in parts))
        return cls(*(np.hstack(arrays).take(order, axis=-1) for arrays in fields))

    def run_on(self, latest: np.ndarray, n_members: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield (members, columns) at each later step. A column whose latest value is NaN starts anywhere."""

        def shocks() -> np.ndarray:
            return self.sizes * draw_rows(self.shocks, (n_members,), rng, evenly=True)

        state = np.where(np.isnan(latest), shocks() / np.sqrt(1 - self.persistence**2), latest)
        while True:
            state = self.persistence * state + shocks()
            yield state


def persistence_of(anomalies: np.ndarray) -> np.ndarray:
    """Return each column's correlation from one step to the next."""
    return _ratio(_mean(anomalies[1:] * anomalies[:-1]), _mean(anomalies**2)).clip(-MOST_PERSISTENT, MOST_PERSISTENT)


def _mean(values: np.ndarray) -> np.ndarray:
    """Average each column's observed values. One that has none gives 0."""
    return _ratio(np.nansum(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0))


def _ratio(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return values / np.where(sizes > 0, sizes, np.inf)
