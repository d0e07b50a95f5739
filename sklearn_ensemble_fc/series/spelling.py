"""Dates as people write them, in text or as numbers. A column is read only if all of it can be read in one way."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from .._validation import require
from .calendars import Calendar, is_regular, show
from .zones import with_offsets


class Digits(NamedTuple):
    """A date written as a number of `width` digits, of which `decimals` follow a point. Few counters look `usual`."""

    pattern: str
    width: int
    decimals: int = 0
    usual: bool = False


# Text is matched once its separators have become spaces. %q is a quarter.
PATTERNS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%Y%m%d"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%Y M %m", "%Y Q %q", "Q %q %Y", "%q Q %Y", "%G W %V"),
)
SHORT_YEARS = ("%d %m %y", "%m %d %y", "%y %m %d", "%d %b %y", "%b %d %y", "%b %y", "%y %b", "%m %y", "Q %q %y")
DIGITS = (
    Digits("%Y%m", 6, usual=True),
    Digits("%Y%m", 6, decimals=2, usual=True),
    Digits("%Y%m%d", 8, usual=True),
    Digits("%Y%m%d%H", 10, usual=True),
    Digits("%Y%m%d%H%M", 12, usual=True),
    Digits("%Y%m%d%H%M%S", 14, usual=True),
    Digits("%Y%q", 5),
    Digits("%Y%q", 5, decimals=1),
    Digits("%G%V", 6),
    Digits("%m%Y", 6),
    Digits("%m%Y", 6, decimals=4),
    Digits("%Y%j", 7),
    Digits("%d%m%Y", 8),
    Digits("%m%d%Y", 8),
)
FILLERS = {"mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th", "of"}
PARTS = re.compile(
    r"^(?P<date>.*?)(?:[T\s,_]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?)?$",
    re.IGNORECASE | re.DOTALL,
)
PLAIN_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d(:\d\d[\d:.]*)?)?)?|\d{8}T\d{4}(\d\d)?")


def read_text(text: list[str], known: Calendar | None) -> Any:
    """Return text as dates, with any times of day and offsets from UTC."""
    pd = require("pandas", "pandas")
    if all(map(PLAIN_ISO.fullmatch, text)):
        with suppress(ValueError):  # the slower way below reads more, and names what it cannot
            return pd.to_datetime(text, format="ISO8601")
    parts = pd.Series(text, dtype=object).str.extract(PARTS)
    codes, written = pd.factorize(parts["date"])
    words = [_words(date) for date in written]
    attempts = [_parse(words, pattern)[codes] for pattern in PATTERNS if _fits_most(_sample(words), pattern)]
    if not (complete := [dates for dates in attempts if not np.isnat(dates).any()]):
        position = int(min(map(np.isnat, attempts), key=np.sum, default=np.ones(1)).argmax())
        raise unreadable(text[position], position)
    times = _times_of_day(parts)
    return _choose([with_offsets(dates + times, parts["zone"]) for dates in complete], text, known)


def read_numbers(labels: Any, known: Calendar | None) -> Any:
    """Return an index of numbers as dates if it spells them, as 199001 and 1990.01 do, and otherwise as it is."""
    expected = known is not None and known.kind != "number"
    if known is not None and not expected and not known.positional:
        return labels  # the training series had numbers of this kind
    numbers = labels.to_numpy()
    attempts = [(form, dates) for form in DIGITS if (dates := _parse_digits(numbers, form, expected)) is not None]
    if not attempts:
        return labels
    gaps = np.diff(np.unique(numbers))
    jumps = len(gaps) > 0 and gaps.max() > 5 * gaps.min()  # as dates do at the end of a year, and counters do not
    readings = []
    for form, dates in attempts:
        if dates.hasnans:
            continue
        if form.usual:
            return dates
        if (jumps or expected) and is_regular(dates):
            readings.append(dates)
    if readings:
        return _choose(readings, numbers.tolist(), known)
    form, dates = attempts[0]
    if jumps and form.usual and dates.isna().mean() < 0.2:
        position = int(dates.isna().argmax())
        raise unreadable(numbers[position].item(), position)
    return labels


def unreadable(item: Any, position: int) -> ValueError:
    """Return the error for a label that is not a date, or not written like the others."""
    found = f"The series' index has {item!r} at position {position}"
    words = [_words(PARTS.sub(r"\g<date>", str(item)))]
    if any(_fits_most(words, pattern) for pattern in SHORT_YEARS):
        return ValueError(
            f"{found}, whose two-digit year is ambiguous: 68 may be 1968 or 2068. Save the dates with four-digit "
            "years. (pandas.to_datetime(index, format=...) with %y is right only for the years 1969 to 2068.)"
        )
    return ValueError(
        f"{found}, which cannot be read as a date like the rest. Correct or drop that row, convert the index with "
        "pandas.to_datetime(index, format=...), or pass series.to_numpy() to do without dates."
    )


def _choose(readings: list[Any], written: list[Any], known: Calendar | None) -> Any:
    """Return the only reading, or else the only one that lies on the known calendar, or that is regular."""
    tests: list[Callable[[Any], Any]] = [is_regular]
    if known is not None:
        tests = [
            lambda dates: known.locate(known.conform(dates))[1].all(),
            lambda dates: np.ptp(known.locate(known.conform(dates))[0]) < 2 * len(dates),
            is_regular,
        ]
    for test in tests:
        if len(readings) > 1:
            readings = list(filter(test, readings)) or readings
    first, last = readings[0], readings[-1]
    if first.equals(last):
        return first
    position = int((first != last).argmax())
    raise ValueError(
        f"The series' dates are ambiguous: {written[position]!r} may be {show(first[position])} (day first) or "
        f"{show(last[position])} (month first), and the rest do not settle it. Say which, with "
        "pandas.to_datetime(index, format=...), as in '%d/%m/%Y' or '%m/%d/%Y'."
    )


def _words(date: str) -> str:
    """Return the numbers and names in a date with spaces between them, and each name cut to three letters."""
    words = (word if word.isdigit() else word[:3] for word in re.findall(r"\d+|[^\W\d_]+", date))
    return " ".join(word for word in words if word.lower() not in FILLERS)


def _sample(items: Any) -> Any:
    return items[:: len(items) // 10 + 1]


def _fits_most(words: list[str], pattern: str) -> bool:
    return bool(np.isnat(_parse(words, pattern)).mean() <= 0.5)


def _parse(words: list[str], pattern: str) -> np.ndarray:
    """Return the date of each word, or NaT."""
    if "%q" in pattern:
        months = _parse(words, pattern.replace("%q", "%m")).astype("M8[M]")
        quarters = months.astype(np.int64) % 12
        return np.where(quarters < 4, months + (2 * quarters).astype("m8[M]"), np.datetime64("NaT", "M")).astype(
            "M8[us]"
        )
    if pattern.endswith("%V"):
        return _parse([f"{word} 1" for word in words], f"{pattern} %u")  # a week starts on Monday
    dates = require("pandas", "pandas").to_datetime(words, format=pattern, errors="coerce").to_numpy().astype("M8[us]")
    for position in np.flatnonzero(np.isnat(dates)):
        with suppress(ValueError):  # pandas 2 reads only the years 1677 to 2262
            dates[position] = datetime.strptime(words[position], pattern)
    return dates


def _parse_digits(numbers: np.ndarray, form: Digits, expected: bool) -> Any:
    """Return numbers as dates of that form, with NaT for the odd one out, or None if most are nothing like it."""
    scale = 10**form.decimals
    if not 10 ** (form.width - 2) <= float(numbers.min()) * scale <= float(numbers.max()) * scale < 10**form.width:
        return None
    scaled = numbers.astype(float) * scale
    digits = scaled.round().astype(np.int64)
    # One fraction throughout, as in 1990.04, 1991.04, ..., is a decimal year.
    if np.abs(scaled - digits).max() > 0.02 or (form.decimals and not expected and np.ptp(digits % scale) == 0):
        return None
    if not _fits_most(_padded(_sample(digits), form.width), form.pattern):
        return None
    dates = require("pandas", "pandas").DatetimeIndex(_parse(_padded(digits, form.width), form.pattern))
    return dates if dates.min().year >= 1000 and dates.max().year < 3000 else None


def _padded(digits: Iterable[int], width: int) -> list[str]:
    return [str(number).zfill(width) for number in digits]


def _times_of_day(parts: Any) -> np.ndarray:
    hours, minutes, seconds = (parts[name].astype(float).fillna(0).to_numpy() for name in ("hour", "minute", "second"))
    afternoon = parts["half"].isin(["PM", "pm"]).to_numpy()
    hours = np.where(parts["half"].notna(), hours % 12 + 12 * afternoon, hours)
    return np.round(1e6 * (3600 * hours + 60 * minutes + seconds)).astype(np.int64).astype("m8[us]")
