"""Reading a frame as a record whose columns have roles, and extending it with the columns known in advance."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._validation import require
from .calendars import show
from .matching import first_step
from .reading import read_series
from .record import Column, Record, Role
from .rows import Rows, place_rows
from .stamps import on_one_stamp, without_foreign_rows
from .tables import Table, as_array, as_table, is_categorical, is_frame, is_missing, is_present
from .values import as_numbers, check_values, require_observed

MOST_CATEGORIES = 60  # the weeks of a year fit; more are names or misread numbers
BLANK = "(blank)"  # the category of the rows that a flag leaves empty


def read_columns(
    data: Any, target: Any = None, known: Any = None, *, like: Record | None = None, name: str | None = None
) -> Record:
    """Read a frame whose `target` is forecast, whose `known` columns are given ahead, and whose others are "past".

    With no target it is a single series, called `name`. With `like`, the roles, the categories and the calendar are
    that record's, and other columns are ignored.
    """
    if isinstance(data, Record):
        return data
    if like is not None:
        record = read_like(data, like)
        require_observed(record.values)
        return record
    targets, known = as_names(target), as_names(known)
    table = as_table(data, values=[*targets, *known])
    roles = _assign_roles(table, targets, known)
    if not roles:
        return read_series(table, name=name)
    table = on_one_stamp(table, targets[0])
    rows = place_rows(table)
    columns = [column for key, role in roles.items() for column in _read_column(table, rows, key, role)]
    for column in columns:
        if column.role == "target":
            require_observed(column.values, f"The target {column.name!r}")
    return _gather(columns, rows, table)


def read_like(data: Any, like: Record, roles: tuple[Role, ...] = ("target", "past", "known")) -> Record:
    """Read the columns of `like` that have these roles from a series or a frame. The others are left as NaN."""
    wanted = like.having(*roles)
    names = list(dict.fromkeys(column.name for column in wanted))
    table = _with_columns(as_table(data, values=names), names)
    table = on_one_stamp(table, like.name, like.calendar) if like.columns else without_foreign_rows(table)
    rows = place_rows(table, like.calendar)
    columns = []
    for column in (like.having("target")[0], *like.columns):
        if column.role not in roles:
            values = rows.spread(np.full(len(table), np.nan))
        elif not column.is_category:
            values = _numbers(table, rows, column.name, not like.columns, column.values, "target" not in roles)
        else:
            seen = [other.category for other in wanted if other.name == column.name]
            unseen = _share(column.values) if column.role == "past" else None
            values = rows.spread(_indicator(table, column.name, column.category, seen, unseen))
        columns.append(replace(column, values=values))
    return _gather(columns, rows, table)


def as_names(names: Any) -> list[Any]:
    """Return None, one name or several as a list."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not np.iterable(names) else list(names)


def _assign_roles(table: Table, targets: list[Any], known: list[Any]) -> dict[Any, Role]:
    """Return each column's role. Covariates are sorted by name, so that their order in the frame changes nothing."""
    if known and not targets:
        raise ValueError(f"known={known} needs a target: name the column to forecast, as in target='flow'.")
    for argument, names in (("target", targets), ("known", known)):
        for name in names:
            if name not in table.columns:
                raise ValueError(f"{argument} names {name!r}, which is not among the columns: {_listed(table)}.")
            if names.count(name) > 1:
                raise ValueError(f"{argument} names {name!r} more than once.")
    for name in targets:
        if name in known:
            raise ValueError(f"{name!r} is both a target and known. What is forecast cannot be known in advance.")
    if not targets:
        return {}
    covariates = sorted((name for name in table.columns if name not in targets), key=str)
    roles: dict[Any, Role] = dict.fromkeys(targets, "target")
    return roles | {name: "known" if name in known else "past" for name in covariates}


def _listed(table: Table) -> str:
    names = [repr(name) for name in table.columns if name is not None]
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12) if names else "a series with no name"


