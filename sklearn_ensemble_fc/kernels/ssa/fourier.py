"""Convolutions by real FFTs, which stay in cache and share threads when they are long."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import fft

FOLDED_FROM = 2**16  # values in one transform
THREADED_FROM = 2**18  # values in one call; with fewer, waking a thread costs more than it saves
PIECE = 2**15  # complex values that are worked on together, so that they stay in a core's own cache


class Fourier:
    """Real FFTs of a fixed length, on the last axis."""

    def __init__(self, length: int, workers: int = 1) -> None:
        self.size, self.workers = fft.next_fast_len(length, real=True), workers

    @staticmethod
    def covering(length: int, workers: int = 1) -> "Fourier":
        """Return the quicker form for convolutions of that length."""
        return (Fourier if length < FOLDED_FROM else FoldedFourier)(length, workers)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return fft.rfft(values, self.size, workers=self._threads(values))

    def convolve(self, first: np.ndarray, second: np.ndarray, keep: int, *, mirrored: bool = False) -> np.ndarray:
        """Return the first `keep` values of a convolution, from two spectra. With `mirrored` it is a correlation."""
        return self.backward(first * (second.conj() if mirrored else second), keep)

    def backward(self, spectrum: np.ndarray, keep: int) -> np.ndarray:
        """Return the first `keep` values. Overwrites `spectrum`."""
        return fft.irfft(spectrum, self.size, overwrite_x=True, workers=self._threads(spectrum))[..., :keep]

    def _threads(self, values: np.ndarray) -> int:
        return self.workers if values.size // values.shape[-1] * self.size >= THREADED_FROM else 1


class FoldedFourier(Fourier):
    """A long transform, folded into a matrix and done by its columns, then its rows (the four-step FFT).

    Each piece is transformed and multiplied while it is in cache, and threads take whole pieces, so the result does
    not depend on their number. The spectrum comes out reordered, which a convolution never sees.
    """

    def __init__(self, length: int, workers: int = 1) -> None:
        self.rows = fft.next_fast_len(int(np.sqrt(length)), real=True)
        self.columns = fft.next_fast_len(-(-length // self.rows), real=True)
        self.size, self.workers = self.rows * self.columns, workers
        self.twiddles, self.untwiddles = _twiddles(self.rows, self.columns)
        self.scratch: np.ndarray = np.empty(0, dtype=complex)  # kept, as fresh memory costs a pass over it
        self.helpers = ThreadPoolExecutor(workers)  # its threads start on first use, and end with this object

    def forward(self, values: np.ndarray) -> np.ndarray:
        batch, (whole, rest) = values.shape[:-1], divmod(values.shape[-1], self.columns)
        body = values[..., : whole * self.columns].reshape(*batch, whole, self.columns)
        last = np.zeros((*batch, 1, self.columns))
        last[..., 0, :rest] = values[..., whole * self.columns :]
        spectrum = np.empty((*batch, *self.twiddles.shape), dtype=complex)

        def down(columns: slice) -> None:
            piece = np.zeros((*batch, self.rows, columns.stop - columns.start))
            piece[..., :whole, :], piece[..., whole : whole + 1, :] = body[..., columns], last[..., columns]
            spectrum[..., columns] = fft.rfft(piece, axis=-2)

        def across(rows: slice) -> None:
            piece = spectrum[..., rows, :]
            piece *= self.twiddles[rows]
            transformed = fft.fft(piece, overwrite_x=True)
            if not np.may_share_memory(transformed, piece):  # SciPy works in place, but does not promise to
                piece[:] = transformed

        self._in_pieces(down, spectrum, axis=-1)
        self._in_pieces(across, spectrum, axis=-2)
        return spectrum.reshape(*batch, -1)

    def convolve(self, first: np.ndarray, second: np.ndarray, keep: int, *, mirrored: bool = False) -> np.ndarray:
        first, second = np.broadcast_arrays(self._folded(first), self._folded(second))
        if self.scratch.shape != first.shape:
            self.scratch = np.empty(first.shape, dtype=complex)
        spectrum = self.scratch

        def across(rows: slice) -> None:
            piece = spectrum[..., rows, :]
            other = np.conjugate(second[..., rows, :], out=piece) if mirrored else second[..., rows, :]
            np.multiply(first[..., rows, :], other, out=piece)
            np.multiply(fft.ifft(piece, overwrite_x=True), self.untwiddles[rows], out=piece)

        self._in_pieces(across, spectrum, axis=-2)
        return self._unfold(spectrum, keep)

    def backward(self, spectrum: np.ndarray, keep: int) -> np.ndarray:
        spectrum = self._folded(spectrum)

        def across(rows: slice) -> None:
            piece = fft.ifft(spectrum[..., rows, :], overwrite_x=True)
            np.multiply(piece, self.untwiddles[rows], out=spectrum[..., rows, :])

        self._in_pieces(across, spectrum, axis=-2)
        return self._unfold(spectrum, keep)

    def _folded(self, spectrum: np.ndarray) -> np.ndarray:
        return spectrum.reshape(*spectrum.shape[:-1], *self.twiddles.shape)

    def _unfold(self, spectrum: np.ndarray, keep: int) -> np.ndarray:
        """Finish an inverse transform whose rows are done."""
        batch, rows = spectrum.shape[:-2], -(-keep // self.columns)
        values = np.empty((*batch, rows, self.columns))

        def down(columns: slice) -> None:
            values[..., columns] = fft.irfft(spectrum[..., columns], self.rows, axis=-2)[..., :rows, :]

        self._in_pieces(down, spectrum, axis=-1)
        return values.reshape(*batch, -1)[..., :keep]

    def _in_pieces(self, work: Callable[[slice], None], spectrum: np.ndarray, axis: int) -> None:
        """Call `work` on slices that cover one axis of a folded spectrum."""
        length = spectrum.shape[axis]
        step = 8 * max(1, PIECE * length // self.twiddles.size // 8)  # whole SIMD vectors
        pieces = iter([slice(start, min(start + step, length)) for start in range(0, length, step)])

        def drain() -> None:
            for piece in pieces:
                work(piece)

        n_helpers = self.workers - 1 if 2 * spectrum.size >= THREADED_FROM else 0
        helping = [self.helpers.submit(drain) for _ in range(n_helpers)]
        drain()
        for helper in helping:
            if not helper.cancel():  # on a busy machine it may never have started, and is not waited for
                helper.result()


@functools.lru_cache(maxsize=1)
def _twiddles(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    factors = np.exp(np.outer(np.arange(rows // 2 + 1), np.arange(columns)) * (-2j * np.pi / (rows * columns)))
    return factors, factors.conj()
