"""Surrogates that keep a series' seasons, which would otherwise pass for dynamics or for a link."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import detrend

from ..kernels.dynamics.surrogates import surrogates
from ..kernels.seasonal.cycles import fit_cycles, fit_seasonal_spread
from ..kernels.seasonal.periods import find_periods
from ..series.record import Record
from ..series.seasons import Season, check_periods


def periods_to_keep(period: Any, record: Record) -> list[float]:
    """Read `period` as "auto", None, a number or several."""
    if isinstance(period, str) and period == "auto":
        return find_periods(record.values, record.calendar.natural_periods())
    periods = check_periods(period)
    if periods and len(record) < 2 * periods[-1]:
        raise ValueError(f"period={period!r} needs two whole cycles; got {len(record)} values. Use period=None.")
    return periods


@dataclass(frozen=True)
class Seasonal:
    """The `values` of a series with no gaps, and the `mean` and `spread` that its seasons give each step."""

    values: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, record: Record, periods: list[float]) -> "Seasonal":
        values = record.values
        mean, spread = np.full(len(values), values.mean()), np.ones(len(values))
        slots = [Season.on(record.calendar, length).slots(np.arange(len(values))) for length in periods]
        for cycle, slot in zip(fit_cycles(values, periods, slots), slots):
            mean += cycle[slot]
        for length, slot in zip(periods, slots):
            spread *= fit_seasonal_spread((values - mean) / spread, length, slot)[slot]
        return cls(values, mean, spread)

    def with_trend(self) -> "Seasonal":
        """Add to the mean the straight line that fits what the seasons leave."""
        return replace(self, mean=self.values - detrend(self.values - self.mean))

    @property
    def anomalies(self) -> np.ndarray:
        return (self.values - self.mean) / self.spread

    def surrogates(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield reorderings of the values that follow the seasons, with the spectrum of the anomalies around them."""
        ordered = np.sort(self.values)
        for anomalies in surrogates(self.anomalies, count, rng):
            surrogate = np.empty(len(ordered))
            surrogate[np.argsort(self.mean + self.spread * anomalies)] = ordered
            yield surrogate
