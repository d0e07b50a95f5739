"""Values that the others make unlikely under a structural model."""

import numpy as np
from scipy.linalg import lapack

from .structural import factor_changes

OUTLIER = 2.5  # deviations from what the other values imply
KEPT = 0.7  # the share of that limit to which an outlier is pulled in
MOST_OUTLIERS = 3
UNMENDED_EVERY = 4  # outliers may last or come again, so one member in this many takes them as they are


def precision_at(variogram: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the inverse covariance of the values at rising `times`. It ignores their level."""
    whitener = lapack.dtrtri(factor_changes(variogram, times), lower=True)[0]
    of_values = np.diff(whitener, axis=1, prepend=0, append=0)
    return of_values.T @ of_values


def pull_in(values: np.ndarray, precision: np.ndarray, counted: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Move the worst outliers most of the way towards their conditional means. Those `counted` set the scale."""
    values, sharpness, pulled = values.copy(), np.sqrt(precision.diagonal()), set()
    for _ in range(2 * MOST_OUTLIERS):  # each inflates the scale for the others, and so may need a second pull
        surprises = precision @ (values - values[0]) / sharpness  # of each value, given all the others
        sizes = np.abs(surprises)
        worst, limit = (sizes / (sizes.max() or 1)).round(9).argmax(), OUTLIER * 1.25 * sizes[counted].mean()
        pulled.add(worst)
        if sizes[worst] <= limit or len(pulled) > MOST_OUTLIERS:
            break
        values[worst] -= (surprises[worst] - KEPT * np.copysign(limit, surprises[worst])) / sharpness[worst]
    return values
