"""Where each step falls in the day, the week, the year or any other cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import check_number
from ..kernels.seasonal import cycles
from .calendars import YEAR, Calendar

DAY = np.timedelta64(86_400, "s")
CLOCK_DAYS = {"day": 1, "week": 7}
DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


@dataclass(frozen=True)
class Season(Versioned):
    """A cycle of `period` steps, which starts at step 0.

    With a `clock` ("day", "week" or "year") it follows the local time or the date on `calendar`, and so survives clock
    changes and leap years. Without one, steps are counted.
    """

    period: float
    clock: str | None = None
    calendar: Calendar | None = None

    @classmethod
    def on(cls, calendar: Calendar, period: float) -> "Season":
        """Return the season of that length, on a clock if counting the calendar's steps would drift from it."""
        times = calendar.wall_clock(np.arange(121)) if calendar.zone is not None or period > 12 else None
        if times is None:
            return cls(period)
        typical, mean = np.median(np.diff(times) / DAY), (times[-1] - times[0]) / DAY / 120
        for clock, days in CLOCK_DAYS.items():
            if typical < 1 and calendar.zone is not None and np.isclose(period * typical, days):
                return cls(period, clock, calendar)
        years = [length for length in calendar.natural_periods() if length * mean > YEAR / 2]
        # People say 365 for days, 52 for weeks and 8760 for hours. Months are counted exactly.
        if years and years[-1] % 1 and abs(period - years[-1]) < max(0.75, 0.3 / mean):
            return cls(period, "year", calendar)
        return cls(period)

    @property
    def n_slots(self) -> int:
        return round(self.period)

    def phases(self, steps: np.ndarray) -> np.ndarray:
        """Return how far through the cycle each step is, from 0 up to 1."""
        if self.calendar is None:
            return steps % self.period / self.period
        times = self.calendar.wall_clock(np.append(0, steps).astype(np.int64))
        assert times is not None
        turns = _through_year(times) if self.clock == "year" else (times - times[0]) / DAY / CLOCK_DAYS[str(self.clock)]
        return ((turns[1:] - turns[0]).round(12) % 1).reshape(np.shape(steps))

    def slots(self, steps: np.ndarray) -> np.ndarray:
        """Return which of the cycle's `n_slots` parts each step falls in."""
        if self.calendar is None:
            return cycles.phases(steps, self.period)
        return np.floor(self.phases(steps) * self.n_slots + 0.5).astype(np.intp) % self.n_slots

    def earlier(self, origin: int, first: int) -> np.ndarray:
        """Return the steps from `first` on that are whole cycles before the origin, the latest first."""
        steps = origin - np.round(np.arange(1, (origin - first) / self.period + 1) * self.period).astype(int)
        if self.clock is not None:
            reach = int(np.ceil(self.period / 180))  # leap days and clock changes move a date by under two days
            near = steps[:, None] + np.arange(-reach, reach + 1)
            apart = np.abs((self.phases(near) - self.phases(np.array([origin])) + 0.5) % 1 - 0.5)
            steps = near[np.arange(len(near)), apart.argmin(axis=1)]
        return steps[steps >= first]

    def waves(self, steps: np.ndarray, harmonics: int) -> np.ndarray:
        """Return the cosines, then the sines, of the first harmonics, on a new last axis."""
        angles = 2 * np.pi * self.phases(steps)[..., None] * np.arange(1, harmonics + 1)
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


def _through_year(times: np.ndarray) -> np.ndarray:
    """Return the share of a 365-day year gone by. 29 February is taken for the 28th, so that no date moves."""
    months = times.astype("M8[M]")
    month, days = months.astype(np.int64) % 12, (times - months) / DAY
    return (DAYS_BEFORE_MONTH[month] + days - ((month == 1) & (days >= 28))) / 365


def check_periods(period: Any) -> list[float]:
    """Return one period or several as a list, shortest first. None and 1 are no season."""
    several = isinstance(period, Sequence | np.ndarray) and not isinstance(period, str)
    periods = set()
    for value in period if several else [period]:
        if value is not None and not (np.isscalar(value) and value == 1 and value is not True):
            length = check_number(value, "period", 2, 1e9)
            periods.add(int(length) if length % 1 == 0 else length)
    return sorted(periods)
