"""Scores of ensembles. Members lie on axis 1, and outcomes have the other axes."""

import numpy as np
from scipy.spatial.distance import cdist

from .blocks import LARGEST_BLOCK, blocks


def crps_values(outcomes: np.ndarray, members: np.ndarray, fair: bool = False) -> np.ndarray:
    """CRPS = E|X - y| - E|X - X'| / 2, for each outcome.

    With members sorted, the sum of |X - X'| over pairs is Σ (2i - m - 1) x_i, which takes O(m log m).
    """
    size = members.shape[1]
    errors = np.subtract(np.moveaxis(members, 1, -1), outcomes[..., None], order="C")
    errors.sort(axis=-1)
    pair_sum = errors @ (2.0 * np.arange(1, size + 1) - size - 1)
    return np.abs(errors).mean(axis=-1) - pair_sum / (size * (size - 1 if fair else size))


def energy_values(outcomes: np.ndarray, members: np.ndarray, fair: bool = False) -> np.ndarray:
    """Energy score = E‖X - y‖ - E‖X - X'‖ / 2, of one ensemble (members, leads) for outcomes (cases, leads)."""
    size = len(members)
    pair_sum = sum(cdist(members[block], members).sum() for block in blocks(size, 8 * size, LARGEST_BLOCK)) / 2
    return cdist(outcomes, members).mean(axis=1) - pair_sum / (size * (size - 1 if fair else size))


def covered(outcomes: np.ndarray, members: np.ndarray, levels: list[float]) -> np.ndarray:
    """Whether each outcome lies between two quantiles of its members, ends included."""
    low, high = np.quantile(members, levels, axis=1)
    return (low <= outcomes) & (outcomes <= high)


def ranks(outcomes: np.ndarray, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Count the members below each outcome, placing it at random among those that equal it."""
    below, tied = (members < outcomes[:, None]).sum(axis=1), (members == outcomes[:, None]).sum(axis=1)
    return below + rng.integers(tied + 1)
