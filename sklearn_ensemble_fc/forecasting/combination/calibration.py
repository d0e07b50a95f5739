"""Calibrating a pool on its forecasts in validation: how often it meets a limit, its spread, and its tails."""

from collections.abc import Hashable

import numpy as np

from ...kernels import pooling
from ...kernels.blocks import spread_evenly
from ...kernels.scores import crps_values
from ..transforms.support import Support
from .validation import SHORT_RECORD, Trial

MOST_FORECASTS = 1_500  # that are scored to choose the spread
PANEL_CASES = 20  # the panel's spread counts for this many forecasts of one series


def mixed(trial: Trial, weights: np.ndarray) -> np.ndarray:
    """Return the pool's paths (targets, origins, members, horizon)."""
    present = [(paths, weight) for paths, weight in zip(trial.paths, weights) if paths is not None]
    shares = np.array([weight for _, weight in present])
    counts = pooling.share_out(shares if shares.any() else shares + 1, present[0][0].shape[2])
    return np.concatenate([paths[:, :, :count] for (paths, _), count in zip(present, counts)], axis=2)


def with_calibrated_limits(trial: Trial, weights: np.ndarray) -> Trial:
    targets = zip(trial.supports, mixed(trial, weights), trial.outcomes)
    return trial._replace(supports=[own.calibrated(paths, outcomes, trial.cases) for own, paths, outcomes in targets])


def spread_factors(
    trials: dict[Hashable, Trial], weights: dict[Hashable, np.ndarray]
) -> tuple[np.ndarray, dict[Hashable, np.ndarray]]:
    """Return the stretch (targets, horizon) that suits all the series, and that adjusted for each one's own misses."""
    pools, cases = [mixed(trials[name], own) for name, own in weights.items()], [trials[name].cases for name in weights]
    common, ratios = [], []
    for target in range(len(pools[0])):
        parts = [
            _in_common_units(trials[name].supports[target], pool[target], trials[name].outcomes[target])
            for name, pool in zip(weights, pools)
        ]
        paths, outcomes, low, high = map(np.concatenate, zip(*parts))
        some = spread_evenly(len(outcomes), MOST_FORECASTS)
        common.append(pooling.spread_factors(paths[some], outcomes[some], sum(cases), low[some], high[some]))
        ratios.append(np.array([_surprise(*part[:2]) for part in parts]) / _surprise(paths, outcomes))
    adjustments = np.clip(ratios, 1 / 3, 3) ** np.divide(cases, np.add(cases, PANEL_CASES))
    return np.array(common), {name: own[:, None] * common for name, own in zip(weights, adjustments.T)}


def _in_common_units(support: Support, paths: np.ndarray, outcomes: np.ndarray) -> list[np.ndarray]:
    """Return a series' paths, outcomes and limits in its mean error, so that each series counts alike."""
    paths, seen = support.bend(paths), ~np.isnan(outcomes)
    centre = outcomes[seen].mean() if seen.any() else 0.0
    unit = np.nansum(np.abs(paths - outcomes[:, None])) / max(seen.sum() * paths.shape[1], 1) or 1.0
    limits = [np.full((len(paths), 1, 1), limit) for limit in support.limits]
    return [(values - centre) / unit for values in (paths, outcomes, *limits)]


def _surprise(paths: np.ndarray, outcomes: np.ndarray) -> float:
    """Return how far the outcomes lay from the median, over how far the members did."""
    median, seen = np.median(paths, axis=1), ~np.isnan(outcomes)
    spreads = np.abs(paths - median[:, None]).mean(axis=1)
    return float((np.abs(outcomes - median)[seen].sum() + 1e-9) / (spreads[seen].sum() + 1e-9))


def with_tails(trial: Trial, weights: np.ndarray, factors: np.ndarray, targets: np.ndarray) -> Trial:
    """Draw in the tails of each long target (steps, targets) whose later values keep to the earlier range."""
    supports, cut = [], trial.origins[0]
    for support, paths, stretch, values in zip(trial.supports, mixed(trial, weights), factors, targets.T):
        beyond = (values[cut:] < np.nanmin(values[:cut])) | (values[cut:] > np.nanmax(values[:cut]))
        settled = len(values) >= SHORT_RECORD and beyond.mean() <= 0.02
        supports.append(support.with_tails(values, support.spread(paths, stretch)) if settled else support)
    return trial._replace(supports=supports)


def pool_crps(trial: Trial, weights: np.ndarray, factors: np.ndarray) -> float:
    """Return the calibrated pool's CRPS on the first target."""
    scores = crps_values(trial.outcomes[0], trial.supports[0].spread(mixed(trial, weights)[0], factors[0]), fair=True)
    return float(np.nansum(scores) / max(1, np.isfinite(scores).sum()))
