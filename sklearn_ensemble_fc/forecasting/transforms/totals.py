"""Series that are totals: of the days in each month, or of all that came before."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from ..._saving import Versioned
from ...series.calendars import YEAR, Calendar
from ...series.record import Record
from ...series.seasons import DAY
from .chain import ANY_STEP, Transform


@dataclass(frozen=True)
class MonthLengths(Transform):
    """Brings a monthly total to a month of the mean length."""

    calendar: Calendar

    def apply(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        return values / self.at(steps)

    def undo(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        return values * self.at(steps)

    def at(self, steps: np.ndarray) -> np.ndarray:
        times = self.calendar.wall_clock(np.ravel(steps))
        assert times is not None
        months = times.astype("M8[M]")
        return (((months + 1).astype("M8[D]") - months.astype("M8[D]")) / DAY * 12 / YEAR).reshape(np.shape(steps))


@dataclass(frozen=True)
class Totals(Versioned):
    """What kind of total a series is, if any. The models then see its increments, or its rate for each day."""

    running: bool = False
    months: MonthLengths | None = None

    FEWEST_VALUES = 14
    RISES_BY_CHANCE = 0.01  # that changes of their mean and spread would never have been negative
    SMOOTHER = 0.8  # the share of its roughness that a monthly series must be left with, as a rate

    def learn(self, record: Record, shift: int) -> "Totals":
        """Return what the record shows. Call it on a blank one."""
        changes = np.diff(record.values)
        changes = changes[~np.isnan(changes)]
        if record.columns or len(changes) < self.FEWEST_VALUES or np.ptp(changes) <= 1e-9 * np.abs(changes).max():
            return self
        if changes.min() >= 0 and np.count_nonzero(changes) >= self.FEWEST_VALUES / 2:
            chance = np.exp(len(changes) * log_ndtr(changes.mean() / changes.std()))
            return self._changed(running=bool(chance < self.RISES_BY_CHANCE))
        is_monthly = record.calendar.natural_periods() == [12] and record.calendar.wall_clock(ANY_STEP) is not None
        if not (is_monthly and np.nanmin(record.values) > 0):
            return self
        months, logs = MonthLengths(record.calendar.shifted(-shift)), np.log(record.values)
        rates = logs - np.log(months.at(shift + np.arange(len(record))))
        before, after = (np.nansum(np.diff(own, 2) ** 2) for own in (logs, rates))
        return self._changed(months=months) if after < self.SMOOTHER * before else self

    def __str__(self) -> str:
        return ", for the increments of a running total" * self.running + ", by the days in each month" * bool(
            self.months
        )

    def apply(self, record: Record, shift: int) -> Record:
        if self.running:
            return replace(record, values=np.diff(record.values, prepend=np.nan))
        if self.months is None:
            return record
        return replace(record, values=self.months.apply(record.values, shift + np.arange(len(record))))

    def add_up(self, paths: np.ndarray, history: np.ndarray) -> np.ndarray:
        """Return the running total that increments give, after a history. A last gap takes their pace."""
        if not self.running:
            return paths
        last = np.flatnonzero(~np.isnan(history))[-1]
        return history[last] + (len(history) - 1 - last) * paths[..., :1] + paths.cumsum(axis=-1)
