"""Taking the labels off an ensemble of one variable or several, and putting them on other members."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..series.ensembles import split_ensemble
from ..series.grids import is_xarray
from .collection import ForecastCollection
from .forecast import Forecast
from .labelled import has_members, read_ensemble


def split_labels(ensemble: Any, like: Any = None) -> tuple[Any, Any]:
    """Return a table with a member in each row and the variables side by side, in the order of any labels `like`.

    With it come the labels: a forecast or a collection that has one member, or None.
    """
    if is_xarray(ensemble) and has_members(ensemble):
        ensemble = _from_xarray(ensemble)
    if isinstance(ensemble, Forecast):
        return ensemble.members, ensemble._with(ensemble.members[:1])
    if not _holds_forecasts(ensemble):
        index = read_ensemble(ensemble)[1]
        return ensemble, None if index is None else Forecast(np.zeros((1, len(index))), index)
    order = like if isinstance(like, Mapping) else ensemble
    if set(order) != set(ensemble):
        raise ValueError(f"The ensemble needs a forecast for each of {list(order)}; got {list(ensemble)}.")
    parts = {name: split_labels(ensemble[name]) for name in order}
    if len(counts := {len(members) for members, _ in parts.values()}) > 1:
        raise ValueError(f"Each member is one joint future, so every forecast needs as many; got {sorted(counts)}.")
    labels = ForecastCollection({name: own for name, (_, own) in parts.items()}, grid=getattr(ensemble, "grid", None))
    return np.hstack([members for members, _ in parts.values()]), labels


def _holds_forecasts(ensemble: Any) -> bool:
    return isinstance(ensemble, dict) and any(
        isinstance(own, Forecast | ForecastCollection) for own in ensemble.values()
    )


def _from_xarray(array: Any) -> Any:
    if isinstance(array, Mapping):  # a Dataset
        return {name: _from_xarray(variable) for name, variable in array.items()}
    if array.ndim == 2:
        return Forecast(array)
    cells, index, grid = split_ensemble(array)
    return ForecastCollection({key: Forecast(members, index) for key, members in cells.items()}, grid=grid)


def widths_of(labels: Any) -> dict[Any, int]:
    """Return how many columns each variable of a collection takes up."""
    variables = labels.items() if isinstance(labels, Mapping) else ()
    return {name: own.horizon if isinstance(own, Forecast) else sum(widths_of(own).values()) for name, own in variables}


def join_labels(members: np.ndarray, labels: Any) -> Any:
    """Undo `split_labels`, for any number of members."""
    if not isinstance(labels, ForecastCollection):
        return Forecast(members) if labels is None else labels._with(members)
    parts = np.split(members, np.cumsum(list(widths_of(labels).values()))[:-1], axis=1)
    return ForecastCollection(
        {name: join_labels(part, own) for part, (name, own) in zip(parts, labels.items())}, grid=labels.grid
    )
