"""Widening a Student t for what it overlooks on a very short record."""

import numpy as np
from scipy.special import stdtrit

MOST_PERSISTENCE = 0.9


def persistence(errors: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Return a cautious lag-one correlation of the errors: corrected for bias, plus a standard error.

    Each error lasts as long as its weight, and the lag is a typical weight. So a row fades out with its weight.
    """
    if weights is None:
        centred, count = errors - errors.mean(), float(len(errors))
        energy, product = centred @ centred, centred[1:] @ centred[:-1]
    else:
        lengths = weights * weights.sum() / (weights @ weights)
        centred, count = errors - np.average(errors, weights=lengths), lengths.sum()
        times, integral = (np.append(0, np.cumsum(part)) for part in (lengths, lengths * centred))
        energy, product = lengths @ centred**2, centred @ np.diff(np.interp(times + 1, times, integral))
    if not energy:
        return 0.0
    correlation = product / energy
    return float(np.clip(correlation + (1 + 4 * correlation) / count + count**-0.5, 0, MOST_PERSISTENCE))


def widening(n_rows: float, spare: float, tail: float, correlation: float) -> float:
    """Return the factor on the variance of a t with `tail` degrees of freedom that makes its 90% interval right.

    Errors with a serial `correlation` are worth fewer independent rows. Their mean is then less certain, their
    variance comes out too small, and it rests on fewer than the `spare` degrees of freedom.
    """
    independent = max(n_rows * (1 - correlation) / (1 + correlation), 2)
    level = (independent + 1) / (independent - 1) * (n_rows - 1) / (n_rows + 1)
    degrees = max(spare * (1 - correlation**2) / (1 + correlation**2), 2)
    return float(level * (stdtrit(degrees, 0.95) / stdtrit(tail, 0.95)) ** 2)
