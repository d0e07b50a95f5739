"""The structural model for many series at once.

All the series choose among the same few hundred sets of parameters. A set's covariance is then factored once for them
all, and how often they choose it is its prior: what the panel has taught. Each set is tried on the values as they
are, and on two logarithms of them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.special import softmax

from ..linalg import interpolate_gaps
from ..logarithm import soft_exp, soft_log
from .outliers import UNMENDED_EVERY, precision_at, pull_in
from .structural import StructuralModel, continue_changes, factor_changes

ROUGH_SETS = 128  # are enough to find where the others should lie, and which values are outliers
STRENGTHS = (0.0, 1.0, 4.0)  # of the logarithms, log(1 + strength * x) for x from 0 to 1
CYCLE_PRIOR = {"cycle": (-2.0, 2.5), "cycle_length": (1.8, 0.5)}  # logarithms; the length is in seasons
PRIOR_SERIES = 20  # the usual prior counts for this many series,
USUAL_SHARE = 0.3  # and keeps this share of the spread of the sets, for a series unlike the rest
TEMPER = 0.5  # the model is only roughly right, so its likelihood counts for this much
DRASTIC = 2 / 3  # where mending leaves less of the range than this, some members go without it


class CyclicModel(StructuralModel):
    """The structural model, with a cycle of some years that soon forgets its phase."""

    def __init__(self, n_lags: int, periods: Sequence[float]) -> None:
        super().__init__(n_lags, periods)
        self.year = max(periods, default=1.5)

    @property
    def prior(self) -> np.ndarray:
        return np.hstack([super().prior, np.transpose(list(CYCLE_PRIOR.values()))])

    def variograms(self, parameters: np.ndarray) -> np.ndarray:
        size, length = self.year * np.exp(parameters.T[-2:, :, None])
        turns = self.lags / length
        return super().variograms(parameters[:, :-2]) + size * (1 - np.cos(2 * np.pi * turns) * np.exp(-turns))


def bend(values: np.ndarray, strength: float) -> np.ndarray:
    """Take a logarithm of values from 0 to 1. Above 1 it is straight, so no growth compounds beyond the record."""
    if not strength:
        return values
    return soft_log(np.minimum(values, 1), 0, 1 / strength) + np.maximum(values - 1, 0) / (1 + 1 / strength)


def unbend(values: np.ndarray, strength: float) -> np.ndarray:
    if not strength:
        return values
    top = np.log1p(strength)
    return soft_exp(np.minimum(values, top), 0, 1 / strength) + np.maximum(values - top, 0) * (1 + 1 / strength)


def _levelled(paths: np.ndarray, strength: float) -> np.ndarray:
    """Slow bent paths as they rise above the record, since growth that called for a logarithm seldom lasts."""
    beyond = np.maximum(paths - np.log1p(strength), 0)
    return paths - beyond + np.log1p(beyond) if strength else paths


def learn_prior(series: list[np.ndarray], periods: Sequence[float], n_sets: int) -> tuple[np.ndarray, np.ndarray]:
    """Return sets of parameters (sets, ·) where the series' posteriors lie, and their prior (strengths, sets).

    Here and below, a series runs from 0 to 1, starts and ends with an observed value, and has at least three.
    """
    means, deviations = CyclicModel(1, periods).prior
    sets = means + deviations * _standard_sets(min(n_sets, 2 * ROUGH_SETS), len(means))
    shares = _shares(series, sets, periods).sum(axis=0)
    centre = shares @ sets
    covariance = (1 - USUAL_SHARE) * (sets - centre).T * shares @ (sets - centre) + USUAL_SHARE * np.diag(deviations**2)
    sets = centre + _standard_sets(n_sets, len(means)) @ np.linalg.cholesky(covariance).T
    return sets, _shares(series, sets, periods)


def log_evidence(series: list[np.ndarray], periods: Sequence[float]) -> np.ndarray:
    """Return the logarithm of each series' probability under the usual prior, but for a constant of its own."""
    means, deviations = CyclicModel(1, periods).prior
    fits = log_likelihoods(series, means + deviations * _standard_sets(ROUGH_SETS, len(means)), periods)
    return np.logaddexp.reduce(fits.reshape(len(series), -1), axis=1)


def _standard_sets(n_sets: int, n_parameters: int) -> np.ndarray:
    """Return the same normal points each time, with a mean of exactly 0 and a covariance of exactly 1."""
    points = np.random.default_rng(0).standard_normal((n_sets, n_parameters))
    return np.linalg.qr(points - points.mean(axis=0))[0] * np.sqrt(n_sets)


