"""Sorting SSA components into trend, oscillations and noise."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from ..spectra import peak_frequency, periodogram, red_continuum, red_shape
from .hankel import diagonal_lengths, w_correlation

FALSE_ALARM = 0.002  # the nominal chance that noise alone gives a group; the rough noise estimate makes it larger
FEW_CYCLES = 16  # in the record; with no more, a wave may be a bend of the trend
PROMINENCE = 3.0  # a slow pair must have this many times the power of the valley before it, and a lone one its square


def grouped(groups: dict[str, list[int]]) -> list[int]:
    """Return the components that are in any group."""
    return sorted(index for group in groups.values() for index in group)


def find_groups(series: np.ndarray, parts: np.ndarray, window: int) -> dict[str, list[int]]:
    """Group the elementary components `parts` (rows, components, N) of `series` (rows, N).

    A component is signal if it has more power than the noise at its frequency could give. Slow signal is the trend.
    The rest is joined into oscillations, the strongest first, by frequency and w-correlation, unless it only bends
    the trend.
    """
    length, n_parts = series.shape[1], parts.shape[1]
    window = min(window, length - window + 1)
    frequency = np.array([peak_frequency(parts[:, index]) for index in range(n_parts)])
    grid, power = periodogram(parts, taper=False)
    power = power.sum(axis=0) * np.where(grid > 0, 2, 1)
    # Slower than the window can resolve, or than two and a half cycles in the record, is no oscillation.
    slow_limit = min(max(0.6 / window, 2.5 / length), 0.9 / window + 0.6 / length, 0.2)
    slow = power[:, grid < slow_limit].sum(axis=1) > 0.5 * power.sum(axis=1)

    # <X, u uᵀ X> is a component's squared singular value, and per lagged vector that is a spectral density.
    density = np.einsum("rcn,rn->c", parts, series * diagonal_lengths(length, window))
    density /= len(series) * (length - window + 1)
    variance, persistence, flat = red_continuum(series)
    noise = np.where(slow, flat, variance * red_shape(np.maximum(frequency - 0.5 / window, 0), persistence))
    noise = noise * (1 + 6 / np.sqrt(length))  # about two standard errors of those medians
    dof = 3 * length / window
    signal = (density > noise * chdtri(dof, FALSE_ALARM / window) / dof) & (density > 1e-13 * density.max())

    correlation = np.abs(np.mean([w_correlation(row, window) for row in parts], axis=0))
    close = np.abs(frequency - frequency[:, None]) < 1 / window
    narrow = np.abs(frequency - frequency[:, None]) < 0.25 / window
    linked = (close & (correlation > 0.5)) | (narrow & (correlation > 0.1))
    # The weaker of a pair may fall just short of the threshold that its partner passes.
    signal |= ((correlation > 0.8) & close)[signal].any(axis=0)
    fast = np.flatnonzero(signal & ~slow)
    _, cluster = connected_components(linked[np.ix_(fast, fast)], directed=False)
    trend, cycles = np.flatnonzero(signal & slow).tolist(), []
    for members in (fast[cluster == label] for label in np.unique(cluster)):
        lone = len(members) == 1  # an oscillation would come as a pair
        own = peak_frequency(parts[:, members].sum(axis=1))
        bend = own * length <= FEW_CYCLES and _prominence(series, own) < PROMINENCE ** (1 + lone)
        if bend or (lone and own < 2 * slow_limit):
            trend += members.tolist()
        else:
            cycles.append(members.tolist())
    cycles.sort(key=lambda members: -density[members].sum())
    return {"trend": sorted(trend)} | {f"oscillation_{rank}": members for rank, members in enumerate(cycles, 1)}


def _prominence(series: np.ndarray, frequency: float) -> float:
    """Return the power of series (rows, N) at a frequency, over the least between there and the trend.

    A cycle is a peak with a valley before it. The waves that make up a curved trend lie on one falling slope.
    """
    length = series.shape[1]
    parabolas = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
    grid, power = periodogram(series - series @ parabolas @ parabolas.T, taper=True, padding=4)
    power = power.sum(axis=0)
    peak = np.interp(frequency, grid, power)
    valley = power[(grid > min(frequency / 2, 2 / length)) & (grid < frequency)].min(initial=peak)
    return float(peak / max(valley, 1e-300))
