"""Taking any container apart into named columns and the labels of its rows."""

import datetime
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import require
from .calendars import Calendar
from .grids import Grid, along_time, is_xarray, time_labels, variables, without_fill_values

TIME_COLUMNS = ("ds", "date", "datetime", "time", "timestamp", "year")
NO_HEADER = re.compile(r"Unnamed: \d+|\s*")  # as pandas and polars name it
WRITTEN_DATE = re.compile(
    r"\s*(\d{4}(-|/|\.\d+\.|-?[QMW])\d"  # the year first
    r"|\d\d?(/|[-/. ]\w+[-/. ])\d{4}"  # or last
    r"|(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*[-. ]+(\d\d?,? )?\d{4})"
)


@dataclass(frozen=True)
class Table:
    """Columns of equal length, not yet read as numbers.

    The rows have `labels`, which are a pandas index, or are the steps of `calendar`, or have no times at all.
    """

    columns: dict[Any, Any]
    labels: Any = None
    calendar: Calendar | None = None
    grid: Grid | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def only_column(self) -> tuple[Any, Any]:
        """Return the name and the values of the one column."""
        if len(self.columns) != 1:
            names = ", ".join(map(repr, list(self.columns)[:5]))
            raise ValueError(
                f"A series has one column; got {len(self.columns)} columns ({names}). Select one, with any dates as "
                "its index, as in frame.set_index('date')['value']. To forecast one with the help of the others, name "
                "it as target; for several series, see forecast_many."
            )
        return next(iter(self.columns.items()))

    def blank_rows(self) -> np.ndarray:
        blank = np.ones(len(self), dtype=bool)
        for column in self.columns.values():
            blank &= ~is_present(column)
            if not blank.any():
                break
        return blank


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def is_frame(value: Any) -> bool:
    """Whether `value` has named columns: a pandas, polars or Arrow frame, a dict, or an xarray Dataset."""
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def is_missing(item: Any) -> bool:
    if isinstance(item, float):
        return item != item
    return item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType")


def is_present(column: Any) -> np.ndarray:
    """Mark the rows in which a column has a value."""
    array = as_array(column)
    return ~(np.isnan(array) if array.dtype.kind in "biuf" else np.array(list(map(is_missing, array)), bool))


def as_table(data: Any, values: Collection[Any] = ()) -> Table:
    """Take apart a series or a frame. A column of times labels the rows, unless it is among the `values`."""
    if isinstance(data, Table):
        return data
    if is_xarray(data):
        return _from_xarray(data)
    if not is_frame(data):
        return _from_array(data)
    if isinstance(data, Mapping) and any(map(is_pandas, data.values())):
        data = require("pandas", "pandas").DataFrame(data)  # which lines the series up by their labels
    columns, labels = named_columns(data), own_labels(data)
    columns = {name: column for name, column in columns.items() if not is_leftover(name, column)}
    # An index of unnamed integers is only what was left of the row numbers by a filter or a splitter.
    if len(columns) > 1 and (labels is None or (labels.dtype.kind in "iu" and labels.name is None)):
        time = find_time_column({name: column for name, column in columns.items() if name not in values})
        if time is not None:
            labels = as_index(columns.pop(time))
    return Table(columns, labels)


def is_leftover(name: object, column: Any) -> bool:
    """Whether a column has neither a header nor a value, as a separator at the end of each line of a file leaves."""
    return isinstance(name, str) and bool(NO_HEADER.fullmatch(name)) and not is_present(column).any()


def find_time_column(columns: dict[Any, Any]) -> Any:
    """Return the name of the only column of dates, else of the first that is named like one, else None."""
    dates = [name for name, column in columns.items() if holds_dates(column)]
    named = [name for usual in TIME_COLUMNS for name in dates or columns if str(name).strip().lower() == usual]
    return dates[0] if len(dates) == 1 else next((name for name in named if not _is_measured(columns[name])), None)


def _is_measured(column: Any) -> bool:
    """Whether a column holds fractions that go up and down, as a time that was measured does."""
    array = as_array(column)
    if array.dtype.kind != "f":
        return False
    return bool((array % 1 > 0).any() and (np.diff(array) < 0).any() and (np.diff(array) > 0).any())


