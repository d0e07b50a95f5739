"""Stationary covariances, whose Toeplitz form spares a factorization."""

import numpy as np
from numpy.lib.stride_tricks import as_strided


def symmetric_toeplitz(lagged: np.ndarray) -> np.ndarray:
    both_ways = np.concatenate([lagged[:0:-1], lagged])
    return as_strided(both_ways[len(lagged) - 1 :], (len(lagged),) * 2, (-lagged.itemsize, lagged.itemsize)).copy()


def whiten(autocovariances: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the standardized one-step errors of `values` (n,), and their deviations, under many models at once.

    Both are (models, n), like `autocovariances`; values (n, columns) give errors (models, n, columns). They equal L⁻¹
    values and the diagonal of L, for the Cholesky factor L of each covariance, but Durbin's recursion takes O(n²) and
    steps all models together. A singular one gives NaN.
    """
    lagged, size = np.ascontiguousarray(autocovariances.T), len(values)
    backwards, errors = values[::-1].T.copy(), np.zeros((*values.shape, lagged.shape[1]))
    coef, variances = np.zeros((2, *lagged.shape))
    values = values[..., None]
    errors[0], variances[0] = values[0], lagged[0]
    with np.errstate(all="ignore"):
        for order in range(1, size):
            earlier = coef[: order - 1]
            partial = (lagged[order] - np.einsum("km,km->m", earlier, lagged[order - 1 : 0 : -1])) / variances[
                order - 1
            ]
            earlier -= partial * earlier[::-1]
            coef[order - 1] = partial
            variances[order] = variances[order - 1] * (1 - partial * partial)
            errors[order] = values[order] - backwards[..., size - order :] @ coef[:order]
        deviations = np.sqrt(np.where(variances > 0, variances, np.nan))
    return np.moveaxis(errors / (deviations if errors.ndim == 2 else deviations[:, None]), -1, 0), deviations.T
