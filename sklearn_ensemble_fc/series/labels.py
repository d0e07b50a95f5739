"""From an index of anything to one of numbers, dates, periods or durations."""

import re
from typing import Any

import numpy as np

from .._validation import require
from .calendars import Calendar, label_kind, show
from .spelling import read_numbers, read_text, unreadable

NUMERAL = re.compile(r"(?!\d\d?\.\d{4}$)[-+]?\d+(\.\d+)?")  # but not a month and year such as 01.1990


def read_labels(labels: Any, known: Calendar | None = None) -> Any:
    """Read a pandas index as times. Where it could be read in several ways, the `known` calendar helps to choose."""
    if labels.nlevels > 1:
        raise ValueError("The series has a MultiIndex; it needs one level of times. For several, see forecast_many.")
    if (blank := blank_labels(labels)).any():
        raise ValueError(f"The series' time is missing at position {blank.argmax()}. Drop or date that row.")
    times = _as_times(labels, known) if len(labels) else labels
    return times if known is None else known.conform(times)


def as_times(labels: Any, known: Calendar | None = None) -> Any:
    """Return labels as an index of times or numbers, or None if there are none or they are names."""
    if labels is None:
        return None
    pd = require("pandas", "pandas")
    try:
        return read_labels(labels if isinstance(labels, pd.Index) else pd.Index(labels), known)
    except ValueError:
        return None


def require_in_order(labels: Any) -> None:
    """Refuse leads whose times do not rise, where it matters which comes first."""
    numbers = isinstance(labels, np.ndarray) and labels.dtype.kind in "iuf"  # which need no pandas
    times = labels if numbers else as_times(labels)
    if times is not None and (back := np.asarray(times[1:] < times[:-1])).any():
        raise ValueError(
            f"The forecast's leads are out of order: {show(labels[1:][back][0])} follows {show(labels[:-1][back][0])}. "
            "Sort the members by time first, as with frame.sort_index(axis=1)."
        )


def blank_labels(labels: Any) -> np.ndarray:
    if labels.nlevels > 1:
        return np.zeros(len(labels), dtype=bool)
    if labels.dtype.kind in "OU" and label_kind(labels) != "period":
        return labels.isna() | np.array([isinstance(item, str) and not item.strip() for item in labels.tolist()], bool)
    return labels.isna()


def refuse_repeats(labels: Any) -> None:
    if not labels.has_duplicates:
        return
    repeated = labels[labels.duplicated()]
    advice = "Keep one value for each, or average them with series.groupby(level=0).mean()."
    if labels.dtype.kind == "f" and np.allclose(repeated % 1, 0.1):
        advice = "If it stands for both month 1 and month 10, read the dates as text, with read_csv(..., dtype=...)."
    elif label_kind(labels) == "date" and labels.tz is None and repeated.hour.isin([1, 2, 3]).all():
        advice = f"If the clocks went back, use series.tz_localize(zone, ambiguous='infer'). If not: {advice}"
    raise ValueError(f"The time {show(repeated[0])} is repeated. {advice}")


def _as_times(labels: Any, known: Calendar | None) -> Any:
    pd = require("pandas", "pandas")
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex) and labels.dtype.kind not in "iuf":
        return _from_objects(labels.tolist(), known)
    if labels.dtype.kind not in "iuf":
        return labels
    if labels.dtype.kind == "f" and np.isinf(labels).any():
        raise unreadable(np.inf, int(np.isinf(labels).argmax()))
    return read_numbers(pd.Index(labels.to_numpy(dtype=float if labels.dtype.kind == "f" else np.int64)), known)


def _from_objects(items: list[Any], known: Calendar | None) -> Any:
    """Read text, or Python, Arrow or cftime objects."""
    pd = require("pandas", "pandas")
    if all(hasattr(item, "calendar") for item in items):
        return require("xarray", "xarray").CFTimeIndex(items)
    if not isinstance(items[0], str):
        inferred = pd.Index(items)
        if isinstance(inferred, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex) or inferred.dtype.kind in "iuf":
            return _as_times(inferred, known)
    text = [(item.decode() if isinstance(item, bytes) else str(item)).strip().strip("'\"\ufeff") for item in items]
    if NUMERAL.fullmatch(text[len(text) // 2]):
        return _from_numerals(text, known)
    return read_text(text, known)


def _from_numerals(text: list[str], known: Calendar | None) -> Any:
    for position, item in enumerate(text):
        if not NUMERAL.fullmatch(item):
            raise unreadable(item, position)
    pd = require("pandas", "pandas")
    numbers = pd.Index(pd.to_numeric(text))
    if numbers.has_duplicates and all(re.fullmatch(r"\d{4}\.\d\d?", item) for item in text):
        return read_text(text, known)  # 1990.1 and 1990.10 are different months
    return _as_times(numbers, known)
