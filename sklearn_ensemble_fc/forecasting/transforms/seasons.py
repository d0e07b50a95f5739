"""Taking the seasons out of a series, after any logarithm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._saving import Versioned
from ...kernels.seasonal.cycles import fit_cycles, fit_seasonal_spread
from ...series.calendars import Calendar
from ...series.record import Record
from ...series.seasons import Season
from .chain import ANY_STEP, Chain, Transform
from .logarithm import Logarithm


def needed_for(period: float) -> int:
    """Return how many steps it takes to tell a season from chance: two full cycles."""
    return int(np.ceil(2 * period))


def learnable(periods: Sequence[float], length: int) -> list[float]:
    """Return the seasons that so many steps can show."""
    return [period for period in periods if length >= needed_for(period)]


@dataclass(frozen=True, eq=False)
class Cycle(Versioned):
    """What a season adds in each of its slots, and by how much it multiplies the spread there."""

    season: Season
    means: np.ndarray
    spread: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Seasons(Transform):
    """The removal of seasonal cycles and, about `centre`, of their seasonal spread."""

    cycles: tuple[Cycle, ...]
    centre: float = 0.0

    @classmethod
    def learn(cls, values: np.ndarray, calendar: Calendar, periods: Sequence[float]) -> "Seasons":
        if len(learnable(periods, len(values))) < len(periods):
            raise ValueError(
                f"The series has {len(values)} values, but period={periods[-1]:g} needs two full cycles, "
                f"{needed_for(periods[-1])}. Use period=None or a longer series."
            )
        steps, seasons = np.arange(len(values)), [Season.on(calendar, period) for period in periods]
        means = fit_cycles(values, list(periods), [season.slots(steps) for season in seasons])
        return cls(tuple(map(Cycle, seasons, means)))

    def with_spread(self, values: np.ndarray) -> "Seasons":
        steps, cycles = np.arange(len(values)), []
        anomalies = self.apply(values, steps)
        centre = float(np.nanmean(anomalies))
        anomalies = anomalies - centre
        for cycle in self.cycles:
            slots = cycle.season.slots(steps)
            spread = fit_seasonal_spread(anomalies, cycle.season.period, slots)
            anomalies = anomalies / spread[slots]
            cycles.append(replace(cycle, spread=spread))
        return Seasons(tuple(cycles), centre)

    def apply(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        means, spread = self._at(steps)
        return values - means if spread is None else self.centre + (values - means - self.centre) / spread

    def undo(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        means, spread = self._at(steps)
        return (values if spread is None else self.centre + (values - self.centre) * spread) + means

    def _at(self, steps: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | None]:
        """Return what all the cycles add, and their joint factor on the spread if they have one."""
        means: np.ndarray | float = 0.0
        spread = None
        for cycle in self.cycles:
            slots = cycle.season.slots(steps)
            means = means + cycle.means[slots]
            if cycle.spread is not None:
                spread = cycle.spread[slots] * (1.0 if spread is None else spread)
        return means, spread


def adjustment(
    record: Record, log: bool | str, periods: Sequence[float] = (), *, remove: bool = True, spread: bool = False
) -> Chain:
    """Return a logarithm of the record's first target, if it is to have one, then the removal of its seasons.

    The record remembers the result, which many models share.
    """
    if not (log or periods):
        return Chain()

    def build() -> Chain:
        if not (periods and remove):
            chosen = Logarithm.learn(record.values, min(periods, default=None)) if log == "auto" else None
            return Chain().then(Logarithm() if log and log != "auto" else chosen)
        curve = adjustment(record, log, periods, remove=False)
        values = curve.apply(record.values)
        if not spread:
            return curve.then(Seasons.learn(values, record.calendar, periods))
        seasons = adjustment(record, log, periods).parts[-1]
        assert isinstance(seasons, Seasons)
        return curve.then(seasons.with_spread(values))

    return record._cached(("adjustment", log, *periods, remove and bool(periods), spread), build)
