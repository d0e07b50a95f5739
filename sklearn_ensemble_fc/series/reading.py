"""The one door for series: whatever a user holds becomes float64 values on a regular calendar."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import check_magnitude, require
from ..exceptions import MissingCodeWarning
from .calendars import MOST_ABSENT, Calendar, infer_calendar, show
from .record import Record
from .tables import Table, as_array, as_table, is_pandas  # noqa: F401

ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ]\d{2}:\d{2}[\d:.]*(Z|[+-]\d{2}:?\d{2})?)?)?")
MISSING_CODE = re.compile(r"-99+(\.9+)?|-9\.99+|999+(\.9+)?|99\.9+|-32768|-?1e\+(20|30|35|36)|9\.9692\d*e\+36")


@dataclass(frozen=True)
class Rows:
    """Where the rows of a table fall on a calendar: row i on `steps[i]`."""

    steps: np.ndarray
    calendar: Calendar
    dated: bool

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return a value for every step, with NaN where there is no row."""
        filled = np.full(self.steps.max(initial=-1) + 1, np.nan)
        filled[self.steps] = values
        return filled


def read_series(series: Any, calendar: Calendar | None = None, name: str | None = None) -> Record:
    """Read a list, array, masked array, or a pandas, polars or xarray series or one-column frame.

    Labels that fit `calendar` are read on it, which tells their spacing even when there are very few.
    """
    if isinstance(series, Record):
        return series
    table = as_table(series)
    own_name, column = only_column(table)
    values = as_numbers(column, table.labels)
    require_observed(values)
    rows = place_rows(table, calendar)
    name = name or (own_name if isinstance(own_name, str) and own_name else None)
    record = Record(rows.spread(values), rows.calendar, rows.dated, name)
    check_values(record)
    return record


def require_observed(values: np.ndarray, subject: str = "The series") -> None:
    if np.isnan(values).all():
        raise ValueError(f"{subject} has no observed value (its length is {len(values)}).")


def check_values(record: Record, subject: str = "The series") -> None:
    """Refuse values that cannot be computed with, and warn of those that look like a code."""
    record.refuse(np.isinf(record.values), "and infinity cannot be used. Replace it with NaN to mark a gap.", subject)
    check_magnitude(record.values, subject, training=True)
    _warn_of_missing_code(record)


def read_times(times: Any, calendar: Calendar) -> Any:
    """Read a list of dates as labels of `calendar`, whose period or time zone they take on."""
    return calendar.conform(as_times(require("pandas", "pandas").Index(times)))


def only_column(table: Table) -> tuple[Any, Any]:
    """Return the name and the values of a table's one column."""
    if len(table.columns) != 1:
        names = ", ".join(map(repr, list(table.columns)[:5]))
        raise ValueError(
            f"A series has one column; got {len(table.columns)} columns ({names}). "
            "Select one, with any dates as its index, as in frame.set_index('date')['value']. To forecast one with "
            "the help of the others, name it as target; for several series, see forecast_many."
        )
    return next(iter(table.columns.items()))


def as_numbers(column: Any, labels: Any, subject: str = "The series") -> np.ndarray:
    column = as_array(column)
    if column.dtype.kind in "biuf":
        return np.array(column, dtype=float)
    if column.dtype.kind != "O":
        raise ValueError(f"{subject} must hold real numbers; got {column.dtype} values. Dates belong in its index.")
    values = np.full(len(column), np.nan)
    unreadable, text = [], []
    for position, item in enumerate(column):
        if is_missing(item):
            continue
        try:
            values[position] = float(item)
        except (TypeError, ValueError, OverflowError):
            unreadable.append(position)
        if isinstance(item, str | bytes):
            text.append(position)
    for position in unreadable or text:
        where = f"position {position}" if labels is None else f"{show(labels[position])} (position {position})"
        raise ValueError(
            f"{subject} has {column[position]!r} at {where}, which is {'text' if position in text else 'an object'} "
            "and not a number. Convert it first, with pandas.to_numeric, or read_csv(..., decimal=',', na_values=...)."
        )
    return values


