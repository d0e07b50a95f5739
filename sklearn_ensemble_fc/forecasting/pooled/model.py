"""What a fitted PooledForecaster sends to a worker, and how that forecasts a batch of series."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._by_name import Failure, attempt
from ..._saving import Versioned
from ...results.collection import ForecastCollection
from ...results.forecast import Forecast
from ...series.record import Record
from ...series.timeline import instants, timeline
from ..scenarios import past_traces, read_scenarios
from .dependence import Dependence, couple
from .newcomers import Episodes
from .panel import Request, Run


@dataclass(frozen=True, eq=False)
class Model(Versioned):
    """The `parts` are one `Stack` for all the targets, or a `Pool` for each."""

    template: Any
    parts: list[Any]
    episodes: Episodes
    dependence: Dependence | None

    def only_for(self, names: list[Any]) -> "Model":
        return replace(self, parts=[part.only_for(names) for part in self.parts])


@dataclass(frozen=True)
class Job:
    """One call of `forecast`."""

    horizon: int
    n_members: int
    on_error: str
    run: Run

    def forecast(self, model: Model, histories: dict[Any, tuple[Record, Any]]) -> dict[Any, Any]:
        """Return the forecast or the failure of each series, from its history and its `future`."""
        batch = _Batch(self, model)
        try:
            return dict(zip(histories, batch.forecast(histories)))
        except Exception:
            # Series are drawn together for speed, so only going through them singly shows which is at fault.
            singly = {
                name: attempt(batch.forecast, name, self.on_error, {name: one}) for name, one in histories.items()
            }
            return {name: result if isinstance(result, Failure) else result[0] for name, result in singly.items()}


@dataclass(frozen=True)
class _Batch:
    job: Job
    model: Model
    common_futures: dict[bytes, np.ndarray] = field(default_factory=dict)

    def forecast(self, histories: dict[Any, tuple[Record, Any]]) -> list[Any]:
        requests = [self._request(name, *history) for name, history in histories.items()]
        by_part = [self._members(part, number, requests) for number, part in enumerate(self.model.parts)]
        return [self._label(request, np.concatenate(members)) for request, *members in zip(requests, *by_part)]

    def _request(self, name: Any, history: Record, future: Any) -> Request:
        horizon, known = self.job.horizon, history.table("known")
        if isinstance(future, str) and future != "climatology":
            raise ValueError(f"future must be a frame, a dict or list of frames, or 'climatology'; got {future!r}.")
        if future is None and not known.size:
            scenarios = [np.empty((horizon, 0))]
        elif isinstance(future, str) and known.size:
            scenarios = past_traces(history, known[:0], horizon, self._periods(name, history))
        else:
            scenarios = read_scenarios(history, future, horizon)
        return Request(name, history, scenarios[: self.job.n_members], self.job.run.rng(name))

    def _members(self, part: Any, number: int, requests: list[Request]) -> list[np.ndarray]:
        """Return the members (targets, members, horizon) of one part's targets for each request."""
        views = [request._replace(history=part.view(request.history)) for request in requests]
        borrowed = [self._of_newcomer(part, request) for request in requests]
        others = [view for view, members in zip(views, borrowed) if members is None]
        drawn = iter(part.members(others, self.job.horizon, self.job.n_members))
        results = []
        for view, members in zip(views, borrowed):
            own = next(drawn) if members is None else members[number:][: len(view.history.having("target"))]
            if not np.isfinite(own).all():
                raise ValueError(f"The forecast overflows within {self.job.horizon} steps. Shorten the horizon.")
            results.append(self._coupled(part, view, part.finish(view.name, view.history, own)))
        return results

    def _of_newcomer(self, part: Any, request: Request) -> np.ndarray | None:
        """Return members borrowed from the other series, if the part cannot start from this history."""
        name, history, _, rng = request
        if part.can_start(name, part.view(history)):
            return None
        periods = self._periods(name, history)
        return self.model.episodes.members(history, periods, self.job.horizon, self.job.n_members, rng)

    def _coupled(self, part: Any, request: Request, members: np.ndarray) -> np.ndarray:
        (name, history, scenarios, rng), dependence = request, self.model.dependence
        if dependence is None:
            return members
        loadings = dependence.loadings(timeline(history), part.errors(name, history))
        times = instants(history, len(history) + np.arange(self.job.horizon))
        if times.tobytes() not in self.common_futures:
            self.common_futures[times.tobytes()] = dependence.draw(times, self.job.n_members, self.job.run.seed)
        common = self.common_futures[times.tobytes()] @ loadings
        for index in range(len(scenarios)):  # a member stays with its scenario
            own = slice(index, None, len(scenarios))
            members[:, own] = couple(members[:, own], common[own], loadings @ loadings, rng)
        return members

    def _periods(self, name: Any, history: Record) -> list[float]:
        first = self.model.parts[0]
        return first.periods_of(name, first.view(history))

    def _label(self, request: Request, members: np.ndarray) -> Any:
        history, periods, target = request.history, self._periods(*request[:2]), self.model.template.target
        forecasts = {
            column.name: Forecast(own, history=history.alone(column), period=periods)
            for column, own in zip(history.having("target"), members)
        }
        if len(forecasts) > 1 or (np.iterable(target) and not isinstance(target, str)):
            return ForecastCollection(forecasts, grid=history.grid)
        return next(iter(forecasts.values()))
