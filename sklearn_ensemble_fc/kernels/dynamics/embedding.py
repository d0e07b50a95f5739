"""Choosing the delay and the dimension of a state, and measuring how far ahead it sees."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import rel_entr

from ..blocks import spread_evenly
from ..ssa.hankel import lag_products
from .states import States, correlations, lagged

MOST_QUERIES = 1000  # states that are forecast; more would sharpen no choice
MOST_LAGS = 200
# Coarse bins miss the first minimum of the information, and fine ones make false minima unless they are smoothed.
BINS, SMOOTHING = 48, 0.2
LINEAR_ORDERS = (4, 16)  # with fewer, neighbours would gain on a noisy cycle just by averaging out its noise
DECORRELATED = 0.2  # an autocorrelation so low that a longer delay can only lose information
# Kennel, Brown and Abarbanel (1992): the next coordinate parts false neighbours by this many times their distance, or
# takes them this many deviations apart.
FALSE_GROWTH, FALSE_DISTANCE = 10, 2
FEW_FALSE = 0.05  # the share of false neighbours at which a state is unfolded
# A smaller dimension is preferred while its squared error is within these shares of the least, and of the variance.
NEAR_BEST, NEGLIGIBLE = 0.1, 0.002


def mutual_information(values: np.ndarray) -> np.ndarray:
    """Return what a value tells of that 1, 2, ... steps on, in bits, for lags up to a twelfth of the series."""
    low, high = np.quantile(values, [0.002, 0.998])  # an outlier must not squeeze the rest into one bin
    bins = np.searchsorted(np.linspace(low, high, BINS + 1)[1:-1], values)
    lags = range(1, min(len(values) // 12, MOST_LAGS) + 1)
    by_chance = _information(bins, np.random.default_rng(0).permutation(bins))
    return np.array([max(_information(bins[:-lag], bins[lag:]) - by_chance, 0) for lag in lags])


def _information(first: np.ndarray, second: np.ndarray) -> float:
    counts = np.bincount(first * BINS + second, minlength=BINS**2).reshape(BINS, BINS)
    joint = gaussian_filter(counts / len(first), SMOOTHING * BINS / np.cbrt(len(first)))
    return float(rel_entr(joint, np.outer(joint.sum(axis=1), joint.sum(axis=0))).sum() / np.log(2))


def choose_delay(values: np.ndarray, information: np.ndarray) -> int:
    """Return the first minimum of the mutual information (Fraser and Swinney 1986).

    A map's information falls until nothing is left, so the delay is never longer than it takes to decorrelate.
    """
    products = lag_products(values - values.mean(), len(values), len(information) + 1)
    for lag in range(1, len(information)):
        if information[lag - 1] <= information[lag] or products[lag] < DECORRELATED * products[0]:
            return lag
    return 1  # a series that wanders never forgets, and its latest values say the most


def false_neighbors(values: np.ndarray, dimension: int, delay: int, memory: int) -> float:
    """Return the share of nearest neighbours that one more coordinate, `delay` steps on, pulls apart."""
    states = States.embed(values, np.arange((dimension - 1) * delay, len(values) - delay), dimension, delay)
    queries = states.take(spread_evenly(len(states), MOST_QUERIES))
    distances, rows = (part[:, 0] for part in states.nearest(queries, 1, delay, memory))
    parted = np.abs(values[queries.times + delay] - values[states.times[rows] + delay])
    rounding = 1e-9 * values.std()
    false = (parted > FALSE_GROWTH * distances + rounding) | (
        np.hypot(parted, distances) > FALSE_DISTANCE * values.std()
    )
    return float(false.mean())


def analog_skill(
    values: np.ndarray, times: np.ndarray, dimension: int, delay: int, leads: np.ndarray, memory: int
) -> np.ndarray:
    """Return, for each lead from `times`, the correlation of what followed with what followed the nearest states."""
    states = States.embed(values, times, dimension, delay)
    queries = states.take(spread_evenly(len(states), MOST_QUERIES))
    # One count for every dimension: with D + 1 neighbours, a larger D would win on noise just by averaging more.
    count = int(np.clip(len(states) // 20, 2, 8))
    _, rows = states.nearest(queries, count, min(max(leads.max(), delay), len(states) // 8), memory)
    forecasts = values[states.times[rows][..., None] + leads].mean(axis=1)
    return correlations(forecasts, lagged(values, queries.times, -leads))


def unfolding_dimension(false_shares: np.ndarray) -> int | None:
    """Return the smallest dimension, counting from 1, with few false neighbours. Noise has none."""
    unfolded = np.flatnonzero(false_shares < FEW_FALSE)
    return int(unfolded[0]) + 1 if len(unfolded) else None


def skilful_dimension(skill: np.ndarray) -> int:
    """Return the smallest dimension, counting from 1, that is about as skilful as any."""
    errors = 1 - skill.clip(min=0) ** 2
    return 1 + int(np.argmax(errors <= (1 + NEAR_BEST) * errors.min() + NEGLIGIBLE))


def linear_lags(length: int, delay: int, dimension: int) -> np.ndarray:
    """Return the lags of an autoregression that sees a whole state, and as many recent values as it can afford."""
    return np.union1d(np.arange(np.clip(length // 20, *LINEAR_ORDERS)), delay * np.arange(dimension))


def linear_errors(values: np.ndarray, times: np.ndarray, lags: np.ndarray, leads: np.ndarray) -> np.ndarray:
    """Return the leave-one-out errors (times, leads) of an autoregression on `lags`."""
    values = (values - values.mean()) / values.std()
    design = np.column_stack([np.ones(len(times)), lagged(values, times, lags)])
    basis, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis, following = basis[:, sizes > 1e-10 * sizes[0]], lagged(values, times, -leads)
    spare = 1 - (basis**2).sum(axis=1, keepdims=True)
    return (following - basis @ (basis.T @ following)) / spare.clip(min=0.1)  # a lone spike would divide by zero


def linear_skill(values: np.ndarray, times: np.ndarray, lags: np.ndarray, leads: np.ndarray) -> np.ndarray:
    """Return, for each lead, the correlation that an autoregression's errors amount to."""
    following = lagged(values, times, -leads) / values.std()
    unexplained = np.mean(linear_errors(values, times, lags, leads) ** 2, axis=0) / following.var(axis=0).clip(
        min=1e-300
    )
    return np.sqrt(1 - unexplained.clip(max=1))
