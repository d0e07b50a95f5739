"""Jumps with no precedent in a record: outliers, shifts of the level, and those too recent to tell."""

from typing import NamedTuple

import numpy as np

from .._saving import Versioned
from .linalg import interpolate_gaps

FAR_BEYOND = 3.0  # times the size that nine changes in ten stay below
DROWNING = 0.3  # the share of the changes' energy from which jumps can hide a season


class Breaks(NamedTuple):
    """What to add to a record so that it runs on unbroken at its present level.

    A jump in the last values is taken out as an outlier. It is `pending`, and may yet last with the given `chance`.
    """

    corrections: np.ndarray
    last_shift: int = -1
    pending: float = 0.0
    chance: float = 0.0


class BreakFinder(Versioned):
    """Tells a break from the moves that a series has made before."""

    PRECEDENT_FACTOR = 2.5  # a break is this many times as large as any other move but the very largest,
    FEW_VALUES = 40  # and twice that again in a record this short, which has seen little
    SPANS = (1, 4)  # moves are measured between the means of this many values, which shows a small shift in noise
    LASTED = 3  # values at a new level that make it a shift
    LASTS_IF_WANDERING = 0.8
    MOST_BREAKS = 3
    MOST_STILL = 0.2  # a record with more steps of no change moves by jumps alone, as sales or rain do

    def find(self, values: np.ndarray) -> Breaks:
        """Look for breaks in values that have no season."""
        observed = np.flatnonzero(~np.isnan(values))
        found = Breaks(np.zeros(len(values)))
        if len(observed) < 12:
            return found
        mended = interpolate_gaps(values[: observed[-1] + 1])
        if self.moves_by_jumps(mended):
            return found
        for _ in range(self.MOST_BREAKS):
            jump = self._unprecedented(mended)
            if jump is None or (explained := self._explain(mended, *jump)) is None:
                break
            start, stop, size = explained
            mended[start:stop] -= size
            found.corrections[start:stop] -= size
            if start == 0:
                found = found._replace(last_shift=max(found.last_shift, stop))
            elif stop == len(mended):
                found = found._replace(
                    pending=found.pending + size, chance=self._chance_of_lasting(mended, stop - start)
                )
        return found

    def moves_by_jumps(self, values: np.ndarray) -> bool:
        """Whether a series so often stands still that a jump is its way of moving, and no outlier."""
        return bool(np.mean(np.abs(np.diff(values)) <= 1e-9 * values.std()) > self.MOST_STILL)

    def _chance_of_lasting(self, values: np.ndarray, count: int) -> float:
        """A series that returns to its mean soon forgets a jump. One that ranges like a random walk keeps its moves."""
        wanders = values.var() > len(values) / 10 * np.diff(values).var()
        return self.LASTS_IF_WANDERING if wanders else count**2 / (count**2 + 4)

    def _unprecedented(self, values: np.ndarray) -> tuple[int, float] | None:
        """Return the first step after the largest jump, and its size, if it is a break."""
        changes = _moves(values, 1)
        for span in (span for span in self.SPANS if len(values) >= 10 * span):
            moves = changes if span == 1 else _moves(values, span)
            # One outlier makes 2 * span large moves, and a long record may hold a few.
            excused = 2 * span * min(1 + len(values) // 500, self.MOST_BREAKS)
            sizes = np.abs(moves)
            precedent, largest = np.partition(sizes, -excused - 1)[-excused - 1], int(sizes.argmax())
            abrupt = changes[largest + span - 1] / (moves[largest] or 1) > 0.5
            if abrupt and sizes[largest] > self.PRECEDENT_FACTOR * (1 + self.FEW_VALUES / len(values)) * precedent:
                return largest + span, float(moves[largest])
        return None

    def _explain(self, values: np.ndarray, step: int, size: float) -> tuple[int, int, float] | None:
        """Return the stretch that is out of line with the rest and by how much, or None for a shock that died away."""
        changes = np.diff(values, prepend=values[0])
        (returns,) = np.nonzero(np.abs(changes + size) < 0.4 * abs(size))
        if len(returns):
            start, stop = sorted((step, int(returns[np.abs(returns - step).argmin()])))
            height = (changes[start] - changes[stop]) / 2
            if (np.abs((values[start:stop] - values[start - 1]) / height - 1) < 0.5).all():
                return start, stop, height
        if len(values) - step < self.LASTED:  # a second jump the same way makes it a change of pace
            return (step, len(values), size) if (changes[step + 1 :] / size < 0.4).all() else None
        later = np.convolve(values[step:], np.full(self.LASTED, 1 / self.LASTED), "valid")
        return (0, step, -_height(values, step)) if ((later - later[0]) / size > -0.5).all() else None


def with_short_jumps(values: np.ndarray) -> np.ndarray | None:
    """Cut short the changes far beyond the rest, as at an outlier or a shift. Return None if they are slight."""
    observed = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[observed])
    changes -= np.median(changes)
    usual = np.quantile(np.abs(changes), 0.9)
    excess = np.where(np.abs(changes) > FAR_BEYOND * usual, changes - np.sign(changes) * usual, 0)
    if not usual or excess @ excess < DROWNING * (changes @ changes):
        return None
    shortened = values.copy()
    shortened[observed[1:]] -= excess.cumsum()
    return shortened


def _height(values: np.ndarray, step: int) -> float:
    """Measure a shift between the means of as many values either side as the rest of the record shows to be best."""
    spans = [span for span in (1, 3, 10) if span <= min(step, len(values) - step, len(values) // 10)]
    moves = {span: _moves(values, span) for span in spans}
    best = min(spans, key=lambda span: np.median(np.abs(moves[span])))
    return float(moves[best][step - best])


def _moves(values: np.ndarray, span: int) -> np.ndarray:
    """Return the mean of each `span` values less that of the `span` before, and less the usual such move."""
    totals = np.concatenate([[0], np.cumsum(values - values.mean())])
    moves = (totals[2 * span :] - 2 * totals[span:-span] + totals[: -2 * span]) / span
    return moves - np.median(moves)
