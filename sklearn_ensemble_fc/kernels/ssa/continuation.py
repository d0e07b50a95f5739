"""Continuing a series from an orthonormal basis U of its signal, (L, rank).

With π the last row of U and U' the rest, every vector in the span has its last entry given by the others, through
the recurrence R = U' π / (1 - |π|²). That needs |π|² < 1.
"""

import numpy as np

from .esprit import shift_matrix


def orthonormal_span(vectors: np.ndarray) -> np.ndarray:
    """Return a basis (L, rank) for the span of vectors (count, L), which centring leaves oblique."""
    if not len(vectors):
        return vectors.T
    left, values, _ = np.linalg.svd(vectors.T, full_matrices=False)
    return left[:, values > 1e-7]


def signal_basis(vectors: np.ndarray, singular_values: np.ndarray, signal: list[int]) -> np.ndarray:
    """Return a basis (L, rank) for the components in `signal`, less those that are zero and so have no direction."""
    return orthonormal_span(vectors[[index for index in signal if singular_values[index] > 0]])


def verticality(basis: np.ndarray) -> float:
    return float(basis[-1] @ basis[-1])


def recurrence(basis: np.ndarray) -> np.ndarray:
    """Return the weights of the L - 1 values before a value, the oldest first."""
    return basis[:-1] @ basis[-1] / (1 - verticality(basis))


def recurrent_forecast(basis: np.ndarray, series: np.ndarray, horizon: int) -> np.ndarray:
    weights = recurrence(basis)
    order = len(weights)
    values = np.append(series[-order:], np.empty(horizon))
    for step in range(horizon):
        values[order + step] = weights @ values[step : order + step]
    return values[order:]


def vector_forecast(basis: np.ndarray, last_vectors: np.ndarray, horizon: int) -> np.ndarray:
    """Continue lagged vectors (..., L) inside the span, and average the anti-diagonals of those new vectors.

    One step multiplies a vector's coordinates w by the matrix P that best shifts the basis. An anti-diagonal's mean
    is then g Pʰ w, with g = Σ U[L-1-i] Pⁱ / L the same for every lead h.
    """
    shift = shift_matrix(basis)
    averager = np.zeros(basis.shape[1])
    for row in basis:
        averager = averager @ shift + row
    readers = np.empty((horizon, len(averager)))
    for step in range(horizon):
        readers[step] = averager = averager @ shift
    return last_vectors @ basis @ readers.T / len(basis)
