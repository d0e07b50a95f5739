"""The roots of a signal, from the shift invariance of its basis (ESPRIT).

A series of finite rank is a sum of terms c zᵗ. Moving a window on by one step multiplies each term by its root z, so
the roots are the eigenvalues of the matrix P that shifts a basis U of the windows: U[:-1] P = U[1:].
"""

import numpy as np


def shift_matrix(basis: np.ndarray) -> np.ndarray:
    """Return the least-squares P for a basis (L, rank)."""
    return np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]


def esprit_roots(basis: np.ndarray) -> np.ndarray:
    """Return the roots, the largest modulus first, and of a conjugate pair the upper one first."""
    roots = np.linalg.eigvals(shift_matrix(basis)).astype(complex)
    return roots[np.lexsort((-roots.imag, -np.abs(roots.imag), -np.abs(roots)))]


def modes(roots: np.ndarray, length: int) -> np.ndarray:
    """Return the terms zᵗ as columns (length, roots), each scaled so that its largest modulus is 1."""
    peaks = np.where(np.abs(roots) > 1, length - 1, 0)
    return roots.astype(complex) ** (np.arange(length)[:, None] - peaks)


def fit_terms(series: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Return the least-squares terms c zᵗ of a series, (N, roots). They sum to its signal."""
    columns = modes(roots, len(series))
    return columns * np.linalg.lstsq(columns, series.astype(complex), rcond=None)[0]
