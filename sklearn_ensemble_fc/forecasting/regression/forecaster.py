"""A forecaster that regresses each lead directly on the past, the seasons and other columns."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._validation import Bounds, Seed, check_bounds, check_count
from ...exceptions import GapError
from ...kernels.blocks import one_blas_thread, spread_evenly
from ...kernels.gaussian.error_rows import SCORES, draw_scores, normal_scores
from ...series.record import Record
from ...series.seasons import Season
from ..base import Forecaster
from ..seasons import choose_periods
from .bands import Band, extend_bands, predict
from .choices import choose_design, trial_loss
from .predictors import Clock, Design, Predictors
from .scales import Covariate, Curve

ROLES = "target", "past", "known"
FEWEST_VALUES = 20
ERROR_ROWS = 400
ERROR_VALUES = 30_000  # rows times leads; a long horizon keeps fewer rows


class RegressionForecaster(Forecaster):
    """Regresses each lead directly on the target's past, the seasons and other columns."""

    def __init__(
        self,
        horizon: int,
        *,
        period: Any = "auto",
        target: Any = None,
        known: Any = None,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.horizon = horizon
        self.period = period
        self.target = target
        self.known = known
        self.bounds = bounds
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        horizon = check_count(self.horizon, "horizon")
        self._clear_cache()
        self._use_periods(choose_periods(self.period, record))
        self.training_ = record
        self.seasons_ = tuple(Season.on(record.calendar, period) for period in self.periods_)
        table, clock = record.table(*ROLES), Clock(self.seasons_, record, 0)
        columns = record.having(*ROLES)
        learned = [Covariate.learn(at, column.role == "known", column.values) for at, column in enumerate(columns)]
        self.designs_, self.bands_, errors = [], [], []
        for position, column in enumerate(record.having("target")):
            if (count := np.count_nonzero(~np.isnan(column.values[1:] + column.values[:-1])) + 1) < FEWEST_VALUES:
                raise ValueError(f"The series has {count} observed values, but the regression needs {FEWEST_VALUES}.")
            others = tuple(other for other in learned if other and other.position != position)
            design = Design(position, Curve("linear", 0, 1), self.seasons_, others, len(record))
            design = choose_design(design, table, clock, horizon)
            predictors = Predictors(design, table, clock)
            bands = extend_bands([], predictors, horizon)
            self.designs_.append(design)
            self.bands_.append(bands)
            errors.append(_error_rows(bands, predictors, horizon))
        self.error_rows_ = normal_scores(np.stack(errors, axis=1))

    def _can_start(self, history: Record, origins: np.ndarray) -> bool:
        return bool((~np.isnan(history.table("target")[: origins.min()])).any(axis=0).all())

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        if not self._can_start(history, origins):
            raise GapError("The history has no observed value of a target before the origin, but needs at least one.")
        history = history.padded(origins.max() + horizon)
        table, clock = history.table(*ROLES), Clock(self.seasons_, history, shift)
        steps = origins[:, None] + np.arange(horizon)
        scores = draw_scores(self.error_rows_, len(origins) * n_members, horizon, rng)
        paths = scores.reshape(len(origins), n_members, -1, horizon).transpose(2, 0, 1, 3).copy()
        for design, own in zip(self.designs_, paths):
            predictors = Predictors(design, table, clock)
            starts = np.broadcast_to(predictors.resumes[origins - 1, None], steps.shape)
            bands = self._bands_for(design, int((steps - starts).max()) + 1)
            centres, spreads, which = predict(bands, predictors, starts, steps)
            by_lead = own.transpose(0, 2, 1)
            for index in np.unique(which):
                by_lead[which == index] = np.interp(by_lead[which == index], SCORES, bands[index].quantiles)
            own[:] = design.curve.undo(centres[:, None] + spreads[:, None] * own)
        return paths.clip(*check_bounds(self.bounds))

    def _bands_for(self, design: Design, n_leads: int) -> list[Band]:
        """Return a target's bands. Any that are needed beyond the fitted horizon are fitted now, and cached."""
        bands = self.bands_[design.position]
        while bands[-1].stop < n_leads:

            def extend(bands: list[Band] = bands) -> list[Band]:
                predictors = Predictors(design, self.training_.table(*ROLES), Clock(self.seasons_, self.training_, 0))
                return extend_bands(bands, predictors, 2 * bands[-1].stop)

            longer = self._cached((design.position, len(bands)), extend)
            if len(longer) == len(bands):
                break
            bands = longer
        return bands

    def column_gains(self) -> dict[Any, float]:
        """Return, for each covariate, the share by which it cuts the held-out error, given the others. Largest first."""
        check_is_fitted(self, "series_")
        record = self.training_
        table, clock = record.table(*ROLES), Clock(self.seasons_, record, 0)
        names = [column.name for column in record.having(*ROLES)]
        gains = dict.fromkeys(names[len(self.designs_) :], 0.0)
        with one_blas_thread():
            for design in self.designs_:
                loss = trial_loss(design, table, clock, self.horizon)
                for name in gains:
                    others = tuple(other for other in design.covariates if names[other.position] != name)
                    if others != design.covariates:
                        without = trial_loss(replace(design, covariates=others), table, clock, self.horizon)
                        gains[name] += (1 - loss / without) / len(self.designs_) if without else 0
        return dict(sorted(gains.items(), key=lambda item: -item[1]))


def _error_rows(bands: list[Band], predictors: Predictors, horizon: int) -> np.ndarray:
    """Return the errors over their spreads, (origins, horizon), from origins spread over the training record."""
    values = np.append(predictors.values, np.full(horizon, np.nan))
    length = len(predictors.values)
    first, last = max(length // 10, length - 12_000), max(length - horizon, length // 2)
    count = int(np.clip(ERROR_VALUES // horizon, 50, ERROR_ROWS))
    origins = first + spread_evenly(last - first + 1, count)
    origins, steps = np.broadcast_arrays(origins[:, None], origins[:, None] + np.arange(horizon))
    errors = np.full(steps.shape, np.nan)
    usable = ~np.isnan(values[steps] + values[origins - 1])
    centres, spreads, _ = predict(bands, predictors, origins[usable], steps[usable])
    errors[usable] = (values[steps[usable]] - centres) / spreads
    return errors
