"""Steps picked out by the calendar: between two dates, in whole months or years, or by their place in a season."""

import datetime
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from .._validation import require
from .calendars import YEAR, Calendar, plain_times, show
from .labels import read_labels
from .seasons import DAY, Season


def whole_groups(calendar: Calendar, n_steps: int, frequency: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """Return the first step, the stop and the label of each group of a pandas frequency that the steps cover whole."""
    if calendar.kind == "number":
        raise ValueError(f"The frequency {frequency!r} needs dates, and the series has none. Give a number of steps.")
    times, offset, periodic = calendar.labels(np.arange(-1, n_steps + 1)), frequency, False
    if calendar.kind == "period":
        times, (offset, periodic) = _as_index(plain_times(times)), _period_offset(frequency)
    if periodic and offset.n > 1 and not _is_fixed(offset):
        return _runs_of_periods(whole_groups(calendar, n_steps, offset.base), offset)
    if _has_too_many_bins(times, offset):
        raise _too_fine(frequency)
    # The step after the last is counted too, so the group that holds it stops too late to be whole.
    sizes = _sizes(times[1:], offset)
    if sizes.max() == 1 and len(sizes) > 1.5 * len(times):
        raise _too_fine(frequency)
    stops = sizes.to_numpy().cumsum()
    starts = stops - sizes.to_numpy()
    whole = (starts < stops) & (stops <= n_steps)
    opening = _sizes(times[1:2], offset, label="left").index[0]
    if opening != sizes.index[0]:  # labelled by its last day, as with "ME": the edge is the last day of the one before
        opening = _next_day(opening)
    whole[0] &= times[0] < opening
    labels = sizes.index[whole]
    return starts[whole], stops[whole], labels.to_period(offset) if periodic else labels


def _runs_of_periods(single: tuple[np.ndarray, np.ndarray, Any], offset: Any) -> tuple[np.ndarray, np.ndarray, Any]:
    """Join whole periods into runs, from the first on. A period of several, such as "3M", is named by its first."""
    starts, stops, labels = single
    places = labels.asi8 - (labels.asi8[0] if len(labels) else 0)
    firsts = np.flatnonzero((places % offset.n == 0) & np.isin(places + offset.n - 1, places))
    lasts = np.searchsorted(places, places[firsts] + offset.n - 1)
    return starts[firsts], stops[lasts], labels[firsts].asfreq(offset, how="start")


def _is_fixed(offset: Any) -> bool:
    offsets = require("pandas", "pandas").offsets
    return isinstance(offset, offsets.Tick | offsets.Day)


def _has_too_many_bins(times: Any, frequency: Any) -> bool:
    """Whether a frequency is finer than every step. Counting its groups would take a bin for each, say, millisecond."""
    pd = require("pandas", "pandas")
    try:
        offset = pd.tseries.frequencies.to_offset(frequency)
    except ValueError:  # grouping says what is wrong with it
        return False
    if not _is_fixed(offset) or len(times) < 2:
        return False
    seconds = pd.TimedeltaIndex(times[1:] - times[:-1]).total_seconds().to_numpy()
    length = offset.nanos / 1e9
    return bool(length < seconds.min() and seconds.sum() > 1.5 * len(times) * length)


def _too_fine(frequency: Any) -> ValueError:
    hint = " For months, write 'MS'." if frequency == "ms" else ""
    return ValueError(f"The frequency {frequency!r} is finer than the steps of the series. Give a coarser one.{hint}")


def _sizes(times: Any, offset: Any, **options: Any) -> Any:
    """Count the times in each group, as a pandas Series. Only xarray can group the dates of a climate model."""
    if times.dtype == object:
        ones = require("xarray", "xarray").DataArray(np.ones(len(times)), {"time": times})
        return ones.resample(time=offset, **options).sum().fillna(0).astype(int).to_series()
    return require("pandas", "pandas").Series(0, times).resample(offset, **options).size()


def _next_day(time: Any) -> Any:
    """With a time zone, a day need not have 24 hours."""
    zoned = getattr(time, "tz", None) is not None
    return time + (require("pandas", "pandas").DateOffset(days=1) if zoned else datetime.timedelta(days=1))


def _period_offset(frequency: Any) -> tuple[Any, bool]:
    """Periods have frequencies of their own, such as "Q". Return the offset, and whether it is one of those."""
    try:
        return require("pandas", "pandas").PeriodDtype(frequency).freq, True
    except (TypeError, ValueError):
        return frequency, False


def place_in_season(calendar: Calendar, period: float, steps: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the month, weekday or hour of each step, as suits the season's length, or else its step in the cycle."""
    times = calendar.wall_clock(np.append([0, round(period)], steps))
    if times is not None:
        days, dates = (times[1] - times[0]) / DAY, require("pandas", "pandas").DatetimeIndex(times[2:])
        for name, length, places in (
            ("month", YEAR, dates.month),
            ("weekday", 7, dates.day_of_week),
            ("hour", 1, dates.hour),
        ):
            if abs(days / length - 1) < 0.05:
                return name, places.to_numpy(dtype=int)
    elif calendar.kind.endswith("date") and period in calendar.natural_periods()[-1:]:  # a climate model's year
        return "month", np.asarray(calendar.labels(steps).month)
    return "phase", Season(period).slots(steps)


def slice_by_labels(index: Any, key: Any) -> slice:
    """Turn a label, or a slice with labels at either end, into positions. A label takes in all that it names."""
    key = key if isinstance(key, slice) else slice(key, key)
    start, stop, labels = key.start, key.stop, _as_index(index)
    if labels.dtype.kind == "M" and not 1677 < labels.year.min() <= labels.year.max() < 2262:
        labels = labels.tz_localize(None).to_period("us")  # pandas looks text up among dates in nanoseconds
    try:
        if is_label(start):
            start = labels.slice_locs(_as_bound(start), None)[0]
        if is_label(stop):
            stop = labels.slice_locs(None, _as_bound(stop))[1]
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{key.start!r} to {key.stop!r} cannot be found among labels that run from {show(index[0])} to "
            f"{show(index[-1])}. Give labels of that kind, or positions."
        ) from error
    return slice(start, stop, key.step)


def is_label(bound: Any) -> bool:
    return bound is not None and not isinstance(bound, Integral)


def _as_index(index: Any) -> Any:
    """Return a pandas index, with dates that were written as text read as dates."""
    pd = require("pandas", "pandas")
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    with suppress(ValueError):
        return read_labels(index) if index.inferred_type in ("string", "date") else index
    return index


def _as_bound(label: Any) -> Any:
    """As text, a day takes in all its hours, and a time with no zone is on the index's clock."""
    return str(label) if isinstance(label, datetime.date | np.datetime64) or hasattr(label, "ordinal") else label
