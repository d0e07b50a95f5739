"""Conditioning a forecast on some of its own leads, within its bounds."""

import numpy as np

from .._validation import MAX_MAGNITUDE, Bounds, check_bounds, check_magnitude, check_number
from ..kernels.blocks import one_blas_thread
from ..kernels.gaussian.updating import move_towards, regress_members, regress_scores
from ..kernels.logarithm import OFFSETS, soft_exp, soft_log
from .setting import Setting

PILE = 3  # an extreme is a bound if it is this many times as frequent as the usual value
LOG_EVIDENCE = 3.0  # the log likelihood that a logarithm must gain at each lead


def conditioned(members: np.ndarray, values: np.ndarray, noise: float, bounds: Bounds, setting: Setting) -> np.ndarray:
    """Return `members` (members, leads) given `values`, which are NaN at the leads that stay open."""
    noise, known = check_number(noise, "noise", 0, MAX_MAGNITUDE), ~np.isnan(values)
    if not known.any():
        raise ValueError("values holds no number for any lead of the forecast, so there is nothing to condition on.")
    check_magnitude(values, "values")
    check_magnitude(members, "The forecast")
    low, high = _find_bounds(members, values[known], noise, setting) if bounds is None else check_bounds(bounds)
    for value in values[(values < low) | (values > high)][: noise == 0]:
        raise ValueError(f"values holds {value:g}, which is outside bounds={bounds}.")
    result = members.copy()
    with one_blas_thread():
        targets = move_towards(members[:, known], values[known], noise).clip(low, high)
        varying = members[:, np.ptp(members, axis=0) > 0]
        if np.sum((varying <= low) | (varying >= high)) >= PILE:
            result[:, ~known] = regress_scores(members, known, targets)
        elif (offset := _choose_offset(varying - low)) is None:
            result[:, ~known] = regress_members(members, known, targets)
        else:
            logs = regress_members(soft_log(members, low, offset), known, soft_log(targets, low, offset))
            result[:, ~known] = soft_exp(logs, low, offset)
    result[:, known] = targets
    return result.clip(low, high)


def _find_bounds(members: np.ndarray, values: np.ndarray, noise: float, setting: Setting) -> tuple[float, float]:
    """Return the limits that the members keep to, unless the values or the history go beyond them."""
    seen = np.append(members, () if setting.history is None or setting.leads.aggregations else setting.history.values)
    lowest = min(np.nanmin(seen), values.min() + 3 * noise)
    highest = max(np.nanmax(seen), values.max() - 3 * noise)
    distinct, counts = np.unique(members[:, np.ptp(members, axis=0) > 0], return_counts=True)
    piles = distinct[counts >= PILE * np.median(counts)] if len(counts) else ()
    return lowest if lowest in piles else 0.0 if lowest >= 0 else -np.inf, highest if highest in piles else np.inf


def _choose_offset(heights: np.ndarray) -> float | None:
    """Return the logarithm's offset that makes heights above a bound most normal by Box-Cox, or None for none."""
    if not heights.size or not (heights.min() >= 0 and 0 < np.median(heights) < np.inf):
        return None
    offsets = OFFSETS[OFFSETS <= 1] * np.median(heights)
    logs = (np.log(heights + offset) for offset in offsets)
    gains = [np.mean(np.log(heights.std(axis=0) / own.std(axis=0)) - own.mean(axis=0)) for own in logs]
    return float(offsets[np.argmax(gains)]) if len(heights) * max(gains) > LOG_EVIDENCE else None
