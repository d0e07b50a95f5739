"""Ensembles to and from xarray, where their dimensions are `member`, `time`, then any others."""

import functools
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from ..exceptions import SkippedWarning
from .attributes import still_true
from .calendars import label_kind, plain_times
from .grids import Grid, time_dimension, time_labels, without_fill_values

MEMBER_NAMES = ("member", "members", "realization", "number", "ensemble", "ens", "member_id", "ensemble_member")
INPUT_MEMBER = "input_member"  # for the runs of a climate ensemble, each of which was forecast


def member_dimension(dims: Collection[Hashable]) -> Hashable:
    """Return the dimension that is named like that of members, or None."""
    return next((dim for name in MEMBER_NAMES for dim in dims if str(dim).lower() == name), None)


def ensemble_to_xarray(
    members: np.ndarray, index: Any, grid: Grid | None, name: Any = None, summaries: Sequence[object] = ()
) -> Any:
    """Return (members, leads) as a DataArray, with the units and coordinates of the series that it continues.

    `summaries` are the ways in which its steps were aggregated, such as "sum".
    """
    if grid is None:
        return _labelled(members.copy(), index, Grid({}, {}, {}, {name: {}}), summaries)
    fixed = {key: coordinate for key, coordinate in grid.coords.items() if not coordinate[0]}
    attrs = {name: grid.attrs[name]} if name in grid.attrs else grid.attrs
    return _labelled(members.copy(), index, Grid({}, fixed, {}, attrs), summaries)


def ensembles_to_xarray(
    ensembles: Mapping[Any, tuple[np.ndarray, Any]],
    grid: Grid | None,
    name: Any = None,
    summaries: Sequence[object] = (),
) -> Any:
    """Return the members and index of each key as one DataArray, which is NaN where a cell or a time has none.

    The keys are the cells of `grid`, whose variable `name` was forecast, or else make a dimension called "series".
    """
    if not ensembles:
        raise ValueError("There is no forecast to convert. See the collection's errors for why.")
    counts = {len(members) for members, _ in ensembles.values()}
    if len(counts) > 1:
        raise ValueError(f"One array needs the same number of members in each forecast; got {sorted(counts)}.")
    if grid is None or not grid.sizes:
        grid = _along_series(list(ensembles), grid)
    elif name in grid.attrs:
        grid = replace(grid, attrs={name: grid.attrs[name]})
    cells = {key: number for number, key in enumerate(grid.keys())}
    times = _all_times([index for _, index in ensembles.values()])
    values = np.full((counts.pop(), len(times), len(cells)), np.nan)
    for key, (members, index) in ensembles.items():
        same = len(index) == len(times) and np.array_equal(index, times)
        values[:, slice(None) if same else times.get_indexer(index), cells[key]] = members
    return _labelled(values.reshape(*values.shape[:2], *grid.sizes.values()), times, grid, summaries)


def _along_series(keys: list[Any], place: Grid | None) -> Grid:
    """Return a grid with a cell for each key. What is known of one place holds if they are all its variables."""
    labels = require("pandas", "pandas").Index(keys, tupleize_cols=False).to_numpy()
    sizes = {"series": len(keys)}
    coords: dict[Any, Any] = {"series": (("series",), labels, {})}
    if place is None or not set(keys) <= set(place.attrs):
        return Grid(sizes, coords, {}, {None: {}})
    return Grid(sizes, place.coords | coords, {}, {key: place.attrs[key] for key in keys})


def _all_times(indexes: list[Any]) -> Any:
    pd = require("pandas", "pandas")
    indexes = [index if isinstance(index, pd.Index) else pd.Index(index) for index in indexes]
    kinds = {(label_kind(index), getattr(index, "tz", None) is not None) for index in indexes}
    if len(kinds) > 1:
        raise ValueError("These forecasts have different kinds of time, so no one axis holds them. Convert each alone.")
    return functools.reduce(lambda times, index: times if times.equals(index) else times.union(index), indexes)


def _labelled(values: np.ndarray, index: Any, grid: Grid, summaries: Sequence[object]) -> Any:
    """Return the DataArray on a grid, with the name and attributes that the grid's variables share."""
    grid = grid.renamed("member", INPUT_MEMBER)
    first, *others = grid.attrs.values()
    attrs = {key: value for key, value in first.items() if all(str(value) == str(other.get(key)) for other in others)}
    array = require("xarray", "xarray").DataArray(
        values,
        dims=("member", "time", *grid.sizes),
        coords={"member": np.arange(len(values)), "time": _storable(index), **grid.coords},
        name=None if others else next(iter(grid.attrs)),
        attrs=still_true(attrs, values, summaries),
    )
    for levels in grid.levels.values():
        array = array.set_xindex(levels)
    return array


def _storable(index: Any) -> Any:
    """Return times as netCDF can hold them: periods as their starts, and zoned times in UTC."""
    if label_kind(index) == "period":
        with suppress(ValueError):  # pandas 2 gives the nanoseconds that older xarray wants, if the years allow
            index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_convert("UTC")
    return plain_times(index) if label_kind(index) in ("date", "period") else np.asarray(index)


def split_ensemble(array: Any) -> tuple[dict[Any, np.ndarray], Any, Grid]:
    """Return the (members, leads) of each cell that has data, the leads' labels, and the grid.

    The only key is None if the array has no dimensions but members and time.
    """
    member = member_dimension(array.dims)
    if isinstance(array, Mapping) or member is None or array.ndim < 2:
        raise ValueError(
            f"An ensemble is a DataArray with the dimensions 'member' and 'time'; got a {type(array).__name__} with "
            f"{tuple(array.dims)}. Select one variable, and rename its dimensions, or make one of several with "
            ".stack(member=[...])."
        )
    time = time_dimension(array, besides=member)
    grid = Grid.of(array, (member, time))
    values = np.array(without_fill_values(array).transpose(..., member, time), dtype=float)
    keys = grid.keys() if grid.sizes else [None]
    cells = dict(zip(keys, values.reshape(-1, *values.shape[-2:])))
    filled = {key: members for key, members in cells.items() if not np.isnan(members).all()}
    if not filled:
        raise ValueError("The ensemble holds nothing but NaN.")
    if len(filled) < len(cells):
        warn(f"{len(cells) - len(filled)} of {len(cells)} cells have no data, and stay NaN.", SkippedWarning, 3)
    labels = time_labels(array, time)
    return filled, np.arange(values.shape[-1]) if labels is None else labels, grid
