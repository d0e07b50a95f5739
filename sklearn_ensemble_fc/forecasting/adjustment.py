"""The reversible changes made to a series before it is modelled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._saving import Versioned
from ..kernels.logarithm import choose_offset, soft_exp, soft_log
from ..kernels.seasonal.cycles import fit_cycles, fit_seasonal_spread
from ..series.record import Record
from ..series.seasons import Season, check_periods


@dataclass(frozen=True, eq=False)
class Cycle(Versioned):
    """What a season adds in each of its slots, and by how much it multiplies the spread there."""

    season: Season
    means: np.ndarray
    spread: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Adjustment(Versioned):
    """A logarithm, then the removal of seasonal cycles and, about `centre`, of their seasonal spread.

    With an `offset`, the logarithm is that of the values less `lowest`, plus the offset.
    """

    log: bool = False
    lowest: float = 0.0
    offset: float | None = None
    cycles: tuple[Cycle, ...] = ()
    centre: float = 0.0

    @classmethod
    def learn(
        cls, record: Record, log: bool | str, periods: Any, remove_cycle: bool = True, with_spread: bool = False
    ) -> "Adjustment":
        """Learn from the record's first target. The record remembers the result, which many models may share."""
        periods = check_periods(periods)

        def build() -> Adjustment:
            if with_spread:
                return cls.learn(record, log, periods, remove_cycle).with_spread(record)
            if periods and remove_cycle:
                return cls.learn(record, log, periods, False).with_cycles(record, periods)
            offset = choose_offset(record.values, min(periods, default=None)) if log == "auto" else None
            return cls(offset is not None if log == "auto" else bool(log), float(np.nanmin(record.values)), offset)

        return record._cached(("adjustment", log, *periods, remove_cycle and bool(periods), with_spread), build)

    def with_cycles(self, record: Record, periods: list[float]) -> "Adjustment":
        """Return this curve, followed by the removal of the record's cycles."""
        if periods and len(record) < 2 * periods[-1]:
            raise ValueError(
                f"The series has {len(record)} values, but period={periods[-1]:g} needs two full cycles, "
                f"{int(np.ceil(2 * periods[-1]))}. Use period=None or a longer series."
            )
        steps, seasons = np.arange(len(record)), [Season.on(record.calendar, period) for period in periods]
        means = fit_cycles(self.curve(record.values), periods, [season.slots(steps) for season in seasons])
        return replace(self, cycles=tuple(map(Cycle, seasons, means)))

    def with_spread(self, record: Record) -> "Adjustment":
        steps, cycles = np.arange(len(record)), []
        anomalies = self.apply(record.values, steps)
        centre = float(np.nanmean(anomalies))
        anomalies = anomalies - centre
        for cycle in self.cycles:
            slots = cycle.season.slots(steps)
            spread = fit_seasonal_spread(anomalies, cycle.season.period, slots)
            anomalies = anomalies / spread[slots]
            cycles.append(replace(cycle, spread=spread))
        return replace(self, cycles=tuple(cycles), centre=centre)

    def apply(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Adjust values that fall on `steps` of the training series."""
        means, spread = self._seasonal(steps)
        values = self.curve(values) - means
        return values if spread is None else self.centre + (values - self.centre) / spread

    def undo(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        means, spread = self._seasonal(steps)
        return self.uncurve((values if spread is None else self.centre + (values - self.centre) * spread) + means)

    def curve(self, values: np.ndarray) -> np.ndarray:
        """Take the logarithm alone, if there is one."""
        if self.offset is not None:
            return soft_log(values, self.lowest, self.offset)
        with np.errstate(divide="ignore"):  # a lower bound of zero or less becomes minus infinity
            return np.log(np.maximum(values, 0)) if self.log else values

    def uncurve(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            if self.offset is not None:
                return soft_exp(values, self.lowest, self.offset)
            return np.exp(values) if self.log else values

    def _seasonal(self, steps: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | None]:
        """Return what all the cycles add at `steps`, and their joint factor on the spread if they have one."""
        means: np.ndarray | float = 0.0
        spread = None
        for cycle in self.cycles:
            slots = cycle.season.slots(steps)
            means = means + cycle.means[slots]
            if cycle.spread is not None:
                spread = cycle.spread[slots] * (1.0 if spread is None else spread)
        return means, spread


def each_target(record: Record) -> list[Record]:
    """Return each target as a series. A lone one is passed as it is, so that it remembers its adjustments."""
    return [record.alone(column) for column in record.having("target")] if record.columns else [record]
