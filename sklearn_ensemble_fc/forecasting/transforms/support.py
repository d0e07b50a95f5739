"""The values that a series can take, and keeping members to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._saving import Versioned
from ..._validation import Bounds, check_bounds
from ...kernels.pooling import stretch, stretch_about
from ...series.record import Record
from ...series.seasons import Season

TAIL_SHARE = 0.01  # of the record's values that lie in a tail
RECORD_ALLOWANCE = 2  # paths may break a record this many times as often as an unchanging series would
PRIOR_CASES = 10  # the members' share at a limit, and the whole record's, together count for this many outcomes


@dataclass(frozen=True)
class Limit(Versioned):
    """A floor, or with `sign` -1 a ceiling, and how members near it are bent. Distances are measured inwards from it.

    If the record has `reached` it, members within `cutoff` land exactly on it. If not, none do: within `knee` they
    approach it ever more slowly, and so do not pile up.
    """

    value: float
    sign: int = 1
    reached: bool = True
    knee: float = 0.0
    cutoff: float = 0.0
    remote: bool = False  # further from the record than the record's own range
    share: float = 0.0  # of the record's values that lie on it

    @classmethod
    def learn(cls, observed: np.ndarray, value: float, sign: int, whole: bool) -> "Limit":
        if np.isinf(value):
            return cls(value, sign)
        distances = sign * (observed - value)
        nearest = float(distances[distances > 0].min()) if distances.any() else 0.0
        if distances.all():
            return cls(value, sign, reached=False, knee=nearest / 2, remote=bool(nearest > np.ptp(observed)))
        return cls(value, sign, knee=nearest, cutoff=0.5 if whole else 0.0, share=float(np.mean(distances == 0)))

    def holds_for(self, observed: np.ndarray) -> bool:
        """Whether no value lies beyond the limit or, if it had not been reached, within its knee."""
        return bool((self.sign * (observed - self.value) >= (0 if self.reached else self.knee)).all())

    def bend(self, members: np.ndarray) -> np.ndarray:
        if np.isinf(self.value):
            return members
        distances, knee = self.sign * (members - self.value), max(self.knee, 2 * self.cutoff, -self.cutoff)
        if self.reached:
            bent = np.maximum(distances - self.cutoff, 0) * (knee / (knee - self.cutoff) if knee else 0)
        else:
            bent = knee * (knee / (2 * knee - np.minimum(distances, knee)))
        return np.where(distances < knee, self.value + self.sign * bent, members)

    def calibrated(self, members: np.ndarray, outcomes: np.ndarray, cases: float) -> "Limit":
        """Move the cutoff so that members land on the limit as often as the outcomes did."""
        if np.isinf(self.value) or not self.reached or not len(outcomes):
            return self
        distances, trust = self.sign * (members - self.value), cases / (cases + PRIOR_CASES)
        own = np.mean(distances <= self.cutoff)
        share = trust * np.mean(outcomes == self.value) + (1 - trust) * (own + self.share) / 2
        return replace(self, cutoff=float(np.quantile(distances, share))) if 0 < share < 1 and own > 0 else self


@dataclass(frozen=True)
class Tail(Versioned):
    """The low tail of a series with no trend, or with `sign` -1 the high one: from `start` out to its `record`."""

    start: float
    record: float
    sign: int
    factor: float = 1.0

    OVERSHOOT = 0.6  # of a tail's length: a long record's next extreme passes the last by a fraction of it

    @classmethod
    def learn(cls, observed: np.ndarray, paths: np.ndarray, sign: int, limits: tuple[float, float]) -> "Tail":
        """Find the factor that keeps paths from breaking the record much more often than the series did itself.

        Of n values with no trend, the next h hold a new record with a chance of about h / (n + h).
        """
        chance = RECORD_ALLOWANCE * paths.shape[2] / (len(observed) + paths.shape[2])
        record, start = (sign * np.quantile(sign * observed, [0, TAIL_SHARE])).tolist()
        extremes = sign * np.minimum((sign * paths).min(axis=2), sign * start)
        for factor in np.linspace(1, 0.3, 15).tolist():
            if np.mean(sign * stretch_about(np.array(start), extremes, factor, *limits) < sign * record) <= chance:
                break
        return cls(start, record, sign, factor)

    def draw_in(self, paths: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
        """Shorten the tail by the factor, and let members pass the record only by about a part of its length.

        Where the forecast's median is itself in the tail, the record says little, and members are left as they are.
        """
        sign, length = self.sign, self.OVERSHOOT * abs(self.start - self.record)
        if not length:
            return paths
        usual = sign * np.median(paths, axis=1, keepdims=True) > sign * self.start
        drawn_in = stretch_about(np.array(self.start), paths, self.factor, *limits)
        beyond = np.maximum(sign * (self.record - drawn_in), 0)
        drawn_in = np.where(beyond > 0, self.record - sign * length * np.log1p(beyond / length), drawn_in)
        return np.where(usual & (sign * paths < sign * self.start), drawn_in, paths)


@dataclass(frozen=True, eq=False)
class Support(Versioned):
    """Limits on a series' values, whether they are `whole`, and the slots of its seasons in which it is always zero."""

    floor: Limit = field(default_factory=lambda: Limit(-np.inf))
    ceiling: Limit = field(default_factory=lambda: Limit(np.inf, -1))
    whole: bool = False
    closed: tuple[tuple[Season, np.ndarray], ...] = ()
    tails: tuple[Tail, ...] = ()

    FEWEST_POSITIVE = 8  # a series centred on zero has this many positive values in a row once in 256 times
    CLOSED_BY_CHANCE = 0.01  # the chance that any slot of a season is zero in every cycle by luck
    FEWEST_CLOSED = 3  # cycles that show a slot to have closed, if it was open before

    @classmethod
    def within(cls, bounds: Bounds) -> "Support":
        """Return the real numbers between the bounds, to which members are just clipped."""
        low, high = check_bounds(bounds)
        return cls(Limit(low), Limit(high, -1))

    def learn(self, record: Record, periods: Sequence[float] = (), bounds: Bounds = None, shift: int = 0) -> "Support":
        """Return what the record's first target shows, within the bounds. Call it on a blank support."""
        support = self._with_closures(record, periods, shift)
        return support._with_limits(record.values, support._when_open(record.values, shift), bounds)

    def revised(self, history: Record, shift: int, periods: Sequence[float], bounds: Bounds) -> "Support":
        """Return the support as a later history shows it. A limit that it does not contradict keeps its calibration."""
        support = self._with_closures(history, periods, shift)
        observed = support._when_open(history.values, shift)
        # Zeros from before a slot reopened say nothing of the values that it takes now.
        observed = observed if support is self else observed[observed != 0]
        holds = [limit.holds_for(observed) for limit in (self.floor, self.ceiling)]
        if all(holds) and not (self.whole and (observed % 1).any()):
            return support
        learned = support._with_limits(history.values, observed, bounds)
        floor, ceiling = (self.floor if holds[0] else learned.floor), (self.ceiling if holds[1] else learned.ceiling)
        if self.whole and not learned.whole:
            floor, ceiling = learned.floor, learned.ceiling
        return support._changed(floor=floor, ceiling=ceiling, whole=self.whole and learned.whole)

    def _with_limits(self, values: np.ndarray, when_open: np.ndarray, bounds: Bounds) -> "Support":
        observed, (low, high) = values[~np.isnan(values)], check_bounds(bounds)
        whole = bool((observed % 1 == 0).all() and all(np.isinf(bound) or bound % 1 == 0 for bound in (low, high)))
        low = 0.0 if np.isinf(low) and high > 0 and self._never_negative(observed, whole) else low
        floor, ceiling = Limit.learn(when_open, low, 1, whole), Limit.learn(when_open, high, -1, whole)
        return self._changed(floor=floor, ceiling=ceiling, whole=whole)

    def _never_negative(self, observed: np.ndarray, whole: bool) -> bool:
        """Whether the record plainly keeps from zero, and has not just happened to so far.

        Near zero, two cases are doubtful: a handful of values, and a fall in steps that do not shrink on the way.
        """
        if observed.min() < 0:
            return False
        if whole or (observed == 0).sum() > 1 or observed.min() > np.ptp(observed):
            return True
        if len(observed) < self.FEWEST_POSITIVE:
            return False
        early, late = np.array_split(observed, 2)
        falling = observed[-1] < 0.25 * np.ptp(observed) and late.max() < np.quantile(early, 0.75)
        return not (falling and np.abs(np.diff(late)).mean() > 0.7 * np.abs(np.diff(early)).mean())

    def _with_closures(self, record: Record, periods: Sequence[float], shift: int) -> "Support":
        """Close the slots that the record shows to be closed, and open any whose latest value is not zero."""
        if not (self.closed or (record.values == 0).any()):
            return self
        observed, closed = np.flatnonzero(~np.isnan(record.values)), []
        before = {season.period: slots for season, slots in self.closed}
        for season in (Season.on(record.calendar.shifted(-shift), period) for period in periods):
            slots, zero = season.slots(observed + shift), record.values[observed] == 0
            last_open = np.full(season.n_slots, -1)
            last_open[slots[~zero]] = np.flatnonzero(~zero)
            since = np.arange(len(slots)) > last_open[slots]
            counts, zeros, runs = (np.bincount(slots, own, season.n_slots) for own in (None, zero, since))
            shut = self._closed_slots(counts, zeros, runs) | (
                before.get(season.period, False) & (runs >= counts.clip(0, 1))
            )
            closed += [(season, shut)] * int(shut.any())
        same = len(closed) == len(self.closed) and all((a[1] == b[1]).all() for a, b in zip(closed, self.closed))
        return self if same else self._changed(closed=tuple(closed))

    def _closed_slots(self, counts: np.ndarray, zeros: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Return the slots whose only zeros are their latest `runs`, and more than those of the others can explain."""
        # If most slots end in zeros, the whole series has stopped, which need not last.
        lately = (runs >= self.FEWEST_CLOSED) & (np.mean(runs > 0) < 0.5)
        closed = (zeros == runs) & (counts > 0) & ((runs == counts) | lately)
        # Zeros come in spells and seasons. So the other slots that have any show what luck can do.
        some = ~closed & (zeros > 0)
        chance = (
            (zeros[some].sum() + 1) / (counts[some].sum() + 2) if some.sum() > 1 else 1 / (counts[~closed].sum() + 2)
        )
        return closed & (len(counts) * chance**runs < self.CLOSED_BY_CHANCE)

    def _when_open(self, values: np.ndarray, shift: int) -> np.ndarray:
        return values[~np.isnan(values) & ~(self.is_closed(np.arange(len(values)) + shift) & (values == 0))]

    @property
    def limits(self) -> tuple[float, float]:
        """The limits that shape a stretch. A remote one does not, or shifting a series would change its spread."""
        low, high = (-limit.sign * np.inf if limit.remote else limit.value for limit in (self.floor, self.ceiling))
        return low, high

    def is_closed(self, steps: np.ndarray) -> np.ndarray:
        closed = np.zeros(np.shape(steps), dtype=bool)
        for season, slots in self.closed:
            closed |= slots[season.slots(steps)]
        return closed

    def opened(self, values: np.ndarray, shift: int = 0) -> np.ndarray:
        """Return the values with the last one before each closure carried through it, so that models see no zeros."""
        closed = self.is_closed(np.arange(len(values)) + shift) & (values == 0)
        if not closed.any() or closed.all():
            return values
        return values[np.maximum.accumulate(np.where(closed, closed.argmin(), np.arange(len(values))))]

    def bend(self, members: np.ndarray) -> np.ndarray:
        """Bring members within the limits."""
        return self.ceiling.bend(self.floor.bend(members))

    def spread(self, paths: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Bend paths (origins, members, leads), stretch them about their median, and draw in their tails."""
        paths = self.bend(paths) if (factors == 1).all() else stretch(self.bend(paths), factors, *self.limits)
        for tail in self.tails:
            paths = tail.draw_in(paths, self.limits)
        for limit in (self.floor, self.ceiling):
            paths = limit.bend(paths) if limit.remote else paths
        return paths

    def settle(self, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Round members that are within the limits if need be, and close them on the closed steps."""
        if self.whole:
            # How often members are at a limit has been settled, so rounding must not put more there.
            low, high = self.floor.value, self.ceiling.value
            off_floor, off_ceiling = self.floor.reached & (members > low), self.ceiling.reached & (members < high)
            members = np.minimum(np.maximum(members.round(), low + off_floor), high - off_ceiling) + 0.0
        return np.where(self.is_closed(steps), 0.0, members) if self.closed else members

    def apply(self, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Keep members, whose last axis falls on `steps` of the training series, to the support."""
        return self.settle(self.bend(members), steps)

    def calibrated(self, paths: np.ndarray, outcomes: np.ndarray, cases: float) -> "Support":
        """Learn from forecasts (origins, members, leads) and their outcomes how often the limits are reached."""
        seen = ~np.isnan(outcomes)
        members = paths.swapaxes(1, 2)[seen]
        floor, ceiling = (limit.calibrated(members, outcomes[seen], cases) for limit in (self.floor, self.ceiling))
        return self._changed(floor=floor, ceiling=ceiling)

    def with_tails(self, values: np.ndarray, paths: np.ndarray) -> "Support":
        """Learn from a series with no trend, and spread paths from its many origins, how far its tails reach."""
        observed = values[~np.isnan(values)]
        return self._changed(tails=tuple(Tail.learn(observed, paths, sign, self.limits) for sign in (1, -1)))

    def __str__(self) -> str:
        words = ["whole numbers" if self.whole else "real numbers"]
        for limit, reached, beyond in ((self.floor, "from", "above"), (self.ceiling, "up to", "below")):
            if np.isfinite(limit.value):
                words.append(f"{reached if limit.reached else beyond} {limit.value:g}")
        closures = (f", zero in {slots.sum()} of every {season.period:g} steps" for season, slots in self.closed)
        return " ".join(words) + "".join(closures)
