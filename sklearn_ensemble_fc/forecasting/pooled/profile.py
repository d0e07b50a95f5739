"""The shape of the season that a group's series share, for those too short to know their own."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..._saving import Versioned
from .traces import CYCLES, Trace, modelled

FEWEST_SERIES = 5
CLEAR = 4.0  # times the variance that series with no shape in common would give


@dataclass(frozen=True, eq=False)
class Profile(Versioned):
    """The mean of the series' scaled `changes` into each slot of the season, and how strongly each series shows it.

    A series takes the shape only as far as it shows it, so unrelated ones neither get it nor take it from the others.
    """

    changes: np.ndarray
    strengths: np.ndarray

    @classmethod
    def learn(cls, traces: list[Trace], periods: list[float]) -> "Profile | None":
        """Return None unless the series plainly share the shape of their longest season of whole steps."""
        period = int(max((period for period in modelled(periods) if period % 1 == 0), default=0))
        if not period or len(traces) < FEWEST_SERIES:
            return None
        pairs = [_changes(trace, period)[:2] for trace in traces]
        sums = np.array([np.bincount(slots, own, period) for slots, own in pairs])
        totals, chance = sums.sum(axis=0), (sums**2).sum()
        if totals @ totals <= CLEAR * chance:
            return None
        changes = totals / np.bincount(np.concatenate([slots for slots, _ in pairs]), minlength=period).clip(1)
        profile = cls(changes - changes.mean(), np.empty(0))
        return replace(profile, strengths=np.array([profile._strength(*pair)[0] for pair in pairs]))

    def without(self, trace: Trace) -> Trace:
        """Return a short trace with its share of the shape taken out, to be put back by `restore`."""
        period = len(self.changes)
        slots, changes, size = _changes(trace, period)
        strength, doubt = self._strength(slots, changes)
        if len(changes) >= CYCLES * period - 1 or abs(strength) <= 2 * doubt:
            return trace
        # The other series' strengths are the prior for this one's.
        strength = self.strengths @ softmax(-0.5 * ((self.strengths - strength) / doubt) ** 2)
        steps = trace.start + np.arange(len(trace.values) + trace.removed.shape[1])
        past, future = np.split(size * strength * self.changes.cumsum()[steps % period], [len(trace.values)])
        return replace(trace, values=trace.values - past, removed=trace.removed + future)

    def _strength(self, slots: np.ndarray, changes: np.ndarray) -> tuple[float, float]:
        """Return the slope of a series' changes on the common ones, and its standard error."""
        common = self.changes[slots]
        if len(changes) < 3 or not common.any():
            return 0.0, np.inf
        slope = common @ changes / (common @ common)
        return slope, np.sqrt((np.sum((changes - slope * common) ** 2) + 1e-6) / (len(changes) - 2) / (common @ common))


def _changes(trace: Trace, period: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the slots of the latest observed changes, those changes standardized, and their deviation."""
    changes = np.diff(trace.values)
    steps = np.flatnonzero(~np.isnan(changes))[-CYCLES * period :]
    centred = changes[steps] - changes[steps].sum() / max(len(steps), 1)
    size = float(np.sqrt(centred @ centred / max(len(steps), 1)))
    return (trace.start + 1 + steps) % period, centred / max(size, 1e-6), size
