"""From dates to whole numbers of time since 1970, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._saving import Versioned
from ..._validation import require
from .base import YEAR, label_kind

PER_DAY = {"us": 86_400 * 10**6, "ns": 86_400 * 10**9}
FIXED_YEARS = {"360_day": 360, "noleap": 365, "all_leap": 366}
SINCE_1970 = "microseconds since 1970-01-01"


@dataclass(frozen=True)
class Clock(Versioned):
    """Times are counts of `unit`. A wall time is what a clock in `zone` shows, and an instant is that in UTC.

    Labels are written to `resolution`. Nanoseconds span only the years 1677 to 2262, so they are the `unit` only of
    dates that need them, and labels outside those years fall back to microseconds.
    """

    zone: str | None = None
    resolution: str = "us"
    unit: str = "us"

    @property
    def kind(self) -> str:
        return "date"

    @property
    def day(self) -> int:
        return PER_DAY[self.unit]

    @property
    def year(self) -> float:
        """The mean length of a year, in days."""
        return YEAR

    def wall_times(self, dates: Any) -> np.ndarray:
        if dates.tz is not None:
            dates = dates.tz_convert(self.zone or dates.tz).tz_localize(None)
        return self.instants(dates)

    def skipped_midnight(self, dates: Any, times: np.ndarray) -> np.ndarray:
        """Return an hour for each date at 01:00 that starts its day, since the clocks skipped midnight, else 0."""
        hour = self.day // 24
        late = times % self.day == hour
        if late.any():
            before = self.from_instants(self.instants(dates[late]) - hour // 60)
            late[late] = times[late] - self.wall_times(before) > hour
        return hour * late

    def instants(self, dates: Any) -> np.ndarray:
        return dates.asi8.view(f"M8[{dates.unit}]").astype(f"M8[{self.unit}]", copy=False).view(np.int64)

    def from_wall_times(self, times: np.ndarray) -> Any:
        dates = self._index(times)
        if self.zone is None:
            return dates
        return dates.tz_localize(self.zone, ambiguous=np.ones(len(dates), dtype=bool), nonexistent="shift_forward")

    def from_instants(self, times: np.ndarray) -> Any:
        dates = self._index(times)
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def _index(self, times: np.ndarray) -> Any:
        # A day to spare, for the zone's offset.
        beyond = self.resolution == "ns" and np.abs(times).max(initial=0) / self.day > 2**63 / PER_DAY["ns"] - 1
        dates = self.datetimes(times).astype(f"M8[{self.unit if beyond else self.resolution}]")
        return require("pandas", "pandas").DatetimeIndex(dates)

    def datetimes(self, times: np.ndarray) -> np.ndarray:
        return times.astype(f"M8[{self.unit}]")

    def months(self, times: np.ndarray) -> np.ndarray:
        """Return the month that each time falls in, counted from January 1970."""
        return self.datetimes(times).astype("M8[M]").astype(np.int64)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return months.astype("M8[M]").astype("M8[D]").astype(np.int64) * self.day

    def days_of_month(self, times: np.ndarray) -> np.ndarray:
        return (times - self.month_starts(self.months(times))) // self.day + 1

    def conform(self, labels: Any) -> Any:
        return labels


@dataclass(frozen=True)
class ModelClock(Clock):
    """The time of a climate model, whose cftime calendar `system` may have no leap years, or 30-day months."""

    system: str = "noleap"

    @property
    def kind(self) -> str:
        return f"{self.system} date"

    @property
    def year(self) -> float:
        return FIXED_YEARS.get(self.system, 365.25 if self.system == "julian" else YEAR)

    def wall_times(self, dates: Any) -> np.ndarray:
        return self.instants(dates)

    def instants(self, dates: Any) -> np.ndarray:
        return np.asarray(require("cftime", "xarray").date2num(list(dates), SINCE_1970, self.system), dtype=np.int64)

    def _index(self, times: np.ndarray) -> Any:
        dates = require("cftime", "xarray").num2date(times, SINCE_1970, self.system) if len(times) else []
        return require("xarray", "xarray").CFTimeIndex(dates)

    def months(self, times: np.ndarray) -> np.ndarray:
        return np.array([12 * (date.year - 1970) + date.month - 1 for date in self._index(times)], dtype=np.int64)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        date = require("cftime", "xarray").datetime
        starts = [date(1970 + month // 12, month % 12 + 1, 1, calendar=self.system) for month in months.tolist()]
        return self.instants(starts)

    def conform(self, labels: Any) -> Any:
        """Take ordinary dates for the model's of the same name, if it has them all."""
        if label_kind(labels) != "date":
            return labels
        date = require("cftime", "xarray").datetime
        try:
            return self._index(self.instants([date(*label.timetuple()[:6], calendar=self.system) for label in labels]))
        except ValueError:
            return labels


def clock_of(dates: Any) -> Clock:
    if label_kind(dates) != "date":
        return ModelClock(system=dates[0].calendar)
    needs_nanoseconds = dates.unit == "ns" and ((dates.asi8 % 1000).any() or str(dates.freqstr).endswith("ns"))
    return Clock(_zone_name(dates), dates.unit, "ns" if needs_nanoseconds else "us")


def _zone_name(dates: Any) -> str | None:
    """Name the time zone in a way that pandas reads back, since fitted state holds no pandas objects."""
    if dates.tz is None:
        return None
    name = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None)
    if name:
        return str(name)
    if hasattr(dates.tz, "_filename"):
        return "dateutil/" + dates.tz._filename.rpartition("zoneinfo/")[2]
    offset = dates[0].strftime("%z")
    return "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"


def plain_times(labels: Any) -> np.ndarray:
    """Return labels as a NumPy array: dates and periods on the wall clock, and a climate model's as decimal years."""
    kind = label_kind(labels)
    if kind == "period":
        # to_timestamp would give nanoseconds on pandas 2.
        return labels.asfreq("us", how="start").asi8.astype("M8[us]")
    if kind == "date":
        return np.asarray(labels.tz_localize(None) if hasattr(labels, "tz") else labels)
    if kind.endswith("date"):
        clock = clock_of(labels)
        times = clock.instants(labels)
        years = clock.months(times) // 12
        start, end = clock.month_starts(12 * years), clock.month_starts(12 * years + 12)
        return 1970 + years + (times - start) / (end - start)
    return np.asarray(labels)
