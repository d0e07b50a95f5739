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


def crps_with_gaps(outcomes: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The CRPS at each lead of one ensemble (members, leads), whose members count only where they are not NaN."""
    errors = np.subtract(traces.T, outcomes[:, None], order="C")
    errors.sort(axis=1)  # which puts NaN last
    missing = np.isnan(errors)
    errors[missing] = 0
    size = len(traces) - np.count_nonzero(missing, axis=1)
    size = np.where(size > 0, size, np.nan)
    pair_sum = errors @ (2.0 * np.arange(1, len(traces) + 1)) - (size + 1) * errors.sum(axis=1)
    return np.abs(errors).sum(axis=1) / size - pair_sum / size**2


def shares_up_to(members: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The share of the members that are not NaN at or below each of `edges` (edges, *outcomes.shape)."""
    size = np.count_nonzero(~np.isnan(members), axis=1)
    return np.array([(members <= edge[:, None]).sum(axis=1) for edge in edges]) / np.where(size > 0, size, np.nan)


def rps_values(outcomes: np.ndarray, shares: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Ranked probability score = Σ (P(X ≤ e) - [y ≤ e])² over the edges e. With one edge it is the Brier score."""
    return ((shares - (outcomes <= edges)) ** 2).sum(axis=0)


def quantile_losses(outcomes: np.ndarray, members: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Pinball loss = (y - q) (τ - [y < q]) of the quantile q at the level τ, averaged over the levels."""
    misses = np.moveaxis(outcomes - np.quantile(members, levels, axis=1), 0, -1)
    return (misses * (levels - (misses < 0))).mean(axis=-1)


def skill(own: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Skill = 1 - own / reference. Against a perfect reference it is 0 for a perfect score, and -1 for any other."""
    return 1 - np.divide(own, reference, out=np.array(1.0 + (own > 0)), where=reference != 0)
