"""Calendars of dates and times."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._validation import require
from .base import Calendar, cycles_of, everywhere, label_kind, measured_cycles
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
        return self.clock.kind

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
        if self.zone is not None:
            times = times - self.clock.skipped_midnight(labels, times)
        ticks = self._nearest(times)
        return ticks, self._times(ticks) == times

    def _wall_clock(self, ticks: np.ndarray) -> np.ndarray | None:
        if self.clock.year % 1 == 0:  # no real date keeps pace with years of one length, and counting steps does
            return None
        return self.clock.datetimes(self._times(ticks))

    def _cycles(self) -> list[float]:
        return cycles_of(1 / self.clock.day, self.clock.year)

    def conform(self, labels: Any) -> Any:
        return self.clock.conform(labels)


@dataclass(frozen=True)
class Instants(Dates):
    """A tick is the smallest unit of elapsed time, so hours keep their spacing when the clocks change."""

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        return ticks if self.zone is None else self.clock.wall_times(self._labels(ticks))

    def _labels(self, ticks: np.ndarray) -> Any:
        return self.clock.from_instants(ticks)

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.clock.instants(self.conform(labels)), everywhere(labels)

    def conform(self, labels: Any) -> Any:
        """Put dates with no zone on this calendar's clock. If it has none, drop theirs."""
        if self.kind != "date" or label_kind(labels) != "date" or (labels.tz is None) == (self.zone is None):
            return super().conform(labels)
        if self.zone is None:
            return labels.tz_localize(None)
        # Of an hour that the clocks repeat, the first row is the earlier.
        zoned = labels.tz_localize(self.zone, ambiguous=~labels.duplicated(), nonexistent="NaT")
        if zoned.hasnans:
            raise ValueError(
                f"Times with no zone are read in {self.zone}, where the clocks skip {labels[zoned.isna().argmax()]}. "
                "Give them their own zone with tz_localize."
            )
        return zoned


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
class MidMonths(Months):
    """A tick is the exact middle of a month, where climate archives stamp its mean."""

    days: tuple[int, ...] = (16,)

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        starts = self.clock.month_starts(ticks)
        return starts + (self.clock.month_starts(ticks + 1) - starts) // 2


@dataclass(frozen=True)
class Weeks(Dates):
    """A tick is one of `slots` in a week, which are times since the start of Thursday.

    `holidays` are slots that have no tick, by their number among all slots since 1970.
    """

    slots: tuple[int, ...] = (0,)
    holidays: tuple[int, ...] = ()

    def without(self, times: np.ndarray) -> "Weeks":
        return replace(self, holidays=tuple(np.unique(self._slot_numbers(times)).tolist()))

    def _slot_numbers(self, times: np.ndarray) -> np.ndarray:
        weeks, within = np.divmod(times, 7 * self.clock.day)
        return weeks * len(self.slots) + np.searchsorted(self.slots, within)

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        if self.holidays:
            ticks = ticks + np.searchsorted(self.holidays - np.arange(len(self.holidays)), ticks, side="right")
        weeks, slots = np.divmod(ticks, len(self.slots))
        return weeks * 7 * self.clock.day + np.array(self.slots)[slots]

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        numbers = self._slot_numbers(times)
        return numbers - np.searchsorted(self.holidays, numbers) if self.holidays else numbers

    def _cycles(self) -> list[float]:
        _, per_day = np.unique(np.array(self.slots) // self.clock.day, return_counts=True)
        week, year = len(self.slots), len(self.slots) * self.clock.year / 7
        if self.holidays:
            year *= 1 - len(self.holidays) / max(self.holidays[-1] - self.holidays[0], year)
        return [per_day[0], week, year] if np.ptp(per_day) == 0 else [week, year]


@dataclass(frozen=True)
class Offsets(Dates):
    """A tick is any other pandas frequency, such as the last business day of a month, counted from the time `start`."""

    freq: str = "BME"
    start: int = 0

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        pd = require("pandas", "pandas")
        start, step = pd.Timestamp(self.start, unit=self.clock.unit), pd.tseries.frequencies.to_offset(self.freq)
        dates = [(start + tick * step if tick else start).to_datetime64() for tick in ticks.tolist()]
        return np.array(dates, dtype=f"M8[{self.clock.unit}]").view(np.int64)

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        low, high = -1, 1
        while self._times(np.array([low])) > times.min():
            low *= 2
        while self._times(np.array([high])) < times.max():
            high *= 2
        return low + np.searchsorted(self._times(np.arange(low, high + 1)), times)

    def _cycles(self) -> list[float]:
        start, end = self._times(np.array([0, 120]))
        return measured_cycles((end - start) / self.clock.day / 120)
