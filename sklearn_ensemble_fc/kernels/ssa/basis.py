"""Solvers for the leading singular vectors of trajectory matrices."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from ..blocks import blocks
from ..linalg import fix_signs
from .hankel import Trajectories, autocovariances, gram_matrices, moving_sums
from .lanczos import basis_size, leading_eigenpairs

SOLVERS = ("auto", "svd", "dense", "lanczos")
CENTRING_COMPONENTS = {None: 0, "single": 1, "double": 2}
# A singular value below this share of the largest is rounding. Solvers that square the matrix lose half the digits.
ZERO = {"svd": 1e-13, "dense": 1e-7, "lanczos": 1e-7}


@dataclass(frozen=True)
class BasisSolver:
    """Finds singular values (sets, count) and vectors (sets, count, L) for sets of series, (sets, rows, N).

    The rows of a set share a basis. Centring components come first.
    """

    window: int
    kind: str
    centering: str | None
    method: str
    memory: int
    workers: int
    seed: int

    def solve(self, series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        size = np.abs(series).max(axis=(1, 2), keepdims=True)
        size = 2.0 ** np.frexp(size)[1]  # a power of two scales without rounding, and keeps squares within range
        series = series / size
        fixed_values, fixed_vectors = self._centring(series)
        if self.centering is not None:
            series = series - series.mean(axis=2, keepdims=True)
        wanted = count - fixed_values.shape[1]
        values, vectors = np.empty((len(series), 0)), np.empty((len(series), 0, self.window))
        if wanted > 0:
            values, vectors = getattr(self, f"_{self.method}")(series, wanted)
            vectors = self._widen(vectors)
            if self.kind == "toeplitz":
                values, vectors = self._order_by_projection(series, vectors)
            values = np.where(values > ZERO[self.method] * values.max(axis=1, keepdims=True), values, 0)
        values, vectors = np.hstack([fixed_values, values]), np.hstack([fixed_vectors, vectors])
        values = np.where(values > ZERO["svd"] * values.max(axis=1, keepdims=True), values, 0)
        return values[:, :count] * size[:, 0], fix_signs(vectors[:, :count])

    def _centring(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Describe the components of the row means and the column means."""
        count, n_lagged = CENTRING_COMPONENTS[self.centering], series.shape[2] - self.window + 1
        values, vectors = np.empty((len(series), count)), np.full((len(series), count, self.window), self.window**-0.5)
        if count:
            means = moving_sums(series, n_lagged) / n_lagged
            values[:, 0] = np.sqrt(n_lagged * (means**2).sum(axis=(1, 2)))
            norms = np.linalg.norm(means.mean(axis=1), axis=1, keepdims=True)
            np.divide(means.mean(axis=1), norms, out=vectors[:, 0], where=norms > 0)
        if count == 2:
            sums = moving_sums(series - series.mean(axis=2, keepdims=True), self.window)
            values[:, 1] = np.sqrt(((sums - sums.mean(axis=2, keepdims=True)) ** 2).sum(axis=(1, 2)) / self.window)
        return values, vectors

    @property
    def _size(self) -> int:
        """The dimension that the solvers work in. Double centring has taken the constant vector out of it."""
        return self.window - (self.centering == "double")

    def _narrow(self, vectors: np.ndarray) -> np.ndarray:
        return _reflect(vectors)[..., 1:] if self.centering == "double" else vectors

    def _widen(self, vectors: np.ndarray) -> np.ndarray:
        return _reflect(np.insert(vectors, 0, 0, axis=-1)) if self.centering == "double" else vectors

    def _svd(self, series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The SVD of a triangular factor, built from a block of lagged vectors at a time. The most accurate."""
        if self.kind == "toeplitz":
            return self._dense(series, count)
        values, vectors = np.zeros((len(series), count)), np.zeros((len(series), count, self._size))
        for index, rows in enumerate(series):
            lagged = sliding_window_view(rows, self.window, axis=1)
            means = lagged.mean(axis=1) if self.centering else np.zeros((len(rows), 1))
            factor = np.empty((0, self._size))
            for block in blocks(lagged.shape[0] * lagged.shape[1], 8 * self.window, self.memory):
                row, lag = np.divmod(np.arange(block.start, block.stop), lagged.shape[1])
                part = self._narrow(lagged[row, lag] - means[row])
                factor = np.asarray(np.linalg.qr(np.vstack([factor, part]), mode="r"))
            _, singular, right = np.linalg.svd(factor, full_matrices=False)
            values[index], vectors[index] = singular[:count], right[:count]
        return values, vectors

    def _dense(self, series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvectors of the L-by-L lag covariance, for all sets in one batch."""
        if self.kind == "toeplitz":
            lags = np.arange(self.window)
            gram = autocovariances(series, self.window).mean(axis=1)[:, np.abs(lags - lags[:, None])]
        else:
            gram = gram_matrices(series, self.window)
            if self.centering is not None:
                n_lagged = series.shape[2] - self.window + 1
                sums = moving_sums(series, n_lagged)
                gram -= sums.swapaxes(1, 2) @ sums / n_lagged
        values, vectors = _top_eigenpairs(self._narrow(self._narrow(gram).swapaxes(1, 2)), count)
        return np.sqrt(values[:, ::-1][:, :count].clip(min=0)), vectors.swapaxes(1, 2)[:, ::-1][:, :count]

    def _lanczos(self, series: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Lanczos iteration on FFT products, which needs no matrix at all."""
        values, vectors = zip(*(self._lanczos_one(rows, count) for rows in series))
        return np.sqrt(np.clip(values, 0, None)), np.array(vectors)

    def _lanczos_one(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        if self.kind == "toeplitz":
            # A Toeplitz matrix is the trajectory matrix of its mirrored first row, with the columns reversed.
            lagged = autocovariances(rows, self.window).mean(axis=0)
            matrix = Trajectories(np.append(lagged[:0:-1], lagged)[None], self.window, False, self.workers)
        else:
            matrix = Trajectories(rows, self.window, self.centering is not None, self.workers)

        def product(vector: np.ndarray) -> np.ndarray:
            vector = self._widen(vector)
            if self.kind == "toeplitz":
                return self._narrow(matrix.project(matrix.fourier.forward(vector[::-1]))[0, 0])
            return self._narrow(matrix.gram_product(vector))

        return leading_eigenpairs(product, self._size, count, np.random.default_rng(self.seed))

    def _order_by_projection(self, series: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centred = self.centering is not None
        matrices = (Trajectories(rows, self.window, centred, self.workers) for rows in series)
        norms = np.array([matrix.projection_norms(own) for matrix, own in zip(matrices, vectors)])
        order = np.argsort(-norms, axis=1, kind="stable")
        return np.take_along_axis(norms, order, axis=1), np.take_along_axis(vectors, order[..., None], axis=1)


def _top_eigenpairs(matrices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Like `eigh`, but with only the last `count` pairs when they are few, which is quicker."""
    size = matrices.shape[1]
    if 4 * count <= size:
        found = [lapack.dsyevx(matrix, range="I", il=size - count + 1, iu=size) for matrix in matrices]
        values, vectors, counts, _, failures = map(np.array, zip(*found))
        if (counts == count).all() and not failures.any():
            return values[:, :count], vectors
    return np.linalg.eigh(matrices)


def _reflect(vectors: np.ndarray) -> np.ndarray:
    """Apply the Householder reflection that swaps the constant unit vector with the first axis."""
    normal = np.full(vectors.shape[-1], vectors.shape[-1] ** -0.5)
    normal[0] -= 1
    return vectors - np.multiply.outer(vectors @ normal, 2 * normal / (normal @ normal))


def choose_method(window: int, n_lagged: int, count: int, kind: str, batched: bool) -> str:
    """Choose a solver for `count` components of a matrix with `n_lagged` columns in all."""
    cheap_svd = window * n_lagged * min(window, n_lagged) <= 5e7 or 4 * n_lagged < min(window, 40 * count)
    if kind == "basic" and cheap_svd and not batched:
        return "svd"
    return "dense" if window <= max(400, 12 * count) else "lanczos"


def bytes_needed(method: str, window: int, n_lagged: int, count: int, kind: str) -> int:
    """Estimate a solver's peak memory."""
    if method == "lanczos":
        return 8 * window * (2 * basis_size(count, window) + 2 * count)
    return 32 * window * (min(window, n_lagged) if method == "svd" and kind == "basic" else window)
