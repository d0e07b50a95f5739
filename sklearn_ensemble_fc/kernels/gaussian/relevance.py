"""A linear regression that learns from the evidence how far to shrink each group of predictors.

The coefficients of a group share one prior variance (automatic relevance determination). A penalty is the variance of
the noise over that prior variance.
"""

from typing import NamedTuple

import numpy as np

SWEEPS = 10
FIRST_PENALTY = 10.0
USUAL_PENALTY = 300.0  # that of a predictor which explains a third of a percent of the noise
LEAST_PENALTY, MOST_PENALTY = 1e-8, 1e3  # for each row


class Moments(NamedTuple):
    """The weighted sums of products of centred predictors and outcomes."""

    gram: np.ndarray
    cross: np.ndarray
    total: float
    n_rows: int
    overlap: float  # how many neighbouring rows share one error, and so count as one

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, weights: np.ndarray, overlap: float) -> "Moments":
        roots = np.sqrt(weights)
        X, y = X * roots[:, None], (y - np.average(y, weights=weights)) * roots
        return cls(X.T @ X, X.T @ y, float(y @ y), len(y), overlap)

    def posterior(self, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the coefficients, how far the rows determine each (0 to 1), and the variance of the noise."""
        covariance = np.linalg.inv(self.gram + np.diag(penalties))
        coef, determined = covariance @ self.cross, 1 - penalties * np.diag(covariance)
        left = max(self.total - coef @ (2 * self.cross - self.gram @ coef), 1e-12 * self.total, 1e-30)
        return coef, determined, left / max(self.n_rows / self.overlap - determined.sum(), 2)


def group_penalties(moments: Moments, groups: np.ndarray, caution: float = 1e-9) -> np.ndarray:
    """Return a penalty for each predictor, equal within a group, by MacKay's fixed point for the evidence.

    Each group also counts `caution` imagined coefficients of the usual size, which steadies it when rows are few.
    """
    penalties = np.full(len(groups), FIRST_PENALTY * moments.overlap)
    for _ in range(SWEEPS):
        coef, determined, noise = moments.posterior(penalties)
        sizes = np.bincount(groups, coef**2) / noise + caution / (USUAL_PENALTY * moments.overlap)
        penalties = ((np.bincount(groups, determined) + caution) / sizes)[groups]
        penalties = penalties.clip(LEAST_PENALTY * moments.n_rows, MOST_PENALTY * moments.n_rows)
    return penalties
