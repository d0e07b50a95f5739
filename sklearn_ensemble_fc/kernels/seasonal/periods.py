"""Deciding which fixed seasons a series has."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betainc, betaln

from ..linalg import interpolate_gaps
from ..spectra import periodogram
from ..ssa.hankel import lag_products
from .cycles import fit_cycle, fit_cycles, phases, seasonal_means

MOST_HARMONICS = 6
COMMON_PERIODS: list[float] = [4, 7, 12, 24, 52]
YEARS = (365.2425, 365.2425 / 7)  # in days and in weeks
MOST_SEASONS = 3
SEARCHED_VALUES = 10_000  # the latest values, in which periods that no calendar suggests are looked for
FINEST_BLOCKS = 48  # a cycle is tested on means of blocks, of which it holds at least this many
SMALLEST_SHARE = 0.005  # of the errors' variance that a season must explain, however long the record
MANY_CYCLES = 30  # with fewer of a period that nothing suggests,
LEFT_OVER = 0.04  # the persistent part of what it leaves must be below this share of its variance


def find_periods(values: np.ndarray, natural: list[float]) -> list[float]:
    """Return the periods of the seasons, shortest first. Each is tested on what those already found leave.

    First come the `natural` periods of the series' calendar, then whole periods near its spectral peaks and the
    common ones of an unknown calendar. The less a period is expected, the more evidence it needs.
    """
    natural = [period for period in sorted(natural) if len(values) >= 2 * period]
    found: list[float] = []
    for period in natural:
        if _adds_a_season(_without(values, found), period):
            found.append(period)
    if natural and not found:  # with nothing else to show, the calendar gets the benefit of the doubt
        found = [period for period in natural[-1:] if period > FINEST_BLOCKS and _is_one_wave(values, period)]
        if not found and (_is_smooth_cycle(values, natural[0], 0.04) or _changing_season(values, natural[:1], 1.5)):
            found = natural[:1]
    if found:
        return found
    values = values[-SEARCHED_VALUES:]
    while len(found) < MOST_SEASONS and (further := _unexpected_season(values, found, not natural)):
        # On a series with no noise, such as a chaotic one, a test can pass on a cycle that amounts to nothing.
        cycle, left = fit_cycle(_without(values, found), further)
        if cycle.var() < SMALLEST_SHARE * np.nanvar(left):
            break
        found = sorted([*found, further])
    return found


def find_period(values: np.ndarray, natural: list[float]) -> float | None:
    """Return the period of the longest season, if there is one."""
    return max(find_periods(values, natural), default=None)


def _without(values: np.ndarray, periods: list[float]) -> np.ndarray:
    """Take the cycles out. If that leaves only rounding, return zeros."""
    slots = [phases(np.arange(len(values)), period) for period in periods]
    left = values - sum(cycle[own] for cycle, own in zip(fit_cycles(values, periods, slots), slots))
    return left if np.nanstd(left) > 1e-9 * np.nanstd(values) else np.zeros(len(values))


def _adds_a_season(values: np.ndarray, period: float) -> bool:
    """Whether there is a smooth cycle, or else one of narrow features, such as a holiday or a weekend's hours."""
    if not np.nanstd(values) > 0:
        return False
    narrow = period > 2 * MOST_HARMONICS + 1
    return _is_smooth_cycle(values, period, 1e-3) or (narrow and _slot_p_value(values, period) < 1e-5)


def _is_smooth_cycle(values: np.ndarray, period: float, false_alarm: float, size: int | None = None) -> bool:
    """Test on the means of blocks of `size` values, which lets a short autoregression see far enough back."""
    size = size or max(1, int(period / FINEST_BLOCKS))
    means = _block_means(values, size)
    needed = max(-np.log(false_alarm), SMALLEST_SHARE * len(means) / 2)
    return bool(np.nanstd(means) > 0 and seasonal_evidence(means, period / size) > needed)


def _is_one_wave(values: np.ndarray, period: float) -> bool:
    """Test for a single sine, which shows in a few noisy years of a river where a test for six would miss it."""
    size = int(period / 12)
    means = _block_means(values, size)
    return bool(np.nanstd(means) > 0 and seasonal_evidence(means, period / size, harmonics=1) > -np.log(0.04))


