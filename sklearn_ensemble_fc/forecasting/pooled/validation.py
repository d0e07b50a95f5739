"""Weights and spread for a group's models, from forecasts that knew nothing dated at or after their origin."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._saving import Versioned
from ...kernels import pooling
from ...kernels.blocks import spread_evenly
from ...kernels.scores import crps_values
from ...series.record import Record
from ...series.timeline import cut_before, timeline
from .group import Group, Plan
from .panel import Request, Run, in_batches

FOLDS = 3
N_MEMBERS = 32
CASES = 1_500  # forecasts to aim for in all, from these many origins in each series:
FEWEST_ORIGINS, MOST_ORIGINS = 3, 20
MOST_LEADS = 250_000  # series times origins times horizon; beyond it, some series take the panel's weights
FEWEST_VALUES = 6
PRIOR_WEIGHTS = np.array([0.65, 0.27, 0.08])
MOST_EVIDENCE = 15.0  # series share their shocks, so no number of them makes a few dates certain
OWN_EVIDENCE = 0.3  # of each forecast of one series
OWN_PRIOR = 0.6  # the weight before any evidence of a series' own AutoForecaster
PRIOR_CASES = 20  # the panel's spread counts for this many forecasts of one series


class Trial(NamedTuple):
    """One series' forecasts (origins, models, members, horizon), and what followed, (origins, horizon)."""

    origins: np.ndarray
    paths: np.ndarray
    outcomes: np.ndarray

    @property
    def cases(self) -> float:
        """How many independent forecasts these are worth, since their horizons overlap."""
        return min(len(self.origins), (np.ptp(self.origins) + 1) / np.sqrt(self.outcomes.shape[1]))


@dataclass(frozen=True, eq=False)
class Standing(Versioned):
    """The share of each model in a series' members, and how much they are stretched at each lead."""

    weights: np.ndarray
    factors: np.ndarray


