"""Periodograms, and red noise to hold them against."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from .blocks import blocks, spread_evenly
from .ssa.hankel import autocovariances, lag_products

MOST_LINES = 8
LINE_RATIO = 25  # a line has this many times the median power around it; noise does so in 1 bin of some 10,000
LINE_BINS = 21


def periodogram(series: np.ndarray, taper: bool = False, padding: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and the power on the last axis, scaled so that white noise has its variance everywhere."""
    length = series.shape[-1]
    weights = np.hanning(length + 2)[1:-1] if taper else np.ones(length)
    size = 2 * fft.next_fast_len(-(-padding * length // 2), real=True) if padding > 1 else length
    return fft.rfftfreq(size), np.abs(fft.rfft(series * weights, size)) ** 2 / (weights @ weights)


def peak_frequency(series: np.ndarray) -> float:
    """Return the frequency at which series (rows, N) have the most power."""
    frequencies, power = periodogram(series, padding=int(np.clip(2**16 // series.size, 2, 32)))
    return float(frequencies[power.sum(axis=0).argmax()])


def steady_waves(series: np.ndarray, length: int) -> np.ndarray:
    """Return `length` values, from the start of a series, of the sum of the sines that make lines in its spectrum."""
    steps, left, total = np.arange(len(series)), series - series.mean(), np.zeros(length)

    def waves(frequency: float, steps: np.ndarray) -> np.ndarray:
        return np.column_stack([np.cos(2 * np.pi * frequency * steps), np.sin(2 * np.pi * frequency * steps)])

    def without(frequency: float) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.linalg.lstsq(waves(frequency, steps), left, rcond=1e-6)[0]
        return left - waves(frequency, steps) @ sizes, sizes

    for _ in range(MOST_LINES):
        grid, power = periodogram(left, taper=True)
        lines = power > LINE_RATIO * median_filter(power, LINE_BINS, mode="mirror")
        lines[: LINE_BINS // 4] = False  # a trend or persistence is no line
        if not lines.any():
            break
        near = grid[np.argmax(power * lines)] + np.array([-0.7, 0.7]) / len(series)
        options = {"xatol": 1e-6 / len(series)}
        frequency = minimize_scalar(lambda own: without(own)[0].var(), bounds=near, options=options).x
        left, sizes = without(frequency)
        total += waves(frequency, np.arange(length)) @ sizes
    return total


def red_shape(frequencies: np.ndarray, persistence: np.ndarray | float) -> np.ndarray:
    """Return the spectrum of an AR(1) process whose innovations have variance 1."""
    return 1 / (1 + np.square(persistence) - 2 * np.multiply(persistence, np.cos(2 * np.pi * frequencies)))


def red_continuum(series: np.ndarray) -> tuple[float, float, float]:
    """Fit the noise under the spectral peaks of series (rows, N), by medians, which peaks do not move.

    Returns the innovation variance and persistence of an AR(1) spectrum, and the level of a flat one.
    """
    frequencies, power = periodogram(series - series.mean(axis=1, keepdims=True), taper=True)
    used = 1 + spread_evenly(len(frequencies) - 1, max(20, 20_000 // len(series)))
    # The median of an exponential variable is log(2) times its mean.
    levels = np.log(np.maximum(power[:, used], 1e-300) / np.log(2))
    candidates = np.linspace(0, 0.98, 50)
    ratios = (levels - np.log(red_shape(frequencies[used], candidates[:, None, None]))).reshape(len(candidates), -1)
    medians = np.median(ratios, axis=1)
    best = np.abs(ratios - medians[:, None]).mean(axis=1).argmin()
    return float(np.exp(medians[best])), float(candidates[best]), float(np.exp(medians[0]))


def fit_red_noise(series: np.ndarray) -> np.ndarray:
    """Return the lag-one correlation of centred series (..., N), corrected for the bias of a short record."""
    length = series.shape[-1]
    raw = (series[..., 1:] * series[..., :-1]).sum(axis=-1) / (series**2).sum(axis=-1)
    return np.clip(raw + (1 + 4 * raw) / length, -1 + 1 / length, 1 - 1 / length)


def red_noise_powers(
    series: np.ndarray, window: int, n_surrogates: int, rng: np.random.Generator, memory: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Measure a series, and AR(1) surrogates of its variance, along the eigenvectors of the AR(1) covariance.

    The series' own eigenvectors would favour it over every surrogate and raise false alarms (Allen and Smith 1996).
    Returns the vectors' frequencies, the series' variance along each, the surrogates' and the persistence.
    """
    series = series - series.mean()
    persistence = float(fit_red_noise(series))
    # As persistence vanishes the eigenvectors tend to sines, but at zero they are undetermined.
    _, vectors = np.linalg.eigh(toeplitz(max(abs(persistence), 0.01) ** np.arange(window)))
    vectors = vectors.T[::-1]
    frequencies, power = periodogram(vectors, padding=8)
    # eᵀ C e for a Toeplitz C is a weighted sum of its first row.
    weights = lag_products(vectors, window, window) * np.append(1, np.full(window - 1, 2))
    surrogates = np.empty((n_surrogates, window))
    for block in blocks(n_surrogates, 64 * len(series), memory):
        shocks = rng.standard_normal((block.stop - block.start, len(series)))
        shocks[:, 0] /= np.sqrt(1 - persistence**2)
        noise = lfilter([1], [1, -persistence], shocks)
        noise -= noise.mean(axis=1, keepdims=True)
        surrogates[block] = autocovariances(noise / noise.std(axis=1, keepdims=True), window) @ weights.T
    observed = weights @ autocovariances(series, window)
    return frequencies[power.argmax(axis=1)], observed, surrogates * series.var(), persistence
