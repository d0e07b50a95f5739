"""Calendars whose labels are counts of some unit already: numbers, durations and pandas periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._validation import require
from .base import Calendar, cycles_of, everywhere, label_kind, measured_cycles, nowhere
from .clocks import plain_times

DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Integers(Calendar):
    """A tick is a whole number that labels a row, such as a year."""

    def conform(self, labels: Any) -> Any:
        """Take dates that are a year or more apart for their years."""
        if hasattr(labels, "year") and len(set(labels.year)) == len(labels):
            return require("pandas", "pandas").Index(labels.year, dtype=np.int64)
        return labels


@dataclass(frozen=True)
class Fractions(Calendar):
    """A tick is 1 / `per_unit` of a number, counted from `start`. Only `years` have a cycle of their own."""

    start: float = 0.0
    per_unit: float = 1.0
    years: bool = True

    def _labels(self, ticks: np.ndarray) -> Any:
        return self.start + ticks / self.per_unit

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        exact = (np.asarray(labels) - self.start) * self.per_unit
        return exact.round().astype(np.int64), np.abs(exact - exact.round()) < 0.1  # files round their decimals

    def _cycles(self) -> list[float]:
        return [self.per_unit] if self.years else []


@dataclass(frozen=True)
class Durations(Calendar):
    """A tick is one `resolution` of a timedelta."""

    resolution: str = "ns"

    @property
    def kind(self) -> str:
        return "duration"

    def _labels(self, ticks: np.ndarray) -> Any:
        return require("pandas", "pandas").TimedeltaIndex(ticks.astype(f"m8[{self.resolution}]"))

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        return labels.as_unit(self.resolution).asi8, everywhere(labels)

    def _cycles(self) -> list[float]:
        return cycles_of(float(np.array(1, dtype=f"m8[{self.resolution}]") / DAY))


@dataclass(frozen=True)
class Periods(Calendar):
    """A tick is a pandas period of frequency `freq`."""

    freq: str = "M"

    @property
    def kind(self) -> str:
        return "period"

    def _labels(self, ticks: np.ndarray) -> Any:
        return require("pandas", "pandas").PeriodIndex.from_ordinals(ticks, freq=self.freq)

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        return (labels.asi8, everywhere(labels)) if labels.freqstr == self.freq else nowhere(labels)

    def _wall_clock(self, ticks: np.ndarray) -> np.ndarray:
        return plain_times(self._labels(ticks))

    def _cycles(self) -> list[float]:
        start, end = self._wall_clock(np.array([0, 240]))  # whole weeks of business days, and whole leap years
        return measured_cycles((end - start) / DAY / 240)

    def conform(self, labels: Any) -> Any:
        return labels.tz_localize(None).to_period(self.freq) if label_kind(labels) == "date" else labels
