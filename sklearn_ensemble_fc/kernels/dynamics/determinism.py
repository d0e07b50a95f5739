"""A quick look at whether a record follows a rule that nonlinear models could learn, and the states to try on it.

Values are complete.
"""

from typing import NamedTuple

import numpy as np

from ..gaussian.process import leave_one_out_errors
from ..ssa.hankel import lag_products
from .embedding import analog_skill, linear_errors, linear_lags
from .states import lagged

FEWEST_VALUES, MOST_VALUES = 100, 2000  # of the latest, that are looked at
FORGOTTEN = 0.8  # of the mean square difference between unrelated values
OPPOSED = 0.3  # minus the autocorrelation, half a swing on
SMOOTH_ORDER, SMOOTH = 8, 0.05  # an autoregression that leaves only this share of the changes' variance finds no noise
ANALOG_DIMENSION, ANALOG_GAIN = 4, 0.85  # analogs must leave at most this share of what an autoregression leaves
KERNEL_LAGS, KERNEL_GAIN = 8, 0.8  # and a Gaussian process this share of its mean absolute error
KERNEL_VALUES, KERNEL_NUGGETS = 200, (1e-6, 1e-4, 1e-3, 1e-2, 0.1)
STEPS_PER_SCALE = 4  # a finer series is averaged down to this, for the Gaussian process
FEWEST_LAGS = 8  # that the longest state holds, however quickly the series forgets
STATES = ((4, 1.0), (5, 1.5), (8, 2.0))  # dimensions, and how many time scales their lags span
MOST_LAGS, LONG_SPAN = 24, 3.0  # the same of the longest state


class Embedding(NamedTuple):
    """A state of `dimension` values, `delay` apart, from which to predict `block` steps at a time."""

    dimension: int
    delay: int
    block: int

    @property
    def window(self) -> int:
        return (self.dimension - 1) * self.delay + 1


def time_scale(values: np.ndarray) -> int:
    """Return the steps in which a series forgets a value, or first turns back: about a quarter of a cycle.

    It is at most an eighth of the record.
    """
    values = values[-MOST_VALUES:]
    unrelated, before, longest = 2 * values.var(), 0.0, max(len(values) // 8, 1)
    for lag in range(1, longest):
        apart = np.mean((values[lag:] - values[:-lag]) ** 2)
        if apart >= FORGOTTEN * unrelated or unrelated / 4 < before > apart:
            return lag
        before = apart
    return longest


def embeddings(values: np.ndarray) -> list[Embedding]:
    """Return states to try, shortest first. A finely sampled series gets long windows of well-spaced lags."""
    scale, longest = time_scale(values), max(len(values) // 5, 1)
    found = [long_embedding(values, LONG_SPAN)]
    for dimension, span in STATES:
        reach = min(max(round(span * scale), dimension - 1), longest)
        delay = max(1, reach // (dimension - 1))
        found.append(Embedding(min(dimension, reach // delay + 1), delay, _block(scale)))
    return sorted(set(found), key=lambda state: (state.window, state.dimension))


def long_embedding(values: np.ndarray, span: float) -> Embedding:
    """Return a state that spans so many time scales, with enough lags for noise to average out."""
    scale = time_scale(values)
    reach = min(max(round(span * scale), FEWEST_LAGS - 1), max(len(values) // 5, 1))
    delay = -(-reach // (MOST_LAGS - 1))
    return Embedding(reach // delay + 1, delay, _block(scale))


def _block(scale: int) -> int:
    return max(1, round(scale / 6))


def swings_slowly(values: np.ndarray) -> bool:
    """Whether the series takes many steps over a swing, and is plainly on the other side half a swing later."""
    values = values[-MOST_VALUES:]
    if len(values) < FEWEST_VALUES or _block(scale := time_scale(values)) == 1 or scale == len(values) // 8:
        return False
    products = lag_products((values - values.mean()) / values.std(), len(values), 4 * scale)
    return bool(products.min() < -OPPOSED * products[0])


def is_smooth(values: np.ndarray) -> bool:
    """Whether the series has next to no noise: its latest values tell nearly all of its next change."""
    values = values[-MOST_VALUES:]
    if len(values) < FEWEST_VALUES or not np.diff(values).std():
        return False
    errors = linear_errors(values, np.arange(SMOOTH_ORDER - 1, len(values) - 1), np.arange(SMOOTH_ORDER), np.array([1]))
    # Medians, since a burst that is sampled too coarsely is no noise.
    return bool(np.median(errors**2) < SMOOTH * np.median(np.diff(values) ** 2) / values.var())


def looks_deterministic(values: np.ndarray, memory: int, anomalies: np.ndarray | None = None) -> bool:
    """Whether the series swings back and forth with next to no noise, or a nonlinear model beats an autoregression.

    A season is a rule too. If there is one, the `anomalies` from it must be as smooth, or theirs be beaten as well.
    """
    values = values[-MOST_VALUES:]
    if len(values) < FEWEST_VALUES or not np.diff(values).std():
        return False
    scale = time_scale(values)
    if scale == len(values) // 8:  # it never comes back to a past state
        return False
    forms = np.array([values] if anomalies is None else [values, anomalies[-MOST_VALUES:]])
    forms = (forms - forms.mean(axis=1, keepdims=True)) / values.std()
    if forms[-1].std() < 1e-9:  # the season is all there is
        return False
    return all(map(is_smooth, forms)) or _analogs_gain(forms, scale, memory) or _kernel_gains(forms, scale)


def _analogs_gain(forms: np.ndarray, scale: int, memory: int) -> bool:
    """Whether analogs of the first of `forms` beat an autoregression on each, at some lead up to two time scales."""
    values, delay = forms[0], max(1, scale // 2)
    lags, leads = linear_lags(len(values), delay, ANALOG_DIMENSION), np.unique([delay, scale, 2 * scale])
    times = np.arange(lags[-1], len(values) - leads[-1])
    skill = analog_skill(values, times, ANALOG_DIMENSION, delay, leads, memory).clip(min=0)
    linear = np.min([form.var() * np.mean(linear_errors(form, times, lags, leads) ** 2, axis=0) for form in forms], 0)
    variances = lagged(values, times, -leads).var(axis=0)
    return bool(((1 - skill**2) * variances < ANALOG_GAIN * np.minimum(linear, variances)).any())


def _kernel_gains(forms: np.ndarray, scale: int) -> bool:
    """Whether a Gaussian process beats those autoregressions. It needs far fewer cycles than analogs do.

    It looks one step ahead only. Further on, the rows beside one that is left out would give its outcome away.
    """
    size = forms.shape[1]
    step = max(1, min(scale // STEPS_PER_SCALE, size // FEWEST_VALUES))
    forms = forms[:, size % step :].reshape(len(forms), -1, step).mean(axis=2)[:, -KERNEL_VALUES:]
    if not np.ptp(forms, axis=1).all():
        return False
    values = (forms[0] - forms[0].mean()) / forms[0].std()
    times, lags, lead = np.arange(KERNEL_LAGS - 1, len(values) - 1), np.arange(KERNEL_LAGS), np.array([1])
    points = lagged(values, times, lags) / (2 * np.sqrt(KERNEL_LAGS))  # the length is twice the states' radius
    errors = leave_one_out_errors(points, values[times + 1], KERNEL_NUGGETS)
    linear = min(form.std() * np.abs(linear_errors(form, times, lags, lead)).mean() for form in forms)
    return bool(forms[0].std() * np.abs(errors).mean(axis=1).min() < KERNEL_GAIN * linear)
