"""Filling the gaps in a series."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._validation import check_count, make_rng, require, working_bytes
from ..kernels.blocks import one_blas_thread
from ..kernels.linalg import interpolate_gaps
from ..kernels.ssa.basis import BasisSolver, choose_method
from ..kernels.ssa.hankel import Trajectories
from ..series.reading import is_pandas, read_series

RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20)


def fill_gaps(
    series: Any,
    window_length: int | None = None,
    n_components: int | None = None,
    *,
    max_iter: int = 500,
    tol: float = 1e-8,
) -> Any:
    """Fill the gaps in a series by iterative SSA, leaving the observed values untouched.

    Gaps start as straight lines, and are replaced by the SSA reconstruction until they settle, with components added
    a few at a time. Filled values are smooth estimates: they carry no noise, and so understate the spread.

    Parameters
    ----------
    series : 1-D array-like or pandas Series
    window_length : int or None, default=None
        None is 60, or twice the longest gap if that is more, but at most a third of the series.
    n_components : int or None, default=None
        None chooses the number that best restores values hidden for the purpose.
    max_iter, tol
        Stop after this many rounds, or when no value moves by more than `tol` deviations of the series.

    Returns
    -------
    filled : ndarray, or for pandas input a Series on the complete calendar

    Examples
    --------
    >>> cycle = np.tile([1.0, 3.0, 2.0, 6.0], 10)
    >>> cycle[17] = np.nan
    >>> round(float(fill_gaps(cycle)[17]), 3)
    3.0
    """
    record = read_series(series)
    values, gaps = record.values.copy(), np.isnan(record.values)
    edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    default = max(2, min(max(60, 2 * lengths.max(initial=0)), len(values) // 3))
    window = check_count(default if window_length is None else window_length, "window_length", 2)
    if window >= len(values):
        raise ValueError(f"The series has {len(values)} values; window_length={window} needs at least {window + 1}.")
    rank = min(window, len(values) - window + 1)
    if n_components is not None and check_count(n_components, "n_components") >= rank:
        raise ValueError(f"n_components={n_components} would reproduce any filling; it must be below {rank}.")
    check_count(max_iter, "max_iter")
    if gaps.any():
        centre, scale = np.nanmean(values), np.nanstd(values) or 1.0
        standard = (values - centre) / scale
        with one_blas_thread():
            count = n_components or _best_rank(standard, window, rank, int(np.median(lengths)))
            *_, start = _fillings(standard, window, [*(fewer for fewer in RANKS if fewer < count), count])
            values[gaps] = centre + scale * _settle(start, gaps, window, count, max_iter, tol)[gaps]
    if not is_pandas(series):
        return values
    return (
        require("pandas", "pandas").Series(values, index=record.index, name=record.name).rename_axis(series.index.name)
    )


def _settle(filled: np.ndarray, gaps: np.ndarray, window: int, count: int, max_iter: int, tol: float) -> np.ndarray:
    method = choose_method(window, len(filled) - window + 1, count, "basic", batched=True)
    solver, filled = BasisSolver(window, "basic", None, method, working_bytes(), 1, 0), filled.copy()
    for _ in range(max_iter):
        # Centring on the filled mean, not the observed one, lets an exact sine be found with two components.
        centre = filled.mean()
        _, vectors = solver.solve(filled[None, None] - centre, count)
        matrix = Trajectories(filled[None] - centre, window, centred=False)
        estimate = centre + matrix.reconstruct(vectors[0], [list(range(count))], chunk=4)[0, 0, gaps]
        moved, filled[gaps] = np.abs(estimate - filled[gaps]).max(), estimate
        if moved <= tol:
            break
    return filled


def _fillings(values: np.ndarray, window: int, counts: list[int]) -> Iterator[np.ndarray]:
    """Yield a rough filling for each of the rising counts, each starting from the one before."""
    filled, gaps = interpolate_gaps(values), np.isnan(values)
    for count in counts:
        filled = _settle(filled, gaps, window, count, max_iter=20, tol=1e-3)
        yield filled


def _best_rank(values: np.ndarray, window: int, rank: int, gap_length: int) -> int:
    """Hide a tenth of the observed values, in stretches like the real gaps, and see which count restores them."""
    values = values[-max(5000, 4 * window) :] if (~np.isnan(values[-5000:])).mean() > 0.5 else values
    gap_length = max(1, min(gap_length, len(values) // 10))
    stretches = -(-len(values) // gap_length)
    chosen = np.isin(np.arange(stretches), make_rng(0).permutation(stretches)[: max(1, stretches // 10)])
    hidden = np.repeat(chosen, gap_length)[: len(values)] & ~np.isnan(values)
    counts = [count for count in RANKS if count <= max(1, rank // 2)]
    if not hidden.any() or hidden.sum() == np.count_nonzero(~np.isnan(values)):
        return counts[0]
    trials = _fillings(np.where(hidden, np.nan, values), window, counts)
    errors = np.array([np.sqrt(np.mean((filled - values)[hidden] ** 2)) for filled in trials])
    return counts[int(np.argmax(errors <= 1.02 * errors.min() + 2e-3))]
