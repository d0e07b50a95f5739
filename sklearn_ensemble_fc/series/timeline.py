"""One line of time for series on different calendars, so that "before" means the same for all of them."""

from functools import lru_cache

import numpy as np

from .calendars import YEAR, Calendar, plain_times
from .record import Record

DAY_SECONDS = 86_400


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
    if calendar.kind == "period":
        return plain_times(labels).astype(np.int64) / 1e6
    if calendar.kind not in ("date", "duration"):  # a climate model's years keep pace with real ones, if not its days
        return (plain_times(labels) - 1970) * YEAR * DAY_SECONDS
    return labels.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, labels.unit))
