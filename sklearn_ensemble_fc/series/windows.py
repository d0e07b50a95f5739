"""From a series to the rows that scikit-learn estimators take."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._validation import MAX_ENSEMBLE_VALUES, check_count
from .reading import read_series


def make_windows(series: Any, window: int, horizon: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Cut a series into windows of history, and the values that followed each.

    A window that touches a missing value is left out. Nothing is padded or joined across a gap.

    Parameters
    ----------
    series : 1-D array-like or pandas Series
    window : int
        Values in each row of `X`, oldest first.
    horizon : int, default=1
        Values in each row of `y`.

    Returns
    -------
    X : ndarray of shape (rows, window)
    y : ndarray of shape (rows,) for ``horizon=1``, else (rows, horizon)

    Examples
    --------
    >>> X, y = make_windows([1, 2, 3, None, 5, 6, 7], window=2)
    >>> X.tolist(), y.tolist()
    ([[1.0, 2.0], [5.0, 6.0]], [3.0, 7.0])
    """
    window, horizon = check_count(window, "window"), check_count(horizon, "horizon")
    values = read_series(series).values
    return cut_windows(values, window_starts(values, window, horizon), window, horizon)


def unbroken_starts(values: np.ndarray, width: int) -> np.ndarray:
    """Return the start of every stretch of `width` values that has no gap."""
    gaps = np.concatenate([[0], np.cumsum(np.isnan(values))])
    return np.flatnonzero(gaps[width:] == gaps[:-width])


def window_starts(values: np.ndarray, window: int, horizon: int, min_rows: int = 1, lost: int = 0) -> np.ndarray:
    """Return where each complete window starts. `lost` counts the leading values that differencing took."""
    width = window + horizon
    if len(values) - lost < width + min_rows - 1:
        raise ValueError(
            f"The series has {len(values)} values, but a window of {window} followed by {horizon} needs at least "
            f"{width + min_rows - 1 + lost}. Use a shorter window or a longer series."
        )
    starts = unbroken_starts(values, width)
    if len(starts) < min_rows:
        raise ValueError(
            f"The series has {len(values)} values, but its gaps leave {len(starts)} unbroken stretches of "
            f"{width + lost}, and {min_rows} are needed. Use a shorter window, or fill_gaps(series)."
        )
    return starts


def cut_windows(values: np.ndarray, starts: np.ndarray, window: int, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    if len(starts) * (window + horizon) > MAX_ENSEMBLE_VALUES:
        raise ValueError(
            f"{len(starts):,} windows of {window + horizon:,} values are beyond the limit of "
            f"{MAX_ENSEMBLE_VALUES:,} values (2 GB). Use a shorter window or a part of the series."
        )
    following = sliding_window_view(values, horizon)[starts + window]
    return sliding_window_view(values, window)[starts], following[:, 0] if horizon == 1 else following
