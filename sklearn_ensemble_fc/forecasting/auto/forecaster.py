"""A forecaster that chooses, weights and calibrates its own models."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ..._notices import silenced, warn
from ..._parallel import run_tasks
from ..._validation import Bounds, Seed, check_bounds, check_choice, check_count, draw_seed, make_rng
from ...exceptions import RunawayWarning
from ...kernels import pooling
from ...kernels.breaks import Breaks
from ...series.record import Record
from ..adjustment import each_target
from ..base import Forecaster
from ..seasons import choose_periods
from ..structural import StructuralForecaster
from ..support import Support
from . import constants as tuned
from .candidates import ANALOG, CLIMATOLOGY, Candidates, Family, can_forecast, targets_of
from .gains import column_gains
from .mending import Mending, find_launch, keep_jump, keep_stopped, mended, opened
from .summary import describe, summarize
from .validation import Entry, Validation, first_cut
from .weighting import calibrate, weigh


class AutoForecaster(Forecaster):
    """Forecasts a series, or the targets of a frame, with a pool of models that it tunes, weights and calibrates.

    It decides on seasons, a logarithm, differencing, windows and which columns help. Structural, Gaussian, regression,
    climatological, analog and local polynomial candidates are validated at the real horizon, and weighted by their
    CRPS there. Each member is one whole path of one model, so totals over the horizon have an honest spread too.

    Parameters
    ----------
    horizon : int
        The number of steps to choose models for. `forecast` can go further, with the last spread factor.
    target : name, list of names or None, default=None
        The columns of a frame to forecast. A list gives a `ForecastCollection` of joint members.
    known : name, list of names or None, default=None
        Columns whose values over the horizon will be given as `future`. The others are seen up to the origin only.
    period : float, sequence of floats, None or "auto", default="auto"
        Steps in each seasonal cycle. "auto" looks at the dates, then at the values.
    support : {"auto", "real"}, default="auto"
        "auto" keeps members to what the record shows: not negative, exactly zero as often, whole numbers.
    bounds : (low, high) or None, default=None
        Physical limits, such as ``(0, 100)`` for a percentage. None leaves a side open.
    n_jobs : int or None, default=None
        Families of candidates to try at once.
    progress : bool, default=False
        Show a tqdm bar.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    periods_ : list of float
        The seasons in use, shortest first. `period_` is the longest, or None.
    candidates_ : list of dict
        Each family's name, best settings, validation CRPS and weight, the heaviest first.
    estimators_ : list of forecasters
        Those in the pool, fitted.
    weights_ : ndarray
        Their shares of the members.
    spread_factors_ : ndarray of shape (horizon,), or (targets, horizon) for several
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
        target: Any = None,
        known: Any = None,
        period: Any = "auto",
        support: str = "auto",
        bounds: Bounds = None,
        n_jobs: int | None = None,
        progress: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.horizon = horizon
        self.target = target
        self.known = known
        self.period = period
        self.support = support
        self.bounds = bounds
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        check_choice(self.support, "support", ("auto", "real"))
        if check_count(self.horizon, "horizon") > tuned.LONGEST_HORIZON:
            raise ValueError(
                f"horizon={self.horizon:,} is beyond the {tuned.LONGEST_HORIZON:,} that can be validated. Fit with a "
                "shorter one; forecast() can still go further."
            )
        record, seed = self._prepare(record), draw_seed(make_rng(self.random_state))
        count = int((~np.isnan(record.table("target")).any(axis=1)).sum())
        fewest = tuned.FEWEST_VALUES if len(self.supports_) == 1 else tuned.FEWEST_VALIDATED
        if count < fewest:
            raise ValueError(f"The series has {count} observed values, but AutoForecaster needs {fewest}.")
        if count < tuned.FEWEST_VALIDATED:
            self._fit_unvalidated(record, count, seed)
        else:
            self._fit_pool(record, seed)

    def _prepare(self, record: Record) -> Record:
        """Learn the seasons and the support. Return the part of the record to fit to, as the models will see it."""
        observed = np.flatnonzero(~np.isnan(record.values))
        launch = find_launch(record.values) if len(record.having("target")) == 1 else 0
        self.start_ = max(launch, int(observed[observed > observed[-1] - tuned.FITTED_VALUES][0]))
        self.launched_ = launch > 0
        record = record.part(self.start_, int(observed[-1]) + 1)
        targets = each_target(record)
        periods = sorted({period for target in targets for period in choose_periods(self.period, target)})
        self._use_periods(periods)
        self.supports_ = [
            Support.learn(target, periods, self.bounds) if self.support == "auto" else Support.within(self.bounds)
            for target in targets
        ]
        record = opened(record, self.supports_)
        # Other columns may well explain a jump, so only a lone series is mended.
        self.mending_ = None if record.columns else Mending.learn(record, periods)
        if self.mending_ is None:
            return record
        return mended(record, *self.mending_.find(record, 0, np.array([len(record)])))

    def _fit_unvalidated(self, record: Record, count: int, seed: int) -> None:
        warn(
            f"The series has only {count} observed values, too few to compare models or use other columns. The "
            f"forecast is a simple, wide one; {tuned.FEWEST_VALIDATED} values would allow better.",
            stacklevel=4,
        )
        self.estimators_ = [StructuralForecaster(period=self.periods_, random_state=seed).fit(targets_of(record))]
        self.weights_, self.spread_factors_ = np.ones(1), np.full(self.horizon, 1 + tuned.UNVALIDATED_SPREAD / count)
        self.n_origins_, self.pool_crps_ = 0, np.nan
        self.candidates_ = [{"name": "structural", "settings": "-", "crps": np.nan, "weight": 1.0}]

    def _fit_pool(self, record: Record, seed: int) -> None:
        cut = first_cut(record, self.periods_, self.horizon)
        validation = Validation.plan(record, self.supports_, self.horizon, cut, seed)
        candidates = Candidates(record, validation.folds[0], self.horizon, self.periods_, seed)
        validation, entries = self._race(candidates, validation)
        finalists = _finalists(entries)
        if any(entry.family.costly for entry in finalists):
            validation = validation.thinned()
        ensembles = run_tasks(validation.paths, [(entry,) for entry in finalists], self.n_jobs, False, "family")
        priors = np.array([entry.family.prior for entry in finalists])
        standing = weigh(validation, ensembles, priors, candidates.wanders)
        calibrations = calibrate(validation, ensembles, standing.weights, candidates.wanders)
        self.supports_ = [calibration.support for calibration in calibrations]
        factors = np.array([calibration.factors for calibration in calibrations])
        self.spread_factors_ = factors if len(factors) > 1 else factors[0]
        self.n_origins_, self.pool_crps_ = len(validation.origins), calibrations[0].crps
        rows = {entry.family.name: _row(entry, entry.crps * validation.scales[0]) for entry in entries}
        for entry, crps, path_crps, novelty, weight, prior in zip(finalists, *standing, priors / priors.sum()):
            found = {"crps": crps, "weight": weight, "path_crps": path_crps, "prior": prior, "novelty": novelty}
            rows[entry.family.name] |= {name: float(value) for name, value in found.items()}
        self.candidates_ = sorted(rows.values(), key=lambda row: (-row["weight"], row["crps"]))
        kept = [index for index, weight in enumerate(standing.weights) if weight > 0 or index == 0]
        tasks = [(finalists[index].family, finalists[index].model, candidates) for index in kept]
        self.estimators_, self.weights_ = run_tasks(_refit, tasks, self.n_jobs, False, "model"), standing.weights[kept]

    def _race(self, candidates: Candidates, validation: Validation) -> tuple[Validation, list[Entry]]:
        """Tune the quick families, then the costly ones if analogs show that the past repeats itself."""
        families, analogs = candidates.around_gaps(), candidates.analogs()
        # Where gaps are so frequent that few windows are whole, analogs are left out.
        if analogs.models and (unbroken := validation.after_unbroken(1 + max(13, analogs.models[-1].window))):
            validation, families = unbroken, [*families, analogs]

        def race(some: list[Family]) -> list[Entry]:
            entries = run_tasks(validation.race, [(family,) for family in some], self.n_jobs, self.progress, "family")
            return [entry for entry in entries if entry is not None]

        entries = race(families)
        scores = {entry.family.name: entry.crps for entry in entries}
        promise = min(
            tuned.PROMISING * min(scores.values()), tuned.BEYOND_CLIMATOLOGY * scores.get(CLIMATOLOGY, np.inf)
        )
        if scores.get(ANALOG, np.inf) < promise:
            entries += race(candidates.after_analogs(entries[-1].model))
        return validation, entries

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        shift -= self.start_
        if self.launched_ and 0 < -shift <= origins.min() - tuned.FEWEST_VALUES:
            history, origins, shift = history.part(-shift, len(history)), origins + shift, 0
        history = opened(history, self.supports_, shift)
        found = [] if self.mending_ is None else self.mending_.find(history, shift, origins)
        pool = self._mended_pool(history, shift, origins, found, horizon, n_members, rng)
        factors = self.spread_factors_.reshape(len(pool), -1).take(np.arange(horizon), axis=1, mode="clip")
        steps = origins[:, None, None] + shift + np.arange(horizon)
        for paths, support, own in zip(pool, self.supports_, factors):
            paths[:] = support.spread(paths, own)
            for some, breaks, origin in zip(paths, found, origins):  # after the stretch, which would amplify a jump
                keep_jump(some, breaks, support, rng)
                keep_stopped(some, history.values[:origin], support, rng)
            paths[:] = support.settle(paths, steps)
        return pool[:, :, rng.permutation(n_members)].clip(*check_bounds(self.bounds))

    def _mended_pool(
        self,
        history: Record,
        shift: int,
        origins: np.ndarray,
        found: list[Breaks],
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw from the pool. Each origin that has a break behind it gets a mended history of its own."""
        if not any(breaks.corrections.any() for breaks in found):
            return self._pool(self.weights_, history, shift, origins, horizon, n_members, rng)
        parts = []
        for origin, breaks in zip(origins, found):
            # Models fitted before a shift would pull back to the old level. The first has no level of its own.
            unseen = breaks.last_shift + shift >= len(self.estimators_[0].series_) - 2
            weights = np.eye(len(self.weights_))[0] if breaks.last_shift > 0 and unseen else self.weights_
            parts.append(self._pool(weights, mended(history, breaks), shift, origin[None], horizon, n_members, rng))
        return np.concatenate(parts, axis=1)

    def _pool(
        self,
        weights: np.ndarray,
        history: Record,
        shift: int,
        origins: np.ndarray,
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Draw each model's share. One that cannot start from this history hands its members to those that can."""
        views = [
            history if model.series_.having("past", "known") else targets_of(history) for model in self.estimators_
        ]
        weights = weights * [can_forecast(*pair, shift, origins, horizon) for pair in zip(self.estimators_, views)]
        # Each scenario of the known columns asks for a few members, and plain rounding would starve a light model.
        rounding = rng.random() if history.having("known") else 0.5
        counts = pooling.share_out(weights if weights.any() else np.eye(len(weights))[0], n_members, rounding)
        with silenced(RunawayWarning):  # validation scored the paths as contained
            parts = [
                model._paths(view, shift, origins, horizon, int(count), rng)
                for model, view, count in zip(self.estimators_, views, counts)
                if count
            ]
        return np.concatenate(parts, axis=2)

    def column_gains(self) -> dict[Any, float]:
        """Return, for each covariate, the share of the error that is saved by having its true values. Largest first.

        The models that use columns replay the latest origins of their training record, once as it is and once with
        the column's values taken from another time.
        """
        self._check_fitted()
        names = [column.name for column in self.series_.having("past", "known")]
        return column_gains(self.estimators_, self.weights_, self.horizon, names)

    def summary(self) -> str:
        """Return a table of what was found and chosen, and how each candidate scored, to print."""
        self._check_fitted()
        return summarize(self)


def _finalists(entries: list[Entry]) -> list[Entry]:
    """Return those with a chance. The first can start from any history, so it is kept for when the others cannot."""
    best = max(min(entry.crps for entry in entries), 1e-7)
    return entries[:1] + [entry for entry in entries[1:] if entry.crps <= entry.family.margin * best]


def _row(entry: Entry, crps: float) -> dict[str, Any]:
    return {"name": entry.family.name, "settings": describe(entry.model), "crps": float(crps), "weight": 0.0}


def _refit(family: Family, model: Forecaster, candidates: Candidates) -> Forecaster:
    """Fit a validated model to the whole record, with any season that the first fold was too short to learn."""
    final, record = dict(family.final or {}), candidates.record
    if model.get_params(deep=False)["period"] == candidates.learnable and not isinstance(model, StructuralForecaster):
        final["period"] = [period for period in candidates.periods if len(record) >= 2 * period]
    return family.fit(clone(model).set_params(**final), record)
