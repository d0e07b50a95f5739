"""How much each covariate is worth to a pool of fitted models."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ...kernels.blocks import one_blas_thread
from ...kernels.scores import crps_values
from ...series.record import Record
from ..base import BaseForecaster
from ..request import Request
from ..scoring import deviations
from ..transforms.seasons import learnable
from .validation import FEWEST_ORIGINS, N_MEMBERS, draw_where_able, first_cut, scattered, with_known_throughout


def column_gains(
    models: Sequence[BaseForecaster], weights: np.ndarray, horizon: int, names: list[Hashable]
) -> dict[Hashable, float]:
    """Return 1 - CRPS / the CRPS with a column displaced in time, averaged over the models by their weights."""
    gains = dict.fromkeys(names, 0.0)
    for model, weight in zip(models, weights):
        record = model.series_
        steps = np.arange(first_cut(record, model.periods_, horizon), len(record))
        origins = scattered(steps[~np.isnan(record.values[steps] + record.values[steps - 1])], FEWEST_ORIGINS)
        if not (weight and len(origins) and record.having("past", "known")):
            continue
        loss = _replay(model, record, origins, horizon)
        for name in gains:
            spoiled = _replay(model, _displaced(record, name, model.period_), origins, horizon)
            gains[name] += weight * (1 - loss / spoiled) if spoiled > 0 else 0
    return {name: max(float(gains[name]), 0.0) for name in sorted(gains, key=lambda name: -gains[name])}


def _displaced(record: Record, name: Hashable, period: float | None) -> Record:
    """Move a column by about a third of the record: by whole cycles, so that it loses nothing of its season."""
    third = len(record) / 3
    lag = round(max(1, third // period) * period if period and learnable([period], len(record)) else third)
    moved = (replace(own, values=np.roll(own.values, lag)) if own.name == name else own for own in record.columns)
    return replace(record, columns=tuple(moved))


def _replay(model: BaseForecaster, record: Record, origins: np.ndarray, horizon: int) -> float:
    """Return the CRPS from the origins, each target in its own deviations. Every replay meets the same draws."""
    request = Request(with_known_throughout(record, horizon), origins, horizon, N_MEMBERS, np.random.default_rng(0))
    with one_blas_thread():
        (paths,) = draw_where_able(model, [request])
    outcomes = request.history.table("target").T[:, request.steps[:, 0]]
    scores = np.array([crps_values(*pair) for pair in zip(outcomes, paths)]) / deviations(record)[:, None, None]
    return float(np.nansum(scores))
