"""The dimensions, coordinates and attributes of xarray objects, kept as plain arrays to label results with."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import require
from .calendars import label_kind

TIME_NAMES = ("time", "date", "year", "t", "lead", "lead_time", "step")
FILL_ATTRIBUTES = ("_FillValue", "missing_value")


@dataclass(frozen=True, eq=False)
class Grid(Versioned):
    """All that an xarray object says about its values, apart from their times.

    `sizes` are those of its further dimensions, and empty for a single place. `coords` maps a name to its dimensions,
    values and attributes, `levels` a stacked dimension to its coordinates, and `attrs` a variable to its attributes.
    """

    sizes: dict[Any, int]
    coords: dict[Any, tuple[tuple[Any, ...], np.ndarray, dict[str, Any]]]
    levels: dict[Any, list[Any]]
    attrs: dict[Any, dict[str, Any]]

    @classmethod
    def of(cls, data: Any, along: tuple[Any, ...]) -> "Grid":
        """Describe a DataArray or a Dataset, leaving out the dimensions `along`."""
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in along}
        indexes = {dim: data.indexes[dim] for dim in sizes if dim in data.indexes}
        levels = {dim: list(index.names) for dim, index in indexes.items() if index.nlevels > 1}
        # Results have their own "time" and "member", which the label of a run that was selected must not replace.
        taken = {"time", *(name for name in data.coords if name == "member" and not data.coords[name].dims)}
        coords = {
            name: (coordinate.dims, np.array(coordinate.values), dict(coordinate.attrs))
            for name, coordinate in data.coords.items()
            if set(coordinate.dims) <= set(sizes) and name not in (*levels, *taken)
        }
        return cls(sizes, coords, levels, {name: dict(array.attrs) for name, array in variables(data).items()})

    def renamed(self, old: str, new: str) -> "Grid":
        """Give a dimension or a coordinate another name, if there is one of this name."""

        def named(names: Iterable[Any]) -> list[Any]:
            return [new if name == old else name for name in names]

        coords = [(tuple(named(dims)), values, attrs) for dims, values, attrs in self.coords.values()]
        return Grid(
            dict(zip(named(self.sizes), self.sizes.values())),
            dict(zip(named(self.coords), coords)),
            dict(zip(named(self.levels), map(named, self.levels.values()))),
            self.attrs,
        )

    @property
    def key_parts(self) -> list[Any]:
        """What each part of a cell's key stands for: a dimension, or the levels of a stacked one."""
        return [tuple(self.levels[dim]) if dim in self.levels else dim for dim in self.sizes]

    def keys(self) -> list[Any]:
        """Name each cell, in C order: by its label, or on several dimensions by a tuple of them."""
        axes = [self._labels(dim) for dim in self.sizes]
        return axes[0] if len(axes) == 1 else list(itertools.product(*axes))

    def _labels(self, dim: Any) -> list[Any]:
        if dim in self.levels:
            return list(zip(*map(self._labels, self.levels[dim])))
        if dim not in self.coords:
            return list(range(self.sizes[dim]))
        labels = require("pandas", "pandas").Index(self.coords[dim][1])
        if dim in self.sizes and labels.has_duplicates:
            raise ValueError(f"The label {labels[labels.duplicated()][0]!r} of {dim!r} is repeated. Give each its own.")
        return labels.tolist()


def is_xarray(value: Any) -> bool:
    return hasattr(type(value), "dims") and hasattr(type(value), "coords")


def variables(data: Any) -> dict[Any, Any]:
    return dict(data) if isinstance(data, Mapping) else {data.name: data}


def without_fill_values(array: Any) -> Any:
    """Return a DataArray with NaN wherever its own attributes mark a value as missing, as in a file not decoded."""
    fills = [array.attrs[name] for name in FILL_ATTRIBUTES if name in array.attrs and array.dtype.kind in "iuf"]
    codes = [code for fill in fills for code in np.ravel(fill) if isinstance(code, np.number) and code == code]
    if not codes:
        return array
    return array.where(~array.isin(np.array(codes, dtype=array.dtype if array.dtype.kind == "f" else None)))


def along_time(data: Any) -> tuple[Any, Any]:
    """Return an xarray object's dimension of time, and the object without variables that are fixed or are bounds."""
    time = time_dimension(data)
    if not isinstance(data, Mapping):
        return time, data
    return time, without_bounds(data[[name for name in data if time in data[name].dims]])


def without_bounds(dataset: Any) -> Any:
    return dataset[[name for name in dataset if not str(name).endswith(("_bnds", "_bounds"))]]


def time_dimension(data: Any, besides: Any = None) -> Any:
    """Return the dimension "time", else the only one of dates, the first named like time, or the only long one."""
    dims = [dim for dim in data.dims if dim != besides]
    dated = [dim for dim in dims if dim in data.indexes and label_kind(data.indexes[dim]) != "number"]
    named = [dim for name in TIME_NAMES for dim in dims if str(dim).lower() == name]
    long = [dim for dim in dims if data.sizes[dim] > 1]
    for found in ([dim for dim in dims if dim == "time"], dated, named[:1], long, dims):
        if len(found) == 1:
            return found[0]
    raise ValueError(f"None of the dimensions {tuple(data.dims)} is plainly time. Rename the one that is to 'time'.")


def time_labels(data: Any, time: Any) -> Any:
    """Return the index of that dimension, else its only coordinate of dates, else None."""
    if time in data.indexes:
        return data.indexes[time]
    dates = [array for array in data.coords.values() if array.dims == (time,) and array.dtype.kind == "M"]
    return dates[0].to_index() if len(dates) == 1 else None
