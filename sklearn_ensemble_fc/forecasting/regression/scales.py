"""The scales on which a target and its covariates are regressed. All are free of the variable's units."""

from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ...kernels.fading import fade_across_gaps

SKEWED = 1.0
STRONG, MILD = 0.1, 1.0


@dataclass(frozen=True)
class Curve(Versioned):
    """asinh((x - centre) / scale): straight near the centre, and a logarithm far from it on either side."""

    name: str
    centre: float
    scale: float

    @classmethod
    def candidates(cls, values: np.ndarray) -> list["Curve"]:
        """Return the curves that may suit a target: none, one that tames spikes, and two that tame a skew."""
        values = values[~np.isnan(values)]
        median, lowest = float(np.median(values)), float(values.min())
        typical, excess = float(np.abs(values - median).mean()), float((values - lowest).mean())
        if typical == 0:
            return [cls("linear", median, abs(median) or 1.0)]
        return [
            cls("linear", median, typical),
            cls("asinh", median, typical),
            cls("mild log", lowest, MILD * excess),
            cls("log", lowest, STRONG * excess),
        ]

    def apply(self, values: np.ndarray) -> np.ndarray:
        ratios = (values - self.centre) / self.scale
        return ratios if self.name == "linear" else np.arcsinh(ratios)

    def undo(self, values: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * (values if self.name == "linear" else np.sinh(values))


@dataclass(frozen=True)
class Covariate(Versioned):
    """How to read one column, at `position` among the record's targets, past and known columns."""

    position: int
    known: bool
    indicator: bool  # it takes two values only
    mean: float
    deviation: float
    persistence: float  # the correlation of neighbouring steps
    edge: float | None  # where the short side of a skewed column ends, in deviations

    @classmethod
    def learn(cls, position: int, known: bool, values: np.ndarray) -> "Covariate | None":
        """Return None for a column that never varies."""
        observed = values[~np.isnan(values)]
        if not len(observed) or np.ptp(observed) == 0:
            return None
        mean, deviation = float(observed.mean()), float(observed.std())
        standard = (values - mean) / deviation
        products = standard[1:] * standard[:-1]
        persistence = float(np.clip(np.nansum(products) / max(np.isfinite(products).sum(), 1), 0, 1))
        skew, indicator = np.nanmean(standard**3), len(np.unique(observed)) == 2
        edge = float(np.nanmin(standard) if skew > 0 else np.nanmax(standard))
        return cls(position, known, indicator, mean, deviation, persistence, edge if abs(skew) > SKEWED else None)

    def standardise(self, values: np.ndarray) -> np.ndarray:
        """Return deviations from the mean, with gaps filled from the past alone."""
        return fade_across_gaps((values - self.mean) / self.deviation, self.persistence)

    def straighten(self, standard: np.ndarray) -> np.ndarray:
        """Take the square root of a skewed column, such as rain, from a little beyond its edge."""
        if self.edge is None or self.indicator:
            return standard
        return np.sqrt(np.maximum(1.1 - standard / self.edge, 0))
