"""Regular calendars: from time labels to whole steps, and back for any step, past or future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import require

YEAR = 365.2425  # days
MOST_ABSENT = 20  # a calendar may be this many times longer than its record


@dataclass(frozen=True)
class Calendar(Versioned):
    """Step k falls on tick ``first + k * stride`` of some unit.

    ============ ===================================================================
    unit         a tick is
    ============ ===================================================================
    "integer"    a position, or a label such as a year
    "fraction"   1 / `per_unit` of a number, as in decimal years
    "period"     a pandas period of frequency `freq`
    "month"      one of `days` in a month (31 is its last), at the time `offset`
    "weekday"    Monday to Friday, at the time `offset`
    "local"      a `resolution` of wall-clock time, so days survive a clock change
    "utc"        a `resolution` of elapsed time, so hours survive a clock change
    "duration"   a `resolution` of a timedelta
    "offset"     the pandas frequency `freq`, counted from the time `offset`
    ============ ===================================================================
    """

    unit: str = "integer"
    first: int = 0
    stride: int = 1
    days: tuple[int, ...] = ()
    offset: float = 0
    per_unit: float = 1.0
    freq: str = ""
    zone: str | None = None
    resolution: str = "ns"

    def labels(self, steps: np.ndarray) -> Any:
        """Return the labels of `steps`: a NumPy array of numbers, or a pandas index of times."""
        ticks = self.first + self.stride * np.asarray(steps, dtype=np.int64)
        if self.unit == "integer":
            return ticks
        if self.unit == "fraction":
            return self.offset + ticks / self.per_unit
        pd = require("pandas", "pandas")
        if self.unit == "period":
            return pd.PeriodIndex.from_ordinals(ticks, freq=self.freq)
        if self.unit == "duration":
            return pd.TimedeltaIndex(ticks.astype(f"m8[{self.resolution}]"))
        times = pd.DatetimeIndex(self._times(ticks).astype(f"M8[{self.resolution}]"))
        if self.zone is None:
            return times
        if self.unit == "utc":
            return times.tz_localize("UTC").tz_convert(self.zone)
        return times.tz_localize(self.zone, ambiguous=np.ones(len(times), dtype=bool), nonexistent="shift_forward")

    def wall_clock(self, steps: np.ndarray) -> np.ndarray | None:
        """Return the local time of each step as NumPy datetimes with no zone, or None if the labels are no dates."""
        if self.kind not in ("date", "period"):
            return None
        labels = self.labels(steps)
        return (labels.to_timestamp() if self.unit == "period" else labels.tz_localize(None)).to_numpy()

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        if self.unit in ("local", "utc"):
            return ticks
        offset = np.array(int(self.offset), dtype=f"m8[{self.resolution}]")
        if self.unit == "weekday":
            return np.busday_offset(np.datetime64("1970-01-01"), ticks) + offset
        if self.unit == "offset":
            pd = require("pandas", "pandas")
            start, step = pd.Timestamp(np.datetime64(0, "s") + offset), pd.tseries.frequencies.to_offset(self.freq)
            return pd.DatetimeIndex([start + int(tick) * step for tick in ticks]).to_numpy()
        months, slots = np.divmod(ticks, len(self.days))
        starts, following = (value.astype("M8[M]").astype("M8[D]") for value in (months, months + 1))
        return np.minimum(starts + np.array(self.days)[slots] - 1, following - 1) + offset

    def locate(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the step of each label, and whether the label lies on this calendar at all."""
        ticks, valid = self._ticks(labels)
        steps, remainder = np.divmod(ticks - self.first, self.stride)
        return steps, valid & (remainder == 0)

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        kind, everywhere = label_kind(labels), np.ones(len(labels), dtype=bool)
        if kind != self.kind or (kind == "period" and labels.freqstr != self.freq):
            return np.zeros(len(labels), dtype=np.int64), ~everywhere
        if self.unit == "integer":
            return np.asarray(labels, dtype=np.int64), np.asarray(labels) % 1 == 0
        if self.unit == "fraction":
            exact = (np.asarray(labels) - self.offset) * self.per_unit
            return exact.round().astype(np.int64), np.abs(exact - exact.round()) < 0.1
        if self.unit == "period":
            return labels.asi8, everywhere
        if kind == "date" and labels.tz is not None:
            labels = labels.tz_convert("UTC" if self.unit == "utc" else self.zone or labels.tz).tz_localize(None)
        ticks = labels.as_unit(self.resolution).asi8
        if self.unit in ("local", "utc", "duration"):
            return ticks, everywhere
        return self._civil_ticks(labels)

    def _civil_ticks(self, dates: Any) -> tuple[np.ndarray, np.ndarray]:
        times = dates.to_numpy()
        if self.unit == "offset":
            pd = require("pandas", "pandas")
            grid = pd.date_range(self._times(np.zeros(1))[0], dates.max(), freq=self.freq)
            ticks = grid.get_indexer(dates)
            return ticks, ticks >= 0
        if self.unit == "weekday":
            ticks = np.busday_count("1970-01-01", times.astype("M8[D]"))
            return ticks, self._times(ticks) == times
        day = dates.day.to_numpy()
        slots = np.minimum(np.searchsorted(self.days, day), len(self.days) - 1)
        ticks = times.astype("M8[M]").astype(np.int64) * len(self.days) + slots
        if self.days in ((15,), (16,)):  # climate archives stamp each month at its exact middle
            return ticks, (day >= 14) & (day <= 16)
        return ticks, self._times(ticks) == times

    @property
    def kind(self) -> str:
        kinds = {"integer": "number", "fraction": "number", "period": "period", "duration": "duration"}
        return kinds.get(self.unit, "date")

    def describe(self, step: int) -> str:
        """Name a step in a message."""
        if self == Calendar():
            return f"position {step}"
        return f"{show(self.labels(np.array([step]))[0])} (position {step})"

    def shifted(self, steps: int) -> "Calendar":
        return replace(self, first=self.first + self.stride * steps)

    def natural_periods(self) -> list[float]:
        """Return the lengths, in steps, of the day, week and year that this calendar could show."""
        if self.unit == "integer":
            return []
        if self.unit == "fraction":
            periods = [self.per_unit / self.stride]
        elif self.unit == "weekday":
            periods = [5 / self.stride, YEAR * 5 / 7 / self.stride]
        else:
            ends = self.labels(np.array([0, 48]))
            ends = ends.to_timestamp() if self.unit == "period" else ends
            days = (ends[1] - ends[0]).total_seconds() / 86_400 / 48
            periods = [1 / days, 7 / days, YEAR / days]
        whole = [round(period) if period < 40 and abs(period - round(period)) < 0.06 else period for period in periods]
        return [int(period) if period % 1 == 0 else period for period in np.round(whole, 6).tolist() if period >= 2]


