"""Scores for ensemble forecasts, and scorers for scikit-learn's searches.

Every score takes `y_true` of shape (rows,) or (rows, horizon), and `members` as `predict_ensemble` returns them:
(rows, n_members) or (rows, n_members, horizon). For one `Forecast`, pass the forecast itself with the values that
followed: if they have dates, they are matched by date, and aggregated as the forecast was.
"""

from typing import Any

import numpy as np

from ._scorers import crps_scorer, gcv_scorer
from ._validation import Seed, central_levels, check_count, check_levels, make_rng
from .kernels import scores
from .results.backtest import DECILES
from .results.events import Reliability, ROCCurve, check_edges, event_cases
from .results.forecast import Forecast
from .results.leads import Leads
from .results.past import Past
from .series.calendars import label_kind, show
from .series.matching import align, is_labelled
from .series.reading import read_series
from .series.tables import is_frame, is_pandas

__all__ = [
    "brier",
    "brier_skill",
    "coverage",
    "crps",
    "crps_scorer",
    "energy_score",
    "gcv_scorer",
    "mase",
    "quantile_loss",
    "rank_histogram",
    "reliability",
    "roc",
    "rps",
    "rps_skill",
    "spread_skill_ratio",
]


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


def quantile_loss(y_true: Any, members: Any, levels: Any = DECILES) -> float:
    """Return the mean pinball loss of the members' quantiles at `levels`: by default the nine deciles."""
    levels = check_levels(levels, "A quantile level").ravel()
    return float(scores.quantile_losses(*_aligned(y_true, members), levels).mean())


def mase(y_true: Any, members: Any, history: Any, period: int = 1) -> float:
    """Return the mean absolute error of the median, over that of the naive forecast within `history`.

    The naive forecast repeats the value `period` steps before. For an aggregate, give the past aggregates.
    """
    outcomes, ensembles = _aligned(y_true, members)
    past = Past(read_series(history))
    scale = past.naive_error(len(past.record), Leads.of_steps(1), check_count(period, "period"))[0]
    if not scale:
        raise ValueError(
            f"MASE is undefined: the history never differs from its value {period} steps earlier, or is too short to."
        )
    return float(np.abs(np.median(ensembles, axis=1) - outcomes).mean() / scale)


def brier(y_true: Any, members: Any, threshold: Any) -> float:
    """Return the Brier score of strictly exceeding `threshold`: the mean squared error of its probability.

    The threshold is one number, one for each lead, or one for each outcome.

    Examples
    --------
    >>> brier([3.0], [[0.0, 2.0, 4.0, 6.0]], threshold=1)
    0.0625
    """
    return rps(y_true, members, [threshold])


def brier_skill(y_true: Any, members: Any, threshold: Any, climatology: Any = None) -> float:
    """Return 1 - the Brier score / that of climatology, which is given as for `rps_skill`."""
    return rps_skill(y_true, members, [threshold], climatology)


def rps(y_true: Any, members: Any, edges: Any) -> float:
    """Return the ranked probability score of the categories between `edges`: the sum of the edges' Brier scores.

    A value on an edge goes below it. For a `Forecast`, "terciles" are those of its season.
    """
    outcomes, ensembles = _aligned(y_true, members)
    edges = _edges(edges, outcomes, members)
    return float(scores.rps_values(outcomes, scores.shares_up_to(ensembles, edges), edges).mean())


def rps_skill(y_true: Any, members: Any, edges: Any, climatology: Any = None) -> float:
    """Return 1 - the ranked probability score / that of climatology: 1 is perfect, and 0 no better.

    `climatology` is a series of past values, or an ensemble shaped like `members`. By default it is how often each
    category occurs in `y_true`. Across seasons that is easy to beat; `Backtest.rps_skill` uses each season's own.
    """
    outcomes, ensembles = _aligned(y_true, members)
    edges = _edges(edges, outcomes, members)
    if climatology is None:
        shares = (outcomes <= edges).reshape(len(edges), -1).mean(axis=1).reshape(-1, *[1] * outcomes.ndim)
    elif np.ndim(climatology) == 1:
        past = np.sort(read_series(climatology).values)  # with the gaps last
        shares = np.searchsorted(past, edges, side="right") / np.count_nonzero(~np.isnan(past))
    else:
        shares = scores.shares_up_to(_aligned(outcomes, climatology)[1], edges)
    reference = scores.rps_values(outcomes, shares, edges).mean()
    return float(scores.skill(np.array(rps(outcomes, ensembles, edges)), reference))


def reliability(y_true: Any, members: Any, threshold: Any, n_bins: int = 5) -> Reliability:
    """Return how often `threshold` was exceeded, against the probability given, with counts and a `plot`."""
    return Reliability.of(*_event(y_true, members, threshold), n_bins)


def roc(y_true: Any, members: Any, threshold: Any) -> ROCCurve:
    """Return the hits and false alarms for exceeding `threshold`, with the `area` under their curve and a `plot`."""
    return ROCCurve.of(*_event(y_true, members, threshold))


def _edges(edges: Any, outcomes: np.ndarray, members: Any) -> np.ndarray:
    return members._edges(edges) if isinstance(members, Forecast) else check_edges(edges, outcomes.shape)


def _event(y_true: Any, members: Any, threshold: Any) -> tuple[np.ndarray, np.ndarray]:
    outcomes, ensembles = _aligned(y_true, members)
    return event_cases(outcomes, ensembles, _edges([threshold], outcomes, members)[0])


def _by_date(y_true: Any, members: Any) -> Any:
    """Put labelled outcomes in the order of a forecast's leads, or of the dated rows of a frame of members."""
    if isinstance(members, Forecast) and (is_labelled(y_true) or is_frame(y_true)):
        outcomes, index = members._setting.outcomes(y_true, members.index, exact=True), members.index
    elif is_pandas(members) and is_pandas(y_true) and "number" not in map(label_kind, (members.index, y_true.index)):
        outcomes, index = align(y_true, members.index), members.index
    else:
        return y_true
    if np.isnan(outcomes).any():
        raise ValueError(
            f"y_true has no value, or a gap, for {show(index[np.isnan(outcomes).argmax()])}. Score the leads that have "
            "been observed, as in forecast[:3]."
        )
    return outcomes


def _aligned(y_true: Any, members: Any, min_members: int = 1) -> tuple[np.ndarray, np.ndarray]:
    outcomes: np.ndarray = np.ma.filled(np.ma.asarray(_by_date(y_true, members), dtype=float), np.nan)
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
