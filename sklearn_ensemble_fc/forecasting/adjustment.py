"""The reversible changes made to a series before it is modelled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import check_number
from ..kernels.logarithm import choose_offset, soft_exp, soft_log
from ..kernels.seasonal.cycles import fit_cycle, fit_seasonal_spread, phases
from ..series.record import Record


@dataclass(frozen=True, eq=False)
class Adjustment(Versioned):
    """A logarithm, then the removal of a seasonal cycle and, about `centre`, of a seasonal spread.

    With an `offset`, the logarithm is that of the values less `lowest`, plus the offset.
    """

    log: bool = False
    lowest: float = 0.0
    offset: float | None = None
    period: float | None = None
    cycle: np.ndarray | None = None
    spread: np.ndarray | None = None
    centre: float = 0.0

    @classmethod
    def learn(
        cls, record: Record, log: bool | str, period: float | None, remove_cycle: bool = True, with_spread: bool = False
    ) -> "Adjustment":
        offset = choose_offset(record.values, period) if log == "auto" else None
        curve = cls(offset is not None if log == "auto" else bool(log), float(np.nanmin(record.values)), offset)
        if period is None or not remove_cycle:
            return curve
        if len(record) < 2 * period:
            raise ValueError(
                f"The series has {len(record)} values, but period={period:g} needs two full cycles, "
                f"{int(np.ceil(2 * period))}. Use period=None or a longer series."
            )
        steps = np.arange(len(record))
        values = curve.apply(record.values, steps)
        seasonal = replace(curve, period=period, cycle=fit_cycle(values, period)[0])
        if not with_spread:
            return seasonal
        anomalies = seasonal.apply(record.values, steps)
        centre = float(np.nanmean(anomalies))
        return replace(seasonal, spread=fit_seasonal_spread(anomalies - centre, period), centre=centre)

    def apply(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Adjust values that fall on `steps` of the training series."""
        if self.offset is not None:
            values = soft_log(values, self.lowest, self.offset)
        elif self.log:
            with np.errstate(divide="ignore"):  # a lower bound of zero or less becomes minus infinity
                values = np.log(np.maximum(values, 0))
        if self.period is None or self.cycle is None:
            return values
        phase = phases(steps, self.period)
        values = values - self.cycle[phase]
        return values if self.spread is None else self.centre + (values - self.centre) / self.spread[phase]

    def undo(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        if self.period is not None and self.cycle is not None:
            phase = phases(steps, self.period)
            values = values if self.spread is None else self.centre + (values - self.centre) * self.spread[phase]
            values = values + self.cycle[phase]
        with np.errstate(over="ignore"):
            if self.offset is not None:
                return soft_exp(values, self.lowest, self.offset)
            return np.exp(values) if self.log else values


def check_period(period: Any) -> float | None:
    """Return the period, with None for no season. A period of 1 is no season either."""
    if period is None or (period == 1 and period is not True):
        return None
    check_number(period, "period", 2, 1e9)
    return int(period) if period == int(period) else float(period)
