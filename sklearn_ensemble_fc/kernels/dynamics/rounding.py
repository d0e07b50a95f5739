"""Undoing the ties that rounding makes, which would pass for states that a system visits again exactly."""

import numpy as np


def dithered(values: np.ndarray, share: float = 1.0) -> np.ndarray:
    """Spread tied values evenly over a `share` of the interval that rounds to them. Others stay as they are.

    The interval is as wide as the step to the nearest other value, so significant digits and converted units work
    as decimals do. The result depends on the values alone.
    """
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) in (1, len(values)):
        return values
    steps = np.diff(distinct)
    widths = np.nan_to_num(np.fmin(np.append(steps, np.nan), np.append(np.nan, steps))) * (counts > 1)
    return values + share * widths[places] * np.random.default_rng(0).uniform(-0.5, 0.5, len(values))
