"""The scales on which a target and its covariates are regressed. All are free of the variable's units."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...._saving import Versioned
from ....kernels.fading import fade_across_gaps, persistence
from ....series.record import Column
from ...transforms.logarithm import Logarithm
from ...transforms.scaling import Scaling

SPIKY = 4.0  # the kurtosis from which a target may need its spikes tamed; a normal one has 3
SKEWED = 1.0  # a covariate whose skewness is beyond this enters by its square root


def curves_for(values: np.ndarray) -> list[Logarithm]:
    """Return the curves that may suit a target: one that tames spikes, none, and two that tame a skew."""
    values = values[~np.isnan(values)]
    lowest, median, highest = map(float, np.quantile(values, [0, 0.5, 1]))
    typical, excess = float(np.abs(values - median).mean()), float((values - lowest).mean())
    linear = Logarithm(median, typical or abs(median) or 1.0, (0.0, 0.0), True, "linear")
    if lowest == highest:
        return [linear]

    def curve(name: str, centre: float, scale: float) -> Logarithm:
        return Logarithm(centre, scale, ((lowest - centre) / scale, (highest - centre) / scale), True, name)

    logarithms = [curve("mild log", lowest, excess), curve("log", lowest, excess / 10)]
    # One that leaves the values more lopsided than it found them would only ever win by luck.
    logarithms = [own for own in logarithms if -_moment(own.apply(values), 3) < _moment(values, 3)]
    tamed = [curve("asinh", median, typical)] if _moment(values, 4) > SPIKY else []
    return [*tamed, linear, *logarithms]


@dataclass(frozen=True)
class Covariate(Versioned):
    """How to read one column, at `position` among the record's targets, past and known columns."""

    name: Hashable
    position: int
    known: bool
    indicator: bool  # it takes two values only
    scaling: Scaling
    persistence: float  # the correlation of neighbouring steps
    edge: float | None  # where the short side of a skewed column ends, in deviations

    @classmethod
    def learn(cls, position: int, column: Column) -> "Covariate | None":
        """Return None for a column that never varies."""
        observed = column.values[~np.isnan(column.values)]
        if (n_distinct := len(np.unique(observed))) < 2:
            return None
        scaling = Scaling.learn(column.values)
        standard = scaling.apply(column.values)
        skewness, edge = _moment(observed, 3), None
        if abs(skewness) > SKEWED and n_distinct > 2:
            edge = float(np.nanmin(standard) if skewness > 0 else np.nanmax(standard))
        known = column.role == "known"
        return cls(column.name, position, known, n_distinct == 2, scaling, persistence(standard), edge)

    def standardise(self, values: np.ndarray) -> np.ndarray:
        """Return deviations from the mean, with gaps filled from the past alone."""
        return fade_across_gaps(self.scaling.apply(values), self.persistence)

    def straighten(self, standard: np.ndarray) -> np.ndarray:
        """Take the square root of a skewed column, such as rain, from a little beyond its edge."""
        return standard if self.edge is None else np.sqrt(np.maximum(1.1 - standard / self.edge, 0))


def _moment(values: np.ndarray, order: int) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** order))
