"""Taking the labels off an ensemble of one variable or several, and putting them on other members."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..series.ensembles import split_ensemble
from ..series.grids import is_xarray, without_bounds
from ..series.matching import order_of, rekeyed
from ..series.tables import is_pandas, without_masks
from .collection import ForecastCollection
from .forecast import Forecast
from .labelled import has_members, members_need_a_name, read_ensemble


def split_labels(ensemble: Any, like: Any = None) -> tuple[Any, Any]:
    """Return a table with a member in each row and the variables side by side, in the order of any labels `like`.

    With it come the labels: a forecast or a collection that has one member, or None.
    """
    if is_xarray(ensemble) and (has_members(ensemble) or members_need_a_name(ensemble)):
        ensemble = _from_xarray(ensemble)
    if _holds_forecasts(ensemble):
        return _side_by_side(ensemble, like)
    members: Any
    labels: Forecast | None
    if isinstance(ensemble, Forecast):
        members, labels = ensemble.members, ensemble._with(ensemble.members[:1])
    else:
        members, index, _ = read_ensemble(ensemble)
        members = without_masks(members)
        labels = None if index is None else Forecast(np.zeros((1, len(index))), index)
    if labels is None or not isinstance(like, Forecast):
        return members, labels
    order = order_of(labels.index, like.index, "the leads", "the ensemble that was fitted")
    return members.iloc[:, order] if is_pandas(members) else members[:, order], like


def _side_by_side(ensemble: dict[Any, Any], like: Any) -> tuple[np.ndarray, ForecastCollection]:
    grid, fitted = getattr(ensemble, "grid", None), like if isinstance(like, ForecastCollection) else {}
    if fitted:
        ensemble = rekeyed(ensemble, _key_parts(ensemble), _key_parts(like), "the ensemble")
        if set(fitted) != set(ensemble):
            raise ValueError(f"The ensemble needs a forecast for each of {list(fitted)}; got {list(ensemble)}.")
    parts = {name: split_labels(ensemble[name], fitted.get(name)) for name in fitted or ensemble}
    if len(counts := {len(members) for members, _ in parts.values()}) > 1:
        raise ValueError(f"Each member is one joint future, so every forecast needs as many; got {sorted(counts)}.")
    labels = ForecastCollection({name: own for name, (_, own) in parts.items()}, grid=grid, id_columns=_ids(ensemble))
    return np.hstack([members for members, _ in parts.values()]), labels


def _ids(ensemble: dict[Any, Any]) -> list[Any]:
    return list(getattr(ensemble, "id_columns", ()))


def _key_parts(ensemble: dict[Any, Any]) -> list[Any]:
    grid = getattr(ensemble, "grid", None)
    return _ids(ensemble) if grid is None else grid.key_parts


def _holds_forecasts(ensemble: Any) -> bool:
    return isinstance(ensemble, dict) and any(
        isinstance(own, Forecast | ForecastCollection) for own in ensemble.values()
    )


def _from_xarray(array: Any) -> Any:
    if isinstance(array, Mapping):  # a Dataset
        return {name: _from_xarray(variable) for name, variable in without_bounds(array).items()}
    if array.ndim == 2 and has_members(array):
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
    joined = {name: join_labels(part, own) for part, (name, own) in zip(parts, labels.items())}
    return ForecastCollection(joined, grid=labels.grid, id_columns=labels.id_columns)
