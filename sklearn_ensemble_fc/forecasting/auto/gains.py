"""How much each covariate is worth to a pool of fitted models."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._notices import silenced
from ...exceptions import RunawayWarning
from ...kernels.blocks import one_blas_thread
from ...kernels.scores import crps_values
from ...series.record import Record
from ..base import Forecaster
from . import constants as tuned
from .validation import first_cut, scattered, with_known_throughout


def column_gains(models: list[Any], weights: np.ndarray, horizon: int, names: list[Any]) -> dict[Any, float]:
    """Return 1 - CRPS / the CRPS with a column displaced in time, averaged over the models by their weights."""
    gains = dict.fromkeys(names, 0.0)
    for model, weight in zip(models, weights):
        record = model.series_
        if not record.having("past", "known"):
            continue
        steps = np.arange(first_cut(record, model.periods_, horizon), len(record))
        origins = scattered(steps[~np.isnan(record.values[steps] + record.values[steps - 1])], tuned.FEWEST_ORIGINS)
        loss = _replay(model, record, origins, horizon)
        for name in gains:
            spoiled = _replay(model, _displaced(record, name, model.period_), origins, horizon)
            gains[name] += weight * (1 - loss / spoiled) if spoiled > 0 else 0
    return {name: max(float(gains[name]), 0.0) for name in sorted(gains, key=lambda name: -gains[name])}


def _displaced(record: Record, name: Any, period: float | None) -> Record:
    """Move a column by about a third of the record: by whole cycles, so that it loses nothing of its season."""
    third = len(record) / 3
    lag = round(max(1, third // period) * period if period and 2 * period <= len(record) else third)
    moved = (replace(own, values=np.roll(own.values, lag)) if own.name == name else own for own in record.columns)
    return replace(record, columns=tuple(moved))


def _replay(model: Forecaster, record: Record, origins: np.ndarray, horizon: int) -> float:
    """Return the CRPS from the origins, each target in its own deviations. Every replay meets the same draws."""
    record, rng = with_known_throughout(record, horizon), np.random.default_rng(0)
    with one_blas_thread(), silenced(RunawayWarning):
        paths = model._paths(record, 0, origins, horizon, tuned.POOLING_MEMBERS, rng)
    targets = record.table("target").T
    scores = [crps_values(own[origins[:, None] + np.arange(horizon)], members) for own, members in zip(targets, paths)]
    return float(np.mean([np.nanmean(own) / (np.nanstd(values) or 1) for own, values in zip(scores, targets)]))
