"""Finding the calendar that a series' labels follow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._validation import require
from .base import Calendar, label_kind, show
from .clocks import Clock
from .counts import Durations, Fractions, Periods
from .dates import WEEKDAYS, Dates, Instants, Months, Offsets, Weeks

MOST_ABSENT = 20  # a calendar may be this many times longer than its record


def infer_calendar(labels: Any) -> tuple[Calendar, np.ndarray]:
    """Find the calendar of sorted, distinct labels. Return it, starting at the first label, with their steps."""
    fewest = None
    for calendar in _candidates(labels):
        ticks, valid = calendar._ticks(labels)
        gaps = np.diff(ticks)
        stride = max(1, _commonest(gaps[gaps > 0])) if (gaps > 0).any() else 1
        off = ~valid | (ticks % stride != _commonest(ticks % stride)) | np.append(False, gaps <= 0)
        if not off.any() and len(gaps):
            # Any dates fit a fine enough calendar. It is believed when most of them are one step apart.
            if np.mean(gaps == stride) < 0.5:
                off[1:] = gaps != stride
            elif gaps.sum() // stride > MOST_ABSENT * len(labels) + 1000:
                off[1 + gaps.argmax()] = True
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


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _candidates(labels: Any) -> Iterator[Calendar]:
    """Yield the calendars that labels of this kind might follow, the most specific first."""
    kind = label_kind(labels)
    if kind == "period":
        yield Periods(freq=labels.freqstr)
    elif kind == "duration":
        yield Durations(resolution=labels.unit)
    elif kind == "date":
        yield from _date_candidates(labels)
    elif (np.asarray(labels) % 1 == 0).all():
        yield Calendar()
    else:
        gaps = np.diff(labels) if len(labels) > 1 else np.ones(1)
        per_unit = np.maximum((gaps / np.median(gaps)).round(), 1).sum() / gaps.sum()
        for rate in (max(1, round(per_unit)), per_unit):
            yield Fractions(start=float(labels[0]), per_unit=float(rate))


def _date_candidates(dates: Any) -> Iterator[Calendar]:
    clock, local = Clock.of(dates), dates.tz_localize(None)
    times = clock.wall_times(dates)
    time = _commonest(times % clock.day)
    typical_days = np.median(np.diff(times)) / clock.day if len(dates) > 1 else 1
    if typical_days >= 27:
        yield Months(clock=clock, days=(31,), time=time)
        yield Months(clock=clock, days=(_commonest(local.day),), time=time)
    if typical_days <= 3 and (local.day_of_week < 5).all() and (np.diff(local.day_of_week) < 0).sum() >= 2:
        yield Weeks(clock=clock, slots=tuple(day * clock.day + time for day in WEEKDAYS))
    if typical_days >= 1:
        yield Dates(clock=clock)
    yield Instants(clock=clock)
    if 5 <= typical_days < 27:
        days, counts = np.unique(np.where(local.is_month_end, 31, local.day), return_counts=True)
        usual = days[counts >= counts.max() / 2]
        if len(usual) <= 6:
            yield Months(clock=clock, days=tuple(usual.tolist()), time=time)
    if typical_days < 1:
        yield Dates(clock=clock)
    freq = dates.freq or (require("pandas", "pandas").DatetimeIndex(dates, freq="infer").freq)
    if freq is not None:
        yield Offsets(clock=clock, freq=freq.freqstr, start=int(times[0]))
