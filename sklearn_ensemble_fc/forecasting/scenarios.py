"""What the known columns do over the horizon: as given, as observed, or as in past years."""

import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._validation import require
from ..exceptions import GapError
from ..kernels.blocks import spread_evenly
from ..results.forecast import Forecast
from ..series.columns import with_future
from ..series.record import Record
from ..series.seasons import Season
from .arguments import Future
from .request import Request, continued

Draw: TypeAlias = Callable[[list[int], list[Request]], list[np.ndarray]]


class Scenarios(NamedTuple):
    """The known columns' values in each scenario, as (horizon, known), and the scenario that each member follows."""

    tables: list[np.ndarray]
    followed: np.ndarray

    @classmethod
    def in_turn(cls, tables: list[np.ndarray], n_members: int) -> "Scenarios":
        return cls(tables[:n_members], np.arange(n_members) % len(tables))

    @classmethod
    def by_lot(cls, traces: dict[int, np.ndarray], n_members: int, seed: int) -> "Scenarios":
        """Give each member the year for which it drew the lowest lot, so that series which share a year agree."""
        lots = [np.random.default_rng([seed, years_back]).random(n_members) for years_back in traces]
        (used, followed), tables = np.unique(np.argmin(lots, axis=0), return_inverse=True), list(traces.values())
        return cls([tables[index] for index in used], followed)

    def deal(self, drawn: list[np.ndarray]) -> np.ndarray:
        """Return members (targets, members, horizon), each from the first paths that were drawn for its scenario."""
        members = np.ascontiguousarray(drawn[0][:, : len(self.followed)])
        if len(drawn) > 1:
            members = np.empty((len(members), len(self.followed), members.shape[2]))
            for index, paths in enumerate(drawn):
                own = self.followed == index
                members[:, own] = paths[:, : own.sum()]
        if not np.isfinite(members).all():
            raise ValueError(
                f"The forecast overflows within {members.shape[-1]} steps. Shorten the horizon, or give bounds."
            )
        return members


def draw_scenarios(
    draw: Draw, requests: list[Request], scenarios: list[Scenarios], fewest: int
) -> list[list[np.ndarray]]:
    """Return, for each series and each of its scenarios, paths (targets, at least its members, horizon).

    `draw` is given the numbers of some series, and their requests. Each of several scenarios has at least the `fewest`
    paths, since a pool would give a lone member to its first model, and could not stretch it.
    """
    drawn: list[list[np.ndarray]] = [[] for _ in requests]
    for index in range(max((len(own.tables) for own in scenarios), default=0)):
        rows, asked = [row for row, own in enumerate(scenarios) if index < len(own.tables)], []
        for row in rows:
            tables, followed = scenarios[row]
            count = max(int(np.sum(followed == index)), fewest) if len(tables) > 1 else len(followed)
            asked.append(requests[row].but(history=continued(requests[row].history, tables[index]), n_members=count))
        for row, request, paths in zip(rows, asked, draw(rows, asked)):
            several = len(scenarios[row].tables) > 1
            drawn[row].append(paths[:, 0, request.rng.permutation(request.n_members)] if several else paths[:, 0])
    return drawn


def read_scenarios(history: Record, future: Future, horizon: int) -> list[np.ndarray]:
    """Return the known columns' values in each scenario of `future`, as (horizon, known)."""
    if future is None and not history.having("known"):
        return [np.empty((horizon, 0))]
    if isinstance(future, str) and future != "climatology":
        raise ValueError(f"future must be a frame, a list of frames or 'climatology'; got {future!r}.")
    if isinstance(future, Record):
        return [observed_future(future, 0, horizon)]
    scenarios = _list_scenarios(history, future)
    tables = []
    for number, scenario in enumerate(scenarios):
        try:
            extended = with_future(history, scenario, horizon)
        except ValueError as error:
            if len(scenarios) == 1:
                raise
            raise ValueError(f"In scenario {number}, {error}") from error
        tables.append(extended.part(len(history), len(extended)).table("known"))
    return tables


