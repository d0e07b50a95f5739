"""Putting the columns of a frame on one scale."""

from dataclasses import dataclass

import numpy as np

from .._saving import Versioned
from ..kernels.linalg import column_means
from .adjustment import Adjustment

NEGLIGIBLE = 1e-9  # of a column's own swing; what is left of it below this is rounding


@dataclass(frozen=True, eq=False)
class Standardized(Versioned):
    """An adjustment followed by a change of units, to a mean of 0 and a deviation of 1."""

    adjustment: Adjustment
    centre: float
    scale: float

    @classmethod
    def learn(cls, adjustment: Adjustment, values: np.ndarray, of_changes: bool, if_constant: float) -> "Standardized":
        """Scale by the deviation of the adjusted values or of their changes, or by `if_constant` if they have none."""
        levels = adjustment.apply(values, np.arange(len(values)))
        observed = levels[~np.isnan(levels)]
        modelled = np.diff(observed) if of_changes and len(observed) > 1 else observed - observed[0]
        swing = np.ptp(adjustment.apply(values[~np.isnan(values)], np.zeros(1, dtype=np.intp)))
        deviation = next((size for size in (modelled.std(), observed.std()) if size > NEGLIGIBLE * swing > 0), None)
        return cls(adjustment, float(column_means(observed)), float(deviation or if_constant))

    @property
    def log(self) -> bool:
        return self.adjustment.log

    def apply(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return (self.adjustment.apply(values, steps) - self.centre) / self.scale

    def undo(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self.adjustment.undo(self.centre + self.scale * values, steps)
