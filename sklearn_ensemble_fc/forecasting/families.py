"""The models that AutoForecaster tries, each with its prior and with the settings that the record can support."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._validation import Bounds, check_bounds
from ..estimators.analog import AnalogForecaster
from ..estimators.gaussian import GaussianConditionalPredictor
from ..estimators.kernel import KernelPredictor
from ..estimators.local_poly_ensemble import LocalPolyEnsemble
from ..kernels.bootstrap import RecentBootstrap
from ..kernels.fading import persistence
from ..series.record import Record
from ..series.windows import unbroken_starts
from .base import BaseForecaster
from .combination.candidate import Candidate
from .combination.tuning import Family
from .combination.validation import AMPLE_FOLD, SHORT_RECORD
from .joint_families import joint_families
from .kernel_families import kernel_families, swing_families
from .models.bootstrap import BootstrapForecaster
from .models.climatology import ClimatologyForecaster
from .models.regression import RegressionForecaster
from .models.structural import StructuralForecaster
from .models.windows import SeriesForecaster
from .transforms.chain import Chain
from .transforms.logarithm import Logarithm, Logit
from .transforms.scaling import Scaling
from .transforms.seasons import adjustment, learnable

# Priors. Most families have about 1.
STRUCTURAL_PRIOR = 6.0  # it is the best single model of short series,
WANDERING_PRIOR = 24.0  # and it alone follows a moving level
REGRESSION_PRIOR = 10.0  # the best single model of long series,
COVARIATE_PRIOR = 12.0  # and by far the best when there are other columns
TRACES_PRIOR = 4.0  # beyond the regression's reach, real traces have the totals and extremes that others get wrong

BLIND_SHARE = 0.3  # of its prior that the structural model keeps without the columns, beside itself with them

# Margins
PLAIN_EFFECT = 3.0  # times the reach of its 90% interval: a known column's effect that leaves no room for blind models
GAINS_FROM_LENGTH = (
    2.0  # the regression may lose by more than others, since the first fold's short record underrates it
)
BLIND_TO_SLOPES = 1.2  # the bootstrap must come this close, since a loss shows a slope that it cannot follow
WORTH_ITS_COST = 1.1  # a costly family must come this close
PROMISING = 1.03  # analogs that come within this factor of the best earn the costly families a trial,
BEYOND_CLIMATOLOGY = 0.9  # if they also beat climatology by this factor, since on noise they are just that
PERSISTENT = 2.0  # standard errors of the lag-one correlation, from which the bootstrap is tried
PEAKED = 0.05  # the offset of a logarithm, in ranges of the series, below which the series is one of peaks

# Settings
LONGEST_REGRESSION = 100  # the longest horizon at which it is tried on a lone series
LONGEST_BLOCK = 48  # leads that a direct model covers at once
LONGEST_WINDOW = 200  # enough for a week of hours
FINAL_STRUCTURAL = {"n_sweeps": 6, "n_sets": 16}
VALIDATED_ROWS = 5_000  # of the regression, which its last fit has more of
MOST_ANALOG_BLOCKS = 4  # each needs a search for each path
KERNEL_COLUMNS, KERNEL_ROWS = 5, 2_000  # at most; the regression has a kernel for more
MOST_NEIGHBOURS = 500  # wider neighbourhoods of a local polynomial are thinned, which costs about 2% in error
EMBEDDINGS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (4, 3), (8, 2), (6, 5), (14, 3)]  # dimension and delay
TRACE_WINDOW = 1 / 24  # of a cycle: climatology borrows traces from a fortnight either side of the date
ANALOG_WINDOW = 1 / 8  # and analogs, which must also match, from a wider part of it

ANALOG, CLIMATOLOGY = "analog, direct", "climatology"
LEVELS, CHANGES = "gaussian, iterated", "gaussian of changes, iterated"


@dataclass(frozen=True)
class Families:
    """Lists the families for a record whose first validation fold trains on `fold`."""

    record: Record
    fold: Record
    horizon: int
    periods: list[float]
    seed: int
    bounds: Bounds = None

    def all(self) -> list[Family]:
        """Return the families to tune. The first can start from any history."""
        seasons = self._dynamic_seasons, learnable(self.periods, len(self.record))
        families = [*self._structural(), *self._gaussian(), *self._regression(), *self._joint()]
        families += [*joint_families(self.fold, *seasons, self._log, self.wanders), *self._smooth_dynamics()]
        families += [*self._bootstrap(), *self._climatology()]
        families += self.kernels or swing_families(self.record, len(self.fold), self.periods)
        families += self._analogs()
        if not self._is_long:  # a few origins of a short fold are no ground to drop the model that seldom loses
            families[0] = replace(families[0], margin=np.inf)
        return [family for family in families if family.candidate.columns] if self._is_driven else families

    @cached_property
    def _is_driven(self) -> bool:
        """Whether the known columns plainly matter, so that no member should be blind to them."""
        if len(self._adjustments) > 1 or not self.record.having("known"):
            return False
        known = {column.label for column in self.record.having("known")}
        effects = [size for name, effect in self._regressed.effects().items() if name in known for size in effect]
        return any(abs(size) > PLAIN_EFFECT * (high - size) for size, _, high in effects)

    @cached_property
    def _regressed(self) -> StructuralForecaster:
        """The structural model with the columns. An ample first fold is enough, and validation can use that."""
        return self._quick_structural.fit(self.fold if self._fold_is_ample else self.record)

    @property
    def _quick_structural(self) -> StructuralForecaster:
        n_sets = 4 if self._fold_is_ample else 8
        return StructuralForecaster(period=self.periods, n_sweeps=3, n_sets=n_sets, random_state=self.seed)

    @cached_property
    def wanders(self) -> bool:
        """Whether the means of the series' fifths hold over half of its variance.

        Such a series will leave its past range, where a model of its levels knows nothing. So the nonlinear families
        then model its changes, and the structural model, which follows a moving level, is trusted more.
        """
        adjusted = self._anomalies - self._anomalies[0]
        return bool(np.var([part.mean() for part in np.array_split(adjusted, 5)]) > 0.5 * adjusted.var())

    @property
    def is_steady(self) -> bool:
        """Whether validation tells much. On a short record, kernels will gain far more from its second half.

        A finely sampled record, on which they are costly, is short too: its many values hold few cycles.
        """
        return not (self.wanders or any(family.costly or not self._is_long for family in self.kernels))

    def _structural(self) -> list[Family]:
        if len(self._adjustments) > 1:  # it knows nothing of how several targets move together
            return []
        blind = self._blind_structural()
        # On a long record, the direct regression and the Gaussian make better use of past-only columns.
        if not self.record.having("known") and (self._is_long or not self.record.having("past")):
            return blind
        prior = WANDERING_PRIOR if self.wanders or not self._is_long else STRUCTURAL_PRIOR
        fitted = self._regressed if self._fold_is_ample else None
        own = Candidate(
            "structural, with columns", self._quick_structural, prior, FINAL_STRUCTURAL, True, fitted=fitted
        )
        blind = [
            replace(one, candidate=replace(one.candidate, prior=one.candidate.prior * BLIND_SHARE)) for one in blind
        ]
        return [Family(own), *blind]

    def _blind_structural(self) -> list[Family]:
        scales: dict[str, dict[str, Any]] = {"structural": {"log": False}}
        if Logit.learn(self.record.values, *check_bounds(self.bounds)):
            scales = {"structural, log odds": {"log": "auto", "bounds": self.bounds}}
        elif self._log:
            scales["structural, log"] = {"log": "auto"}
        prior = self._level_prior / len(scales)
        quick: dict[str, Any] = {"period": self.periods, "n_sweeps": 3, "n_sets": 4, "random_state": self.seed}
        quick["seasonal_spread"] = self._spread_is_seasonal
        final = FINAL_STRUCTURAL | {"robust": True, "n_sets": FINAL_STRUCTURAL["n_sets"] // len(scales)}
        return [
            Family(Candidate(name, StructuralForecaster(**own, **quick), prior, final)) for name, own in scales.items()
        ]

    def _gaussian(self) -> list[Family]:
        cycles = [round(period) for period in self.periods if period < LONGEST_WINDOW] or [12]
        levels: dict[str, Any] = {"seasonal_spread": bool(self._seasons)}
        if not self._is_long:  # validation can tell few settings apart, and the structural model rarely loses
            name, options = (CHANGES, {"difference": True}) if self.wanders else (LEVELS, levels)
            # Several targets have no structural model to fall back on.
            last_resort = [self._windows(GaussianConditionalPredictor(shrinkage="auto"), 1, **options)]
            models = self._gaussians([2, cycles[0] + 1] if self.wanders else sorted({2, 6, cycles[0] + 1}), **options)
            return self._family(name, models or (last_resort if len(self._adjustments) > 1 else []))
        windows = {1, 3, 8, *(cycle + 1 for cycle in cycles), 2 * cycles[0] + 1, 3 * max(cycles[0], 12) + 1}
        sizes = sorted(window for window in windows if window <= LONGEST_WINDOW)
        direct = self._gaussians(sizes[1::2], self._block, **({"difference": True} if self.wanders else levels))
        return [
            *self._family(LEVELS, self._gaussians(sizes, **levels), 0.3 if self.wanders else 1),
            *self._family(CHANGES, self._gaussians(sizes[1:], difference=True)),
            *self._family("gaussian, direct", direct if self._block > 1 else [], 0.5),
            *self._family("gaussian, seasonal", [] if self.wanders else self._seasonal_gaussians([2, 8])),
        ]

    def _regression(self) -> list[Family]:
        covariates = bool(self.record.having("past", "known"))
        # Far ahead a series' own past says little that the season does not, and a model for each lead is slow.
        if self._rows(1) < 20 or not (covariates or (self._is_long and self.horizon <= LONGEST_REGRESSION)):
            return []
        # The first fold may end before the level has been seen to wander.
        drift: bool | str = True if self.wanders and not covariates else "auto"
        model = RegressionForecaster(self.horizon, period=self.periods, drift=drift, random_state=self.seed)
        model, final = clone(model).set_params(max_rows=VALIDATED_ROWS), {"max_rows": model.max_rows}
        prior = COVARIATE_PRIOR if covariates else REGRESSION_PRIOR
        if self._is_driven and self.wanders and not self._is_long:  # it cannot follow a driver out of its past range
            prior = 1
        return self._family("regression, direct", [model], prior, True, final, margin=GAINS_FROM_LENGTH)

    def _joint(self) -> list[Family]:
        """Return the iterated model of all columns, for those that drive each other, as in El Niño."""
        if not self.record.having("past", "known"):
            return []
        models = self._gaussians([1, 2], difference=self.wanders) + self._seasonal_gaussians([1, 2])
        # Shrinking each column on its own costs a little where all of them matter, and is vital where few do.
        models.append(self._windows(GaussianConditionalPredictor(shrinkage="by_variable"), 2, difference=self.wanders))
        rows = self.fold.table("target", "past", "known").sum(axis=1)
        models = [model for model in models if len(unbroken_starts(rows, model.window + 2)) >= 12]
        return self._family("gaussian of all columns, iterated", models, 2, columns=True)

    def _smooth_dynamics(self) -> list[Family]:
        """Return an iterated kernel of a few columns, or of a short series of peaks whose timing and size vary."""
        table, is_joint = self.fold.table("target", "past", "known"), bool(self.record.having("past", "known"))
        window, name = (1, "kernel of all columns, iterated") if is_joint else (2, "kernel, iterated")
        fits = table.shape[1] <= KERNEL_COLUMNS and len(unbroken_starts(table.sum(axis=1), window + 1)) >= 10
        if self.wanders or not fits or not (len(table) <= KERNEL_ROWS if is_joint else self._has_peaks):
            return []
        kernel = KernelPredictor(feedback=1.0, max_centres=150, consecutive=False)
        model = self._windows(kernel, window, seasonal_dynamics=bool(self._seasons) and not is_joint)
        return self._family(name, [model], 2, columns=True)

    def _bootstrap(self) -> list[Family]:
        """Return the structural model's counterpart for spikes and level shifts, with as high a prior."""
        if len(self._adjustments) > 1 or self.kernels:
            return []
        standard = Scaling.learn(self._anomalies).apply(self._anomalies)
        if persistence(standard) < PERSISTENT / len(standard) ** 0.5:
            return []  # recent values say no more than any others
        if RecentBootstrap().drifts(standard, np.array([len(standard)])).item():
            return []  # the structural model follows a plain slope better, and knows how unsure it is
        model = BootstrapForecaster(self._seasons, seasonal_spread=self._spread_is_seasonal)
        return self._family("bootstrap of recent values", [model], self._level_prior, margin=BLIND_TO_SLOPES)

    def _climatology(self) -> list[Family]:
        """Return the record's own traces, if the first fold has enough of them at every point of the season."""
        longest = max(self._seasons, default=1)
        window = int(TRACE_WINDOW * longest)
        if self.wanders or self._rows(0, self.horizon) * (2 * window + 1) / longest < 8:
            return []
        options: dict[str, Any] = {"period": self._seasons, "window": window, "log": self._log}
        # The paths of kernels and their analogs already have the record's totals and extremes.
        prior = TRACES_PRIOR if self.horizon > LONGEST_REGRESSION and not self.kernels else 1
        return [
            *self._family(CLIMATOLOGY, [ClimatologyForecaster(**options)], prior),
            *self._family("climatology from today's anomaly", [ClimatologyForecaster(anomaly=True, **options)], prior),
        ]

    @cached_property
    def kernels(self) -> list[Family]:
        """Iterated kernels, each on a state of its own, if the record looks to follow a rule besides the calendar."""
        return kernel_families(self.record, len(self.fold), self.periods, self.seed)

    def _analogs(self) -> list[Family]:
        if np.unique(self.fold.values, return_counts=True, equal_nan=False)[1].max() > len(self.fold) / 3:
            return []  # so many windows tie that the nearest would be an arbitrary few
        if self.horizon > MOST_ANALOG_BLOCKS * LONGEST_BLOCK:
            return []
        models = []
        # A short record that wanders never returns to a state, and one that does not fills few dimensions.
        states = EMBEDDINGS if self._is_long else [] if self.wanders else EMBEDDINGS[:4]
        for dimension, delay in states[1:] if self.wanders else states:
            window = (dimension - 1) * delay + 1
            if self._rows(window, self._block) >= max(40, 3 * window):
                regressor = AnalogForecaster(12, delay=delay, anchor="last" if self.wanders else None)
                models.append(self._windows(regressor, window, block=self._block))
        unbroken = 1 + max([13, *(model.window for model in models[-1:])])
        return self._family(ANALOG, models, unbroken=unbroken, refine=self._analog_variants, successors=self._nonlinear)

    def _analog_variants(self, best: BaseForecaster) -> list[BaseForecaster]:
        variants = [clone(best).set_params(estimator__n_analogs=count) for count in (5, 30)]
        if self._seasons and not self.wanders:  # the season's own episodes, rather than anomalies from any
            variants.append(
                clone(variants[-1]).set_params(seasonal_dynamics=True, estimator__season_window=ANALOG_WINDOW)
            )
        return variants

    def _nonlinear(self, best: SeriesForecaster, scores: Mapping[str, float]) -> list[Family]:
        """Return the costly families, if the `best` setting of the analogs shows that the past repeats itself."""
        kernels = {family.candidate.name for family in self.kernels}
        rest = min(score for name, score in scores.items() if name not in kernels)
        promise = min(PROMISING * rest, BEYOND_CLIMATOLOGY * scores.get(CLIMATOLOGY, np.inf))
        if scores[ANALOG] >= promise or self.horizon > LONGEST_BLOCK:  # a search at each step of each path is slow
            return []
        window = max(size for size in (2, 4, 7, 13) if size == 2 or self._rows(size, self._block) >= 10 * size)
        # Finely sampled dynamics need a long view, which the analogs will have found.
        window, delays = max(window, best.window), sorted({1, max(2, best.estimator.delay)})
        spans = [0.06, 0.3] if self._rows(window) >= 300 else [0.15, 0.5]
        polynomials = LocalPolyEnsemble(
            [1, 2, 3, 4, 6, 10], delays, spans, gcv_rows=250, max_models=2, max_neighbors=MOST_NEIGHBOURS
        ).set_params(consecutive=False)  # validation iterates it anyway
        iterated = [self._windows(polynomials, window, difference=self.wanders)]
        analogs = [self._windows(best.estimator, best.window, seasonal_dynamics=best.seasonal_dynamics)]
        final = {"estimator__gcv_rows": 500}
        return [
            *self._family("local polynomial, iterated", iterated, final=final, costly=True, margin=WORTH_ITS_COST),
            *self._family("analog, iterated", analogs if self._block > 1 else []),
        ]

    def _family(
        self,
        name: str,
        models: Sequence[BaseForecaster],
        prior: float = 1.0,
        columns: bool = False,
        final: Mapping[str, object] | None = None,
        **tuning: Any,
    ) -> list[Family]:
        """Return a family if it has any settings. Its last fit has the seasons that the first fold is too short for."""
        if not models:
            return []
        settings = dict(final or {})
        if models[0].get_params(deep=False)["period"] == self._seasons != self.periods:
            settings["period"] = learnable(self.periods, len(self.record))
        return [Family(Candidate(name, models[0], prior, settings, columns), tuple(models[1:]), **tuning)]

    def _gaussians(self, windows: list[int], block: int = 1, **options: Any) -> list[SeriesForecaster]:
        regressor = GaussianConditionalPredictor(shrinkage="auto")
        windows = [size for size in windows if self._rows(size, block) >= 2 * (size + block) + 4]
        return [self._windows(regressor, window, block=block, **options) for window in windows]

    def _seasonal_gaussians(self, windows: list[int]) -> list[SeriesForecaster]:
        periods = self._dynamic_seasons
        return self._gaussians(windows, period=periods, seasonal_spread=True, seasonal_dynamics=True) if periods else []

    def _windows(self, regressor: BaseEstimator, window: int, **options: Any) -> SeriesForecaster:
        return SeriesForecaster(
            regressor, window, log=self._log, period=options.pop("period", self._seasons), **options
        )

    @cached_property
    def _seasons(self) -> list[float]:
        """The seasons that the first fold can learn."""
        return learnable(self.periods, len(self.fold))

    @property
    def _dynamic_seasons(self) -> list[float]:
        """Anomalies have no cycle in their mean, but their dynamics may still follow the calendar's year."""
        years = [period for period in self.record.calendar.natural_periods()[-1:] if len(self.fold) >= 8 * period]
        return self._seasons or years

    @cached_property
    def _adjustments(self) -> list[Chain]:
        return [adjustment(own, "auto", learnable(self.periods, len(self.record))) for own in self.record.each_target()]

    @cached_property
    def _anomalies(self) -> np.ndarray:
        observed = np.flatnonzero(~np.isnan(self.record.values))
        return self._adjustments[0].apply(self.record.values[observed], observed)

    @property
    def _spread_is_seasonal(self) -> bool:
        return self._is_long and not self.wanders

    @property
    def _level_prior(self) -> float:
        return WANDERING_PRIOR if self.wanders else STRUCTURAL_PRIOR

    @property
    def _log(self) -> bool | str:
        return "auto" if any(chain.log for chain in self._adjustments) else False

    @property
    def _has_peaks(self) -> bool:
        """Whether a record too short for the regression took a strong logarithm to even out its errors."""
        offsets = [part.scale for part in self._adjustments[0].parts if isinstance(part, Logarithm)]
        extent = np.nanmax(self.record.values) - np.nanmin(self.record.values)
        return not self._is_long and any(offset < PEAKED * extent for offset in offsets)

    @property
    def _fold_is_ample(self) -> bool:
        return len(self.fold) >= AMPLE_FOLD

    @property
    def _is_long(self) -> bool:
        return len(self.record) >= SHORT_RECORD

    @property
    def _block(self) -> int:
        return min(self.horizon, LONGEST_BLOCK)

    def _rows(self, window: int, block: int = 1) -> int:
        """Count the complete windows of the targets in the first fold, allowing for differencing."""
        return len(unbroken_starts(self.fold.table("target").sum(axis=1), window + block + 1))
