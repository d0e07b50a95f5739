"""Reading many series alike, placing them in their seasons, and working through them in batches."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._by_name import named_seed
from ..._parallel import run_tasks
from ...kernels.blocks import spread_evenly
from ...series.alignment import on_calendar_of, start_of
from ...series.calendars import Calendar
from ...series.record import Column, Record
from ...series.windows import ROLES

BATCH = 100  # series to a task. It is fixed, so that results cannot depend on the number of workers.

Series = TypeVar("Series")


class Request(NamedTuple):
    """A series to forecast. Each of `scenarios` holds its known columns over the horizon, (horizon, known)."""

    name: Any
    history: Record
    scenarios: list[np.ndarray]
    rng: np.random.Generator


@dataclass(frozen=True)
class Run:
    """How work is shared out, and the seed from which each series gets its own."""

    seed: int
    n_jobs: int | None = None
    progress: bool = False

    def rng(self, name: Any) -> np.random.Generator:
        return np.random.default_rng(named_seed(self.seed, name))

    def tasks(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        return run_tasks(function, tasks, self.n_jobs, self.progress, " batches of series")

    def each(self, function: Callable[..., Any], tasks: Mapping[Any, tuple[Any, ...]]) -> dict[Any, Any]:
        """Return ``function(*task)`` by name, for work so light that a task for each series would not pay."""
        results = self.tasks(_call_each, [(function, some) for some in in_batches(list(tasks.values()))])
        return dict(zip(tasks, (result for some in results for result in some)))


def _call_each(function: Callable[..., Any], tasks: list[tuple[Any, ...]]) -> list[Any]:
    return [function(*task) for task in tasks]


def in_batches(items: list[Any]) -> list[list[Any]]:
    return [items[start : start + BATCH] for start in range(0, len(items), BATCH)]


def in_order(names: Iterable[Any]) -> list[Any]:
    """Sort names of any types, so that the order in which series are given plays no part."""
    return sorted(names, key=lambda name: (str(name), type(name).__name__))


def some_of(panel: Mapping[Any, Series], count: int) -> dict[Any, Series]:
    """Return at most `count` of the series, spread over the panel."""
    names = list(panel)
    return {names[index]: panel[names[index]] for index in spread_evenly(len(names), count)}


def first_step(record: Record) -> int:
    """Return the record's first step, counted from a zero that all calendars of its spacing share."""
    return record.calendar.first // record.calendar.stride


def spacing(record: Record) -> tuple[Any, ...]:
    """Return what is equal for records whose steps are equally long."""
    return _spacing(record.calendar)


@lru_cache(maxsize=1024)
def _spacing(calendar: Calendar) -> tuple[Any, ...]:
    return (calendar.kind, *(round(period, 1) for period in calendar.natural_periods()))


def count_observed(record: Record) -> int:
    return int(np.count_nonzero(~np.isnan(record.values)))


def pattern_of(records: Iterable[Record]) -> Record:
    """Return an empty record with the calendar and columns of the longest, and every category that any shows."""
    first, *others = sorted(records, key=len, reverse=True)
    wanted = _roles(first)
    columns = {(column.name, column.category): column for column in first.columns}
    for record in others:
        if record.columns and _roles(record) == wanted:
            columns |= {(column.name, column.category): column for column in record.columns}
    places = {name: place for place, (name, _) in enumerate(wanted)}
    ordered = sorted(columns.values(), key=lambda column: (places[column.name], str(column.category)))
    return replace(first, columns=tuple(ordered)).part(0, 0)


def conformed(record: Record, pattern: Record) -> Record:
    """Return the record with the columns of the pattern. A category that it never shows is zero throughout."""
    if _roles(record) != _roles(pattern):
        got, wanted = ([name for name, _ in _roles(one)] for one in (record, pattern))
        raise ValueError(f"It has the further columns {got}, but the other series have {wanted}. Give all the same.")
    record = on_calendar_of(record, pattern)
    if not record.columns:
        return record
    own = {(column.name, column.category): column for column in record.columns}
    zeros = {column.name: 0 * column.values for column in record.columns}  # which keeps the gaps

    def find(column: Column) -> Column:
        return own.get((column.name, column.category)) or replace(column, values=zeros[column.name])

    return replace(record, columns=tuple(map(find, pattern.columns)))


def _roles(record: Record) -> list[tuple[Any, str]]:
    return list(dict.fromkeys((column.name, column.role) for column in record.columns))


def with_past(history: Record, training: Record | None) -> Record:
    """Put the training values before a dated history that starts later, so that a few new ones are enough."""
    if training is None or not (history.dated and training.dated):
        return history
    shift = start_of(history, training)
    if not 0 < shift <= 2 * len(training):
        return history
    joined = training.part(0, shift).padded(shift + len(history))
    for column, newer in zip(joined.having(*ROLES), history.having(*ROLES)):
        column.values[shift:] = newer.values
    return joined
