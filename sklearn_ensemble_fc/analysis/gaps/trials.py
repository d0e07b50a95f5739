"""Hiding observed values in stretches like the real gaps, to see which way of filling restores them."""

from collections.abc import Iterator

import numpy as np

HIDDEN_SHARE = 0.1
ENOUGH_STRETCHES = 30
MOST_TRIALS = 4
ATTEMPTS = 500
DOUBT = 0.1  # a way whose squared error is higher by this share gets 1/e of the weight
NEGLIGIBLE = 0.05  # of the best way's weight


def runs(gaps: np.ndarray) -> np.ndarray:
    """Return the start and the stop of each gap, (gaps, 2)."""
    return np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2)


def hidings(gaps: np.ndarray, column: int, period: float) -> Iterator[np.ndarray]:
    """Yield masks like `gaps` (steps, columns) of what to hide, one for each trial.

    Each stretch copies a real gap of the column, moved by whole periods: it is as long, lies in the same season, and
    lacks the same other columns.
    """
    rng, real, stretches = np.random.default_rng(0), runs(gaps[:, column]), 0
    observed, length = ~gaps[:, column], len(gaps)
    for _ in range(MOST_TRIALS):
        hidden, wanted = np.zeros_like(gaps), HIDDEN_SHARE * observed.sum()
        for start, stop in rng.choice(real, ATTEMPTS):
            size = min(stop - start, max(1, observed.sum() // 4))
            target = round(start + period * round((rng.integers(length) - start) / period))
            place = slice(target, target + size)
            inside = 0 <= target <= length - size
            if inside and observed[place].mean() > 0.5 and not hidden[max(target - 1, 0) : place.stop + 1].any():
                hidden[place] = gaps[start : start + size]
                stretches, wanted = stretches + 1, wanted - size
            if wanted <= 0:
                break
        hidden &= ~gaps
        if 0 < hidden[:, column].sum() < observed.sum():
            yield hidden
        if stretches >= ENOUGH_STRETCHES * (1 + (length < 1000)):
            return


def weigh(errors: np.ndarray) -> np.ndarray:
    """Turn mean squared errors into weights. Ways that do about equally well are averaged, which beats choosing."""
    weights = np.exp((errors.min() - errors) / (DOUBT * errors.min() + 1e-300))
    weights[weights < NEGLIGIBLE] = 0
    return weights / weights.sum()