def _with_columns(table: Table, names: list[Any]) -> Table:
    """Return a table that has these columns. A lone series needs no name, since it can be nothing else."""
    absent = [name for name in names if name not in table.columns]
    if absent and len(names) == 1 and (len(table.columns) == 1 or names == [None]):
        return replace(table, columns={names[0]: table.only_column()[1]})
    if absent:
        raise ValueError(f"The column {absent[0]!r} is missing: the model needs {names}, and got {_listed(table)}.")
    return replace(table, columns={name: table.columns[name] for name in names})


def _read_column(table: Table, rows: Rows, name: Any, role: Role) -> list[Column]:
    categories = [] if role == "target" else _categories(table.columns[name])
    if not categories or all(isinstance(category, bool) for category in categories):
        return [Column(name, role, _numbers(table, rows, name), True if categories else None)]
    if len(categories) > MOST_CATEGORIES:
        raise ValueError(
            f"The column {name!r} has {len(categories)} different values that are not numbers, such as "
            f"{categories[0]!r}; up to {MOST_CATEGORIES} are read as categories. Convert it to numbers, or drop it."
        )
    if role == "past" and is_present(table.columns[name]).mean() < 0.5:  # a flag that is set only now and then
        categories = sorted({*categories, BLANK}, key=str)
    return [
        Column(name, role, rows.spread(_indicator(table, name, category, categories)), category)
        for category in categories
    ]


def _categories(column: Any) -> list[Any]:
    """Return the distinct values of a boolean, categorical or text column, and none for a column of numbers."""
    array = as_array(column)
    declared = is_categorical(column)
    if not declared and array.dtype.kind not in "bO":
        return []
    items = {item.item() if isinstance(item, np.generic) else item for item in array.tolist() if not is_missing(item)}
    # Text that is mostly digits is a column of numbers that was misread, and is refused as one. One value throughout,
    # such as the number of a site, is only a label.
    words = sum(isinstance(item, bool) or (isinstance(item, str) and not _is_numeral(item)) for item in items)
    if not declared and (
        (words < len(items) / 2 and len(items) > 1) or not all(isinstance(item, bool | str) for item in items)
    ):
        return []
    return sorted(items, key=str)


def _is_numeral(text: str) -> bool:
    return any(map(str.isdigit, text)) and not any(map(str.isalpha, text))


def _numbers(
    table: Table, rows: Rows, name: Any, alone: bool = False, earlier: np.ndarray | None = None, planned: bool = False
) -> np.ndarray:
    subject = "The series" if alone else f"The column {name!r}"
    values = rows.spread(as_numbers(table.columns[name], table.labels, subject))
    check_values(Record(values, rows.calendar, name=name), subject, earlier, planned=planned)
    return values


def _indicator(table: Table, name: Any, category: Any, seen: list[Any], unseen: float | None = None) -> np.ndarray:
    """Return 1 where a column is `category`, 0 where it is another of those `seen`, and NaN where it is missing.

    A new category is `unseen`, or without that is refused.
    """
    items = as_array(table.columns[name]).tolist()
    if BLANK in seen:
        items = [BLANK if is_missing(item) else item for item in items]
    code = {item: float(item == category) for item in seen}
    for position, item in enumerate(items):
        if not is_missing(item) and item not in code:
            if unseen is not None:
                code[item] = unseen
                continue
            where = f"position {position}" if table.labels is None else show(table.labels[position])
            raise ValueError(
                f"The column {name!r} has {item!r} at {where}, a category that the training data did not have "
                f"({', '.join(map(repr, seen))}). Its effect is unknown: use one of those."
            )
    return np.array([code.get(item, np.nan) for item in items])


def _share(indicator: np.ndarray) -> float:
    """Return how often a category was seen. A new one, such as a provisional flag, counts as the usual mix."""
    return float(np.nansum(indicator) / max(1, np.count_nonzero(~np.isnan(indicator))))


