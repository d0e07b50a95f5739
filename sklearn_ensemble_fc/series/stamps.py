"""Columns of the same days or months that were stamped differently, and so came apart when they were joined."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from .calendars import Calendar, infer_calendar, label_kind, show
from .labels import as_times
from .matching import Key, steps_within
from .tables import Table, as_array, is_present

FEWEST_ROWS = 4  # that show a column's own calendar


def on_one_stamp(table: Table, target: Key, calendar: Calendar | None = None) -> Table:
    """Move the other columns to the target's stamps, if each has one value for each of its days or months.

    A gauge read at midnight and rain read at 09:00 would otherwise be a series of two steps a day, each half empty.
    The target's `calendar` is found from its own rows, unless it is given.
    """
    if table.labels is None or not table.columns.keys() - {target}:
        return table
    present = {name: is_present(column) for name, column in table.columns.items()}
    own = present[target] if calendar is None else None
    if own is not None and all((own & rows).any() or not rows.any() for rows in present.values()):
        return table
    if (times := as_times(table.labels, calendar)) is None or label_kind(times) != "date":
        return table
    if (calendar := calendar or own_calendar(times[own])) is None or calendar.kind != "date":
        return table
    on_stamp = calendar.locate(times)[1]
    moved = [name for name, rows in present.items() if (rows & ~on_stamp).any()]
    if not moved or target in moved or (times.tz and str(times.tz)) != _zone(calendar):
        return table
    steps, valid = steps_within(times, calendar)
    example = f"The column {moved[0]!r} is stamped at other times ({show(times[present[moved[0]] & ~on_stamp][0])})"
    if not all(valid[rows].all() and len(set(steps[rows])) == rows.sum() for rows in present.values()):
        if own is not None:
            warn(
                f"{example} than the target, so the series gets a step for each stamp, and most are gaps. Resample "
                "the columns to one calendar, as in frame.resample('D').mean().",
                stacklevel=5,
            )
        return table
    warn(
        f"{example} than the target. Each value is paired with the target's of the same hour, day or month. If it "
        "belongs to another, shift the column first.",
        stacklevel=5,
    )
    kept = np.unique(steps[valid & np.any(list(present.values()), axis=0)])
    columns = {name: _gathered(table.columns[name], rows, steps, kept) for name, rows in present.items()}
    return replace(table, columns=columns, labels=calendar.labels(kept).rename(table.labels.name))


def without_foreign_rows(table: Table) -> Table:
    """Drop the empty rows that a lone column kept from such a join, unless its index's own frequency has them."""
    if table.labels is None or table.labels.dtype.kind != "M" or getattr(table.labels, "freq", None) is not None:
        return table
    name, column = table.only_column()
    if not (foreign := rows_of_others(is_present(column), table.labels)).any():
        return table
    return replace(table, columns={name: as_array(column)[~foreign]}, labels=table.labels[~foreign])


def _zone(calendar: Calendar) -> str | None:
    zone = calendar.labels(np.arange(1)).tz
    return zone and str(zone)


def _gathered(column: Any, rows: np.ndarray, steps: np.ndarray, kept: np.ndarray) -> Any:
    """Return a column's value at each of the `kept` steps, as a pandas Series of the same type."""
    pd = require("pandas", "pandas")
    values = column if isinstance(column, pd.Series) else pd.Series(as_array(column))
    return values[rows].set_axis(steps[rows]).reindex(kept)


def own_calendar(times: Any) -> Calendar | None:
    """Return the calendar of the dates at which one column has values, if they show one."""
    try:
        return infer_calendar(times.sort_values())[0] if len(times) >= FEWEST_ROWS and times.is_unique else None
    except ValueError:
        return None


def rows_of_others(present: np.ndarray, labels: Any) -> np.ndarray:
    """Mark the empty rows of a column that only another column's stamps put there, within its own days or months."""
    none = np.zeros(len(present), dtype=bool)
    if (present[1:] & present[:-1]).any() or labels.dtype.kind != "M":
        return none
    if (labels := as_times(labels)) is None or (calendar := own_calendar(labels[present])) is None:
        return none
    foreign = ~present & ~calendar.locate(labels)[1]
    return foreign if steps_within(labels[foreign], calendar)[1].all() else none
