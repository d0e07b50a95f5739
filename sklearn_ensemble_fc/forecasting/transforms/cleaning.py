"""Sparing the models what would mislead them: zeros before a launch and in closures, outliers, shifts and stops."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._saving import Versioned
from ..._validation import Bounds
from ...kernels.breaks import BreakFinder, Breaks
from ...series.record import Record
from ..request import Request
from .chain import Chain
from .seasons import adjustment, learnable
from .spells import Spells
from .support import Support
from .totals import Totals

FITTED_VALUES = 40_000  # a century of days; older values add time and no accuracy


class Cleaned(NamedTuple):
    """A request as the models should see it, and what was read from its history on the way."""

    request: Request
    supports: list[Support]
    breaks: Breaks | None = None
    shifted: bool = False  # whether the level has shifted since the models were fitted
    hold: Callable[[np.ndarray], None] | None = None  # keeps paths at zero while a spell of zeros may last
    totals: Totals = Totals()
    original: np.ndarray | None = None  # the values before any of that

    def finish(self, paths: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Stretch paths (targets, 1, members, horizon), put back what was taken out, and keep them to the support."""
        rng, leads, steps = self.request.rng, np.arange(self.request.horizon), self.request.steps
        factors = np.broadcast_to(factors.take(leads, axis=1, mode="clip"), (len(paths), len(leads)))
        for own, support, stretch in zip(paths, self.supports, factors):
            own[:] = support.spread(own, stretch)
            if self.breaks is not None and self.breaks.pending:  # after the stretch, which would amplify the jump
                lasts = rng.random(own.shape[1]) < self.breaks.chance
                own[0, lasts] = support.bend(own[0, lasts] + self.breaks.pending)
            if self.hold is not None:
                self.hold(own[0])
            own[:] = support.settle(own if self.totals.months is None else self.totals.months.undo(own, steps), steps)
        return paths if self.original is None else self.totals.add_up(paths, self.original)


@dataclass(frozen=True, eq=False)
class Cleaning(Versioned):
    """Reads from each history what is true of it now: its launch, its support, its closures and its breaks.

    If it `infers` nothing, the support is just the bounds. If it does not `mend`, the history is left as it is, but for
    closures. One that has not been learned from a series reads everything from the history alone.
    """

    periods: list[float]
    bounds: Bounds = None
    infers: bool = False
    mends: bool = False
    start: int = 0  # the step of the training series on which the models' record starts,
    launched: bool = False  # and whether that was a launch
    length: float = np.inf  # of the models' record
    supports: list[Support] | None = None
    seasons: Chain | None = None  # which are taken out to look for breaks
    blank: Support = field(default_factory=Support)
    finder: BreakFinder = field(default_factory=BreakFinder)
    spells: Spells = field(default_factory=Spells)
    totals: Totals = field(default_factory=Totals)
    finds_totals: bool = False  # whether `totals` is still to be learned

    def trim(self, record: Record) -> tuple["Cleaning", Record]:
        """Return the part of a training record that is worth fitting to, and a cleaning that knows where it starts."""
        observed, launch = np.flatnonzero(~np.isnan(record.values)), self._launch(record, len(record))
        start = max(launch, int(observed[observed > observed[-1] - FITTED_VALUES][0]))
        record = record.part(start, int(observed[-1]) + 1)
        totals = self._totals(record, 0)
        trimmed = replace(self, start=start, launched=launch > 0, length=len(record), totals=totals, finds_totals=False)
        return trimmed, totals.apply(record, 0)

    def learn(self, record: Record) -> tuple["Cleaning", Record]:
        """Learn from a trimmed record, and return it as the models will see it."""
        learned = replace(self, supports=self._supports(record, 0))
        record = _opened(record, learned.supports or [], 0)
        if not self._mends(record):
            return learned, record
        learned = replace(learned, seasons=self._seasons(record))
        return learned, _mended(record, learned._breaks(record, 0))

    def read(self, request: Request) -> Cleaned:
        """Clean a request that has one origin, and nothing after it but the known columns."""
        request = request.but(shift=request.shift - self.start)
        known_launch = self.launched and 0 < -request.shift <= request.origin - self.spells.FEWEST_LAUNCHED
        request = request.since(-request.shift if known_launch else self._launch(request.history, request.origin))
        original, shift, totals = request.history, request.shift, self._totals(request.history, request.shift)
        history = totals.apply(original, shift)
        supports = self._supports(history, shift)
        history = _opened(_opened(history, self.supports or [], shift), supports, shift)
        if totals.months is not None and self.infers:  # a rate is no whole number, but its total may be
            supports = [supports[0]._changed(whole=not (original.values % 1 > 0).any())]
        if not self._mends(history):
            return Cleaned(request.but(history=history), supports)
        breaks, can_stop = self._breaks(history, shift), supports[0].floor.value == 0
        shifted = breaks.last_shift > 0 and breaks.last_shift + shift >= self.length - 2
        hold = partial(self.spells.keep_at_zero, history=history.values, rng=request.rng) if can_stop else None
        request = request.but(history=_mended(history, breaks))
        return Cleaned(request, supports, breaks, shifted, hold, totals, original.values)

    def _totals(self, history: Record, shift: int) -> Totals:
        return self.totals.learn(history, shift) if self.finds_totals else self.totals

    def _launch(self, record: Record, stop: int) -> int:
        return (
            self.spells.leading_zeros(record.values[:stop]) if self.mends and len(record.having("target")) == 1 else 0
        )

    def _mends(self, record: Record) -> bool:
        return self.mends and not record.columns  # other columns may well explain a jump

    def _supports(self, history: Record, shift: int) -> list[Support]:
        targets = history.each_target()
        if not self.infers:
            return [Support.within(self.bounds)] * len(targets)
        closes = any(saved.closed for saved in self.supports or []) or not _has_opening_flag(history)
        periods = self.periods if closes else []
        if self.supports is None:
            return [self.blank.learn(own, periods, self.bounds, shift) for own in targets]
        return [saved.revised(own, shift, periods, self.bounds) for saved, own in zip(self.supports, targets)]

    def _seasons(self, record: Record) -> Chain:
        return adjustment(record, False, learnable(self.periods, len(record)))

    def _breaks(self, history: Record, shift: int) -> Breaks:
        seasons, first = (self._seasons(history), 0) if self.seasons is None else (self.seasons, shift)
        return self.finder.find(seasons.apply(history.values, first + np.arange(len(history))))


def _has_opening_flag(history: Record) -> bool:
    """Whether a known column says just when the series is zero, so that the season need not."""
    known, zero = history.table("known"), history.values == 0
    if not (known.size and zero.any()):
        return False
    observed = ~np.isnan(history.values)
    return bool(((known == known[zero.argmax()]) == zero[:, None])[observed].all(axis=0).any())


def _opened(record: Record, supports: list[Support], shift: int) -> Record:
    """Return the record with each target carried through its closures."""
    if not any(support.closed for support in supports):
        return record
    record = record.part(0, len(record))
    for column, support in zip(record.having("target"), supports):
        column.values[:] = support.opened(column.values, shift)
    return record


def _mended(history: Record, breaks: Breaks) -> Record:
    return replace(history, values=history.values + breaks.corrections) if breaks.corrections.any() else history
