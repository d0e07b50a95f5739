"""How badly the basis of one stretch of a series describes the lagged vectors of another."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..blocks import blocks, spread_evenly
from .low_rank import leading_vectors

ROUNDING = 1e-12  # a squared distance below this is none; series come standardized
SPLITS_A_WINDOW = 3
SIGNAL_RATIO = 10  # a component is signal if it has this many times the energy of the median one


def typical_rank(series: np.ndarray, window: int, stretch: int) -> int:
    """Return how many components stand out of the noise in the median stretch."""
    starts = spread_evenly(len(series) - stretch + 1, 15)
    lagged = sliding_window_view(sliding_window_view(series, stretch)[starts], window, axis=1)
    energies = np.linalg.svd(lagged - lagged.mean(axis=1, keepdims=True), compute_uv=False) ** 2
    noise = np.median(energies, axis=1, keepdims=True) + ROUNDING * stretch * window
    return int(min(np.ceil(np.median((energies > SIGNAL_RATIO * noise).sum(axis=1))), window // 2))


@dataclass(frozen=True)
class Subspace:
    """The mean of a stretch's lagged vectors, and the basis (rank, L) of their signal."""

    mean: np.ndarray
    vectors: np.ndarray

    def residuals(self, lagged: np.ndarray) -> np.ndarray:
        lagged = lagged - self.mean
        return lagged - lagged @ self.vectors.T @ self.vectors

    def sizes(self, lagged: np.ndarray) -> np.ndarray:
        """Return the mean square of what the subspace leaves of lagged vectors, and their deviation within it."""
        lagged = lagged - self.mean
        coordinates = lagged @ self.vectors.T
        left = np.mean((lagged - coordinates @ self.vectors) ** 2)
        return np.array([left + ROUNDING, np.sqrt(coordinates.var(axis=0).sum() + ROUNDING)])

    def errors(self, lagged: np.ndarray, entry: int) -> np.ndarray:
        """Return the errors of predicting one entry of each vector from its others."""
        return self.residuals(lagged)[:, entry] / max(1 - self.vectors[:, entry] @ self.vectors[:, entry], 1e-6)


@dataclass(frozen=True)
class Scan:
    """Compares stretches of `stretch` values, by subspaces of `rank` in windows of `window`."""

    window: int
    stretch: int
    rank: int
    memory: int

    def subspaces(self, series: np.ndarray, starts: np.ndarray) -> list[Subspace]:
        found: list[Subspace] = []
        for block in blocks(len(starts), 32 * self.window**2, self.memory):
            stretches = sliding_window_view(series, self.stretch)[starts[block]]
            bases = leading_vectors(stretches[:, None], self.window, self.rank, self.memory, centred=True)
            found += map(Subspace, sliding_window_view(stretches, self.window, axis=1).mean(axis=1), bases)
        return found

    def scores(self, series: np.ndarray) -> np.ndarray:
        """Return, for every step, the evidence that the series differs before it and from it on.

        It is the logarithm of how much worse a stretch's subspace describes the vectors that reach across the step
        than its own, times any growth of the signal, which a subspace alone cannot see. The larger of the two
        directions counts, since a fall shows only when looking back.
        """
        length, lagged, last = len(series), sliding_window_view(series, self.window), len(series) - self.stretch
        starts = spread_evenly(last + 1, 2 + SPLITS_A_WINDOW * last // self.window)
        ahead, behind = np.zeros((2, len(starts)))
        for index, (start, subspace) in enumerate(zip(starts, self.subspaces(series, starts))):
            stop = start + self.stretch - self.window + 1
            own = subspace.sizes(lagged[start:stop])
            for scores, others in ((ahead, lagged[stop:][: self.stretch]), (behind, lagged[:start][-self.stretch :])):
                if len(others):  # near an end there are fewer, which prove less
                    worse, stronger = np.log(subspace.sizes(others) / own)
                    scores[index] = (worse + max(stronger, 0)) * np.sqrt(len(others) / self.stretch)
        steps = np.arange(length)
        return np.maximum(
            np.interp(steps, starts + self.stretch, ahead, left=0), np.interp(steps, starts, behind, right=0)
        )

    def locate(self, series: np.ndarray, near: int) -> int:
        """Return the first step of the new regime, for a change within a stretch of `near`.

        Values before it should be well predicted forwards by the earlier subspace, and the rest backwards by the
        later one. The step that makes those errors most likely wins.
        """
        window, lagged, last = self.window, sliding_window_view(series, self.window), len(series) - self.stretch
        for margin in (window, window // 4):
            starts = np.clip([near - margin - self.stretch, near + margin], 0, last)
            steps = np.arange(max(near - self.stretch, window - 1), min(near + self.stretch, len(lagged)))
            earlier, later = self.subspaces(series, starts)
            forwards, backwards = earlier.errors(lagged[steps - window + 1], -1), later.errors(lagged[steps], 0)
            near = int(steps[1 + np.argmin(_misfits(forwards)[:-1] + _misfits(backwards[::-1])[-2::-1])])
        return near

    def matrix(self, series: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return the share of each stretch's energy (columns) that each stretch's subspace (rows) leaves."""
        lagged, count = sliding_window_view(series, self.window), self.stretch - self.window + 1
        tested = lagged[starts[:, None] + spread_evenly(count, 2 * self.window)]
        shares = np.empty((len(starts), len(starts)))
        for row, subspace in zip(shares, self.subspaces(series, starts)):
            left = (subspace.residuals(tested) ** 2).sum(axis=(1, 2))
            row[:] = left / (((tested - series.mean()) ** 2).sum(axis=(1, 2)) + ROUNDING)
        return shares


def _misfits(errors: np.ndarray) -> np.ndarray:
    """Return minus twice the Gaussian log likelihood of the first 1, 2, ... errors, each at its best variance."""
    counts = np.arange(1, len(errors) + 1)
    # One typical error is added, or a first error that is small by luck would look like a regime.
    return counts * np.log((np.cumsum(errors**2) + np.median(errors**2)) / (counts + 1) + ROUNDING)
