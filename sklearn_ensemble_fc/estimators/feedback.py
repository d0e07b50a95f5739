"""Telling noise in the dynamics, which a path carries on, from noise in the measurements, which it only shows."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..kernels.scores import crps_values
from ..series.layout import RowLayout
from .base import Draw
from .succession import Succession, advance

LESSER_SHARES, MOST_SHARE = (0.5, 0.2), 2.0  # of a step's noise that may feed back
TOO_NARROW = 1.05
ORIGINS, MEMBERS = 32, 4  # of the trial paths
LEAST_GAIN = 0.02  # in CRPS, for which a smaller share is taken

# parts(X, labels) -> the means (rows, 1, outputs) and the noise (rows, k, outputs) of k draws for each row.
Parts: TypeAlias = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Feedback:
    """Draws mean plus noise, but takes all but a `share` of that noise out again when the values return in a row.

    Only a value that comes back as it was drawn is cleaned. So a clipped value, or any new row, is taken as it is.
    """

    def __init__(self, parts: Parts, share: float, layout: RowLayout) -> None:
        self.parts, self.share, self.layout = parts, share, layout
        self.expected = self.withheld = np.empty((0, layout.n_unknown * layout.window))

    def __call__(self, X: np.ndarray, labels: np.ndarray) -> np.ndarray:
        unknown, withheld = slice(self.expected.shape[1]), np.zeros(X.shape)
        if len(X) == len(self.expected):
            same = np.abs(X[:, unknown] - self.expected) <= 1e-3 * np.abs(self.withheld)
            withheld[:, unknown] = self.withheld * same
        means, noise = self.parts(X - withheld, labels)
        values, count = means + noise, noise.shape[1]
        self.expected = advance(X.repeat(count, axis=0), values, self.layout)
        self.withheld = advance(withheld.repeat(count, axis=0), (1 - self.share) * noise, self.layout)
        return values


def with_feedback(parts: Parts, share: float, layout: RowLayout) -> Draw:
    """Return the function that draws members, of whose noise a `share` feeds back."""
    if share == 1:
        return lambda X, members: np.add(*parts(X, members))
    return Feedback(parts, share, layout)


def best_feedback(held_out: Callable[[np.random.Generator], Parts], rows: Succession) -> float:
    """Return the share of the noise to feed back, from trial paths along the record.

    It is all of the noise, unless less gives a lower CRPS. Where errors persist from step to step, paths spread too
    slowly, and the share is above 1. `held_out` makes the parts of one draw for each path, from a model that has not
    seen the row that labels it.
    """
    if rows.n_steps == 1:
        return 1.0
    origins = rows.origins(ORIGINS)

    def trial(share: float) -> tuple[float, float]:
        """Return the CRPS, and the members' mean distance from the outcome. All trials draw alike."""
        draw = Feedback(held_out(np.random.default_rng(0)), share, rows.layout)
        errors = rows.errors(lambda X, at: draw(X, at)[:, 0], origins.repeat(MEMBERS)).reshape(
            len(origins), MEMBERS, -1
        )
        return crps_values(np.zeros_like(errors[:, 0]), errors, fair=True).mean(), np.abs(errors).mean()

    best, (score, distance) = 1.0, trial(1.0)
    apart = 2 * (distance - score)  # from each other; in a calibrated ensemble, as far as from the outcome
    if distance > TOO_NARROW * apart > 0:
        wider = min(float(np.sqrt(2 * (distance / apart) ** 2 - 1)), MOST_SHARE)
        if trial(wider)[0] < score:
            return wider
    for share in LESSER_SHARES:
        score, before = trial(share)[0], score
        if score >= (1 - LEAST_GAIN) * before:
            break
        best = share
    return best
