"""Ensemble copula coupling, and the error that lasts through a forecast which its members may lack."""

import numpy as np
from scipy.special import ndtri


def normal_scores(members: np.ndarray, rng: np.random.Generator, lean: np.ndarray | float = 0.0) -> np.ndarray:
    """Return evenly spaced quantiles of a standard normal, in the order of each column. NaN stays NaN.

    Ties fall at random, or the first member would be the lowest after every dry spell. `lean` is added to the
    standard normal draws that place them.
    """
    ranks = np.lexsort((lean + rng.standard_normal(members.shape), members), axis=0).argsort(axis=0)
    present = ~np.isnan(members)
    return ndtri(np.where(present, (ranks + 0.5) / np.maximum(present.sum(axis=0), 1), np.nan))


def lasting_share(
    errors: np.ndarray, scores: np.ndarray, starts: np.ndarray, n_starts: int, doubt: float
) -> tuple[float, np.ndarray]:
    """Return the share of variance to make common to all leads, so that members go together as much as errors do.

    `errors` (rows,) and the members' `scores` (rows, members) are standard normal, and `starts` numbers each row's
    forecast. `doubt` is the share of the variance that is doubt about the correction itself, which all leads share.
    With the result comes each start's total error, scaled to a sum of squares of 1.
    """
    (found, totals), (shown, _) = (_mean_correlation(own, starts, n_starts) for own in (errors[:, None], scores))
    wanted = doubt + (1 - doubt) * found
    share = max(wanted - shown, 0) / max(1 - shown, 1e-9)
    return min(share, 1.0), totals[:, 0] / (np.linalg.norm(totals) or 1)


def _mean_correlation(values: np.ndarray, starts: np.ndarray, n_starts: int) -> tuple[float, np.ndarray]:
    """Return the mean correlation between two rows of one start and column, and the totals of each start."""
    present, values = ~np.isnan(values), np.nan_to_num(values)
    totals, counts = np.zeros((2, n_starts, values.shape[1]))
    np.add.at(totals, starts, values)
    np.add.at(counts, starts, present)
    pairs = ((counts[starts] - 1) * values**2).sum()
    return float(((totals**2).sum() - (values**2).sum()) / pairs) if pairs else 0.0, totals


def add_lasting_error(
    scores: list[np.ndarray], shares: list[float], totals: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Mix one draw for each member into all leads of each series' scores.

    The draws of different series go together as their `totals` (series, starts) from `lasting_share` did.
    """
    common = totals @ rng.standard_normal((totals.shape[1], len(scores[0])))
    return [
        np.sqrt(1 - share) * own + np.sqrt(share) * draws[:, None] for own, share, draws in zip(scores, shares, common)
    ]
