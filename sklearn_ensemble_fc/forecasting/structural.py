"""The simple candidate of AutoForecaster: Gaussian conditioning on a covariance with few parameters."""

from typing import Any

import numpy as np

from .._validation import Bounds, Seed, check_bounds, make_rng
from ..exceptions import GapError
from ..kernels.breaks import moves_by_jumps
from ..kernels.gaussian.outliers import UNMENDED_EVERY, precision_at, pull_in
from ..kernels.gaussian.structural import StructuralModel, continue_changes, factor_changes, sample_parameters
from ..series.record import Record
from ..series.seasons import Season, check_periods
from .adjustment import Adjustment
from .base import Forecaster
from .containment import Envelope, contain

MEMORY = 200  # the latest values, on which the model is fitted and conditioned,
CYCLES = 4  # or this many cycles of a season, if that is more
LONGEST_PERIOD = 170  # a longer season would make that too slow, and is removed beforehand
BLOCK = 200
LONGEST_MENDED = 400  # among more values a few outliers matter little, and take long to find
ROUGH_SWEEPS = 3  # are enough to tell which values are outliers


class StructuralForecaster(Forecaster):
    """Conditions on the latest values under a model of level, slope, slowly changing seasons and noise.

    A window regression needs many values for each lag. This has seven parameters and three for each season, and
    averages over `n_sets` draws from their posterior, so it works on a few dozen values. It conditions around gaps.
    If `robust`, it is fitted with the worst outliers pulled in, and most members follow from those values too.
    """

    def __init__(
        self,
        *,
        period: Any = None,
        log: bool | str = False,
        seasonal_spread: bool = False,
        robust: bool = False,
        n_sweeps: int = 6,
        n_sets: int = 16,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.period = period
        self.log = log
        self.seasonal_spread = seasonal_spread
        self.robust = robust
        self.n_sweeps = n_sweeps
        self.n_sets = n_sets
        self.bounds = bounds
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        periods = check_periods(self.period)
        self._use_periods(periods)
        self.modelled_periods_ = [period for period in periods if period <= LONGEST_PERIOD]
        self.memory_ = max(MEMORY, round(CYCLES * max(self.modelled_periods_, default=0)))
        removed = [period for period in periods if len(record) >= 2 * period and self._removes(record, period)]
        self.adjustment_ = Adjustment.learn(record, self.log, removed or periods, bool(removed), self.seasonal_spread)
        self.paired_ = True
        self.envelope_ = Envelope.around(record.values, self.adjustment_)
        (recent,) = self._recents(record, 0, np.array([len(record)]))
        rng = make_rng(self.random_state)
        if self._mends:
            self.parameters_ = sample_parameters(recent, self.modelled_periods_, ROUGH_SWEEPS, self.n_sets, rng)
            (recent,) = self._mended([recent])
        self.parameters_ = sample_parameters(recent, self.modelled_periods_, self.n_sweeps, self.n_sets, rng)

    @property
    def _mends(self) -> bool:
        return self.robust and self.memory_ <= LONGEST_MENDED

    def _removes(self, record: Record, period: float) -> bool:
        """Whether to take a season's fixed cycle out first, and leave the model only the way that it changes.

        The model counts steps, so it cannot follow a clock; and a long record knows a cycle better than its memory.
        """
        follows_clock = Season.on(record.calendar, period).clock is not None
        return self.seasonal_spread or follows_clock or period > LONGEST_PERIOD or len(record) > 2 * self.memory_

    def _recents(self, history: Record, shift: int, origins: np.ndarray) -> list[np.ndarray]:
        """Return the adjusted values before each origin that are conditioned on."""
        observed = np.flatnonzero(~np.isnan(history.values))
        counts = np.searchsorted(observed, origins)
        if counts.min() < 3:
            error = GapError if origins.min() >= 3 else ValueError
            raise error(f"The history has {counts.min()} observed values, but the model needs at least 3.")
        starts = observed[np.maximum(counts - self.memory_, 0)]
        steps = np.arange(starts.min(), origins.max())
        adjusted = self.adjustment_.apply(history.values[steps], steps + shift)
        return [adjusted[start:origin] for start, origin in zip(starts - steps[0], origins - steps[0])]

    def _mended(self, recents: list[np.ndarray]) -> list[np.ndarray]:
        """Return each stretch with its outliers pulled in, as the mean of the parameters sees them."""
        model = StructuralModel(max(map(len, recents)), self.modelled_periods_)
        (variogram,) = model.variograms(self.parameters_.mean(axis=0, keepdims=True))
        mended, times = [recent.copy() for recent in recents], np.arange(0)
        for values in mended:
            observed = np.flatnonzero(~np.isnan(values))
            if moves_by_jumps(values[observed]):
                continue
            if not np.array_equal(observed, times):  # in a long record with no gaps, all origins share one
                times, precision = observed, precision_at(variogram, observed)
            values[observed] = pull_in(values[observed], precision)
        return mended

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        if 0 < shift < len(self.series_) + self.memory_:  # a short, late history continues the training series
            earlier = np.append(self.series_.values, np.full(self.memory_, np.nan))[:shift]
            history, origins, shift = Record(np.append(earlier, history.values)), origins + shift, 0
        recents = self._recents(history, shift, origins)
        n_unmended = n_members // UNMENDED_EVERY if self._mends else n_members
        paths = self._continue(recents, horizon, n_unmended, rng)
        if self._mends:
            paths = np.hstack([self._continue(self._mended(recents), horizon, n_members - n_unmended, rng), paths])
        extremes = np.array([[np.fmin.reduce(recent), np.fmax.reduce(recent)] for recent in recents])
        contain(paths, slice(None), *self.envelope_.limits(extremes, horizon), rng)
        steps = origins[:, None, None] + np.arange(horizon) + shift
        return self.adjustment_.undo(paths, steps).clip(*check_bounds(self.bounds))[None]

    def _continue(
        self, recents: list[np.ndarray], horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return paths (origins, members, horizon) in adjusted values. The sets of parameters take turns."""
        lengths, n_sets = np.array([len(recent) for recent in recents]), len(self.parameters_)
        model = StructuralModel(lengths.max() + min(horizon, self.memory_ + BLOCK), self.modelled_periods_)
        # The factor for a stretch without gaps is a corner of that for a longer one, so such origins share it.
        together = np.array([horizon <= BLOCK and not np.isnan(recent).any() for recent in recents])
        changes = np.zeros((len(recents), lengths[together].max(initial=1) - 1))
        for row in np.flatnonzero(together):
            changes[row, : lengths[row] - 1] = np.diff(recents[row])
        levels = np.array([recent[-1] for recent in recents])[together, None, None]
        paths = np.empty((len(recents), n_members, horizon))
        for index, variogram in enumerate(model.variograms(self.parameters_[:n_members])):
            own = paths[:, index::n_sets]
            if together.any():
                factor = factor_changes(variogram, np.arange(changes.shape[1] + 1 + horizon))
                drawn = continue_changes(
                    factor, changes[together], lengths[together] - 1, own.shape[1:], rng, self.paired_
                )
                own[together] = levels + drawn.cumsum(axis=2)
            for row in np.flatnonzero(~together):
                self._continue_in_blocks(recents[row], own[row], variogram, rng)
        return paths

    def _continue_in_blocks(
        self, recent: np.ndarray, paths: np.ndarray, variogram: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Fill `paths` (members, horizon). After the first block, each member continues a past of its own."""
        times = np.flatnonzero(~np.isnan(recent))
        values = recent[None, times]
        for start in range(0, paths.shape[1], BLOCK):
            block = paths[:, start : start + BLOCK]
            times = np.append(times[-self.memory_ :], len(recent) + start + np.arange(block.shape[1]))
            known, shape = np.full(len(values), values.shape[1] - 1), (len(paths) // len(values), block.shape[1])
            drawn = continue_changes(factor_changes(variogram, times), np.diff(values), known, shape, rng, self.paired_)
            block[:] = values[:, -1:] + drawn.reshape(block.shape).cumsum(axis=1)
            values = np.hstack([np.broadcast_to(values, (len(paths), values.shape[1])), block])[:, -self.memory_ :]
