"""Keeping iterated paths from running away."""

from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ..transforms.chain import Chain


@dataclass(frozen=True)
class Envelope(Versioned):
    """The range that paths may visit.

    It is the range of the training values and the latest window, with a margin of five deviations of the training
    values. At every step it grows by three times the series' drift, the least slope between the medians of its
    quarters if these all rise or all fall, so a trend can carry on, and even steepen. Under a logarithm a margin
    multiplies, so the upper one is also held to five deviations in the series' own units.
    """

    low: float
    high: float
    below: float
    above: float
    growth: float

    MARGIN_DEVIATIONS = 5
    DRIFT_FACTOR = 3

    @classmethod
    def around(cls, original: np.ndarray, adjustment: Chain) -> "Envelope":
        steps = np.flatnonzero(~np.isnan(original))
        original = original[steps]
        values = adjustment.apply(original, steps)
        parts = np.array_split(values, min(4, len(values)))
        slopes = np.diff([np.median(part) for part in parts]) * len(parts) / len(values)
        drift = max(slopes.min(), -slopes.max(), 0) if len(slopes) else 0.0
        below = above = cls.MARGIN_DEVIATIONS * (values - values[0]).std()
        if adjustment.log:
            top = original.max() + np.array([0, cls.MARGIN_DEVIATIONS * original.std()])
            above = min(above, np.ptp(adjustment.apply(top)))
        return cls(*map(float, (values.min(), values.max(), below, above, cls.DRIFT_FACTOR * drift)))

    def limits(self, recent: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest and highest values allowed after each row of `recent`, each (origins, 1, horizon)."""
        low, high = np.nanmin(recent, axis=1, initial=self.low), np.nanmax(recent, axis=1, initial=self.high)
        rounding = 1e-12 * np.maximum(np.abs(low), np.abs(high))[:, None, None]
        reach = self.growth * np.arange(1, horizon + 1) + rounding
        return low[:, None, None] - self.below - reach, high[:, None, None] + self.above + reach


def contain(
    paths: np.ndarray, newest: slice, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Mend, in place, the paths (origins, members, steps) whose `newest` steps leave the limits; return which did.

    Such a path restarts as a copy of a random one that stayed inside, and so does not linger at the limit. When
    fewer than half stayed inside, copies would leave too few distinct paths, and it is held at the limit instead.
    """
    escaped = np.asarray(((paths[..., newest] < low) | (paths[..., newest] > high)).any(axis=2))
    for origin in np.flatnonzero(escaped.any(axis=1)):
        (lost,), (inside,) = escaped[origin].nonzero(), (~escaped[origin]).nonzero()
        if len(lost) <= len(inside):
            paths[origin, lost] = paths[origin, inside[rng.integers(len(inside), size=len(lost))]]
        else:
            paths[origin, :, newest] = paths[origin, :, newest].clip(low[origin], high[origin])
    return escaped
