"""Forecasts from many starts in one DataArray, with dimensions for start, lead and member, as climpred has them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._validation import require
from .calendars import label_kind
from .labels import read_labels

if TYPE_CHECKING:
    from collections.abc import Hashable

    import pandas as pd
    import xarray as xr

START_NAMES = ("init", "start", "init_time", "start_date", "forecast_reference_time", "origin", "s", "time")
LEAD_NAMES = ("lead", "lead_time", "leadtime", "step", "forecast_period", "l")
MONTHS_IN = {"year": 12, "season": 3, "month": 1}
SECONDS_IN = {"week": 604_800, "pentad": 432_000, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def start_and_lead(array: xr.DataArray) -> tuple[Hashable, Hashable] | None:
    """Return the names of the starts and of the leads, if the array has both. A lone start may be a scalar."""
    starts, leads = (
        [key for name in names for key in (*array.dims, *array.coords) if str(key).lower() == name]
        for names in (START_NAMES, LEAD_NAMES)
    )
    leads = [lead for lead in leads if lead in array.dims]
    starts = [start for start in starts if array[start].dims in ((), (start,))]
    return (starts[0], leads[0]) if starts and leads else None


def dated_start(array: xr.DataArray, start: Hashable, lead: Hashable) -> xr.DataArray:
    """Return the ensemble of a lone start, with the times that it forecasts as the dimension "time"."""
    times = valid_times(array.expand_dims(start), start, lead)[0]
    dated = [name for name, coordinate in array.coords.items() if name == start or lead in coordinate.dims]
    return array.drop_vars(dated).rename({lead: "time"}).assign_coords(time=times)


def valid_times(array: xr.DataArray, start: Hashable, lead: Hashable) -> list[pd.Index]:
    """Return the times that each start forecasts: its `valid_time`, or else the start plus each lead."""
    pd = require("pandas", "pandas")
    if "valid_time" in array.coords and lead in array["valid_time"].dims:
        given = array["valid_time"].variable.set_dims({start: array.sizes[start], lead: array.sizes[lead]})
        return [read_labels(pd.Index(row)) for row in given.to_numpy()]
    for name in {start, lead} - set(array.coords):
        raise ValueError(f"The dimension {name!r} has no coordinate, so the forecasts cannot be dated. Assign one.")
    starts, leads = read_labels(array.indexes[start]), array[lead].to_numpy()
    by_lead = [_later(starts, step, array[lead]) for step in leads]
    joined = by_lead[0].append(by_lead[1:])
    return [joined[row :: len(starts)] for row in range(len(starts))]


def _later(starts: pd.Index, step: float | np.timedelta64, leads: xr.DataArray) -> pd.Index:
    pd, unit = require("pandas", "pandas"), _unit(leads)
    if label_kind(starts) == "number" and unit in ("", "year") and leads.dtype.kind in "iuf":
        return starts + step
    if label_kind(starts).endswith("date"):
        if isinstance(step, np.timedelta64):
            return starts + pd.Timedelta(step).to_pytimedelta()
        if unit in SECONDS_IN:
            return starts + pd.Timedelta(seconds=float(step) * SECONDS_IN[unit]).to_pytimedelta()
        if unit in MONTHS_IN:  # a lead of 0.5 months is the middle of the first
            return _months_later(starts, int(step * MONTHS_IN[unit] // 1))
    raise ValueError(
        f"The starts are {label_kind(starts)}s, and the leads have the units {leads.attrs.get('units')!r}, so the "
        f"forecasts cannot be dated. Give the starts as dates and set array[{leads.name!r}].attrs['units'] to one of "
        f"{', '.join(name + 's' for name in MONTHS_IN | SECONDS_IN)}; or add a coordinate 'valid_time'."
    )


def _months_later(starts: pd.Index, months: int) -> pd.Index:
    """Keep the day of the month, or the end of the month if every start is on one."""
    pd = require("pandas", "pandas")
    days = np.asarray(starts.day)
    firsts = starts - pd.to_timedelta(days - 1, unit="D")
    firsts = firsts + pd.DateOffset(months=months) if label_kind(starts) == "date" else firsts.shift(months, "MS")
    days = np.minimum(31 if (days == starts.days_in_month).all() else days, firsts.days_in_month)
    return firsts + pd.to_timedelta(days - 1, unit="D")


def _unit(leads: xr.DataArray) -> str:
    return str(leads.attrs.get("units", "")).lower().removesuffix("s")


def are_instants(leads: xr.DataArray) -> bool:
    """Whether leads name exact times, and not calendar months or years, which finer observations must not meet."""
    return leads.dtype.kind == "m" or _unit(leads) in (*SECONDS_IN, "season")
