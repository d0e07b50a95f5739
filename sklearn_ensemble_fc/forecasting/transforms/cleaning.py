"""Sparing the models what would mislead them: zeros before a launch and in closures, outliers, shifts and stops."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._saving import Versioned
from ..._validation import Bounds
from ...kernels.breaks import BreakFinder, Breaks
from ...series.record import Record
from ..request import Request
from .chain import Chain
from .seasons import adjustment, learnable
from .support import Support

FITTED_VALUES = 40_000  # a century of days; older values add time and no accuracy


class Cleaned(NamedTuple):
    """A request as the models should see it, and what was read from its history on the way."""

    request: Request
    supports: list[Support]
    breaks: Breaks | None = None
    stopped: int = 0  # the length of a run of zeros at the end that the history cannot explain
    shifted: bool = False  # whether the level has shifted since the models were fitted

    def finish(self, paths: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Stretch paths (targets, 1, members, horizon), put back what was taken out, and keep them to the support."""
        rng, leads = self.request.rng, np.arange(self.request.horizon)
        factors = np.broadcast_to(factors.take(leads, axis=1, mode="clip"), (len(paths), len(leads)))
        for own, support, stretch in zip(paths, self.supports, factors):
            own[:] = support.spread(own, stretch)
            if self.breaks is not None and self.breaks.pending:  # after the stretch, which would amplify the jump
                lasts = rng.random(own.shape[1]) < self.breaks.chance
                own[0, lasts] = support.bend(own[0, lasts] + self.breaks.pending)
            if self.stopped:
                # Nothing says how far through the stop we are, so one of k steps lasts h more with chance k / (k + h).
                own[0, rng.random((own.shape[1], 1)) < self.stopped / (self.stopped + 1 + leads)] = 0
            own[:] = support.settle(own, self.request.steps)
        return paths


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

    FEWEST_STOPPED = 3  # fewer zeros are a jump, which may yet be an outlier
    FEWEST_LAUNCHED = 3
    LAUNCH_BY_CHANCE = 1e-3

    def trim(self, record: Record) -> tuple["Cleaning", Record]:
        """Return the part of a training record that is worth fitting to, and a cleaning that knows where it starts."""
        observed, launch = np.flatnonzero(~np.isnan(record.values)), self._launch(record, len(record))
        start = max(launch, int(observed[observed > observed[-1] - FITTED_VALUES][0]))
        record = record.part(start, int(observed[-1]) + 1)
        return replace(self, start=start, launched=launch > 0, length=len(record)), record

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
        request = replace(request, shift=request.shift - self.start)
        known_launch = self.launched and 0 < -request.shift <= request.origin - self.FEWEST_LAUNCHED
        request = request.since(-request.shift if known_launch else self._launch(request.history, request.origin))
        history, shift = request.history, request.shift
        supports = self._supports(history, shift)
        history = _opened(_opened(history, self.supports or [], shift), supports, shift)
        if not self._mends(history):
            return Cleaned(replace(request, history=history), supports)
        breaks, values = self._breaks(history, shift), history.values
        ends_in_zeros = supports[0].floor.value == 0 and (values[-self.FEWEST_STOPPED :] == 0).all()
        stopped = self.leading_zeros(values[::-1]) if ends_in_zeros else 0
        shifted = breaks.last_shift > 0 and breaks.last_shift + shift >= self.length - 2
        return Cleaned(replace(request, history=_mended(history, breaks)), supports, breaks, stopped, shifted)

    def leading_zeros(self, values: np.ndarray) -> int:
        """Return the first step after a run of leading zeros that later ones cannot explain, or 0 if there is none.

        A record that is still mostly zero afterwards has just had a long dry spell.
        """
        observed = np.flatnonzero(~np.isnan(values))
        zeros = values[observed] == 0
        if not zeros[:1].any():
            return 0
        count = int(zeros.argmin())
        later = zeros[count:]
        spells = np.diff(np.flatnonzero(np.diff(later, prepend=False, append=False)))[::2]
        chance = ((later.sum() + 1) / (len(later) + 2)) ** count
        unlikely = chance < self.LAUNCH_BY_CHANCE and count > 2 * spells.max(initial=1)
        return int(observed[count]) if unlikely and len(later) >= self.FEWEST_LAUNCHED and later.mean() < 2 / 3 else 0

    def _launch(self, record: Record, stop: int) -> int:
        return self.leading_zeros(record.values[:stop]) if self.mends and len(record.having("target")) == 1 else 0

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
    """Whether a known column says just when the series is zero. If so, it is for that to say, and not for the season."""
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
