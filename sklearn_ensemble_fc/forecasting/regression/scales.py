"""The scales on which a target and its covariates are regressed. All are free of the variable's units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._saving import Versioned
from ...kernels.fading import fade_across_gaps, persistence
from ...series.record import Column

SPIKY = 4.0  # the kurtosis from which a target may need its spikes tamed; a normal one has 3
SKEWED = 1.0  # a covariate whose skewness is beyond this enters by its square root


@dataclass(frozen=True)
class Curve(Versioned):
    """asinh((x - centre) / scale), which is straight near the centre and a logarithm far from it.

    Outside `bend`, the range of that ratio in training, it goes on by its tangent, so no error can be blown up.
    """

    name: str
    centre: float
    scale: float
    bend: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def candidates(cls, values: np.ndarray) -> list["Curve"]:
        """Return the curves that may suit a target: one that tames spikes, none, and two that tame a skew."""
        values = values[~np.isnan(values)]
        lowest, median, highest = map(float, np.quantile(values, [0, 0.5, 1]))
        if lowest == highest:
            return [cls("linear", median, abs(median) or 1.0)]
        typical, excess = float(np.abs(values - median).mean()), float((values - lowest).mean())

        def bent(name: str, centre: float, scale: float) -> Curve:
            return cls(name, centre, scale, ((lowest - centre) / scale, (highest - centre) / scale))

        logarithms = [bent("mild log", lowest, excess), bent("log", lowest, excess / 10)]
        # One that leaves the values more lopsided than it found them would only ever win by luck.
        logarithms = [curve for curve in logarithms if -_moment(curve.apply(values), 3) < _moment(values, 3)]
        tamed = [bent("asinh", median, typical)] if _moment(values, 4) > SPIKY else []
        return [*tamed, cls("linear", median, typical), *logarithms]

    def apply(self, values: np.ndarray) -> np.ndarray:
        ratios = (values - self.centre) / self.scale
        inside = ratios.clip(*self.bend)
        return np.arcsinh(inside) + (ratios - inside) / np.sqrt(1 + inside**2)

    def undo(self, values: np.ndarray) -> np.ndarray:
        inside = values.clip(*np.arcsinh(self.bend))
        return self.centre + self.scale * np.sinh(inside) + (values - inside) * self.slopes(values)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Return the slope of `undo`."""
        return self.scale * np.cosh(values.clip(*np.arcsinh(self.bend)))


@dataclass(frozen=True)
class Covariate(Versioned):
    """How to read one column, at `position` among the record's targets, past and known columns."""

    name: Any
    position: int
    known: bool
    indicator: bool  # it takes two values only
    mean: float
    deviation: float
    persistence: float  # the correlation of neighbouring steps
    edge: float | None  # where the short side of a skewed column ends, in deviations

    @classmethod
    def learn(cls, position: int, column: Column) -> "Covariate | None":
        """Return None for a column that never varies."""
        observed = column.values[~np.isnan(column.values)]
        if (n_distinct := len(np.unique(observed))) < 2:
            return None
        mean, deviation = float(observed.mean()), float(observed.std())
        standard = (column.values - mean) / deviation
        skewness, edge = _moment(observed, 3), None
        if abs(skewness) > SKEWED and n_distinct > 2:
            edge = float(np.nanmin(standard) if skewness > 0 else np.nanmax(standard))
        known = column.role == "known"
        return cls(column.name, position, known, n_distinct == 2, mean, deviation, persistence(standard), edge)

    def standardise(self, values: np.ndarray) -> np.ndarray:
        """Return deviations from the mean, with gaps filled from the past alone."""
        return fade_across_gaps((values - self.mean) / self.deviation, self.persistence)

    def straighten(self, standard: np.ndarray) -> np.ndarray:
        """Take the square root of a skewed column, such as rain, from a little beyond its edge."""
        return standard if self.edge is None else np.sqrt(np.maximum(1.1 - standard / self.edge, 0))


def _moment(values: np.ndarray, order: int) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** order))
