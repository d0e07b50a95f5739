"""Forecasting a series, or the targets of a frame, with any regressor."""

from contextlib import suppress

import numpy as np
from sklearn.base import BaseEstimator

from ...._composite import Unwrapped, frozen_inside
from ...._notices import warn
from ...._validation import Bounds, Seed, check_bounds, check_choice, check_count, check_ensemble_size
from ....exceptions import RunawayWarning
from ....results.analogs import AnalogMatches
from ....series.columns import with_future
from ....series.record import Record, Role
from ....series.seasons import Season, check_periods
from ....series.windows import ROLES, complete_starts, cut_rows, layout_of, phase_columns, require_rows
from ...arguments import Data, Future, Names, Periods
from ...base import BaseForecaster, require_positive, with_past
from ...request import Request
from ...transforms.chain import Chain
from ...transforms.scaling import Scaling
from ...transforms.seasons import adjustment
from ..containment import Envelope
from .drawing import conditions_around_gaps, fit_regressor, forward_residuals, make_draw, prepared_copy
from .stepping import Limits, Stepper, changes

RUNAWAY_SHARE = 0.1  # warn when more paths than this had to be contained


class SeriesForecaster(BaseForecaster):
    """Fits a regressor to the windows of a series or a frame, and feeds its draws back to make whole paths.

    The series goes through the logarithm, then seasonal adjustment, then differencing; paths come back the
    other way. Paths that run away are contained, with a warning if more than a tenth do. The columns of a
    frame are standardized, and those not known in advance are forecast jointly with the targets.

    Read more in :doc:`/series`.

    Parameters
    ----------
    estimator : regressor, Pipeline or search
        One without `predict_ensemble` gets its spread from out-of-sample residuals.
    window : int
        Past values of each column in a row.
    block : int, default=1
        Steps that one prediction covers: 1 iterates, and the horizon forecasts directly.
    target : name, list of names or None, default=None
        The columns of a frame to forecast. A list gives a `ForecastCollection` of joint members.
    known : name, list of names or None, default=None
        Columns whose values over the horizon will be given as `future`. The others are seen up to the origin only.
    period : float, sequence of floats or None, default=None
        Steps in each seasonal cycle, which is taken out and put back. It need not be whole: 365.25 for days.
    difference : bool, default=False
        Model the targets' changes from step to step.
    log : bool or "auto", default=False
        Model the logarithm. "auto" takes that of the series plus an offset, which it chooses so as to even out the
        errors. That allows any values, and may come to no logarithm at all. With either, past-only columns get "auto".
    seasonal_spread : bool, default=False
        With a `period`, also even out a spread that differs by season. For series without a trend.
    seasonal_dynamics : bool, default=False
        With a `period`, end each row with its phase. The Gaussian model's coefficients and spread then vary smoothly
        with the season, and analogs come from the same part of it.
    bounds : (low, high) or None, default=None
        Physical limits of the targets. Paths are clipped to them at every step. None leaves a side open.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the members. None falls back on the regressor's own.

    Attributes
    ----------
    estimator_ : estimator
        The fitted copy.
    layout_ : RowLayout
        The rows that it was given.
    residuals_ : ndarray of shape (rows, outputs), or None
        The out-of-sample residuals, if they are needed.
    periods_ : list of float
        The lengths of the seasons in use, shortest first.
    period_ : float or None
        The length of the longest season.

    See Also
    --------
    make_windows : Cuts the same rows, to use a regressor directly.
    PooledForecaster : Fits the regressor to the windows of many series.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, datasets
    >>> model = SeriesForecaster(GaussianConditionalPredictor(), window=12, period=12, random_state=0)
    >>> model.fit(datasets.load_nino12(as_series=True)).forecast(6)
    Forecast(500 members, 6 leads, 2011-01-01 to 2011-06-01)
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        window: int,
        *,
        block: int = 1,
        target: Names = None,
        known: Names = None,
        period: Periods = None,
        difference: bool = False,
        log: bool | str = False,
        seasonal_spread: bool = False,
        seasonal_dynamics: bool = False,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.window = window
        self.block = block
        self.target = target
        self.known = known
        self.period = period
        self.difference = difference
        self.log = log
        self.seasonal_spread = seasonal_spread
        self.seasonal_dynamics = seasonal_dynamics
        self.bounds = bounds
        self.random_state = random_state

    @property
    def adjustment_(self) -> Chain:
        """What is done to the first target before it is modelled."""
        return self.adjustments_[0]

    @property
    def _memory(self) -> int:
        """How many values of the series make one window."""
        return self.layout_.window + int(self.difference)

    def _check_params(self) -> None:
        check_count(self.window, "window")
        check_count(self.block, "block")
        check_choice(self.difference, "difference", (False, True))
        check_choice(self.log, "log", (False, True, "auto"))
        for name in ("seasonal_spread", "seasonal_dynamics"):
            check_choice(getattr(self, name), name, (False, True))
            if getattr(self, name) and not check_periods(self.period):
                raise ValueError(f"{name}=True needs a period.")
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(f"estimator must be a regressor, with fit and predict; got {self.estimator!r}.")

    def _check_values(self, record: Record) -> None:
        self._check_params()
        super()._check_values(record)
        require_positive(record, self.log)

    def _fit(self, record: Record) -> None:
        self._prepare(record)
        self.window_starts_, X, y = self._rows(record)
        require_rows(record, self.layout_, len(X), least=2, lost=int(self.difference))
        self._fit_rows(X, y)

    def _prepare(self, record: Record) -> None:
        """Learn all that comes before the regressor: the seasons, the layout, and each column's adjustment."""
        self._use_periods(check_periods(self.period))
        self.seasons_ = [Season.on(record.calendar, period) for period in self.periods_ if self.seasonal_dynamics]
        self.layout_ = layout_of(record, self.window, self.block, len(self.seasons_))
        columns = record.having(*ROLES)
        if any(np.count_nonzero(~np.isnan(column.values)) < 2 for column in columns):
            require_rows(record, self.layout_, 0, least=2, lost=int(self.difference))
        # A lone series is passed as it is, so that it can remember its adjustment from one model to the next.
        alone = map(record.alone, columns) if record.columns else [record]
        self.adjustments_ = [self._adjust(series, column.role) for series, column in zip(alone, columns)]
        unknown = zip(columns[: self.layout_.n_unknown], self.adjustments_)
        self.envelopes_ = [Envelope.around(column.values, chain) for column, chain in unknown]

    def _adjust(self, series: Record, role: Role) -> Chain:
        """Return what is done to one column."""
        if role == "target":
            chain = adjustment(series, self.log, self.periods_, spread=self.seasonal_spread)
        elif len(np.unique(series.values[~np.isnan(series.values)])) <= 2:  # a flag says most as it is
            chain = Chain()
        elif role == "past":
            chain = adjustment(series, self.log and "auto", self.periods_, spread=self.seasonal_spread)
        else:
            chain = adjustment(series, False, self.periods_)
        return chain.then(self._scaling(series, role, chain))

    def _scaling(self, series: Record, role: Role, after: Chain) -> Scaling | None:
        if self.layout_.n_variables == 1 or frozen_inside(self.estimator):  # a frozen model has its own units
            return None
        if role != "target":
            return Scaling.learn(series.values, after)
        return Scaling.learn(series.values, after, of_changes=self.difference, if_constant=1.0)

    def _rows(self, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return where each complete row starts, the rows, and what followed in every column that is not known."""
        steps, layout = np.arange(len(record)), self.layout_
        columns = zip(record.having(*ROLES), self.adjustments_)
        table = np.column_stack([chain.apply(column.values, steps) for column, chain in columns])
        if self.difference:
            table = changes(np.vstack([np.full(layout.n_variables, np.nan), table]), layout.n_targets)
        starts = complete_starts(table, layout, layout.n_unknown)
        return starts, *cut_rows(table, starts, layout, layout.n_unknown, self.seasons_)

    def _fit_rows(self, X: np.ndarray, y: np.ndarray) -> None:
        self.estimator_ = fit_regressor(prepared_copy(self.estimator, self.layout_, self.random_state), X, y)
        has_ensemble = Unwrapped.of(self.estimator_).has_ensemble
        self.residuals_ = None if has_ensemble else forward_residuals(self.estimator_, X, y)

    def _draw(self, request: Request) -> np.ndarray:
        history, origins, horizon, shift = request.history, request.origins, request.horizon, request.shift
        n_members, rng = request.n_members, request.rng
        # Where a history ends in a gap, paths start at its last observed value and run through the gap.
        starts, broken = origins.copy(), ~self._is_unbroken(history, origins)
        starts[broken] = [self._last_usable(history, origin) for origin in origins[broken]]
        skipped, block = origins - starts, self.layout_.horizon
        n_leads = -(-(horizon + skipped.max()) // block) * block
        check_ensemble_size(len(origins), n_members, n_leads, self.layout_.n_unknown)
        steps = starts[:, None] + np.arange(-self._memory, n_leads)
        stepper, ahead = self._stepper(history, shift, steps, origins, horizon), steps[:, self._memory :] + shift
        draw = make_draw(self.estimator_, self.residuals_, n_members, rng)
        paths, runaways = stepper.run(draw, n_members, self._bounds(stepper, ahead), self._envelope(stepper), rng)
        if runaways > RUNAWAY_SHARE:
            _warn_of_runaways(runaways)
        adjustments = self.adjustments_[: self.layout_.n_targets]
        targets = np.array([own.undo(paths[..., index], ahead[:, None]) for index, own in enumerate(adjustments)])
        if skipped.any():
            targets = np.take_along_axis(targets, skipped[None, :, None, None] + np.arange(horizon), axis=3)
        return targets[..., :horizon]

    def _stepper(self, history: Record, shift: int, steps: np.ndarray, origins: np.ndarray, horizon: int) -> Stepper:
        """Gather all that may be seen from each origin, on `steps` (origins, steps) of the history."""
        seen = np.empty((*steps.shape, self.layout_.n_variables))
        for index, (column, chain) in enumerate(zip(history.having(*ROLES), self.adjustments_)):
            if column.role == "known":  # where the last block passes the horizon, the last value given is held
                read, hidden = np.minimum(steps, origins[:, None] + horizon - 1), steps < 0
            else:
                read, hidden = steps, (steps < 0) | (steps >= origins[:, None])
            values = np.where(hidden, np.nan, column.values.take(read, mode="clip"))
            seen[..., index] = chain.apply(values, read + shift)
        phases = phase_columns(self.seasons_, steps[:, self._memory :] + shift)
        return Stepper(self.layout_, bool(self.difference), seen, phases)

    def _bounds(self, stepper: Stepper, ahead: np.ndarray) -> Limits | None:
        """Return the targets' bounds at each lead. A value observed during another's gap is pinned by them too."""
        observed = stepper.seen[:, self._memory :, : self.layout_.n_unknown]
        unobserved = np.isnan(observed)
        if self.bounds is None and unobserved.all():
            return None
        limits = Limits(np.full(observed.shape, -np.inf), np.full(observed.shape, np.inf))
        for limit, bound in zip(limits, check_bounds(self.bounds)):
            for index, chain in enumerate(self.adjustments_[: self.layout_.n_targets]):
                limit[..., index] = chain.apply(np.full(ahead.shape, bound), ahead)
            np.copyto(limit, observed, where=~unobserved)
        return limits

    def _envelope(self, stepper: Stepper) -> Limits:
        n_leads = stepper.phases.shape[1]
        each = [envelope.limits(stepper.seen[..., index], n_leads) for index, envelope in enumerate(self.envelopes_)]
        return Limits(*(np.stack(side, axis=-1)[:, 0] for side in zip(*each)))

    def _chains(self) -> list[Chain]:
        return self.adjustments_

    def _can_draw(self, request: Request) -> np.ndarray:
        usable = self._is_unbroken(request.history, request.origins)
        for index in np.flatnonzero(~usable):
            with suppress(ValueError):
                usable[index] = self._last_usable(request.history, request.origins[index]) > 0
        return usable

    def _is_unbroken(self, history: Record, origins: np.ndarray) -> np.ndarray:
        """Return whether a whole window comes before each origin."""
        steps = origins[:, None] + np.arange(-self._memory, 0)
        gaps = [np.isnan(column.values.take(steps, mode="clip")) for column in history.having(*ROLES)]
        return ~np.any([steps < 0, *gaps], axis=(0, 2))

    def _last_usable(self, history: Record, origin: int) -> int:
        """Return how many steps of the history paths start from, refusing a last window that cannot be used."""
        memory = self._memory
        if origin < memory:
            raise ValueError(f"The history has {origin} values, but the model's window needs {memory}.")
        broken = [
            column for column in history.having(*ROLES) if np.isnan(column.values[origin - memory : origin]).any()
        ]
        if not broken:
            return origin
        observed = np.flatnonzero(~np.isnan(history.table("target")[:origin]).any(axis=1))
        if not len(observed) or not conditions_around_gaps(self.estimator_):
            which = (
                f"the last {memory} values of {broken[0].name!r}" if history.columns else f"its last {memory} values"
            )
            history.alone(broken[0]).require_complete(f"the model needs {which}", origin - memory, origin)
        return int(observed[-1]) + 1

    def _seeds(self) -> list[Seed]:
        # A frozen estimator hides its parameters.
        frozen = [item for model in frozen_inside(self.estimator) for item in model.get_params().items()]
        return [*super()._seeds(), *(value for name, value in frozen if name.endswith("random_state"))]

    def find_analogs(
        self, history: Data | None = None, horizon: int | None = None, *, future: Future = None
    ) -> AnalogMatches:
        """Return the past dates that match the latest window, when the regressor is an `AnalogForecaster`.

        Parameters
        ----------
        history : series or frame, optional
            Newer values, whose last window is matched. By default that of the training series.
        horizon : int, optional
            How many of the values that followed each match to return. By default `window`, or `block` if that is more.
        future : frame, optional
            The next `block` values of any `known` columns, which are matched too.

        Returns
        -------
        matches : AnalogMatches
            The date and distance of each match, with the first target's values in it and after it.

        See Also
        --------
        AnalogForecaster.find_analogs : The same search, on rows.
        """
        self._check_fitted()
        inner, window, block = Unwrapped.of(self.estimator_), self.layout_.window, self.layout_.horizon
        if not hasattr(inner.model, "find_analogs") or inner.frozen:
            got = "frozen " * inner.frozen + type(inner.model).__name__
            raise ValueError(f"find_analogs needs an AnalogForecaster that was fitted to this series; got a {got}.")
        horizon = max(window, block) if horizon is None else check_count(horizon, "horizon")
        record, shift = (self.series_, 0) if history is None else self._place(history)
        record, shift = with_past(record, shift, self.series_)
        distances, rows = inner.model.find_analogs(inner.transform(self._last_row(record, shift, future)))
        ends = self.window_starts_[rows[0]] + window - 1
        padded = np.append(self.series_.values, np.full(horizon, np.nan))
        paths = padded[ends[:, None] + np.arange(1 - self._memory, horizon + 1)]
        present = record.values[-self._memory :].copy()
        return AnalogMatches(self.series_.calendar.labels(ends), distances[0], present, paths, record.name)

    def _last_row(self, history: Record, shift: int, future: Future = None) -> np.ndarray:
        """Return the row that follows a history, as (1, features)."""
        origins, block = np.array([len(history)]), self.layout_.horizon
        steps = self._last_usable(history, len(history)) + np.arange(-self._memory, block)[None]
        stepper = self._stepper(with_future(history, future, block), shift, steps, origins, block)
        return stepper.rows(stepper.start(1), 0)


def _warn_of_runaways(share: float) -> None:
    warn(
        f"{share:.0%} of the paths ran away, far outside the range of the series, and were contained. Try a simpler "
        "model (a lower degree or a larger span), difference=True, or a shorter horizon.",
        RunawayWarning,
        stacklevel=5,
    )