def is_missing(item: Any) -> bool:
    if isinstance(item, float):
        return np.isnan(item)
    return item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType")


def as_times(labels: Any) -> Any:
    """Return the index as numbers, dates, periods or durations."""
    pd = require("pandas", "pandas")
    if labels.nlevels > 1:
        raise ValueError("The series has a MultiIndex; it needs one level of times. For several, see forecast_many.")
    if labels.hasnans:
        raise ValueError(f"The series' time is missing at position {labels.isna().argmax()}. Drop or date that row.")
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex) or hasattr(labels, "calendar"):
        return labels
    if labels.dtype.kind in "iuf":
        return pd.Index(labels.to_numpy(dtype=float if labels.dtype.kind == "f" else np.int64))
    items = list(labels)
    if all(re.fullmatch(r"\d{1,4}", str(item)) for item in items):
        return pd.Index([int(item) for item in items])
    for item in items:
        if not (isinstance(item, datetime.date) or (isinstance(item, str) and ISO_DATE.fullmatch(item))):
            raise ValueError(
                f"The series' index has {item!r}, which is ambiguous as a date: only year-month-day text is read. "
                "Convert it with pandas.to_datetime(index, format=...), or pass series.to_numpy() to do without dates."
            )
    zoned = pd.Timestamp(items[0]).tz is not None
    return pd.to_datetime(items, format="ISO8601", utc=zoned)


def place_rows(table: Table, known: Calendar | None = None) -> Rows:
    """Find the calendar of a table's rows, which is `known` if they fit it."""
    if table.labels is None:
        return Rows(np.arange(len(table)), Calendar(), dated=False)
    labels = as_times(table.labels)
    refuse_repeats(labels)
    order = slice(None) if labels.is_monotonic_increasing else labels.argsort()
    steps = np.empty(len(labels), dtype=np.int64)
    calendar, steps[order] = _on_known_calendar(labels[order], known) or infer_calendar(labels[order])
    return Rows(steps, calendar, dated=True)


def refuse_repeats(labels: Any) -> None:
    if labels.has_duplicates:
        raise ValueError(
            f"The time {show(labels[labels.duplicated().argmax()])} is repeated. Keep one value for each, or average "
            "them with series.groupby(level=0).mean()."
        )


def _on_known_calendar(labels: Any, calendar: Calendar | None) -> tuple[Calendar, np.ndarray] | None:
    if calendar is None:
        return None
    steps, valid = calendar.locate(labels)
    gaps = np.diff(steps)
    if not valid.all() or (gaps < 1).any() or gaps.sum() > MOST_ABSENT * len(steps) + 1000:
        return None
    if len(gaps) > 2 and gaps.min() > 1:  # a coarser calendar, not this one with gaps
        return None
    return calendar.shifted(int(steps[0])), steps - steps[0]


def _warn_of_missing_code(record: Record) -> None:
    observed = record.values[~np.isnan(record.values)]
    if not len(observed):
        return
    extremes = {observed.min(), observed.max()}
    codes = [value for value in extremes if MISSING_CODE.fullmatch(f"{value:.7g}")]
    for code in codes:
        rest = observed[~np.isin(observed, codes)]
        if len(rest) < 3:
            return
        distance = max(rest.min() - code, code - rest.max())
        if distance > np.ptp(rest) / 2 or (code < 0 <= rest.min()):
            where = record.calendar.describe(int(np.argmax(record.values == code)))
            warn(
                f"The value {code:g} at {where}{f' of {record.name!r}' if record.name else ''} is far "
                f"outside the rest ({rest.min():g} to {rest.max():g}) and looks like a missing-value code. "
                "If it is one, replace it with NaN.",
                MissingCodeWarning,
                stacklevel=5,
            )
