"""Coherent errors over many leads: their sizes come from each lead's own errors, and their order from whole rows."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

SCORES = np.linspace(-5, 5, 101)  # the normal scores at which a distribution of errors is kept


def error_quantiles(errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the errors' quantiles at `SCORES`. Beyond the extremes they go on at the slope of their own side."""
    order = np.argsort(errors)
    errors, weights = errors[order], weights[order]
    scores = ndtri((np.cumsum(weights) - weights / 2) / weights.sum())
    median = np.interp(0, scores, errors)
    below, above = (errors[[0, -1]] - median) / scores[[0, -1]]
    beyond = below * np.minimum(SCORES - scores[0], 0) + above * np.maximum(SCORES - scores[-1], 0)
    return np.interp(SCORES, scores, errors) + beyond


def normal_scores(errors: np.ndarray) -> np.ndarray:
    """Replace errors (rows, ...) by the normal scores of their ranks among the rows, with unit variance. NaN stays."""
    missing = np.isnan(errors)
    counts = np.maximum((~missing).sum(axis=0), 1)
    ranks = rankdata(np.where(missing, np.inf, errors), method="ordinal", axis=0)
    scores = ndtri(np.where(missing, np.nan, (ranks - 0.5) / counts))
    return scores / np.sqrt(np.maximum(np.nansum(scores**2, axis=0) / counts, 0.5))


def draw_scores(rows: np.ndarray, count: int, horizon: int, rng: np.random.Generator) -> np.ndarray:
    """Draw (count, targets, horizon) standard normal scores that hang together as `rows` (rows, targets, leads) do.

    Each is one whole row with a little of another, so that a few rows give many different paths. Where a row has a
    gap, or ends, it goes on as an autoregression.
    """
    blend = min(len(rows) ** -0.2, 0.7)  # the usual width for smoothing a sample
    pairs = np.full((2, count, rows.shape[1], horizon), np.nan)
    pairs[..., : rows.shape[2]] = rows[rng.integers(len(rows), size=(2, count)), :, :horizon]
    products = (rows[..., 1:] * rows[..., :-1])[..., rows.shape[2] // 2 - 1 :]
    persistence = np.clip(np.nansum(products) / max(np.isfinite(products).sum(), 1), 0, 0.999)
    for lead in np.flatnonzero(np.isnan(pairs).any(axis=(0, 1, 2))):
        before = pairs[..., lead - 1] if lead else rng.standard_normal(pairs.shape[:3])
        fresh = persistence * before + np.sqrt(1 - persistence**2) * rng.standard_normal(before.shape)
        pairs[..., lead] = np.where(np.isnan(pairs[..., lead]), fresh, pairs[..., lead])
    return np.sqrt(1 - blend**2) * pairs[0] + blend * rng.choice([-1, 1], (count, 1, 1)) * pairs[1]
