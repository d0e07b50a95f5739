"""Products with trajectory matrices, which are never formed, and averages of their anti-diagonals.

The trajectory matrix of a series x of length N has the entries X[i, j] = x[i + j], for i < L and j < K = N - L + 1.
So Xᵀu is a correlation of x with u, and the anti-diagonal sums of u vᵀ are the convolution of u with v.
"""

import functools

import numpy as np
from scipy import fft

FOLDED_FROM = 2**16


class Fourier:
    """Real FFTs of a fixed length, on the last axis, for convolutions.

    A long transform is folded into a matrix and done by its columns, then its rows (the four-step FFT). Those pieces
    fit in cache and can use several threads. The spectrum comes out reordered, which a convolution never sees.
    """

    def __init__(self, length: int, workers: int = 1) -> None:
        self.workers = workers
        self.twiddles: np.ndarray | None = None
        if length < FOLDED_FROM:
            self.size = fft.next_fast_len(length, real=True)
            return
        rows = fft.next_fast_len(int(np.sqrt(length)), real=True)
        self.shape = rows, fft.next_fast_len(-(-length // rows), real=True)
        self.size = rows * self.shape[1]
        self.twiddles, self.untwiddles = _twiddles(*self.shape)

    def forward(self, values: np.ndarray) -> np.ndarray:
        if self.twiddles is None:
            return fft.rfft(values, self.size, workers=self.workers)
        padded = np.zeros((*values.shape[:-1], self.size))
        padded[..., : values.shape[-1]] = values
        spectrum = fft.rfft(padded.reshape(*values.shape[:-1], *self.shape), axis=-2, workers=self.workers)
        spectrum *= self.twiddles
        return fft.fft(spectrum, overwrite_x=True, workers=self.workers).reshape(*values.shape[:-1], -1)

    def backward(self, spectrum: np.ndarray, keep: int) -> np.ndarray:
        """Return the first `keep` values. Overwrites `spectrum`."""
        if self.twiddles is None:
            return fft.irfft(spectrum, self.size, overwrite_x=True, workers=self.workers)[..., :keep]
        batch = spectrum.shape[:-1]
        spectrum = fft.ifft(spectrum.reshape(*batch, *self.twiddles.shape), overwrite_x=True, workers=self.workers)
        spectrum *= self.untwiddles
        values = fft.irfft(spectrum, self.shape[0], axis=-2, overwrite_x=True, workers=self.workers)
        return values.reshape(*batch, -1)[..., :keep]


@functools.lru_cache(maxsize=1)
def _twiddles(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    factors = np.exp(np.outer(np.arange(rows // 2 + 1), np.arange(columns)) * (-2j * np.pi / (rows * columns)))
    return factors, factors.conj()


class Trajectories:
    """The trajectory matrices of series (rows, N), optionally less their row means."""

    def __init__(self, series: np.ndarray, window: int, centred: bool, workers: int = 1) -> None:
        self.window, self.length, self.centred = window, series.shape[1], centred
        self.n_lagged = self.length - window + 1
        self.fourier = Fourier(self.length, workers)
        # Centring removes any level, so removing it first costs nothing and saves the digits that it would take.
        self.levels = series.mean(axis=1, keepdims=True) if centred else np.zeros((len(series), 1))
        self.series = series - self.levels
        self.spectrum = self.fourier.forward(self.series)[:, None]

    def correlate(self, vector_spectra: np.ndarray, keep: int) -> np.ndarray:
        product = np.empty(np.broadcast_shapes(self.spectrum.shape, vector_spectra.shape), dtype=complex)
        np.conjugate(vector_spectra, out=product)
        product *= self.spectrum
        return self.fourier.backward(product, keep)

    def project(self, left_spectra: np.ndarray) -> np.ndarray:
        """Return Xᵀu as (rows, vectors, K), from the spectra of vectors u, (vectors, ·) or (rows, vectors, ·)."""
        right = self.correlate(left_spectra, self.n_lagged)
        return right - right.mean(axis=-1, keepdims=True) if self.centred else right

    def gram_product(self, vector: np.ndarray) -> np.ndarray:
        """Return Σ X Xᵀ u over the rows."""
        right = self.project(self.fourier.forward(vector))
        return self.correlate(self.fourier.forward(right), self.window).sum(axis=(0, 1))

    def projection_norms(self, vectors: np.ndarray) -> np.ndarray:
        """Return the norm of Xᵀu over all rows, for each of the vectors."""
        return np.array([np.linalg.norm(self.project(self.fourier.forward(vector))) for vector in vectors])

    def row_means(self) -> np.ndarray:
        """Return the means of each matrix's rows, (rows, L), before centring."""
        return self.levels + moving_sums(self.series, self.n_lagged) / self.n_lagged

    def reconstruct(self, vectors: np.ndarray, groups: list[list[int]], chunk: int) -> np.ndarray:
        """Average the anti-diagonals of each group's Σ u uᵀ X, giving (rows, groups, N).

        `vectors` is (components, L) or (rows, components, L); `chunk` of them are handled at a time. With centring,
        component 0 is each matrix's own row means, whatever vector stands there.
        """
        sums = np.zeros((len(self.series), len(groups), self.length))
        for index, group in enumerate(groups):
            projected = [component for component in group if component or not self.centred]
            spectrum = np.zeros_like(self.spectrum[:, 0])
            for start in range(0, len(projected), chunk):
                left = self.fourier.forward(vectors[..., projected[start : start + chunk], :])
                right = self.fourier.forward(self.project(left))
                right *= left
                for product in right.swapaxes(0, 1):
                    spectrum += product
            if len(projected) < len(group):
                means = self.fourier.forward(self.row_means() - self.levels)
                spectrum += means * self.fourier.forward(np.ones(self.n_lagged))
            sums[:, index] = self.fourier.backward(spectrum, self.length)
        sums /= diagonal_lengths(self.length, self.window)
        if self.centred:
            sums[:, [0 in group for group in groups]] += self.levels[:, None]
        return sums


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
    fourier = Fourier(max(series.shape[-1], head + lags))
    return fourier.backward(fourier.forward(series) * fourier.forward(series[..., :head]).conj(), lags)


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
