"""Putting columns on one scale."""

from dataclasses import dataclass

import numpy as np

from ...kernels.linalg import column_means
from .chain import ANY_STEP, Chain, Transform

UNCHANGED = Chain()


@dataclass(frozen=True)
class Scaling(Transform):
    """A change of units. An infinite scale keeps at zero a covariate that never varied, and so taught nothing."""

    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def learn(
        cls, values: np.ndarray, after: Chain = UNCHANGED, *, of_changes: bool = False, if_constant: float = np.inf
    ) -> "Scaling":
        """Give the values, `after` other transforms, a mean of 0, and them or their changes a spread of 1."""
        steps = np.flatnonzero(~np.isnan(values))
        if not len(steps):
            return cls(0.0, if_constant)
        levels = after.apply(values[steps], steps)
        modelled = np.diff(levels) if of_changes and len(levels) > 1 else levels - levels[0]
        rounding = 1e-9 * np.ptp(after.apply(values[steps]))
        deviation = next((size for size in (modelled.std(), levels.std()) if size > rounding > 0), if_constant)
        return cls(float(column_means(levels)), float(deviation))

    @classmethod
    def in_panel(cls, values: np.ndarray) -> "Scaling":
        """Scale a covariate of one series among many. A flag means the same in all, even where it was never raised."""
        scaling = cls.learn(values)
        return cls(scaling.centre) if is_flag(values) else scaling

    def apply(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        return (values - self.centre) / self.scale

    def undo(self, values: np.ndarray, steps: np.ndarray = ANY_STEP) -> np.ndarray:
        return self.centre + self.scale * values


def is_flag(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())
