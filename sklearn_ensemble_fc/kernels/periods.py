"""Deciding whether a series has a fixed season, and how long it is."""

import numpy as np
from scipy.special import betainc, betaln

from .linalg import interpolate_gaps
from .spectra import periodogram

MOST_HARMONICS = 6


def seasonal_evidence(values: np.ndarray, period: float) -> float:
    """Test for fixed sines at a period's harmonics, beside a trend and a short autoregression (an F test).

    Returns minus the logarithm of the p-value.
    The autoregression takes up persistence, and cycles that drift in phase, which are no season.
    """
    order = min(3 if len(values) < 200 else 8, max(1, int(period) - 2)) if len(values) >= 40 else 1
    steps = np.arange(order, len(values))
    rows = values[steps[:, None] - np.arange(order + 1)] - np.nanmean(values)
    complete = ~np.isnan(rows).any(axis=1)
    rows, steps = rows[complete] / (np.nanstd(values) or 1), steps[complete]
    angles = 2 * np.pi / period * np.outer(steps % period, np.arange(1, min(MOST_HARMONICS, int(period / 2)) + 1))
    plain = np.column_stack([np.ones(len(steps)), steps / len(values), rows[:, 1:]])
    seasonal = np.hstack([plain, np.cos(angles), np.sin(angles)])
    if len(steps) < seasonal.shape[1] + 3:
        return 0.0
    (before, plain_rank), (after, rank) = _fit(plain, rows[:, 0]), _fit(seasonal, rows[:, 0])
    if before <= 1e-16 * len(steps):  # the autoregression is exact, so only the sines alone can tell
        before, plain_rank = _fit(plain[:, :2], rows[:, 0])
        after, rank = _fit(np.delete(seasonal, np.s_[2 : plain.shape[1]], axis=1), rows[:, 0])
        if before <= 1e-16 * len(steps) or after > 1e-12 * before:
            return 0.0
    spare, added, left = len(steps) - rank, max(rank - plain_rank, 1), np.clip(after / before, 1e-12, 1)
    p_value = betainc(spare / 2, added / 2, left)
    # Where the p-value underflows, the first term of its series still ranks the periods.
    return float(-np.log(p_value) if p_value > 1e-300 else betaln(spare / 2, added / 2) - spare / 2 * np.log(left))


def _fit(design: np.ndarray, target: np.ndarray) -> tuple[float, int]:
    coef, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-9)
    return float(((target - design @ coef) ** 2).sum()), int(rank)


def period_from_dates(values: np.ndarray, natural: list[float]) -> float | None:
    """Return the best supported of a calendar's own periods, if the series shows any."""
    return _best_period(values, [period for period in natural if len(values) >= 2 * period], 0.05)


def period_from_values(values: np.ndarray) -> float | None:
    """Return a whole period near a spectral peak, or a multiple of one, if the evidence is overwhelming."""
    changes = np.diff(interpolate_gaps(values))
    changes = changes - changes.mean()
    frequencies, power = periodogram(changes / (np.abs(changes).max() or 1), taper=True, padding=8)
    possible = frequencies >= 2.5 / len(values)
    peaks = np.flatnonzero(possible & (power >= np.roll(power, 1)) & (power >= np.append(power[1:], 0)))
    # Peaks of the changes favour short periods, and peaks of the values long ones.
    in_values = power[peaks] / np.sin(np.pi * frequencies[peaks]) ** 2
    strongest = np.union1d(peaks[np.argsort(-power[peaks])[:3]], peaks[np.argsort(-in_values)[:3]])
    lengths = np.outer(1 / frequencies[strongest], [1, 2, 3, 4]).round().astype(int)
    periods = [period for period in np.unique(lengths).tolist() if 2 <= period <= len(values) / 2.5]
    return _best_period(values, periods, 1e-3 / len(values))


def _best_period(values: np.ndarray, periods: list[float], false_alarm: float) -> float | None:
    evidence = [seasonal_evidence(values, period) for period in periods]
    return periods[int(np.argmax(evidence))] if max(evidence, default=0) > -np.log(false_alarm) else None
