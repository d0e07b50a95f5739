"""What forecasters share: reading a series or a frame, starting from a later history, scenarios, and scoring."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from .._notices import warn
from .._saving import Versioned
from .._validation import Bounds, Seed, all_or_nothing, check_bounds, check_count, check_ensemble_size, make_rng
from ..exceptions import SkippedWarning
from ..kernels.blocks import one_blas_thread
from ..kernels.scores import crps_values
from ..results.forecast import Forecast, ForecastCollection
from ..series.alignment import append, place_history, start_of
from ..series.calendars import show
from ..series.columns import read_columns
from ..series.record import Record
from .scenarios import continued, observed_future, past_traces, read_scenarios
from .splits import steps_skipped

# For each scenario, however few members follow it. A pool or a suite would give a lone member to its first model.
FEWEST_DRAWN = 32
SCORED_MEMBERS = 500


class Forecaster(Versioned, BaseEstimator, ABC):
    """Base of the forecasters. A subclass writes `_fit` and `_paths`, and sets `period_`.

    One that takes frames has the parameters `target` and `known`. One with a `horizon` forecasts that far by default.
    """

    # scikit-learn would take any argument not named X or y for metadata to route.
    __metadata_request__fit: ClassVar = {"series": UNUSED}
    __metadata_request__score: ClassVar = {"following": UNUSED}

    bounds: Bounds
    random_state: Seed
    period_: float | None

    @abstractmethod
    def _fit(self, record: Record) -> None:
        """Learn from a record that has been read and checked."""

    @abstractmethod
    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (targets, origins, n_members, horizon), each from the history before its origin alone.

        Only the known columns may be read at or after an origin; if there are any, the history covers the horizon.
        `shift` is how many steps after the training series the history starts, which gives its seasons.
        """

    def fit(self, series: Any, y: None = None) -> Self:
        """Learn from a series, or from a frame if there is a `target`. `y` must be None."""
        _refuse_y(y)
        record = self._read(series)
        self._check_values(record)
        with all_or_nothing(self), one_blas_thread():
            self._fit(record)
        self.series_ = record
        return self

    def update(self, new: Any) -> Self:
        """Add the values that have come in since, so that forecasts start after them. Nothing is fitted again.

        Values without dates follow on directly. A revised value replaces the one held, and steps that are skipped
        become a gap, each with a warning.
        """
        self._check_fitted()
        record = append(self.series_, new)
        self._check_values(record)
        self.series_ = record
        return self

    def forecast(
        self,
        horizon: int | None = None,
        history: Any = None,
        n_members: int = 500,
        random_state: Seed = None,
        *,
        future: Any = None,
    ) -> Any:
        """Forecast the `horizon` steps that follow the training series, or `history`, with no refit.

        Parameters
        ----------
        horizon : int, optional
            By default the forecaster's own, if it has one.
        history : series or frame, optional
            Newer values to start from. With a seasonal model it needs dates, or must start where the training
            series started.
        n_members : int, default=500
        random_state : int, Generator, RandomState or None
            None uses the forecaster's own `random_state`.
        future : frame, list of frames, ForecastCollection or "climatology", optional
            The `known` columns over the horizon, matched by date if they have dates. Of S scenarios, or members of a
            collection, member j follows number j mod S. "climatology" takes them from this date in past years.

        Returns
        -------
        forecast : Forecast, or ForecastCollection if `target` is a list
            Member j of every forecast in a collection belongs to the same joint future.
        """
        self._check_fitted()
        horizon = check_count(getattr(self, "horizon", None) if horizon is None else horizon, "horizon")
        check_ensemble_size(len(self.series_.having("target")), check_count(n_members, "n_members"), horizon)
        record, shift = (self.series_, 0) if history is None else self._place(history)
        members = self._members(record, shift, horizon, n_members, self._rng(random_state), future)
        forecasts = self._label(members, record)
        return forecasts if self._joint else next(iter(forecasts.values()))

    def score(self, following: Any, y: None = None) -> float:
        """Return minus the mean CRPS on the values that follow the training series, so that higher is better.

        A frame's known columns are taken as observed. Each of several targets is scored in its own deviations.
        """
        _refuse_y(y)
        self._check_fitted()
        record = read_columns(following, like=self.series_)
        skipped = self._steps_before(record)
        outcomes = record.table("target")[: _steps_with_known(record, skipped)]
        future = record if record.having("known") else None
        check_ensemble_size(outcomes.shape[1], SCORED_MEMBERS, skipped + len(outcomes))
        members = self._members(self.series_, 0, skipped + len(outcomes), SCORED_MEMBERS, self._rng(None), future)
        scores = np.array([crps_values(own, paths[:, skipped:].T) for own, paths in zip(outcomes.T, members)])
        if len(scores) > 1:
            deviations = np.nanstd(self.series_.table("target"), axis=0)
            scores /= np.where(deviations > 0, deviations, 1)[:, None]
        return -float(np.nanmean(scores))

    @property
    def periods_(self) -> list[float]:
        """The lengths of all seasons in use, shortest first."""
        return self.__dict__.get("_periods", [] if self.period_ is None else [self.period_])

    def _use_periods(self, periods: list[float]) -> None:
        """Set `periods_`, and `period_` to the longest of them."""
        self._periods, self.period_ = periods, max(periods, default=None)

    @property
    def _joint(self) -> bool:
        """Whether forecasts are collections: a list of one target gives one too."""
        target = getattr(self, "target", None)
        return len(self.series_.having("target")) > 1 or (np.iterable(target) and not isinstance(target, str))

    def _read(self, data: Any, name: str | None = None) -> Record:
        """Read a series, or a frame whose columns take the roles that this forecaster gives them."""
        return read_columns(data, getattr(self, "target", None), getattr(self, "known", None), name=name)

    def _place(self, history: Any) -> tuple[Record, int]:
        """Read a history, and find how many steps after the start of the training series it starts."""
        record = read_columns(history, like=self.series_)
        self._check_values(record)
        return place_history(record, self.series_, self.period_)

    def _steps_before(self, following: Record) -> int:
        """Return how many steps lie between the training series and values to be scored."""
        if not following.dated:
            return steps_skipped(len(self.series_), len(following))
        skipped = start_of(following, self.series_) - len(self.series_)
        if skipped < 0:
            raise ValueError(
                f"score needs values after the training series, which ends at {show(self.series_.index[-1])}; got "
                f"values from {show(following.index[0])}. In a search, use cv=TimeSeriesSplit()."
            )
        return skipped

    def _members(
        self, history: Record, shift: int, horizon: int, n_members: int, rng: np.random.Generator, future: Any = None
    ) -> np.ndarray:
        """Return (targets, n_members, horizon) from the end of a history. `future` may also be a record."""
        origins, scenarios = np.array([len(history)]), []
        if future is not None or history.having("known"):
            scenarios = self._scenarios(history, shift, horizon, future)[:n_members]
        with one_blas_thread():
            if len(scenarios) < 2:
                record = continued(history, scenarios[0]) if scenarios else history
                return _finite(self._paths(record, shift, origins, horizon, n_members, rng)[:, 0])
            members = np.empty((len(history.having("target")), n_members, horizon))
            for index, scenario in enumerate(scenarios):
                own = members[:, index :: len(scenarios)]
                n_drawn = max(own.shape[1], FEWEST_DRAWN)
                paths = self._paths(continued(history, scenario), shift, origins, horizon, n_drawn, rng)
                own[:] = paths[:, 0, rng.permutation(n_drawn)[: own.shape[1]]]
        return _finite(members)

    def _members_from(
        self, record: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (targets, origins, n_members, horizon) from many origins at once, with known columns as observed."""
        if record.having("known"):
            for origin in origins:
                observed_future(record, origin, horizon)
        with one_blas_thread():
            return _finite(self._paths(record, shift, origins, horizon, n_members, rng))

    def _scenarios(self, history: Record, shift: int, horizon: int, future: Any) -> list[np.ndarray]:
        if isinstance(future, str) and future != "climatology":
            raise ValueError(f"future must be a frame, a list of frames or 'climatology'; got {future!r}.")
        if not isinstance(future, str) or not history.having("known"):
            return read_scenarios(history, future, horizon)
        # A short, late history has no past years of its own, but the training series does.
        earlier = self.series_.padded(shift).part(0, shift) if shift > 0 else history.part(0, 0)
        return past_traces(history, earlier.table("known"), horizon, self.periods_)

    def _label(self, members: np.ndarray, history: Record) -> ForecastCollection:
        """Return each target's members as a forecast that follows the history."""
        forecasts = {
            column.name: Forecast(own, history=history.alone(column), period=self.periods_)
            for column, own in zip(history.having("target"), members)
        }
        return ForecastCollection(forecasts, grid=history.grid)

    def _can_start(self, history: Record, origins: np.ndarray) -> bool:
        """Whether the history before each origin is enough to forecast from."""
        return True

    def _rng(self, random_state: Seed) -> np.random.Generator:
        """Return a generator for the seed of a call, else for the forecaster's, else for one inside it."""
        seed = self.random_state if random_state is None else random_state
        return make_rng(*self._seeds()) if seed is None else make_rng(seed)

    def _seeds(self) -> list[Seed]:
        """List the forecaster's own seed, then any of the estimators inside it."""
        inner = [value for name, value in self.get_params().items() if name.endswith("__random_state")]
        return [self.random_state, *inner]

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit(series) first.")

    def _check_values(self, record: Record) -> None:
        if self.bounds is None:
            return
        low, high = check_bounds(self.bounds)
        for column in record.having("target"):
            outside = (column.values < low) | (column.values > high)
            problem = f"outside bounds={self.bounds}. Correct the value, or widen the bounds."
            record.alone(column).refuse(outside, problem)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "series_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.allow_nan = True, True
        tags.input_tags.two_d_array = getattr(self, "target", None) is not None
        return tags


def _refuse_y(y: Any) -> None:
    if y is not None:
        raise ValueError(
            "A forecaster takes one series, and would ignore y. Pass the series alone. For covariates, pass one frame "
            "and name its target; for a model of X and y, use a regressor such as GaussianConditionalPredictor."
        )


def _steps_with_known(following: Record, skipped: int) -> int:
    """Return how many steps can be scored: those before the first gap in a known column."""
    if skipped and following.having("known"):
        raise ValueError(
            f"The known columns are missing for the {skipped} steps between the training series and the values to "
            "score. Use a splitter with no gap."
        )
    gaps = np.isnan(following.table("known")).any(axis=1)
    if not gaps.any():
        return len(following)
    steps = int(gaps.argmax())
    if np.isnan(following.values[:steps]).all():
        return len(following)  # nothing is left to score, and reading the future will name the gap
    where = following.calendar.describe(steps)
    warn(f"A known column has a gap at {where}, so only the {steps} steps before it are scored.", SkippedWarning, 3)
    return steps


def _finite(members: np.ndarray) -> np.ndarray:
    if not np.isfinite(members).all():
        raise ValueError(
            f"The forecast overflows within {members.shape[-1]} steps. Shorten the horizon, or give bounds."
        )
    return members