def plan_origins(panel: dict[Any, Record], horizon: int) -> dict[Any, np.ndarray]:
    """Spread origins over the last part of each series: a quarter of it, or two horizons, but at most half."""
    count, origins = int(np.clip(CASES // max(len(panel), 1), FEWEST_ORIGINS, MOST_ORIGINS)), {}
    names = list(panel)
    for name in (names[index] for index in spread_evenly(len(names), max(MOST_LEADS // (count * horizon), 1))):
        observed = np.flatnonzero(~np.isnan(panel[name].values))
        span = min(max(2 * horizon, len(observed) // 4), len(observed) // 2, len(observed) - FEWEST_VALUES)
        if span > 0:
            usable = observed[-span - 1 : -min((horizon + 1) // 2, span)] + 1
            origins[name] = usable[spread_evenly(len(usable), min(count, max(FEWEST_ORIGINS, 3 * span // horizon)))]
    return origins


def try_out(panel: dict[Any, Record], origins: dict[Any, np.ndarray], plan: Plan, run: Run) -> dict[Any, Trial]:
    """Forecast from every origin, with a group that was learned from what all the series held before that date."""
    cases = [(name, int(origin)) for name, own in origins.items() for origin in own]
    if not cases:
        return {}
    dates = np.array([timeline(panel[name])[origin] for name, origin in cases])
    cuts = np.unique(np.sort(dates)[np.arange(FOLDS) * len(dates) // FOLDS])
    folds = np.searchsorted(cuts, dates, side="right") - 1
    groups, tasks, order = run.tasks(Group.learn, [(plan, _before(panel, cut)) for cut in cuts]), [], []
    for number, group in enumerate(groups):
        for some in in_batches([case for case, fold in zip(cases, folds) if fold == number]):
            requests = [_request(panel[name], name, origin, plan.horizon, run) for name, origin in some]
            tasks.append((group, requests, plan.horizon, N_MEMBERS))
            order += some
    paths = dict(zip(order, np.concatenate(run.tasks(Group.paths, tasks))))
    trials = {}
    for name, own in origins.items():
        values = np.append(panel[name].values, np.full(plan.horizon, np.nan))
        outcomes = values[own[:, None] + np.arange(plan.horizon)]
        trials[name] = Trial(own, np.array([paths[name, origin] for origin in own]), outcomes)
    return trials


def _before(panel: dict[Any, Record], date: float) -> dict[Any, Record]:
    return {name: record.part(0, cut_before(record, date)) for name, record in panel.items()}


def _request(record: Record, name: Any, origin: int, horizon: int, run: Run) -> Request:
    ahead = record.part(origin, origin + horizon).padded(horizon).table("known")
    return Request(name, record.part(0, origin), [ahead], run.rng((name, origin)))


def weigh(trials: dict[Any, Trial], horizon: int) -> tuple[Standing, dict[Any, Standing]]:
    """Return the standing that the whole panel earns, and for each series that one adjusted by its own trial."""
    trials = {name: scaled for name, trial in trials.items() if (scaled := _in_units_of_loss(trial)) is not None}
    if not trials:
        return Standing(PRIOR_WEIGHTS, np.full(horizon, pooling.PRIOR_FACTOR)), {}
    scores = {name: _scores(trial) for name, trial in trials.items()}
    shared, cases = slice(len(PRIOR_WEIGHTS)), sum(trial.cases for trial in trials.values())
    losses = np.mean([own[shared] for own, _ in scores.values()], axis=0)
    distances = np.mean([own[shared, shared] for _, own in scores.values()], axis=0)
    common = pooling.pool_weights(losses, distances, PRIOR_WEIGHTS, min(np.sqrt(cases), MOST_EVIDENCE))
    weights = {name: _own_weights(common, *scores[name], trial.cases) for name, trial in trials.items()}
    pools = {name: _pool(trial, weights[name]) for name, trial in trials.items()}
    all_pools, outcomes = np.concatenate(list(pools.values())), np.vstack([trial.outcomes for trial in trials.values()])
    some = spread_evenly(len(outcomes), CASES)
    factors, usual = pooling.spread_factors(all_pools[some], outcomes[some], cases), _surprise(all_pools, outcomes)
    standings = {}
    for name, trial in trials.items():
        surprise = np.clip(_surprise(pools[name], trial.outcomes) / usual, 1 / 3, 3)
        standings[name] = Standing(weights[name], factors * surprise ** (trial.cases / (trial.cases + PRIOR_CASES)))
    return Standing(common, factors), standings


def _in_units_of_loss(trial: Trial) -> Trial | None:
    """Keep the origins that every model forecast from, in units that let each series count alike."""
    origins, paths, outcomes = trial
    kept = ~np.isnan(paths).any(axis=(1, 2, 3)) & ~np.isnan(outcomes).all(axis=1)
    if not kept.any():
        return None
    origins, paths, outcomes = origins[kept], paths[kept], outcomes[kept]
    centre, loss = np.nanmean(outcomes), np.nanmean(np.abs(paths[:, : len(PRIOR_WEIGHTS)] - outcomes[:, None, None]))
    return Trial(origins, (paths - centre) / loss, (outcomes - centre) / loss) if loss > 0 else None


def _scores(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Return each model's CRPS, and the distances between the models."""
    ensembles = list(trial.paths.swapaxes(0, 1))
    losses = np.array([np.nanmean(crps_values(trial.outcomes, paths, fair=True)) for paths in ensembles])
    return np.maximum(losses, 1e-7), pooling.distances_between(ensembles, np.isfinite(trial.outcomes).astype(float))


def _own_weights(common: np.ndarray, losses: np.ndarray, distances: np.ndarray, cases: float) -> np.ndarray:
    priors = np.maximum(common, 0.01)  # what fails the panel may yet suit one series
    if len(losses) > len(common):
        priors = np.append((1 - OWN_PRIOR) * priors, OWN_PRIOR)
    return pooling.pool_weights(losses, distances, priors, OWN_EVIDENCE * cases)


def _pool(trial: Trial, weights: np.ndarray) -> np.ndarray:
    models = np.repeat(np.arange(len(weights)), pooling.share_out(weights, N_MEMBERS))
    return trial.paths[:, models, np.arange(N_MEMBERS)]


def _surprise(pool: np.ndarray, outcomes: np.ndarray) -> float:
    """Return how far the outcomes lay from the median, over how far the members did."""
    median = np.median(pool, axis=1)
    spreads = np.abs(pool - median[:, None]).mean(axis=1)[~np.isnan(outcomes)]
    return float((np.nanmean(np.abs(outcomes - median)) + 1e-9) / (spreads.mean() + 1e-9))
