"""What a model is asked, and how it is asked."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._saving import Versioned
from ..series.record import Record


@dataclass(frozen=True, eq=False)
class Request:
    """A call for `n_members` paths of `horizon` steps from each origin, which is the first step to be forecast.

    Only the known columns may be read at or after an origin; if there are any, the history covers the horizon. `shift`
    is how many steps after the training series the history starts, which gives its place in the seasons.
    """

    history: Record
    origins: np.ndarray
    horizon: int
    n_members: int
    rng: np.random.Generator
    shift: int = 0

    @property
    def origin(self) -> int:
        """The origin of a request that has just one."""
        return int(self.origins.item())

    @property
    def steps(self) -> np.ndarray:
        """The steps to be forecast, counted from the start of the training series, as (origins, 1, horizon)."""
        return self.origins[:, None, None] + self.shift + np.arange(self.horizon)

    @property
    def n_observed(self) -> np.ndarray:
        """How many values of the first target were observed before each origin."""
        return np.searchsorted(np.flatnonzero(~np.isnan(self.history.values)), self.origins)

    def but(self, **changes: Any) -> "Request":
        """Return a changed copy. A panel makes several for each series, and `dataclasses.replace` is slow."""
        changed = object.__new__(Request)
        vars(changed).update(vars(self), **changes)
        return changed

    def each_origin(self) -> list["Request"]:
        """Return a request for each origin, whose history holds nothing that may not be read."""
        if self.origins.tolist() == [len(self.history)]:
            return [self]
        known, parts = self.history.table("known"), []
        for origin in self.origins:
            history = continued(self.history.part(0, origin), known[origin : origin + self.horizon])
            parts.append(self.but(history=history, origins=origin[None]))
        return parts

    def since(self, first: int) -> "Request":
        """Return the request without the steps of its history before `first`."""
        if not first:
            return self
        history = self.history.part(first, len(self.history))
        return self.but(history=history, origins=self.origins - first, shift=self.shift + first)


def continued(history: Record, scenario: np.ndarray) -> Record:
    """Return the history followed by a scenario (steps, known), with NaN there in every column that is not known."""
    if not scenario.size:
        return history
    extended = history.padded(len(history) + len(scenario))
    for column, values in zip(extended.having("known"), scenario.T):
        column.values[len(history) :] = values
    return extended


class Model(Versioned, ABC):
    """Anything fitted that paths can be drawn from: a forecaster of one series, or what a panel has taught."""

    @abstractmethod
    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        """Return paths (targets, origins, members, horizon) for each request."""

    def _can_draw(self, request: Request) -> np.ndarray:
        """Return whether the history before each origin is enough to start from."""
        return np.ones(len(request.origins), dtype=bool)

    def _suits(self, request: Request) -> bool:
        """Return whether the latest values before a request's one origin are of a kind that it can make sense of."""
        return True

    def _view(self, request: Request) -> Request:
        """Return the request with just the columns that the model uses."""
        return request

    def _errors(self, record: Record) -> np.ndarray | None:
        """Return errors one step ahead, (steps, targets) with NaN where there is none, if they are quick to find."""
        return None

    def _errors_of_all(self, records: list[Record]) -> list[np.ndarray] | None:
        """Return those errors for each record, if the model can find them as one batch."""
        return None

    def _effects_on(self, record: Record) -> dict[Hashable, float]:
        """Return what one more unit of each known column does to a series of a panel, if the model says."""
        return {}


def can_draw(model: Model, request: Request) -> np.ndarray:
    return model._can_draw(model._view(request))


def draw_each(models: Sequence[Model], requests: Sequence[Request]) -> list[np.ndarray]:
    """Put each request to its own model. Those that share a model are drawn as one batch."""
    batches: dict[int, list[int]] = {}
    for row, model in enumerate(models):
        batches.setdefault(id(model), []).append(row)
    paths: dict[int, np.ndarray] = {}
    for rows in batches.values():
        model = models[rows[0]]
        paths.update(zip(rows, model._draw_all([model._view(requests[row]) for row in rows])))
    return [paths[row] for row in range(len(models))]
