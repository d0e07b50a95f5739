"""From a column of anything to float64 values, or to an error that says how to get there."""

import re
from typing import Any

import numpy as np

from .._validation import check_magnitude
from .calendars import show
from .codes import warn_of_codes
from .record import Record
from .tables import as_array, is_missing

NUMERAL = re.compile(r"[-+]?\d[\d.,'\s]*")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def as_numbers(column: Any, labels: Any, subject: str = "The series") -> np.ndarray:
    """Return a float64 copy of a column, with NaN for whatever is missing. Text is refused, even if it is digits."""
    column = as_array(column)
    if column.dtype.kind in "biuf":
        return np.array(column, dtype=float)
    if column.dtype.kind != "O":
        raise ValueError(f"{subject} must hold real numbers; got {column.dtype} values. Dates belong in its index.")
    values = np.full(len(column), np.nan)
    unreadable, text = [], []
    for position, item in enumerate(column):
        if is_missing(item):
            continue
        try:
            values[position] = float(item)
        except (TypeError, ValueError, OverflowError):
            unreadable.append(position)
        if isinstance(item, str | bytes):
            text.append(position)
    for position in unreadable or text:
        where = f"position {position}" if labels is None else f"{show(labels[position])} (position {position})"
        raise ValueError(
            f"{subject} has {column[position]!r} at {where}, which is {'text' if position in text else 'an object'} "
            f"and not a number. {_advice(column[position], column[text])}"
        )
    return values


def _advice(item: Any, text: np.ndarray) -> str:
    """Say how to convert a column. The wrong reading of a comma changes values a thousandfold, so all are consulted."""
    numerals = [str(other).strip() for other in text if NUMERAL.fullmatch(str(other).strip())]
    commas = [numeral for numeral in numerals if "," in numeral]
    if not any(map(str.isdigit, str(item))):
        return f"If it marks a missing value, pass read_csv(..., na_values=[{item!r}]). Otherwise correct it."
    if str(item).strip() not in numerals:
        return "Write it as a plain number, with no units or remarks, and convert the column with pandas.to_numeric."
    if separator := re.search(r"['\s]", str(item).strip()):
        return f"If {separator[0]!r} separates thousands, pass read_csv(..., thousands={separator[0]!r})."
    if not commas:
        return "Convert the column with pandas.to_numeric."
    if not all(map(THOUSANDS.fullmatch, commas)):
        points = ", thousands='.'" if any("." in numeral for numeral in numerals) else ""
        return f"Its comma looks decimal, which pandas.to_numeric cannot read: use read_csv(..., decimal=','{points})."
    if any("." in numeral or numeral.count(",") > 1 for numeral in commas):
        return "Its commas separate thousands: use read_csv(..., thousands=',')."
    return (
        "Its comma may separate thousands, or be decimal. Check which, then use read_csv(..., thousands=',') for the "
        "first or decimal=',' for the second."
    )


def require_observed(values: np.ndarray, subject: str = "The series") -> None:
    if np.isnan(values).all():
        raise ValueError(f"{subject} has no observed value (its length is {len(values)}).")


def check_values(
    record: Record, subject: str = "The series", earlier: np.ndarray | None = None, *, planned: bool = False
) -> None:
    """Refuse values that cannot be computed with, and warn of those that look like a code.

    `earlier` are values of the same series that were read before. `planned` values may well repeat.
    """
    record.refuse(np.isinf(record.values), "and infinity cannot be used. Replace it with NaN to mark a gap.", subject)
    check_magnitude(record.values, subject, training=True)
    named = f" of {record.name!r}" if record.name else ""
    warn_of_codes(record.values, lambda step: record.calendar.describe(step) + named, earlier, repeats_tell=not planned)
