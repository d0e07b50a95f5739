"""Splitting a table of many series into single ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._validation import require
from .columns import as_names
from .tables import as_array, as_index, holds_dates, is_frame, is_pandas, named_columns, own_labels


def split_panel(data: Any, *, id_column: Any = None, time_column: Any = None, target: Any = None) -> dict[Any, Any]:
    """Return each series by name, not yet read, from a dict, a wide frame or a long frame.

    A frame is long if it has an `id_column`, by default "unique_id". With a `target`, each of its series is a frame.
    """
    if isinstance(data, Mapping):
        return dict(data)
    if not is_frame(data):
        raise ValueError(
            "data must be a dict of series, a frame with a series in each column, a long frame with a column that "
            f"names the series, or an xarray DataArray; got {type(data).__name__}."
        )
    frame = _as_pandas(data)
    levels = [name for name in frame.index.names if name is not None]
    if levels and (frame.index.nlevels > 1 or levels[0] in (id_column, "unique_id")):
        frame = frame.reset_index(levels)
    for argument, name in (("id_column", id_column), ("time_column", time_column)):
        if name is not None and name not in (*frame.columns, frame.index.name):
            raise ValueError(f"{argument}={name!r} is not among the columns: {', '.join(map(repr, frame.columns))}.")
    if id_column is None and "unique_id" in frame.columns:
        id_column = "unique_id"
    frame = _indexed_by_time(frame, time_column, id_column)
    if id_column is None:
        _refuse_long(frame, target)
        return _split_wide(frame)
    return _split_long(frame, id_column, target)


def _as_pandas(data: Any) -> Any:
    columns = named_columns(data)
    if is_pandas(data):
        return data
    pd = require("pandas", "pandas")
    return pd.DataFrame({name: (as_index if holds_dates(c) else as_array)(c) for name, c in columns.items()})


def _indexed_by_time(frame: Any, time_column: Any, id_column: Any) -> Any:
    """Move the times into the index: the column named, else "ds", else the only column of dates."""
    if time_column is None:
        dates = [name for name, column in frame.items() if name != id_column and holds_dates(column)]
        time_column = "ds" if "ds" in frame.columns else dates[0] if len(dates) == 1 else None
    if time_column in frame.columns:
        return frame.set_index(time_column)
    if id_column is not None and frame.index.name is None and frame.index.dtype.kind in "iu":
        raise ValueError(
            f"A long frame needs a column 'ds', or exactly one column of dates; got {list(frame.columns)}. Name the "
            "one that holds the times with time_column=."
        )
    return frame


def _refuse_long(frame: Any, target: Any) -> None:
    """Refuse to read as wide a frame that shows signs of being long."""
    labels = own_labels(frame)
    text = [name for name, column in frame.items() if column.dtype.kind in "OUT" and _repeats_names(column)]
    if text:
        sign = f"its column {text[0]!r} holds names"
    elif labels is not None and labels.duplicated().mean() > 0.3:
        sign = "its times are repeated"
    elif target is not None:
        sign = f"target={target!r} needs several columns for each series"
    else:
        return
    raise ValueError(
        f"The frame was taken to be wide, with a series in each column, but {sign}. If it is long, pass "
        f"id_column={text[0] if text else '...'!r}, the column that names each series, and time_column."
    )


def _repeats_names(column: Any) -> bool:
    values = column.dropna()
    words = values[[isinstance(value, str) and any(map(str.isalpha, value)) for value in values]]
    return len(words) == len(values) > 2 * words.nunique()


def _split_long(frame: Any, id_column: Any, target: Any) -> dict[Any, Any]:
    if frame[id_column].hasnans:
        raise ValueError(f"{id_column} is missing in row {frame[id_column].isna().argmax()}. Name or drop that row.")
    values = frame.drop(columns=id_column)
    if not as_names(target):
        if values.shape[1] != 1:
            raise ValueError(
                f"Beside its names and times, a long frame has one column of values; got {list(values.columns)}. "
                "Covariates need a forecaster with a target: name one, or select one column."
            )
        values = values.iloc[:, 0]
    groups = frame.groupby(id_column, sort=False, observed=True).indices
    return {name: values.iloc[rows] for name, rows in groups.items()}


def _split_wide(frame: Any) -> dict[Any, Any]:
    """Columns of different lengths are padded to share an index, so the padding at both ends is dropped."""
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index()
    series = {}
    for name, column in frame.items():
        present = np.flatnonzero(column.notna())
        series[name] = column.iloc[present[0] : present[-1] + 1] if len(present) else column
    return series