def _list_scenarios(history: Record, future: Any) -> Sequence[Any]:
    if isinstance(future, Forecast):
        # A forecast with no name can only be of the lone known column.
        names = [future.name, *(column.name for column in history.having("known"))]
        future = {next((name for name in names if name is not None), None): future}
    if isinstance(future, Mapping) and future and all(isinstance(item, Forecast) for item in future.values()):
        pd = require("pandas", "pandas")
        tables = {name: pd.DataFrame(item.members.T, item.index) for name, item in future.items()}
        n_members = min(item.n_members for item in future.values())
        return [{name: table[member] for name, table in tables.items()} for member in range(n_members)]
    if isinstance(future, list | tuple) and future and hasattr(future[0], "__len__") and not np.isscalar(future[0]):
        return future
    return [future]


def steps_given(history: Record, future: Future, horizon: int) -> int:
    """Return how many steps of the horizon every scenario of `future` covers, or 1 if it cannot be read at all."""

    def fails(steps: int) -> bool:
        try:
            return not read_scenarios(history, future, steps)
        except ValueError:
            return True

    return bisect.bisect_left(range(2, horizon + 1), True, key=fails) + 1


def joined(starts: list[np.ndarray], traces: Scenarios) -> Scenarios:
    """Begin each member's trace with its own given scenario, which is number j mod S for member j."""
    pairs = np.column_stack([np.arange(len(traces.followed)) % len(starts), traces.followed])
    used, followed = np.unique(pairs, axis=0, return_inverse=True)
    tables = [np.vstack([starts[start], traces.tables[trace][len(starts[start]) :]]) for start, trace in used]
    return Scenarios(tables, followed.ravel())


def extrapolations(tables: list[np.ndarray], training: Record, far: float) -> Iterator[str]:
    """Describe each known column that a scenario takes beyond its training range by over `far` times that range."""
    for column, values in zip(training.having("known"), np.vstack(tables).T):
        low, high = np.fmin.reduce(column.values), np.fmax.reduce(column.values)
        beyond = np.maximum(low - values, values - high)
        if beyond.max() > far * (high - low) + 1e-9 * abs(high):
            yield (
                f"The known column {column.label!r} reaches {values[beyond.argmax()]:g}, far outside the {low:g} to "
                f"{high:g} that the model was fitted to. Its effect there is a guess, and may be wider than the "
                "members show."
            )


def observed_future(record: Record, origin: int, horizon: int) -> np.ndarray:
    """Return the record's own known columns over the horizon, or raise a GapError if it lacks any of them."""
    ahead = record.part(origin, origin + horizon).padded(horizon)
    for column in ahead.having("known"):
        gaps = np.isnan(column.values)
        if gaps.any():
            raise GapError(
                f"The known column {column.name!r} has no value at "
                f"{record.calendar.describe(origin + int(gaps.argmax()))}, within the horizon. Fill it first."
            )
    return ahead.table("known")


def past_traces(history: Record, horizon: int, periods: list[float], most: int) -> dict[int, np.ndarray]:
    """Return what the known columns did from this date in past years, by how many years back, the latest first.

    Without a past year the longest season stands in for it, and without a season any stretch will do.
    """
    known = history.table("known")
    for period in [*history.calendar.natural_periods()[-1:], *periods[-1:]] or [horizon]:
        starts = Season.on(history.calendar, period).earlier(len(history), 0)
        traces = [known[start : start + horizon] for start in starts]
        whole = [back for back, trace in enumerate(traces) if len(trace) == horizon and not np.isnan(trace).any()]
        if whole:
            return {whole[index]: traces[whole[index]] for index in spread_evenly(len(whole), most)}
    raise GapError(
        f"future='climatology' needs {horizon} unbroken values of the known columns from this date in an earlier "
        f"year, and the {len(known)} steps before {history.calendar.describe(len(history))} have none. Pass a longer "
        "history, or the future itself."
    )
