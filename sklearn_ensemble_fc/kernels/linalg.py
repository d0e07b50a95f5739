"""Small conventions that every method shares."""

import numpy as np


def column_means(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Average over axis 0, exactly for a constant column and without losing a small swing on a large offset."""
    return values[0] + np.average(values - values[0], axis=0, weights=weights)


def fix_signs(vectors: np.ndarray) -> np.ndarray:
    """Flip vectors (on the last axis) so that the first of each one's largest entries is positive."""
    large = (1 - 1e-6) * np.maximum(vectors.max(axis=-1, keepdims=True), -vectors.min(axis=-1, keepdims=True))
    first = np.argmax((vectors >= large) | (vectors <= -large), axis=-1, keepdims=True)
    return vectors * np.where(np.take_along_axis(vectors, first, axis=-1) < 0, -1.0, 1.0)


def count_for_share(energies: np.ndarray, total: float, share: float) -> int:
    """Return how many leading energies reach `share` of `total`; one more than there are if they all fall short."""
    return int(np.searchsorted(np.cumsum(energies), share * total * (1 - 1e-12))) + 1


def interpolate_gaps(values: np.ndarray) -> np.ndarray:
    """Bridge NaN with straight lines, and carry the end values outward."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
