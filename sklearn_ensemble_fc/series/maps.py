"""Reading a field or a wide frame as one map for each step, a block of cells at a time."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._validation import require
from .columns import read_columns, read_like
from .fields import cell_blocks, is_field, load_cells
from .grids import Grid, along_time, is_xarray, time_labels, variables
from .record import Column, Record
from .tables import Table, as_table, unless_counting
from .values import as_numbers, check_values

ROW = "_row"
LATITUDES = ("lat", "latitude", "nav_lat", "degrees_north", "degree_north")  # as a name, a standard name or units

Block: TypeAlias = tuple[np.ndarray, np.ndarray]  # the numbers of some cells, and their values as (steps, cells)
Check: TypeAlias = Callable[[Record], None]


@dataclass(frozen=True, eq=False)
class Maps:
    """Cells on one calendar, whose values are loaded only when they are asked for.

    A cell of a frame is named by its column, and one of a field by (variable, place). `rows` has the calendar and the
    covariates, and its values say which row of the data each step is. `load` gives (rows, cells) for a part.
    """

    names: list[Hashable]
    rows: Record
    parts: list[np.ndarray]
    load: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def read(cls, data: Any, targets: list[Hashable], known: list[Hashable], like: Record | None = None) -> "Maps":
        """Read the `targets`, or by default all that could be cells. `like` gives the calendar and the covariates."""
        if isinstance(data, Record):
            rows = with_targets(data, [ROW], np.arange(float(len(data)))[:, None])
            cells = {column.name: column.values for column in data.having("target")}
            return cls._of_columns(cells, rows)
        if is_xarray(data) and "time" in data.coords and not data["time"].dims:  # one map
            data = data.expand_dims("time")
        if is_field(data):
            return cls._of_field(data, targets, known, like)
        table = as_table(data, values={*targets, *known})
        names = _chosen(list(table.columns), targets, [name for name in table.columns if name not in known])
        cells = {name: as_numbers(table.columns[name], table.labels, f"The column {name!r}") for name in names}
        others = {name: column for name, column in table.columns.items() if name not in cells}
        return cls._of_columns(cells, _read_rows(replace(table, columns=others), len(table), known, like))

    @classmethod
    def _of_columns(cls, cells: dict[Hashable, np.ndarray], rows: Record) -> "Maps":
        values = list(cells.values())
        return cls(list(cells), rows, [np.arange(len(cells))], lambda part: np.array([values[one] for one in part]).T)

    @classmethod
    def _of_field(cls, data: Any, targets: list[Hashable], known: list[Hashable], like: Record | None) -> "Maps":
        time, data = along_time(data)
        if like is not None and like.grid is not None:
            data = data.transpose(..., *like.grid.sizes, missing_dims="ignore")
        arrays = variables(data)
        if like is not None and like.grid is not None and not isinstance(data, Mapping):
            arrays, targets = {next(iter(like.grid.attrs)): data}, []  # a lone array needs no name
        names = _chosen(list(arrays), targets, [name for name in arrays if arrays[name].ndim > 1 and name not in known])
        fields, others = [arrays[name] for name in names], [name for name in arrays if name not in names]
        for name, array in arrays.items():
            if name in names and (set(array.dims) != set(fields[0].dims) or array.ndim == 1):
                raise ValueError(f"The variables to forecast must share one grid, but {name!r} has {array.dims}.")
            if name in others and array.ndim > 1 and like is None:
                raise ValueError(
                    f"{name!r} is not a target, but has the dimensions {array.dims}. A covariate runs along time "
                    "alone: average it, drop it, or make it a target."
                )
        grid = replace(Grid.of(fields[0], (time,)), attrs={name: dict(arrays[name].attrs) for name in names})
        covariates = {name: arrays[name].to_numpy() for name in others if arrays[name].ndim == 1}
        table, places = Table(covariates, unless_counting(time_labels(data, time)), grid=grid), grid.keys()

        def load(part: np.ndarray) -> np.ndarray:
            (values,) = load_cells(fields[part[0] // len(places)], grid, part % len(places), time).values()
            return values.T

        parts = [number * len(places) + part for number, own in enumerate(fields) for part in cell_blocks(own, grid)]
        cells: list[Hashable] = [(name, place) for name in names for place in places]
        return cls(cells, _read_rows(table, data.sizes[time], known, like), parts, load)

    def blocks(self, names: Sequence[Hashable], check: Check | None = None) -> Iterator[Block]:
        """Yield the values of those cells, with their places among `names`. A `check` sees the most extreme cells."""
        numbers, places = {name: number for number, name in enumerate(self.names)}, np.full(len(self.names), -1)
        if absent := [name for name in names if name not in numbers]:
            raise ValueError(f"The data lack the cell {absent[0]!r}, which the model was fitted to.")
        places[[numbers[name] for name in names]] = np.arange(len(names))
        gaps = np.isnan(self.rows.values)
        for part in filter(len, (part[places[part] >= 0] for part in self.parts)):
            values = np.asarray(self.load(part)[np.nan_to_num(self.rows.values).astype(int)], float, order="F")
            values[gaps] = np.nan
            if check is not None and not np.isnan(values).all():
                for cell in {np.nanargmin(values) % len(part), np.nanargmax(values) % len(part)}:
                    series = Record(values[:, cell], self.rows.calendar, name=self.names[part[cell]])
                    check_values(series, f"The cell {series.name!r}")
                    check(series)
            yield places[part], values

    def table(self, names: Sequence[Hashable], check: Check | None = None) -> np.ndarray:
        """Load those cells, as (steps, cells)."""
        table = np.empty((len(self.rows), len(names)), order="F")
        for places, values in self.blocks(names, check):
            table[:, places] = values
        return table

    def counts(self, check: Check) -> np.ndarray:
        """Count each cell's observed values."""
        counts = np.zeros(len(self.names), dtype=int)
        for places, values in self.blocks(self.names, check):
            counts[places] = np.count_nonzero(~np.isnan(values), axis=0)
        if not counts.any():
            raise ValueError(f"The field has no observed value in any of its {len(counts)} cells.")
        return counts

    def whole(self, check: Check) -> Record:
        """Load every cell that has data, as the targets of one record. The first tells which steps were observed."""
        counts = self.counts(check)
        first = int(np.argmax(counts >= 0.9 * counts.max()))
        names = [self.names[cell] for cell in dict.fromkeys([first, *np.flatnonzero(counts)])]
        return with_targets(self.rows, names, self.table(names))


