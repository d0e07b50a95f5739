"""Pooling ensembles from several models, and calibrating the pool's spread."""

import numpy as np

from .scores import crps_values

SMALLEST_WEIGHT = 0.03
FACTORS = np.exp(np.linspace(-0.7, 0.9, 17))
PRIOR_FACTOR = 1.05  # a pool scores a little too well on the values that chose it
PRIOR_CASES = 30


def pool_weights(losses: np.ndarray, priors: np.ndarray, evidence: float) -> np.ndarray:
    """Return weights in proportion to prior * loss ** -evidence: the priors for no evidence, the best for much."""
    logs = np.log(priors) - evidence * np.log(losses / losses.min())
    weights = np.exp(logs - logs.max())
    weights[weights < SMALLEST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def share_out(weights: np.ndarray, total: int) -> np.ndarray:
    """Split `total` members into whole numbers, each within one of its exact share."""
    return np.diff(np.floor(np.cumsum(weights) / weights.sum() * total + 0.5).astype(int), prepend=0)


def stretch(paths: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """Scale paths (origins, members, leads) about their median. Members keep their order, so paths stay coherent."""
    median = np.median(paths, axis=1, keepdims=True)
    return median + factors * (paths - median)


def spread_factors(paths: np.ndarray, outcomes: np.ndarray, cases: float) -> np.ndarray:
    """Return the stretch for each lead that gives the lowest CRPS at that lead and those around it.

    `cases` is the number of independent outcomes; with few, the factors stay near `PRIOR_FACTOR`.
    """
    losses = np.array([np.nansum(crps_values(outcomes, stretch(paths, f), fair=True), axis=0) for f in FACTORS])
    typical = losses.mean(axis=0)
    varies = np.ptp(losses, axis=0) > 1e-6 * typical
    if not varies.any():
        return np.ones(paths.shape[2])
    leads = np.arange(paths.shape[2])
    nearness = np.exp(-0.5 * ((leads[varies, None] - leads) / (len(leads) / 3)) ** 2)
    best = FACTORS[(losses[:, varies] / typical[varies] @ nearness).argmin(axis=0)]
    trust = cases / (cases + PRIOR_CASES)
    return best**trust * PRIOR_FACTOR ** (1 - trust)
