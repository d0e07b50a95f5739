"""Pooling ensembles from several models, and calibrating the pool's spread."""

import numpy as np

from .scores import crps_values

SMALLEST_WEIGHT = 0.03
DIVERSITY_CREDIT = 0.8  # below 1, or a useless model could join at no cost
FACTORS = np.exp(np.linspace(-0.7, 0.9, 17))
PRIOR_FACTOR = 1.05  # a pool scores a little too well on the values that chose it
PRIOR_CASES = 30


def pool_weights(losses: np.ndarray, distances: np.ndarray, priors: np.ndarray, evidence: float) -> np.ndarray:
    """Return weights in proportion to prior * cost ** -evidence: the priors for no evidence, the cheapest for much.

    A pool's CRPS is Σ w_i loss_i - ½ Σ w_i w_j distance_ij. So a model's cost to the pool is its own loss less its
    distance from the others, and one that errs differently earns a place beside a better one.
    """
    weights = priors / priors.sum()
    for _ in range(300):
        costs = np.maximum(losses - DIVERSITY_CREDIT * distances @ weights, 0.1 * losses)
        target = priors * (costs / costs.min()) ** -evidence
        weights += 0.05 * (target / target.sum() - weights)  # small steps, since the costs depend on the weights
    weights[weights < SMALLEST_WEIGHT] = 0
    return weights / weights.sum()


def distances_between(ensembles: list[np.ndarray], counted: np.ndarray) -> np.ndarray:
    """Return the energy distances E|X - Y| - (E|X - X'| + E|Y - Y'|) / 2 between models, at the `counted` leads."""
    members = [paths.swapaxes(1, 2)[counted] for paths in ensembles]
    turned = [np.roll(values, 1, axis=1) for values in members]  # so that no member is paired with itself
    apart = np.array([[np.abs(one - other).mean() for other in turned] for one in members])
    return np.maximum((apart + apart.T - apart.diagonal() - apart.diagonal()[:, None]) / 2, 0)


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
