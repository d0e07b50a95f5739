"""Reading an ensemble that comes with labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._notices import warn
from ..series.calendars import FIRST_YEAR, LAST_YEAR, label_kind, show
from ..series.ensembles import member_dimension, split_ensemble
from ..series.grids import Grid, is_xarray, without_fill_values
from ..series.labels import as_times
from ..series.tables import is_pandas

TIME_NAMES = {"time", "date", "datetime", "ds", "year", "month", "day", "hour", "lead", "step"}


def read_ensemble(members: Any) -> tuple[Any, Any, Grid | None]:
    """Return the values (n_members, horizon), the labels of the leads if there are any, and any xarray grid."""
    if is_xarray(members) and (has_members(members) or members_need_a_name(members)):
        cells, labels, grid = split_ensemble(members)
        if grid.sizes:
            raise ValueError(f"A forecast is of one series; this ensemble also has {grid.sizes}. Select with .sel().")
        return cells[None], labels, grid
    if is_xarray(members) and members.ndim == 2:
        members = without_fill_values(members).to_pandas()
    if not is_pandas(members) or members.ndim != 2:
        return members, None, None
    _warn_if_transposed(members)
    counted = list(members.columns) == list(range(members.shape[1]))
    return members, None if counted else members.columns.to_flat_index(), None


def has_members(array: Any) -> bool:
    """Whether an xarray object names the dimension of its members."""
    return member_dimension(array.dims) is not None


def members_need_a_name(array: Any) -> bool:
    """Whether an xarray object is more than a table, whose rows would be the members."""
    return isinstance(array, Mapping) or array.ndim > 2


def member_labels(ensemble: Any) -> Any:
    """Return the labels of an ensemble's members, or None."""
    if is_xarray(ensemble):
        return ensemble.indexes.get(member_dimension(ensemble.dims) or next(iter(ensemble.dims), None))
    return ensemble.index if is_pandas(ensemble) else None


def _warn_if_transposed(frame: Any) -> None:
    """Rows can be past years, each standing for a member, so times down the rows are a warning and no error."""
    if _are_times(frame.columns):
        return
    among_columns = [name for name in frame.columns if str(name).lower() in TIME_NAMES]
    if among_columns or _are_times(frame.index):
        where = f"the column {among_columns[0]!r}" if among_columns else f"{show(frame.index[0])}, ..."
        warn(
            f"This frame seems to have times down its rows ({where}), but each row is taken as a member and each "
            "column as a lead. If the columns are the members, pass frame.T, with the times as the frame's index. If "
            "the rows are, name the index 'member'.",
            stacklevel=4,
        )


def _are_times(labels: Any) -> bool:
    name = str(labels.name).lower()
    if name in TIME_NAMES or name == "member" or not len(labels):
        return name in TIME_NAMES
    if (times := as_times(labels)) is None:
        return False
    return label_kind(times) != "number" or bool(np.all((times >= FIRST_YEAR) & (times < LAST_YEAR)))