def _gather(columns: list[Column], rows: Rows, table: Table) -> Record:
    first, *others = columns
    return Record(first.values, rows.calendar, rows.dated, first.name, tuple(others), table.grid)


def to_pandas(record: Record) -> Any:
    """Return what reads back as this record, for scikit-learn to index: a Series, a frame, or an undated array."""
    if not record.dated and not record.columns and record.name is None:
        return record.values
    pd = require("pandas", "pandas")
    columns: dict[Any, Any] = {}
    for column in record.having("target", "past", "known"):
        if column.category is None:
            columns[column.name] = column.values
        elif column.category is True:
            columns[column.name] = pd.array(column.values, dtype="boolean")
        else:
            labels = columns.setdefault(column.name, np.full(len(record), None))
            labels[column.values == 1] = None if column.category == BLANK else column.category
    categorical = {column.name: "category" for column in record.columns if column.is_category}
    frame = pd.DataFrame(columns, index=record.index).astype(categorical)
    return frame if record.columns else frame.iloc[:, 0]


def with_future(record: Record, future: Any, horizon: int) -> Record:
    """Return the record with `horizon` further steps, which hold the known columns of `future` and NaN in the rest."""
    names = list(dict.fromkeys(column.name for column in record.having("known")))
    if future is None and not names:
        return record
    if not names:
        raise ValueError("future was given, but no column is known in advance. Name those columns in known=[...].")
    if future is None:
        raise ValueError(
            f"The columns {names} are known in advance, so the forecast needs their next {horizon} values. Pass "
            "future=frame, a list of such scenarios, or future='climatology'."
        )
    ahead = _read_future(record, future, names)
    start = _first_future_step(record, ahead, horizon)
    extended = record.padded(len(record) + horizon)
    for column, given in zip(extended.having("known"), ahead.having("known")):
        column.values[len(record) :] = given.values[start : start + horizon]
        gaps = np.isnan(column.values[len(record) :])
        if gaps.any():
            where = record.calendar.describe(len(record) + int(gaps.argmax()))
            raise ValueError(
                f"future has no value (NaN) of {column.name!r} at {where}. A known column must be complete over the "
                "horizon: fill it, or shorten the horizon."
            )
    return extended


def _read_future(record: Record, future: Any, names: list[Any]) -> Record:
    try:
        table = as_table(future, values=names)
        # A lone column under another name is more likely the wrong column than the right one renamed.
        if (is_frame(future) or isinstance(getattr(future, "name", None), str)) and names[0] not in table.columns:
            raise ValueError(f"The column {names[0]!r} is missing: the model needs {names}, and got {_listed(table)}.")
        if not len(table):
            raise ValueError("It has no rows.")
        return read_like(table, record, ("known",))
    except ValueError as error:
        raise ValueError(f"future cannot be used. {error}") from error


def _first_future_step(record: Record, ahead: Record, horizon: int) -> int:
    """Return the step of `ahead` that follows the record, having checked that the whole horizon is there."""
    start = 0
    if ahead.dated and (record.dated or ahead.calendar.kind == "number"):
        found = first_step(record, ahead.calendar, len(record) + np.arange(horizon))
        start = -1 if found is None else found
        if not 0 <= start < len(ahead):
            needed = record.labels_after(horizon)
            raise ValueError(
                f"future has the wrong dates: it runs from {show(ahead.index[0])} to {show(ahead.index[-1])}, and "
                f"the forecast needs every step from {show(needed[0])} to {show(needed[-1])}."
            )
    elif np.array_equal(ahead.table("known")[: len(record)], record.table("known"), equal_nan=True):
        start = len(record)  # the whole frame was passed, past and future
    if len(ahead) - start < horizon:
        raise ValueError(
            f"future is too short: it covers {len(ahead) - start} of the {horizon} steps of the horizon. Give more "
            "rows, or shorten the horizon."
        )
    return start
