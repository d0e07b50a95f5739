"""Outcomes and the members that forecast them, matched case by case for scoring."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..series.calendars import label_kind, show
from ..series.codes import warn_of_codes
from ..series.ensembles import member_dimension
from ..series.labels import as_times
from ..series.matching import Labelled, is_labelled
from ..series.record import Record
from ..series.tables import is_frame
from .events import check_edges
from .forecast import Forecast


@dataclass(frozen=True, eq=False)
class Cases:
    """Finite outcomes (rows,) or (rows, horizon), and ensembles with the members on axis 1."""

    labelled: Labelled  # the outcomes, under whatever labels either side has
    ensembles: np.ndarray
    forecast: Forecast | None

    @classmethod
    def read(cls, y_true: Any, members: Any, min_members: int = 1) -> Self:
        forecast = members if isinstance(members, Forecast) else None
        if forecast is not None and (is_labelled(y_true) or is_frame(y_true)):
            y_true = _by_lead(y_true, forecast)
        observed = Labelled.read(y_true, "y_true")
        ensembles = _members_second(members, observed, "members")
        if ensembles.values.ndim == observed.values.ndim == 2 and observed.values.shape[1] == 1:
            observed = observed.transposed([0])
        outcomes = _in_order(observed, ensembles)
        _check(outcomes.values, ensembles.values, min_members)
        history = None if forecast is None or forecast._setting.leads.aggregations else forecast._setting.history
        earlier = None if history is None else history.values
        # Rows of several leads overlap, and so hold each outcome several times.
        apart = outcomes.values.ndim == 1
        warn_of_codes(outcomes.values, partial(_row, "y_true", outcomes.values), earlier, repeats_tell=apart)
        if forecast is None:
            warn_of_codes(ensembles.values, partial(_row, "members", ensembles.values), repeats_tell=False)
        return cls(outcomes, ensembles.values, forecast)

    @property
    def outcomes(self) -> np.ndarray:
        return self.labelled.values

    def edges(self, edges: Any) -> np.ndarray:
        """Return the edges between categories for each outcome."""
        if self.forecast is not None:
            return self.forecast._edges(edges)
        return check_edges(edges, self.outcomes.shape, self._threshold)

    def _threshold(self, threshold: Any) -> np.ndarray:
        return Labelled.read(threshold, "A threshold").like(self.labelled, "a threshold", "the cases", spare=True)

    def steps_before(self, history: Record) -> int:
        """Count the steps of a history that come before the first case, which is all of them unless both are dated."""
        times = as_times(self.labelled.labels[0], history.calendar)
        if times is None or not history.dated or self.labelled.is_bare(0):
            return len(history)
        steps, valid = history.calendar.locate(times)
        return min(int(steps.min()), len(history)) if valid.all() and steps.min() > 0 else len(history)

    def rival(self, members: Any, subject: str) -> np.ndarray:
        """Return another ensemble of the same cases, in their order."""
        other = _members_second(members, self.labelled, subject)
        values = other.values
        if values.ndim == self.ensembles.ndim:
            # With its members first, its other axes meet those of the cases from the last backwards.
            other, own = other.transposed([1, 0, *range(2, values.ndim)]), self.labelled
            cases = Labelled(own.values[None], (None, *own.labels), (None, *own.dims))
            values = other.like(cases, subject, "the cases", spare=True).swapaxes(0, 1)
        _check(self.outcomes, values, 1, subject)
        return values


def _row(subject: str, values: np.ndarray, position: int) -> str:
    return f"row {np.unravel_index(position, values.shape)[0]} of {subject}"


def _by_lead(y_true: Any, forecast: Forecast) -> np.ndarray:
    outcomes = forecast._setting.outcomes(y_true, forecast.index, exact=True)
    if np.isnan(outcomes).any():
        raise ValueError(
            f"y_true has no value, or a gap, for {show(forecast.index[np.isnan(outcomes).argmax()])}. Score the leads "
            "that have been observed, as in forecast[:3]."
        )
    return outcomes


def _members_second(members: Any, observed: Labelled, subject: str) -> Labelled:
    """Read an ensemble, and move its members to axis 1 if its labels show them to be elsewhere."""
    if isinstance(members, Forecast):
        return Labelled(members.members.T, (members.index, None), (None, None))
    ensemble = Labelled.read(members, subject)
    if len(ensemble.dims) < 2:
        return ensemble
    axis = _member_axis(ensemble, observed)
    first, *others = (other for other in range(len(ensemble.dims)) if other != axis)
    return ensemble.transposed([first, axis, *others])


def _member_axis(ensemble: Labelled, observed: Labelled) -> int:
    """Return the axis that is named like members, or that the outcomes lack, or that lies across the dates; else 1."""
    if (named := member_dimension(ensemble.dims)) is not None:
        return ensemble.dims.index(named)
    lacking = [axis for axis, dim in enumerate(ensemble.dims) if dim is None or dim not in observed.dims]
    if len(lacking) == 1:
        return lacking[0]
    dated = [(times := as_times(labels)) is not None and label_kind(times) != "number" for labels in ensemble.labels]
    return 0 if dated == [False, True] else 1


def _in_order(observed: Labelled, ensembles: Labelled) -> Labelled:
    """Return the outcomes in the order of an ensemble's cases. An axis that has no labels there keeps its own."""
    if len(ensembles.dims) != len(observed.dims) + 1 or not observed.dims or not ensembles.values.size:
        return observed
    axes = [axis for axis in range(len(ensembles.dims)) if axis != 1]
    cases = replace(ensembles, values=ensembles.values[:, :1]).transposed(axes)
    values = observed.like(cases, "y_true", "the members", spare=True)
    sources = [observed if cases.is_bare(axis) else cases for axis in range(len(axes))]
    labels, dims = zip(*((source.labels[axis], source.dims[axis]) for axis, source in enumerate(sources)))
    return Labelled(values, labels, dims)


def _check(outcomes: np.ndarray, ensembles: np.ndarray, min_members: int, subject: str = "members") -> None:
    if ensembles.ndim not in (2, 3) or outcomes.shape != ensembles.shape[:1] + ensembles.shape[2:] or not outcomes.size:
        raise ValueError(
            f"y_true has shape {outcomes.shape} and {subject} {ensembles.shape}. Members go on axis 1: (rows,) with "
            "(rows, n_members), or (rows, horizon) with (rows, n_members, horizon). A Forecast can be passed as it is."
        )
    if ensembles.shape[1] < min_members:
        raise ValueError(f"This score needs at least {min_members} members; got {ensembles.shape[1]}.")
    for name, values in (("y_true", outcomes), (subject, ensembles)):
        if not np.isfinite(values).all():
            row = np.argwhere(~np.isfinite(values))[0, 0]
            raise ValueError(
                f"{name} holds NaN, a masked value or infinity in row {row}. Leave such rows out before scoring."
            )
