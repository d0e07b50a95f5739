"""One regressor for the scaled windows of every series."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._composite import Unwrapped, frozen_inside
from ..._notices import silenced
from ..._saving import Versioned
from ..._validation import check_bounds
from ...exceptions import RunawayWarning
from ...series.record import Record, Role
from ...series.seasons import Season, check_periods
from ...series.timeline import timeline
from ...series.windows import ROLES, layout_of
from ..adjustment import Adjustment
from ..scenarios import continued
from ..series_forecaster import SeriesForecaster
from ..standardizing import Standardized
from .panel import Request, Run, first_step

FLAT = 1e-12  # the scale of a target that never varies, as a share of its size
ERROR_ROWS = 400  # the latest, whose errors show how the series move together


@dataclass(frozen=True)
class CommonSeason:
    """A season whose phase is the same on one date in every series, wherever each starts."""

    season: Season
    start: int

    def waves(self, steps: np.ndarray, harmonics: int) -> np.ndarray:
        return self.season.waves(steps + self.start, harmonics)


class ScaledForecaster(SeriesForecaster):
    """Brings one series to the scale that all share, so that a regressor fitted to them all can continue it."""

    def _prepare(self, record: Record) -> None:
        self.is_flat_ = True
        super()._prepare(record)
        start = first_step(record)
        common = (Season.on(record.calendar.shifted(-start), season.period) for season in self.seasons_)
        self.seasons_: list[Any] = [CommonSeason(season, start) for season in common]

    def _adjust(self, series: Record, role: Role) -> Standardized:
        observed = series.values[~np.isnan(series.values)]
        if role != "target" and np.isin(observed, (0, 1)).all():
            # A flag means the same in every series, even in one where it has not yet been raised.
            return Standardized(Adjustment(), float(observed.mean()), 1.0)
        scaled = super()._adjust(series, role)
        if role != "target":
            return scaled
        adjustment = scaled.adjustment if isinstance(scaled, Standardized) else scaled
        flat = FLAT * max(np.abs(adjustment.curve(observed)).max(), FLAT)
        scaled = Standardized.learn(adjustment, series.values, self.difference, flat)
        self.is_flat_ = self.is_flat_ and bool(scaled.scale == flat)
        return scaled


@dataclass(frozen=True, eq=False)
class Stack(Versioned):
    """A `SeriesForecaster` whose regressor was fitted to the windows of all the series.

    Each of its rows came from the series whose place in `names` is in
    `row_series`, and its window ends on the step in `row_ends`.
    """

    model: ScaledForecaster
    names: list[Any]
    row_series: np.ndarray
    row_ends: np.ndarray

    @classmethod
    def learn(cls, template: SeriesForecaster, panel: dict[Any, Record], max_rows: int, run: Run) -> "Stack":
        if frozen_inside(template.estimator):
            raise ValueError("A frozen regressor cannot learn from the panel. Use forecast_many to apply it as it is.")
        model = clone(ScaledForecaster(**template.get_params(deep=False))).set_params(random_state=run.seed)
        periods, width = check_periods(model.period), model.window + model.block + model.difference
        model._use_periods(periods)
        first = next(iter(panel.values()))
        model.layout_ = layout_of(first, model.window, model.block, len(periods) * model.seasonal_dynamics)
        # Rows are thinned as they are cut, since all of them together might not fit in memory.
        share = 1.1 * max_rows / max(1, sum(max(0, len(record) - width + 1) for record in panel.values()))
        tasks = {name: (model, record, share, run, name) for name, record in panel.items()}
        found = {number: rows for number, rows in enumerate(run.each(_some_rows, tasks).values()) if rows is not None}
        series = np.repeat(list(found), [len(rows[0]) for rows in found.values()]).astype(int)
        if len(series) < 2:
            cycles = f", in series of at least {np.ceil(2 * periods[-1]):g} values" if periods else ""
            raise ValueError(
                f"The series give {len(series)} rows, and 2 are needed. A row is {width} values with no gap{cycles}, "
                "that are not all the same. Use a shorter window or longer series."
            )
        lots, times, ends, X, y = map(np.concatenate, zip(*found.values()))
        kept = np.sort(np.argsort(lots)[:max_rows])
        # In order of date, a split of the rows never trains on what came later. But `min_separation` counts rows.
        if not any(name.endswith("min_separation") and value > 1 for name, value in model.get_params().items()):
            kept = kept[np.argsort(times[kept], kind="stable")]
        model._fit_rows(X[kept], y[kept])
        return cls(model, list(panel), series[kept], ends[kept])

    def only_for(self, names: list[Any]) -> "Stack":
        """Return what a worker needs to forecast these series."""
        return replace(self, names=[], row_series=self.row_series[:0], row_ends=self.row_ends[:0])

    def view(self, record: Record) -> Record:
        return record

    def periods_of(self, name: Any, record: Record) -> list[float]:
        return self.model.periods_

    def can_start(self, name: Any, record: Record) -> bool:
        return _can_adjust(self.model, record) and self.model._can_start(record, np.array([len(record)]))

    def members(self, requests: list[Request], horizon: int, n_members: int) -> list[np.ndarray]:
        """Return (targets, n_members, horizon) for each request."""
        return [self._members(request, horizon, n_members) for request in requests]

    def _members(self, request: Request, horizon: int, n_members: int) -> np.ndarray:
        _, history, scenarios, rng = request
        model, origins = _prepared(self.model, history), np.array([len(history)])
        members = np.empty((model.layout_.n_targets, n_members, horizon))
        # A flat series has no room to move in, so every path is held.
        with silenced(*[RunawayWarning] * model.is_flat_):
            for index, scenario in enumerate(scenarios):
                own, record = members[:, index :: len(scenarios)], continued(history, scenario)
                own[:] = model._paths(record, 0, origins, horizon, own.shape[1], rng)[:, 0]
        return members

    def finish(self, name: Any, record: Record, members: np.ndarray) -> np.ndarray:
        """Keep members, wherever they came from, to the values that are allowed."""
        return members.clip(*check_bounds(self.model.bounds))

    def errors(self, name: Any, record: Record) -> np.ndarray:
        """Return the regressor's error, one step ahead, at each step of the first target; NaN where there is none."""
        errors = np.full(len(record), np.nan)
        if (rows := _rows(self.model, record)) is not None:
            starts, X, y = (array[-ERROR_ROWS:] for array in rows)
            misses = y.reshape(len(y), -1) - np.reshape(self.model.estimator_.predict(X), (len(y), -1))
            errors[starts + self.model.window] = misses[:, 0]
        return errors

    def find_analogs(self, name: Any, record: Record, future: Any) -> tuple[list[Any], np.ndarray, np.ndarray, int]:
        """Return the series, last steps and distances of the windows nearest to the record's last, and their width."""
        inner = Unwrapped.of(self.model.estimator_)
        if not hasattr(inner.model, "find_analogs"):
            got = type(inner.model).__name__
            raise ValueError(
                f"find_analogs needs an AnalogForecaster as the regressor, or an AutoForecaster; got {got}."
            )
        row = _prepared(self.model, record)._last_row(record, 0, future)
        (distances,), (rows,) = inner.model.find_analogs(inner.transform(row))
        return (
            [self.names[number] for number in self.row_series[rows]],
            self.row_ends[rows],
            distances,
            self.model._memory,
        )


def _can_adjust(model: ScaledForecaster, record: Record) -> bool:
    """Whether a record is long enough to show its own scale and seasons."""
    observed = min(np.count_nonzero(~np.isnan(column.values)) for column in record.having(*ROLES))
    return int(observed) >= 3 and len(record) >= 2 * max(model.periods_, default=0)


def _prepared(model: ScaledForecaster, record: Record) -> ScaledForecaster:
    """Return a copy for this record, which shares the regressor."""
    own = copy.copy(model)
    own._prepare(record)
    return own


def _rows(model: ScaledForecaster, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    if not _can_adjust(model, record) or (own := _prepared(model, record)).is_flat_:
        return None
    starts, X, y = own._rows(record)
    return (starts, X, y) if len(starts) else None


def _some_rows(model: ScaledForecaster, record: Record, share: float, run: Run, name: Any) -> Any:
    """Draw a lot for each row. Return those below `share`, with the rows' dates, last steps, windows and outcomes."""
    if (rows := _rows(model, record)) is None:
        return None
    starts, X, y = rows
    lots, ends = run.rng(name).random(len(starts)), starts + model.window - 1
    return [array[lots < share] for array in (lots, timeline(record)[ends], ends, X, y)]
