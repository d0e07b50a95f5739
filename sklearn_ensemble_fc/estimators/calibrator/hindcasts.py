"""Reading forecasts from one start or many, whatever holds them, and giving other members back in the same form."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar, Union, cast

import numpy as np

from ...results.backtest import Backtest
from ...results.collection import BacktestCollection, ForecastCollection
from ...results.forecast import Forecast
from ...results.joint import join_labels, split_labels
from ...series.ensembles import MEMBER_NAMES
from ...series.grids import Grid, is_xarray
from ...series.starts import are_instants, dated_start, start_and_lead, valid_times

if TYPE_CHECKING:
    import xarray as xr

Forecasts: TypeAlias = Union[
    Forecast, ForecastCollection, Backtest, BacktestCollection, Sequence["Forecasts"], "xr.DataArray"
]
Leaf = TypeVar("Leaf", Forecast, Backtest)
Key: TypeAlias = tuple[Hashable, ...]  # the names that lead to a series through collections; empty for a lone one
Paths: TypeAlias = dict[Key, np.ndarray]  # each series' (members, leads)


class Raw(NamedTuple):
    """The forecast of one series from one start."""

    members: np.ndarray  # (members, leads), NaN where one is missing
    labels: Forecast  # any forecast of the same dates
    outcomes: np.ndarray | None = None  # a backtest's own


class Starts(NamedTuple):
    """Each start's forecasts, by series."""

    forecasts: list[dict[Key, Raw]]
    rebuild: Callable[[list[Paths]], Forecasts]  # puts other members in the form that these came in
    lead_labels: np.ndarray | None = None  # an array's coordinate
    instants: bool = False  # whether the leads name exact times
    dims: tuple[Hashable, ...] = ()  # an array's further dimensions, in the order that names its cells


def read_forecasts(given: Forecasts, dims: tuple[Hashable, ...] = ()) -> Starts:
    """Read any form of forecasts. An array's cells are named in the order of `dims`, if it has them."""
    if is_xarray(given):
        return _from_array(cast("xr.DataArray", given), dims)
    if isinstance(given, Backtest | BacktestCollection):
        return _from_backtests(given)
    if isinstance(given, Forecast | Mapping):
        return read_forecasts([given])._replace(rebuild=lambda paths: _refilled(given, paths[0]))
    starts = list(given) if isinstance(given, list | tuple | Iterator | ValuesView) else []
    if not starts:
        raise ValueError(
            "Expected a Forecast or a list of them, a Backtest, or a DataArray with the dimensions 'init', 'lead' and "
            f"'member'; got {'an empty' if isinstance(given, list | tuple) else 'a'} {type(given).__name__}."
        )
    forecasts = [{key: Raw(one.members, one) for key, one in _leaves(start, Forecast).items()} for start in starts]
    return Starts(forecasts, lambda paths: list(map(_refilled, starts, paths)))


def _leaves(result: object, kind: type[Leaf], key: Key = ()) -> dict[Key, Leaf]:
    """Return the single results in a collection, by the names that lead to them."""
    if isinstance(result, kind):
        return {key: result}
    if not isinstance(result, Mapping) or not result:
        raise ValueError(
            f"Expected a {kind.__name__} or a collection that holds some; got a {type(result).__name__}. Make a "
            "forecast with Forecast(members, dates), and give those of several starts as a list."
        )
    return {path: leaf for name, own in result.items() for path, leaf in _leaves(own, kind, (*key, name)).items()}


def _refilled(result: Forecast | Backtest | Mapping, paths: Paths, key: Key = ()) -> Forecasts:
    """Return the result with other members."""
    if isinstance(result, Forecast):
        return result._with(paths[key])
    if isinstance(result, Backtest):
        return replace(result, members=paths[key])
    kind = BacktestCollection if isinstance(result, BacktestCollection) else ForecastCollection
    lost = [name for name, own in result.items() if not isinstance(own, Mapping) and (*key, name) not in paths]
    return kind(
        {name: _refilled(own, paths, (*key, name)) for name, own in result.items() if name not in lost},
        errors=getattr(result, "errors", {}) | dict.fromkeys(lost, "Its hindcasts had no observations."),
        grid=getattr(result, "grid", None),
        id_columns=getattr(result, "id_columns", ()),
    )


