"""Choosing the origins of a backtest, and what each may be fitted to."""

from typing import Any, NamedTuple

import numpy as np

from .._notices import silenced, warn
from .._validation import is_count
from ..exceptions import SkippedWarning
from ..series.alignment import find_origins
from ..series.groups import whole_groups
from ..series.record import Record


class Origin(NamedTuple):
    """The first step forecast, and the steps from `start` up to `stop` that a fit for it may see."""

    position: int
    start: int
    stop: int


def read_origins(origins: Any, record: Record, horizon: int) -> list[Origin]:
    """Read a count, "all", a frequency, a list of positions or dates, or a splitter. Return the origins in order."""
    observed = np.flatnonzero(~np.isnan(record.values))
    if hasattr(origins, "split") and not isinstance(origins, str):
        chosen = _from_splitter(origins, record)
    else:
        automatic = is_count(origins) or isinstance(origins, str)
        positions = _in_later_half(origins, record, observed, horizon) if automatic else find_origins(origins, record)
        chosen = [Origin(position, 0, position) for position in np.unique(positions).tolist()]
    for origin in chosen:
        if np.searchsorted(observed, origin.start) == np.searchsorted(observed, origin.stop):
            raise ValueError(
                f"The origin {record.calendar.describe(origin.position)} has no observed value to fit to; the first "
                f"is at {record.calendar.describe(int(observed[0]))}. Choose later origins."
            )
    return chosen


def origins_within(origins: Any, record: Record, horizon: int) -> Any:
    """Drop, with a warning, those of a list of origins that one series of a panel does not reach."""
    if is_count(origins) or isinstance(origins, str) or np.ndim(origins) != 1:
        return origins
    kept, reasons = [], []
    for origin in origins:
        try:
            with silenced(UserWarning):
                read_origins([origin], record, horizon)
            kept.append(origin)
        except ValueError as error:
            reasons.append(error)
    if kept and reasons:
        warn(f"Series {record.name!r} is scored at {len(kept)} of the origins. {reasons[0]}", SkippedWarning)
    return kept or origins


def _from_splitter(splitter: Any, record: Record) -> list[Origin]:
    splits = list(splitter.split(record.values))
    if any(not len(train) or train.max() >= test.min() for train, test in splits):
        raise ValueError(f"{splitter!r} trains on values after those it tests. Use TimeSeriesSplit.")
    return sorted(Origin(int(test.min()), int(train.min()), int(train.max()) + 1) for train, test in splits)


def _in_later_half(origins: int | str, record: Record, observed: np.ndarray, horizon: int) -> np.ndarray:
    """Choose among the later half of the observed steps, so that gaps and padding use up no origins."""
    first, last = (len(observed) + 1) // 2, int(np.searchsorted(observed, observed[-1] + 1 - horizon, "right")) - 1
    if last < 2:
        raise ValueError(f"The series has {len(observed)} values; a horizon of {horizon} needs over {horizon + 1}.")
    if not isinstance(origins, str):
        return observed[np.linspace(last, max(2, min(first, last - origins + 1)), origins).round().astype(int)]
    steps = observed[max(2, min(first, last)) : last + 1]
    return steps if origins == "all" else _opening_steps(origins, record, steps, horizon)


def _opening_steps(frequency: str, record: Record, steps: np.ndarray, horizon: int) -> np.ndarray:
    """Return those of the steps that open a group of a pandas frequency, such as each 1 April for "YS-APR"."""
    try:
        starts, stops, _ = whole_groups(record.calendar, len(record), frequency)
    except ValueError as error:
        raise ValueError(
            f"origins={frequency!r} is not 'all' or a frequency of this series; a date goes in a list. {error}"
        ) from error
    chosen = np.intersect1d(steps, np.append(starts, stops))
    if not len(chosen):
        raise ValueError(
            f"No group of origins={frequency!r} opens in the later half of the series with {horizon} steps to follow. "
            "List the dates instead."
        )
    return chosen
