"""Splitting an xarray field into the series of its cells, a block at a time."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._notices import warn
from .._validation import require
from ..exceptions import SkippedWarning
from .grids import Grid, along_time, is_xarray, time_labels, variables, without_fill_values
from .rows import place_rows
from .tables import Table, unless_counting

BLOCK_BYTES = 2**25  # the most that is loaded at once
FEWEST_CELLS = 64  # small chunks are loaded together, so that every worker has series to fit


def grid_of(data: Any, parts: Sequence[Hashable] = ()) -> Grid | None:
    """Return what is needed to label results like `data`, or None if it is not from xarray.

    Its dimensions come in the order of `parts`, if those are given.
    """
    if not is_xarray(data):
        return None
    time, data = along_time(data)
    grid = Grid.of(data, (time,))
    dims = dict(zip(grid.key_parts, grid.sizes))
    return replace(grid, sizes={dims[part]: grid.sizes[dims[part]] for part in parts}) if parts else grid


def is_field(data: Any) -> bool:
    return is_xarray(data) and len(along_time(data)[1].dims) > 1


def field_blocks(field: Any, targets: list[Any]) -> Iterator[dict[Any, Table]]:
    """Yield the cells that have data, by key. One block is in memory at a time, and one warning counts the rest."""
    time, field = along_time(field)
    grid = Grid.of(field, (time,))
    keys, empty = grid.keys(), []
    # The cells share their times, which are read once.
    labels = unless_counting(time_labels(field, time))
    rows = place_rows(Table({None: np.zeros(field.sizes[time])}, labels))
    needed = [name for name in targets if name in grid.attrs] or list(grid.attrs)
    for cells in cell_blocks(field, grid):
        loaded, block = load_cells(field, grid, cells, time), {}
        for number, cell in enumerate(cells):
            if all(np.isnan(loaded[name][number]).all() for name in needed):
                empty.append(keys[cell])
            else:
                columns = {name: rows.spread(values[number]) for name, values in loaded.items()}
                block[keys[cell]] = Table(columns, calendar=rows.calendar)
        if block:
            yield block
    if len(empty) == len(keys):
        raise ValueError(f"The field has no observed value in any of its {len(keys)} cells.")
    if empty:
        message = f"{len(empty)} of {len(keys)} cells have no data, and stay NaN. The first is {empty[0]!r}."
        warn(message, SkippedWarning, stacklevel=4)


def cell_blocks(field: Any, grid: Grid) -> list[np.ndarray]:
    """Divide the cells' numbers into blocks that follow the field's chunks, so that few are computed twice."""
    shape = tuple(grid.sizes.values())
    chunks: Any = next((array.chunksizes for array in variables(field).values() if array.chunks), {})
    sizes = [chunks.get(dim, (size,)) for dim, size in grid.sizes.items()]
    along = np.meshgrid(*(np.repeat(np.arange(len(size)), size) for size in sizes), indexing="ij")
    chunk_of = np.ravel_multi_index(along, [len(size) for size in sizes]).ravel()
    most = max(1, BLOCK_BYTES * math.prod(shape) // (8 * math.prod(field.sizes.values()) * len(grid.attrs)))
    order = np.argsort(chunk_of, kind="stable")
    blocks, start = [], 0
    for stop in np.cumsum(np.bincount(chunk_of)):
        if stop - start >= FEWEST_CELLS or stop == len(order):
            blocks += np.array_split(order[start:stop], math.ceil((stop - start) / most))
            start = stop
    return blocks


def load_cells(field: Any, grid: Grid, cells: np.ndarray, time: Any) -> dict[Any, np.ndarray]:
    """Return each variable's values in those cells, (cells, times). A variable that is the same in all is repeated."""
    xr = require("xarray", "xarray")
    positions = np.unravel_index(cells, tuple(grid.sizes.values()))
    points = {dim: xr.Variable("_cell", position) for dim, position in zip(grid.sizes, positions)}
    loaded = {}
    for name, array in variables(field).items():
        if array.dtype.kind not in "biuf":
            raise ValueError(f"A field holds real numbers; got {array.dtype} values in {name!r}.")
        values = without_fill_values(array).variable.isel(points, missing_dims="ignore").compute()
        loaded[name] = values.set_dims({"_cell": len(cells), time: field.sizes[time]}).to_numpy()
    return loaded
