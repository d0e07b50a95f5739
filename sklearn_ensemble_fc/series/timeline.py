"""One line of time for series on different calendars, so that "before" means the same for all of them."""

from collections.abc import Hashable, Mapping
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


def require_one_timeline(records: Mapping[Hashable, Record]) -> None:
    """Refuse series whose times cannot be compared, such as years as numbers beside dates."""

    def kind_of(record: Record) -> str:
        kind = record.calendar.kind
        return "positions" if not record.dated else f"{kind}s" if kind in ("number", "duration") else "dates"

    kinds = {kind_of(record): name for name, record in records.items()}
    if len(kinds) > 1:
        found = ", and ".join(f"{name!r} by {kind}" for kind, name in kinds.items())
        raise ValueError(
            f"The series are indexed in different ways: {found}. So it is not known which values of one came before "
            "an origin of another. Give all the same kind of index."
        )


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
