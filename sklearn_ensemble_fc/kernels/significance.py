"""Tests on series of errors, which are not independent."""

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc


def count_separate(positions: np.ndarray, reach: int) -> float:
    """Return how many forecasts with no step in common would cover as much as those from these sorted origins."""
    return 1 + float(np.minimum(np.diff(positions), reach).sum()) / reach


def error_of_sum(values: np.ndarray, separate: float) -> tuple[float, int]:
    """Return the standard error of the sum of a series in which neighbours overlap, and its degrees of freedom.

    The variance of a sum is n times the spectrum at frequency zero. That is estimated from the B slowest cosines,
    whose coefficients are nearly independent, so that the ratio follows Student's t with B degrees of freedom (the
    equal-weighted cosine test). The spectrum of overlapping errors is flat over about half as many cosines as there
    are `separate` cases. The second limit lets in less and less of any memory beyond the overlap.
    """
    n_cosines = max(1, int(min(separate / 2, separate ** (2 / 3))))
    slowest = dct(values, norm="ortho")[1 : 1 + n_cosines]
    return float(np.sqrt(len(values) * np.mean(slowest**2))), n_cosines


def autocorrelation(values: np.ndarray, n_lags: int) -> tuple[np.ndarray, float]:
    """Return the autocorrelation at lags 1 to `n_lags`, and the Ljung-Box p-value of there being none. NaN is a gap."""
    seen = ~np.isnan(values)
    centred, size, lags = np.where(seen, values - values[seen].mean(), 0), seen.sum(), range(1, n_lags + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred or 1)
    pairs = np.array([np.count_nonzero(seen[lag:] & seen[:-lag]) for lag in lags])
    statistic = size * (size + 2) * np.sum(correlations**2 / np.maximum(pairs, 1))
    return correlations, float(chdtrc(max(np.count_nonzero(pairs), 1), statistic))
