"""What the centre and the spread of a calibrated forecast may depend on."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._saving import Versioned
from ...kernels.calibration.effects import Design
from ...kernels.linalg import column_means
from .cases import Cases

HARMONICS = 2
SEASON_YEARS = 0.9  # a shorter record would take a passing spell for the season, and extrapolate it
LEAD_DEGREE = 4


class Summary(NamedTuple):
    """The raw ensemble of each row."""

    mean: np.ndarray
    variance: np.ndarray
    counts: np.ndarray
    departures: np.ndarray  # of each member from the mean, and 0 for a missing one


def summarize(members: np.ndarray) -> Summary:
    present = ~np.isnan(members)
    first = np.take_along_axis(members, present.argmax(axis=1)[:, None], axis=1)  # so that equal members are exact
    count, offsets = present.sum(axis=1), np.where(present, members - first, 0)
    shift = offsets.sum(axis=1) / np.maximum(count, 1)
    departures = (offsets - shift[:, None]) * present
    return Summary(first[:, 0] + shift, (departures**2).sum(axis=1) / np.maximum(count - 1, 1), count, departures)


@dataclass(frozen=True, eq=False)
class CalibrationTerms(Versioned):
    """Turns cases into the designs of the centre and of the spread, on the scales of the training rows.

    With `by_lead` the groups are leads, along which every coefficient may vary smoothly, and members are
    exchangeable. Otherwise a member is a column, which may have its own bias and weight.
    """

    n_groups: int
    by_lead: bool
    weigh_members: bool
    harmonics: int
    lead_curves: np.ndarray  # (groups + 1, degree)
    member_biases: np.ndarray
    usual_count: float
    usual_means: np.ndarray  # these two are by group if the groups are leads
    usual_variances: np.ndarray
    moments: np.ndarray  # the mean, deviation, lowest and highest of each of the `_measures`

    @classmethod
    def learn(cls, cases: Cases, n_groups: int, by_lead: bool, weigh_members: bool) -> "CalibrationTerms":
        harmonics = HARMONICS if np.ptp(cases.years) >= SEASON_YEARS else 0
        biases = np.empty(0) if by_lead else _member_biases(cases.members)
        raw, pools = summarize(cases.members if by_lead else cases.members - biases), cases.groups * by_lead
        rows = np.split(np.argsort(pools, kind="stable"), np.cumsum(np.bincount(pools))[:-1])
        terms = cls(
            n_groups,
            by_lead,
            weigh_members,
            harmonics,
            _lead_curves(n_groups, LEAD_DEGREE * by_lead),
            biases,
            usual_count=float(np.median(raw.counts)),
            usual_means=np.array([column_means(raw.mean[own]) for own in rows]),
            usual_variances=np.array([_usual(raw.variance[own]) for own in rows]),
            moments=np.empty(0),
        )
        measures = terms._measures(cases, raw)
        # A missing predictor counts as its mean, and one that is always missing as a constant.
        measures[:, np.isnan(measures).all(axis=0)] = 0
        lowest, highest = np.nanmin(measures, axis=0), np.nanmax(measures, axis=0)
        means = lowest + np.nanmean(measures - lowest, axis=0)
        deviations = np.nanstd(measures - means, axis=0)
        # What varies only by rounding must not be blown up into a predictor.
        sizes = np.r_[np.abs(raw.mean).max(), 1e4, np.abs(means[2:])]
        deviations[deviations <= 1e-13 * sizes] = np.inf
        return replace(terms, moments=np.array([means, deviations, lowest, highest]))

    def summarize(self, cases: Cases) -> Summary:
        return summarize(cases.members if self.by_lead else cases.members - self.member_biases)

    def designs(self, cases: Cases, raw: Summary) -> tuple[Design, Design]:
        measures, (means, deviations, lowest, highest) = self._measures(cases, raw), self.moments
        measures = np.where(np.isnan(measures), means, measures)
        level, _, *predictors = np.hsplit((measures - means) / deviations, len(means))
        # The spread is the exponential of its terms, so these stop at the ends of the record.
        held_level, spread, *_ = np.hsplit((measures.clip(lowest, highest) - means) / deviations, len(means))
        if self.harmonics and np.isnan(cases.years).any():
            raise ValueError(
                "The correction follows the season, since it was fitted on dates, but this forecast has none. Give it "
                "dates too, as the index of the frame or the Forecast."
            )
        angles = 2 * np.pi * (cases.years % 1)[:, None] * np.arange(1, self.harmonics + 1)
        waves = [np.column_stack([np.cos(angle), np.sin(angle)]) for angle in angles.T]
        curves = self.lead_curves[cases.groups]
        centre = [level, *predictors, *waves, curves, level * curves]
        for wave in waves[:1]:
            centre += [level * wave, _products(wave, curves)]
        if self.weigh_members:
            centre.append(raw.departures / (np.sqrt(self.usual_variances[0]) or 1))
        scale = [spread, held_level, curves, *waves]
        return Design.of(centre, cases.groups, self.n_groups), Design.of(scale, cases.groups, self.n_groups)

    def missing_variance(self, cases: Cases, raw: Summary, slopes: np.ndarray, follows: float) -> np.ndarray:
        """Return the variance that the centre gains from missing predictors, and from fewer members than usual.

        `slopes` are the centre's coefficients after the intercept, in the units of the outcome.
        """
        deviation, count = self.moments[1, 0], np.maximum(raw.counts, 1)
        sampling = self._steadied_variance(cases, raw) * np.maximum(1 / count - 1 / self.usual_count, 0)
        of_mean = np.where(raw.counts, sampling, deviation**2 if np.isfinite(deviation) else 0)
        of_predictors = np.isnan(cases.predictors) @ slopes[1 : 1 + cases.predictors.shape[1]] ** 2
        return of_mean * (follows + slopes[0] / deviation) ** 2 + of_predictors

    def means(self, cases: Cases, raw: Summary) -> np.ndarray:
        """Return the members' mean, or the usual one where there is no member."""
        return np.where(raw.counts, raw.mean, self.usual_means[self._pools(cases)])

    def _pools(self, cases: Cases) -> np.ndarray:
        return cases.groups * self.by_lead

    def _steadied_variance(self, cases: Cases, raw: Summary) -> np.ndarray:
        """Return the members' variance as if there were one more, of the usual spread. One member then has one too."""
        count = np.maximum(raw.counts, 1)
        return (raw.variance * (count - 1) + self.usual_variances[self._pools(cases)]) / count

    def _measures(self, cases: Cases, raw: Summary) -> np.ndarray:
        pools, variance = self._pools(cases), self._steadied_variance(cases, raw)
        usual = self.usual_variances[pools]
        ratios = np.divide(variance, usual, out=np.ones(len(usual)), where=usual > 0)
        return np.column_stack([raw.mean - self.usual_means[pools], np.log(ratios), cases.predictors])


def _member_biases(members: np.ndarray) -> np.ndarray:
    """Return how far each member lies above the rest, so that the mean does not jump when one is missing."""
    present, biases = ~np.isnan(members), np.zeros(members.shape[1])
    for _ in range(1 if present.all() else 10):
        departures = members - np.nanmean(members - biases, axis=1, keepdims=True)
        biases = np.nansum(departures, axis=0) / np.maximum(present.sum(axis=0), 1)
    return biases


def _usual(variances: np.ndarray) -> float:
    return float(np.median(variances[variances > 0])) if variances.any() else 0.0


def _lead_curves(n_leads: int, degree: int) -> np.ndarray:
    """Return Legendre polynomials in the root of the lead, since early leads differ most. Later ones count less."""
    roots, degree = np.sqrt(np.arange(n_leads + 1)), max(min(degree, n_leads - 1), 0)
    curves = np.polynomial.legendre.legvander(2 * roots / max(roots[n_leads - 1], 1) - 1, degree)[:, 1:]
    return (curves - curves[: max(n_leads, 1)].mean(axis=0)) / np.arange(1, degree + 1)


def _products(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one[:, :, None] * other[:, None]).reshape(len(one), -1)
