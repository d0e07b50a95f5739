"""Finding the calendar that a series' labels follow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._validation import require
from .base import FIRST_YEAR, LAST_YEAR, Calendar, label_kind, show
from .clocks import Clock, clock_of
from .counts import Durations, Fractions, Integers, Periods
from .dates import Dates, Instants, MidMonths, Months, Offsets
from .opening import business_weeks, opening_times

MOST_ABSENT = 20  # a calendar may be this many times longer than its record
MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}


def infer_calendar(labels: Any) -> tuple[Calendar, np.ndarray]:
    """Find the calendar of sorted, distinct labels. Return it, starting at the first label, with their steps."""
    fewest = None
    for calendar in _candidates(labels):
        ticks, valid = calendar._ticks(labels)
        stride, off = _spacing(ticks, valid) if len(ticks) > 1 else (calendar.stride, ~valid)
        if not off.any():
            return replace(calendar, first=int(ticks[0]), stride=stride), (ticks - ticks[0]) // stride
        if fewest is None or off.sum() < fewest.sum():
            fewest = off
    assert fewest is not None
    raise ValueError(
        f"The series' times are irregular: {show(labels[fewest.argmax()])} is the first that does not fit the spacing "
        "of the rest. Correct it, or resample to a regular calendar, as in series.resample('MS').mean(). If the "
        "values are evenly spaced whatever their labels say, pass series.to_numpy()."
    )


def is_regular(labels: Any) -> bool:
    """Whether labels, in any order and perhaps repeated, fill at least half of some calendar."""
    try:
        _, steps = infer_calendar(labels.unique().sort_values())
    except ValueError:
        return False
    return bool(steps[-1] < 2 * len(steps))


def _spacing(ticks: np.ndarray, valid: np.ndarray) -> tuple[int, np.ndarray]:
    """Return the usual distance between ticks, and which of them do not keep to it."""
    gaps = np.diff(ticks)
    stride = _commonest(gaps[gaps > 0]) if gaps.max() > 0 else 1
    if (gaps == stride).all():
        return stride, ~valid
    remainders = ticks % stride
    off = ~valid | (remainders != _commonest(remainders)) | np.append(False, gaps <= 0)
    if off.any():
        return stride, off
    # Any dates fit a fine enough calendar. It is believed when most of them are one step apart.
    if np.mean(gaps == stride) < 0.5:
        off[1:] = gaps != stride
    elif gaps.sum() // stride > MOST_ABSENT * len(ticks) + 1000:
        off[1 + gaps.argmax()] = True
    return stride, off


def _commonest(values: np.ndarray) -> int:
    if 2 * np.count_nonzero(values == values[0]) > len(values):  # nearly always, and it saves a sort
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _candidates(labels: Any) -> Iterator[Calendar]:
    """Yield the calendars that labels of this kind might follow, the most specific first."""
    kind = label_kind(labels)
    if kind == "period":
        yield Periods(stride=labels.freq.n, freq=labels.freqstr)
    elif kind == "duration":
        yield Durations(resolution=labels.unit)
    elif kind != "number":
        yield from _date_candidates(labels)
    elif (np.asarray(labels) % 1 == 0).all():
        yield Integers()
    else:
        years = bool(labels[0] >= FIRST_YEAR and labels[-1] < LAST_YEAR)
        yield from (replace(calendar, years=years) for calendar in _fractions(np.asarray(labels)))


def _fractions(numbers: np.ndarray) -> Iterator[Fractions]:
    """Where they can, ticks count from zero, so that two series of the same months have one calendar."""
    gaps = np.diff(numbers) if len(numbers) > 1 else np.ones(1)
    per_unit = np.maximum((gaps / np.median(gaps)).round(), 1).sum() / gaps.sum()
    whole = float(max(1, round(per_unit)))
    for within in (0, 0.5):  # the start of each month, or its middle
        misses = (numbers * whole - within + 0.5) % 1 - 0.5
        if abs(misses.mean()) <= misses.std() + 1e-6:  # as from rounding, and not an offset that they share
            yield Fractions(start=within / whole, per_unit=whole)
    for rate in (whole, float(per_unit)):
        yield Fractions(start=float(numbers[0]), per_unit=rate)


def _date_candidates(dates: Any) -> Iterator[Calendar]:
    clock = clock_of(dates)
    times = clock.wall_times(dates)
    if clock.kind == "date" and dates.freq is not None:
        yield from _declared(dates.freq, int(times[0]), clock)
    typical_days = _commonest(np.diff(times)) / clock.day if len(times) > 1 else 1
    if typical_days >= 27:
        yield from _monthly(times, clock)
    if weeks := opening_times(dates):
        yield weeks
    if typical_days >= 1:
        yield Dates(stride=clock.day, clock=clock)
    yield Instants(clock=clock)
    if 5 <= typical_days < 27:
        yield from _within_months(times, clock)
    if typical_days < 1:
        yield Dates(clock=clock)
    if clock.kind == "date":
        yield from _pandas_frequencies(dates, int(times[0]), typical_days, clock)


def _declared(freq: Any, start: int, clock: Clock) -> Iterator[Calendar]:
    """Yield the calendar of an index's own pandas frequency, if it names one."""
    try:
        name = freq.rule_code.partition("-")[0]
    except NotImplementedError:  # as of DateOffset(months=2), whose dates must speak for themselves
        return
    if name in ("D", "W"):
        yield Dates(stride=freq.n * clock.day * (7 if name == "W" else 1), clock=clock)
    elif isinstance(freq, require("pandas", "pandas").offsets.Tick):
        yield Instants(stride=freq.nanos // (1 if clock.unit == "ns" else 1000), clock=clock)
    elif name in ("MS", "ME", "QS", "QE", "YS", "YE"):
        yield Months(0, freq.n * MONTHS_IN[name[0]], clock, (1 if name[1] == "S" else 31,), start % clock.day)
    elif name in ("SMS", "SME"):
        days = (1, freq.day_of_month) if name == "SMS" else (freq.day_of_month, 31)
        yield Months(0, freq.n, clock, days, start % clock.day)
    elif name in ("B", "C", "bh", "cbh"):
        yield replace(business_weeks(freq, start, clock), stride=freq.n)
    else:
        yield Offsets(clock=clock, freq=freq.freqstr, start=start)


def _monthly(times: np.ndarray, clock: Clock) -> Iterator[Calendar]:
    time, middles = _commonest(times % clock.day), MidMonths(clock=clock)
    if (middles._times(clock.months(times)) == times).all():
        yield middles
    yield Months(clock=clock, days=(31,), time=time)
    yield Months(clock=clock, days=(_commonest(clock.days_of_month(times)),), time=time)


def _within_months(times: np.ndarray, clock: Clock) -> Iterator[Calendar]:
    """Yield the calendar of a few set days in each month, such as the 1st and the 15th."""
    is_last = clock.days_of_month(times + clock.day) == 1
    days, counts = np.unique(np.where(is_last, 31, clock.days_of_month(times)), return_counts=True)
    usual = days[counts >= counts.max() / 2]
    if len(usual) <= 6:
        yield Months(clock=clock, days=tuple(usual.tolist()), time=_commonest(times % clock.day))


def _pandas_frequencies(dates: Any, start: int, typical_days: float, clock: Clock) -> Iterator[Calendar]:
    """Yield the frequency that pandas infers, then the business months, which it cannot see through a gap."""
    if freq := require("pandas", "pandas").DatetimeIndex(dates, freq="infer").freq:
        yield from _declared(freq, start, clock)
    if typical_days >= 27:
        yield from (Offsets(clock=clock, freq=freq, start=start) for freq in ("BME", "BMS"))
