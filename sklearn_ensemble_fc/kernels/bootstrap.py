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
    spike. A member starts from the latest value, and fades to its replay as fast as the series forgets. If the
    series rises or falls steadily, each replayed value is moved on by that drift, which dies away ahead.
    """

    MEDIAN_AGE = 4.0
    MEMORY = 200  # the latest values, which show how fast that is, and any drift
    STRETCHES = 8  # of those values, from whose means the drift is found
    DOUBT = 2.0  # a drift is shrunk to nothing when its square is no more than this many times its variance
    DAMPING = 0.8  # of the drift, at each lead after the first
    FEWEST_VALUES = 2

    def draw(
        self, values: np.ndarray, origins: np.ndarray, n_members: int, horizon: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (origins, members, horizon), each from the values before its origin. Gaps are skipped."""
        steps = np.flatnonzero(~np.isnan(values))
        values, counts = values[steps], np.searchsorted(steps, origins)
        rows = counts[:, None, None] - self._ages(counts - 1, n_members, horizon, rng)
        leads = (origins - steps[counts - 1])[:, None, None] + np.arange(horizon)
        drifts, last = self.drifts(values, counts), counts[:, None, None] - 1

        def moved(rows: np.ndarray, ahead: np.ndarray | int) -> np.ndarray:
            return values[rows] + drifts[:, None, None] * (last + ahead - rows)

        departures = values[last] - moved(rows[..., :1] - 1, 0)
        replayed = moved(rows, (1 - self.DAMPING**leads) / (1 - self.DAMPING))
        return replayed + self._persistences(values, counts, drifts)[:, None, None] ** leads * departures

    def drifts(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the mean rise in a step, of the latest among the first `counts` values, shrunk by its own doubt.

        The rises from one stretch's mean to the next are even for a noisy trend, and uneven for a wandering level.
        """
        if not self.STRETCHES:
            return np.zeros(len(counts))
        spans = np.minimum(counts, self.MEMORY)[:, None]
        edges = counts[:, None] - spans * np.arange(self.STRETCHES, -1, -1) // self.STRETCHES
        totals, widths = np.append(0, values - values[0]).cumsum()[edges], np.diff(edges).clip(min=1)
        rises = 2 * np.diff(np.diff(totals) / widths) / (widths[:, 1:] + widths[:, :-1])
        drifts = rises.mean(axis=1) * (counts >= self.STRETCHES)
        scatter = (rises / np.where(drifts == 0, np.inf, drifts)[:, None]).var(axis=1, ddof=1) / rises.shape[1]
        return drifts * np.maximum(1 - self.DOUBT * scatter, 0)

    def _ages(self, oldest: np.ndarray, n_members: int, horizon: int, rng: np.random.Generator) -> np.ndarray:
        """Return how far back each value is taken from, (origins, members, leads), from 1 to each origin's `oldest`."""
        shares = rng.random((horizon, len(oldest), n_members))
        shares *= (oldest / (oldest + self.MEDIAN_AGE))[:, None]
        ages = np.minimum((self.MEDIAN_AGE * shares / (1 - shares)).astype(np.intp) + 1, oldest[:, None])
        for before, now in pairwise(ages):
            np.copyto(now, before - 1, where=before > 1)
        return np.moveaxis(ages, 0, 2)

    def _persistences(self, values: np.ndarray, counts: np.ndarray, drifts: np.ndarray) -> np.ndarray:
        """Return the lag-one correlation, from 0 to 1, of those latest values less their drift."""
        rows = counts[:, None] - np.arange(1, min(self.MEMORY, counts.max()) + 1)
        seen = rows >= 0
        latest = (values.take(rows, mode="clip") - values[rows[:, :1]] + drifts[:, None] * (rows[:, :1] - rows)) * seen
        latest /= np.abs(latest).max(axis=1, keepdims=True) + np.finfo(float).tiny
        latest = (latest - latest.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen
        return ((latest[:, 1:] * latest[:, :-1]).sum(axis=1) / ((latest**2).sum(axis=1) + 1e-300)).clip(0, 1)
