"""Series that keep another's spectrum and values but nothing else, and the test of nonlinearity that they give."""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import rankdata

from ..blocks import spread_evenly
from .embedding import MOST_QUERIES, linear_errors, linear_lags
from .states import States, correlations

ADJUSTMENTS = 20  # of the spectrum and the values in turn; later ones change little
NEIGHBOR_COUNTS = (6, 24)  # few see sharp dynamics, and many see through noise


def surrogates(values: np.ndarray, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield reorderings of `values` with about the same periodogram (Schreiber and Schmitz 1996)."""
    ordered, mean = np.sort(values), values.mean()
    amplitudes = np.abs(fft.rfft(values - mean))
    for _ in range(count):
        surrogate = rng.permutation(values)
        for _ in range(ADJUSTMENTS):
            spectrum = fft.rfft(surrogate - mean)
            spectrum *= amplitudes / np.abs(spectrum).clip(min=1e-16 * amplitudes.max() + 1e-300)
            surrogate[np.argsort(fft.irfft(spectrum, len(values)))] = ordered
        yield surrogate


def unexplained(values: np.ndarray) -> float:
    """Return the share of the variance that an autoregression leaves."""
    lags = linear_lags(len(values), 1, 1)
    return float(np.mean(linear_errors(values, np.arange(lags[-1], len(values) - 1), lags, np.array([1])) ** 2))


def most_linear(values: np.ndarray) -> np.ndarray:
    """Return the normal quantiles of the values' ranks, which undo any scale of measurement.

    Where an autoregression suits the values themselves better, as it does a sine, return those.
    """
    return min(ndtri(rankdata(values) / (len(values) + 1)), values, key=unexplained)


def matching_ends(values: np.ndarray) -> slice:
    """Trim up to a twentieth off each end, so that the last values lead on to the first.

    A Fourier transform joins the two ends, and would spread a jump between them over a surrogate as noise.
    """
    choices = min(len(values) // 20, 200)
    pairs = np.column_stack([values[:-1], values[1:]])
    mismatch = ((pairs[:choices, None] - pairs[None, -choices:]) ** 2).sum(axis=2)
    start, stop = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return slice(int(start), len(pairs) - choices + int(stop))


def local_gains(values: np.ndarray, delay: int, memory: int) -> np.ndarray:
    """Correlate an autoregression's errors with its errors at neighbouring states, for a few kinds of state.

    Under linear dynamics the neighbours know nothing more. The square is the share of the error that they remove.
    """
    gains = []
    for dimension, step in [(2, 1), (4, 1), (3, delay)]:  # each is forecast one of its own steps ahead
        lags = linear_lags(len(values), step, dimension + 1)
        times = np.arange(lags[-1], len(values) - step)
        errors = linear_errors(values, times, lags, np.array([step]))[:, 0]
        states, queries = States.embed(values, times, dimension, step), spread_evenly(len(times), MOST_QUERIES)
        most = min(max(NEIGHBOR_COUNTS), len(times) // 3)
        _, rows = states.nearest(states.take(queries), most, dimension * step, memory)
        gains += [correlations(errors[rows[:, :count]].mean(axis=1), errors[queries]) for count in NEIGHBOR_COUNTS]
    return np.array(gains)


def p_value_of_largest(observed: np.ndarray, null: np.ndarray) -> float:
    """Test the most unusual of several statistics against the most unusual in each row of `null`."""
    everyone = np.vstack([observed, null])
    spread = everyone.std(axis=0)
    largest = ((everyone - everyone.mean(axis=0)) / np.where(spread > 0, spread, np.inf)).max(axis=1)
    return float(np.mean(largest >= largest[0] - 1e-9))
