"""Forecasting a series with any regressor."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._composite import unwrap
from .._notices import warn
from .._validation import Bounds, Seed, check_bounds, check_choice, check_count, draw_seed, make_rng
from ..estimators.base import Draw
from ..exceptions import RunawayWarning
from ..results.analogs import AnalogMatches
from ..series.record import Record
from ..series.windows import cut_windows, window_starts
from .adjustment import Adjustment, check_period
from .base import Forecaster
from .containment import Envelope, contain
from .stepping import conditions_around_gaps, forward_residuals, has_ensemble, make_draw

RUNAWAY_SHARE = 0.1  # warn when more paths than this had to be contained


class SeriesForecaster(Forecaster):
    """Fits a regressor to the windows of one series, and feeds its draws back to make whole paths.

    The series goes through the logarithm, then seasonal adjustment, then differencing; paths come back the
    other way. Paths that run away are contained, with a warning if more than a tenth do.

    Parameters
    ----------
    estimator : regressor, Pipeline or search
        One without `predict_ensemble` gets its spread from out-of-sample residuals.
    window : int
        Past values in each row.
    block : int, default=1
        Steps that one prediction covers: 1 iterates, and the horizon forecasts directly.
    period : float or None, default=None
        Steps in a seasonal cycle, which is taken out and put back. It need not be whole: 365.25 for days.
    difference : bool, default=False
        Model the changes from step to step.
    log : bool or "auto", default=False
        Model the logarithm. "auto" takes that of the series plus an offset, which it chooses so as to even out the
        errors. That allows any values, and may come to no logarithm at all.
    seasonal_spread : bool, default=False
        With a `period`, also even out a spread that differs by season. For series without a trend.
    bounds : (low, high) or None, default=None
        Physical limits. Paths are clipped to them at every step. None leaves a side open.
    random_state : int, Generator, RandomState or None, default=None
        None falls back on the regressor's own.

    Attributes
    ----------
    estimator_ : estimator
        The fitted copy.
    residuals_ : ndarray of shape (rows, block), or None
        The out-of-sample residuals, if they are needed.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, datasets
    >>> model = SeriesForecaster(GaussianConditionalPredictor(), window=12, period=12, random_state=0)
    >>> model.fit(datasets.load_nino12(as_series=True)).forecast(6)
    Forecast(500 members, 6 leads, 2011-01-01 to 2011-06-01)
    """

    def __init__(
        self,
        estimator: Any,
        window: int,
        *,
        block: int = 1,
        period: float | None = None,
        difference: bool = False,
        log: bool | str = False,
        seasonal_spread: bool = False,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.window = window
        self.block = block
        self.period = period
        self.difference = difference
        self.log = log
        self.seasonal_spread = seasonal_spread
        self.bounds = bounds
        self.random_state = random_state

    @property
    def _memory(self) -> int:
        """How many values of the series make one window."""
        return self.window + int(self.difference)

    def _check_params(self) -> None:
        check_count(self.window, "window")
        check_count(self.block, "block")
        check_choice(self.difference, "difference", (False, True))
        check_choice(self.log, "log", (False, True, "auto"))
        check_choice(self.seasonal_spread, "seasonal_spread", (False, True))
        if self.seasonal_spread and check_period(self.period) is None:
            raise ValueError("seasonal_spread=True needs a period.")
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(f"estimator must be a regressor, with fit and predict; got {self.estimator!r}.")

    def _check_values(self, record: Record) -> None:
        self._check_params()
        super()._check_values(record)
        if self.log and self.log != "auto":
            record.refuse(record.values <= 0, "but log=True needs values above zero. Use log='auto' or log=False.")

    def _fit(self, record: Record) -> None:
        self.period_ = check_period(self.period)
        self.adjustment_ = Adjustment.learn(record, self.log, self.period_, with_spread=self.seasonal_spread)
        levels = self.adjustment_.apply(record.values, np.arange(len(record)))
        modelled = np.diff(levels, prepend=np.nan) if self.difference else levels
        self.window_starts_ = window_starts(modelled, self.window, self.block, min_rows=2, lost=int(self.difference))
        X, y = cut_windows(modelled, self.window_starts_, self.window, self.block)
        self.estimator_ = self._seeded_copy().fit(X, y)
        self.residuals_ = None if has_ensemble(self.estimator_) else forward_residuals(self.estimator_, X, y)
        self.envelope_ = Envelope.around(record.values, self.adjustment_)

    def _seeded_copy(self) -> Any:
        """Clone the regressor. If the forecaster has a seed, so must a random forest inside it."""
        estimator = clone(self.estimator)
        if self.random_state is not None:
            params, seed = estimator.get_params(), draw_seed(make_rng(self.random_state))
            unseeded = [name for name in params if name.rpartition("__")[2] == "random_state" and params[name] is None]
            if unseeded:
                estimator.set_params(**dict.fromkeys(unseeded, seed))
        return estimator

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        # Where a history ends in a gap, paths start at its last observed value and run through the gap.
        starts = np.array([self._last_usable(history, origin) for origin in origins])
        skipped = origins - starts
        length = -(-(horizon + skipped.max()) // self.block) * self.block
        past, future = starts[:, None] + np.arange(-self._memory, 0), starts[:, None, None] + np.arange(length)
        recent = self.adjustment_.apply(np.where(past >= 0, history.values[past.clip(min=0)], np.nan), past + shift)
        draw = make_draw(self.estimator_, self.residuals_, n_members, rng)
        paths = self.adjustment_.undo(self._iterate(draw, recent, future + shift, n_members, rng), future + shift)
        leads = skipped[:, None, None] + np.arange(horizon)
        return np.take_along_axis(paths, leads, axis=2).clip(*check_bounds(self.bounds))[None]

    def _can_start(self, history: Record, origins: np.ndarray) -> bool:
        try:
            return all(self._last_usable(history, origin) for origin in origins)
        except ValueError:
            return False

    def _last_usable(self, history: Record, origin: int) -> int:
        """Return how many values of the history paths start from, refusing a last window that cannot be used."""
        if origin < self._memory:
            raise ValueError(f"The history has {origin} values, but the model's window needs {self._memory}.")
        gaps = np.isnan(history.values[origin - self._memory : origin])
        if not gaps.any():
            return origin
        if np.isnan(history.values[:origin]).all() or not conditions_around_gaps(self.estimator_):
            history.require_complete(f"the model needs its last {self._memory} values", origin - self._memory, origin)
        return int(np.flatnonzero(~np.isnan(history.values[:origin]))[-1]) + 1

    def _iterate(
        self, draw: Draw, recent: np.ndarray, steps: np.ndarray, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Advance all paths together, a block at a time, in adjusted values."""
        n_origins, memory, length = len(recent), self._memory, steps.shape[-1]
        paths = np.empty((n_origins, n_members, memory + length))
        paths[..., :memory] = recent[:, None]
        low, high = self.envelope_.limits(recent, length)
        floor, ceiling = (self.adjustment_.apply(np.full(steps.shape, b), steps) for b in check_bounds(self.bounds))
        members = np.tile(np.arange(n_members), (n_origins, 1))
        runaways = np.zeros(members.shape, dtype=bool)
        for start in range(0, length, self.block):
            # Before the first step all paths of an origin are the same, so one row serves them all.
            windows = paths[..., start : start + memory].reshape(-1, memory) if start else recent
            windows = np.diff(windows) if self.difference else windows.copy()
            drawn = draw(windows, members.reshape(len(windows), -1)).reshape(n_origins, n_members, self.block)
            if np.isnan(drawn).any():
                raise ValueError(f"{type(self.estimator_).__name__} predicted NaN at step {start + 1}.")
            if self.difference:
                drawn = paths[..., start + memory - 1, None] + drawn.cumsum(axis=2)
            leads, newest = slice(start, start + self.block), slice(memory + start, memory + start + self.block)
            paths[..., newest] = drawn if self.bounds is None else drawn.clip(floor[..., leads], ceiling[..., leads])
            runaways |= contain(paths, newest, low[..., leads], high[..., leads], rng)
        if runaways.mean() > RUNAWAY_SHARE:
            warn(
                f"{runaways.mean():.0%} of the paths ran away, far outside the range of the series, and were "
                "contained. Try a simpler model (a lower degree or a larger span), difference=True, or a shorter "
                "horizon.",
                RunawayWarning,
                stacklevel=4,
            )
        return paths[..., memory:]

    def find_analogs(self, history: Any = None, horizon: int | None = None) -> AnalogMatches:
        """Return the past dates that match the latest window, when the regressor is an `AnalogForecaster`.

        The result holds each match with the `horizon` values that followed it; by default as many as the window.
        """
        check_is_fitted(self, "series_")
        steps, model = unwrap(self.estimator_)
        if not hasattr(model, "find_analogs"):
            raise ValueError(f"find_analogs needs an AnalogForecaster as the regressor; got {type(model).__name__}.")
        horizon = max(self.window, self.block) if horizon is None else check_count(horizon, "horizon")
        record, shift = (self.series_, 0) if history is None else self._place(history)
        past = np.arange(-self._memory, 0) + self._last_usable(record, len(record))
        row = self.adjustment_.apply(record.values[past], past + shift)[None]
        row = np.diff(row) if self.difference else row
        for step in steps:
            row = step.transform(row)
        distances, rows = model.find_analogs(row)
        ends = self.window_starts_[rows[0]] + self.window - 1
        padded = np.append(self.series_.values, np.full(horizon, np.nan))
        paths = padded[ends[:, None] + np.arange(1 - self._memory, horizon + 1)]
        return AnalogMatches(self.series_.calendar.labels(ends), distances[0], record.values[past], paths, record.name)
