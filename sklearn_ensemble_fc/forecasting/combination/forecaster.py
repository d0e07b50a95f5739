"""A forecaster made of forecasters."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from sklearn.utils import Bunch

from ..._notices import warn
from ..._validation import Bounds, Seed, check_choice, check_count, draw_seed, make_rng
from ...series.columns import as_names
from ...series.record import Record
from ..arguments import Names
from ..base import BaseForecaster
from ..models.structural import StructuralForecaster
from ..panel import LONE, Panel, Run
from ..request import Request, can_draw
from ..searched import as_forecaster
from ..transforms.cleaning import Cleaning
from ..transforms.support import Support
from . import calibration
from .candidate import Candidate
from .gains import column_gains
from .pool import Pool, draw_pools
from .summary import Row, candidate_lines, column_lines, describe, effect_lines, seasons_in_words
from .validation import Validation
from .weights import weigh

FEWEST_VALIDATED = 12  # values; among fewer, nothing can be compared
LONGEST_HORIZON = 2_000  # beyond this, the paths of a validation would not fit in memory

Named: TypeAlias = Sequence[tuple[str, Any]]  # forecasters, searches over them, or "drop"


class CombinedForecaster(BaseForecaster):
    """Pools the whole paths of several forecasters, each of which gives its share of the members.

    Read more in :doc:`/choosing`.

    Parameters
    ----------
    forecasters : list of (name, forecaster)
        Their parameters are reached as ``name__parameter``, and ``set_params(name="drop")`` leaves one out.
    horizon : int
        The number of steps that the weights are learned for, and the default of `forecast`.
    weights : sequence of floats or None, default=None
        One for each forecaster. None learns them from forecasts of the later part of the series, by their CRPS at
        each lead and on the mean and extremes of a path.
    target, known : names, optional
        The columns of a frame. By default they are those that the forecasters name. One that names no target is given
        these, if it has a `known` parameter, and else the targets alone.
    calibrate : bool, default=False
        Also stretch the pool about its median, by as much as those forecasts call for.
    bounds : (low, high) or None, default=None
        Physical limits, to which members are clipped. None leaves a side open.
    n_jobs : int or None, default=None
        Forecasters to fit and validate at once.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the validation and the members, and each forecaster that has no seed of its own.

    Attributes
    ----------
    estimators_ : list of forecasters
        The fitted copies, in order.
    weights_ : ndarray
        Their shares of the members.
    candidates_ : list of dict
        Each one's name, validation CRPS and weight, the heaviest first.
    spread_factors_ : ndarray of shape (horizon,), or (targets, horizon) for several
        How much the pool is stretched about its median at each lead.
    named_estimators_ : Bunch
        The fitted forecasters, by name.
    n_origins_ : int
        The number of origins that the forecasters were validated from, or 0 if they were not.
    pool_crps_ : float
        The pool's CRPS from those origins, on the first target. NaN without a validation.
    periods_ : list of float
        The lengths of the seasons in use, shortest first.
    period_ : float or None
        The length of the longest season.

    See Also
    --------
    AutoForecaster : A combination that chooses its own forecasters.
    BaseForecaster : To write one of your own.

    Examples
    --------
    >>> from sklearn_ensemble_fc import ClimatologyForecaster, StructuralForecaster, datasets
    >>> parts = [("past years", ClimatologyForecaster()), ("structural", StructuralForecaster())]
    >>> model = CombinedForecaster(parts, horizon=3, random_state=0).fit(datasets.load_nino12(as_series=True)["1995":])
    >>> model.candidates_[0]["name"], model.forecast()
    ('structural', Forecast(500 members, 3 leads, 2011-01-01 to 2011-03-01))
    """

    _named: ClassVar[str] = "forecasters"  # the parameter that lists (name, forecaster)
    progress = False

    def __init__(
        self,
        forecasters: Named,
        horizon: int,
        weights: Sequence[float] | None = None,
        *,
        target: Names = None,
        known: Names = None,
        calibrate: bool = False,
        bounds: Bounds = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.forecasters = forecasters
        self.horizon = horizon
        self.weights = weights
        self.target = target
        self.known = known
        self.calibrate = calibrate
        self.bounds = bounds
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        check_choice(self.calibrate, "calibrate", (False, True))
        run, panel = self._run(), Panel({LONE: record})
        candidates, weights = self._given_candidates(run.seed), self._given_weights()
        self._fit_models(candidates, panel, run)
        self._use_periods(sorted({period for model in self.estimators_ for period in model.periods_}))
        self.cleaning_, _ = Cleaning(self.periods_, self.bounds).learn(record)
        if weights is None or self.calibrate:
            if (count := count_complete(record)) >= FEWEST_VALIDATED:
                return self._validate(self._plan(record, run), candidates, weights=weights, calibrate=self.calibrate)
            warn(f"The series has {count} observed values, too few to learn weights or a spread from.", stacklevel=3)
        weights = np.full(len(candidates), 1 / len(candidates)) if weights is None else weights
        self._leave_unvalidated(candidates, weights, 1.0)

    def _run(self) -> Run:
        check_count(self.horizon, "horizon")
        return Run(draw_seed(make_rng(*self._seeds())), self.n_jobs, self.progress)

    def _plan(self, record: Record, run: Run) -> Validation:
        check_validated_horizon(self.horizon)
        supports: dict[Hashable, list[Support]] = {LONE: self.cleaning_.supports or []}
        return Validation.plan(Panel({LONE: record}), supports, self.periods_, self.horizon, run)

    def _fit_models(self, candidates: list[Candidate], panel: Panel, run: Run) -> None:
        self.estimators_: list[Any] = run.tasks(Candidate.fit, [(own, panel, True) for own in candidates], "model")
        self.names_ = [candidate.name for candidate in candidates]

    def _validate(
        self,
        validation: Validation,
        candidates: list[Candidate],
        *,
        weights: np.ndarray | None = None,
        calibrate: bool = True,
        steady: bool = True,
    ) -> None:
        """Learn the weights, unless they are given, and the calibration. `steady` says that the level stays put."""
        if (trial := validation.trials(candidates).get(LONE)) is None:
            raise ValueError(
                "No forecaster can start from the later part of this series, so none can be validated. Fill its gaps, "
                "or give weights."
            )
        learned = weigh({LONE: trial}, candidates, steady)
        self.weights_ = learned.common if weights is None else weights
        factors = np.ones((len(trial.supports), self.horizon))
        if calibrate:
            trial = calibration.with_calibrated_limits(trial, self.weights_) if self.cleaning_.infers else trial
            factors, _ = calibration.spread_factors({LONE: trial}, {LONE: self.weights_})
        if calibrate and steady and self.cleaning_.mends:
            trial = calibration.with_tails(trial, self.weights_, factors, validation.panel[LONE].table("target"))
        self.cleaning_ = replace(self.cleaning_, supports=trial.supports)
        self.spread_factors_ = factors if len(factors) > 1 else factors[0]
        self.n_origins_, self.pool_crps_ = len(trial.origins), calibration.pool_crps(trial, self.weights_, factors)
        scores, priors = learned.scores[LONE], np.array([candidate.prior for candidate in candidates])
        novelty = np.nan_to_num(scores.distances) @ self.weights_ / scores.losses
        table = np.column_stack([scores.crps, self.weights_, scores.losses, priors / priors.sum(), novelty]).tolist()
        self._list_candidates(
            [
                Row(name=own.name, settings=describe(own.model), crps=a, weight=b, path_crps=c, prior=d, novelty=e)
                for own, (a, b, c, d, e) in zip(candidates, table)
            ]
        )

    def _leave_unvalidated(self, candidates: list[Candidate], weights: np.ndarray, factor: float) -> None:
        self.weights_, self.spread_factors_ = weights, np.full(self.horizon, factor)
        self.n_origins_, self.pool_crps_ = 0, np.nan
        pairs = zip(candidates, weights.tolist())
        self._list_candidates(
            [Row(name=own.name, settings=describe(own.model), crps=np.nan, weight=w) for own, w in pairs]
        )

    def _list_candidates(self, rows: list[Row]) -> None:
        self.candidates_ = sorted(rows, key=lambda row: (-row["weight"], row["crps"]))

    def _draw(self, request: Request) -> np.ndarray:
        return draw_pools([self._pool], [request])[0]

    def _can_draw(self, request: Request) -> np.ndarray:
        request = request.but(shift=request.shift - self.cleaning_.start)
        return np.any([can_draw(model, request) for model in self.estimators_], axis=0)

    @property
    def _pool(self) -> Pool:
        factors = np.atleast_2d(self.spread_factors_)
        return Pool(self.names_, self.estimators_, self.weights_, factors, self.cleaning_, self.n_origins_ > 0)

    @property
    def named_estimators_(self) -> Bunch:
        """The fitted forecasters, by name."""
        return Bunch(**dict(zip(self.names_, self.estimators_)))

    def column_gains(self) -> dict[Hashable, float]:
        """Return, for each covariate, the share of the error that is saved by having its true values. Largest first.

        The models that use columns replay the latest origins of their training record, once as it is and once with
        the column's values taken from another time.

        Returns
        -------
        gains : dict
            The share for each covariate, by name.

        See Also
        --------
        summary : Lists them beside the weights.
        """
        self._check_fitted()
        names = [column.name for column in self.series_.having("past", "known")]
        return column_gains(self.estimators_, self.weights_, self.horizon, names)

    def summary(self) -> str:
        """Return a table of what was found and chosen, and how each candidate scored, to print.

        Returns
        -------
        text : str
            The seasons, each candidate's weight and CRPS, the spread factors, and the columns that helped.

        See Also
        --------
        column_gains : The columns' part of it, as numbers.
        """
        self._check_fitted()
        factors, seasons = self._pool.factors[0], seasons_in_words(self.periods_)
        lines = [
            f"{type(self).__name__}: {len(self.series_)} values, {seasons}, horizon {len(factors)}",
            f"Support: {'; '.join(map(str, self.cleaning_.supports or []))}{self.cleaning_.totals}",
            *candidate_lines(self.candidates_, self.n_origins_, self.pool_crps_, factors),
            *column_lines(self.column_gains()),
            *effect_lines(
                next((own.effects() for own in self.estimators_ if isinstance(own, StructuralForecaster)), {})
            ),
        ]
        return "\n".join(lines)

    # The named forecasters, as parameters.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        Parameters
        ----------
        deep : bool, default=True
            Also give each named forecaster under its name, and its own parameters as ``name__parameter``.

        Returns
        -------
        params : dict
            The values, by name.

        See Also
        --------
        set_params : Takes the same names.
        """
        params = super().get_params(deep)
        for name, part in self._listed() if deep else ():
            inner = part.get_params() if hasattr(part, "get_params") else {}
            params |= {name: part} | {f"{name}__{key}": value for key, value in inner.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters.

        Parameters
        ----------
        **params : dict
            The new values. A forecaster's name replaces it, and ``name__parameter`` sets one of its own.

        Returns
        -------
        self : object
            The forecaster.

        See Also
        --------
        get_params : Lists the names.
        """
        if self._named in params:
            setattr(self, self._named, params.pop(self._named))
        if replaced := {name: params.pop(name) for name, _ in self._listed() if name in params}:
            setattr(self, self._named, [(name, replaced.get(name, part)) for name, part in self._listed()])
        return super().set_params(**params)

    def _listed(self) -> Named:
        """Return the (name, forecaster) pairs, or none if the parameter is not such a list. `fit` says so."""
        pairs = getattr(self, self._named)
        valid = isinstance(pairs, list | tuple) and all(
            isinstance(own, list | tuple) and len(own) == 2 for own in pairs
        )
        return pairs if valid and all(isinstance(name, str) for name, _ in pairs) else []

    def _parts(self) -> dict[str, BaseForecaster]:
        """Return the forecasters that are not dropped, having checked their names."""
        given, names = getattr(self, self._named), [name for name, _ in self._listed()]
        if not (names or given is None or (isinstance(given, list | tuple) and not given)):
            raise ValueError(f"{self._named} must be a list of (name, forecaster); got {given!r}.")
        for name in names:
            if names.count(name) > 1 or "__" in name or name in self.get_params(deep=False):
                raise ValueError(f"The name {name!r} must be used once, hold no '__', and be no parameter's name.")
        return {name: as_forecaster(part) for name, part in self._listed() if not _is_dropped(part)}

    def _given_candidates(self, seed: int, prior: float = 1.0) -> list[Candidate]:
        return [Candidate.of(name, part, seed, prior) for name, part in self._parts().items()]

    def _given_weights(self) -> np.ndarray | None:
        kept = [not _is_dropped(part) for _, part in self._listed()]
        if not any(kept):
            raise ValueError("forecasters must hold at least one (name, forecaster) that is not dropped.")
        if self.weights is None:
            return None if sum(kept) > 1 else np.ones(1)
        weights = np.asarray(self.weights, dtype=float)
        if weights.shape != (len(kept),) or not ((weights >= 0) & (weights < np.inf)).all() or not weights[kept].any():
            raise ValueError(
                f"weights must be {len(kept)} numbers, one for each forecaster, none negative and not all zero; got "
                f"{self.weights!r}."
            )
        return weights[kept] / weights[kept].sum()

    def _roles(self) -> tuple[Names, Names]:
        parts = self._parts()
        named = {name: part._roles() for name, part in parts.items() if part._roles()[0] is not None}
        target = next((own for own, _ in named.values()), None) if self.target is None else self.target
        for name, (own, _) in named.items():
            if as_names(own) != as_names(target):
                raise ValueError(f"{name!r} forecasts {own!r}, but the combination {target!r}. Give all one target.")
        known = [*as_names(self.known), *(column for part in parts.values() for column in as_names(part._roles()[1]))]
        return target, list(dict.fromkeys(known)) if len(known) > len(as_names(self.known)) else self.known


def _is_dropped(part: object) -> bool:
    return isinstance(part, str) and part == "drop"


def count_complete(record: Record) -> int:
    return int((~np.isnan(record.table("target")).any(axis=1)).sum())


def check_validated_horizon(horizon: int) -> None:
    if check_count(horizon, "horizon") > LONGEST_HORIZON:
        raise ValueError(
            f"horizon={horizon:,} is beyond the {LONGEST_HORIZON:,} that can be validated. Fit with a shorter one."
        )
