"""Series of low rank: one projection towards them, and filling gaps by repeating it."""

import numpy as np

from .basis import BasisSolver, choose_method
from .hankel import Trajectories


def leading_vectors(sets: np.ndarray, window: int, count: int, memory: int, centred: bool = False) -> np.ndarray:
    """Return `count` basis vectors for each set of series (sets, rows, N), as (sets, count, L).

    With `centred` they span the lagged vectors less their mean. A vector whose singular value is zero is zero.
    """
    method = choose_method(window, sets.shape[1] * (sets.shape[2] - window + 1), count, "basic", batched=True)
    solver = BasisSolver(window, "basic", "single" if centred else None, method, memory, workers=1, seed=0)
    values, vectors = solver.solve(sets, count + centred)
    return (vectors * (values > 0)[..., None])[:, int(centred) :]


def smooth(series: np.ndarray, window: int, rank: int, memory: int) -> np.ndarray:
    """Reconstruct series (rows, N) from the `rank` leading components of the basis that they share."""
    vectors = leading_vectors(series[None], window, rank, memory)[0]
    return Trajectories(series, window, centred=False).reconstruct(vectors, [list(range(rank))], chunk=4)[:, 0]


def settle_gaps(
    start: np.ndarray, gaps: np.ndarray, window: int, rank: int, max_iter: int, tol: float, memory: int
) -> np.ndarray:
    """Replace the values in the gaps by their reconstruction, until none moves by more than `tol`."""
    filled = start.copy()
    for _ in range(max_iter):
        # Centring on the filled mean, not the observed one, lets an exact sine be found with two components.
        centre = filled.mean()
        estimate = centre + smooth(filled[None] - centre, window, rank, memory)[0, gaps]
        moved, filled[gaps] = np.abs(estimate - filled[gaps]).max(), estimate
        if moved <= tol:
            break
    return filled
