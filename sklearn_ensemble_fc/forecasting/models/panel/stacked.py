"""One regressor for the scaled windows of every series."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from ...._composite import Unwrapped, frozen_inside
from ....kernels.blocks import blocks
from ....series.record import Record, Role
from ....series.seasons import check_periods
from ....series.timeline import timeline
from ....series.windows import ROLES, layout_of
from ...arguments import Future
from ...panel import LONE, Panel, Run, in_batches, in_groups, outline
from ...request import Model, Request
from ...transforms.seasons import learnable, needed_for
from ..windows import SeriesForecaster
from .scaled import BatchRows, ScaledBatch, ScaledForecaster
from .windows import Matches

BLOCK_BYTES = 2**20  # of the rows that are worked on at once; more would outgrow the processor's cache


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
        tasks = [(batch, model, share, run) for batch in in_batches(list(enumerate(panel.values())))]
        parts = [part for some in run.tasks(_sampled_rows, tasks) for part in some]
        if (count := sum(len(part[0]) for part in parts)) < 2:
            cycles = f", in series of at least {needed_for(periods[-1])} values" if periods else ""
            raise ValueError(
                f"The series give {count} rows, and 2 are needed. A row is {width} values with no gap{cycles}, "
                "that are not all the same. Use a shorter window or longer series."
            )
        series, lots, times, ends, X, y = map(np.concatenate, zip(*parts))
        kept = np.argsort(lots)[:max_rows]
        kept = kept[np.lexsort((ends[kept], series[kept]))]
        # In order of date, a split of the rows never trains on what came later. But `min_separation` counts rows.
        if not any(name.endswith("min_separation") and value > 1 for name, value in model.get_params().items()):
            kept = kept[np.argsort(times[kept], kind="stable")]
        model._fit_rows(X[kept], y[kept])
        return cls(model, list(panel), series[kept], ends[kept], {own.name: own.role for own in first.columns})

    def _view(self, request: Request) -> Request:
        return request.but(history=request.history.with_roles(self.roles)) if self.roles is not None else request

    def _can_draw(self, request: Request) -> np.ndarray:
        def judge() -> np.ndarray:
            long_enough = [_can_adjust(self.model, request.history, origin) for origin in request.origins]
            return self.model._can_draw(request) & long_enough

        return self._cached((outline(request.history), request.origins.tobytes()), judge).copy()

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        by_origin = [request.each_origin() for request in requests]
        cases = [one.but(shift=0) if one.shift else one for own in by_origin for one in own]
        paths: dict[int, np.ndarray] = {}
        for places in _in_turns(cases):
            some = [cases[place] for place in places]
            kinds = ((outline(one.history), one.origin, one.horizon, one.n_members) for one in some)
            paths.update(zip(places, in_groups(self._draw_alike, some, kinds)))
        each = (paths[place] for place in range(len(cases)))
        return [np.concatenate([next(each) for _ in own], axis=1) for own in by_origin]

    def _draw_alike(self, requests: list[Request]) -> Iterator[np.ndarray]:
        first, layout = requests[0], self.model.layout_
        if len(requests) == 1 or not self._can_draw(first)[0]:  # alone, a series can say what it lacks
            yield from map(self.model._draw_alone, requests)
            return
        size = first.n_members * (layout.n_features + first.horizon + layout.horizon) * layout.n_unknown
        for block in blocks(len(requests), 8 * (size + len(first.history) * layout.n_variables), BLOCK_BYTES):
            histories = [
                own.history if len(own.history) == own.origin else own.history.part(0, own.origin)
                for own in requests[block]
            ]
            yield from ScaledBatch(self.model, histories).draw(requests[block])

    def _errors(self, record: Record) -> np.ndarray:
        return self._errors_of_all([record])[0]

    def _errors_of_all(self, records: list[Record]) -> list[np.ndarray]:
        records = [record if self.roles is None else record.with_roles(self.roles) for record in records]
        return in_groups(self._errors_of_alike, records, map(outline, records))

    def _errors_of_alike(self, records: list[Record]) -> np.ndarray:
        layout = self.model.layout_
        errors = np.full((len(records), len(records[0]), layout.n_targets), np.nan)
        for series, starts, X, y in _windows(self.model, records, self.ERROR_ROWS):
            misses = y - np.reshape(self.model.estimator_.predict(X.reshape(-1, X.shape[2])), y.shape)
            misses = misses.reshape(*X.shape[:2], -1)[..., :: layout.horizon]
            errors[series[:, None], starts + layout.window] = misses[..., : layout.n_targets]
        return errors

    def matches(self, record: Record, future: Future) -> Matches:
        inner = Unwrapped.of(self.model.estimator_)
        if not hasattr(inner.model, "find_analogs"):
            got = type(inner.model).__name__
            raise ValueError(
                f"find_analogs needs an AnalogForecaster as the regressor, or an AutoForecaster; got {got}."
            )
        row = self.model._prepared(record)._last_row(record, 0, future)
        (distances,), (rows,) = inner.model.find_analogs(inner.transform(row))
        names = [self.names[number] for number in self.row_series[rows]]
        return Matches(names, self.row_ends[rows], distances, self.model._memory)


def _can_adjust(model: ScaledForecaster, record: Record, length: int) -> bool:
    """Whether a record's first steps are enough to show its own scale and seasons."""
    observed = min(np.count_nonzero(~np.isnan(column.values[:length])) for column in record.having(*ROLES))
    return int(observed) >= 3 and learnable(model.periods_, length) == model.periods_


def _in_turns(requests: list[Request]) -> list[list[int]]:
    """Divide the requests' places into turns, in each of which a generator serves one. So it serves them in order."""
    served: Counter[int] = Counter()
    turns: dict[int, list[int]] = {}
    for place, request in enumerate(requests):
        turns.setdefault(served[id(request.rng)], []).append(place)
        served[id(request.rng)] += 1
    return list(turns.values())


def _windows(model: ScaledForecaster, alike: list[Record], latest: int | None = None) -> Iterator[BatchRows]:
    """Yield the rows of records with one outline, or their `latest` rows, for as many series as fit in a block."""
    first = alike[0]
    if _can_adjust(model, first, len(first)):
        for block in blocks(len(alike), 8 * len(first) * model.layout_.n_features, BLOCK_BYTES):
            if (found := ScaledBatch(model, alike[block]).windows(latest)) is not None:
                yield found._replace(series=found.series + block.start)


def _sampled_rows(
    batch: list[tuple[int, Record]], model: ScaledForecaster, share: float, run: Run
) -> list[tuple[np.ndarray, ...]]:
    """Draw a lot for each row of some numbered series, and return the rows whose lots are below `share`, in parts.

    A part is their series' numbers, their lots, dates and last steps, and their windows and outcomes.
    """
    groups: dict[Hashable, list[tuple[int, Record]]] = {}
    for number, record in batch:
        groups.setdefault(outline(record), []).append((number, record))
    rng, parts = run.rng(LONE, batch[0][0]), list[tuple[np.ndarray, ...]]()
    for alike in groups.values():
        numbers, records = np.array([number for number, _ in alike]), [record for _, record in alike]
        for series, starts, X, y in _windows(model, records):
            lots = rng.random(X.shape[:2])
            kept = np.nonzero(lots < share)
            ends = starts[kept[1]] + model.window - 1
            parts.append((numbers[series[kept[0]]], lots[kept], timeline(records[0])[ends], ends, X[kept], y[kept]))
    return parts
