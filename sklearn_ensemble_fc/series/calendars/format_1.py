"""Files of format 1 hold one class for every kind of calendar, told apart by its `unit`."""

from typing import Any

from .base import Calendar
from .clocks import Clock
from .counts import Durations, Fractions, Periods
from .dates import WEEKDAYS, Dates, Instants, Months, Offsets, Weeks


def upgrade(old: Any) -> Calendar:
    """Return today's calendar for one that was loaded from format 1."""
    ticks, clock, time = (old.first, old.stride), Clock(vars(old)["zone"], old.resolution), int(old.offset)
    calendars = {
        "integer": Calendar(*ticks),
        "fraction": Fractions(*ticks, old.offset, old.per_unit),
        "period": Periods(*ticks, old.freq),
        "duration": Durations(*ticks, old.resolution),
        "local": Dates(*ticks, clock),
        "utc": Instants(*ticks, clock),
        "month": Months(*ticks, clock, old.days, time),
        "weekday": Weeks(*ticks, clock, tuple(day * clock.day + time for day in WEEKDAYS)),
        "offset": Offsets(*ticks, clock, old.freq, time),
    }
    return calendars[old.unit]
