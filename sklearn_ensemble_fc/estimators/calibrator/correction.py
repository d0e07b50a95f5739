"""The distribution of an outcome, given the raw ensemble that forecast it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..._saving import Versioned
from ...kernels.calibration.effects import GroupedFit
from ...kernels.calibration.regression import LOG_SCALES, fit_regression
from ...kernels.calibration.shape import fit_shape, from_normal, log_likelihood, to_normal
from ...kernels.linalg import column_means
from ...kernels.logarithm import OFFSETS, soft_exp, soft_log
from .cases import Cases
from .terms import CalibrationTerms

EVIDENCE = 5.0  # the log likelihood that a logarithm, or weights for the members, must gain on independent rows
LEAST_GAIN = 0.02  # and for each row, since undated rows may depend on each other unseen
ROWS_PER_WEIGHT = 3  # with fewer, the members' weights can fit any outcomes


@dataclass(frozen=True, eq=False)
class WorkingScale(Versioned):
    """The scale on which the regression works. With an `offset` it is logarithmic, for outcomes and members alike.

    From `extent` above the lowest it goes on as a straight line, so that no tail grows exponentially.
    """

    offset: float | None = None
    extent: float = 0.0
    lowest_outcome: float = 0.0
    lowest_member: float = 0.0

    def cases(self, cases: Cases) -> Cases:
        return cases._replace(members=self._log(cases.members, self.lowest_member))

    def apply(self, outcomes: np.ndarray) -> np.ndarray:
        return self._log(outcomes, self.lowest_outcome)

    def _log(self, values: np.ndarray, lowest: float) -> np.ndarray:
        if self.offset is None:
            return values
        within = np.minimum(values, lowest + self.extent)
        return soft_log(within, lowest, self.offset) + (values - within) / (self.extent + self.offset)

    def undo(self, values: np.ndarray) -> np.ndarray:
        if self.offset is None:
            return values
        within = np.minimum(values, np.log1p(self.extent / self.offset))
        return soft_exp(within, self.lowest_outcome, self.offset) + (values - within) * (self.extent + self.offset)

    def log_slopes(self, outcomes: np.ndarray) -> float:
        return 0.0 if self.offset is None else -float(np.log(outcomes - self.lowest_outcome + self.offset).sum())


@dataclass(frozen=True, eq=False)
class Correction(Versioned):
    """outcome = follows * mean of the members + bias + size * (centre + scale * error), in `units`, within `bounds`.

    With no terms in the centre, that removes the bias alone.
    """

    REACH = 5.0  # standard deviations, over which moments are taken
    N_NODES = 201

    units: WorkingScale
    terms: CalibrationTerms
    follows: float  # 1, or 0 if the outcome never changed
    bias: float
    size: float
    centre: GroupedFit
    log_scale: GroupedFit
    log_scale_range: tuple[float, float]
    shape: np.ndarray
    bounds: tuple[float, float]

    def values(self, cases: Cases, deviates: np.ndarray) -> np.ndarray:
        """Return the outcomes (rows, k) that have the ranks of standard normal `deviates`, (k,) or (rows, k)."""
        origins, widths, _ = self._placed(cases)
        return self.units.undo(origins[:, None] + widths[:, None] * from_normal(deviates, self.shape)).clip(
            *self.bounds
        )

    def deviates(self, cases: Cases, outcomes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Undo `values` for one outcome a row. One on a bound falls at random among all that end there."""
        origins, widths, _ = self._placed(cases)
        errors = np.divide(self.units.apply(outcomes) - origins, widths, out=np.zeros(len(widths)), where=widths > 0)
        deviates, sides = to_normal(errors, self.shape).clip(-self.REACH, self.REACH), _sides(outcomes, self.bounds)
        beyond = -sides * ndtri(ndtr(-sides * deviates) * rng.uniform(1e-9, 1, len(sides)))
        return np.where(sides, beyond, deviates)

    def doubt(self, cases: Cases) -> float:
        """Return the mean share of the variance that is doubt about the centre."""
        return float(self._placed(cases)[2].mean())

    def moments(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the deviation of each row's outcome, by quadrature."""
        deviates = np.linspace(-self.REACH, self.REACH, self.N_NODES)
        weights, values = np.exp(-(deviates**2) / 2), self.values(cases, deviates).T
        with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused by name
            mean = column_means(values, weights).clip(*self.bounds)
            return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))

    def _placed(self, cases: Cases) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return where an error of 0 falls in each row, what errors are multiplied by, and the share that is doubt."""
        cases = self.units.cases(cases)
        raw = self.terms.summarize(cases)
        centre, scale = self.terms.designs(cases, raw)
        middle = self.follows * self.terms.means(cases, raw) + self.bias + self.size * self.centre.mean(centre)
        scales = np.exp(self.log_scale.mean(scale).clip(*self.log_scale_range))

        # Doubt about the centre widens the errors, and doubt about their scale does so as it would a Student t.
        low, median, high = from_normal(np.array([-1, 0, 1]), self.shape)
        missing = self.terms.missing_variance(cases, raw, self.size * self.centre.coef[1:], self.follows)
        doubts = self.centre.variance(centre) / ((high - low) / 2) ** 2
        degrees = (0.5 / np.maximum(self.log_scale.variance(scale), 1e-6)).clip(min=2)
        variances = self.size**2 * (scales**2 + doubts) + missing / ((high - low) / 2) ** 2
        widths = np.sqrt(variances) * stdtrit(degrees, 0.95) / ndtri(0.95)
        return middle + (self.size * scales - widths) * median, widths, doubts / (scales**2 + doubts)


class Archive(NamedTuple):
    """Past cases with their outcomes. `times` are when their forecasts started, or NaN."""

    cases: Cases
    outcomes: np.ndarray
    times: np.ndarray
    n_groups: int
    by_lead: bool


def learn_correction(archive: Archive, bounds: tuple[float, float]) -> Correction:
    """Fit on the values themselves, then on ever stronger logarithms for as long as each fits better."""
    for row in np.flatnonzero((archive.outcomes < bounds[0]) | (archive.outcomes > bounds[1]))[:1]:
        raise ValueError(f"An outcome of {archive.outcomes[row]:g} lies outside bounds=({bounds[0]:g}, {bounds[1]:g}).")
    kept = ~np.isnan(archive.cases.members).all(axis=1)
    if kept.sum() < 2:
        raise ValueError(f"At least 2 past forecasts must have a member that is not NaN; {kept.sum()} do.")
    archive = archive._replace(
        cases=archive.cases.take(kept), outcomes=archive.outcomes[kept], times=archive.times[kept]
    )
    best = _choose_logarithm(archive, bounds)
    n_members, n_free = archive.cases.members.shape[1], np.sum(_sides(archive.outcomes, bounds) == 0)
    if archive.by_lead or not 1 < n_members <= n_free / ROWS_PER_WEIGHT:
        return best.correction
    weighted = _fit_in(best.correction.units, archive, bounds, weigh_members=True)
    return (weighted if weighted.likelihood > best.likelihood + best.margin else best).correction


class Candidate(NamedTuple):
    correction: Correction
    likelihood: float  # of each outcome, as if it had been left out
    margin: float  # by which a more flexible fit must beat that


def _choose_logarithm(archive: Archive, bounds: tuple[float, float]) -> Candidate:
    """Fit on the values themselves, then on ever stronger logarithms for as long as each fits better."""
    best = plain = _fit_in(WorkingScale(), archive, bounds)
    extent, lowest = float(np.ptp(archive.outcomes)), (archive.outcomes.min(), np.nanmin(archive.cases.members))
    for offset in OFFSETS[OFFSETS <= 1][::-1] if plain.correction.size else ():
        candidate = _fit_in(WorkingScale(float(offset * extent), extent, *map(float, lowest)), archive, bounds)
        if candidate.likelihood <= best.likelihood:
            break
        best = candidate
    return best if best.likelihood > plain.likelihood + plain.margin else plain


def _fit_in(
    units: WorkingScale, archive: Archive, bounds: tuple[float, float], weigh_members: bool = False
) -> Candidate:
    cases, outcomes = units.cases(archive.cases), archive.outcomes
    terms = CalibrationTerms.learn(cases, archive.n_groups, archive.by_lead, weigh_members)
    raw, follows = terms.summarize(cases), float(np.ptp(outcomes) > 0)
    errors = units.apply(outcomes) - follows * raw.mean
    bias = float(column_means(errors))
    size = float(np.abs(errors - bias).mean())
    sides = _sides(outcomes, bounds)
    starts = None if np.isnan(archive.times).any() else np.unique(archive.times, return_inverse=True)[1]
    fit = fit_regression((errors - bias) / (size or 1), sides, *terms.designs(cases, raw), starts)
    shape = fit_shape(fit.errors, sides, fit.inflation)
    # A logarithm is anchored at the lowest outcome, and could make that one as likely as it pleased.
    judged = (outcomes > outcomes.min()) | (sides != 0)
    likelihood, free = log_likelihood(shape, fit.errors[judged], sides[judged])[0], judged & (sides == 0)
    likelihood += units.log_slopes(outcomes[free]) - (fit.log_scales[free] + np.log(size or 1)).sum()
    correction = Correction(units, terms, follows, bias, size, fit.centre, fit.log_scale, LOG_SCALES, shape, bounds)
    return Candidate(correction, likelihood, EVIDENCE * fit.inflation + LEAST_GAIN * len(outcomes))


def _sides(outcomes: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    """Return -1 for an outcome on the lower bound, 1 for one on the upper, and 0 for the rest."""
    return (outcomes >= bounds[1]).astype(int) - (outcomes <= bounds[0])
