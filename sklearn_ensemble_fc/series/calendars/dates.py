"""Calendars of dates and times."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._validation import require
from .base import YEAR, Calendar, cycles_of, everywhere
from .clocks import Clock

WEEKDAYS = (0, 1, 4, 5, 6)  # Monday to Friday, in days after a Thursday such as 1 January 1970


@dataclass(frozen=True)
class Dates(Calendar):
    """A tick is the smallest unit of wall-clock time, so days keep their hour when the clocks change.

    Other calendars of dates write `_times` and `_nearest`, between their ticks and wall-clock times.
    """

    clock: Clock = field(default_factory=Clock)

    @property
    def kind(self) -> str:
        return "date"

    @property
    def zone(self) -> str | None:
        return self.clock.zone

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        return ticks

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        """Return the tick of each time that falls on one, and any tick for the others."""
        return times

    def _labels(self, ticks: np.ndarray) -> Any:
        return self.clock.from_wall_times(self._times(ticks))

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        times = self.clock.wall_times(labels)
        ticks = self._nearest(times)
        return ticks, self._times(ticks) == times

    def _wall_clock(self, ticks: np.ndarray) -> np.ndarray | None:
        return self.clock.datetimes(self._times(ticks))

    def _cycles(self) -> list[float]:
        return cycles_of(1 / self.clock.day)

    def conform(self, labels: Any) -> Any:
        naive = getattr(labels, "tz", False) is None
        return labels.tz_localize(self.zone) if naive and self.zone else labels


@dataclass(frozen=True)
class Instants(Dates):
    """A tick is the smallest unit of elapsed time, so hours keep their spacing when the clocks change."""

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        return ticks if self.zone is None else self.clock.wall_times(self._labels(ticks))

    def _labels(self, ticks: np.ndarray) -> Any:
        return self.clock.from_instants(ticks)

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.clock.instants(labels), everywhere(labels)


@dataclass(frozen=True)
class Months(Dates):
    """A tick is one of `days` in a month, at the time of day `time`. A day that a month lacks is its last."""

    days: tuple[int, ...] = (1,)
    time: int = 0

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        months, slots = np.divmod(ticks, len(self.days))
        days = self.clock.month_starts(months) + (np.array(self.days)[slots] - 1) * self.clock.day
        return np.minimum(days, self.clock.month_starts(months + 1) - self.clock.day) + self.time

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        slots = np.searchsorted(self.days, self.clock.days_of_month(times))
        return self.clock.months(times) * len(self.days) + np.minimum(slots, len(self.days) - 1)

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        if self.days not in ((15,), (16,)):
            return super()._ticks(labels)
        times = self.clock.wall_times(labels)  # archives differ on where the middle of a month is
        return self.clock.months(times), np.abs(self.clock.days_of_month(times) - 15) <= 1

    def _cycles(self) -> list[float]:
        return [12 * len(self.days)]


@dataclass(frozen=True)
class Weeks(Dates):
    """A tick is one of `slots` in a week, which are times since the start of Thursday."""

    slots: tuple[int, ...] = (0,)

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        weeks, slots = np.divmod(ticks, len(self.slots))
        return weeks * 7 * self.clock.day + np.array(self.slots)[slots]

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        weeks, within = np.divmod(times, 7 * self.clock.day)
        return weeks * len(self.slots) + np.searchsorted(self.slots, within)

    def _cycles(self) -> list[float]:
        return [len(self.slots), len(self.slots) * YEAR / 7]


@dataclass(frozen=True)
class Offsets(Dates):
    """A tick is any other pandas frequency, such as the last business day of a month, counted from the time `start`."""

    freq: str = "BME"
    start: int = 0

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        pd = require("pandas", "pandas")
        start, step = (
            pd.Timestamp(self.clock.datetimes(np.array(self.start))[()]),
            pd.tseries.frequencies.to_offset(self.freq),
        )
        return self.clock.instants(pd.DatetimeIndex([start + int(tick) * step for tick in ticks]))

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        ends = self.clock.datetimes(np.array([self.start, times.max()]))
        grid = require("pandas", "pandas").date_range(*ends, freq=self.freq)
        return np.searchsorted(self.clock.instants(grid), times)

    def _cycles(self) -> list[float]:
        start, end = self._times(self._at(np.array([0, 48])))
        return cycles_of((end - start) / self.clock.day / (48 * self.stride))
