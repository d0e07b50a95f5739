"""A Gaussian model of a series with few parameters: noise, persistence, a wandering level and slope, and a season.

Each part is described by its variogram, g(k) = Var(x[t + k] - x[t]) / 2, which exists even where a covariance does
not. The parts' variograms add, and give the covariance of the changes between observed values. That covariance is
all that the likelihood and the conditioning need, so gaps cost nothing and the level is never estimated.
"""

import numpy as np
from scipy.linalg import lapack, toeplitz
from scipy.special import expit

# Prior mean and deviation of each parameter. The first seven are the logarithms of the parts' relative variances.
PRIOR = {
    "noise": (0.0, 2.5),
    "persistent": (-1.0, 2.5),
    "level": (-1.0, 2.5),
    "slope": (-4.0, 2.5),
    "drift": (-4.0, 2.5),
    "persistence": (0.5, 1.2),  # the logit of the persistent part's lag-one correlation
    "slope_persistence": (2.0, 1.2),  # the same for the slope
    "season": (0.0, 3.0),
    "season_change": (-2.0, 2.5),
    "smoothness": (1.5, 1.0),  # harmonic j of the season has a variance in proportion to j ** -smoothness
}
SEASON_MEMORY = 15  # cycles over which the changing part of the season forgets
RECENT_SHARE = 0.5  # of the noise estimate that comes from the latest steps
RECENT_STEPS = 18
JITTER = 1e-9


class StructuralModel:
    """Variograms up to `n_lags`, as functions of the parameters in `PRIOR`."""

    def __init__(self, n_lags: int, period: float | None) -> None:
        self.lags = np.arange(n_lags, dtype=float)
        self.period = period
        if period is not None:
            self.harmonics = np.arange(1.0, int(period / 2) + 1)
            self.waves = np.cos(2 * np.pi / period * np.outer(self.harmonics, self.lags))
            self.fading = np.exp(-self.lags / (SEASON_MEMORY * period))

    def variogram(self, parameters: np.ndarray) -> np.ndarray:
        lags, (noise, persistent, level, slope, drift) = self.lags, np.exp(parameters[:5])
        rho, phi = expit(parameters[5:7])
        total = noise * (lags > 0) + persistent * (1 - rho**lags) / (1 - rho) + level * lags + drift * lags**2
        total += slope * (lags * (1 + phi) / (1 - phi) - 2 * phi * (1 - phi**lags) / (1 - phi) ** 2)
        if self.period is not None:
            weights = self.harmonics ** -parameters[9]
            wave = weights @ self.waves / weights.sum()
            total += np.exp(parameters[7]) * (1 - wave) + np.exp(parameters[8]) * (1 - wave * self.fading)
        return total

    def factor(self, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor of the covariance of the changes between rising `times`."""
        variogram = self.variogram(parameters)
        if is_unbroken(times):  # the same matrix as below, which is then Toeplitz
            covariance = toeplitz(np.diff(np.append(variogram[1], variogram[: len(times)]), 2))
        else:
            covariance = -np.diff(np.diff(variogram[np.abs(times - times[:, None])], axis=0), axis=1)
        covariance.flat[:: len(covariance) + 1] *= 1 + JITTER
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The structural covariance is singular.")
        return factor


def is_unbroken(times: np.ndarray) -> bool:
    return bool(times[-1] - times[0] == len(times) - 1)


def sample_parameters(values: np.ndarray, period: float | None, n_sweeps: int, rng: np.random.Generator) -> np.ndarray:
    """Draw parameters (sets, ·) from their posterior, by Metropolis steps on one at a time.

    On a short record many mixtures of the parts fit about equally well and forecast differently. Keeping several,
    and not just the likeliest, makes the spread honest and the forecast steadier.
    """
    means, deviations = np.array(list(PRIOR.values())[: 7 if period is None else None]).T
    times = np.flatnonzero(~np.isnan(values))
    changes, model = np.diff(values[times]), StructuralModel(len(values), period)
    if not changes.any():
        return means[None]
    changes = changes / np.abs(changes).max()

    def log_posterior(parameters: np.ndarray) -> float:
        try:
            factor = model.factor(parameters, times)
        except np.linalg.LinAlgError:
            return -np.inf
        surprises = lapack.dtrtrs(factor, changes, lower=True)[0]
        fit = -np.log(factor.diagonal()).sum() - len(changes) / 2 * np.log(
            surprises @ surprises
        )  # scale integrated out
        return float(fit - 0.5 * (((parameters - means) / deviations) ** 2).sum())

    current, height, chain = means, log_posterior(means), []
    for _ in range(n_sweeps):
        jumps = deviations * rng.standard_normal(len(means)) * rng.choice([0.25, 1.0], len(means))
        for step, patience in zip(np.diag(jumps), rng.exponential(size=len(means))):
            proposed = log_posterior(current + step)
            if proposed + patience > height:
                current, height = current + step, proposed
        chain.append(current)
    return np.array(chain[: n_sweeps // 3 : -3])  # the first third is spent finding the posterior


def continue_changes(factor: np.ndarray, changes: np.ndarray, n_members: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the changes (n_members, steps) that follow known ones, (1 or n_members, known), given their joint factor.

    With changes = factor @ surprises, the known changes fix the first surprises and the rest are drawn. Their size
    is estimated from the known ones, with more weight on the latest, since calm and rough spells last.
    """
    known = changes.shape[1]
    surprises = lapack.dtrtrs(factor[:known, :known], changes.T, lower=True)[0].T
    weights = RECENT_SHARE * _fading(known, RECENT_STEPS) + (1 - RECENT_SHARE) / known
    dof = max(3.0, 1 / (weights @ weights))
    scales = np.sqrt(surprises**2 @ weights * dof / rng.chisquare(dof, n_members))
    drawn = scales[:, None] * rng.standard_normal((n_members, len(factor) - known))
    return surprises @ factor[known:, :known].T + drawn @ factor[known:, known:].T


def _fading(count: int, memory: float) -> np.ndarray:
    weights = np.exp(np.arange(-count, 0) / memory)
    return weights / weights.sum()
