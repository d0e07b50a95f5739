"""Rotating SSA components within their span, so that parts of equal strength separate.

The SVD mixes parts whose singular values are close. Each function here takes orthonormal vectors U, (rank, L), and
the Gram matrices of their projections V = U X, and returns a matrix T whose columns combine them into new vectors.
"""

import numpy as np
from scipy.linalg import eigh, schur
from scipy.sparse.csgraph import connected_components

from .esprit import shift_matrix

ROTATIONS = (None, "esprit", "derivative")
# Roots whose terms drift apart by less than this many radians along the series are one: noise splits the double root
# of a line into two, and their separate terms would be huge and cancel.
RESOLUTION = np.pi


def esprit_rotation(vectors: np.ndarray, gram: np.ndarray, length: int, modulo_constant: bool) -> np.ndarray:
    """Give each cluster of roots its own components (EOSSA), the strongest cluster first.

    Double centring has taken the constant out of the vectors, so they shift into each other only up to a constant.
    """
    constant = np.full((int(modulo_constant), vectors.shape[1]), vectors.shape[1] ** -0.5)
    shift = shift_matrix(np.vstack([vectors, constant]).T)[: len(vectors), : len(vectors)]
    spans = _invariant_spans(shift, RESOLUTION / length)
    duals = np.split(np.linalg.inv(np.hstack(spans)), np.cumsum([span.shape[1] for span in spans])[:-1])
    found = [np.linalg.eigh(dual @ gram @ dual.T) for dual in duals]  # an SVD within each cluster
    order = np.argsort([-energies.sum() for energies, _ in found], kind="stable")
    return np.hstack([spans[index] @ found[index][1][:, ::-1] for index in order])


def _invariant_spans(shift: np.ndarray, distance: float) -> list[np.ndarray]:
    """Return an orthonormal basis for each cluster of eigenvalues, conjugates together."""
    roots = np.linalg.eigvals(shift)
    upper = roots.real + 1j * np.abs(roots.imag)
    count, cluster = connected_components(np.abs(upper - upper[:, None]) < distance, directed=False)

    def span(label: int) -> np.ndarray:
        def inside(real: float, imaginary: float) -> bool:
            return bool(cluster[np.abs(upper - complex(real, abs(imaginary))).argmin()] == label)

        # Schur vectors stay independent where the eigenvectors of a repeated root do not.
        _, vectors, size = schur(shift, sort=inside)
        return vectors[:, :size]

    return [span(label) for label in range(count)]


def derivative_rotation(gram: np.ndarray, change_gram: np.ndarray) -> np.ndarray:
    """Sort the projections by how fast they change for their size (FOSSA), the slowest first.

    `change_gram` is the Gram matrix of their first differences. Strength plays no part, and frequency all.
    """
    sizes = np.sqrt(np.diag(gram))
    scale = np.outer(sizes, sizes)
    _, weights = eigh(change_gram / scale, gram / scale)
    return gram @ (weights / sizes[:, None])