def named_columns(frame: Any) -> dict[Any, Any]:
    if hasattr(type(frame), "collect"):
        raise ValueError(f"A {type(frame).__name__} has no values yet. Pass frame.collect().")
    names = list(
        frame if isinstance(frame, Mapping) or is_pandas(frame) else getattr(frame, "column_names", frame.columns)
    )
    if len(set(names)) < len(names):
        raise ValueError(f"The column {max(names, key=names.count)!r} is repeated. Give each its own name.")
    columns = {name: frame[name] for name in names}
    for name, column in columns.items():
        if not hasattr(column, "__len__") or len(column) != len(columns[names[0]]):
            raise ValueError(
                f"A dict is read as columns, which must be sequences of one length; {name!r} is not. If it maps dates "
                "to values, pass pandas.Series(it)."
            )
    return columns


def own_labels(data: Any) -> Any:
    return unless_counting(data.index) if is_pandas(data) else None


def unless_counting(labels: Any) -> Any:
    """Return an index, or None if it only counts the rows."""
    if labels is None or (labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))):
        return None
    return labels


def holds_dates(column: Any) -> bool:
    """Whether a column is of a type for dates, or starts with an object or text that is plainly one."""
    kind = _type_name(column)
    if kind.startswith(("date", "timestamp", "period")):
        return True
    if not len(column) or not kind.startswith(("object", "str", "large_str", "<u")):
        return False
    first = as_array(column.iloc[:1] if is_pandas(column) else column[:1])[0]
    if isinstance(first, str):
        return bool(WRITTEN_DATE.match(first))
    return isinstance(first, datetime.date | np.datetime64) or hasattr(first, "calendar")


def is_categorical(column: Any) -> bool:
    return _type_name(column).startswith(("categor", "enum", "dictionary"))


def _type_name(column: Any) -> str:
    return str(getattr(column, "dtype", getattr(column, "type", "object"))).lower()


def as_index(column: Any) -> Any:
    """Return a column as a pandas index. NumPy has no time zones, so that of polars or Arrow is put back."""
    pd = require("pandas", "pandas")
    if is_pandas(column):
        return pd.Index(column)
    index = pd.Index(as_array(column))
    kind = getattr(column, "dtype", getattr(column, "type", None))
    zone = getattr(kind, "time_zone", getattr(kind, "tz", None))
    return index.tz_localize("UTC").tz_convert(zone) if zone and index.tz is None else index


def as_array(column: Any) -> np.ndarray:
    """Return a plain array, with NaN or None wherever a value is masked."""
    if is_xarray(column) and not isinstance(column, Mapping):
        column = without_fill_values(column)
    if isinstance(column, list | tuple) and _holds_masks(column):
        return np.array([np.nan if item is np.ma.masked else as_array(item)[()] for item in column], dtype=object)
    try:
        array = np.asanyarray(column)  # a netCDF variable gives a masked array
    except ValueError:
        return np.array(column, dtype=object)
    if isinstance(array, np.ma.MaskedArray):
        blank = np.array(np.nan if array.dtype.kind in "biuf" else None)
        return np.where(np.ma.getmaskarray(array), blank, array.data)
    # A list that mixes numbers and text would otherwise become all text.
    return np.array(column, dtype=object) if array.dtype.kind in "US" else np.asarray(array)


def _holds_masks(items: Sequence[Any]) -> bool:
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    return bool(kinds & {list, tuple}) and any(isinstance(item, list | tuple) and _holds_masks(item) for item in items)


def without_masks(values: Any) -> Any:
    """Return a list or an array that may hold masked values as floats, and anything else as it is."""
    masked = _holds_masks(values) if isinstance(values, list | tuple) else isinstance(values, np.ma.MaskedArray)
    return as_floats(values) if masked or is_xarray(values) or hasattr(values, "set_auto_mask") else values


def as_floats(values: Any) -> np.ndarray:
    """Return float64 values of any shape, with NaN for whatever is masked or missing. They may be the caller's own."""
    array = as_array(values)
    if array.dtype.kind == "O":
        array = np.where(np.frompyfunc(is_missing, 1, 1)(array), np.nan, array)
    return np.asarray(array, dtype=float)


def _from_array(data: Any) -> Table:
    array = as_array(data)
    if array.ndim == 2:
        return Table(dict(enumerate(array.T)))
    if array.ndim != 1:
        raise ValueError(f"A series is a 1-D sequence of numbers; got {type(data).__name__} of shape {array.shape}.")
    return Table({getattr(data, "name", None): array}, own_labels(data))


def _from_xarray(data: Any) -> Table:
    time, data = along_time(data)
    data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim != time])
    if len(data.dims) != 1:
        raise ValueError(
            f"A series has one dimension, time; got {dict(data.sizes)}. Select one place with .sel(), or see "
            "forecast_many."
        )
    columns = {name: as_array(array) for name, array in variables(data).items()}
    return Table(columns, unless_counting(time_labels(data, time)), grid=Grid.of(data, (time,)))
