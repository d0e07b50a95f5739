"""Widening a Student t for what it overlooks on a very short record."""

import numpy as np
from scipy.special import stdtrit

MOST_PERSISTENCE = 0.9


def persistence(errors: np.ndarray) -> float:
    """Return a cautious lag-one correlation of the errors: corrected for bias, plus a standard error."""
    centred = errors - errors.mean()
    if not (energy := centred @ centred):
        return 0.0
    correlation = centred[1:] @ centred[:-1] / energy
    return float(np.clip(correlation + (1 + 4 * correlation) / len(errors) + len(errors) ** -0.5, 0, MOST_PERSISTENCE))


def widening(n_rows: float, spare: float, tail: float, correlation: float) -> float:
    """Return the factor on the variance of a t with `tail` degrees of freedom that makes its 90% interval right.

    Errors with a serial `correlation` are worth fewer independent rows. Their mean is then less certain, their
    variance comes out too small, and it rests on fewer than the `spare` degrees of freedom.
    """
    independent = max(n_rows * (1 - correlation) / (1 + correlation), 2)
    level = (independent + 1) / (independent - 1) * (n_rows - 1) / (n_rows + 1)
    degrees = max(spare * (1 - correlation**2) / (1 + correlation**2), 2)
    return float(level * (stdtrit(degrees, 0.95) / stdtrit(tail, 0.95)) ** 2)
