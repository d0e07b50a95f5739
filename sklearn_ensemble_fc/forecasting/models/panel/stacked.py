"""One regressor for the scaled windows of every series."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import clone

from ...._composite import Unwrapped, frozen_inside
from ...._notices import silenced
from ....exceptions import RunawayWarning
from ....series.record import Record, Role
from ....series.seasons import Season, check_periods
from ....series.timeline import timeline
from ....series.windows import ROLES, layout_of
from ...arguments import Future
from ...panel import Panel, Run, first_step
from ...request import Model, Request
from ...transforms.chain import Chain
from ...transforms.scaling import Scaling, is_flag
from ...transforms.seasons import learnable, needed_for
from ..windows import SeriesForecaster
from .windows import Matches


@dataclass(frozen=True)
class CommonSeason(Season):
    """A season whose phase is the same on one date in every series, wherever each starts."""

    start: int = 0

    def waves(self, steps: np.ndarray, harmonics: int) -> np.ndarray:
        return super().waves(steps + self.start, harmonics)


class ScaledForecaster(SeriesForecaster):
    """Brings one series to the scale that all share, so that a regressor fitted to them all can continue it."""

    FLAT = 1e-12  # the scale of a target that never varies, as a share of its size

    def _prepare(self, record: Record) -> None:
        self.is_flat_ = True
        super()._prepare(record)
        start = first_step(record)
        common = (Season.on(record.calendar.shifted(-start), season.period) for season in self.seasons_)
        self.seasons_ = [CommonSeason(season.period, season.clock, season.calendar, start) for season in common]

    def _adjust(self, series: Record, role: Role) -> Chain:
        if role != "target" and is_flag(series.values):
            return Chain((Scaling.in_panel(series.values),))
        return super()._adjust(series, role)

    def _scaling(self, series: Record, role: Role, after: Chain) -> Scaling | None:
        if role != "target":
            return super()._scaling(series, role, after)
        flat = self.FLAT * max(np.nanmax(np.abs(after.apply(series.values))), self.FLAT)
        scaling = Scaling.learn(series.values, after, of_changes=self.difference, if_constant=flat)
        self.is_flat_ = self.is_flat_ and bool(scaling.scale == flat)
        return scaling


@dataclass(frozen=True, eq=False)
class Stack(Model):
    """A `SeriesForecaster` whose regressor was fitted to the windows of all the series.

    Each of its rows came from the series whose place in `names` is in
    `row_series`, and its window ends on the step in `row_ends`.
    """

    model: ScaledForecaster
    names: list[Hashable]
    row_series: np.ndarray
    row_ends: np.ndarray
    roles: dict[Hashable, Role] | None = None  # of the further columns that it uses

    ERROR_ROWS = 400  # the latest, whose errors show how the series move together

    @classmethod
    def learn(cls, panel: Panel, template: SeriesForecaster, max_rows: int, run: Run) -> "Stack":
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
            cycles = f", in series of at least {needed_for(periods[-1])} values" if periods else ""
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
        return cls(model, list(panel), series[kept], ends[kept], {own.name: own.role for own in first.columns})

    def _view(self, request: Request) -> Request:
        return replace(request, history=request.history.with_roles(self.roles)) if self.roles is not None else request

    def _can_draw(self, request: Request) -> np.ndarray:
        long_enough = [_can_adjust(self.model, request.history, origin) for origin in request.origins]
        return self.model._can_draw(request) & long_enough

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        return [np.concatenate([self._draw(one) for one in request.each_origin()], axis=1) for request in requests]

    def _draw(self, request: Request) -> np.ndarray:
        model = _prepared(self.model, request.history.part(0, request.origin))
        with silenced(*[RunawayWarning] * model.is_flat_):  # a flat series has no room, so every path is held
            return model._draw(replace(request, shift=0))

    def _errors(self, record: Record) -> np.ndarray:
        layout, record = self.model.layout_, record if self.roles is None else record.with_roles(self.roles)
        errors = np.full((len(record), layout.n_targets), np.nan)
        if (rows := _rows(self.model, record)) is not None:
            starts, X, y = (array[-self.ERROR_ROWS :] for array in rows)
            misses = y.reshape(len(y), -1) - np.reshape(self.model.estimator_.predict(X), (len(y), -1))
            errors[starts + layout.window] = misses[:, :: layout.horizon][:, : layout.n_targets]
        return errors

    def matches(self, record: Record, future: Future) -> Matches:
        inner = Unwrapped.of(self.model.estimator_)
        if not hasattr(inner.model, "find_analogs"):
            got = type(inner.model).__name__
            raise ValueError(
                f"find_analogs needs an AnalogForecaster as the regressor, or an AutoForecaster; got {got}."
            )
        row = _prepared(self.model, record)._last_row(record, 0, future)
        (distances,), (rows,) = inner.model.find_analogs(inner.transform(row))
        names = [self.names[number] for number in self.row_series[rows]]
        return Matches(names, self.row_ends[rows], distances, self.model._memory)


def _can_adjust(model: ScaledForecaster, record: Record, length: int) -> bool:
    """Whether a record's first steps are enough to show its own scale and seasons."""
    observed = min(np.count_nonzero(~np.isnan(column.values[:length])) for column in record.having(*ROLES))
    return int(observed) >= 3 and learnable(model.periods_, length) == model.periods_


def _prepared(model: ScaledForecaster, record: Record) -> ScaledForecaster:
    """Return a copy for this record, which shares the regressor."""
    own = copy.copy(model)
    own._prepare(record)
    return own


def _rows(model: ScaledForecaster, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    if not _can_adjust(model, record, len(record)) or (own := _prepared(model, record)).is_flat_:
        return None
    starts, X, y = own._rows(record)
    return (starts, X, y) if len(starts) else None


def _some_rows(
    model: ScaledForecaster, record: Record, share: float, run: Run, name: Hashable
) -> list[np.ndarray] | None:
    """Draw a lot for each row. Return those below `share`, with the rows' dates, last steps, windows and outcomes."""
    if (rows := _rows(model, record)) is None:
        return None
    starts, X, y = rows
    lots, ends = run.rng(name).random(len(starts)), starts + model.window - 1
    return [array[lots < share] for array in (lots, timeline(record)[ends], ends, X, y)]
