"""A linear regression that learns from the evidence how far to shrink each group of predictors.

The coefficients of a group share one prior variance (automatic relevance determination). A penalty is the variance of
the noise over that prior variance.
"""

from typing import NamedTuple

import numpy as np

SWEEPS = 10
FIRST_PENALTY = 10.0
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

    def keeping(self, kept: np.ndarray) -> "Moments":
        return self._replace(gram=self.gram[np.ix_(kept, kept)], cross=self.cross[kept])

    def posterior(self, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the coefficients, their covariance over the noise's variance, and that variance."""
        covariance = np.linalg.inv(self.gram + np.diag(penalties))
        coef = covariance @ self.cross
        left = max(self.total - coef @ (2 * self.cross - self.gram @ coef), 1e-12 * self.total, 1e-30)
        used = len(coef) - penalties @ np.diag(covariance)
        return coef, covariance, left / max(self.n_rows / self.overlap - used, 2)


def group_penalties(
    moments: Moments, groups: np.ndarray, start: np.ndarray | None = None, sweeps: int = SWEEPS
) -> np.ndarray:
    """Return a penalty for each predictor, equal within a group, by MacKay's fixed point for the evidence."""
    penalties = np.full(len(groups), FIRST_PENALTY * moments.overlap) if start is None else start
    for _ in range(sweeps):
        coef, covariance, noise = moments.posterior(penalties)
        used = np.bincount(groups, 1 - penalties * np.diag(covariance))
        penalties = (noise * (used + 1e-9) / (np.bincount(groups, coef**2) + 1e-14 * noise))[groups]
        penalties = penalties.clip(LEAST_PENALTY * moments.n_rows, MOST_PENALTY * moments.n_rows)
    return penalties


def relevant_groups(moments: Moments, groups: np.ndarray, optional: np.ndarray, threshold: float) -> np.ndarray:
    """Return those `optional` groups whose log Bayes factor, given the others that stay, reaches `threshold`.

    The weakest goes first, and the rest are weighed again, so that of two twins one stays.
    """
    penalties = group_penalties(moments, groups)
    while len(optional):
        coef, covariance, noise = moments.posterior(penalties)
        factors = []
        for group in optional:
            own = groups == group
            block = covariance[np.ix_(own, own)]
            fit = coef[own] @ np.linalg.solve(block, coef[own]) / noise
            factors.append((fit + np.linalg.slogdet(block * penalties[own])[1]) / 2)
        if min(factors) >= threshold:
            break
        weakest = optional[np.argmin(factors)]
        kept, optional = groups != weakest, optional[optional != weakest]
        moments, groups = moments.keeping(kept), groups[kept]
        penalties = group_penalties(moments, groups, penalties[kept], sweeps=1)
    return optional
