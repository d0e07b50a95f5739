"""Coherent errors over many leads: their sizes come from each lead's own errors, and their order from whole rows."""

import numpy as np
from scipy.special import ndtri

from ..fading import persistence

SCORES = np.linspace(-5, 5, 101)  # the normal scores at which a distribution of errors is kept


def count_independent(errors: np.ndarray, span: int) -> float:
    """Return how many independent errors would be worth these, judged by the variance of their sums over `span`."""
    span = max(1, min(span, len(errors) // 3))
    sums = np.convolve(errors, np.ones(span))
    return len(errors) / max(1.0, float(sums @ sums / span / (errors @ errors + 1e-300)))


def error_quantiles(errors: np.ndarray, weights: np.ndarray, widening: float) -> np.ndarray:
    """Return the quantiles at `SCORES`, widened about the median. Each tail goes on at the slope of its own side."""
    order = np.argsort(errors)
    errors, weights = errors[order], weights[order]
    scores = ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
    median = np.interp(0, scores, errors)
    below, above = (errors[[0, -1]] - median) / scores[[0, -1]]
    beyond = below * np.minimum(SCORES - scores[0], 0) + above * np.maximum(SCORES - scores[-1], 0)
    return median + widening * (np.interp(SCORES, scores, errors) + beyond - median)


def normal_scores(errors: np.ndarray) -> np.ndarray:
    """Replace errors (rows, ...) by the normal scores of their ranks among the rows, with unit variance. NaN stays.

    Rows with no error at all are dropped, and a lead with too few to rank becomes a gap.
    """
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    missing = np.isnan(errors) | (counts < 5)
    ranks, counts = errors.argsort(axis=0, kind="stable").argsort(axis=0), np.maximum(counts, 1)
    scores = ndtri(np.where(missing, np.nan, (ranks + 0.5) / counts))
    scores /= np.sqrt(np.nansum(scores**2, axis=0) / counts + 1e-300)
    return scores if missing.all() else scores[~missing.reshape(len(errors), -1).all(axis=1)]


def draw_rows(rows: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator, evenly: bool = False) -> np.ndarray:
    """Draw whole rows of past errors or outcomes, (*shape, ...). If `evenly`, each is used about as often."""
    if not evenly:
        return rows[rng.integers(len(rows), size=shape)]
    return rows[rng.permutation(np.resize(rng.permutation(len(rows)), np.prod(shape))).reshape(shape)]


def draw_scores(rows: np.ndarray, shape: tuple[int, int], horizon: int, rng: np.random.Generator) -> np.ndarray:
    """Draw standard normal scores (targets, *shape, horizon) that hang together as `rows` (rows, targets, leads) do.

    Each is one whole row plus or minus a little of another, so that a few rows give many different paths.
    """
    blend = len(rows) ** -0.2  # the usual width for smoothing a sample
    main, other = (_continued_rows(rows, shape, horizon, rng) for _ in range(2))
    return np.moveaxis(np.sqrt(1 - blend**2) * main + blend * rng.choice([-1, 1], (*shape, 1, 1)) * other, -2, 0)


def _continued_rows(rows: np.ndarray, shape: tuple[int, int], horizon: int, rng: np.random.Generator) -> np.ndarray:
    """Draw whole rows. Where one has a gap, or ends, it goes on as an autoregression whose shocks link the targets."""
    drawn = np.full((*shape, rows.shape[1], horizon), np.nan)
    drawn[..., : rows.shape[2]] = draw_rows(rows[..., :horizon], shape, rng)
    kept = min(persistence(rows[..., rows.shape[2] // 2 - 1 :]), 0.999)
    for lead in np.flatnonzero(np.isnan(drawn).any(axis=(0, 1, 2))):
        shocks = draw_rows(rows[..., 0], shape, rng)
        shocks = np.where(np.isnan(shocks), rng.standard_normal(shocks.shape), shocks)
        fresh = kept * drawn[..., lead - 1] + np.sqrt(1 - kept**2) * shocks if lead else shocks
        drawn[..., lead] = np.where(np.isnan(drawn[..., lead]), fresh, drawn[..., lead])
    return drawn
