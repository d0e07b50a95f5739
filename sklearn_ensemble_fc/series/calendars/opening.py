"""Opening times: the weekdays and hours at which a series is ever observed."""

from typing import Any

import numpy as np

from .clocks import Clock, clock_of
from .dates import WEEKDAYS, Weeks

FEWEST_WEEKS, FEWEST_DAYS = 4, 10  # that must be seen before a weekday, or an hour, is taken to be closed
CHANCE = 0.01  # the odds allowed that scattered gaps alone would hide one


def opening_times(dates: Any) -> Weeks | None:
    """Return the calendar of the parts of the week that sorted dates fall in, if they leave some out."""
    clock = clock_of(dates)
    times = clock.wall_times(dates)
    gaps = np.diff(times)
    if len(gaps) < 2 or gaps.min() == gaps.max():
        return None
    step = int(np.partition(gaps, len(gaps) // 4)[len(gaps) // 4])
    if not 0 < step < 5 * clock.day or (gaps > step).sum() < 2:
        return None
    slots = _slots_in_use(times, 7 * clock.day, step, FEWEST_WEEKS)
    step = min(step, clock.day)  # every second weekday is a stride through the five-day week
    if slots is None:
        slots = _days_by_hours(times, clock.day, step)
    # Slots that fill the week are an ordinary calendar with gaps.
    if slots is None or len(slots) * step >= 7 * clock.day:
        return None
    return Weeks(clock=clock, slots=tuple(slots.tolist()))


def _slots_in_use(times: np.ndarray, cycle: int, step: int, fewest_cycles: int) -> np.ndarray | None:
    """Return the points of a cycle that are observed, or None if the others may be absent by chance."""
    slots, counts = np.unique(times % cycle, return_counts=True)
    n_cycles = 1 + np.count_nonzero(np.diff((times - times[0]) // cycle))
    absent = 1 - len(times) / (n_cycles * len(slots))
    mistyped = (counts < counts.max() / 4) & ((slots - slots[counts.argmax()]) % step != 0)
    if n_cycles < fewest_cycles or len(slots) * absent**n_cycles > CHANCE or mistyped.any():
        return None
    return slots


def _days_by_hours(times: np.ndarray, day: int, step: int) -> np.ndarray | None:
    """Return the same hours on every open day, which a shorter or gappier record can show."""
    dates = np.unique(times // day)
    days = _slots_in_use(dates, 7, 1, FEWEST_WEEKS)
    if days is None:
        # The five-day week is so common that two weekends are proof enough.
        weekends = np.count_nonzero(np.diff((dates + 3) // 7))
        days = np.array(WEEKDAYS) if weekends >= 2 and np.isin(dates % 7, WEEKDAYS).all() else np.arange(7)
    hours = _slots_in_use(times, day, step, FEWEST_DAYS)
    if hours is None and day % step == 0:
        hours = np.arange(times[0] % step, day, step)
    return None if hours is None else (days[:, None] * day + hours).ravel()


def business_weeks(freq: Any, start: int, clock: Clock) -> Weeks:
    """Return the calendar of a pandas business day or hour, custom ones included, that has the time `start`."""
    hours = np.array([start % clock.day])
    if hasattr(freq, "start"):
        hour = clock.day // 24
        spans = [[(60 * time.hour + time.minute) * hour // 60 for time in span] for span in zip(freq.start, freq.end)]
        hours = np.concatenate([np.arange(first, last + (last < first) * clock.day, hour) for first, last in spans])
    rules = np.busdaycalendar() if freq.calendar is None else freq.calendar
    days = (np.flatnonzero(rules.weekmask) - 3) % 7  # NumPy starts its week on Monday
    slots = np.unique((days[:, None] * clock.day + hours) % (7 * clock.day))
    holidays = (rules.holidays.astype(np.int64)[:, None] * clock.day + hours).ravel()
    return Weeks(clock=clock, slots=tuple(slots.tolist())).without(holidays)
