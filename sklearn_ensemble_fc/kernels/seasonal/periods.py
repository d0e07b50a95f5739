"""Deciding whether a series has a fixed season, and how long it is."""

import numpy as np
from scipy.special import betainc, betaln

from ..linalg import interpolate_gaps
from ..spectra import periodogram
from ..ssa.hankel import lag_products

MOST_HARMONICS = 6
COMMON_PERIODS: list[float] = [4, 7, 12, 24, 52]


def find_period(values: np.ndarray, natural: list[float]) -> float | None:
    """Return the period of the season, if there is one. The less a period is expected, the more evidence it needs.

    First come the `natural` periods of the series' calendar, then whole periods near its spectral peaks and the
    common ones of an unknown calendar.
    """
    natural = [period for period in natural if len(values) >= 2 * period]
    common = [] if natural else [period for period in COMMON_PERIODS if len(values) >= 2.5 * period]
    return (
        _fixed_season(values, natural, 0.04)
        or _changing_season(values, natural, 1.5)
        or _fixed_season(values, _peak_periods(values), 1e-3 / len(values))
        or _fixed_season(values, common, 1e-3)
        or _changing_season(values, common, 2.5)
    )


def seasonal_evidence(values: np.ndarray, period: float, beyond: float | None = None) -> float:
    """Return minus the log p-value of an F test for fixed sines at a period's harmonics.

    The null model has a trend, any sines of the period `beyond`, and a short autoregression. That takes up
    persistence, and cycles that drift in phase, which are no season.
    """
    order = min(3 if len(values) < 200 else 8, max(1, int(period) - 2)) if len(values) >= 40 else 1
    observed = ~np.isnan(values)
    while order > 1 and (np.convolve(observed, np.ones(order + 1)) > order).sum() < observed.sum() / 2:
        order -= 1  # frequent gaps would break most rows
    steps = np.arange(order, len(values))
    rows = (values[steps[:, None] - np.arange(order + 1)] - np.nanmean(values)) / np.nanstd(values)
    complete = ~np.isnan(rows).any(axis=1)
    steps, target, lagged = steps[complete], rows[complete, 0], rows[complete, 1:]
    plain = np.column_stack([np.ones(len(steps)), steps / len(values), _sines(steps, beyond or 1)])
    sines, exact = _sines(steps, period), 1e-14 * len(steps)
    if len(steps) < plain.shape[1] + order + sines.shape[1] + 3:
        return 0.0
    (before, plain_rank), (after, rank) = _fit(target, plain, lagged), _fit(target, plain, lagged, sines)
    if before <= exact:  # the autoregression leaves nothing, so the sines must be exact without it
        (before, plain_rank), (after, rank) = _fit(target, plain), _fit(target, plain, sines)
        if before <= exact or after > exact:
            return 0.0
    spare, added, left = len(steps) - rank, max(rank - plain_rank, 1), np.clip(after / before, 1e-12, 1)
    p_value = betainc(spare / 2, added / 2, left)
    # Where the p-value underflows, the first term of its series still ranks the periods.
    return float(-np.log(p_value) if p_value > 1e-300 else betaln(spare / 2, added / 2) - spare / 2 * np.log(left))


def _sines(steps: np.ndarray, period: float) -> np.ndarray:
    angles = 2 * np.pi / period * np.outer(steps % period, np.arange(1, min(MOST_HARMONICS, int(period / 2)) + 1))
    return np.hstack([np.cos(angles), np.sin(angles)])


def _fit(target: np.ndarray, *columns: np.ndarray) -> tuple[float, int]:
    design = np.hstack(columns)
    coef, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-9)
    return float(((target - design @ coef) ** 2).sum()), int(rank)


def _fixed_season(values: np.ndarray, periods: list[float], false_alarm: float) -> float | None:
    evidence = {period: seasonal_evidence(values, period) for period in periods}
    shown = [period for period in sorted(periods) if evidence[period] > -np.log(false_alarm)]
    if not shown:
        return None
    best = max(shown, key=evidence.__getitem__)
    # A multiple of the true period fits as well as it does, so it must add something of its own.
    divisors = (period for period in shown if period < best and best % period == 0)
    return next((period for period in divisors if seasonal_evidence(values, best, period) < -np.log(1e-4)), best)


def _changing_season(values: np.ndarray, periods: list[float], standard_errors: float) -> float | None:
    """Find a season that fixed sines miss, by its changes resembling those a period ago more than any since."""
    changes = _changes(values)
    for period in periods:
        products = lag_products(changes, len(changes), round(period) + 2)
        rivals = max(products[2:-2].max(initial=0), products[-1])
        if products[-2] - rivals > max(0.15, standard_errors / np.sqrt(len(changes))) * products[0]:
            return period
    return None


def _changes(values: np.ndarray) -> np.ndarray:
    changes = np.diff(interpolate_gaps(values)) / np.nanstd(values)
    return (changes - changes.mean()).round(9)


def _peak_periods(values: np.ndarray) -> list[float]:
    """List the whole periods nearest to the strongest spectral peaks, and to their multiples."""
    frequencies, power = periodogram(_changes(values), taper=True, padding=8)
    possible = frequencies >= 2.5 / len(values)
    peaks = np.flatnonzero(possible & (power >= np.roll(power, 1)) & (power >= np.append(power[1:], 0)))
    # Peaks of the changes favour short periods, and peaks of the values long ones.
    in_values = power[peaks] / np.sin(np.pi * frequencies[peaks]) ** 2
    strongest = np.union1d(peaks[np.argsort(-power[peaks])[:3]], peaks[np.argsort(-in_values)[:3]])
    lengths = np.outer(1 / frequencies[strongest], [1, 2, 3, 4]).round().astype(int)
    return [period for period in np.unique(lengths).tolist() if 2 <= period <= len(values) / 2.5]
