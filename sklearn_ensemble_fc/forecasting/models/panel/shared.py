"""What the models that all the series of a panel share have in common, and those that see each series whole."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ....kernels.bootstrap import RecentBootstrap
from ....kernels.gaussian.panel import PanelStructuralModel, to_unit
from ....kernels.seasonal.cycles import fit_cycles, phases
from ....series.record import Record
from ...panel import Panel, some_of
from ...request import Model, Request, continued
from ...transforms.scaling import is_flag
from ...transforms.seasons import learnable
from .preparation import FEWEST_VALUES, PRIOR_SERIES, Preparation
from .prepared import Prepared

LONGEST_HORIZON = 2_000


@dataclass(frozen=True, eq=False)
class SharedModel(Model):
    """A model that continues any series, once that has been prepared as the panel's were."""

    preparation: Preparation

    @abstractmethod
    def _continue(
        self, series: list[Prepared], horizon: int, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        """Return (count, horizon) for each series, on its prepared scale."""

    def _can_continue(self, series: Prepared, horizon: int) -> bool:
        return self.preparation.is_grown(series)

    def _can_draw(self, request: Request) -> np.ndarray:
        return np.array([self._can_continue(series, request.horizon) for series in self._prepared(request)])

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        asked = [request for request in requests for _ in request.origins]
        series = [own for request in requests for own in self._prepared(request)]
        counts, rngs = [request.n_members for request in asked], [request.rng for request in asked]
        paths = map(Prepared.undo, series, self._continue(series, requests[0].horizon, counts, rngs))
        return [np.array([[next(paths) for _ in request.origins]]) for request in requests]

    def _effects_on(self, record: Record) -> dict[Hashable, float]:
        """Move each column across its usual range, with the others at their means, at the series' usual level."""
        if self.preparation.effects is None:
            return {}

        def level(known: np.ndarray) -> float:
            series = self.preparation.prepare(continued(record, known[None]), len(record))
            return float(series.undo(np.nanmedian(series.values, keepdims=True))[0])

        means, effects = np.ma.masked_invalid(record.table("known")).mean(axis=0).filled(0), {}
        for place, column in enumerate(record.having("known")):
            low, high = np.fmin.reduce(column.values), np.fmax.reduce(column.values)
            if high > low:
                ends = np.tile(means, (2, 1))
                wide = np.array([-1, 1]) * np.nanstd(column.values)
                ends[:, place] = (low, high) if is_flag(column.values) else (ends[0, place] + wide).clip(low, high)
                effects[column.label] = (level(ends[1]) - level(ends[0])) / float(np.ptp(ends[:, place]))
        return effects

    def _prepared(self, request: Request) -> list[Prepared]:
        return [self.preparation.prepare(request.history, origin) for origin in request.origins]


@dataclass(frozen=True, eq=False)
class SharedStructural(SharedModel):
    """The structural model, with the panel's prior over its parameters."""

    model: PanelStructuralModel

    @classmethod
    def learn(cls, panel: Panel, periods: list[float], n_sets: int) -> "SharedStructural":
        preparation, series = Preparation.learn(panel, periods)
        recents = varied(some_of(series, PRIOR_SERIES).values(), preparation.memory)
        return cls(preparation, PanelStructuralModel(preparation.modelled).learn(recents, n_sets))

    def _continue(
        self, series: list[Prepared], horizon: int, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        if horizon > LONGEST_HORIZON:
            raise ValueError(f"horizon={horizon:,} is beyond the {LONGEST_HORIZON:,} that a pool can forecast.")
        recents = [own.recent(self.preparation.memory) for own in series]
        if (count := min(np.count_nonzero(~np.isnan(values)) for values in recents)) < FEWEST_VALUES:
            raise ValueError(
                f"It has {count} recent values and needs {FEWEST_VALUES}, since the other series are too short to "
                "stand in for it. Give longer series, or shorten the horizon."
            )
        units, lows, extents = zip(*map(to_unit, recents))
        paths = [np.full((count, horizon), low) for count, low in zip(counts, lows)]
        if rows := [row for row, extent in enumerate(extents) if extent > 0]:
            values, sizes, own = map(list, zip(*((units[row], counts[row], rngs[row]) for row in rows)))
            for row, drawn in zip(rows, self.model.continue_series(values, horizon, sizes, own)):
                paths[row] += extents[row] * drawn
        return paths


@dataclass(frozen=True, eq=False)
class SharedBootstrap(SharedModel):
    """Replays each series' own recent values. The panel teaches only how to prepare them."""

    bootstrap: RecentBootstrap

    @classmethod
    def learn(cls, panel: Panel, periods: list[float]) -> "SharedBootstrap":
        return cls(Preparation.learn(panel, periods)[0], RecentBootstrap())

    def _continue(
        self, series: list[Prepared], horizon: int, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        return [self._replay(own, horizon, count, rng) for own, count, rng in zip(series, counts, rngs)]

    def _replay(self, series: Prepared, horizon: int, count: int, rng: np.random.Generator) -> np.ndarray:
        values = series.recent(self.preparation.memory)
        periods, origin = learnable(self.preparation.modelled, len(values)), len(values)
        slots = [phases(np.arange(origin + horizon), period) for period in periods]
        cycles = fit_cycles(values, periods, [own[:origin] for own in slots])
        seasons = sum((cycle[own] for cycle, own in zip(cycles, slots)), np.zeros(origin + horizon))
        (paths,) = self.bootstrap.draw(values - seasons[:origin], np.array([origin]), count, horizon, rng)
        return paths + seasons[origin:]


def varied(series: Iterable[Prepared], memory: int) -> list[np.ndarray]:
    """Return the latest values of those series that are not flat, brought to run from 0 to 1."""
    return [values for values, _, extent in (to_unit(own.recent(memory)) for own in series) if extent > 0]
