"""The families of models that AutoForecaster tries, each with the settings that the record can support."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ...estimators.analog import AnalogForecaster
from ...estimators.gaussian import GaussianConditionalPredictor
from ...estimators.local_poly_ensemble import LocalPolyEnsemble
from ...series.record import Record
from ...series.windows import unbroken_starts
from ..adjustment import Adjustment, each_target
from ..base import Forecaster
from ..climatology import ClimatologyForecaster
from ..regression import RegressionForecaster
from ..series_forecaster import SeriesForecaster
from ..structural import StructuralForecaster
from . import constants as tuned

ANALOG, CLIMATOLOGY = "analog, direct", "climatology"
LEVELS, CHANGES = "gaussian, iterated", "gaussian of changes, iterated"


class Family(NamedTuple):
    name: str
    models: list[Any]  # its settings, the simplest first
    prior: float = 1.0  # its weight before any evidence, relative to the others
    final: dict[str, Any] | None = None  # settings for the last fit that are too slow to validate with
    covariates: bool = False
    costly: bool = False
    margin: float = tuned.HOPELESS  # by which it may lose the race and still be validated in full
    refine: Callable[[Any], list[Any]] | None = None  # more settings to try, given the best of those

    def view(self, record: Record) -> Record:
        """Return the columns that this family uses."""
        return record if self.covariates else targets_of(record)

    def fit(self, model: Forecaster, record: Record) -> Forecaster:
        return model.fit(self.view(record))


def targets_of(record: Record) -> Record:
    """Return the targets alone: the same object each time, so that the models share its adjustments."""
    return record._cached("targets", lambda: record.keeping([])) if record.having("past", "known") else record


def can_forecast(model: Forecaster, history: Record, shift: int, origins: np.ndarray, horizon: int) -> bool:
    """Whether a model can start from the history, and if it replays traces, whether any is long enough."""
    if isinstance(model, ClimatologyForecaster):
        return model._reaches(history, shift, origins, horizon)
    return model._can_start(history, origins)


@dataclass(frozen=True)
class Candidates:
    """Lists the families for a record whose first validation fold trains on `fold`."""

    record: Record
    fold: Record
    horizon: int
    periods: list[float]
    seed: int

    @cached_property
    def learnable(self) -> list[float]:
        """The seasons that the first fold can learn. The others join for the last fit."""
        return [period for period in self.periods if len(self.fold) >= 2 * period]

    @cached_property
    def wanders(self) -> bool:
        """Whether the means of the series' fifths hold over half of its variance.

        Such a series will leave its past range, where a model of its levels knows nothing. So the nonlinear families
        then model its changes, and the structural model, which follows a moving level, is trusted more.
        """
        observed = np.flatnonzero(~np.isnan(self.record.values))
        adjusted = self._adjustments[0].apply(self.record.values[observed], observed)
        adjusted = adjusted - adjusted[0]
        return bool(np.var([part.mean() for part in np.array_split(adjusted, 5)]) > 0.5 * adjusted.var())

    def around_gaps(self) -> list[Family]:
        """Return the families that can start from a history with gaps. The first can start from any."""
        families = [*self._structural(), *self._gaussian(), *self._regression(), *self._joint(), *self._climatology()]
        return [family for family in families if family.models]

    def analogs(self) -> Family:
        """Return the quick family that needs a complete window."""
        if np.unique(self.fold.values, return_counts=True, equal_nan=False)[1].max() > len(self.fold) / 3:
            return Family(ANALOG, [])  # so many windows tie that the nearest would be an arbitrary few
        models = []
        # A short record that wanders never returns to a state, and one that does not fills few dimensions.
        embeddings = tuned.EMBEDDINGS if self._is_long else [] if self.wanders else tuned.EMBEDDINGS[:4]
        for dimension, delay in embeddings[1:] if self.wanders else embeddings:
            window = (dimension - 1) * delay + 1
            if self._rows(window, self._block) >= max(40, 3 * window):
                regressor = AnalogForecaster(12, delay=delay, anchor="last" if self.wanders else None)
                models.append(self._windows(regressor, window, block=self._block))
        return Family(ANALOG, models, refine=self._analog_variants)

    def _analog_variants(self, best: SeriesForecaster) -> list[SeriesForecaster]:
        variants = [clone(best).set_params(estimator__n_analogs=count) for count in (5, 30)]
        if self.learnable and not self.wanders:  # the season's own episodes, rather than anomalies from any
            in_season = {"seasonal_dynamics": True, "estimator__season_window": tuned.ANALOG_WINDOW}
            variants.append(clone(variants[-1]).set_params(**in_season))
        return variants

    def after_analogs(self, best: SeriesForecaster) -> list[Family]:
        """Return the costly families, which build on the `best` setting of the direct analogs."""
        if self.horizon > tuned.LONGEST_BLOCK:  # a search at every step of every path would take minutes
            return []
        window = max(size for size in (2, 4, 7, 13) if size == 2 or self._rows(size, self._block) >= 10 * size)
        # Finely sampled dynamics need a long view, which the analogs will have found.
        window, delays = max(window, best.window), sorted({1, max(2, best.estimator.delay)})
        spans = [0.06, 0.3] if self._rows(window) >= 300 else [0.15, 0.5]
        polynomials = LocalPolyEnsemble(
            [1, 2, 3, 4, 6, 10], delays, spans, gcv_rows=250, max_models=2, max_neighbors=tuned.MOST_NEIGHBOURS
        )
        iterated = self._windows(polynomials, window, difference=self.wanders)
        analogs = self._windows(best.estimator, best.window, seasonal_dynamics=best.seasonal_dynamics)
        families = [
            Family(
                "local polynomial, iterated",
                [iterated],
                final={"estimator__gcv_rows": 500},
                costly=True,
                margin=tuned.WORTH_ITS_COST,
            )
        ]
        return families if self._block == 1 else [*families, Family("analog, iterated", [analogs])]

    def _structural(self) -> list[Family]:
        if len(self._adjustments) > 1:  # it knows nothing of how several targets move together
            return []
        logs: dict[str, Any] = {"structural": False} | ({"structural, log": "auto"} if self._log else {})
        prior = (tuned.WANDERING_PRIOR if self.wanders else tuned.STRUCTURAL_PRIOR) / len(logs)
        quick: dict[str, Any] = {"period": self.periods, "n_sweeps": 3, "n_sets": 4, "random_state": self.seed}
        quick["seasonal_spread"] = self._is_long and not self.wanders
        final = {"n_sweeps": 6, "n_sets": 16, "robust": True}
        return [Family(name, [StructuralForecaster(log=log, **quick)], prior, final) for name, log in logs.items()]

    def _gaussian(self) -> list[Family]:
        cycles = [round(period) for period in self.periods if period < tuned.LONGEST_WINDOW] or [12]
        levels: dict[str, Any] = {"seasonal_spread": bool(self.learnable)}
        if not self._is_long:  # validation can tell few settings apart, and the structural model rarely loses
            name, options = (CHANGES, {"difference": True}) if self.wanders else (LEVELS, levels)
            # Several targets have no structural model to fall back on.
            last_resort = [self._windows(GaussianConditionalPredictor(shrinkage="auto"), 1, **options)]
            models = self._gaussians([2, cycles[0] + 1] if self.wanders else sorted({2, 6, cycles[0] + 1}), **options)
            return [Family(name, models or (last_resort if len(self._adjustments) > 1 else []))]
        windows = {1, 3, 8, *(cycle + 1 for cycle in cycles), 2 * cycles[0] + 1, 3 * max(cycles[0], 12) + 1}
        sizes = sorted(window for window in windows if window <= tuned.LONGEST_WINDOW)
        direct = self._gaussians(sizes[1::2], self._block, **({"difference": True} if self.wanders else levels))
        return [
            Family(LEVELS, self._gaussians(sizes, **levels), 0.3 if self.wanders else 1),
            Family(CHANGES, self._gaussians(sizes[1:], difference=True)),
            Family("gaussian, direct", direct if self._block > 1 else [], 0.5),
            Family("gaussian, seasonal", [] if self.wanders else self._seasonal_gaussians([2, 8])),
        ]

    def _joint(self) -> list[Family]:
        """Return the iterated model of all columns, for those that drive each other, as in El Niño."""
        if not self.record.having("past"):
            return []
        models = self._gaussians([1, 2], difference=self.wanders) + self._seasonal_gaussians([1, 2])
        # Shrinking each column on its own costs a little where all of them matter, and is vital where few do.
        models.append(self._windows(GaussianConditionalPredictor(shrinkage="by_variable"), 2, difference=self.wanders))
        rows = self.fold.table("target", "past", "known").sum(axis=1)
        models = [model for model in models if len(unbroken_starts(rows, model.window + 2)) >= 12]
        return [Family("gaussian of all columns, iterated", models, 2, covariates=True)]

    def _regression(self) -> list[Family]:
        covariates = bool(self.record.having("past", "known"))
        # Far ahead a series' own past says little that the season does not, and a model for each lead is slow.
        if self._rows(1) < 20 or not (covariates or (self._is_long and self.horizon <= tuned.LONGEST_REGRESSION)):
            return []
        # The first fold may end before the level has been seen to wander.
        drift: bool | str = True if self.wanders and not covariates else "auto"
        model = RegressionForecaster(self.horizon, period=self.periods, drift=drift, random_state=self.seed)
        prior = tuned.COVARIATE_PRIOR if covariates else tuned.REGRESSION_PRIOR
        return [Family("regression, direct", [model], prior, covariates=True, margin=tuned.GAINS_FROM_LENGTH)]

    def _climatology(self) -> list[Family]:
        """Return the record's own traces, if the first fold has enough of them at every point of the season."""
        longest = max(self.learnable, default=1)
        window = int(tuned.TRACE_WINDOW * longest)
        if self.wanders or self._rows(0, self.horizon) * (2 * window + 1) / longest < 8:
            return []
        options = {"period": self.learnable, "window": window, "log": self._log}
        prior = tuned.TRACES_PRIOR if self.horizon > tuned.LONGEST_REGRESSION else 1
        return [
            Family(CLIMATOLOGY, [ClimatologyForecaster(**options)], prior),
            Family("climatology from today's anomaly", [ClimatologyForecaster(anomaly=True, **options)], prior),
        ]

    def _gaussians(self, windows: list[int], block: int = 1, **options: Any) -> list[SeriesForecaster]:
        regressor = GaussianConditionalPredictor(shrinkage="auto")
        windows = [size for size in windows if self._rows(size, block) >= 2 * (size + block) + 8]
        return [self._windows(regressor, window, block=block, **options) for window in windows]

    def _seasonal_gaussians(self, windows: list[int]) -> list[SeriesForecaster]:
        """Anomalies have no cycle in their mean, but their dynamics may still follow the calendar's year."""
        years = [period for period in self.record.calendar.natural_periods()[-1:] if len(self.fold) >= 8 * period]
        periods = self.learnable or years
        return self._gaussians(windows, period=periods, seasonal_spread=True, seasonal_dynamics=True) if periods else []

    def _windows(self, regressor: Any, window: int, **options: Any) -> SeriesForecaster:
        return SeriesForecaster(regressor, window, **{"log": self._log, "period": self.learnable} | options)

    @cached_property
    def _adjustments(self) -> list[Adjustment]:
        periods = [period for period in self.periods if len(self.record) >= 2 * period]
        return [Adjustment.learn(target, "auto", periods) for target in each_target(targets_of(self.record))]

    @property
    def _log(self) -> Any:
        return "auto" if any(adjustment.log for adjustment in self._adjustments) else False

    @property
    def _is_long(self) -> bool:
        return len(self.record) >= tuned.SHORT_RECORD

    @property
    def _block(self) -> int:
        return min(self.horizon, tuned.LONGEST_BLOCK)

    def _rows(self, window: int, block: int = 1) -> int:
        """Count the complete windows of the targets in the first fold, allowing for differencing."""
        return len(unbroken_starts(self.fold.table("target").sum(axis=1), window + block + 1))
