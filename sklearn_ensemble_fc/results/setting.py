"""Where a forecast stands: the steps that it covers, and the series that led up to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import require
from ..series.calendars import Calendar, show
from ..series.grids import Grid
from ..series.groups import is_label, slice_by_labels
from ..series.labels import require_in_order
from ..series.matching import align
from ..series.reading import read_series
from ..series.record import Record
from ..series.rows import sorted_labels
from ..series.tables import Table, as_table
from .leads import UNKNOWN, Leads, Reduction
from .past import Past


@dataclass(frozen=True, eq=False)
class Setting(Versioned):
    """All of a forecast but its members. Slices and aggregates keep the `steps`, and add to the `leads`."""

    steps: Any  # the labels of the steps that were forecast
    leads: Leads
    history: Record | None = None
    periods: tuple[float, ...] = ()
    name: Any = None
    grid: Grid | None = None  # the units and coordinates of a series from xarray
    cut_short: bool = False  # a slice named dates beyond the steps
    abridged: bool = False  # the history is only the end of the series

    @classmethod
    def of(cls, steps: Any, history: Record | None, periods: list[float], grid: Grid | None = None) -> "Setting":
        name = next(iter(grid.attrs), None) if grid else None  # of an ensemble that came from xarray
        if history is not None:
            name, grid = history.name if name is None else name, grid or history.grid
        return cls(steps, Leads.of_steps(len(steps)), history, tuple(periods), name, grid)

    @property
    def title(self) -> str:
        return self.leads.title(self.name)

    def calendar(self) -> Calendar:
        """Return the calendar whose step 0 is the first that was forecast."""
        if self._follows_history:
            assert self.history is not None
            return self.history.calendar.shifted(len(self.history))
        require_in_order(self.steps)
        record = read_series(require("pandas", "pandas").Series(0.0, self.steps))
        if len(record) != len(self.steps):
            raise ValueError(f"The forecast's dates skip {len(record) - len(self.steps)} steps; it needs every one.")
        return record.calendar

    @property
    def _follows_history(self) -> bool:
        first = list(self.steps[:2])
        return self.history is not None and list(self.history.labels_after(len(first))) == first

    def selection(self, key: Any, index: Any) -> tuple[Reduction, bool]:
        """Return what takes the leads of `key` from `index`, and whether it names dates that were not forecast."""
        bounds = (key.start, key.stop) if isinstance(key, slice) else (key, key)
        if np.ndim(key) or not any(map(is_label, bounds)):
            return self.leads.selection(key), False
        return self.leads.selection(slice_by_labels(index, key)), self._reaches_beyond(*bounds)

    def _reaches_beyond(self, start: Any, stop: Any) -> bool:
        try:
            around = self.calendar().labels(np.array([self.leads.starts[0] - 1, self.leads.stops[-1]]))
            inside = slice_by_labels(around, slice(start if is_label(start) else 1, stop if is_label(stop) else 1))
        except ValueError:  # labels such as "day 1" have no neighbours
            return False
        return inside.start == 0 or inside.stop == 2

    def outcomes(self, observed: Any, index: Any, exact: bool = False) -> np.ndarray:
        """Match a series to the leads, which `index` labels. One with a value a step is aggregated as they were."""
        if self.leads.reductions and self._by_step(as_table(observed)):
            return self.leads.apply(align(observed, self.steps, self.history, exact=exact))
        steps = None if self.leads.aggregations else self.steps
        return align(observed, index, self.history, exact=exact, steps=steps)

    def _by_step(self, observed: Table) -> bool:
        """Whether outcomes are of steps, not of leads. Dates tell by their spacing, other values by their number."""
        if observed.labels is None or self.positional:
            could_be_steps = bool(self.leads.aggregations) or len(observed) >= len(self.steps)
            return could_be_steps and len(observed) > len(self.leads)
        if not self.leads.aggregations:
            return False
        calendar = self.calendar()
        steps, valid = calendar.locate(sorted_labels(observed, calendar)[1])
        return bool((np.diff(steps[valid]) == 1).any())

    @property
    def positional(self) -> bool:
        """Whether the steps are only counted, so that no date or year can be found among them."""
        if self.history is not None and self._follows_history:
            return self.history.calendar.positional
        return list(self.steps) == list(range(len(self.steps)))

    @property
    def has_past(self) -> bool:
        return self._follows_history and not self.abridged

    def climatology(self) -> np.ndarray:
        """Return the leads as they were in past cycles, (traces, leads), with NaN where they were not observed."""
        past = self._past()
        return past.climatology(len(past.record), self.leads)

    def terciles(self) -> np.ndarray:
        past = self._past()
        return past.terciles(len(past.record), self.leads)

    def _past(self) -> Past:
        if self.history is None or not self.has_past:
            raise ValueError(
                f"Terciles need the whole series up to {show(self.steps[0])}, which this forecast does not hold. Give "
                "the edges yourself, or pass history= to Forecast. Add or scale forecasts before aggregating them."
            )
        # "Normal" means normal for the time of year, whether or not the model has a season.
        natural = [p for p in self.history.calendar.natural_periods() if len(self.history) > p][-1:]
        own = [period for period in self.periods if not np.isclose(period, natural, rtol=0.01).any()]
        return Past(self.history, tuple(sorted(own + natural)))

    def recent(self, length: int) -> tuple[Any, np.ndarray]:
        """Return the labels and values of up to `length` past leads, to draw before the forecast."""
        history, aggregations = self.history, self.leads.aggregations
        if history is None or not length or any(step.how == UNKNOWN for step in aggregations):
            return [], np.empty(0)
        if not aggregations:
            steps = np.arange(max(0, len(history) - length), len(history))
            return history.calendar.labels(steps), history.values[steps]
        if not self.has_past:
            return [], np.empty(0)
        labels, values = self._same_in_past_cycles() if len(self.leads) == 1 else self._grouped_alike(history)
        return labels[-length:], values[-length:]

    def _same_in_past_cycles(self) -> tuple[Any, np.ndarray]:
        past, leads = self._past(), self.leads
        origin = len(past.record)
        starts = past.like(origin, leads.n_steps) if past.periods else np.arange(origin, -1, -leads.n_steps)[:0:-1]
        return past.record.calendar.labels(starts + leads.starts[0]), past.traces(starts, origin, leads)[:, 0]

    def _grouped_alike(self, history: Record) -> tuple[Any, np.ndarray]:
        size = int(np.prod([step.by for step in self.leads.aggregations if isinstance(step.by, int)]))
        history = history.part(len(history) % size, len(history))  # so that the last group ends at the origin
        leads, labels = Leads.of_steps(len(history)), history.index
        for step in self.leads.aggregations:
            reduction, named = leads.grouping(step.how, step.by, lambda: history.calendar)
            if not len(reduction.starts):
                return [], np.empty(0)
            leads, labels = leads.then(reduction), labels[reduction.starts] if named is None else named
        return labels, leads.apply(history.values)

    def combined(self, operation: Callable[[Any, Any], Any], other: Any) -> "Setting":
        """Return the setting after arithmetic with another or with numbers. The history follows, if it can."""
        setting = replace(self, history=None, name=None if isinstance(other, Setting) else self.name, grid=None)
        if self.leads.aggregations:  # the peak of a sum is not the sum of the peaks
            every = np.arange(len(self.leads))
            return replace(setting, leads=self.leads.then(Reduction(every, every + 1, UNKNOWN)))
        own, theirs = self.history, other.history if isinstance(other, Setting) else None
        if own is not None and isinstance(other, Real):
            values = operation(own.values, other)
        elif own is not None and theirs is not None and list(own.labels_after(2)) == list(theirs.labels_after(2)):
            own = own.part(max(0, len(own) - len(theirs)), len(own))
            values = operation(own.values, theirs.values[-len(own) :])
        else:
            return setting
        history = Record(np.where(np.isfinite(values), values, np.nan), own.calendar, own.dated, setting.name)
        return replace(setting, history=history if np.isfinite(values).any() else None)
