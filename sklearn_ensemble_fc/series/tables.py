"""Taking any container apart into named columns and the labels of its rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import require


@dataclass(frozen=True)
class Table:
    """Columns of equal length, not yet read as numbers. `labels` is a pandas index, or None if the rows have none."""

    columns: dict[Any, Any]
    labels: Any = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def is_xarray(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords")


def is_frame(value: Any) -> bool:
    """Whether `value` has named columns: a pandas, polars or Arrow frame, a dict, or an xarray Dataset."""
    return isinstance(value, Mapping) or (hasattr(type(value), "columns") and not is_xarray(value))


def as_table(data: Any) -> Table:
    """Take apart a series or a frame. A frame with no index of its own is labelled by its one column of dates."""
    if isinstance(data, Table):
        return data
    if is_xarray(data):
        return _from_xarray(data)
    if not is_frame(data):
        return _from_array(data)
    if isinstance(data, Mapping) and any(map(is_pandas, data.values())):
        data = require("pandas", "pandas").DataFrame(data)  # which lines the series up by their labels
    columns, labels = named_columns(data), own_labels(data)
    dates = [name for name, column in columns.items() if holds_dates(column)]
    if labels is None and len(dates) == 1 and len(columns) > 1:
        labels = as_index(columns.pop(dates[0]))
    return Table(columns, labels)


def named_columns(frame: Any) -> dict[Any, Any]:
    names = list(frame) if isinstance(frame, Mapping) else list(getattr(frame, "column_names", frame.columns))
    if len(set(names)) < len(names):
        raise ValueError(f"The column {max(names, key=names.count)!r} is repeated. Give each its own name.")
    columns = {name: frame[name] for name in names}
    lengths = {name: len(column) if hasattr(column, "__len__") else None for name, column in columns.items()}
    if None in lengths.values() or len(set(lengths.values())) > 1:
        raise ValueError(f"Columns must be sequences of one length; got the lengths {lengths}.")
    return columns


def own_labels(data: Any) -> Any:
    """Return a pandas object's index, unless it only counts the rows."""
    if not is_pandas(data):
        return None
    labels = data.index
    return None if labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels))) else labels


def holds_dates(column: Any) -> bool:
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    return kind.startswith(("date", "timestamp", "period"))


def as_index(column: Any) -> Any:
    """Return a column as a pandas index. NumPy has no time zones, so that of polars or Arrow is put back."""
    pd = require("pandas", "pandas")
    if is_pandas(column):
        return pd.Index(column)
    index = pd.Index(as_array(column))
    zone = getattr(getattr(column, "dtype", None), "time_zone", None) or getattr(
        getattr(column, "type", None), "tz", None
    )
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def as_array(column: Any) -> np.ndarray:
    if isinstance(column, np.ma.MaskedArray):
        blank = np.array(np.nan if column.dtype.kind in "biuf" else None)
        return np.where(np.ma.getmaskarray(column), blank, column.data)
    try:
        array = np.asarray(column)
    except ValueError:
        return np.array(column, dtype=object)
    # A list that mixes numbers and text would otherwise become all text.
    return np.array(column, dtype=object) if array.dtype.kind in "US" else array


def _from_array(data: Any) -> Table:
    array = as_array(data)
    if array.ndim == 2:
        return Table(dict(enumerate(array.T)))
    if array.ndim != 1:
        raise ValueError(f"A series is a 1-D sequence of numbers; got {type(data).__name__} of shape {array.shape}.")
    return Table({getattr(data, "name", None): data if is_pandas(data) else array}, own_labels(data))


def _from_xarray(data: Any) -> Table:
    data = data.squeeze([name for name, size in data.sizes.items() if size == 1 and name != time_dimension(data)])
    if len(data.sizes) != 1:
        raise ValueError(
            f"A series has one dimension, time; got {dict(data.sizes)}. Select one place with .sel(), or see "
            "forecast_many."
        )
    (time,) = data.sizes
    arrays = data.data_vars if isinstance(data, Mapping) else {data.name: data}
    columns = {name: array.to_numpy() for name, array in arrays.items() if array.dims == (time,)}
    return Table(columns, data.indexes.get(time))


def time_dimension(data: Any) -> Any:
    """Return the dimension of an xarray object that is time, or None."""
    return "time" if "time" in data.dims else None
