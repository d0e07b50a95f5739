"""Drawing from the pools of many series, so that member j of each is one joint future."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._by_name import Failure, attempt
from ...kernels.blocks import blocks
from ...series.record import Record
from ...series.timeline import instants, timeline
from ..arguments import Future
from ..base import BaseForecaster
from ..panel import Run, in_groups, with_one_target
from ..request import Request
from ..scenarios import Scenarios, draw_scenarios
from .dependence import Dependence, couple, whitened
from .pool import Pool, draw_pools, errors_of_pools

BLOCK_BYTES = 2**19  # of the paths that are coupled at once


class Start(NamedTuple):
    """Where a series is forecast from. It has one pool for all its targets, or one for each."""

    name: Hashable
    history: Record
    shift: int
    pools: list[Pool]

    def view(self, place: int, history: Record) -> Record:
        return history if len(self.pools) == 1 else with_one_target(history, place)


def errors_of(starts: list[Start]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each series' independent errors (steps, targets), and the mixing that targets drawn apart still need."""
    by_pool = [
        errors_of_pools([own.pools[place] for own in starts], [own.view(place, own.history) for own in starts])
        for place in range(len(starts[0].pools))
    ]
    found = [whitened(np.hstack(errors)) for errors in zip(*by_pool)]
    return found if len(by_pool) > 1 else [(errors, np.eye(len(mixing))) for errors, mixing in found]


class Uncoupled(NamedTuple):
    """A series' paths (targets, members, horizon) for each of its scenarios, and what it takes to couple them."""

    history: Record
    scenarios: Scenarios
    groups: list[np.ndarray]
    rng: np.random.Generator
    loadings: np.ndarray  # (targets, factors)
    mixing: np.ndarray

    @property
    def kind(self) -> Hashable:
        """What is equal for series that can be coupled as one array."""
        following = self.history.calendar.shifted(len(self.history))
        return following, self.scenarios.followed.tobytes(), len(self.groups), self.never_falls

    @property
    def never_falls(self) -> bool:
        return self.groups[0].shape[2] > 1 and not any((own[..., 1:] < own[..., :-1]).any() for own in self.groups)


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
                views = [own.but(history=starts[row].view(place, own.history)) for row, own in zip(rows, asked)]
                by_pool.append(draw_pools([starts[row].pools[place] for row in rows], views))
            return [self.template._bounded(np.concatenate(paths)) for paths in zip(*by_pool)]

        # Coupling goes by ranks, which are coarse among few paths: 32 would lose a tenth of a correlation.
        drawn = draw_scenarios(draw, requests, scenarios, 4 * self.template.FEWEST_DRAWN)
        if self.dependence is not None or len(starts[0].pools) > 1:
            errors, mixings = zip(*errors_of(starts))
            histories, rngs = [start.history for start in starts], [request.rng for request in requests]
            series = list(map(Uncoupled, histories, scenarios, drawn, rngs, self._loadings(histories, errors), mixings))
            drawn = in_groups(self._coupled, series, (own.kind for own in series))
        return [Drawn(own.deal(groups), own) for own, groups in zip(scenarios, drawn)]

    def _loadings(self, histories: list[Record], errors: Sequence[np.ndarray]) -> np.ndarray:
        """Return the loadings (series, targets, factors) of each history's errors (steps, targets)."""
        if (dependence := self.dependence) is None:
            return np.zeros((len(errors), errors[0].shape[1], 0))
        columns = [(history, own) for history, table in zip(histories, errors) for own in table.T]
        loadings = in_groups(
            lambda alike: dependence.loadings(timeline(alike[0][0]), np.array([own for _, own in alike])),
            columns,
            ((history.calendar, np.isnan(own).tobytes()) for history, own in columns),
        )
        return np.reshape(loadings, (len(errors), -1, len(dependence.real_shares)))

    def _future_factors(self, history: Record) -> np.ndarray:
        """Return the common factors (members, leads, factors) on the dates that follow a history."""
        if self.dependence is None:
            return np.zeros((self.n_members, self.horizon, 0))
        times = instants(history, len(history) + np.arange(self.horizon))
        if times.tobytes() not in self.factors:
            self.factors[times.tobytes()] = self.dependence.draw(times, self.n_members, self.run.seed)
        return self.factors[times.tobytes()]

    def _coupled(self, alike: list[Uncoupled]) -> Iterator[list[np.ndarray]]:
        """Yield the paths of each series' scenarios, rearranged to have the panel's common factors as surprises."""
        for block in blocks(len(alike), sum(paths.nbytes for paths in alike[0].groups), BLOCK_BYTES):
            yield from map(list, zip(*self._couple_block(alike[block])))

    def _couple_block(self, alike: list[Uncoupled]) -> list[np.ndarray]:
        first, rngs = alike[0], [own.rng for own in alike]
        groups = [np.array(paths) for paths in zip(*(own.groups for own in alike))]
        loadings, factors = np.array([own.loadings for own in alike]), self._future_factors(first.history)
        weights, rows = loadings.swapaxes(1, 2), []
        for index, paths in enumerate(groups):
            shared = factors[first.scenarios.followed == index]
            rows.append(shared.reshape(len(shared) * self.horizon, factors.shape[2]) @ weights)
            if spare := paths.shape[2] - len(shared):  # paths beyond a scenario's members have factors of their own
                rows.append(
                    np.array([rng.standard_normal((spare * self.horizon, factors.shape[2])) for rng in rngs]) @ weights
                )
        common = np.concatenate(rows, axis=1).reshape(len(alike), -1, self.horizon, loadings.shape[1])
        # The targets' surprises are to be independent before they are mixed, whatever factors they share.
        shares = (loadings**2).sum(axis=2)
        correlations = loadings @ weights + (1 - shares)[..., None] * np.eye(shares.shape[1])
        mixing = np.array([own.mixing for own in alike]) @ np.linalg.inv(np.linalg.cholesky(correlations))
        if not first.never_falls:
            return couple(groups, common, shares, mixing, rngs)
        # Paths that never fall, as a running total's, keep to that if it is their increments that are rearranged.
        increments = couple([np.diff(paths, prepend=0) for paths in groups], common, shares, mixing, rngs)
        return [self.template._bounded(own.cumsum(axis=3)) for own in increments]
