"""Coefficients and a spread that vary smoothly with the season, as one cosine and one sine."""

import numpy as np

SCORING_STEPS = 4
SPREAD_PRIOR = 0.5  # the deviation expected of a wave's coefficient in the log variance
LARGEST_SURPRISE = 25  # in variances, so that one outlier does not set a season's spread


def seasonal_terms(centred: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return each wave times every column, then the waves themselves. A regression on them has seasonal weights."""
    return np.hstack([(waves[:, :, None] * centred[:, None]).reshape(len(waves), -1), waves])


def fit_log_variance(errors: np.ndarray, waves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return b, (1 + waves, outputs), such that an error's variance is exp(b0 + waves @ b) times the overall one.

    This is Fisher scoring of the normal likelihood, with a ridge that shrinks a weak season to none.
    """
    variances = np.average(errors**2, axis=0, weights=weights)
    ratios = np.divide(errors**2, variances, out=np.ones(errors.shape), where=variances > 0)
    design = np.column_stack([np.ones(len(waves)), waves])
    ridge = np.diag(np.append(0, np.full(waves.shape[1], 2 / SPREAD_PRIOR**2)))
    inverse = np.linalg.inv((design.T * weights) @ design + ridge)
    coef = np.zeros((design.shape[1], errors.shape[1]))
    for _ in range(SCORING_STEPS):
        surprises = np.minimum(ratios * np.exp(-design @ coef), LARGEST_SURPRISE)
        coef += inverse @ ((design.T * weights) @ (surprises - 1) - ridge @ coef)
    coef[0] -= np.log(np.average(np.exp(design @ coef), axis=0, weights=weights))
    return coef