def _block_means(values: np.ndarray, size: int) -> np.ndarray:
    blocks = values[len(values) % size :].reshape(-1, size)
    counts = (~np.isnan(blocks)).sum(axis=1)
    return np.nansum(blocks, axis=1) / np.where(counts > 0, counts, np.nan)


def _slot_p_value(values: np.ndarray, period: float) -> float:
    """Test whether the errors of a short autoregression differ in their mean from slot to slot."""
    rows = sliding_window_view((values - np.nanmean(values)) / np.nanstd(values), 4)
    steps = np.flatnonzero(~np.isnan(rows).any(axis=1))
    slots = phases(steps, period)
    n_slots = len(np.unique(slots))
    if len(steps) < 1.5 * n_slots + 8:
        return 1.0
    design = np.column_stack([rows[steps, :-1], np.ones(len(steps))])
    errors = rows[steps, -1] - design @ np.linalg.lstsq(design, rows[steps, -1], rcond=1e-9)[0]
    if errors.var() < 1e-14:
        return 1.0
    left = errors - seasonal_means(errors, slots, round(period))[slots]
    return float(betainc((len(steps) - n_slots) / 2, (n_slots - 1) / 2, min(1, left.var() / errors.var())))


def _unexpected_season(values: np.ndarray, found: list[float], undated: bool) -> float | None:
    """Return one more period, for a series whose calendar suggests none that it has."""
    left = _without(values, found)
    if not np.nanstd(left) > 0:
        return None
    for week in (7 * day for day in found if day % 24 == 0 and 7 * day not in found):
        if len(values) >= 2 * week and _adds_a_season(left, week):
            return week
    # A season that changes leaves traces at its own harmonics and multiples, which are no new season.
    peaks = [period for period in _peak_periods(left) if not any(_related(period, other) for other in found)]
    peak = _fixed_season(left, peaks, 1e-3 / len(values))
    if peak is not None and (peak in (*COMMON_PERIODS, *YEARS) or _keeps_time(left, peak)):
        return peak
    count = np.count_nonzero(~np.isnan(values))
    common = [period for period in COMMON_PERIODS if undated and not found and count >= 2.5 * period]
    return _fixed_season(values, common, 1e-3) or _changing_season(values, common, 2.5)


def _related(one: float, other: float) -> bool:
    """Whether one period is a small multiple of the other, to within half a percent."""
    short, long = sorted((one, other))
    return long < 9 * short and abs(long - short * round(long / short)) < long / 200


def _keeps_time(values: np.ndarray, period: float) -> bool:
    """Whether a peak is a season's, and not that of a quasi-cycle, whose lengths vary as the sunspots' do.

    Its strongest harmonic must stand out of an autoregression that sees a whole swing. A few swings can keep time by
    chance, so then the fixed cycle must also leave little but noise.
    """
    cycle, left = fit_cycle(values, period)
    harmonic = 1 + np.abs(np.fft.rfft(cycle))[1:].argmax()
    size = max(1, int(period / harmonic / 8))
    if not _is_smooth_cycle(values, period, 1e-3 / len(values), size):
        return False
    persistent = np.nansum(left[size:] * left[:-size]) / np.count_nonzero(~np.isnan(left))
    return len(values) >= MANY_CYCLES * period or bool(persistent < LEFT_OVER * cycle.var())


def seasonal_evidence(
    values: np.ndarray, period: float, beyond: float | None = None, harmonics: int = MOST_HARMONICS
) -> float:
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
    sines, exact = _sines(steps, period, harmonics), 1e-14 * len(steps)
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


def _sines(steps: np.ndarray, period: float, harmonics: int = MOST_HARMONICS) -> np.ndarray:
    angles = 2 * np.pi / period * np.outer(steps % period, np.arange(1, min(harmonics, int(period / 2)) + 1))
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
    divisors = (period for period in shown if period < best and _related(period, best))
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
    years = [year for year in YEARS if (np.abs(lengths / year - 1) < 0.02).any()]
    return [period for period in [*np.unique(lengths).tolist(), *years] if 2 <= period <= len(values) / 2.5]
