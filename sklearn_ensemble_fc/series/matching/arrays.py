"""Arrays with labels along their axes, and bringing one into the layout of another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..grids import is_xarray, time_labels
from ..tables import as_floats, as_table, is_frame, is_pandas
from .names import Key, Labels, order_of


@dataclass(frozen=True, eq=False)
class Labelled:
    """Float64 `values`, with the `labels` and the name of each axis, or None where it has none."""

    values: np.ndarray
    labels: tuple[Labels, ...]
    dims: tuple[Key, ...]

    @classmethod
    def read(cls, data: Any, subject: str) -> Self:
        """Read a DataArray, a series, a frame or an array. A frame's column of times labels its rows."""
        if is_xarray(data):
            if isinstance(data, Mapping):
                raise ValueError(f"{subject} is a Dataset of {list(data)}. Select one of its variables.")
            labels = tuple(time_labels(data, dim) for dim in data.dims)
            return cls(as_floats(data), labels, tuple(data.dims))
        if is_frame(data) and (not is_pandas(data) or data.columns.is_unique):
            table = as_table(data)
            if not is_pandas(data) or len(table.columns) < data.shape[1]:
                values = np.column_stack([as_floats(column) for column in table.columns.values()])
                return cls(values, (table.labels, list(table.columns)), (None, None))
        values = as_floats(data)
        axes = tuple(data.axes) if is_pandas(data) else (None,) * values.ndim
        return cls(values, axes, tuple(getattr(axis, "name", None) for axis in axes))

    def is_bare(self, axis: int) -> bool:
        """Whether an axis has no name, and no labels beyond a count of its places."""
        labels = self.labels[axis]
        return self.dims[axis] is None and (labels is None or list(labels) == list(range(len(labels))))

    def transposed(self, axes: Sequence[int]) -> Self:
        """Put the axes in this order. One that is left out must have a single place, and is dropped."""
        dropped = [axis for axis in range(self.values.ndim) if axis not in axes]
        values = self.values.transpose(*axes, *dropped).reshape([self.values.shape[axis] for axis in axes])
        return type(self)(values, tuple(self.labels[axis] for axis in axes), tuple(self.dims[axis] for axis in axes))

    def like(self, other: "Labelled", subject: str, whose: str, *, spare: bool = False) -> np.ndarray:
        """Return the values with their axes, and the places along each, in the order of another's.

        Axes meet by name where they have the same, and otherwise from the last backwards, as in NumPy. Values that
        lack a named axis are repeated along it. Whether the shapes then agree is for the caller to check.
        """
        axes = self._axes_in(other)
        if axes is None:
            return self.values
        values = self.values
        for own, axis in enumerate(axes):
            order = order_of(self.labels[own], other.labels[axis], subject, whose, spare=spare)
            values = values[(slice(None),) * own + (order,)]
        values, shape = values.transpose(np.argsort(axes)), other.values.shape
        if axes and axes != list(range(len(shape)))[-len(axes) :] and len(axes) < len(shape):
            values = np.expand_dims(values, [axis for axis in range(len(shape)) if axis not in axes])
            return values * np.ones([1 if axis in axes else size for axis, size in enumerate(shape)])
        return values

    def _axes_in(self, other: "Labelled") -> list[int] | None:
        """Return the other's axis for each of these, or None if there are too many."""
        if len(self.dims) > len(other.dims):
            return None
        named = {dim: other.dims.index(dim) for dim in self.dims if dim is not None and dim in other.dims}
        named = named if len(set(self.dims) - {None}) == len(self.dims) - self.dims.count(None) else {}
        free = [axis for axis in range(len(other.dims)) if axis not in named.values()]
        return [named[dim] if dim in named else free.pop() for dim in reversed(self.dims)][::-1]
