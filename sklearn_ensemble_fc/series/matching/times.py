"""Finding one series' times among another's, however each writes them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._validation import require
from ..calendars import FIRST_YEAR, Calendar, infer_calendar, is_regular, label_kind, plain_times, show
from ..labels import as_times
from ..record import Record
from ..rows import sorted_labels
from ..tables import Table, as_table
from ..values import as_numbers


def first_step(record: Record, calendar: Calendar, steps: np.ndarray | None = None) -> int | None:
    """Return where a record's `steps`, by default all, start on a calendar, or None if they are no run of it."""
    labels = record.index if steps is None else record.calendar.labels(steps)
    found, valid = calendar.locate(calendar.conform(labels))
    return int(found[0]) if valid.all() and (np.diff(found) == 1).all() else None


def is_labelled(observed: Any) -> bool:
    """Whether a series says when its values were observed."""
    return observed.dated if isinstance(observed, Record) else as_table(observed).labels is not None


def align(
    observed: Any, index: Any, history: Record | None = None, *, exact: bool = False, steps: Any = None
) -> np.ndarray:
    """Return the value of `observed` at each label of a forecast's `index`, with NaN where it has none.

    If either has no dates, the values are taken in order, and with `exact` must then be as many as the leads.
    `history` is the record that led up to the forecast, and `steps` are the labels that `index` was sliced from.
    """
    table = _outcomes(observed, None if history is None else history.name)
    values = as_numbers(table.only_column()[1], table.labels)
    if table.labels is None:
        return _in_order(values[_start_in_whole_series(values, index, history) :], len(index), exact)
    index = require("pandas", "pandas").Index(index) if isinstance(index, np.ndarray) else index
    if len(values) == len(index) and set(table.labels) == set(index) and index.is_unique:
        return values[table.labels.get_indexer(index)]
    index = index if (times := as_times(index)) is None else times
    calendar = _calendar_of(index, history, as_times(steps))
    kept, labels = sorted_labels(table, calendar)
    if calendar.positional and (history is None or not _are_positions(labels, index)):
        return _in_order(values[kept], len(index), exact)
    if calendar.kind != "number" and labels.dtype.kind == "i":
        if calendar.natural_periods() or calendar.kind == "duration" or labels[0] < FIRST_YEAR:
            return _in_order(values[kept], len(index), exact)  # they are the numbers of rows, not years
        index, calendar = require("pandas", "pandas").Index(index.year), Calendar()
    if exact and steps is not None and len(index) == 1:
        _refuse_coarser(labels, calendar)
    return _by_label(values[kept], labels, index, calendar, sliced=steps is not None)


def _outcomes(observed: Any, name: Any) -> Table:
    """Return the outcomes as a table of one column, which in a frame of several is the one that was forecast."""
    if isinstance(observed, Record):
        return Table(
            {name: observed.values}, require("pandas", "pandas").Index(observed.index) if observed.dated else None
        )
    table = as_table(observed)
    return replace(table, columns={name: table.columns[name]}) if name in table.columns else table


def _start_in_whole_series(values: np.ndarray, index: Any, history: Record | None) -> int:
    """Return where an undated forecast starts in `values` if they hold its history too, and otherwise 0."""
    if history is None or not history.calendar.positional or index[0] >= len(values):
        return 0
    held = values[history.calendar.first :][: len(history)]
    return int(index[0]) if np.array_equal(held, history.values, equal_nan=True) else 0


def _in_order(values: np.ndarray, length: int, exact: bool) -> np.ndarray:
    if exact and len(values) != length:
        raise ValueError(
            f"The {len(values)} observed values cannot be matched to the forecast's {length} leads by date, and are "
            f"too {'many' if len(values) > length else 'few'} to match by order. Pass one for each lead, or date both."
        )
    return np.append(values, np.full(length, np.nan))[:length]


def _calendar_of(index: Any, history: Record | None, steps: Any) -> Calendar:
    if history is not None and history.calendar.locate(index)[1].all():
        return history.calendar
    index = steps if steps is not None and len(steps) > len(index) and is_regular(steps) else index
    if index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))):
        return Calendar()
    if (label_kind(index) == "number" and index.dtype.kind not in "iuf") or not is_regular(index):
        raise ValueError(
            f"The forecast's labels, {show(index[0])} to {show(index[-1])}, follow no calendar, so the observed values "
            "must have just the same ones. Select them with observed.loc[forecast.index]."
        )
    return infer_calendar(index if len(index) == 1 else index.unique().sort_values())[0]


def _are_positions(labels: Any, index: Any) -> bool:
    """Whether labels count as those of an undated forecast do, and are not dates or years."""
    return label_kind(labels) == "number" and labels[0] <= max(index[-1], FIRST_YEAR - 1)


def _refuse_coarser(labels: Any, calendar: Calendar) -> None:
    """Several leads would miss some of a coarser series' dates, but a single one may fall on one by chance."""
    steps, valid = calendar.locate(labels)
    if len(steps) > 2 and valid.all() and np.diff(steps).min() > 1 and is_regular(labels):
        raise ValueError(
            f"The observed values ({show(labels[0])}, {show(labels[1])}, ...) are further apart than the steps of the "
            "forecast. Aggregate the forecast to their spacing, or select the one value that is meant."
        )


def _by_label(values: np.ndarray, labels: Any, index: Any, calendar: Calendar, sliced: bool) -> np.ndarray:
    (steps, valid), (wanted, _) = calendar.locate(labels), calendar.locate(index)
    if not valid.any() and calendar.kind == "date" and label_kind(labels) in ("date", "period"):
        steps, valid = steps_within(labels, calendar)
        valid &= len(set(steps[valid])) == valid.sum()
    matched = valid & np.isin(steps, wanted)
    if not matched.any():
        raise ValueError(
            f"The observed values run from {show(labels[0])} to {show(labels[-1])}, and none falls on a date of the "
            f"forecast, {show(index[0])} to {show(index[-1])}. To match them by order, pass observed.to_numpy()."
        )
    spare = ~valid if sliced else ~valid | (~matched & (steps < wanted.max()))
    between = spare & ~np.isnan(values) & (steps >= wanted.min()) & (steps <= wanted.max())
    if between.any():
        raise ValueError(
            f"The observed value at {show(labels[between.argmax()])} falls between the dates of the forecast. "
            "Resample or aggregate the observed values to its spacing first."
        )
    by_step = dict(zip(steps[matched].tolist(), values[matched].tolist()))
    return np.array([by_step.get(step, np.nan) for step in wanted.tolist()])


def steps_within(labels: Any, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Return the step within each period, and whether it is the only one.

    Dates stand for their hour, day or month, since one source stamps a month at its start and another at its end.
    """
    if label_kind(labels) == "date":
        labels = labels.tz_localize(None).to_period(_unit_of(calendar))
    starts, ends = plain_times(labels), plain_times(labels + 1)
    near = calendar.locate(require("pandas", "pandas").DatetimeIndex(starts))[0][:, None] + np.arange(-1, 3)
    times = plain_times(calendar.labels(near.ravel())).reshape(near.shape)
    inside = (times >= starts[:, None]) & (times < ends[:, None])
    return near[:, 0] + inside.argmax(axis=1), inside.sum(axis=1) == 1


def _unit_of(calendar: Calendar) -> str:
    """Return the pandas period that holds one of a calendar's steps."""
    cycles = calendar.natural_periods()
    return "M" if cycles == [12] else "h" if cycles[:1] == [24] else "D"
