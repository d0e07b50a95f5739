"""The default combinations for many series: which models they share, and with which priors."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._by_name import Failure
from .._validation import Seed, check_count, is_count
from ..kernels.blocks import one_blas_thread
from ..kernels.gaussian.panel import PanelStructuralModel
from ..results.analogs import AnalogMatches
from ..series.seasons import check_periods
from .arguments import Data, Future
from .auto import AutoForecaster
from .base import BaseForecaster
from .combination.candidate import Candidate, Learner, columns_for
from .combination.forecaster import CombinedForecaster, check_validated_horizon
from .combination.panel_pools import Pools, Recipe, learn_pools
from .combination.pool import Pool
from .models.panel.groups import group_by_seasons
from .models.panel.newcomers import Episodes
from .models.panel.shared import SharedBootstrap, SharedStructural
from .models.panel.stacked import Stack
from .models.panel.windows import SharedAnalogs, SharedRegression
from .models.windows import SeriesForecaster
from .panel import Panel, Run, Spacing, count_observed, with_one_target
from .panel_base import PanelForecaster
from .transforms.cleaning import Cleaning

PRIORS = {"structural": 0.5, "shared regression": 0.2, "shared analogs": 0.1, "bootstrap": 0.2}
OWN, OWN_PRIOR = "own AutoForecaster", 0.6  # the share that a series' own starts with
EXTRA_PRIOR = 0.3  # of each of a user's candidates
LONG = 200  # values, from which a series can tune models of its own,
MOST_LONG = 40  # if no more series than this are so long
N_SETS = 1024  # of structural parameters. A long series' posterior is too sharp for the few that validate.
PLAIN_BREAK = (
    5.0  # times any other move. The shared models have seen lesser jumps in other series, and learned from them.
)
STANDBY = "other series' episodes"


class PooledForecaster(PanelForecaster):
    """Fits one model to many series, so that each is forecast from what all of them have shown.

    The series may differ in length, scale, sign and dates, and have gaps. Where they share dates, their members are
    correlated as their errors are, so member j of every forecast is one joint future.

    Read more in :doc:`/pooled`.

    Parameters
    ----------
    forecaster : forecaster
        A `SeriesForecaster` has its one regressor fitted to the scaled windows of all the series. An `AutoForecaster`
        pools shared models with each series' own, and learns seasons, priors, weights and spread across the panel.
        A `CombinedForecaster` has each of its forecasters pooled in this way, and its weights learned across the panel.
        Any other is fitted to each series alone.
    max_rows : int, default=100_000
        The most windows that a shared model is fitted to. More are sampled down to this.
    n_jobs : int or None, default=None
        Batches of series to work on at once.
    on_error : {"raise", "warn"}, default="raise"
        "warn" names a series that fails and goes on with the others.
    progress : bool, default=False
        Show tqdm bars.
    random_state : int, Generator, RandomState or None, default=None
        None uses the forecaster's own. Results depend neither on `n_jobs` nor on the order of the series.

    Attributes
    ----------
    series_ : dict
        The series that were read, by name. They are all in memory, and are saved with the model.
    errors_ : dict
        The reason for each series that was left out.
    weights_ : dict
        For each series, the share of each model in the members of its first target.
    estimator_ : estimator
        The fitted regressor. Only there if `forecaster` is a `SeriesForecaster`.

    See Also
    --------
    forecast_many : Forecasts each series alone, with independent members.
    PanelSplit : Cuts a long frame by time, for a search.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, datasets
    >>> sun = datasets.load_sunspots()
    >>> model = PooledForecaster(SeriesForecaster(GaussianConditionalPredictor(), window=9), random_state=0)
    >>> model.fit({"early": sun[:150], "late": sun[150:] / 10}).forecast(3, history={"new": sun[-20:]})["new"]
    Forecast(500 members, 3 leads, 20 to 22)
    """

    def __init__(
        self,
        forecaster: BaseForecaster,
        *,
        max_rows: int = 100_000,
        n_jobs: int | None = None,
        on_error: str = "raise",
        progress: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.forecaster = forecaster
        self.max_rows = max_rows
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.random_state = random_state

    def _template(self) -> BaseForecaster:
        if not isinstance(self.forecaster, BaseForecaster):
            raise ValueError(
                f"forecaster must be a forecaster, such as AutoForecaster; got {type(self.forecaster).__name__}. Wrap "
                "a regressor as SeriesForecaster(regressor, window), and put a search around the PooledForecaster."
            )
        if isinstance(self.forecaster, SeriesForecaster):
            self.forecaster._check_params()
        check_count(self.max_rows, "max_rows", 2)
        return clone(self.forecaster)

    def _learn(self, panel: Panel, run: Run) -> tuple[list[Pools], dict[Hashable, Failure]]:
        template, failures = self.template_, {}

        def learn(series: Panel, groups: Sequence[tuple[Spacing | None, Panel, Recipe]]) -> Pools:
            pools, episodes = Pools({}, []), Episodes.learn(series)
            for kind, group, recipe in groups:
                standby = {STANDBY: replace(episodes, periods=tuple(recipe.cleaning.periods))}
                usual, by_name = learn_pools(recipe, group, standby, run, self.on_error)
                pools.usual.append((kind, usual))
                pools.by_name.update({name: own for name, own in by_name.items() if isinstance(own, Pool)})
                failures.update({name: own for name, own in by_name.items() if isinstance(own, Failure)})
            return pools

        if not isinstance(template, AutoForecaster):
            return [learn(panel, [(None, panel, self._given_recipe(template, run))])], failures
        by_target = []
        for place in range(len(self.pattern_.having("target"))):
            series = Panel({name: with_one_target(record, place) for name, record in panel.items()})
            groups = group_by_seasons(series, template.period, run).items()
            recipes = [
                (kind, own, self._auto_recipe(template, series, list(periods), run)) for (kind, periods), own in groups
            ]
            by_target.append(learn(series, recipes))
        return by_target, failures

    def _auto_recipe(self, auto: AutoForecaster, panel: Panel, periods: list[float], run: Run) -> Recipe:
        """Four models that the series share, any extra ones, and for a few long series their own AutoForecaster."""
        structural = partial(SharedStructural.learn, periods=periods, n_sets=PanelStructuralModel.ROUGH_SETS)
        windows: dict[str, Any] = {
            "periods": periods,
            "horizon": auto.horizon,
            "max_rows": self.max_rows,
            "seed": run.seed,
        }
        learners: list[Learner] = [
            structural,
            *(partial(own.learn, **windows) for own in (SharedRegression, SharedAnalogs)),
            partial(SharedBootstrap.learn, periods=periods),
        ]
        candidates = [Candidate(name, learner, prior) for (name, prior), learner in zip(PRIORS.items(), learners)]
        candidates[0] = replace(candidates[0], final={"n_sets": N_SETS})
        seed = next((seed for seed in self._seeds() if is_count(seed, 0)), run.seed)
        own, cleaning = auto._seeded(seed).set_params(n_jobs=None, progress=False), auto._cleaning(periods)
        if len(panel) == 1:  # it has nothing to learn from others, and so is forecast just as a lone series is
            alone = Candidate(OWN, own, columns=True)
            return Recipe([*candidates, alone], Cleaning(periods), weights=np.eye(len(candidates) + 1)[-1])
        long = {name for name, record in panel.items() if count_observed(record) >= LONG}
        candidates += [self._shared_form(extra, run) for extra in auto._given_candidates(run.seed, EXTRA_PRIOR)]
        candidates.append(Candidate(OWN, own, OWN_PRIOR, columns=True, serves=long if len(long) <= MOST_LONG else ()))
        cleaning = replace(cleaning, finder=cleaning.finder._changed(PRECEDENT_FACTOR=PLAIN_BREAK))
        return Recipe(candidates, cleaning, auto.horizon, calibrate=True)

    def _given_recipe(self, forecaster: BaseForecaster, run: Run) -> Recipe:
        """The forecasters of a combination, or one alone."""
        if not isinstance(forecaster, CombinedForecaster):
            candidate = replace(Candidate.of(type(forecaster).__name__, forecaster, run.seed), columns=True)
            return Recipe(
                [self._shared_form(candidate, run)], Cleaning(_named_periods([candidate])), weights=np.ones(1)
            )
        check_validated_horizon(forecaster.horizon)
        candidates = forecaster._given_candidates(run.seed)
        shared, cleaning = [self._shared_form(own, run) for own in candidates], Cleaning(_named_periods(candidates))
        return Recipe(shared, cleaning, forecaster.horizon, forecaster._given_weights(), forecaster.calibrate)

    def _shared_form(self, candidate: Candidate, run: Run) -> Candidate:
        """Return the candidate as one model of all the series, if it has such a form."""
        if not isinstance(candidate.model, SeriesForecaster):
            return candidate
        return replace(candidate, model=partial(_stack, forecaster=candidate.model, max_rows=self.max_rows, run=run))

    def find_analogs(
        self, name: Hashable, history: Data | None = None, horizon: int | None = None, *, future: Future = None
    ) -> AnalogMatches:
        """Return the windows of any series that match the latest of one, with the series and the date of each.

        Parameters
        ----------
        name : hashable
            The series to match.
        history : series, optional
            Its values, if it is new or has newer ones.
        horizon : int, optional
            How many of the values that followed each match to return; by default as many as the window.
        future : frame, optional
            The next `block` values of any `known` columns, which a `SeriesForecaster` matches too.

        Returns
        -------
        matches : AnalogMatches
            Its `paths` are brought to the level and spread of the present window.

        See Also
        --------
        SeriesForecaster.find_analogs : The same within one series.
        """
        self._check_fitted()
        if history is None and name not in self.series_:
            raise ValueError(f"No series is named {name!r}, as {next(iter(self.series_))!r} is. Pass its history too.")
        start = self._start(name, history)
        model = next((own for own in start.pools[0].models if isinstance(own, Stack | SharedRegression)), None)
        if model is None:
            raise ValueError(
                "find_analogs needs a SeriesForecaster of analogs, or an AutoForecaster and series that are long "
                "enough for its horizon to have analogs."
            )
        with one_blas_thread():
            names, ends, distances, window = model.matches(start.view(0, start.history), future)
        horizon = window if horizon is None else check_count(horizon, "horizon")
        matched = [(other, self.series_[other], end) for other, end in zip(names, ends)]
        return AnalogMatches.across(start.history, matched, distances, window, horizon)

    @property
    def estimator_(self) -> BaseEstimator:
        """The fitted regressor, around a `SeriesForecaster`."""
        if not isinstance(stack := self.pools_[0].usual[0][1].models[0], Stack):
            raise AttributeError("Only a PooledForecaster around a SeriesForecaster has one estimator_.")
        return stack.model.estimator_

    @property
    def weights_(self) -> dict[Hashable, dict[str, float]]:
        """For each series, the share of each model in the members of its first target."""
        blank = dict.fromkeys(PRIORS if isinstance(self.template_, AutoForecaster) else (), 0.0)
        pools = {name: self._start(name).pools[0] for name in self.series_}
        return {name: blank | dict(zip(pool.names[:-1], pool.weights.tolist())) for name, pool in pools.items()}

    def _seeds(self) -> list[Seed]:
        return [self.random_state, *self.forecaster._seeds()]


def _stack(panel: Panel, forecaster: SeriesForecaster, max_rows: int, run: Run) -> Stack:
    panel = Panel({name: columns_for(forecaster, record, True) for name, record in panel.items()})
    return Stack.learn(panel, forecaster, max_rows, run)


def _named_periods(candidates: list[Candidate]) -> list[float]:
    given = [getattr(own.model, "period", None) for own in candidates]
    return sorted({period for own in given if not isinstance(own, str) for period in check_periods(own)})
