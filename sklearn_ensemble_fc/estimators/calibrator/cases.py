"""Forecasts of one value each, and how they are read from the rows of a table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._saving import Versioned
from ...series.calendars import YEAR, label_kind, plain_times
from ...series.labels import read_labels
from ...series.tables import as_array, as_index, holds_dates, is_frame, is_missing, is_pandas, named_columns
from ...series.values import as_numbers

if TYPE_CHECKING:
    import pandas as pd

Members: TypeAlias = Sequence[Hashable] | None


class Cases(NamedTuple):
    """Forecasts of one value each."""

    members: np.ndarray  # (rows, members), NaN where one is missing
    predictors: np.ndarray  # (rows, predictors)
    groups: np.ndarray  # the number of each row's station, or of its lead
    years: np.ndarray  # the date that was forecast, as a decimal year, or NaN

    def take(self, rows: np.ndarray) -> "Cases":
        return Cases(*(values[rows] for values in self))


@dataclass(frozen=True, eq=False)
class ColumnRoles(Versioned):
    """The positions of the members, the predictors and the groups among the columns, and the groups' labels."""

    members: np.ndarray
    predictors: np.ndarray
    group: int | None
    labels: list[Hashable]

    @classmethod
    def find(cls, columns: dict[Hashable, ArrayLike], members: Members, groups: Hashable) -> "ColumnRoles":
        names = list(columns)
        group = None if groups is None else _position(groups, names, "groups")
        others = [position for position in range(len(names)) if position != group]
        if members is not None and (isinstance(members, str) or not np.iterable(members)):
            raise ValueError(f"members must be a list of the names or positions of columns, or None; got {members!r}.")
        chosen = others if members is None else [_position(name, names, "members") for name in members]
        if not chosen or group in chosen or len(set(chosen)) < len(chosen):
            raise ValueError(
                f"members must be at least one column, each once, and not that of groups; got members={members!r} "
                f"and groups={groups!r} for {len(names)} column(s)."
            )
        labels = [] if group is None else list(dict.fromkeys(_group_labels(columns[names[group]], names[group])))
        return cls(np.array(chosen), np.setdiff1d(others, chosen).astype(int), group, labels)

    def to_numbers(self, columns: dict[Hashable, ArrayLike]) -> np.ndarray:
        """Return the columns as floats. Each group becomes its number, and all that are new get the next."""
        numbers = {label: number for number, label in enumerate(self.labels)}
        table = [
            [numbers.get(label, len(numbers)) for label in _group_labels(column, name)]
            if position == self.group
            else _numeric(column, name)
            for position, (name, column) in enumerate(columns.items())
        ]
        return np.array(table, dtype=float).T

    def cases(self, rows: np.ndarray) -> Cases:
        """Take apart rows of numbers that have their dates in a last column."""
        groups = np.zeros(len(rows)) if self.group is None else rows[:, self.group]
        return Cases(rows[:, self.members], rows[:, self.predictors], groups.astype(int), rows[:, -1])


def columns_of(X: ArrayLike) -> dict[Hashable, ArrayLike]:
    """Return the columns of a frame by name, or of an array by position."""
    if is_frame(X):
        return named_columns(X)
    array = as_array(X)
    if array.ndim != 2:
        raise ValueError(f"X must be 2-D, with a forecast in each row; got the shape {array.shape}. Reshape your data.")
    return dict(enumerate(array.T))


def _position(name: Hashable, names: list[Hashable], argument: str) -> int:
    if isinstance(name, Hashable) and not isinstance(name, bool | np.bool_):
        if name in names:
            return names.index(name)
        if isinstance(name, int | np.integer) and -len(names) <= name < len(names):
            return int(name) % len(names)
    raise ValueError(
        f"{argument} has {name!r}, which is not the name or position of one of the {len(names)} columns of X: "
        f"{', '.join(map(repr, names[:12]))}{', ...' * (len(names) > 12)}. An array has only positions; in a "
        "Pipeline, keep the names with set_output(transform='pandas')."
    )


def _group_labels(column: ArrayLike, name: Hashable) -> list[Hashable]:
    labels = as_array(column).tolist()
    for row in np.flatnonzero(list(map(is_missing, labels)))[:1]:
        raise ValueError(f"The group, in column {name!r}, is missing in row {row}. Name or drop that row.")
    return labels


def _numeric(column: ArrayLike, name: Hashable) -> np.ndarray:
    try:
        return as_numbers(column, None, f"The column {name!r}")
    except ValueError as error:
        raise ValueError(f"{error} If the column names stations, pass groups={name!r}.") from None


def years_of_rows(X: ArrayLike, n_rows: int) -> np.ndarray:
    """Return the dates in a frame's index, or in the first level of it that has any, as decimal years; or NaN."""
    index = getattr(X, "index", None) if is_pandas(X) else None
    for level in () if index is None else map(index.get_level_values, range(index.nlevels)):
        if holds_dates(level):
            codes, dates = level.factorize(use_na_sentinel=False)
            if dates.hasnans:
                raise ValueError(f"The date is missing in row {level.isna().argmax()} of X. Date or drop that row.")
            return decimal_years(read_labels(dates))[codes]
    return np.full(n_rows, np.nan)


def decimal_years(labels: "np.ndarray | pd.Index") -> np.ndarray:
    """Return dates or periods as years and fractions of one, and NaN for other labels."""
    if labels.dtype.kind in "OU" and holds_dates(labels):
        labels = read_labels(as_index(labels))
    if label_kind(labels) in ("number", "duration"):
        return np.full(len(labels), np.nan)
    times = plain_times(labels)
    return 1970 + times.astype("M8[s]").astype(float) / (86_400 * YEAR) if times.dtype.kind == "M" else times


def times_of(labels: "np.ndarray | pd.Index") -> np.ndarray:
    """Return numbers that put labels in order of time, or NaN if there are none."""
    return np.asarray(labels).astype(float) if labels.dtype.kind in "iuf" else decimal_years(labels)