def with_targets(record: Record, names: Sequence[Hashable], table: np.ndarray) -> Record:
    """Return the record's calendar and covariates, with the columns of `table` as its targets."""
    first, *others = (Column(name, "target", np.ascontiguousarray(values)) for name, values in zip(names, table.T))
    return replace(record, values=first.values, name=first.name, columns=(*others, *record.having("past", "known")))


def without_maps(data: Any, grid: Grid | None) -> Any:
    """Drop the variables of a Dataset, or of each in a list, that lie on the grid. Anything else is left as it is."""
    if isinstance(data, list):
        return [without_maps(own, grid) for own in data]
    if grid is None or not (is_xarray(data) and hasattr(data, "drop_dims")):
        return data
    return data.drop_dims(list(grid.sizes), errors="ignore")


def is_gridded(grid: Grid | None) -> bool:
    return grid is not None and bool(grid.sizes)


def areas_and_variables(names: Sequence[Any], grid: Grid | None) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's area, as the cosine of its latitude if it has one, and the number of its variable."""
    if grid is None or not grid.sizes:
        return np.ones(len(names)), np.zeros(len(names), dtype=int)
    areas = np.ones(tuple(grid.sizes.values()))
    for name, (dims, degrees, attrs) in grid.coords.items():
        called = (name, attrs.get("standard_name"), attrs.get("units"))
        if dims and degrees.dtype.kind in "iuf" and any(str(word).lower() in LATITUDES for word in called):
            areas = require("xarray", "xarray").Variable(dims, np.cos(np.radians(degrees, dtype=float)))
            areas = areas.set_dims(grid.sizes).to_numpy()
            break
    by_place, order = dict(zip(grid.keys(), areas.ravel())), list(grid.attrs)
    areas = np.array([by_place[place] for _, place in names])
    if (wrong := ~(areas > -1e-6)).any():
        raise ValueError(f"The cell {names[int(wrong.argmax())]!r} has no latitude from -90 to 90, to give its area.")
    return areas.clip(min=0), np.array([order.index(variable) for variable, _ in names])


def _chosen(present: list[Hashable], targets: list[Hashable], default: list[Hashable]) -> list[Hashable]:
    if absent := set(targets).difference(present):
        raise ValueError(f"The data have no column or variable {min(absent, key=str)!r}; they start {present[:5]}.")
    if not (targets or default):
        raise ValueError(f"The data hold nothing to forecast, beside the known columns: {present}.")
    return targets or default


def _read_rows(covariates: Table, length: int, known: list[Hashable], like: Record | None) -> Record:
    wanted = known if like is None else [column.name for column in like.having("past", "known")]
    if absent := [name for name in wanted if name not in covariates.columns]:
        raise ValueError(f"The covariate {absent[0]!r} is missing. It must be in the data, and not be a target.")
    if not length:
        raise ValueError("The data have no steps.")
    table = replace(covariates, columns={ROW: np.arange(length), **covariates.columns})
    if like is None:
        return read_columns(table, ROW, known)
    return read_like(table, replace(like, name=ROW, columns=tuple(like.having("past", "known"))))
