"""How the leads of a sliced or aggregated forecast are made from the steps of its series."""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import check_count
from ..series.calendars import Calendar
from ..series.groups import whole_groups

REDUCERS: dict[str, Callable[..., Any]] = {"sum": np.sum, "mean": np.mean, "max": np.max, "min": np.min}
UNKNOWN = "unknown"  # stands for a function that could not be saved, or for arithmetic on aggregates


@dataclass(frozen=True, eq=False)
class Reduction(Versioned):
    """Makes one lead of each run of leads from `starts` up to `stops`. With no `how`, it takes the first."""

    starts: np.ndarray
    stops: np.ndarray
    how: Any = None
    by: Any = None

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Reduce the last axis. A run that holds NaN gives NaN."""
        if self.how is None:
            return values[..., self.starts]
        if self.how == UNKNOWN:
            raise ValueError(
                "This needs the series aggregated as the forecast was, which cannot be done after arithmetic on "
                "aggregates, or with a function that was lost in saving. Aggregate last, from the forecast of steps."
            )
        reduce = self._call if callable(self.how) else REDUCERS[self.how]
        return np.stack([reduce(values[..., start:stop], -1) for start, stop in zip(self.starts, self.stops)], axis=-1)

    def leading(self, count: int) -> "Reduction":
        return replace(self, starts=self.starts[:count], stops=self.stops[:count])

    def _call(self, values: np.ndarray, axis: int) -> np.ndarray:
        whole = ~np.isnan(values).any(axis)
        results = [self.how(path) for path in values[whole]]
        if results and np.ndim(results[0]):
            raise ValueError(
                f"how must make one number of a member's values; it gave the shape {np.shape(results[0])}."
            )
        reduced = np.full(whole.shape, np.nan)
        reduced[whole] = results
        return reduced

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        try:
            pickle.dumps(self.how)
        except (pickle.PicklingError, AttributeError, TypeError):  # a lambda must not stop the members being saved
            state["how"] = UNKNOWN
        return state


@dataclass(frozen=True, eq=False)
class Leads(Versioned):
    """Lead k is made of the steps from `starts[k]` up to `stops[k]`, out of the `n_steps` after an origin.

    What was done to the members is kept, so that the same can be done to outcomes and to past years.
    """

    n_steps: int
    starts: np.ndarray
    stops: np.ndarray
    reductions: tuple[Reduction, ...] = ()

    @classmethod
    @functools.lru_cache(maxsize=16)  # the forecasts of a large panel share one
    def of_steps(cls, n_steps: int) -> "Leads":
        return cls(n_steps, np.arange(n_steps), np.arange(1, n_steps + 1))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def aggregations(self) -> list[Reduction]:
        return [reduction for reduction in self.reductions if reduction.how is not None]

    @property
    def summaries(self) -> list[object]:
        """How each aggregation was made: by a name such as "sum", or by a function."""
        return [step.how for step in self.aggregations]

    def title(self, name: Any) -> str:
        """Say what the values of a series with this name have become, for an axis."""
        summaries = [how for how in self.summaries if isinstance(how, str) and how != UNKNOWN]
        return ", ".join(["Value" if name is None else str(name), *summaries])

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Turn values (..., n_steps) into (..., leads)."""
        for reduction in self.reductions:
            values = reduction.apply(values)
        return values

    def then(self, reduction: Reduction) -> "Leads":
        starts, stops = self.starts[reduction.starts], self.stops[reduction.stops - 1]
        return replace(self, starts=starts, stops=stops, reductions=(*self.reductions, reduction))

    def selection(self, key: Any) -> Reduction:
        """Return what takes one lead, or a slice of them, by position."""
        if not isinstance(key, slice | int | np.integer):
            raise TypeError(f"Leads are taken by a position or a slice; got {key!r}.")
        chosen = np.atleast_1d(np.arange(len(self))[key])
        if not len(chosen) or chosen[0] > chosen[-1]:
            raise ValueError(
                f"The slice takes none of the {len(self)} leads, or takes them backwards. Integers are positions, "
                "from 0."
            )
        return Reduction(chosen, chosen + 1)

    def grouping(self, how: Any, by: Any, calendar: Callable[[], Calendar]) -> tuple[Reduction, Any]:
        """Return what aggregates the whole groups, of which there may be none, with their labels under a frequency.

        `calendar` gives the calendar of the steps. It is called only if dates are needed.
        """
        if not callable(how) and not (isinstance(how, str) and how in REDUCERS):
            raise ValueError(f"how must be one of {', '.join(map(repr, REDUCERS))}, or a function; got {how!r}.")
        if not is_frequency(by):
            size = len(self) if by is None else check_count(by, "by, if it is no frequency such as 'MS',")
            starts = np.arange(0, len(self) - size + 1, size)
            return Reduction(starts, starts + size, how, by and size), None
        first, stop, labels = whole_groups(calendar(), self.n_steps, by)
        starts, stops = np.searchsorted(self.starts, first), np.searchsorted(self.stops, stop, side="right")
        covered = np.append(0, np.cumsum(self.stops - self.starts))
        whole = covered[stops] - covered[starts] == stop - first
        return Reduction(starts[whole], stops[whole], how, getattr(by, "freqstr", by)), labels[whole]


def is_frequency(by: Any) -> bool:
    return isinstance(by, str) or hasattr(by, "freqstr")
