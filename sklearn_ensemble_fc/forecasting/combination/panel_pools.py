"""A pool for each series of a panel, of models that they share and of their own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from sklearn.base import clone

from ..._by_name import Failure, attempt
from ..._saving import Versioned
from ...kernels.pooling import PRIOR_FACTOR
from ...series.record import Record
from ..base import BaseForecaster
from ..models.panel.groups import fits_in
from ..panel import Panel, Run, Spacing, spacing
from ..request import Model, Request, draw_each
from ..transforms.cleaning import Cleaning
from ..transforms.periods import find_periods
from .calibration import spread_factors
from .candidate import Candidate, columns_for
from .pool import Pool
from .validation import Validation
from .weights import weigh


class Recipe(NamedTuple):
    """How to make the pools of some series. Without `weights`, those are learned for the `horizon`."""

    candidates: list[Candidate]
    cleaning: Cleaning
    horizon: int = 1
    weights: np.ndarray | None = None
    calibrate: bool = False


class Blend(NamedTuple):
    """The weights of the candidates, and the stretch of their pool."""

    weights: np.ndarray
    factors: np.ndarray


@dataclass(frozen=True, eq=False)
class Pools(Versioned):
    """The pool of each series of the fit, and the `usual` ones for others, each for one spacing or for any."""

    by_name: dict[Hashable, Pool]
    usual: list[tuple[Spacing | None, Pool]]

    def for_new(self, record: Record) -> Pool:
        alike = [pool for kind, pool in self.usual if kind in (None, spacing(record))]
        if not alike and record.dated:
            raise ValueError(
                "No series of the fit has dates of the same kind and spacing as this one. Fit again with it."
            )
        alike = alike or [pool for _, pool in self.usual]
        periods = find_periods(record) if len(alike) > 1 else []
        return next((pool for pool in alike if fits_in(periods, pool.cleaning.periods)), alike[0])


@dataclass(frozen=True, eq=False)
class FittedAfresh(Model):
    """Stands in for a series' own forecaster when the series is new, by fitting a copy to its history."""

    forecaster: BaseForecaster
    covariates: bool

    def _can_draw(self, request: Request) -> np.ndarray:
        try:
            return np.array([self._fitted(request) is not None])
        except ValueError:
            return np.array([False])

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        return draw_each([self._fitted(own) for own in requests], [own.but(shift=0) for own in requests])

    def _fitted(self, request: Request) -> BaseForecaster:
        history = columns_for(self.forecaster, request.history, self.covariates)
        return history._cached(self, lambda: clone(self.forecaster).fit(history.part(0, request.origin)))


def learn_pools(
    recipe: Recipe, panel: Panel, standby: Mapping[str, Model], run: Run, on_error: str
) -> tuple[Pool, dict[Hashable, Pool | Failure]]:
    """Return the pool for a series not seen, and that of each in the panel. The `standby` models get no weight."""
    candidates, cleaning = recipe[:2]
    learned = run.each(_clean, {name: (cleaning, record) for name, record in panel.items()}) if cleaning.mends else {}
    cleaned = Panel(panel | {name: record for name, (_, record) in learned.items()})
    common, blends = _validate(recipe, cleaned, {name: own for name, (own, _) in learned.items()}, run)
    shared = {place: own.fit(cleaned, final=True) for place, own in enumerate(candidates) if own.is_shared}
    local = {place: own for place, own in enumerate(candidates) if isinstance(own.model, BaseForecaster)}
    jobs = [(name, place) for name in panel for place in local if blends.get(name, common).weights[place] > 0]
    tasks = [(local[place].fit, name, on_error, Panel({name: cleaned[name]}), True) for name, place in jobs]
    fitted = dict(zip(jobs, run.tasks(attempt, tasks, "series")))

    def pool_of(blend: Blend, own: Mapping[int, Model], cleaning: Cleaning) -> Pool:
        models = {place: model for place, model in sorted((shared | dict(own)).items()) if model is not None}
        weights = np.append(blend.weights[list(models)], np.zeros(len(standby)))
        names = [*(candidates[place].name for place in models), *standby]
        weights /= weights.sum() or 1
        return Pool(names, [*models.values(), *standby.values()], weights, blend.factors, cleaning, cleaning.mends)

    def own_pool(name: Hashable) -> Pool | Failure:
        own = {place: fitted[name, place] for place in local if (name, place) in fitted}
        if failures := [model for model in own.values() if isinstance(model, Failure)]:
            return failures[0]
        if not own:
            return pool_of(blends[name], {}, cleaning) if name in blends else usual
        if name in learned:
            return pool_of(blends.get(name, common), own, learned[name][0])
        periods = cleaning.periods or sorted({period for model in own.values() for period in model.periods_})
        return pool_of(blends.get(name, common), own, replace(cleaning, periods=periods))

    afresh = {
        place: FittedAfresh(cast(BaseForecaster, own.model), own.columns)
        for place, own in local.items()
        if common.weights[place] > 0
    }
    usual = pool_of(common, afresh, cleaning)
    return usual, {name: own_pool(name) for name in panel}


def _validate(
    recipe: Recipe, panel: Panel, learned: Mapping[Hashable, Cleaning], run: Run
) -> tuple[Blend, dict[Hashable, Blend]]:
    """Return the blend that the series earn together, and each one's own."""
    candidates, cleaning, horizon, weights, calibrate = recipe
    factors = np.full((1, 1), PRIOR_FACTOR if calibrate else 1.0)
    if weights is not None and not calibrate:
        return Blend(weights, factors), {}
    supports = {name: (learned.get(name) or cleaning.learn(own)[0]).supports or [] for name, own in panel.items()}
    trials = Validation.plan(panel, supports, cleaning.periods, horizon, run).trials(candidates)
    if weights is None:
        weights, by_name, _ = weigh(trials, candidates, steady=False)
    else:
        by_name = dict.fromkeys(trials, weights)
    factors, stretches = spread_factors(trials, by_name) if calibrate and by_name else (factors, {})
    return Blend(weights, factors), {name: Blend(own, stretches.get(name, factors)) for name, own in by_name.items()}


def _clean(cleaning: Cleaning, record: Record) -> tuple[Cleaning, Record]:
    cleaning, record = cleaning.trim(record)
    return cleaning.learn(record)
