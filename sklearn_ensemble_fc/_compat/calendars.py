"""Files of format 1 hold one class for every kind of calendar, told apart by its `unit`."""

from typing import Any

import numpy as np

from ..series.calendars.base import Calendar
from ..series.calendars.clocks import Clock
from ..series.calendars.counts import Durations, Fractions, Integers, Periods
from ..series.calendars.dates import WEEKDAYS, Dates, Instants, Months, Offsets, Weeks


def upgrade(old: Any, dated: bool) -> Calendar:
    """Return today's calendar for one that was loaded from format 1."""
    ticks = old.first, old.stride
    if old.unit == "integer":
        return Integers(*ticks) if dated else Calendar(*ticks)
    if old.unit == "fraction":
        return Fractions(*ticks, old.offset, old.per_unit)
    if old.unit == "period":
        return Periods(*ticks, old.freq)
    if old.unit == "duration":
        return Durations(*ticks, old.resolution)
    return _upgrade_dates(old)


def _upgrade_dates(old: Any) -> Calendar:
    """Times were counted in the labels' own resolution, and now in that of the clock."""
    times = np.array(
        (old.first, old.stride) if old.unit in ("local", "utc") else (int(old.offset),), dtype=f"m8[{old.resolution}]"
    )
    unit = "us" if (times == times.astype("m8[us]")).all() else "ns"
    clock, times = Clock(vars(old)["zone"], old.resolution, unit), times.astype(f"m8[{unit}]").astype(np.int64).tolist()
    if old.unit in ("local", "utc"):
        return (Dates if old.unit == "local" else Instants)(times[0], times[1], clock)
    if old.unit == "month":
        return Months(old.first, old.stride, clock, old.days, times[0])
    if old.unit == "weekday":
        return Weeks(old.first, old.stride, clock, tuple(day * clock.day + times[0] for day in WEEKDAYS))
    return Offsets(old.first, old.stride, clock, old.freq, times[0])