def _shares(series: list[np.ndarray], sets: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    counts = softmax(log_likelihoods(series, sets, periods), axis=(1, 2)).sum(axis=0) if series else 0
    return (counts + np.full((len(STRENGTHS), len(sets)), PRIOR_SERIES / len(STRENGTHS) / len(sets))) / (
        len(series) + PRIOR_SERIES
    )


def log_likelihoods(series: list[np.ndarray], sets: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    """Return (series, strengths, sets), with the scale integrated out. Gaps are bridged by straight lines."""
    counts = np.array([len(values) - 1 for values in series])
    table = np.zeros((len(series), counts.max() + 1))
    for row, values in zip(table, series):
        row[: len(values)] = interpolate_gaps(values)
    seen = np.arange(counts.max()) < counts[:, None]
    changes = np.stack([np.diff(bend(table, strength)) for strength in STRENGTHS], axis=1)
    slopes = [(np.log((strength or 1) / (1 + strength * table[:, 1:])) * seen).sum(axis=1) for strength in STRENGTHS]
    fits, times = np.empty((len(series), len(STRENGTHS), len(sets))), np.arange(table.shape[1])
    for index, variogram in enumerate(CyclicModel(len(times), periods).variograms(sets)):
        # The factor for a shorter series is a corner of this one.
        factor = factor_changes(variogram, times)
        surprises = (changes.reshape(-1, len(factor)) @ lapack.dtrtri(factor, lower=True)[0].T).reshape(changes.shape)
        squares = (surprises**2 @ seen[..., None].astype(float))[..., 0]
        fits[..., index] = -(seen @ np.log(factor.diagonal()))[:, None] - counts[:, None] / 2 * np.log(squares)
    return fits + np.transpose(slopes)[..., None]


def mend(values: np.ndarray, variogram: np.ndarray, strength: float) -> np.ndarray:
    """Fill the gaps with their conditional means, and pull the worst outliers most of the way towards theirs."""
    precision, gaps = precision_at(variogram, np.arange(len(values))), np.isnan(values)
    bent = np.nan_to_num(bend(values, strength))
    if gaps.any():
        filling = np.linalg.solve(precision[np.ix_(gaps, gaps)], precision[np.ix_(gaps, ~gaps)])
        bent[gaps] = -filling @ bent[~gaps]
    return unbend(pull_in(bent, precision, ~gaps), strength)


def to_unit(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return the values brought to run from 0 to 1, their lowest, and their range."""
    low, extent = float(np.nanmin(values)), float(np.nanmax(values) - np.nanmin(values))
    return (values - low) / (extent or 1), low, extent


def to_last_observed(values: np.ndarray) -> np.ndarray:
    return values[: np.flatnonzero(~np.isnan(values))[-1] + 1]


def continue_series(
    series: list[np.ndarray],
    prior: tuple[np.ndarray, np.ndarray],
    periods: Sequence[float],
    shape: tuple[int, int],
    rngs: list[np.random.Generator],
) -> np.ndarray:
    """Draw (series, members, horizon) from each series' own posterior over the sets. A series may end in a gap."""
    (sets, shares), (n_members, horizon) = prior, shape
    variograms = CyclicModel(max(map(len, series)) + horizon, periods).variograms(sets)
    ends, series = list(map(len, series)), list(map(to_last_observed, series))
    rough = log_likelihoods(series, sets[:ROUGH_SETS], periods) + np.log(shares[:, :ROUGH_SETS])
    likeliest = [np.unravel_index(own.argmax(), own.shape) for own in rough]
    # An outlier would have set the range, and so how the logarithms bend the other values.
    mended = [
        to_unit(mend(values, variograms[best], STRENGTHS[curve])) for values, (curve, best) in zip(series, likeliest)
    ]
    fits = log_likelihoods([values for values, _, _ in mended], sets, periods)
    paths = np.empty((len(series), n_members, horizon))
    for row, (posterior, rng) in enumerate(zip(softmax(TEMPER * fits + np.log(shares), axis=(1, 2)), rngs)):
        observed = np.flatnonzero(~np.isnan(series[row]))
        times = np.append(observed, ends[row] + np.arange(horizon))
        n_draws = int(np.clip(n_members // 4, min(8, (n_members + 1) // 2), 32))
        picks = np.searchsorted(posterior.cumsum(), (np.arange(n_draws) + 0.5) / n_draws)
        draws = rng.permutation(np.arange(n_members) // 2 % n_draws)
        for draw, pick in enumerate(picks):
            values, low, extent = mended[row]
            if extent < DRASTIC and draw % UNMENDED_EVERY == 1:
                values, low, extent = series[row], 0, 1
            strength, factor = STRENGTHS[pick // len(sets)], factor_changes(variograms[pick % len(sets)], times)
            bent = bend(values[observed], strength)
            changes = _in_mirrored_pairs(factor, np.diff(bent), int(np.sum(draws == draw)), rng)
            continued = _levelled(bent[-1] + changes.cumsum(axis=1), strength)
            paths[row, draws == draw] = low + extent * unbend(continued, strength)
    return paths


def _in_mirrored_pairs(factor: np.ndarray, known: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the changes that follow the `known` ones. Pairs on either side of the mean keep noise out of the median."""
    past = len(known)
    mean = factor[past:, :past] @ lapack.dtrtrs(factor[:past, :past], known, lower=True)[0]
    (drawn,) = continue_changes(factor, known[None], np.array([past]), ((count + 1) // 2, len(mean)), rng)
    return np.vstack([drawn, 2 * mean - drawn])[:count]
