"""From the candidates' paths in validation to their weights in a linear pool."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ...kernels import pooling
from ...kernels.scores import crps_values
from .candidate import Candidate
from .validation import Trial

PATH_SHARES = (0.12, 0.06, 0.06)  # of the score that go to a path's mean, highest and lowest value; leads get the rest
RUNAWAY = 3.0  # a candidate whose extremes score this many times worse than the best one's gets no weight
OUTCLASSED = 1.3  # and so does one that is worse by this share, over the square root of the number of cases
EVIDENCE = 3.0  # the power of the costs, for each square root of the number of independent cases
WEAK_EVIDENCE = 0.75  # the same where the past says less of the future: if the level wanders, or over a whole panel
MOST_CASES = 400  # series share their shocks, so no number of them makes a few dates certain
SERIES_EVIDENCE = 0.15  # of each case of one series, against the weights of its panel


class Scores(NamedTuple):
    """How each candidate did on one series, in the units of its first target. NaN marks one that took no part."""

    crps: np.ndarray  # at single leads
    losses: np.ndarray  # with each path's mean and extremes counted too
    extremes: np.ndarray  # the CRPS of its highest and of its lowest value
    distances: np.ndarray  # between the candidates

    @classmethod
    def of(cls, trial: Trial) -> "Scores":
        present = np.array([paths is not None for paths in trial.paths])
        seen, units = ~np.isnan(trial.outcomes), (trial.scales / trial.scales[0])[:, None, None]
        centres = np.nanmean(trial.outcomes, axis=(1, 2), keepdims=True)
        truth = _with_summaries(((trial.outcomes - centres) / units)[:, :, None], seen)[:, 0]
        features = []
        for paths in (paths for paths in trial.paths if paths is not None):
            bent = np.array([support.bend(own) for support, own in zip(trial.supports, paths)])
            features.append(_with_summaries((bent - centres[..., None]) / units[..., None], seen))
        scores = np.array([np.nan_to_num(crps_values(truth, own, fair=True)) for own in features])
        counted, slight = ~np.isnan(truth), 1e-7 * trial.scales[0]
        crps = np.maximum(scores[..., :-3].sum(axis=(1, 2)) / seen.sum(), 0)
        summaries = np.maximum(scores[..., -3:].sum(axis=1) / counted[:, -1].sum(), 0) + slight
        # Each summary has its share of the score whatever its size, so that the lowest flows count beside the floods.
        worth = np.array(PATH_SHARES) * (np.median(crps) + slight) / np.median(summaries, axis=0)
        lead_share = 1 - sum(PATH_SHARES)
        emphasis = counted * np.append(np.full(seen.shape[2], lead_share / seen.sum()), worth / counted[:, -1].sum())
        table, distances = np.full((len(present), 4), np.nan), np.full((len(present),) * 2, np.nan)
        table[present] = np.column_stack([crps, lead_share * (crps + slight) + summaries @ worth, summaries[:, 1:]])
        distances[np.ix_(present, present)] = pooling.distances_between(features, emphasis) * emphasis.sum()
        return cls(table[:, 0], table[:, 1], table[:, 2:], distances)


def _with_summaries(paths: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Follow each path's leads with its mean, highest and lowest value over those `seen`. Targets are stacked."""
    paths, seen = paths.reshape(-1, *paths.shape[2:]), seen.reshape(-1, 1, seen.shape[2])
    masked = np.where(seen, paths, np.nan)
    mean = np.where(seen, paths, 0).sum(axis=2) / np.where(seen.any(axis=2), seen.sum(axis=2), np.nan)
    return np.dstack([masked, mean, np.fmax.reduce(masked, axis=2), np.fmin.reduce(masked, axis=2)])


class Weights(NamedTuple):
    """The weights that all the series earn together, and each one's own, with the scores behind them."""

    common: np.ndarray
    by_name: dict[Hashable, np.ndarray]
    scores: dict[Hashable, Scores]


def weigh(trials: dict[Hashable, Trial], candidates: list[Candidate], steady: bool) -> Weights:
    """Weight the candidates over all the series, then let each series adjust that by its own trial.

    A candidate that serves only some series joins in the second step, where its prior is its share of the pool.
    """
    priors, general = np.array([[own.prior, own.serves is None] for own in candidates]).T
    scores = {name: Scores.of(trial) for name, trial in trials.items()}
    scores = {name: own for name, own in scores.items() if np.nansum(own.losses * general) > 0}
    if not scores:
        return Weights(priors * general / (priors @ general), {}, {})
    # Each series counts alike, whatever its units and however hard it is to forecast.
    units = np.array([np.nanmean(own.losses[general > 0]) for own in scores.values()])
    _, losses, extremes, distances = (np.array(part).T / units for part in zip(*scores.values()))
    cases = np.array([trials[name].cases for name in scores])
    loss, extreme, distance = (np.ma.masked_invalid(part).mean(axis=-1).T for part in (losses, extremes, distances))
    common = _common_weights(loss, extreme, distance, priors * general, min(cases.sum(), MOST_CASES), steady)
    if len(scores) == 1 and general.all():
        return Weights(common, dict.fromkeys(scores, common), scores)
    present = ~np.isnan(losses.T)
    particular = priors * (1 - general) * present
    # What fails the panel may yet suit one series.
    own = np.maximum(common, 0.01) * general * present * (1 - particular.sum(axis=1, keepdims=True)) + particular
    losses, distances = np.nan_to_num(losses.T, nan=np.nanmax(losses)), np.nan_to_num(distances.T)
    return Weights(
        common, dict(zip(scores, pooling.pool_weights(losses, distances, own, SERIES_EVIDENCE * cases))), scores
    )


def _common_weights(
    losses: np.ma.MaskedArray,
    extremes: np.ma.MaskedArray,
    distances: np.ma.MaskedArray,
    priors: np.ndarray,
    cases: float,
    steady: bool,
) -> np.ndarray:
    priors, filled = np.where(np.ma.getmaskarray(losses), 0, priors), losses.filled(losses.max())
    best = np.where(priors > 0, filled, np.inf).argmin()
    runs_away = (extremes > RUNAWAY * extremes[best] + 0.1 * filled[best]).filled(False).any(axis=1)
    # A credit for differing must not carry a candidate that the cases plainly show to be worse.
    outclassed = steady & (filled > (1 + OUTCLASSED / np.sqrt(cases)) * filled[best])
    evidence = (EVIDENCE if steady else WEAK_EVIDENCE) * np.sqrt(cases)
    return pooling.pool_weights(filled, distances.filled(0), np.where(runs_away | outclassed, 0, priors), evidence)
