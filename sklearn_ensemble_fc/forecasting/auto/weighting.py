"""From the candidates' paths in validation to their weights, and the calibration of their pool."""

from typing import NamedTuple

import numpy as np

from ...kernels import pooling
from ...kernels.scores import crps_values
from ..support import Support
from . import constants as tuned
from .validation import Validation


class Standing(NamedTuple):
    """How each candidate did. Scores are in the units of the first target."""

    crps: np.ndarray  # at single leads
    path_crps: np.ndarray  # with each path's mean and extremes counted too
    novelty: np.ndarray  # its distance from the pool, as a share of that score
    weights: np.ndarray


class Calibration(NamedTuple):
    support: Support
    factors: np.ndarray
    crps: float


def weigh(validation: Validation, ensembles: list[np.ndarray], priors: np.ndarray, wanders: bool) -> Standing:
    """Weight the candidates, each of whose paths are (targets, origins, members, horizon)."""
    outcomes, scales = validation.outcomes(validation.origins), validation.scales
    seen = ~np.isnan(outcomes)
    units = (scales / scales[0])[:, None, None]
    centres = np.nanmean(outcomes, axis=(1, 2), keepdims=True)
    truth = _with_summaries(((outcomes - centres) / units)[:, :, None], seen)[:, 0]
    features = []
    for paths in ensembles:
        bent = np.array([support.bend(own) for support, own in zip(validation.supports, paths)])
        features.append(_with_summaries((bent - centres[..., None]) / units[..., None], seen))
    scores = np.array([np.nan_to_num(crps_values(truth, own, fair=True)) for own in features])
    counted, slight = ~np.isnan(truth), 1e-7 * scales[0]
    crps = np.maximum(scores[..., :-3].sum(axis=(1, 2)) / seen.sum(), 0)
    summaries = np.maximum(scores[..., -3:].sum(axis=1) / counted[:, -1].sum(), 0) + slight
    # Each summary has its share of the score whatever its size, so that the lowest flows count beside the floods.
    worth = np.array(tuned.PATH_SHARES) * (np.median(crps) + slight) / np.median(summaries, axis=0)
    lead_share = 1 - sum(tuned.PATH_SHARES)
    losses = lead_share * (crps + slight) + summaries @ worth
    emphasis = counted * np.append(np.full(seen.shape[2], lead_share / seen.sum()), worth / counted[:, -1].sum())
    distances = pooling.distances_between(features, emphasis) * emphasis.sum()
    best = losses.argmin()
    runs_away = (summaries[:, 1:] > tuned.RUNAWAY * summaries[best, 1:] + 0.1 * losses[best]).any(axis=1)
    # A credit for differing must not carry a family that the cases plainly show to be worse.
    outclassed = (not wanders) & (losses > (1 + tuned.OUTCLASSED / np.sqrt(validation.cases)) * losses[best])
    evidence = (tuned.WANDERING_EVIDENCE if wanders else tuned.EVIDENCE) * np.sqrt(validation.cases)
    weights = pooling.pool_weights(losses, distances, np.where(runs_away | outclassed, 0, priors), evidence)
    return Standing(crps, losses, distances @ weights / losses, weights)


def _with_summaries(paths: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Follow each path's leads with its mean, highest and lowest value over those `seen`. Targets are stacked."""
    paths, seen = paths.reshape(-1, *paths.shape[2:]), seen.reshape(-1, 1, seen.shape[2])
    masked = np.where(seen, paths, np.nan)
    mean = np.where(seen, paths, 0).sum(axis=2) / np.where(seen.any(axis=2), seen.sum(axis=2), np.nan)
    return np.dstack([masked, mean, np.fmax.reduce(masked, axis=2), np.fmin.reduce(masked, axis=2)])


def calibrate(
    validation: Validation, ensembles: list[np.ndarray], weights: np.ndarray, wanders: bool
) -> list[Calibration]:
    """Return, for each target, how to bend and stretch the pool, and its CRPS then."""
    counts = pooling.share_out(weights, validation.n_members)
    pools = np.concatenate([paths[:, :, :count] for paths, count in zip(ensembles, counts)], axis=2)
    calibrations = []
    targets = zip(validation.record.table("target").T, validation.outcomes(validation.origins))
    for support, pool, (values, outcomes) in zip(validation.supports, pools, targets):
        support = support.calibrated(pool, outcomes, validation.cases)
        factors = pooling.spread_factors(support.bend(pool), outcomes, validation.cases, *support.limits)
        if not wanders and len(values) >= tuned.SHORT_RECORD and not _breaks_records(values, validation.origins[0]):
            support = support.with_tails(values, support.spread(pool, factors))
        scores = crps_values(outcomes, support.spread(pool, factors), fair=True)
        calibrations.append(Calibration(support, factors, float(np.nansum(scores) / max(1, np.isfinite(scores).sum()))))
    return calibrations


def _breaks_records(values: np.ndarray, cut: int) -> bool:
    """Whether the values after the cut leave the range of those before so often that the range is moving."""
    beyond = (values[cut:] < np.nanmin(values[:cut])) | (values[cut:] > np.nanmax(values[:cut]))
    return bool(beyond.mean() > 0.02)
