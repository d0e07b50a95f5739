"""Drawing from the pools of many series, so that member j of each is one joint future."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._by_name import Failure, attempt
from ...series.record import Record
from ...series.timeline import instants, timeline
from ..arguments import Future
from ..base import BaseForecaster
from ..panel import Run, with_one_target
from ..request import Request
from ..scenarios import Scenarios, draw_scenarios
from .dependence import Dependence, couple, whitened
from .pool import Pool, draw_pools


class Start(NamedTuple):
    """Where a series is forecast from. It has one pool for all its targets, or one for each."""

    name: Hashable
    history: Record
    shift: int
    pools: list[Pool]

    def view(self, place: int, history: Record) -> Record:
        return history if len(self.pools) == 1 else with_one_target(history, place)

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return independent errors (steps, targets), and the mixing that targets which are drawn apart still need."""
        errors = [pool.errors(self.view(place, self.history)) for place, pool in enumerate(self.pools)]
        independent, mixing = whitened(np.hstack(errors))
        return independent, mixing if len(self.pools) > 1 else np.eye(len(mixing))


class Drawn(NamedTuple):
    """A series' members (targets, members, horizon), and its scenarios, of which a worker could not warn."""

    members: np.ndarray
    scenarios: Scenarios


@dataclass(frozen=True)
class JointDraw:
    """One call for members, which a worker can answer for any batch of series."""

    template: BaseForecaster
    dependence: Dependence | None
    horizon: int
    n_members: int
    on_error: str
    run: Run
    beyond: str | None = None
    factors: dict[bytes, np.ndarray] = field(default_factory=dict)  # their future, by the dates that it covers

    def members(self, batch: list[tuple[Start, Future]]) -> list[Drawn | Failure]:
        """Return each series' members, or its failure."""
        try:
            return list(self._members(batch))
        except Exception:
            # Series are drawn together for speed, so only going through them singly shows which is at fault.
            singly = [attempt(self._members, start.name, self.on_error, [(start, future)]) for start, future in batch]
            return [result if isinstance(result, Failure) else result[0] for result in singly]

    def _members(self, batch: list[tuple[Start, Future]]) -> list[Drawn]:
        starts, requests, scenarios = [start for start, _ in batch], [], []
        for (name, history, shift, pools), future in batch:
            requests.append(
                Request(history, np.array([len(history)]), self.horizon, self.n_members, self.run.rng(name), shift)
            )
            scenarios.append(
                self.template._scenarios(requests[-1], future, pools[0].cleaning.periods, self.beyond, self.run.seed)
            )

        def draw(rows: list[int], asked: list[Request]) -> list[np.ndarray]:
            by_pool = []
            for place in range(len(starts[0].pools)):
                views = [replace(own, history=starts[row].view(place, own.history)) for row, own in zip(rows, asked)]
                by_pool.append(draw_pools([starts[row].pools[place] for row in rows], views))
            return [self.template._bounded(np.concatenate(paths)) for paths in zip(*by_pool)]

        # Coupling goes by ranks, which are coarse among few paths: 32 would lose a tenth of a correlation.
        drawn = draw_scenarios(draw, requests, scenarios, 4 * self.template.FEWEST_DRAWN)
        return [
            Drawn(own.deal(self._coupled(start, own, groups, request.rng)), own)
            for start, own, groups, request in zip(starts, scenarios, drawn, requests)
        ]

    def _coupled(
        self, start: Start, scenarios: Scenarios, groups: list[np.ndarray], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Rearrange the paths of each scenario, so that the series' surprises have the panel's common factors."""
        if self.dependence is None and len(start.pools) == 1:
            return groups
        (errors, mixing), history = start.errors(), start.history
        loadings, factors = np.zeros((len(mixing), 0)), np.zeros((self.n_members, self.horizon, 0))
        if self.dependence is not None:
            loadings = np.array([self.dependence.loadings(timeline(history), own) for own in errors.T])
            times = instants(history, len(history) + np.arange(self.horizon))
            if times.tobytes() not in self.factors:
                self.factors[times.tobytes()] = self.dependence.draw(times, self.n_members, self.run.seed)
            factors = self.factors[times.tobytes()]
        rows = []
        for index, paths in enumerate(groups):  # paths beyond a scenario's members have factors of their own
            rows.append(factors[scenarios.followed == index])
            rows.append(rng.standard_normal((paths.shape[1] - len(rows[-1]), *factors.shape[1:])))
        # The targets' surprises are to be independent before they are mixed, whatever factors they share.
        shares, implied = (loadings**2).sum(axis=1), loadings @ loadings.T
        mixing = mixing @ np.linalg.inv(np.linalg.cholesky(implied + np.diag(1 - shares)))
        common = np.concatenate(rows) @ loadings.T
        if self.horizon == 1 or any((np.diff(paths) < 0).any() for paths in groups):
            return couple(groups, common, shares, mixing, rng)
        # Paths that never fall, as a running total's, keep to that if it is their increments that are rearranged.
        increments = couple([np.diff(paths, prepend=0) for paths in groups], common, shares, mixing, rng)
        return [self.template._bounded(own.cumsum(axis=2)) for own in increments]
