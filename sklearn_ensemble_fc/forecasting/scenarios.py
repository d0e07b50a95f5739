"""What the known columns do over the horizon: as given, as observed, or as in past years."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._validation import require
from ..exceptions import GapError
from ..kernels.blocks import spread_evenly
from ..results.forecast import Forecast
from ..series.columns import with_future
from ..series.record import Record
from ..series.seasons import Season

MOST_TRACES = 100  # each costs a forecast of its own, and more add little


def read_scenarios(history: Record, future: Any, horizon: int) -> list[np.ndarray]:
    """Return the known columns' values in each scenario of `future`, as (horizon, known)."""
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


def past_traces(history: Record, earlier: np.ndarray, horizon: int, periods: list[float]) -> list[np.ndarray]:
    """Return what the known columns did from this date in past years, the latest first.

    `earlier` holds their values on the steps just before the history. Without a past year the longest season stands
    in for it, and without a season any stretch will do.
    """
    known = np.vstack([earlier, history.table("known")])
    for period in [*history.calendar.natural_periods()[-1:], *periods[-1:]] or [horizon]:
        starts = Season.on(history.calendar, period).earlier(len(history), -len(earlier)) + len(earlier)
        traces = [known[start : start + horizon] for start in starts if start + horizon <= len(known)]
        traces = [trace for trace in traces if not np.isnan(trace).any()]
        if traces:
            return [traces[index] for index in spread_evenly(len(traces), MOST_TRACES)]
    raise GapError(
        f"future='climatology' needs {horizon} unbroken values of the known columns from this date in an earlier "
        f"year, and the {len(known)} steps before {history.calendar.describe(len(history))} have none. Pass a longer "
        "history, or the future itself."
    )


def continued(history: Record, scenario: np.ndarray) -> Record:
    """Return the history followed by a scenario, with NaN there in every column that is not known."""
    extended = history.padded(len(history) + len(scenario))
    for column, values in zip(extended.having("known"), scenario.T):
        column.values[len(history) :] = values
    return extended
