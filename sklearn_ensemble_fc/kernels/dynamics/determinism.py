"""A quick look at whether a record follows a rule that nonlinear models could learn, and the states to try on it.

Values are complete, and have had any season of the calendar taken out: a season is a rule too.
"""

from typing import NamedTuple

import numpy as np

from .embedding import analog_skill, linear_errors, linear_lags, linear_skill

FEWEST_VALUES, MOST_VALUES = 100, 2000  # of the latest, that are looked at
FORGOTTEN = 0.8  # of the mean square difference between unrelated values
SMOOTH_ORDER, SMOOTH = 8, 0.05  # an autoregression that leaves only this share of the changes' variance finds no noise
ANALOG_DIMENSION, ANALOG_GAIN = 4, 0.85  # analogs must leave at most this share of what an autoregression leaves
FEWEST_LAGS = 8  # that the longest state holds, however quickly the series forgets
STATES = ((4, 1.0), (5, 1.5), (8, 2.0), (24, 3.0))  # dimensions, and how many time scales their lags span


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
    found = []
    for dimension, span in STATES:
        reach = min(max(round(span * scale), min(dimension, FEWEST_LAGS) - 1), longest)
        delay = max(1, reach // (dimension - 1))
        found.append(Embedding(min(dimension, reach // delay + 1), delay, max(1, round(scale / 6))))
    return sorted(set(found), key=lambda state: (state.window, state.dimension))


def is_smooth(values: np.ndarray) -> bool:
    """Whether the series has next to no noise: its latest values tell nearly all of its next change."""
    values = values[-MOST_VALUES:]
    if len(values) < FEWEST_VALUES or not np.diff(values).std():
        return False
    errors = linear_errors(values, np.arange(SMOOTH_ORDER - 1, len(values) - 1), np.arange(SMOOTH_ORDER), np.array([1]))
    # Medians, since a burst that is sampled too coarsely is no noise.
    return bool(np.median(errors**2) < SMOOTH * np.median(np.diff(values) ** 2) / values.var())


def looks_deterministic(values: np.ndarray, memory: int) -> bool:
    """Whether the series swings back and forth with next to no noise, or its analogs beat an autoregression."""
    values = values[-MOST_VALUES:]
    if len(values) < FEWEST_VALUES or not np.diff(values).std():
        return False
    values, scale = (values - values.mean()) / values.std(), time_scale(values)
    if scale == len(values) // 8:  # it never comes back to a past state
        return False
    if is_smooth(values):
        return True
    delay, leads = max(1, scale // 2), np.unique([max(1, scale // 2), scale, 2 * scale])
    lags = linear_lags(len(values), delay, ANALOG_DIMENSION)
    times = np.arange(lags[-1], len(values) - leads[-1])
    analogs = analog_skill(values, times, ANALOG_DIMENSION, delay, leads, memory).clip(min=0)
    return bool((1 - analogs**2 < ANALOG_GAIN * (1 - linear_skill(values, times, lags, leads) ** 2)).any())
