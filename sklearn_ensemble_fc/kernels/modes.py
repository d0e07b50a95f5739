"""Principal components of a table that comes a block of columns at a time, and projections with gaps."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

SKETCH_VALUES = 2**20  # so a table of up to 1,024 rows loses nothing to its sketch
NEGLIGIBLE = 1e-12  # of the largest variance: a component below this is rounding
LEAST_NOISE = 1e-6  # of the variance, so that gaps can be filled where the components leave nothing out


def leading_factor(table: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` left singular vectors, the largest first, each times its singular value."""
    wide = table.shape[1] > len(table)
    gram = table @ table.T if wide else table.T @ table
    energies, vectors = eigh(gram, subset_by_index=(max(len(gram) - count, 0), len(gram) - 1))
    kept = np.flatnonzero(energies > max(NEGLIGIBLE * energies[-1], 0))[::-1]
    return vectors[:, kept] * np.sqrt(energies[kept]) if wide else table @ vectors[:, kept]


class Sketch:
    """A few columns with the same `count` leading left singular vectors and values as all those that were added."""

    def __init__(self, n_rows: int, count: int) -> None:
        self.rank = max(4 * count, SKETCH_VALUES // n_rows)
        self.parts: list[np.ndarray] = []

    def add(self, columns: np.ndarray) -> None:
        self.parts.append(columns)
        if sum(part.shape[1] for part in self.parts) > 2 * self.rank:
            self.parts = [leading_factor(np.hstack(self.parts), self.rank)]


class Components(NamedTuple):
    """The `amplitudes` (rows, k) of a table whose columns' variances sum to 1, and the `shares` that they explain.

    Amplitudes have unit variance, and are NaN in the rows that are not `usable`.
    """

    amplitudes: np.ndarray
    shares: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, parts: list[np.ndarray], count: int, usable: np.ndarray) -> "Components":
        factor = np.where(usable[:, None], leading_factor(np.hstack(parts) * usable[:, None], count), np.nan)
        shares = np.nanmean(factor**2, axis=0)
        return cls(factor / np.sqrt(shares), shares, usable)

    def regress(self, columns: np.ndarray) -> np.ndarray:
        """Return the coefficients (columns, k) of some columns, which may have gaps."""
        seen, basis = columns[self.usable].T, self.amplitudes[self.usable]
        ridge = max(1 - self.shares.sum(), LEAST_NOISE) / self.shares
        return project(np.nan_to_num(seen) @ basis, np.packbits(np.isnan(seen), axis=1), basis, ridge)

    def filled(self, columns: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(columns), np.nan_to_num(self.amplitudes) @ self.regress(columns).T, columns)


def project(products: np.ndarray, gaps: np.ndarray, basis: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Return the least-squares coefficients on `basis` (entries, k) of vectors whose gaps are at their expected values.

    `products` (vectors, k) are those of the observed entries with the basis, and `gaps` (vectors, bytes) marks the
    others in packed bits. `ridge` is the variance of the noise over that of each coefficient.
    """
    gram, products = basis.T @ basis, products.copy()
    for vector in np.flatnonzero(gaps.any(axis=1)):
        unseen = basis[np.unpackbits(gaps[vector], count=len(basis)).view(bool)]
        lost = unseen.T @ unseen
        products[vector] += lost @ np.linalg.solve(gram - lost + np.diag(ridge), products[vector])
    return products @ np.linalg.pinv(gram, 1e-14, hermitian=True)
