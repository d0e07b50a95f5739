"""Each kind of calendar, against the dates that pandas and cftime themselves generate."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.tseries.holiday import USFederalHolidayCalendar
from pandas.tseries.offsets import BusinessHour, CustomBusinessDay, CustomBusinessHour

from sklearn_ensemble_fc.series.calendars import plain_times
from sklearn_ensemble_fc.series.reading import read_series

YEAR = 365.2425
DAYS = pd.date_range("2022-01-03", periods=140)
HOURS = pd.date_range("2022-01-03", periods=24 * 140, freq="h")


def read(index):
    if isinstance(index, xr.CFTimeIndex):
        return read_series(xr.DataArray(np.ones(len(index)), {"time": index}))
    return read_series(pd.Series(1.0, index))


def bare(index):
    """Drop the index's own frequency."""
    return pd.DatetimeIndex(list(index))


def model_dates(freq, calendar, periods=100, start="0850-01-01"):
    return xr.date_range(start, periods=periods, freq=freq, calendar=calendar, use_cftime=True)


def middles(starts):
    return type(starts)([start + (end - start) / 2 for start, end in pairwise(starts)])


def assert_continues(index, seen, absent=()):
    record = read(index[:seen].delete(absent) if len(absent) else index[:seen])
    assert list(record.calendar.labels(np.arange(len(index)))) == list(index)
    assert_array_equal(np.flatnonzero(np.isnan(record.values)), absent)
    steps, valid = record.calendar.shifted(seen).locate(index)
    assert valid.all()
    assert_array_equal(steps, np.arange(len(index)) - seen)


@pytest.mark.parametrize("seen", [1, 2, 4, 30])
@pytest.mark.parametrize(
    "freq",
    [
        *(
            "B",
            "2B",
            "bh",
            "D",
            "28D",
            "W-TUE",
            "5h",
            "250ns",
            "SMS",
            "SME-10",
            "MS",
            "2QE",
            "YS-OCT",
            "BME",
            "WOM-3FRI",
        ),
        BusinessHour(start=["07:30", "14:00"], end=["11:30", "17:00"]),
        pd.offsets.FY5253Quarter(),
        BusinessHour(start="22:00", end="04:00"),
        CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"),
        CustomBusinessDay(calendar=USFederalHolidayCalendar()),
        CustomBusinessHour(holidays=["2021-02-02", "2021-02-09"]),
    ],
    ids=str,
)
def test_an_index_s_own_frequency_comes_first(freq, seen):
    assert_continues(pd.date_range("2021-02-01", periods=90, freq=freq), seen)


OPENING_TIMES = {
    "six days": DAYS[DAYS.day_of_week != 6],
    "Sunday to Thursday": DAYS[~DAYS.day_of_week.isin([4, 5])],
    "three days a week": DAYS[DAYS.day_of_week.isin([0, 2, 4])],
    "every second weekday": DAYS[DAYS.day_of_week < 5][::2],
    "weekends": DAYS[DAYS.day_of_week >= 5],
    "office hours": HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 9) & (HOURS.hour < 17)],
    "daylight": HOURS[(HOURS.hour >= 6) & (HOURS.hour < 20)],
    "weekdays round the clock": HOURS[HOURS.day_of_week < 5],
    "half of Saturday": HOURS[(HOURS.hour >= 9) & (HOURS.hour < np.array([17] * 5 + [13, 0])[HOURS.day_of_week])],
    "three readings a day": HOURS[HOURS.hour.isin([7, 14, 21])],
    "across a clock change": HOURS[HOURS.hour.isin(range(8, 18))].tz_localize("Europe/Oslo"),
}


