"""Drawing from a posterior with few calls of its likelihood, each for a whole population of parameters."""

from collections.abc import Callable

import numpy as np

POPULATION = 64
EFFECTIVE_SHARE = 0.25  # of a population that its weights must keep in play
INERTIA = 0.4  # of the proposal's covariance that is kept from one round to the next
TEMPERS = 0.5 ** np.arange(0, 20, 0.5)


def sample_posterior(
    log_likelihoods: Callable[[np.ndarray], np.ndarray],
    size: int,
    n_rounds: int,
    n_draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return (n_draws, size) under a standard normal prior, by adaptive importance sampling.

    Each round draws a population from a normal proposal, and moves the proposal to its weighted moments. The weights
    are tempered so that no few draws take over, and so the result errs towards the wider earlier proposals.
    """
    mean, covariance = np.zeros(size), np.eye(size)
    for _ in range(n_rounds):
        shocks = rng.standard_normal((POPULATION // 2, size))
        shocks = np.vstack([shocks, -shocks])  # in pairs, so that chance alone does not move the mean
        draws = mean + shocks @ np.linalg.cholesky(covariance).T
        weights = _tempered(log_likelihoods(draws) + ((shocks**2).sum(axis=1) - (draws**2).sum(axis=1)) / 2)
        # Deviations from the old mean keep the proposal wide along the way that it is moving.
        covariance = INERTIA * covariance + (1 - INERTIA) * ((draws - mean).T * weights) @ (draws - mean)
        mean = weights @ draws
    points = (rng.random() + np.arange(n_draws)) / n_draws
    return draws[np.searchsorted(np.cumsum(weights), points).clip(max=POPULATION - 1)]


def _tempered(log_weights: np.ndarray) -> np.ndarray:
    """Return the weights to the highest power, up to 1, that leaves enough draws effective."""
    log_weights = np.where(np.isfinite(log_weights), log_weights, -1e30)
    weights = np.exp(TEMPERS[:, None] * (log_weights - log_weights.max()))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights[np.argmax(1 / (weights**2).sum(axis=1) >= EFFECTIVE_SHARE * POPULATION)]
