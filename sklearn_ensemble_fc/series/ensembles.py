"""Ensembles to and from xarray, where their dimensions are `member`, `time`, then any others."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from ..exceptions import SkippedWarning
from .calendars import label_kind, plain_times
from .grids import Grid, time_dimension, time_labels

MEMBER_NAMES = ("member", "members", "realization", "number", "ensemble", "ens", "member_id", "ensemble_member")
NO_GRID = Grid({}, {}, {}, {})


def ensemble_to_xarray(members: np.ndarray, index: Any, grid: Grid | None, name: Any = None) -> Any:
    """Return (members, leads) as a DataArray, with the units and coordinates of the series that it continues."""
    grid = grid or NO_GRID
    names = [name] if name in grid.attrs or not grid.attrs else list(grid.attrs)[:1]
    fixed = {key: coordinate for key, coordinate in grid.coords.items() if not coordinate[0]}
    return _labelled(members.copy(), index, Grid({}, fixed, {}, grid.attrs), names)


def ensembles_to_xarray(ensembles: Mapping[Any, tuple[np.ndarray, Any]], grid: Grid | None) -> Any:
    """Return the members and index of each key as one DataArray, which is NaN where a cell or a time has none.

    The keys are the cells of `grid`, or if it has none, a new dimension called "series".
    """
    if not ensembles:
        raise ValueError("There is no forecast to convert. See the collection's errors for why.")
    counts = {len(members) for members, _ in ensembles.values()}
    if len(counts) > 1:
        raise ValueError(f"One array needs the same number of members in each forecast; got {sorted(counts)}.")
    grid = grid or NO_GRID
    names = [key for key in ensembles if key in grid.attrs and not grid.sizes] or list(grid.attrs)
    if not grid.sizes:
        keys = require("pandas", "pandas").Index(list(ensembles), tupleize_cols=False).to_numpy()
        grid = Grid({"series": len(keys)}, grid.coords | {"series": (("series",), keys, {})}, {}, grid.attrs)
    cells = {key: number for number, key in enumerate(grid.keys())}
    times = _all_times([index for _, index in ensembles.values()])
    values = np.full((counts.pop(), len(times), len(cells)), np.nan)
    for key, (members, index) in ensembles.items():
        values[:, slice(None) if len(index) == len(times) else times.get_indexer(index), cells[key]] = members
    return _labelled(values.reshape(*values.shape[:2], *grid.sizes.values()), times, grid, names)


def _all_times(indexes: list[Any]) -> Any:
    pd = require("pandas", "pandas")
    indexes = [index if isinstance(index, pd.Index) else pd.Index(index) for index in indexes]
    kinds = {(label_kind(index), getattr(index, "tz", None) is not None) for index in indexes}
    if len(kinds) > 1:
        raise ValueError("These forecasts have different kinds of time, so no one axis holds them. Convert each alone.")
    return functools.reduce(lambda times, index: times if times.equals(index) else times.union(index), indexes)


def _labelled(values: np.ndarray, index: Any, grid: Grid, names: list[Any]) -> Any:
    """Return the DataArray of the variables `names`, with the attributes that they share."""
    first, *others = [grid.attrs.get(name, {}) for name in names] or [{}]
    attrs = {key: value for key, value in first.items() if all(str(value) == str(other.get(key)) for other in others)}
    array = require("xarray", "xarray").DataArray(
        values,
        dims=("member", "time", *grid.sizes),
        coords={"member": np.arange(len(values)), "time": _storable(index), **grid.coords},
        name=names[0] if len(names) == 1 else None,
        attrs=attrs,
    )
    for levels in grid.levels.values():
        array = array.set_xindex(levels)
    return array


def _storable(index: Any) -> Any:
    """Return times as netCDF can hold them: periods as their starts, and zoned times in UTC."""
    if getattr(index, "tz", None) is not None:
        index = index.tz_convert("UTC")
    return plain_times(index) if label_kind(index) in ("date", "period") else np.asarray(index)


def split_ensemble(array: Any) -> tuple[dict[Any, np.ndarray], Any, Grid]:
    """Return the (members, leads) of each cell that has data, the leads' labels, and the grid.

    The only key is None if the array has no dimensions but members and time.
    """
    found = [dim for name in MEMBER_NAMES for dim in array.dims if str(dim).lower() == name]
    if isinstance(array, Mapping) or not found or array.ndim < 2:
        raise ValueError(
            f"An ensemble is a DataArray with the dimensions 'member' and 'time'; got a {type(array).__name__} with "
            f"{tuple(array.dims)}. Select one variable, and rename its dimensions."
        )
    time = time_dimension(array, besides=found[0])
    grid = Grid.of(array, (found[0], time))
    values = np.array(array.transpose(..., found[0], time), dtype=float)
    keys = grid.keys() if grid.sizes else [None]
    cells = dict(zip(keys, values.reshape(-1, *values.shape[-2:])))
    filled = {key: members for key, members in cells.items() if not np.isnan(members).all()}
    if not filled:
        raise ValueError("The ensemble holds nothing but NaN.")
    if len(filled) < len(cells):
        warn(f"{len(cells) - len(filled)} of {len(cells)} cells have no data, and stay NaN.", SkippedWarning, 3)
    labels = time_labels(array, time)
    return filled, np.arange(values.shape[-1]) if labels is None else labels, grid