@pytest.mark.parametrize("absent", [[], [3, 11, 12]])
@pytest.mark.parametrize("name", OPENING_TIMES)
def test_times_never_observed_are_not_on_the_calendar(name, absent):
    index = bare(OPENING_TIMES[name])
    assert_continues(index, len(index) // 2, absent)


def test_three_weeks_show_office_hours_but_not_a_six_day_week():
    assert_continues(bare(OPENING_TIMES["office hours"]), 120, [5])
    assert len(read(bare(OPENING_TIMES["six days"][:18]))) == 20


@pytest.mark.parametrize(("index", "share"), [(DAYS[:35], 0.25), (HOURS[: 24 * 35], 0.25), (HOURS[: 24 * 60], 0.4)])
def test_scattered_gaps_are_not_taken_for_closing_times(index, share):
    rng = np.random.default_rng(0)
    for _ in range(30):
        kept = index[rng.random(len(index)) > share]
        assert len(read(kept)) == index.get_loc(kept[-1]) - index.get_loc(kept[0]) + 1


@pytest.mark.parametrize("name", ["six days", "three readings a day"])
def test_a_mistyped_time_is_no_opening_time(name):
    index = OPENING_TIMES[name]
    with pytest.raises(ValueError, match="irregular"):
        read(index.delete(9).insert(9, index[9] + pd.Timedelta(minutes=20)))


def test_elapsed_hours_with_gaps_are_not_taken_for_opening_times():
    assert_continues(pd.date_range("2020", periods=4400, freq="6h", tz="UTC").tz_convert("Europe/Oslo"), 4380, [5, 50])


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "proleptic_gregorian"])
@pytest.mark.parametrize("freq", ["D", "6h", "MS", "ME", "QS-DEC", "YS"])
def test_climate_model_calendars(freq, calendar):
    assert_continues(model_dates(freq, calendar), 40, [7])


@pytest.mark.parametrize("starts", [model_dates("MS", "noleap"), pd.date_range("2000", periods=100, freq="MS")])
def test_the_exact_middles_of_months(starts):
    assert_continues(middles(starts), 40, [7])


def test_a_day_whose_midnight_the_clocks_skip():
    days = pd.date_range("2022-09-01", periods=40).tz_localize("America/Santiago", nonexistent="shift_forward")
    assert_continues(days, 30)


def test_business_month_ends_with_a_gap():
    assert_continues(pd.date_range("2000", periods=60, freq="BME"), 40, [7])


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("freq", ["D", "h", "B", "MS", "BME"])
def test_nanosecond_dates_go_on_past_2262(freq, zone):
    index = pd.date_range("2262-01-01", periods=3000 if freq == "h" else 150, freq=freq, tz=zone, unit="us")
    record = read(index[:3].as_unit("ns"))
    assert record.index.unit == "ns"
    assert list(record.labels_after(len(index) - 3)) == list(index[3:])


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (DAYS, [7, YEAR]),
        (pd.date_range("2022-03-01", periods=60, tz="Europe/Oslo"), [7, YEAR]),
        (HOURS, [24, 168, 24 * YEAR]),
        (DAYS[::7], [YEAR / 7]),
        (pd.bdate_range("2022", periods=30), [5, 5 * YEAR / 7]),
        (OPENING_TIMES["six days"], [6, 6 * YEAR / 7]),
        (OPENING_TIMES["office hours"], [8, 40, 40 * YEAR / 7]),
        (OPENING_TIMES["half of Saturday"], [44, 44 * YEAR / 7]),
        (pd.date_range("2022", periods=30, freq="SMS"), [24]),
        (pd.date_range("2022", periods=30, freq="BQE"), [4]),
        (pd.period_range("1500", periods=30, freq="M"), [12]),
        (pd.period_range("1500", periods=30, freq="D"), [7, YEAR]),
        (pd.period_range("1500", periods=30, freq="Y"), []),
        (pd.timedelta_range(0, periods=30, freq="h"), [24, 168, 24 * YEAR]),
        (pd.Index(1950 + np.arange(30) / 12), [12]),
        (pd.RangeIndex(1950, 1980), []),
        (model_dates("D", "360_day"), [7, 360]),
        (model_dates("6h", "noleap"), [4, 28, 1460]),
        (model_dates("MS", "noleap"), [12]),
    ],
)
def test_steps_in_a_day_a_week_and_a_year(index, periods):
    assert_allclose(read(index).calendar.natural_periods(), periods, rtol=1e-7)


def test_holidays_shorten_the_year():
    days = pd.date_range("2022", "2031-12-31", freq=CustomBusinessDay(calendar=USFederalHolidayCalendar()))
    assert read(days[:30]).calendar.natural_periods() == [5, pytest.approx(len(days) / 10, abs=0.5)]


def test_the_wall_clock():
    hours = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Oslo")
    assert_array_equal(read(hours[:5]).calendar.wall_clock(np.arange(60)), hours.tz_localize(None))
    years = read(pd.period_range("1500", periods=3, freq="Y")).calendar.wall_clock(np.arange(3))
    assert_array_equal(years, np.array(["1500", "1501", "1502"], dtype="M8[Y]"))
    assert read(model_dates("D", "noleap")).calendar.wall_clock(np.arange(3)) is None


def test_a_model_s_dates_are_drawn_as_decimal_years():
    assert_allclose(plain_times(model_dates("MS", "360_day", 30)), 850 + np.arange(30) / 12)
