"""The one door for series: whatever a user holds becomes float64 values on a regular calendar."""

from typing import Any

from .calendars import Calendar
from .record import Record
from .rows import place_rows
from .stamps import without_foreign_rows
from .tables import as_table
from .values import as_numbers, check_values, require_observed


def read_series(series: Any, calendar: Calendar | None = None, name: str | None = None) -> Record:
    """Read a list, array, masked array, or a pandas, polars or xarray series or one-column frame.

    Labels that fit `calendar` are read on it, which tells their spacing even when there are very few.
    """
    if isinstance(series, Record):
        return series
    table = without_foreign_rows(as_table(series))
    own_name, column = table.only_column()
    values = as_numbers(column, table.labels)
    require_observed(values)
    rows = place_rows(table, calendar)
    name = name or (own_name if isinstance(own_name, str) and own_name else None)
    record = Record(rows.spread(values), rows.calendar, rows.dated, name, grid=table.grid)
    check_values(record)
    return record
