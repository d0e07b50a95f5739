"""Conditioning a joint normal distribution, and shrinking, repairing and factoring its covariance."""

from typing import NamedTuple

import numpy as np

from .relevance import Moments, group_penalties

ROUNDING = 1e-13  # variances and eigenvalues below this share of their scale are zero
LEAST_RELEVANCE = 0.01  # of the most relevant group's


class Conditional(NamedTuple):
    """The future given the observed part of the past."""

    coef: np.ndarray  # S12 S22⁻¹, as (future, observed)
    covariance: np.ndarray  # S11 - S12 S22⁻¹ S21
    whitener: np.ndarray  # turns a centred past into coordinates whose squared length measures its leverage
    dof: float  # the effective number of coefficients


def to_correlation(covariance: np.ndarray, trust: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the correlation matrix and the deviations, taking 1 for a deviation of zero.

    An entry with a `trust` below 1 is scaled down by it, so that shrinkage pulls harder on its coefficient.
    """
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    deviations[deviations == 0] = 1
    deviations /= trust
    return covariance / deviations / deviations[:, None], deviations


def condition(
    covariance: np.ndarray,
    past: np.ndarray,
    future: np.ndarray,
    shrinkage: float = 0.0,
    trust: np.ndarray | float = 1.0,
) -> Conditional:
    """Regress the `future` entries on the `past` ones, by pseudo-inverse where these are collinear.

    The coefficients come from correlations multiplied by 1 - shrinkage. The covariance is that of the errors which
    those coefficients leave under the unshrunk matrix, so shrinkage does not blur a smooth series.
    """
    correlation, deviations = to_correlation(covariance, trust)
    # Under shrinkage a direction that the rows never took still counts: nothing is known there, so it has leverage.
    eigenvalues, vectors = _spectrum(correlation[np.ix_(past, past)], keep_null=shrinkage > 0)
    gains = (1 - shrinkage) / ((1 - shrinkage) * eigenvalues + shrinkage)
    cross = correlation[np.ix_(future, past)] @ vectors
    left = correlation[np.ix_(future, future)] - (cross * gains * (2 - gains * eigenvalues)) @ cross.T
    coef = (cross * gains) @ vectors.T
    uncertain = np.abs(np.diag(left)) > ROUNDING * (1 + (coef**2).sum(axis=1))
    scale = deviations[future] * uncertain
    return Conditional(
        coef=coef * deviations[future, None] / deviations[past],
        covariance=(left + left.T) / 2 * scale * scale[:, None],
        whitener=(vectors * np.sqrt(gains)) @ vectors.T / deviations[past, None],
        dof=float(gains @ eigenvalues),
    )


def _spectrum(correlation: np.ndarray, keep_null: bool = False) -> tuple[np.ndarray, np.ndarray]:
    eigenvalues, vectors = np.linalg.eigh(correlation)
    kept = eigenvalues > ROUNDING * eigenvalues.max(initial=1)
    return (eigenvalues * kept, vectors) if keep_null else (eigenvalues[kept], vectors[:, kept])


def best_shrinkage(covariance: np.ndarray, n_past: int, n_rows: float, trust: np.ndarray | float = 1.0) -> float:
    """Choose the shrinkage with the lowest GCV, n RSS / (n - dof)², among those that leave spare rows."""
    correlation, _ = to_correlation(covariance, trust)
    eigenvalues, vectors = _spectrum(correlation[:n_past, :n_past])
    candidates = np.concatenate([[0], 1 / (1 + np.logspace(7, -3, 41)), [1]])[:, None]
    smoothers = (1 - candidates) * eigenvalues / ((1 - candidates) * eigenvalues + candidates)
    explained = ((correlation[n_past:, :n_past] @ vectors) ** 2).mean(axis=0) / eigenvalues
    errors = 1 - (smoothers * (2 - smoothers)) @ explained
    errors[errors < 1e2 * ROUNDING] = 0
    # Counting each coefficient 1.4 times is the usual guard against GCV's occasional severe overfit.
    spare = n_rows - 1 - 1.4 * smoothers.sum(axis=1)
    scores = np.where((spare >= n_rows / 2) | (errors == 0) & (spare >= 1), errors / np.maximum(spare, 1) ** 2, np.inf)
    return float(candidates[scores.argmin(), 0])


def find_relevance(
    covariance: np.ndarray, groups: np.ndarray, horizon: int, n_rows: float, trust: np.ndarray
) -> np.ndarray:
    """Return how large the evidence makes the coefficients of each predictor's group, relative to the largest.

    After the predictors, the covariance holds `horizon` leads of each target. A group counts for as much as it does
    for the total over the leads of any one target.
    """
    correlation, size = to_correlation(covariance, trust)[0] * n_rows, len(groups)
    relevance = np.full(size, LEAST_RELEVANCE)
    for leads in np.array_split(np.arange(size, len(covariance)), max(1, (len(covariance) - size) // horizon)):
        cross, total = correlation[:size, leads].sum(axis=1), correlation[np.ix_(leads, leads)].sum()
        penalties = group_penalties(Moments(correlation[:size, :size], cross, total, round(n_rows), horizon), groups)
        relevance = np.maximum(relevance, np.sqrt(penalties.min() / penalties))
    return relevance


def lowest_eigenvalue(covariance: np.ndarray) -> float:
    """Return the lowest eigenvalue of the correlation matrix, or 0 if none is negative beyond rounding."""
    lowest = np.linalg.eigvalsh(to_correlation(covariance)[0]).min(initial=0)
    return float(lowest) if lowest < -1e-8 else 0.0


def repair(covariance: np.ndarray) -> np.ndarray:
    """Make a matrix positive definite while keeping its variances.

    The most negative eigenvalue shows how far the table is off, so smaller ones carry no information and are raised
    to its size. Raising them only to zero would claim that some combinations are known exactly.
    """
    correlation, _ = to_correlation(covariance)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    mended, _ = to_correlation((vectors * np.maximum(eigenvalues, abs(eigenvalues[0]))) @ vectors.T)
    deviations = np.sqrt(np.diag(covariance))
    return mended * deviations * deviations[:, None]


def square_root(covariance: np.ndarray) -> np.ndarray:
    """Return R with Rᵀ R = covariance. The symmetric root does not depend on the signs of eigenvectors."""
    eigenvalues, vectors = _spectrum(to_correlation(covariance)[0])
    return (vectors * np.sqrt(eigenvalues)) @ vectors.T * np.sqrt(np.maximum(np.diag(covariance), 0))
