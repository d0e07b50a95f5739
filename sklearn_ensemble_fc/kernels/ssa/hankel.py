"""Products with trajectory matrices, which are never formed, and averages of their anti-diagonals.

The trajectory matrix of a series x of length N has the entries X[i, j] = x[i + j], for i < L and j < K = N - L + 1.
So Xᵀu is a correlation of x with u, and the anti-diagonal sums of u vᵀ are the convolution of u with v.
"""

from collections.abc import Iterator

import numpy as np

from .fourier import Fourier


class Trajectories:
    """The trajectory matrices of series (rows, N), optionally less their row means."""

    def __init__(self, series: np.ndarray, window: int, centred: bool, workers: int = 1) -> None:
        self.window, self.length, self.centred = window, series.shape[1], centred
        self.n_lagged = self.length - window + 1
        self.fourier = Fourier.covering(self.length, workers)
        # Centring removes any level, so removing it first costs nothing and saves the digits that it would take.
        self.levels = series.mean(axis=1, keepdims=True) if centred else np.zeros((len(series), 1))
        self.series = series - self.levels
        self.spectrum = self.fourier.forward(self.series)[:, None]

    def correlate(self, vector_spectra: np.ndarray, keep: int) -> np.ndarray:
        return self.fourier.convolve(self.spectrum, vector_spectra, keep, mirrored=True)

    def project(self, left_spectra: np.ndarray) -> np.ndarray:
        """Return Xᵀu as (rows, vectors, K), from the spectra of vectors u, (vectors, ·) or (rows, vectors, ·)."""
        right = self.correlate(left_spectra, self.n_lagged)
        return right - right.mean(axis=-1, keepdims=True) if self.centred else right

    def gram_product(self, vector: np.ndarray) -> np.ndarray:
        """Return Σ X Xᵀ u over the rows."""
        right = self.project(self.fourier.forward(vector))
        products = self.correlate(self.fourier.forward(right), self.window)[:, 0]
        return products[0] if len(products) == 1 else products.sum(axis=0)

    def projection_norms(self, vectors: np.ndarray) -> np.ndarray:
        """Return the norm of Xᵀu over all rows, for each of the vectors."""
        return np.array([np.linalg.norm(self.project(self.fourier.forward(vector))) for vector in vectors])

    def row_means(self) -> np.ndarray:
        """Return the means of each matrix's rows, (rows, L), before centring."""
        return self.levels + moving_sums(self.series, self.n_lagged) / self.n_lagged

    def reconstruct(
        self, vectors: np.ndarray, groups: list[list[int]], chunk: int, duals: np.ndarray | None = None
    ) -> np.ndarray:
        """Average the anti-diagonals of each group's Σ u wᵀ X, giving (rows, groups, N).

        `vectors` u are (components, L) or (rows, components, L); `chunk` of them are handled at a time. An oblique
        basis has `duals` w, and otherwise w = u. With centring, component 0 is each matrix's own row means, whatever
        vector stands there.
        """
        parts = np.zeros((len(self.series), len(groups), self.length))
        lengths = diagonal_lengths(self.length, self.window)
        for index, group in enumerate(groups):
            factors = self._factors(vectors, duals, group, chunk)
            if len(group) == 1:
                sums = self.fourier.convolve(*next(factors), self.length)[:, 0]
            else:  # one inverse transform serves the whole group
                spectrum = np.zeros_like(self.spectrum[:, 0])
                for left, right in factors:
                    for product in np.multiply(left, right, out=right).swapaxes(0, 1):
                        spectrum += product
                sums = self.fourier.backward(spectrum, self.length)
            np.divide(sums, lengths, out=parts[:, index])
        if self.centred:
            parts[:, [0 in group for group in groups]] += self.levels[:, None]
        return parts

    def _factors(
        self, vectors: np.ndarray, duals: np.ndarray | None, group: list[int], chunk: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the spectra of a group's vectors and of their projections, the latter (rows, vectors, ·)."""
        forward = self.fourier.forward
        projected = [component for component in group if component or not self.centred]
        for start in range(0, len(projected), chunk):
            chosen = projected[start : start + chunk]
            left = forward(vectors[..., chosen, :])
            yield left, forward(self.project(left if duals is None else forward(duals[..., chosen, :])))
        if len(projected) < len(group):
            yield forward(np.ones(self.n_lagged)), forward(self.row_means() - self.levels)[:, None]


def diagonal_lengths(length: int, window: int) -> np.ndarray:
    """Return how often each value of the series occurs in its trajectory matrix."""
    rising = np.arange(1.0, length + 1)
    return np.minimum(np.minimum(rising, rising[::-1]), min(window, length - window + 1))


def trajectory_energy(series: np.ndarray, window: int) -> float:
    """Return the squared norm of the trajectory matrices of series (rows, N)."""
    return float((series**2 @ diagonal_lengths(series.shape[1], window)).sum())


def moving_sums(series: np.ndarray, width: int) -> np.ndarray:
    totals = np.concatenate([np.zeros((*series.shape[:-1], 1)), np.cumsum(series, axis=-1)], axis=-1)
    return totals[..., width:] - totals[..., :-width]


def lag_products(series: np.ndarray, head: int, lags: int) -> np.ndarray:
    """Return Σ x[t] x[t + k] over t < head, for each k < lags, on the last axis."""
    fourier = Fourier.covering(max(series.shape[-1], head + lags))
    return fourier.convolve(fourier.forward(series), fourier.forward(series[..., :head]), lags, mirrored=True)


def autocovariances(series: np.ndarray, lags: int) -> np.ndarray:
    """Return the lag-k product sums divided by N - k. Nothing is centred."""
    length = series.shape[-1]
    return lag_products(series, length, lags) / (length - np.arange(lags))


def gram_matrices(series: np.ndarray, window: int) -> np.ndarray:
    """Return Σ X Xᵀ over the rows of each set in `series` (sets, rows, N), as (sets, L, L).

    Along a diagonal, each entry is the one before it with one product dropped and one added, so only the first row
    needs the whole series.
    """
    n_lagged = series.shape[-1] - window + 1
    gram = np.empty((len(series), window, window))
    gram[:, 0] = gram[:, :, 0] = lag_products(series, n_lagged, window).sum(axis=1)
    dropped, added = series[..., : window - 1], series[..., n_lagged:]
    gram[:, 1:, 1:] = added.swapaxes(1, 2) @ added - dropped.swapaxes(1, 2) @ dropped
    for row in range(1, window):
        gram[:, row, 1:] += gram[:, row - 1, :-1]
    return gram


def w_correlation(components: np.ndarray, window: int) -> np.ndarray:
    """Return the correlations between series (components, N), weighting each value as the trajectory matrix does."""
    weighted = components * np.sqrt(diagonal_lengths(components.shape[1], window))
    products = weighted @ weighted.T
    norms = np.sqrt(np.diag(products))
    norms = np.where(norms > 0, norms, 1)
    correlations = (products / norms / norms[:, None]).clip(-1, 1)
    np.fill_diagonal(correlations, 1)
    return correlations