def _from_backtests(given: Backtest | BacktestCollection) -> Starts:
    """Gather the forecasts that share an origin, since their members may be joint futures."""
    replays = _leaves(given, Backtest)
    starts: dict[Hashable, dict[Key, Raw]] = {}
    for key, replay in replays.items():
        for row, origin in enumerate(replay.origins):
            starts.setdefault(origin, {})[key] = Raw(replay.members[row], _labels_at(replay, row), replay.observed[row])

    def rebuild(paths: list[Paths]) -> Forecasts:
        by_origin = dict(zip(starts, paths))
        kept = {key for own in paths for key in own}
        stacked = {key: np.array([by_origin[origin][key] for origin in replays[key].origins]) for key in kept}
        return _refilled(given, stacked)

    return Starts(list(starts.values()), rebuild)


def _labels_at(replay: Backtest, row: int) -> Forecast:
    leads = replay._each_leads[row]
    steps = replay.positions[row] + np.arange(leads.n_steps)
    steps = steps if replay._past is None else replay._past.record.calendar.labels(steps)
    forecast = Forecast(np.zeros((1, len(leads))), steps[leads.starts])
    return forecast._with(forecast.members, replace(forecast._setting, steps=steps, leads=leads))


def _from_array(array: xr.DataArray, dims: tuple[Hashable, ...]) -> Starts:
    members = [dim for name in MEMBER_NAMES for dim in array.dims if str(dim).lower() == name]
    if isinstance(array, Mapping) or not members:
        raise ValueError(
            f"An ensemble is a DataArray with a dimension 'member'; got a {type(array).__name__} with "
            f"{tuple(array.dims)}. Rename its dimensions or add one; for a Dataset, use to_dataarray()."
        )
    names = start_and_lead(array)
    if names is None:
        if array.ndim > 2 and "time" not in array.dims:
            raise ValueError(f"The array has {tuple(array.dims)}. Name its dimensions 'init', 'lead' and 'member'.")
        return read_forecasts(join_labels(*split_labels(in_order(array, dims).dropna(members[0], how="all"))))
    start, lead = names
    starts = (
        _from_starts(array, start, members[0], lead, dims)
        if start in array.dims
        else _from_array(dated_start(array, *names), dims)
    )
    return starts._replace(lead_labels=array[lead].to_numpy(), instants=are_instants(array[lead]))


def _from_starts(
    array: xr.DataArray, start: Hashable, member: Hashable, lead: Hashable, dims: tuple[Hashable, ...]
) -> Starts:
    ordered = in_order(array, dims).transpose(start, ..., member, lead)
    grid = Grid.of(ordered, (start, member, lead))
    keys = [(cell,) for cell in grid.keys()] if grid.sizes else [()]  # noqa: SIM118
    values = np.array(ordered, dtype=float).reshape(array.sizes[start], len(keys), *ordered.shape[-2:])
    if np.isinf(values).any() or np.isnan(values).all():
        raise ValueError("The ensemble holds infinity, or nothing but NaN. Mark only what is missing with NaN.")
    labels = [Forecast(np.zeros((1, len(times))), times) for times in valid_times(array, start, lead)]
    forecasts = [
        {key: Raw(cell, own) for key, cell in zip(keys, cells) if not np.isnan(cell).all()}
        for cells, own in zip(values, labels)
    ]

    def rebuild(paths: list[Paths]) -> xr.DataArray:
        blank = np.full(next(cell.shape for cells in paths for cell in cells.values()), np.nan)
        filled = np.array([[cells.get(key, blank) for key in keys] for cells in paths])
        like = ordered
        if len(blank) != array.sizes[member]:
            like = ordered.isel({member: 0}, drop=True).expand_dims({member: np.arange(len(blank))}, axis=-2)
        return like.copy(data=filled.reshape(like.shape)).transpose(*array.dims)

    return Starts(forecasts, rebuild, dims=tuple(grid.sizes))


def in_order(array: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """Put last those of `dims` that the array has, so that (lat, lon) in one array is not (lon, lat) in another."""
    return array.transpose(..., *dims, missing_dims="ignore")
