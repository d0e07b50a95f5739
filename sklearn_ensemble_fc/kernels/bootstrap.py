"""A block bootstrap of a series, in which recent stretches are drawn most."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._saving import Versioned


@dataclass(frozen=True)
class RecentBootstrap(Versioned):
    """Each member goes back some steps and replays the series from there, then goes back again.

    Half the time it goes back `MEDIAN_AGE` steps or fewer, and the chance of going further falls only as one over the
    age. So the members hold the present level and the earlier ones, each as it really was, and their median ignores a
    spike. A member starts from the latest value, and fades to its replay as fast as the series forgets.
    """

    MEDIAN_AGE = 4.0
    MEMORY = 200  # the latest values, which show how fast that is
    FEWEST_VALUES = 2

    def draw(
        self, values: np.ndarray, origins: np.ndarray, n_members: int, horizon: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (origins, members, horizon), each from the values before its origin. Gaps are skipped."""
        steps = np.flatnonzero(~np.isnan(values))
        values, counts = values[steps], np.searchsorted(steps, origins)
        rows = counts[:, None, None] - self._ages(counts - 1, n_members, horizon, rng)
        leads = (origins - steps[counts - 1])[:, None, None] + np.arange(horizon)
        departures = values[counts - 1, None, None] - values[rows[..., :1] - 1]
        return values[rows] + self._persistences(values, counts)[:, None, None] ** leads * departures

    def _ages(self, oldest: np.ndarray, n_members: int, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Return how far back each value is taken from, (origins, members, leads), from 1 to each origin's `oldest`."""
        shares = rng.random((horizon, len(oldest), n_members))
        shares *= (oldest / (oldest + self.MEDIAN_AGE))[:, None]
        ages = np.minimum((self.MEDIAN_AGE * shares / (1 - shares)).astype(np.intp) + 1, oldest[:, None])
        for before, now in pairwise(ages):
            np.copyto(now, before - 1, where=before > 1)
        return np.moveaxis(ages, 0, 2)

    def _persistences(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the lag-one correlation, from 0 to 1, of the latest among the first `counts` values."""
        rows = counts[:, None] - np.arange(1, min(self.MEMORY, counts.max()) + 1)
        seen = rows >= 0
        latest = (values.take(rows, mode="clip") - values[rows[:, :1]]) * seen
        latest /= np.abs(latest).max(axis=1, keepdims=True) + np.finfo(float).tiny
        latest = (latest - latest.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen
        return ((latest[:, 1:] * latest[:, :-1]).sum(axis=1) / ((latest**2).sum(axis=1) + 1e-300)).clip(0, 1)
