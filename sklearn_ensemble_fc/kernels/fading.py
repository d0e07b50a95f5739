"""Means that forget the past, along a series or among the steps that share a slot. Gaps are skipped."""

import numpy as np
from scipy.signal import lfilter


def latest_observed(values: np.ndarray) -> np.ndarray:
    """Return the position of the last observed value up to each step of axis 0, or 0 if there is none."""
    positions = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    return np.maximum.accumulate(np.where(np.isnan(values), 0, positions), axis=0)


def fading_mean(values: np.ndarray, memory: float) -> np.ndarray:
    """Average up to each step of axis 0, with weights that fall by 1 / memory at each step back.

    A memory of 1 gives the last observed value. The mean holds through a gap, and is NaN before the first value.
    """
    observed = ~np.isnan(values)
    if memory > 1:
        recursion = [1], [1, 1 / memory - 1]
        totals = lfilter(*recursion, np.where(observed, values, 0), axis=0)
        values = totals / np.where(observed, lfilter(*recursion, observed, axis=0), np.nan)
    return values if observed.all() else np.take_along_axis(values, latest_observed(values), axis=0)


def persistence(standard: np.ndarray) -> float:
    """Return the correlation, from 0 to 1, of neighbours on the last axis of standardised values."""
    products = standard[..., 1:] * standard[..., :-1]
    return float(np.clip(np.nansum(products) / max(np.isfinite(products).sum(), 1), 0, 1))


def fade_across_gaps(anomalies: np.ndarray, decay: float) -> np.ndarray:
    """Fill each gap from the value before it alone, which is multiplied by `decay` at every step."""
    latest = latest_observed(anomalies)
    return np.nan_to_num(anomalies[latest] * decay ** (np.arange(len(anomalies)) - latest))


class Slots:
    """Sorts steps by their slot, such as the hour of the day, to look up what a slot held before some origin."""

    def __init__(self, slots: np.ndarray) -> None:
        self.slots = slots
        order = np.argsort(slots, kind="stable")
        self.codes = slots[order] * len(slots) + order  # rising, by slot and then by step
        self.starts = np.searchsorted(slots[order], np.arange(slots.max() + 1))
        self.turns = np.argsort(order) - self.starts[slots]  # how often each step's slot came before it

    def means(self, values: np.ndarray, memory: float) -> np.ndarray:
        """Return a table whose entry [k, slot] is the fading mean of that slot's first k values."""
        table = np.full((self.turns.max() + 2, len(self.starts)), np.nan)
        table[self.turns + 1, self.slots] = values
        return fading_mean(table, memory)

    def before(self, steps: np.ndarray, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where such a table holds what each step's slot had seen before its origin."""
        slots = self.slots[steps]
        return np.searchsorted(self.codes, slots * len(self.slots) + origins) - self.starts[slots], slots

    def expected(self, values: np.ndarray, memory: float) -> np.ndarray:
        """Return, for every step, the fading mean of the earlier values of its slot."""
        return self.means(values, memory)[self.turns, self.slots]
