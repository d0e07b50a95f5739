"""Splitting a table of many series into single ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._validation import require
from .reading import is_pandas

LONG_COLUMNS = ("unique_id", "ds", "y")


def split_panel(data: Any) -> dict[Any, Any]:
    """Return each series by name, not yet read, from a dict, a wide frame or a long frame."""
    if isinstance(data, Mapping):
        return dict(data)
    if not hasattr(data, "columns"):
        raise ValueError(
            "data must be a dict of series, a frame with a series in each column, or a long frame with the columns "
            f"unique_id, ds and y; got {type(data).__name__}."
        )
    columns = list(data.columns)
    if not is_pandas(data):
        data = require("pandas", "pandas").DataFrame({name: data[name].to_numpy() for name in columns})
    if len(set(columns)) < len(columns):
        raise ValueError(f"The column {max(columns, key=columns.count)!r} is repeated. Give each its own name.")
    return _split_long(data) if "unique_id" in columns else _split_wide(data)


def _split_long(frame: Any) -> dict[Any, Any]:
    if set(frame.columns) != set(LONG_COLUMNS):
        raise ValueError(
            f"A long frame has exactly the columns {LONG_COLUMNS}; got {tuple(frame.columns)}. Covariates would be "
            "ignored, so select those three."
        )
    if frame["unique_id"].hasnans:
        raise ValueError(f"unique_id is missing in row {frame['unique_id'].isna().argmax()}. Name or drop that row.")
    values = frame.set_index("ds")["y"]
    return {
        name: values.iloc[rows] for name, rows in frame.groupby("unique_id", sort=False, observed=True).indices.items()
    }


def _split_wide(frame: Any) -> dict[Any, Any]:
    """Columns of different lengths are padded to share an index, so the padding at both ends is dropped."""
    frame = frame.set_index("ds") if "ds" in frame.columns else frame
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index()
    series = {}
    for name, column in frame.items():
        present = np.flatnonzero(column.notna())
        series[name] = column.iloc[present[0] : present[-1] + 1] if len(present) else column
    return series
