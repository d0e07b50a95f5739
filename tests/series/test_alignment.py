"""Two series meet by their dates, or not at all."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sklearn_ensemble_fc.series.alignment import append, find_origins, place_history
from sklearn_ensemble_fc.series.columns import read_columns
from sklearn_ensemble_fc.series.matching import align
from sklearn_ensemble_fc.series.reading import read_series

VALUES = np.random.default_rng(0).normal(size=80)
NAN = np.nan
MONTHS = pd.date_range("2000-01-01", periods=80, freq="MS")
INDEXES = {
    "months": MONTHS,
    "periods": MONTHS.to_period(),
    "years": pd.RangeIndex(1900, 1980),
    "decimal years": pd.Index((1900 + np.arange(80) / 12).round(3)),
    "zoned hours": pd.date_range("2021-10-28 13:00", periods=80, freq="h", tz="Europe/Paris"),
    "text": MONTHS.strftime("%Y%m"),
    "model days": xr.date_range("0001-01-01", periods=80, calendar="360_day", use_cftime=True),
}
SERIES = pd.Series(VALUES, MONTHS, name="flow")


def placed(history, training, period=12):
    training = read_series(training)
    return place_history(read_columns(history, like=training), training, period)


def aligned(observed, training, with_history=True):
    history = read_series(training)
    return align(observed, history.labels_after(5), history if with_history else None)


@pytest.mark.parametrize("name", INDEXES)
def test_histories_outcomes_and_new_values_go_by_date(name):
    series = pd.Series(VALUES, INDEXES[name])
    training = series.iloc[10:60]
    assert [placed(series.iloc[start:stop], training)[1] for start, stop in [(0, 70), (65, 66)]] == [-10, 55]
    for with_history in (True, False):
        assert_array_equal(aligned(series[::-1], training, with_history), VALUES[60:65])
        assert_array_equal(aligned(series.iloc[62:64], training, with_history), [NAN, NAN, *VALUES[62:64], NAN])
        with pytest.raises(ValueError, match="none falls on a date of the forecast"):
            aligned(series.iloc[:5], training, with_history)
    assert_array_equal(append(read_series(training), series.iloc[55:]).values, VALUES[10:])


def test_outcomes_in_other_containers():
    frame = pl.DataFrame({"day": list(MONTHS.date), "flow": VALUES, "rain": -VALUES})
    for observed in (frame, SERIES.to_xarray(), SERIES.set_axis(MONTHS.strftime("%b %Y")), read_series(SERIES)):
        assert_array_equal(aligned(observed, SERIES[:60]), VALUES[60:65])
    assert_array_equal(aligned(SERIES, SERIES[:60].to_period()), VALUES[60:65])


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (MONTHS, MONTHS.to_period()),
        (MONTHS, MONTHS + pd.offsets.MonthEnd()),
        (MONTHS + pd.offsets.MonthEnd(), MONTHS),
        (pd.date_range("2000", periods=80), pd.date_range("2000-01-01 09:00", periods=80)),
        *(
            (dates, dates.to_period())
            for dates in (pd.date_range("2000", periods=80, freq=f) for f in ("W", "QE", "YE"))
        ),
    ],
)
def test_one_period_may_be_stamped_in_several_ways(own, other):
    assert_array_equal(aligned(pd.Series(VALUES, other), pd.Series(VALUES, own)[:60]), VALUES[60:65])


def test_without_dates_on_both_sides_outcomes_go_in_order():
    years = pd.Series(VALUES, INDEXES["years"])
    for observed in (VALUES[60:], pd.Series(VALUES)[58:], SERIES[60:65][::-1], years[60:], VALUES, pd.Series(VALUES)):
        assert_array_equal(aligned(observed, VALUES[:60]), VALUES[60:65])
    assert_array_equal(aligned([1, 2], SERIES[:60]), [1, 2, NAN, NAN, NAN])
    assert_array_equal(align(SERIES[60:], np.arange(5)), VALUES[60:65])


def test_integer_labels_against_dates_are_rows_or_years():
    assert_array_equal(aligned(pd.Series(VALUES[60:], range(1960, 1980)), SERIES[:60]), VALUES[60:65])
    with pytest.raises(ValueError, match=r"20 observed values.*too many"):
        align(pd.Series(VALUES)[60:], MONTHS[60:65], exact=True)
    years, yearly = (
        pd.Series(VALUES, INDEXES["years"]),
        pd.Series(VALUES, pd.period_range("1900", periods=80, freq="Y")),
    )
    for observed in (years, pd.Series(VALUES)[60:]):
        assert_array_equal(aligned(observed, yearly[:60]), VALUES[60:65])
    with pytest.raises(ValueError, match="none falls"):
        aligned(years[:5], yearly[:60])


@pytest.mark.parametrize(
    ("observed", "training", "message"),
    [
        (SERIES.resample("D").ffill(), SERIES[:60], "2005-01-02 falls between"),
        (SERIES.resample("YS").mean().to_period(), SERIES[:60], "none falls"),
        (SERIES.resample("D").ffill().to_period(), SERIES[:60], "falls between"),
        (pd.Series(VALUES)[10:15], VALUES[:60], "none falls"),
        (pd.Series(VALUES[:5], pd.date_range("1912", periods=5, freq="YS")), pd.Series(1.0, range(1950, 1979)), "none"),
    ],
)
def test_outcomes_that_do_not_match_are_refused(observed, training, message):
    with pytest.raises(ValueError, match=message):
        aligned(observed, training)


def test_labels_that_are_no_times_must_match_exactly():
    assert_array_equal(align(pd.Series([2, 1], ["dry", "wet"]), np.array(["wet", "dry"])), [1, 2])
    with pytest.raises(ValueError, match="follow no calendar"):
        align(SERIES[:2], np.array(["wet", "dry"]))


def test_times_with_no_zone_are_on_the_other_series_clock():
    zoned = pd.Series(VALUES, INDEXES["zoned hours"])
    naive = zoned.tz_localize(None)  # which repeats an hour
    record, shift = placed(naive[20:], zoned[:40])
    assert (shift, list(record.index)) == (20, list(zoned.index[20:]))
    assert placed(zoned[20:50], naive[:40])[1] == placed(zoned[20:].tz_convert("Asia/Tokyo"), zoned[:40])[1] == 20
    assert_array_equal(aligned(naive, zoned[:60]), VALUES[60:65])
    with pytest.raises(ValueError, match="clocks skip 2022-03-27 02:00"):
        placed(pd.Series(VALUES, pd.date_range("2022-03-26", periods=80, freq="h")), zoned)


def test_a_history_must_be_on_the_calendar_throughout():
    days = pd.Series(VALUES, pd.date_range("2021-02-01", periods=80))
    with pytest.raises(ValueError, match=r"2021-02-06.*not on the calendar"):
        placed(days, days.asfreq("B"))


def test_an_undated_series_is_placed_by_its_values():
    assert placed(VALUES, pd.Series(VALUES)[13:60])[1] == -13
    assert placed(pd.Series(VALUES)[13:], VALUES[:60])[1] == 13
    assert placed(pd.Series(VALUES, INDEXES["years"]), VALUES[:60])[1] == 0
    with pytest.raises(ValueError, match="phase"):
        placed(VALUES[1:], pd.Series(VALUES)[13:60])


@pytest.mark.parametrize(
    ("name", "origins", "positions"),
    [
        ("months", [12, 30], [12, 30]),
        ("months", ["2001-01", "Mar 2002", pd.Timestamp("2003-02-01"), "01/04/2003"], [12, 26, 37, 39]),
        ("months", [2001, 2003], [12, 36]),
        ("text", [200102], [13]),
        ("periods", ["2001-02", "2003"], [13, 36]),
        ("years", [1950], [50]),
        ("years", pd.to_datetime(["1950-01-01"]), [50]),
        ("zoned hours", ["2021-10-28 15:00"], [2]),
        ("model days", ["0001-03-01"], [60]),
    ],
)
def test_origins(name, origins, positions):
    assert find_origins(origins, read_series(pd.Series(VALUES, INDEXES[name]))).tolist() == positions


@pytest.mark.parametrize("origin", [0, 80, 1999, 2050, 10**6, "2001-01-02"])
def test_an_origin_off_the_series_is_refused(origin):
    with pytest.raises(ValueError, match=f"origin {origin} is not a step"):
        find_origins([origin], read_series(SERIES))


@pytest.mark.parametrize("index", [pd.RangeIndex(622, 1922), pd.period_range("0622", periods=1300, freq="Y")])
def test_origins_that_are_both_years_and_positions(index):
    record = read_series(pd.Series(1.0, index))
    with pytest.warns(UserWarning, match=r"taken as positions, so 1200 is 1822"):
        assert find_origins([1200], record).tolist() == [1200]
    assert find_origins(["1200"], record).tolist() == [1200 - 622]


def test_new_values_follow_on_revise_or_leave_a_gap():
    record = read_series(SERIES[:60])
    assert_array_equal(append(append(record, 7), [NAN, 8]).values, [*VALUES[:60], 7, NAN, 8])
    with pytest.warns(UserWarning, match="skip 2 steps from 2005-01-01"):
        assert_array_equal(append(record, SERIES[62:63]).values, [*VALUES[:60], NAN, NAN, VALUES[62]])
    with pytest.warns(UserWarning, match="revise 1 earlier steps, the first at 2004-12-01"):
        assert_array_equal(append(record, pd.Series([NAN, 7, 8], MONTHS[58:61])).values, [*VALUES[:59], 7, 8])
    assert_array_equal(record.values, VALUES[:60])
    with pytest.raises(ValueError, match="before the series"):
        append(record.part(5, 60), SERIES)


def test_new_rows_of_a_frame():
    frame = pd.DataFrame({"flow": VALUES, "rain": -VALUES, "gate": ["open", "shut"] * 40}, MONTHS)
    record = append(read_columns(frame[:79], "flow", "gate"), frame[79:])
    assert_array_equal(*(r.table("target", "past", "known") for r in (record, read_columns(frame, "flow", "gate"))))
