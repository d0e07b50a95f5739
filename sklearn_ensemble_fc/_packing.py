"""Plain forms for what does not save well: pandas' indexes, and dicts with keys that skops cannot write."""

import inspect
from typing import Any

import numpy as np

from ._validation import require

MARK = "_packed"
DATE_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def pack(value: Any) -> Any:
    """Return the plain form of a value, or the value itself if it needs none or has none."""
    if type(value) is dict and not all(isinstance(key, str | int) for key in value):
        return {MARK: "dict", "items": list(value.items())}
    if not hasattr(type(value), "get_indexer") or value.nlevels > 1:
        return value
    packed = _describe_index(value) | {"name": value.name}
    try:
        return packed if unpack(packed).equals(value) else value
    except (TypeError, ValueError, KeyError):  # such as a frequency with its own holidays, or a home-made time zone
        return value


def called_by_skops() -> bool:
    """Whether the function that asks was called by skops, which offers a dict no other way to say how it is saved."""
    frame: Any = inspect.currentframe()
    caller = frame.f_back.f_back
    return caller is not None and caller.f_globals.get("__name__", "").startswith("skops.")


def _describe_index(index: Any) -> dict[str, Any]:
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
    if value[MARK] == "dict":
        return dict(value["items"])
    return _rebuild_index(value[MARK], np.array(value["values"]), value).rename(value["name"])


def _rebuild_index(kind: str, values: np.ndarray, packed: dict[str, Any]) -> Any:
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
