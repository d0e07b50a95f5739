"""Scores for ensemble forecasts, and scorers for scikit-learn's searches.

Every score takes `y_true` of shape (rows,) or (rows, horizon), and `members` as `predict_ensemble` returns them:
(rows, n_members) or (rows, n_members, horizon). For one `Forecast`, pass the forecast itself with the values that
followed.
"""

from typing import Any

import numpy as np

from ._composite import unwrap
from ._validation import Seed, central_levels, make_rng, working_bytes
from .kernels import scores
from .kernels.blocks import blocks

__all__ = ["coverage", "crps", "crps_scorer", "energy_score", "gcv_scorer", "rank_histogram", "spread_skill_ratio"]

SCORER_MEMBERS = 200


def crps(y_true: Any, members: Any, fair: bool = False) -> float:
    """Return the mean continuous ranked probability score, in the data's units. Lower is better.

    `fair=True` removes the penalty for having few members, so that ensembles of different sizes compare.

    Examples
    --------
    >>> crps([1.0], [[0.0, 2.0]])
    0.5
    """
    return float(scores.crps_values(*_aligned(y_true, members, 2 if fair else 1), fair).mean())


def energy_score(y_true: Any, members: Any, fair: bool = False) -> float:
    """Return the mean energy score: the CRPS of whole paths, which also judges how the leads move together."""
    outcomes, ensembles = _aligned(y_true, members, 2 if fair else 1)
    if hasattr(members, "members"):  # a Forecast is one case of many leads
        outcomes, ensembles = outcomes[None], ensembles.T[None]
    if ensembles.ndim == 2:
        return crps(outcomes, ensembles, fair)
    return float(np.mean([scores.energy_values(y[None], paths, fair) for y, paths in zip(outcomes, ensembles)]))


def coverage(y_true: Any, members: Any, level: float = 0.9) -> float:
    """Return the share of outcomes inside the central interval of probability `level`."""
    return float(scores.covered(*_aligned(y_true, members), central_levels(level)).mean())


def rank_histogram(y_true: Any, members: Any, random_state: Seed = 0) -> np.ndarray:
    """Count how often the outcome had 0, 1, ... n_members members below it. Ties are broken at random.

    Flat counts mean a calibrated ensemble; a U means too little spread.
    """
    outcomes, ensembles = _aligned(y_true, members)
    ranks = scores.ranks(outcomes, ensembles, make_rng(random_state))
    return np.bincount(ranks.ravel(), minlength=ensembles.shape[1] + 1)


def spread_skill_ratio(y_true: Any, members: Any) -> float:
    """Return the ensemble's spread over the error of its mean: 1 when calibrated, less when too narrow.

    It is ``sqrt((m + 1) / m * mean variance / mean squared error)`` for m members.
    """
    outcomes, ensembles = _aligned(y_true, members, 2)
    errors = ensembles - outcomes[:, None]
    spread, error = errors.var(axis=1, ddof=1).mean() * (1 + 1 / errors.shape[1]), (errors.mean(axis=1) ** 2).mean()
    if error == 0 and spread > 0:
        raise ValueError("The ensemble's mean has no error at all, so the ratio is undefined. Score more cases.")
    return float(np.sqrt(spread / error)) if error else 1.0


def crps_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Score by minus the CRPS, for ``scoring=``. It reaches through Pipelines and fitted searches.

    It draws 200 members from a fixed seed, so that candidates meet the same random numbers, and takes the fair CRPS.
    """
    steps, model = unwrap(estimator)
    if hasattr(model, "forecast"):
        return float(model.score(X, y))
    if not hasattr(model, "predict_ensemble"):
        raise ValueError(
            f"crps_scorer needs predict_ensemble, which {type(model).__name__} lacks. Wrap it in SeriesForecaster to "
            "give it a spread, or use a point score such as 'neg_mean_absolute_error'."
        )
    for step in steps:
        X = step.transform(X)
    y, rng = np.asarray(y, dtype=float), make_rng(0)
    rows = X.iloc if hasattr(X, "iloc") else X
    total = 0.0
    for block in blocks(len(y), 8 * SCORER_MEMBERS * y[0].size, working_bytes()):
        members = model.predict_ensemble(rows[block], n_members=SCORER_MEMBERS, random_state=rng.integers(2**31))
        total += crps(y[block], members, fair=True) * len(members)
    return -total / len(y)


def gcv_scorer(estimator: Any, X: Any = None, y: Any = None) -> float:
    """Score by minus the generalized cross-validation error of the fit, for ``scoring=``.

    GCV is found while fitting, so `X` and `y` play no part: search with one split that trains on all rows.
    """
    _, model = unwrap(estimator)
    if not hasattr(model, "gcv_"):
        raise ValueError(f"gcv_scorer needs a fitted local polynomial, which has gcv_; got {type(model).__name__}.")
    return -float(model.gcv_)


def _aligned(y_true: Any, members: Any, min_members: int = 1) -> tuple[np.ndarray, np.ndarray]:
    outcomes: np.ndarray = np.ma.filled(np.ma.asarray(y_true, dtype=float), np.nan)
    ensembles = members.members.T if hasattr(members, "members") else np.asarray(members, dtype=float)
    if ensembles.ndim not in (2, 3) or outcomes.shape != ensembles.shape[:1] + ensembles.shape[2:] or not outcomes.size:
        raise ValueError(
            f"y_true has shape {outcomes.shape} and members {ensembles.shape}. Members go on axis 1: (rows,) with "
            "(rows, n_members), or (rows, horizon) with (rows, n_members, horizon). A Forecast can be passed as it is."
        )
    if ensembles.shape[1] < min_members:
        raise ValueError(f"This score needs at least {min_members} members; got {ensembles.shape[1]}.")
    for name, values in (("y_true", outcomes), ("members", ensembles)):
        if not np.isfinite(values).all():
            row = np.argwhere(~np.isfinite(values))[0, 0]
            raise ValueError(f"{name} holds NaN or infinity in row {row}. Leave such rows out before scoring.")
    return outcomes, ensembles
