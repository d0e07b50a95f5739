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


def recurrent_forecast(basis: np.ndarray, series: np.ndarray, horizon: int) -> np.ndarray:
    recurrence = basis[:-1] @ basis[-1] / (1 - verticality(basis))
    order = len(recurrence)
    values = np.append(series[-order:], np.empty(horizon))
    for step in range(horizon):
        values[order + step] = recurrence @ values[step : order + step]
    return values[order:]


def vector_forecast(basis: np.ndarray, last_vector: np.ndarray, horizon: int) -> np.ndarray:
    """Continue the lagged vectors inside the span, and average the anti-diagonals of those new vectors.

    One step multiplies a vector's coordinates w by the matrix P that best shifts the basis. An anti-diagonal's mean
    is then g Pʰ w, with g = Σ U[L-1-i] Pⁱ / L the same for every lead h.
    """
    shift = shift_matrix(basis)
    averager = np.zeros(basis.shape[1])
    for row in basis:
        averager = averager @ shift + row
    coordinates, values = last_vector @ basis, np.empty(horizon)
    for step in range(horizon):
        coordinates = shift @ coordinates
        values[step] = averager @ coordinates / len(basis)
    return values