def label_kind(labels: Any) -> str:
    if str(labels.dtype).startswith("period"):
        return "period"
    return {"M": "date", "m": "duration"}.get(labels.dtype.kind, "number")


def show(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")


def infer_calendar(labels: Any) -> tuple[Calendar, np.ndarray]:
    """Find the calendar of sorted, distinct labels. Return it, starting at the first label, with their steps."""
    fewest = None
    for calendar in _candidates(labels):
        ticks, valid = calendar._ticks(labels)
        gaps = np.diff(ticks)
        stride = max(1, _commonest(gaps[gaps > 0])) if (gaps > 0).any() else 1
        off = ~valid | (ticks % stride != _commonest(ticks % stride)) | np.append(False, gaps <= 0)
        if not off.any() and len(gaps):
            # Any dates fit a fine enough calendar. It is believed when most of them are one step apart.
            if np.mean(gaps == stride) < 0.5:
                off[1:] = gaps != stride
            elif gaps.sum() // stride > MOST_ABSENT * len(labels) + 1000:
                off[1 + gaps.argmax()] = True
        if not off.any():
            return replace(calendar, first=int(ticks[0]), stride=stride), (ticks - ticks[0]) // stride
        if fewest is None or off.sum() < fewest.sum():
            fewest = off
    assert fewest is not None
    raise ValueError(
        f"The series' times are irregular: {show(labels[fewest.argmax()])} is the first that does not fit the spacing "
        "of the rest. Correct it, or resample to a regular calendar, as in series.resample('MS').mean(). If the "
        "values are evenly spaced whatever their labels say, pass series.to_numpy()."
    )


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _candidates(labels: Any) -> Iterator[Calendar]:
    """Yield the calendars that labels of this kind might follow, the most specific first."""
    kind = label_kind(labels)
    if kind == "period":
        yield Calendar("period", freq=labels.freqstr)
    elif kind == "duration":
        yield Calendar("duration", resolution=labels.unit)
    elif kind == "date":
        yield from _date_candidates(labels)
    elif (np.asarray(labels) % 1 == 0).all():
        yield Calendar()
    else:
        gaps = np.diff(labels) if len(labels) > 1 else np.ones(1)
        per_unit = np.maximum((gaps / np.median(gaps)).round(), 1).sum() / gaps.sum()
        for rate in (max(1, round(per_unit)), per_unit):
            yield Calendar("fraction", offset=float(labels[0]), per_unit=float(rate))


def _date_candidates(dates: Any) -> Iterator[Calendar]:
    base = Calendar(zone=_zone_name(dates), resolution=dates.unit)
    local = dates.tz_localize(None)
    daily = replace(base, offset=_commonest((local - local.normalize()).as_unit(dates.unit).asi8))
    typical_days = np.median(np.diff(local.to_numpy()) / np.timedelta64(1, "D")) if len(dates) > 1 else 1
    if typical_days >= 27:
        yield replace(daily, unit="month", days=(31,))
        yield replace(daily, unit="month", days=(_commonest(local.day),))
    if typical_days <= 3 and (local.day_of_week < 5).all() and (np.diff(local.day_of_week) < 0).sum() >= 2:
        yield replace(daily, unit="weekday")
    if typical_days >= 1:
        yield replace(base, unit="local")
    yield replace(base, unit="utc")
    if 5 <= typical_days < 27:
        days, counts = np.unique(np.where(local.is_month_end, 31, local.day), return_counts=True)
        usual = days[counts >= counts.max() / 2]
        if len(usual) <= 6:
            yield replace(daily, unit="month", days=tuple(usual.tolist()))
    if typical_days < 1:
        yield replace(base, unit="local")
    freq = dates.freq or (require("pandas", "pandas").DatetimeIndex(dates, freq="infer").freq)
    if freq is not None:
        yield replace(base, unit="offset", freq=freq.freqstr, offset=int(local.asi8[0]))


def _zone_name(dates: Any) -> str | None:
    """Name the time zone in a way that pandas reads back, since fitted state holds no pandas objects."""
    if dates.tz is None:
        return None
    name = getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None)
    if name:
        return str(name)
    if hasattr(dates.tz, "_filename"):
        return "dateutil/" + dates.tz._filename.rpartition("zoneinfo/")[2]
    offset = dates[0].strftime("%z")
    return "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"
