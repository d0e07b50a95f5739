"""The contract of a forecaster: reading, a later history, scenarios, bounds and labels."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from .._notices import warn
from .._saving import Versioned
from .._validation import (
    Bounds,
    Seed,
    all_or_nothing,
    check_bounds,
    check_choice,
    check_count,
    check_ensemble_size,
    make_rng,
)
from ..exceptions import ExtrapolationWarning
from ..kernels.blocks import one_blas_thread
from ..results.forecast import Forecast, ForecastCollection
from ..series.alignment import append, place_history
from ..series.calendars import MOST_ABSENT
from ..series.columns import read_columns
from ..series.record import Record
from ..series.windows import ROLES
from .arguments import Data, Future, Names
from .request import Model, Request
from .scenarios import Draw, Scenarios, draw_scenarios, extrapolations, joined, past_traces, read_scenarios, steps_given
from .scoring import SCORED_MEMBERS, Outcomes, mean_score
from .transforms.chain import Chain


class SeriesEstimator(Versioned, BaseEstimator):
    """What the forecaster of one series and that of a panel have in common."""

    random_state: Seed = None

    def _seeds(self) -> list[Seed]:
        """List the forecaster's own seed, then any of the estimators inside it."""
        inner = [value for name, value in self.get_params().items() if name.endswith("__random_state")]
        return [self.random_state, *inner]

    def _seeded(self, seed: Seed) -> Self:
        """Return an unfitted copy with this seed, if it takes one."""
        model = clone(self)
        return model.set_params(random_state=seed) if "random_state" in self.get_params(deep=False) else model

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "series_")


