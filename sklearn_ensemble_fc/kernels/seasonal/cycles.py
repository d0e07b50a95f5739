"""Seasonal cycles of any period, whole or not, in series that may have trends and gaps."""

import numpy as np
from scipy.signal import fftconvolve

from ..linalg import interpolate_gaps


def phases(steps: np.ndarray, period: float) -> np.ndarray:
    """Return which of the cycle's round(period) seasons each step falls in."""
    seasons = round(period)
    return np.floor(steps % period * (seasons / period) + 0.5).astype(np.intp) % seasons


def seasonal_means(values: np.ndarray, phase: np.ndarray, seasons: int) -> np.ndarray:
    """Average by season, passing over NaN. A season never observed takes after its neighbours."""
    known = ~np.isnan(values)
    counts = np.bincount(phase[known], minlength=seasons)
    seen = np.flatnonzero(counts)
    means = np.bincount(phase[known], values[known], seasons)[seen] / counts[seen]
    return np.interp(np.arange(seasons), seen, means, period=seasons)


def moving_trend(values: np.ndarray, seasons: int) -> np.ndarray:
    """Average over one whole cycle, centred, and continue in a straight line to both ends."""
    kernel = np.convolve(np.ones(seasons), [0.5, 0.5]) if seasons % 2 == 0 else np.ones(seasons)
    middle = fftconvolve(values, kernel / seasons, mode="valid")
    back, out = min(seasons, len(middle) - 1), np.arange(1, seasons // 2 + 1)
    first, last = (middle[back] - middle[0]) / max(back, 1), (middle[-1] - middle[-1 - back]) / max(back, 1)
    return np.concatenate([middle[0] - first * out[::-1], middle, middle[-1] + last * out])


def fit_cycle(values: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the zero-mean seasonal cycle, and what is left of the values without it and their trend.

    Each harmonic of the seasonal means is shrunk by its share of noise. So an exact cycle is kept exactly, while 365
    noisy daily means become a smooth curve.
    """
    seasons, phase = round(period), phases(np.arange(len(values)), period)
    values = values - np.nanmean(values)
    cycle = np.zeros(seasons)
    for _ in range(100 if np.isnan(values).any() else 1):  # gaps are bridged better as the cycle improves
        detrended = values - moving_trend(interpolate_gaps(values - cycle[phase]), seasons)
        previous, cycle = cycle, seasonal_means(detrended, phase, seasons)
        if np.abs(cycle - previous).max() <= 1e-12 * np.abs(cycle).max():
            break
    left = detrended - cycle[phase]
    known = int(np.count_nonzero(~np.isnan(left)))
    nearest_harmonic = np.floor(np.fft.rfftfreq(len(left)) * period + 0.5).astype(np.intp).clip(max=seasons // 2)
    power = np.abs(np.fft.rfft(np.nan_to_num(left))) ** 2
    noise = seasonal_means(power, nearest_harmonic, seasons // 2 + 1) / (known * max(known - seasons, 1))
    harmonics = np.fft.rfft(cycle) / seasons
    signal = np.abs(harmonics) ** 2
    harmonics *= np.divide(np.maximum(signal - noise, 0), signal, out=np.zeros(len(signal)), where=signal > 0)
    harmonics[0] = 0
    return np.fft.irfft(harmonics * seasons, seasons), left


def fit_seasonal_spread(anomalies: np.ndarray, period: float) -> np.ndarray:
    """Return each season's deviation relative to the rest, from the first harmonics that stand out of the noise."""
    seasons, sizes = round(period), np.abs(anomalies)
    if not np.nanmean(sizes) > 0:
        return np.ones(seasons)
    sizes = sizes / np.nanmean(sizes)
    harmonics = np.fft.rfft(seasonal_means(sizes, phases(np.arange(len(sizes)), period), seasons)) / seasons
    noise = 1.5 * np.nanvar(sizes) / np.count_nonzero(~np.isnan(sizes))
    harmonics[1:] *= np.maximum(1 - noise / np.maximum(np.abs(harmonics[1:]) ** 2, 1e-300), 0)
    harmonics[7:] = 0
    return np.fft.irfft(harmonics * seasons, seasons).clip(min=0.2)
