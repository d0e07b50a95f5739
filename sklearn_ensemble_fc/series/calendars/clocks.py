"""From dates to whole numbers of time since 1970, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._saving import Versioned
from ..._validation import require


@dataclass(frozen=True)
class Clock(Versioned):
    """Times are counts of `resolution`. A wall time is what a clock in `zone` shows, and an instant is that in UTC."""

    zone: str | None = None
    resolution: str = "ns"

    @classmethod
    def of(cls, dates: Any) -> "Clock":
        return cls(_zone_name(dates), dates.unit)

    @property
    def day(self) -> int:
        return int(np.timedelta64(1, "D") // np.array(1, dtype=f"m8[{self.resolution}]"))

    def wall_times(self, dates: Any) -> np.ndarray:
        if dates.tz is not None:
            dates = dates.tz_convert(self.zone or dates.tz).tz_localize(None)
        return self.instants(dates)

    def instants(self, dates: Any) -> np.ndarray:
        return dates.as_unit(self.resolution).asi8

    def from_wall_times(self, times: np.ndarray) -> Any:
        dates = self._index(times)
        if self.zone is None:
            return dates
        return dates.tz_localize(self.zone, ambiguous=np.ones(len(dates), dtype=bool), nonexistent="shift_forward")

    def from_instants(self, times: np.ndarray) -> Any:
        dates = self._index(times)
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def _index(self, times: np.ndarray) -> Any:
        return require("pandas", "pandas").DatetimeIndex(self.datetimes(times))

    def datetimes(self, times: np.ndarray) -> np.ndarray:
        return times.astype(f"M8[{self.resolution}]")

    def months(self, times: np.ndarray) -> np.ndarray:
        """Return the month that each time falls in, counted from January 1970."""
        return self.datetimes(times).astype("M8[M]").astype(np.int64)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        return months.astype("M8[M]").astype("M8[D]").astype(np.int64) * self.day

    def days_of_month(self, times: np.ndarray) -> np.ndarray:
        return (times - self.month_starts(self.months(times))) // self.day + 1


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
