"""The structural model for many series at once.

All the series choose among the same few hundred sets of parameters. A set's covariance is then factored once for them
all, and how often they choose it is its prior: what the panel has taught. Each set is tried on the values as they
are, and on two logarithms of them. Here a series runs from 0 to 1, and starts with the first of at least three values.
"""

from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import softmax

from ..linalg import interpolate_gaps
from ..logarithm import exponential, logarithm
from .structural import StructuralModel, factor_changes, precision_at

CYCLE_PRIOR = {"cycle": (-2.0, 2.5), "cycle_length": (1.8, 0.5)}  # logarithms; the length is in seasons
PRIOR_SERIES = 20  # the usual prior counts for this many series,
USUAL_SHARE = 0.3  # and keeps this share of the spread of the sets, for a series unlike the rest


class PanelStructuralModel(StructuralModel):
    """The structural model, with a cycle of some years that soon forgets its phase.

    Attributes
    ----------
    sets : ndarray of shape (sets, parameters)
    shares : ndarray of shape (strengths, sets)
        The prior of each set under each logarithm.
    """

    STRENGTHS = (0.0, 1.0, 4.0)  # of the logarithms, log(1 + strength * x)
    KNEE = 0.5  # where 1 + strength * x is below this, they go on by their tangents
    ROUGH_SETS = 128  # are enough to find where the others should lie, and which values are outliers
    TEMPER = 0.5  # the model is only roughly right, so its likelihood counts for this much
    DRASTIC = 2 / 3  # where pulling in the outliers leaves less of the range than this, some members keep them
    FEWEST_PAIRED = 2

    @property
    def prior(self) -> np.ndarray:
        return np.hstack([super().prior, np.transpose(list(CYCLE_PRIOR.values()))])

    def variograms(self, parameters: np.ndarray, n_lags: int) -> np.ndarray:
        size, length = max(self.periods, default=1.5) * np.exp(parameters.T[-2:, :, None])
        turns = np.arange(n_lags) / length
        return super().variograms(parameters[:, :-2], n_lags) + size * (1 - np.cos(2 * np.pi * turns) * np.exp(-turns))

    def curve(self, values: np.ndarray, strength: float) -> np.ndarray:
        """Take one of the logarithms. Above 1 it is straight, so no growth compounds beyond the record."""
        return logarithm(1 + strength * values, (self.KNEE, 1 + strength)) if strength else values

    def uncurve(self, values: np.ndarray, strength: float) -> np.ndarray:
        return (exponential(values, (self.KNEE, 1 + strength)) - 1) / strength if strength else values

    def learn(self, series: list[np.ndarray], n_sets: int) -> Self:
        """Place the sets where the series' posteriors lie, and learn their prior."""
        series, (means, deviations) = list(map(_to_last_observed, series)), self.prior
        sets = means + deviations * _standard_sets(min(n_sets, 2 * self.ROUGH_SETS), len(means))
        shares = self._shares(series, sets).sum(axis=0)
        centre = shares @ sets
        spread = (1 - USUAL_SHARE) * (sets - centre).T * shares @ (sets - centre) + USUAL_SHARE * np.diag(deviations**2)
        self.sets = centre + _standard_sets(n_sets, len(means)) @ np.linalg.cholesky(spread).T
        self.shares = self._shares(series, self.sets)
        return self

    def log_evidence(self, series: list[np.ndarray]) -> float:
        """Return the logarithm of the series' probability under the usual prior, but for a constant."""
        series, (means, deviations) = list(map(_to_last_observed, series)), self.prior
        fits = self.fits(series, means + deviations * _standard_sets(self.ROUGH_SETS, len(means)))
        return float(np.logaddexp.reduce(fits.reshape(len(series), -1), axis=1).sum())

    def _shares(self, series: list[np.ndarray], sets: np.ndarray) -> np.ndarray:
        counts = np.full((len(self.STRENGTHS), len(sets)), PRIOR_SERIES / len(self.STRENGTHS) / len(sets))
        counts += softmax(self.fits(series, sets), axis=(1, 2)).sum(axis=0) if series else 0
        return counts / counts.sum()

    def fits(self, series: list[np.ndarray], sets: np.ndarray) -> np.ndarray:
        """Return log likelihoods (series, strengths, sets), with the scale integrated out and gaps bridged."""
        counts, strengths = np.array([len(values) - 1 for values in series]), self.STRENGTHS
        table = np.zeros((len(series), counts.max() + 1))
        for row, values in zip(table, series):
            row[: len(values)] = interpolate_gaps(values)
        seen = np.arange(counts.max()) < counts[:, None]
        changes = np.stack([np.diff(self.curve(table, strength)) for strength in strengths], axis=1)
        slopes = [np.sum(np.log((strength or 1) / (1 + strength * table[:, 1:])) * seen, 1) for strength in strengths]
        fits, times = np.empty((len(series), len(strengths), len(sets))), np.arange(table.shape[1])
        for index, variogram in enumerate(self.variograms(sets, len(times))):
            factor = factor_changes(variogram, times)  # that for a shorter series is a corner of this one
            surprises = changes.reshape(-1, len(factor)) @ lapack.dtrtri(factor, lower=True)[0].T
            squares = (surprises.reshape(changes.shape) ** 2 @ seen[..., None].astype(float))[..., 0]
            fits[..., index] = -(seen @ np.log(factor.diagonal()))[:, None] - counts[:, None] / 2 * np.log(squares)
        return fits + np.transpose(slopes)[..., None]

    def mend(self, values: np.ndarray, variogram: np.ndarray, strength: float) -> np.ndarray:
        """Fill the gaps with their conditional means, and pull the worst outliers most of the way towards theirs."""
        precision, gaps = precision_at(variogram, np.arange(len(values))), np.isnan(values)
        curved = np.nan_to_num(self.curve(values, strength))
        if gaps.any():
            filling = np.linalg.solve(precision[np.ix_(gaps, gaps)], precision[np.ix_(gaps, ~gaps)])
            curved[gaps] = -filling @ curved[~gaps]
        return self.uncurve(self.pull_in(curved, precision, ~gaps), strength)

    def continue_series(
        self, series: list[np.ndarray], horizon: int, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        """Draw (count, horizon) for each series, from its own posterior over the sets. It may end in a gap."""
        variograms = self.variograms(self.sets, max(map(len, series)) + horizon)
        ends, series = list(map(len, series)), list(map(_to_last_observed, series))
        # Every scenario of the known columns brings the same series, so the last batch's posteriors are kept.
        if (batch := tuple(values.tobytes() for values in series)) not in vars(self).get("_cache", ()):
            self._clear_cache()
        mended, posteriors = self._cached(batch, lambda: self._posteriors(series, variograms))
        paths = [np.empty((count, horizon)) for count in counts]
        for row, (count, rng) in enumerate(zip(counts, rngs)):
            observed = np.flatnonzero(~np.isnan(series[row]))
            times = np.append(observed, ends[row] + np.arange(horizon))
            n_draws = int(np.clip(count // 4, min(8, (count + 1) // 2), 32))
            picks = np.searchsorted(posteriors[row].cumsum(), (np.arange(n_draws) + 0.5) / n_draws)
            draws = rng.permutation(np.arange(count) // 2 % n_draws)
            for draw, pick in enumerate(picks):
                values, low, extent = mended[row]
                if extent < self.DRASTIC and draw % self.UNMENDED_EVERY == 1:
                    values, low, extent = series[row], 0, 1
                curve, best = divmod(pick, len(self.sets))
                factor, shape = factor_changes(variograms[best], times), (int(np.sum(draws == draw)), horizon)
                continued = self._continued(values[observed], self.STRENGTHS[curve], factor, shape, rng)
                paths[row][draws == draw] = low + extent * continued
        return paths

    def _posteriors(
        self, series: list[np.ndarray], variograms: np.ndarray
    ) -> tuple[list[tuple[np.ndarray, float, float]], np.ndarray]:
        """Return each series with its outliers pulled in, as `to_unit` gives it, and its posterior over the sets."""
        rough, mended = slice(self.ROUGH_SETS), []
        for values, fits in zip(series, self.fits(series, self.sets[rough]) + np.log(self.shares[:, rough])):
            curve, best = np.unravel_index(fits.argmax(), fits.shape)
            # An outlier would have set the range, and so how the logarithms curve the other values.
            mended.append(to_unit(self.mend(values, variograms[best], self.STRENGTHS[curve])))
        fits = self.fits([values for values, _, _ in mended], self.sets)
        return mended, softmax(self.TEMPER * fits + np.log(self.shares), axis=(1, 2))

    def _continued(
        self, values: np.ndarray, strength: float, factor: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
    ) -> np.ndarray:
        curved = self.curve(values, strength)
        (changes,) = self.continue_changes(factor, np.diff(curved)[None], np.array([len(values) - 1]), shape, rng)
        paths = curved[-1] + changes.cumsum(axis=1)
        # Growth that called for a logarithm seldom lasts, so it is slowed above the record.
        beyond = np.maximum(paths - np.log1p(strength), 0) if strength else 0
        return self.uncurve(paths - beyond + np.log1p(beyond), strength)


def _standard_sets(n_sets: int, n_parameters: int) -> np.ndarray:
    """Return the same normal points each time, with a mean of exactly 0 and a covariance of exactly 1."""
    points = np.random.default_rng(0).standard_normal((n_sets, n_parameters))
    return np.linalg.qr(points - points.mean(axis=0))[0] * np.sqrt(n_sets)


def to_unit(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return the values brought to run from 0 to 1, their lowest, and their range."""
    low, extent = float(np.nanmin(values)), float(np.nanmax(values) - np.nanmin(values))
    return (values - low) / (extent or 1), low, extent


def _to_last_observed(values: np.ndarray) -> np.ndarray:
    return values[: np.flatnonzero(~np.isnan(values))[-1] + 1]
