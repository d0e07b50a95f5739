"""A linear pool: each member is one whole path of one model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._notices import silenced
from ..._saving import Versioned
from ...exceptions import RunawayWarning
from ...kernels.pooling import share_out
from ...series.record import Record
from ..panel import in_groups
from ..request import Model, Request, can_draw, draw_each
from ..transforms.cleaning import Cleaned, Cleaning
from ..transforms.seasons import adjustment, learnable


@dataclass(frozen=True, eq=False)
class Pool(Versioned):
    """All that one series is forecast with. The series of a panel each have one, and share the models in it.

    The first model should have no level of its own. One of no weight serves when no other can start.
    """

    names: Sequence[str]
    models: Sequence[Model]
    weights: np.ndarray
    factors: np.ndarray  # (targets, leads), by which the members are stretched about their median
    cleaning: Cleaning
    validated: bool = True  # if so, paths that run away have been scored as contained, and need no warning

    def counts(self, cleaned: Cleaned) -> tuple[int, ...]:
        """Return each model's share of the members. One that cannot start hands its share to those that can."""
        request = cleaned.request
        # Models that were fitted before a shift of the level would pull back to the old one.
        wanted = self._only(0) if cleaned.shifted else self.weights.tolist()
        weights = [
            own if own > 0 and can_draw(model, request)[0] and model._suits(request) else 0.0
            for model, own in zip(self.models, wanted)
        ]
        if not any(weights):
            able = (index for index, model in enumerate(self.models) if can_draw(model, request)[0])
            weights = self._only(next(able, 0))
        # Each scenario of the known columns asks for a few members, and plain rounding would starve a light model.
        return _counts(
            tuple(weights), request.n_members, request.rng.random() if request.history.having("known") else 0.5
        )

    def _only(self, place: int) -> list[float]:
        return [float(index == place) for index in range(len(self.models))]

    def finish(self, cleaned: Cleaned, paths: np.ndarray) -> np.ndarray:
        """Stretch the models' paths and undo the cleaning, if the pool does either."""
        cleans = self.cleaning.infers or self.cleaning.mends or self.cleaning.bounds is not None
        return cleaned.finish(paths, self.factors) if cleans or (self.factors != 1).any() else paths

    def errors(self, record: Record) -> np.ndarray:
        """Return errors one step ahead, (steps, targets): those of a model, or else the changes out of season."""
        found = (model._errors(record) for model in self.models)
        if (errors := next((errors for errors in found if errors is not None), None)) is not None:
            return errors
        steps, periods = np.arange(len(record)), learnable(self.cleaning.periods, len(record))
        anomalies = [adjustment(own, False, periods).apply(own.values, steps) for own in record.each_target()]
        return np.diff(anomalies, prepend=np.nan).T

    def effects(self, record: Record) -> dict[Hashable, float]:
        """Return what one more unit of each known column does, by the first model that says."""
        return next(filter(None, (model._effects_on(record) for model in self.models)), {})


@lru_cache(maxsize=64)  # the series of a panel often have the same weights
def _counts(weights: tuple[float, ...], n_members: int, rounding: float) -> tuple[int, ...]:
    return tuple(share_out(np.array(weights), n_members, rounding).tolist())


def errors_of_pools(pools: Sequence[Pool], records: Sequence[Record]) -> list[np.ndarray]:
    """Return the `errors` of each record under its own pool. Those that share a model may be found as one batch."""

    def errors(cases: list[tuple[Pool, Record]]) -> list[np.ndarray]:
        found = cases[0][0].models[0]._errors_of_all([record for _, record in cases])
        return found or [pool.errors(record) for pool, record in cases]

    return in_groups(errors, list(zip(pools, records)), (id(pool.models[0]) for pool in pools))


def draw_pools(pools: Sequence[Pool], requests: Sequence[Request]) -> list[np.ndarray]:
    """Return paths (targets, origins, members, horizon) for each request, from its own pool."""
    cases = [(pool, pool.cleaning.read(one)) for pool, request in zip(pools, requests) for one in request.each_origin()]
    counts = [pool.counts(cleaned) for pool, cleaned in cases]
    parts: list[list[np.ndarray]] = [[] for _ in cases]
    with silenced(*[RunawayWarning] * all(pool.validated for pool in pools)):
        for place in range(max(map(len, counts), default=0)):
            rows = [row for row, own in enumerate(counts) if any(own[place : place + 1])]
            asked = [cases[row][1].request.but(n_members=counts[row][place]) for row in rows]
            for row, paths in zip(rows, draw_each([cases[row][0].models[place] for row in rows], asked)):
                parts[row].append(paths)
    finished = []
    for (pool, cleaned), own in zip(cases, parts):
        paths = pool.finish(cleaned, np.concatenate(own, axis=2))
        finished.append(paths.take(cleaned.request.rng.permutation(paths.shape[2]), axis=2))
    each = iter(finished)
    return [np.concatenate([next(each) for _ in range(len(request.origins))], axis=1) for request in requests]