class BaseForecaster(SeriesEstimator, Model):
    """The base of every forecaster of one series or frame, and of your own.

    A subclass writes `learn` and `sample`, on plain arrays, and stores its parameters in `__init__` as scikit-learn
    asks. It then has `fit`, `forecast`, `update` and `score`, with dates, later histories and scenarios, and works in
    backtests, searches and combinations.

    Parameters of these names are understood, and none is needed: `horizon` is the default for `forecast`; `bounds`
    clips the members; `random_state` seeds them; `target` and `known` choose the columns of a frame.

    Read more in :doc:`/series`.

    Attributes
    ----------
    period_ : float or None
        The length of the season. Set it in `learn`, and a history whose place in the season is unknown is refused.
    periods_ : list of float
        The lengths of all seasons in use: by default `period_` alone, or none.

    See Also
    --------
    check_forecaster : Tests a subclass against the contract.
    CombinedForecaster : Pools it with other forecasters.

    Examples
    --------
    >>> class RandomWalk(BaseForecaster):
    ...     def learn(self, values):
    ...         self.step_ = np.nanstd(np.diff(values))
    ...
    ...     def sample(self, history, horizon, n_members, rng):
    ...         last = history[~np.isnan(history)][-1]
    ...         return last + rng.normal(0, self.step_, (n_members, horizon)).cumsum(axis=1)
    >>> RandomWalk().fit([3.0, 1, 4, 1, 5]).forecast(2)
    Forecast(500 members, 2 leads, 5 to 6)
    """

    # scikit-learn would take any argument not named X or y for metadata to route.
    __metadata_request__fit: ClassVar = {"series": UNUSED}
    __metadata_request__score: ClassVar = {"following": UNUSED}

    FEWEST_DRAWN = 32  # paths for each scenario, however few members follow it
    MOST_SCENARIOS = 100  # from past years; each costs a forecast of its own, and more add little
    FAR_OUTSIDE = 0.75  # of a known column's range, beyond that range
    LATEST_STEPS = 30  # that tell whether a history is still on the scale of the model

    bounds: Bounds = None
    period_: float | None = None

    def learn(self, values: np.ndarray, **columns: np.ndarray) -> None:
        """Set the fitted attributes, whose names end in an underscore. `fit` calls this.

        Parameters
        ----------
        values : ndarray of shape (steps,), or (steps, targets) if `target` is a list
            The training series, with NaN in its gaps.
        **columns : ndarray of shape (steps, columns)
            `known`, if the forecaster names any such columns.

        See Also
        --------
        sample : Draws paths from what was learned.
        """

    def sample(
        self, history: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator, **columns: np.ndarray
    ) -> np.ndarray:
        """Draw paths that follow a history. `forecast` calls this.

        Parameters
        ----------
        history : ndarray, shaped as in `learn`
            All values before the first to be forecast. It starts where the training series did.
        horizon : int
            The number of steps in each path.
        n_members : int
            The number of paths.
        rng : Generator
            The source of all randomness.
        **columns : ndarray of shape (steps + horizon, columns)
            `known`, if the forecaster names any such columns.

        Returns
        -------
        paths : ndarray of shape (n_members, horizon), or (n_members, horizon, targets)
            The paths, with no NaN. They are clipped to any `bounds` afterwards.

        See Also
        --------
        learn : Sets the fitted attributes.
        forecast : The method that a user calls.
        """
        raise NotImplementedError(f"{type(self).__name__} must define sample(history, horizon, n_members, rng).")

    def fit(self, series: Data, y: None = None) -> Self:
        """Learn from a series.

        Parameters
        ----------
        series : series, or frame if there is a `target`
            Evenly spaced values in time order, with NaN in any gaps. Its dates, if it has any, label the forecasts.
        y : None
            Must be None. It is there for scikit-learn's tools.

        Returns
        -------
        self : object
            The fitted forecaster.

        See Also
        --------
        update : Adds newer values with no refit.
        """
        refuse_y(y)
        record = self._read(series)
        self._check_values(record)
        with all_or_nothing(self), one_blas_thread():
            self._fit(record)
        self.series_ = record
        return self

    def update(self, new: Data) -> Self:
        """Add the values that have come in since, so that forecasts start after them. Nothing is fitted again.

        Parameters
        ----------
        new : series, frame or one value
            Values without dates follow on directly. A revised value replaces the one held, and steps that are skipped
            become a gap, each with a warning.

        Returns
        -------
        self : object
            The forecaster, which now ends at the newest value.

        See Also
        --------
        forecast : Takes a `history` for one forecast, and leaves the forecaster as it is.
        """
        self._check_fitted()
        record = append(self.series_, new)
        self._check_values(record)
        self.series_ = record
        return self

    def forecast(
        self,
        horizon: int | None = None,
        history: Data | None = None,
        n_members: int = 500,
        random_state: Seed = None,
        *,
        future: Future = None,
        beyond: str | None = None,
    ) -> Forecast | ForecastCollection:
        """Forecast the `horizon` steps that follow the training series, or `history`, with no refit.

        Parameters
        ----------
        horizon : int, optional
            The number of steps to forecast. By default the forecaster's own, if it has one.
        history : series or frame, optional
            Newer values to start from. With a seasonal model it needs dates, or must start where the training
            series started.
        n_members : int, default=500
            The number of members to draw.
        random_state : int, Generator, RandomState or None, default=None
            Seeds the members. None uses the forecaster's own `random_state`.
        future : frame, list of frames, ForecastCollection or "climatology", optional
            The `known` columns over the horizon, matched by date if they have dates. Of S scenarios, or members of a
            collection, member j follows number j mod S. "climatology" takes them from this date in past years.
        beyond : {None, "climatology"}, default=None
            "climatology" lets `future` be shorter than the horizon, and continues it as past years went on.

        Returns
        -------
        forecast : Forecast, or ForecastCollection if `target` is a list
            Member j of every forecast in a collection belongs to the same joint future.

        See Also
        --------
        update : Moves the start of every later forecast.
        backtest : Verifies forecasts from many past origins.
        """
        self._check_fitted()
        horizon = check_count(getattr(self, "horizon", None) if horizon is None else horizon, "horizon")
        check_ensemble_size(len(self.series_.having("target")), check_count(n_members, "n_members"), horizon)
        check_choice(beyond, "beyond", (None, "climatology"))
        record, shift = (self.series_, 0) if history is None else self._place(history)
        rng = make_rng(random_state, *self._seeds())
        members = self._members(record, shift, horizon, n_members, rng, future, beyond)
        return self._label(members, record, self.periods_)

    def score(self, following: Data, y: None = None) -> float:
        """Return minus the mean CRPS on the values that follow the training series, so that higher is better.

        Parameters
        ----------
        following : series or frame
            Its known columns are taken as observed. Each of several targets is scored in its own deviations.
        y : None
            Must be None. It is there for scikit-learn's tools.

        Returns
        -------
        score : float
            Minus the mean continuous ranked probability score of 500 members.

        See Also
        --------
        backtest : Scores forecasts from many origins, lead by lead.
        """
        refuse_y(y)
        self._check_fitted()
        outcomes = Outcomes.after(self.series_, read_columns(following, like=self.series_))
        check_ensemble_size(outcomes.values.shape[1], SCORED_MEMBERS, outcomes.horizon)
        rng = make_rng(*self._seeds())
        members = self._members(self.series_, 0, outcomes.horizon, SCORED_MEMBERS, rng, outcomes.future)
        return mean_score([outcomes.crps(members)], [self.series_])

    @property
    def periods_(self) -> list[float]:
        """The lengths of all seasons in use, shortest first."""
        return self.__dict__.get("_periods", [] if self.period_ is None else [self.period_])

    # The package's own models replace these two, so as to see the calendar and to draw from many origins at once.

    def _fit(self, record: Record) -> None:
        self.learn(self._plain(record.table("target")), **_known_of(record))

    def _draw(self, request: Request) -> np.ndarray:
        """Return paths (targets, origins, members, horizon), each from the history before its origin alone."""
        shape, paths = (request.n_members, request.horizon, len(self.series_.having("target"))), []
        for one in request.each_origin():
            one = one.since(-one.shift if 0 < -one.shift < one.origin else 0)
            blank = ((max(one.shift, 0), 0), (0, 0))
            history = np.pad(one.history.table("target")[: one.origin], blank, constant_values=np.nan)
            known = {name: np.pad(own, blank, constant_values=np.nan) for name, own in _known_of(one.history).items()}
            drawn = np.asarray(self.sample(self._plain(history), one.horizon, one.n_members, one.rng, **known), float)
            if drawn.shape != (wanted := shape if self._is_joint(self.series_) else shape[:2]):
                raise ValueError(f"{type(self).__name__}.sample must return the shape {wanted}; got {drawn.shape}.")
            if np.isnan(drawn).any():
                raise ValueError(f"{type(self).__name__}.sample returned NaN. Does it allow for gaps in the history?")
            paths.append(drawn.reshape(shape))
        return np.moveaxis(np.array(paths), 3, 0)

    def _plain(self, targets: np.ndarray) -> np.ndarray:
        return targets if targets.shape[1] > 1 or _is_list(self._roles()[0]) else targets[:, 0]

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        return [self._bounded(self._draw(request)) for request in requests]

    def _bounded(self, paths: np.ndarray) -> np.ndarray:
        return paths if self.bounds is None else paths.clip(*check_bounds(self.bounds))

    def _suits(self, request: Request) -> bool:
        latest = request.history.table("target")[: request.origin][-self.LATEST_STEPS :]
        return all(chain.covers(values) for chain, values in zip(self._chains(), latest.T))

    def _chains(self) -> list[Chain]:
        """Return what the model does to each target first, if anything."""
        return []

    def _view(self, request: Request) -> Request:
        roles = {column.name: column.role for column in self.series_.columns}
        return request.but(history=request.history.with_roles(roles))

    def _members(
        self,
        history: Record,
        shift: int,
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
        future: Future = None,
        beyond: str | None = None,
    ) -> np.ndarray:
        """Return (targets, n_members, horizon) from the end of a history."""
        history, shift = with_past(history, shift, self.series_)
        request = Request(history, np.array([len(history)]), horizon, n_members, rng, shift)
        return self._follow(request, future, beyond, lambda _, asked: self._draw_all(asked))

    def _follow(self, request: Request, future: Future, beyond: str | None, draw: Draw) -> np.ndarray:
        """Return members that each follow one scenario of `future`."""
        scenarios = self._scenarios(request, future, self.periods_, beyond)
        for message in self._extrapolations(scenarios, future, self.series_):
            warn(message, ExtrapolationWarning, stacklevel=4)
        with one_blas_thread():
            (drawn,) = draw_scenarios(draw, [request], [scenarios], self.FEWEST_DRAWN)
        return scenarios.deal(drawn)

    def _scenarios(
        self, request: Request, future: Future, periods: list[float], beyond: str | None, common_seed: int | None = None
    ) -> Scenarios:
        """Read `future`. Series that are given a `common_seed` take the same past year for the same member."""
        history, horizon, n_members = request.history, request.horizon, request.n_members
        from_past, starts = isinstance(future, str) and future == "climatology" and history.having("known"), []
        if not from_past:
            steps = steps_given(history, future, horizon) if beyond and history.having("known") else horizon
            starts = read_scenarios(history, future, steps)
            if steps == horizon:
                return Scenarios.in_turn(starts, n_members)
        traces = past_traces(history, horizon, periods, self.MOST_SCENARIOS)
        if common_seed is not None:
            scenarios = Scenarios.by_lot(traces, n_members, common_seed)
        else:
            scenarios = Scenarios.in_turn(list(traces.values()), n_members)
            if starts and np.gcd(len(starts), len(traces)) > 1:  # or each start would meet only some of the years
                members = np.arange(n_members)
                turns = members + members // np.lcm(len(starts), len(traces))
                scenarios = Scenarios(list(traces.values()), turns % len(traces))
        return joined(starts, scenarios) if starts else scenarios

    def _extrapolations(self, scenarios: Scenarios, future: Future, training: Record) -> list[str]:
        """Describe what is far outside the training record, in a future that a user has made up."""
        if isinstance(future, Record | str) or not training.having("known"):
            return []
        return list(extrapolations(scenarios.tables, training, self.FAR_OUTSIDE))

    def _label(self, members: np.ndarray, history: Record, periods: list[float]) -> Forecast | ForecastCollection:
        forecasts = {
            column.name: Forecast(own, history=history.alone(column), period=periods)
            for column, own in zip(history.having("target"), members)
        }
        return ForecastCollection(forecasts, grid=history.grid) if self._is_joint(history) else forecasts[history.name]

    def _is_joint(self, record: Record) -> bool:
        """Whether results are collections by target. A list of one target gives one too."""
        return len(record.having("target")) > 1 or _is_list(self._roles()[0])

    def _roles(self) -> tuple[Names, Names]:
        """Return the names of the targets, and of the known columns."""
        return getattr(self, "target", None), getattr(self, "known", None)

    def _read(self, data: Data, name: str | None = None) -> Record:
        return read_columns(data, *self._roles(), name=name)

    def _place(self, history: Data) -> tuple[Record, int]:
        """Read a history, and find how many steps after the start of the training series it starts."""
        record = read_columns(history, like=self.series_)
        self._check_values(record)
        return place_history(record, self.series_, self.period_)

    def _use_periods(self, periods: list[float]) -> None:
        """Set `periods_`, and `period_` to the longest of them."""
        self._periods, self.period_ = periods, max(periods, default=None)

    def _check_values(self, record: Record) -> None:
        if self.bounds is None:
            return
        low, high = check_bounds(self.bounds)
        for target in record.each_target():
            outside = (target.values < low) | (target.values > high)
            target.refuse(outside, f"outside bounds={self.bounds}. Correct the value, or widen the bounds.")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.allow_nan = True, True
        tags.input_tags.two_d_array = self._roles()[0] is not None
        return tags


