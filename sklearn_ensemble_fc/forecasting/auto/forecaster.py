"""A forecaster that chooses, weights and calibrates its own models."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..._notices import silenced
from ..._parallel import run_tasks
from ..._validation import Bounds, Seed, check_bounds, check_count, draw_seed, make_rng
from ...exceptions import RunawayWarning
from ...kernels import pooling
from ...kernels.scores import crps_values
from ...kernels.seasonal.periods import find_period
from ...results.forecast import Forecast
from ...series.record import Record
from ..adjustment import Adjustment, check_period
from ..base import Forecaster
from .candidates import ANALOG, Candidates, Family
from .validation import POOLING_MEMBERS, Trial, Validation

FEWEST_VALUES = 12
FITTED_VALUES = 10_000  # the latest values that the chosen models are fitted to
VALIDATED_VALUES = 2_000  # and those that choose them; for a long season, eight cycles
LONGEST_HORIZON = 2_000
PROMISING = 1.02  # analogs that score within this factor of the best earn the costly families a trial


class AutoForecaster(Forecaster):
    """Forecasts one series with a pool of models that it tunes, weights and calibrates itself.

    It decides on the season, a logarithm, differencing and windows. Gaussian, analog, local polynomial and
    SSA-filtered candidates are tuned by forward-chaining validation at the real horizon, and weighted by their CRPS
    there. Each member is one whole path of one model, so totals over the horizon have an honest spread too.

    Parameters
    ----------
    horizon : int
        The number of steps to choose models for.
    period : float, None or "auto", default="auto"
        Steps in a seasonal cycle. "auto" looks at the dates, then at the values.
    bounds : (low, high) or None, default=None
        Physical limits, such as ``(0, None)`` for a flow. None leaves a side open.
    n_jobs : int or None, default=None
        Families of candidates to try at once.
    progress : bool, default=False
        Show a tqdm bar.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    period_ : float or None
    candidates_ : list of dict
        Each family's name, best settings, validation CRPS and weight, the heaviest first.
    estimators_ : list of forecasters
        Those in the pool, fitted.
    weights_ : ndarray
        Their shares of the members.
    spread_factors_ : ndarray of shape (horizon,)
        How much the pool is stretched about its median at each lead.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets
    >>> model = AutoForecaster(horizon=6, random_state=0).fit(datasets.load_nino12(as_series=True)["2005":])
    >>> model.period_, model.forecast()
    (12, Forecast(500 members, 6 leads, 2011-01-01 to 2011-06-01))
    """

    def __init__(
        self,
        horizon: int,
        *,
        period: float | str | None = "auto",
        bounds: Bounds = None,
        n_jobs: int | None = None,
        progress: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.horizon = horizon
        self.period = period
        self.bounds = bounds
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        if check_count(self.horizon, "horizon") > LONGEST_HORIZON:
            raise ValueError(
                f"horizon={self.horizon:,} is beyond the {LONGEST_HORIZON:,} that can be validated. Fit with a "
                "shorter one; forecast() can still go further."
            )
        observed = np.flatnonzero(~np.isnan(record.values))
        self.start_ = int(observed[observed > observed[-1] - FITTED_VALUES][0])
        recent = record.part(self.start_, int(observed[-1]) + 1)
        self.period_ = self._choose_period(recent)
        values = recent.values[-max(VALIDATED_VALUES, round(8 * (self.period_ or 0))) :]
        if (count := np.count_nonzero(~np.isnan(values))) < FEWEST_VALUES:
            raise ValueError(f"The series has {count} observed values, but AutoForecaster needs {FEWEST_VALUES}.")
        candidates = self._list_candidates(values)
        validation, families, trials = self._try(candidates, values)
        weights = self._weigh(validation, families, trials, candidates.wanders)
        # The first family can start from any history, so it is kept for when the others cannot.
        kept = [index for index, weight in enumerate(weights) if weight > 0 or index == 0]
        tasks = [(trials[index].model, families[index].final or {}, recent) for index in kept]
        self.estimators_ = run_tasks(_refit, tasks, self.n_jobs, False, "model")
        self.weights_ = weights[kept]

    def _choose_period(self, record: Record) -> float | None:
        if self.period != "auto":
            return check_period(self.period)
        if len(record) < FEWEST_VALUES or not np.nanstd(record.values - record.values[0]) > 0:
            return None
        values = Adjustment.learn(record, "auto", None).apply(record.values, np.arange(len(record)))
        return find_period(values, record.calendar.natural_periods())

    def _list_candidates(self, values: np.ndarray) -> Candidates:
        observed, period = np.flatnonzero(~np.isnan(values)), self.period_
        cut = int(observed[len(observed) // 2])
        seasonal = period is not None and int((observed >= 2 * period).sum()) >= 6
        if seasonal:  # the first fold needs two cycles to learn the season from
            cut = max(cut, int(np.ceil(2 * (period or 0))))
        adjustment = Adjustment.learn(Record(values), "auto", period, remove_cycle=seasonal)
        adjusted = adjustment.apply(values[observed], observed)
        adjusted = adjusted - adjusted[0]
        # A series wanders when the means of its fifths hold over half of its variance.
        wanders = np.var([part.mean() for part in np.array_split(adjusted, 5)]) > 0.5 * adjusted.var()
        seed = draw_seed(make_rng(self.random_state))
        return Candidates(values[:cut], self.horizon, period, adjustment.log, bool(wanders), self.bounds, seed)

    def _try(self, candidates: Candidates, values: np.ndarray) -> tuple[Validation, list[Family], list[Trial]]:
        """Tune the quick families, then the costly ones if analogs show that the past repeats itself."""
        cut, families = len(candidates.first_fold), candidates.gaussian()
        validation = Validation.plan(values, self.horizon, cut, 0, candidates.seed)
        unbroken = Validation.plan(values, self.horizon, cut, candidates.longest_window, candidates.seed)
        if 2 * len(unbroken.origins) >= len(validation.origins):  # else gaps leave only the Gaussian families
            validation, families = unbroken, families + candidates.on_whole_windows()

        def tune(some: list[Family]) -> list[Trial]:
            tasks = [(family.model, family.grid) for family in some]
            return run_tasks(validation.tune, tasks, self.n_jobs, self.progress, "family")

        trials = tune(families)
        analogs = next((trial for family, trial in zip(families, trials) if family.name == ANALOG), None)
        if analogs is not None and analogs.crps < PROMISING * min(trial.crps for trial in trials):
            costly = candidates.after_analogs(analogs.params)
            return validation, families + costly, trials + tune(costly)
        return validation, families, trials

    def _weigh(self, validation: Validation, families: list[Family], trials: list[Trial], wanders: bool) -> np.ndarray:
        """Weight the trials and calibrate their pool. Sets `candidates_` and `spread_factors_`."""
        origins, outcomes = validation.origins, validation.outcomes(validation.origins)
        cases = min(len(origins), (np.ptp(origins) + 1) / np.sqrt(self.horizon))  # overlapping forecasts count less
        losses = np.array([trial.crps for trial in trials]) + 1e-7 * (np.nanstd(validation.values) or 1)
        # What did well on a wandering series says less about what will.
        evidence = (0.75 if wanders else 3) * np.sqrt(cases)
        distances = pooling.distances_between([trial.paths for trial in trials], ~np.isnan(outcomes))
        weights = pooling.pool_weights(losses, distances, np.array([family.prior for family in families]), evidence)
        counts = pooling.share_out(weights, POOLING_MEMBERS)
        pool = np.concatenate([trial.paths[:, :count] for trial, count in zip(trials, counts)], axis=1)
        self.spread_factors_ = pooling.spread_factors(pool, outcomes, cases)
        self.n_origins_ = len(origins)
        self.pool_crps_ = float(np.nanmean(crps_values(outcomes, pooling.stretch(pool, self.spread_factors_), True)))
        rows = [
            {"name": family.name, "settings": _describe(trial.model), "crps": trial.crps, "weight": float(weight)}
            for family, trial, weight in zip(families, trials, weights)
        ]
        self.candidates_: list[dict[str, Any]] = sorted(rows, key=lambda row: (-row["weight"], row["crps"]))
        return weights

    def forecast(
        self, horizon: int | None = None, history: Any = None, n_members: int = 500, random_state: Seed = None
    ) -> Forecast:
        """Forecast as :meth:`SeriesForecaster.forecast` does, by default for the horizon that it was fitted for.

        Beyond that horizon the last spread factor holds. Models that cannot condition around a gap in their last
        window hand their members to those that can.
        """
        return super().forecast(self.horizon if horizon is None else horizon, history, n_members, random_state)

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        weights = self.weights_ * [model._can_start(history, origins) for model in self.estimators_]
        counts = pooling.share_out(weights if weights.any() else np.eye(len(weights))[0], n_members)
        with silenced(RunawayWarning):  # validation scored the paths as contained
            parts = [
                model._paths(history, shift - self.start_, origins, horizon, int(count), rng)[0]
                for model, count in zip(self.estimators_, counts)
                if count
            ]
        factors = self.spread_factors_[np.minimum(np.arange(horizon), len(self.spread_factors_) - 1)]
        paths = pooling.stretch(np.concatenate(parts, axis=1), factors)
        return paths[None, :, rng.permutation(n_members)].clip(*check_bounds(self.bounds))

    def summary(self) -> str:
        """Return a table of what was chosen, and how each candidate scored, to print."""
        check_is_fitted(self, "series_")
        season = "no period" if self.period_ is None else f"period {self.period_:g}"
        lines = [
            f"AutoForecaster: {len(self.series_)} values, {season}, horizon {len(self.spread_factors_)}",
            f"{'candidate':<31}{'weight':>6}{'CRPS':>11}  settings",
            *("{name:<31}{weight:>6.2f}{crps:>11.4g}  {settings}".format(**row) for row in self.candidates_),
            f"{'calibrated pool':<37}{self.pool_crps_:>11.4g}  spread x {self.spread_factors_[0]:.2f} at the first "
            f"lead, x {self.spread_factors_[-1]:.2f} at the last",
            f"CRPS is from the {self.n_origins_} origins that chose the settings; backtest gives an unbiased score.",
        ]
        return "\n".join(lines)


def _refit(model: Forecaster, params: dict[str, Any], record: Record) -> Forecaster:
    return clone(model).set_params(**params).fit(record)


def _describe(model: Forecaster) -> str:
    params = {name.rpartition("__")[2]: value for name, value in model.get_params().items()}
    numbers = [name for name in ("window", "n_analogs", "n_components", "period") if params.get(name)]
    numbers += ["delay"] if "n_analogs" in params else []
    flags = [name.replace("_", " ") for name in ("log", "difference", "seasonal_spread", "anchor") if params.get(name)]
    return ", ".join([f"{name}={params[name]:g}" for name in numbers] + flags) or "-"
