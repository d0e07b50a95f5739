"""Finding what came to pass for each hindcast."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._validation import require
from ...results.forecast import Forecast
from ...series.calendars import label_kind, show
from ...series.fields import is_field
from ...series.labels import read_labels
from ...series.panels import split_panel
from ...series.reading import read_series
from ...series.tables import as_index, as_table, holds_dates, is_frame
from .cases import times_of
from .hindcasts import Key, Raw

if TYPE_CHECKING:
    import pandas as pd

Observed: TypeAlias = ArrayLike | Mapping[Hashable, ArrayLike] | None


def split_observed(observed: Observed, keys: list[Key]) -> dict[Key, Observed]:
    """Return the observations of each series. A field's cell that has none is left out."""
    if observed is None or keys == [()]:
        return dict.fromkeys(keys, observed)
    if () in keys or not (is_frame(observed) or is_field(observed)):
        raise ValueError(
            f"The hindcasts are of {len(keys)} series, so each must be a collection, and observed a frame, a dict or a "
            f"DataArray that has a series under each name; got a {type(observed).__name__}. Give the starts of one "
            "series as a list."
        )
    series = split_panel(observed)
    inner: dict[Hashable, list[Key]] = {}
    for name, *rest in keys:
        if name in series:
            inner.setdefault(name, []).append(tuple(rest))
        elif not is_field(observed):
            raise ValueError(f"observed has no series named {name!r}; it has {list(series)[:10]}.")
    if not inner:
        raise ValueError(
            f"No cell of observed, such as {next(iter(series))!r}, is among those of the hindcasts, such as "
            f"{keys[0][0]!r}. Give both the same coordinates."
        )
    return {(name, *key): own for name in inner for key, own in split_observed(series[name], inner[name]).items()}


def find_outcomes(hindcasts: list[Raw], observed: Observed, instants: bool) -> list[np.ndarray]:
    """Return the outcome of each lead of each hindcast of one series, with NaN where there is none."""
    if observed is None:
        outcomes = [raw.outcomes for raw in hindcasts if raw.outcomes is not None]
        if not outcomes:
            raise ValueError("observed is needed: the series of what came to pass. Only a Backtest holds its own.")
        return outcomes
    first = hindcasts[0].labels
    if len(hindcasts) > 1 and all(raw.labels.index[0] == first.index[0] for raw in hindcasts):
        raise ValueError(
            f"Every hindcast starts at {show(first.index[0])}, so they cannot be matched to the observations. Give "
            "each the dates that it forecast, as in Forecast(members, dates)."
        )
    table = as_table(observed)
    if first.name in table.columns:
        table = replace(table, columns={first.name: table.columns[first.name]})
    record = read_series(table)
    if not record.dated:
        return [_by_position(raw.labels, record.values) for raw in hindcasts]
    series, times = require("pandas", "pandas").Series(record.values, record.index), times_of(record.index)
    outcomes = [_by_date(raw.labels, series, times, instants) for raw in hindcasts]
    if all(np.isnan(own).all() for own in outcomes):
        raise ValueError(
            f"The observed values run from {show(series.index[0])} to {show(series.index[-1])}, and none falls on a "
            f"date of the hindcasts, of which the first starts at {show(first.index[0])}."
        )
    return outcomes


def _by_position(forecast: Forecast, values: np.ndarray) -> np.ndarray:
    steps = np.asarray(forecast._setting.steps)
    if steps.dtype.kind not in "iu" or steps.min() < 0:
        raise ValueError(
            f"The hindcasts have dates, such as {show(forecast.index[0])}, but the observed values have none. Give "
            "them as a pandas Series with the dates as its index."
        )
    return forecast._setting.leads.apply(np.append(values, np.nan)[steps.clip(max=len(values))])


def _by_date(forecast: Forecast, observed: pd.Series, times: np.ndarray, instants: bool) -> np.ndarray:
    """Match as every forecast does, except that a hindcast may lie outside the observations altogether."""
    if (
        label_kind(forecast.index) == "number"
        and holds_dates(forecast.index)
        and not forecast._setting.leads.reductions
    ):
        forecast = Forecast(forecast.members, read_labels(as_index(forecast.index)))  # dates as text
    steps = forecast._setting.steps
    rows = observed.index.get_indexer(steps) if label_kind(steps) == label_kind(observed.index) else np.array([-1])
    # Exact times may be uneven, or further apart than the observations. A run of rows needs no calendar either.
    if rows.max() >= 0 if instants else rows[0] >= 0 and len(rows) > 1 and (np.diff(rows) == 1).all():
        return forecast._setting.leads.apply(np.where(rows >= 0, observed.to_numpy()[rows], np.nan))
    try:
        return forecast._matched(observed)
    except ValueError:
        span = times_of(steps)
        if span.max() < times[0] or span.min() > times[-1]:
            return np.full(forecast.horizon, np.nan)
        raise
