"""The one door for series: whatever a user holds becomes float64 values on a regular calendar."""

import datetime
import re
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import check_magnitude, require
from ..exceptions import MissingCodeWarning
from .calendars import MOST_ABSENT, Calendar, infer_calendar, label_kind, show
from .record import Record

ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([T ]\d{2}:\d{2}[\d:.]*(Z|[+-]\d{2}:?\d{2})?)?)?")
MISSING_CODE = re.compile(r"-99+(\.9+)?|-9\.99+|999+(\.9+)?|99\.9+|-32768|-?1e\+(20|30|35|36)|9\.9692\d*e\+36")


def read_series(series: Any, calendar: Calendar | None = None, name: str | None = None) -> Record:
    """Read a list, array, masked array, or a pandas or polars series or one-column frame.

    Labels that fit `calendar` are read on it, which tells their spacing even when there are very few.
    """
    if isinstance(series, Record):
        return series
    column, labels, own_name = _one_column(series)
    name = name or own_name
    values = _as_numbers(column, labels)
    if np.isnan(values).all():
        raise ValueError(f"The series has no observed value (its length is {len(values)}).")
    if labels is None or (labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(values)))):
        record = Record(values, name=name)
    else:
        record = _place_in_time(values, _as_times(labels), calendar, name)
    record.refuse(np.isinf(record.values), "and infinity cannot be used. Replace it with NaN to mark a gap.")
    check_magnitude(record.values, "The series", training=True)
    _warn_of_missing_code(record)
    return record


def read_times(times: Any, calendar: Calendar) -> Any:
    """Read a list of dates as labels of `calendar`, whose period or time zone they take on."""
    labels = _as_times(require("pandas", "pandas").Index(times))
    if label_kind(labels) == "date" and calendar.unit == "period":
        return labels.to_period(calendar.freq)
    if label_kind(labels) == "date" and labels.tz is None and calendar.zone is not None:
        return labels.tz_localize(calendar.zone)
    return labels


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def _one_column(series: Any) -> tuple[np.ndarray, Any, str | None]:
    labels = series.index if is_pandas(series) else None
    names = list(series.columns) if hasattr(series, "columns") else [getattr(series, "name", None)]
    if isinstance(series, np.ma.MaskedArray):
        blank = np.array(np.nan if series.dtype.kind in "biuf" else None)
        column = np.where(np.ma.getmaskarray(series), blank, series.data)
    else:
        try:
            column = np.asarray(series)
        except ValueError:
            column = np.array(series, dtype=object)
        if column.dtype.kind in "US":  # a list that mixes numbers and text would otherwise become all text
            column = np.array(series, dtype=object)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim == 2:
        listed = f" ({', '.join(map(repr, names[:5]))})" if len(names) > 1 else ""
        raise ValueError(
            f"A series has one column; got {column.shape[1]} columns{listed}. Select one, with any dates as its "
            "index, as in frame.set_index('date')['value']. Covariates are not used; for several series, see "
            "forecast_many."
        )
    if column.ndim != 1:
        raise ValueError(f"A series is a 1-D sequence of numbers; got {type(series).__name__} of shape {column.shape}.")
    return column, labels, names[0] if isinstance(names[0], str) and names[0] else None


def _as_numbers(column: np.ndarray, labels: Any) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return np.array(column, dtype=float)
    if column.dtype.kind != "O":
        raise ValueError(f"A series holds real numbers; got {column.dtype} values. Dates belong in its index.")
    values = np.full(len(column), np.nan)
    unreadable, text = [], []
    for position, item in enumerate(column):
        if item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType"):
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
            f"The series has {column[position]!r} at {where}, which is {'text' if position in text else 'an object'} "
            "and not a number. Convert it first, with pandas.to_numeric, or read_csv(..., decimal=',', na_values=...)."
        )
    return values


def _as_times(labels: Any) -> Any:
    """Return the index as numbers, dates, periods or durations."""
    pd = require("pandas", "pandas")
    if labels.nlevels > 1:
        raise ValueError("The series has a MultiIndex; it needs one level of times. For several, see forecast_many.")
    if labels.hasnans:
        raise ValueError(f"The series' time is missing at position {labels.isna().argmax()}. Drop or date that row.")
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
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


def _place_in_time(values: np.ndarray, labels: Any, known: Calendar | None, name: str | None) -> Record:
    if labels.has_duplicates:
        raise ValueError(
            f"The time {show(labels[labels.duplicated().argmax()])} is repeated. Keep one value for each, or average "
            "them with series.groupby(level=0).mean()."
        )
    if not labels.is_monotonic_increasing:
        order = labels.argsort()
        values, labels = values[order], labels[order]
    calendar, steps = _on_known_calendar(labels, known) or infer_calendar(labels)
    filled = np.full(steps[-1] + 1, np.nan)
    filled[steps] = values
    return Record(filled, calendar, dated=True, name=name)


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
                stacklevel=4,
            )