def with_past(history: Record, shift: int, training: Record) -> tuple[Record, int]:
    """Put the training values before a history that starts `shift` steps later, so that a few new ones are enough."""
    if not 0 < shift <= MOST_ABSENT * len(training) + 1000:
        return history, shift
    joined = training.part(0, shift).padded(shift + len(history))
    for column, newer in zip(joined.having(*ROLES), history.having(*ROLES)):
        column.values[shift:] = newer.values
    return replace(joined, dated=history.dated), 0


def refuse_y(y: Any) -> None:
    if y is not None:
        raise ValueError(
            "A forecaster takes one series, and would ignore y. Pass the series alone. For covariates, pass one frame "
            "and name its target; for a model of X and y, use a regressor such as GaussianConditionalPredictor."
        )


def require_positive(record: Record, log: bool | str) -> None:
    for target in record.each_target() if log and log != "auto" else []:
        target.refuse(target.values <= 0, "but log=True needs positive values. Use log='auto' or log=False.")


def require_one_target(forecaster: BaseForecaster, record: Record) -> None:
    if len(targets := record.having("target")) > 1:
        raise ValueError(
            f"{type(forecaster).__name__} forecasts one target; got {[column.name for column in targets]}. Forecast "
            "each alone, or use AutoForecaster for joint members."
        )


def _known_of(record: Record) -> dict[str, np.ndarray]:
    return {"known": record.table("known")} if record.having("known") else {}


def _is_list(names: Names) -> bool:
    return np.iterable(names) and not isinstance(names, str)
