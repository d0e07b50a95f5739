"""Autoregressions, x[t] = intercept + Σ weights[k] x[t - order + k] + shock[t], of series that may have gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg import hankel, solve_triangular
from scipy.signal import lfilter
from scipy.sparse.linalg import spsolve

from .._saving import Versioned
from .linalg import interpolate_gaps

ROUNDING = 1e-10  # a shock below this share of the series' size is rounding
VALUES_A_WEIGHT = 5


@dataclass(frozen=True, eq=False)
class Autoregression(Versioned):
    """The `weights` start with the oldest value's. `shocks` are the errors left, with the variance of new ones."""

    intercept: float
    weights: np.ndarray
    shocks: np.ndarray

    def simulate(self, start: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
        """Continue each row of `start` for `length` steps, with shocks drawn from its own."""
        return run_on(self.weights, start, self.intercept + rng.choice(self.shocks, (*start.shape[:-1], length)))


def run_on(weights: np.ndarray, past: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Continue `past` on its last axis by a linear recurrence, to which `inputs` (..., steps) are added."""
    if not len(weights):
        return inputs
    state = past[..., ::-1][..., : len(weights)] @ hankel(weights[::-1])
    state = np.broadcast_to(state, (*inputs.shape[:-1], len(weights)))
    return lfilter([1.0], np.append(1, -weights[::-1]), inputs, zi=state)[0]


def fit_autoregression(series: np.ndarray, most: int, rng: np.random.Generator | None = None) -> Autoregression:
    """Fit by least squares, with the order up to `most` that AICc prefers. With `rng`, draw from the posterior.

    The result never explodes: its roots are shrunk until they lie within the unit circle.
    """
    centre, rounding = np.nanmean(series), ROUNDING * np.nanmax(np.abs(series))
    rows = _complete_rows(series - centre, most)
    design = np.column_stack([np.ones(len(rows)), rows[:, -2::-1]])
    factor = np.asarray(np.linalg.qr(np.column_stack([design, rows[:, -1]]), mode="r"))
    size = _best_size(factor, len(rows), rounding)
    design, triangle, projected = design[:, :size], factor[:size, :size], factor[:size, -1]
    spare = max(len(rows) - size, 1)
    shocks = (rows[:, -1] - design @ solve_triangular(triangle, projected)) * np.sqrt(len(rows) / spare)
    coefficients = solve_triangular(triangle, projected)
    if rng is not None and shocks.std() > rounding:
        shocks = shocks * np.sqrt(spare / rng.chisquare(spare))
        coefficients += solve_triangular(triangle, shocks.std() * rng.standard_normal(size))
        # Least squares understates the persistence p by about (1 + 3p) / n, and so the spread far ahead.
        coefficients[1:2] += (1 + 3 * np.clip(coefficients[1:].sum(), -1, 1)) / len(rows)
    intercept, lagged = coefficients[0], coefficients[1:]
    largest = np.abs(np.roots(np.append(1, -lagged))).max(initial=1)
    weights = (lagged / largest ** np.arange(1, size))[::-1].copy()
    return Autoregression(float(intercept + centre * (1 - weights.sum())), weights, shocks)


def _complete_rows(series: np.ndarray, most: int) -> np.ndarray:
    """Return the windows with no gap, of the longest order that leaves enough of them."""
    observed = ~np.isnan(series)
    steps = np.arange(len(series))
    run = steps - np.maximum.accumulate(np.where(observed, -1, steps))  # values since the last gap
    orders = np.arange(most + 1)
    counts = np.bincount(np.minimum(run, most + 1), minlength=most + 2)[::-1].cumsum()[::-1][1:]
    order = orders[counts >= np.maximum(VALUES_A_WEIGHT * orders + 1, observed.sum() / 3)].max(initial=0)
    return sliding_window_view(series, order + 1)[run[order:] > order]


def _best_size(factor: np.ndarray, n_rows: int, rounding: float) -> int:
    """Choose how many leading columns to use, from the triangular factor of the design beside its target."""
    if n_rows < 4:
        return 1
    independent = np.abs(np.diag(factor)[1:-1]) > rounding * np.sqrt(n_rows)
    sizes = np.arange(1, 2 + np.append(independent, False).argmin())
    squares = np.cumsum(factor[::-1, -1] ** 2)[::-1][sizes] + n_rows * rounding**2 + 1e-300
    return int(sizes[np.argmin(np.log(squares) + 2 * (sizes + 1) / np.maximum(n_rows - sizes - 2, 1))])


def bridge_gaps(series: np.ndarray, most: int) -> np.ndarray:
    """Fill gaps with their expected values under an autoregression, given the values on both sides."""
    gaps, filled = np.isnan(series), interpolate_gaps(series)
    if gaps[:most].any():  # the first values have no past, so they are found with time running backwards
        filled = _least_shocks(filled[::-1], gaps[::-1], fit_autoregression(series[::-1], most))[::-1]
    return _least_shocks(filled, gaps, fit_autoregression(series, most))


def _least_shocks(filled: np.ndarray, gaps: np.ndarray, model: Autoregression) -> np.ndarray:
    """Move the values in the gaps, beyond the first `order`, to where the shocks' sum of squares is least."""
    order, taps = len(model.weights), np.append(1, -model.weights[::-1])
    free = order + np.flatnonzero(gaps[order:])
    if not len(free):
        return filled
    shocks = np.convolve(filled, taps, mode="valid") - model.intercept
    # A value enters its own shock and the next `order` of them.
    rows, columns = (free[:, None] - order + np.arange(order + 1)).ravel(), np.repeat(np.arange(len(free)), order + 1)
    effects = sparse.csr_matrix((np.tile(taps, len(free)), (rows, columns)), (len(filled), len(free)))[: len(shocks)]
    filled = filled.copy()
    filled[free] -= spsolve((effects.T @ effects).tocsc(), effects.T @ shocks, permc_spec="NATURAL")
    return filled
