"""What forecasters of a single series share: reading it, placing a later history in time, and scoring."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._saving import Versioned
from .._validation import Bounds, Seed, check_bounds, check_count, check_ensemble_size, make_rng
from ..kernels.blocks import one_blas_thread
from ..kernels.scores import crps_values
from ..results.forecast import Forecast
from ..series.calendars import show
from ..series.reading import read_series
from ..series.record import Record


class Forecaster(Versioned, BaseEstimator, ABC):
    """Base of the forecasters. A subclass writes `_fit` and `_paths`, and sets `period_`."""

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
        """Learn from a 1-D series: a list, an array, or a pandas or polars series. `y` must be None."""
        _refuse_y(y)
        record = read_series(series)
        self._check_values(record)
        with one_blas_thread():
            self._fit(record)
        self.series_ = record
        return self

    def forecast(self, horizon: int, history: Any = None, n_members: int = 500, random_state: Seed = None) -> Forecast:
        """Forecast the `horizon` steps that follow the training series, or `history`, with no refit.

        Parameters
        ----------
        horizon : int
        history : series, optional
            Newer values to start from. With a seasonal model it needs dates, or must start where the training
            series started.
        n_members : int, default=500
        random_state : int, Generator, RandomState or None
            None uses the forecaster's own `random_state`.
        """
        check_is_fitted(self, "series_")
        check_ensemble_size(check_count(n_members, "n_members"), check_count(horizon, "horizon"))
        record, shift = (self.series_, 0) if history is None else self._place(history)
        rng = make_rng(random_state, *self._seeds())
        with one_blas_thread():
            members = self._paths(record, shift, np.array([len(record)]), horizon, n_members, rng)
        if not np.isfinite(members).all():
            raise ValueError(f"The forecast overflows within {horizon} steps. Shorten the horizon, or give bounds.")
        shown = record.part(max(0, len(record) - max(3 * horizon, 36)), len(record))
        return Forecast(members[0, 0], history=shown)

    def score(self, following: Any, y: None = None) -> float:
        """Return minus the mean CRPS on the values that follow the training series, so that higher is better."""
        _refuse_y(y)
        check_is_fitted(self, "series_")
        record = read_series(following, self.series_.calendar)
        skipped = self._start_of(record) - len(self.series_) if record.dated else 0
        if skipped < 0:
            raise ValueError(
                f"score needs values after the training series, which ends at {show(self.series_.index[-1])}; got "
                f"values from {show(record.index[0])}. In a search, use cv=TimeSeriesSplit()."
            )
        members = self.forecast(skipped + len(record)).members[:, skipped:]
        return -float(np.nanmean(crps_values(record.values, members.T)))

    @property
    def periods_(self) -> list[float]:
        """The lengths of all seasons in use, shortest first."""
        return self.__dict__.get("_periods", [] if self.period_ is None else [self.period_])

    def _use_periods(self, periods: list[float]) -> None:
        """Set `periods_`, and `period_` to the longest of them."""
        self._periods, self.period_ = periods, max(periods, default=None)

    def _can_start(self, history: Record, origins: np.ndarray) -> bool:
        """Whether the history before each origin is enough to forecast from."""
        return True

    def _seeds(self) -> list[Seed]:
        """List the forecaster's own seed, then any of the estimators inside it."""
        inner = [value for name, value in self.get_params().items() if name.endswith("__random_state")]
        return [self.random_state, *inner]

    def _check_values(self, record: Record) -> None:
        low, high = check_bounds(self.bounds)
        outside = (record.values < low) | (record.values > high)
        record.refuse(outside, f"outside bounds={self.bounds}. Correct the value, or widen the bounds.")

    def _place(self, history: Any) -> tuple[Record, int]:
        """Read a history, and find how many steps after the start of the training series it starts."""
        record, training = read_series(history, self.series_.calendar), self.series_
        self._check_values(record)
        if record.dated and (training.dated or record.calendar.unit == "integer"):
            return record, self._start_of(record)
        if _same_start(record.values, training.values):
            return record if record.dated else Record(record.values, training.calendar, training.dated, record.name), 0
        if self.period_ is not None:
            raise ValueError(
                f"With period={self.period_:g}, an undated history must start where the training series started, "
                "since its phase in the season is otherwise unknown; this one's first values differ. Pass the whole "
                "series so far, or give dates to both."
            )
        return record, 0

    def _start_of(self, record: Record) -> int:
        steps, valid = self.series_.calendar.locate(record.calendar.labels(np.arange(min(len(record), 3))))
        if not valid.all() or (np.diff(steps) != 1).any():
            got, known = (", ".join(map(show, series.part(0, 3).index)) for series in (record, self.series_))
            raise ValueError(
                f"These times ({got}, ...) are not on the calendar of the training series ({known}, ...). Give both "
                "the same spacing and kind of index."
            )
        return int(steps[0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array, tags.input_tags.allow_nan = True, False, True
        return tags


def check_forecaster(forecaster: Any) -> None:
    if not isinstance(forecaster, Forecaster):
        raise ValueError(
            f"forecaster must be a SeriesForecaster or an AutoForecaster; got {type(forecaster).__name__}. Wrap a "
            "regressor as SeriesForecaster(regressor, window)."
        )


def _refuse_y(y: Any) -> None:
    if y is not None:
        raise ValueError(
            "A forecaster takes one series, and would ignore y or covariates. Pass the series alone; for a model of "
            "X and y, use a regressor such as GaussianConditionalPredictor."
        )


def _same_start(history: np.ndarray, training: np.ndarray) -> bool:
    """Whether most of the overlap agrees, so that revised values pass. A common value, such as zero, proves nothing."""
    size = min(len(history), len(training))
    history, overlap = history[:size], training[:size]
    tolerance, usual = 1e-4 * np.nanstd(training), np.nanmedian(training)
    telling = (np.abs(history - usual) > tolerance) | (np.abs(overlap - usual) > tolerance)
    telling &= ~np.isnan(history + overlap)
    return not telling.any() or bool(np.mean(np.abs(history - overlap)[telling] <= tolerance) > 0.75)
