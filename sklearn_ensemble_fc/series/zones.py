"""Finding the time zone of dates that were saved with only their offsets from UTC."""

import functools
import re
import zoneinfo
from collections.abc import Iterator
from datetime import timedelta, timezone
from typing import Any

import numpy as np

from .._validation import require

# Many zones share their clock changes. These are tried first, so that the name found is the one that people expect.
USUAL_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
)


def with_offsets(wall_times: np.ndarray, written: Any) -> Any:
    """Return wall times as dates in a zone that has each offset at its time. `written` holds text like "+01:00"."""
    pd = require("pandas", "pandas")
    if written.isna().all():
        return pd.DatetimeIndex(wall_times)
    if written.hasnans:
        raise ValueError(
            f"The series' time at position {written.isna().argmax()} has no offset from UTC, though others have one. "
            "Give one to all of them, or to none."
        )
    codes, distinct = pd.factorize(written)
    offsets = np.array([_minutes(text) for text in distinct], dtype="m8[m]")[codes]
    instants = pd.DatetimeIndex(wall_times - offsets).tz_localize("UTC")
    if (offsets == offsets[0]).all():
        return instants.tz_convert(timezone(timedelta(minutes=_minutes(distinct[0]))))
    for name in _zones_with(instants[0], _minutes(written.iloc[0])):
        dates = instants.tz_convert(zoneinfo.ZoneInfo(name))
        if (dates.tz_localize(None) == wall_times).all():
            return dates
    return instants


def _minutes(offset: str) -> int:
    match = re.search(r"([+-])(\d\d):?(\d\d)?", offset)
    return int(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0)) if match else 0


def _zones_with(instant: Any, minutes: int) -> Iterator[str]:
    """Yield the zones that were so many minutes ahead of UTC at that instant."""
    moment = instant.to_pydatetime()
    for name in _zone_names():
        if moment.astimezone(zoneinfo.ZoneInfo(name)).utcoffset() == timedelta(minutes=minutes):
            yield name


@functools.cache
def _zone_names() -> list[str]:
    return sorted(zoneinfo.available_timezones(), key=lambda name: (name not in USUAL_ZONES, name))
