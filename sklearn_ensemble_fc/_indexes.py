"""A pandas index as plain arrays and text, so that a saved result needs neither pandas' pickles nor its version."""

from typing import Any

import numpy as np

from ._validation import require

MARK = "_index_kind"
DATE_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def pack(value: Any) -> Any:
    """Return an index as a plain dict. Anything else, and an index that no dict describes, is returned as it is."""
    if not hasattr(type(value), "get_indexer") or value.nlevels > 1:
        return value
    packed = _describe(value) | {"name": value.name}
    try:
        return packed if unpack(packed).equals(value) else value
    except (TypeError, ValueError, KeyError):  # such as a frequency with its own holidays, or a home-made time zone
        return value


def _describe(index: Any) -> dict[str, Any]:
    kind = type(index).__name__
    if kind == "CFTimeIndex" and len(index):
        fields = np.array([[getattr(date, field) for field in DATE_FIELDS] for date in index])
        return {MARK: kind, "values": fields, "calendar": index[0].calendar, "has_year_zero": index[0].has_year_zero}
    if kind == "PeriodIndex":
        return {MARK: kind, "values": index.asi8, "freq": index.freqstr}
    if kind == "TimedeltaIndex":
        return {MARK: kind, "values": index.to_numpy(), "freq": index.freqstr}
    if kind == "DatetimeIndex":
        times = index.asi8.view(f"M8[{index.unit}]")  # in UTC, if there is a zone
        return {MARK: kind, "values": times, "freq": index.freqstr, "zone": _zone(index.tz)}
    return {MARK: "Index", "values": index.to_numpy(), "dtype": str(index.dtype)}


def _zone(tz: Any) -> str | None:
    if hasattr(tz, "_filename"):
        return "dateutil/" + tz._filename.rpartition("zoneinfo/")[2]
    return None if tz is None else str(tz)


def unpack(value: Any) -> Any:
    """Undo `pack`."""
    if not isinstance(value, dict) or MARK not in value:
        return value
    return _rebuild(value[MARK], np.array(value["values"]), value).rename(value["name"])


def _rebuild(kind: str, values: np.ndarray, packed: dict[str, Any]) -> Any:
    pd = require("pandas", "pandas")
    if kind == "CFTimeIndex":
        xr = require("xarray", "xarray")
        date_type = xr.date_range("2000", periods=1, calendar=packed["calendar"], use_cftime=True).date_type
        return xr.CFTimeIndex([date_type(*fields, has_year_zero=packed["has_year_zero"]) for fields in values.tolist()])
    if kind == "PeriodIndex":
        return pd.PeriodIndex.from_ordinals(values, freq=packed["freq"])
    if kind == "TimedeltaIndex":
        return pd.TimedeltaIndex(values, freq=packed["freq"])
    if kind == "DatetimeIndex":
        times = pd.DatetimeIndex(values)
        zoned = times if packed["zone"] is None else times.tz_localize("UTC").tz_convert(packed["zone"])
        return pd.DatetimeIndex(zoned, freq=packed["freq"])
    return pd.Index(values, dtype=packed["dtype"])
