"""One line of time for series on different calendars, so that "before" means the same for all of them."""

from functools import lru_cache

import numpy as np

from .calendars import Calendar
from .record import Record


def instants(record: Record, steps: np.ndarray) -> np.ndarray:
    """Return when each step falls: in seconds for dates and durations, else as the label or position itself."""
    return _instants(record.calendar, steps)


def timeline(record: Record) -> np.ndarray:
    """Return the instants of all of a record's steps. The array is shared, and cannot be written to."""
    return _from_start(record.calendar, len(record))


def cut_before(record: Record, instant: float) -> int:
    """Count the steps of the record that come before an instant."""
    return int(np.searchsorted(timeline(record), instant))


@lru_cache(maxsize=256)  # the series of a panel mostly share a few calendars
def _from_start(calendar: Calendar, length: int) -> np.ndarray:
    times = _instants(calendar, np.arange(length))
    times.flags.writeable = False
    return times


def _instants(calendar: Calendar, steps: np.ndarray) -> np.ndarray:
    labels = calendar.labels(steps)
    if calendar.kind == "number":
        return np.asarray(labels, dtype=float)
    times = labels.to_timestamp() if calendar.kind == "period" else labels
    return times.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))
