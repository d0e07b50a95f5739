"""Rows that are consecutive windows of a record, along which a model can be iterated and judged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..kernels.fading import fading_mean
from ..kernels.local.weights import thin
from ..series.layout import RowLayout

# step(X, rows) -> (len(X), outputs). X is where each path stands, and `rows` are the record's own rows at those times.
Step: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


ORIGINS = 48  # of the paths that judge a model
LATEST_SHARE = 0.25  # of a record: the memory of the mean that gives its errors' present size
MOST_VALUES = 48  # that a trial path covers; longer ones would cost more than they tell


def overlap(layout: RowLayout, Y: np.ndarray) -> int:
    """Return how many rows on either side share values with a row, or a tenth of all rows if that is fewer."""
    return min(layout.window + max(Y.shape[1] // layout.n_unknown, 1) - 1, len(Y) // 10)


def drifts(values: np.ndarray) -> bool:
    """Whether the last tenth of a record lies wholly above or below its first half."""
    early, late = values[: len(values) // 2], values[-max(len(values) // 10, 1) :]
    return bool(late.min() > early.max() or late.max() < early.min())


def latest_size(errors: np.ndarray) -> np.ndarray:
    """Return each output's exponentially weighted mean absolute error, over its plain mean, or 1 if that is more.

    Errors that have grown are likely to stay large, but a calm spell does not rule out what came before it.
    """
    sizes = np.abs(errors)
    latest, overall = fading_mean(sizes, LATEST_SHARE * len(sizes))[-1], sizes.mean(axis=0)
    return np.divide(latest, overall, out=np.ones(len(overall)), where=latest > overall)


def advance(X: np.ndarray, Y: np.ndarray, layout: RowLayout) -> np.ndarray:
    """Return the windows of the unknown variables, side by side, once the values Y have followed the rows X."""
    windows = X[:, : layout.n_unknown * layout.window].reshape(len(X), layout.n_unknown, -1)
    joined = np.concatenate([windows, Y.reshape(len(X), layout.n_unknown, -1)], axis=2)
    return joined[..., -layout.window :].reshape(len(X), -1)


@dataclass(frozen=True, eq=False)
class Succession:
    """Rows in time order. `reach` counts the steps that a path can take from each before a gap or the end.

    A step covers the `block` values of each variable in a row of Y, and so leads to the row `block` further on.
    """

    X: np.ndarray
    Y: np.ndarray
    layout: RowLayout
    block: int
    reach: np.ndarray

    @classmethod
    def find(cls, X: np.ndarray, Y: np.ndarray, layout: RowLayout) -> "Succession":
        """See which rows continue earlier ones. In rows of any other kind, every reach is one step."""
        block, extra = divmod(Y.shape[1], layout.n_unknown)
        reach = np.ones(len(X), dtype=np.intp)
        if not extra and block < len(X):
            expected = advance(X[:-block], Y[:-block], layout)
            follows = (expected == X[block:, : expected.shape[1]]).all(axis=1)
            if follows.mean() > 0.5:
                for row in np.flatnonzero(follows)[::-1]:
                    reach[row] += reach[row + block]
        return cls(X, Y, layout, max(block, 1), reach)

    @property
    def n_steps(self) -> int:
        """How far to iterate: the length of a window, if that is not too many values and half the rows get there."""
        return int(max(1, min(-(-self.layout.window // self.block), MOST_VALUES // self.block, np.median(self.reach))))

    def origins(self, most: int) -> np.ndarray:
        """Return rows from which `n_steps` can be taken, evenly spread but in step with no season."""
        rows = np.flatnonzero(self.reach >= self.n_steps)
        return rows[thin(len(rows), min(most, len(rows)))]

    def path_error(self, step: Step) -> float:
        """Return the geometric mean, over the steps, of the mean absolute error of a model's paths.

        So the late steps, whose errors are the largest and the least certain, count no more than the early ones.
        """
        by_step = np.abs(self.errors(step, self.origins(ORIGINS))).mean(axis=(0, 2))
        return float(np.exp(np.log(by_step.clip(min=1e-300)).mean()))

    def errors(self, step: Step, origins: np.ndarray) -> np.ndarray:
        """Feed a model its own values from each origin. Return the record less the paths, (origins, steps, outputs).

        These are the targets' outputs, as shares of their deviations. No error counts for more than their range.
        """
        n_steps, X = self.n_steps, self.X[origins]
        errors, ranges = np.empty((len(origins), n_steps, self.Y.shape[1])), np.ptp(self.Y, axis=0)
        for index in range(n_steps):
            rows = origins + index * self.block
            values = step(X, rows).clip(self.Y[rows] - ranges, self.Y[rows] + ranges)
            errors[:, index] = self.Y[rows] - values
            if index + 1 < n_steps:
                windows, X = advance(X, values, self.layout), self.X[rows + self.block]
                X[:, : windows.shape[1]] = windows
        judged = slice(self.layout.n_targets * self.block)
        return (errors / np.where(ranges > 0, self.Y.std(axis=0), np.inf).clip(min=1e-300))[..., judged]
