import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ensemble_fc.series.reading import read_series
from sklearn_ensemble_fc.series.seasons import Season, check_periods


def season(index, period):
    return Season.on(read_series(pd.Series(1.0, index)).calendar, period)


def test_the_day_and_the_week_follow_the_local_clock():
    hours = pd.date_range("2021-03-22", "2021-11-08", freq="h", tz="Europe/London")
    steps = np.arange(len(hours))
    assert_array_equal(season(hours[:50], 24).slots(steps), hours.hour)
    assert_array_equal(season(hours[:50], 168).slots(steps), 24 * hours.day_of_week + hours.hour)


@pytest.mark.parametrize("period", [365, 365.25, 365.2425])
def test_a_date_keeps_its_slot_through_leap_years(period):
    days = pd.date_range("1999-01-01", "2030-12-31")
    slots = pd.Series(season(days[:50], period).slots(np.arange(len(days))), days.strftime("%m-%d"))
    assert set(slots["12-25"]) == {358}
    assert set(slots["02-29"]) == set(slots["02-28"]) == {58}


@pytest.mark.parametrize(("freq", "period"), [("D", 364), ("D", 7), ("MS", 12), ("h", 24), ("B", 5)])
def test_other_cycles_are_counted(freq, period):
    steps = np.arange(2000)
    assert_allclose(
        season(pd.date_range("2001-01-01", periods=50, freq=freq), period).phases(steps), steps % period / period
    )


def test_periods_are_sorted_and_checked():
    assert check_periods([168, 24.0, 24]) == [24, 168]
    assert check_periods(None) == check_periods(1) == []
    for wrong in ("monthly", [12, 0], True, [[12]]):
        with pytest.raises(ValueError, match="period"):
            check_periods(wrong)
