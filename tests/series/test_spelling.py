"""Dates and numbers as people and spreadsheets write them, read from CSV text as the README says."""

import datetime
import io
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from sklearn_ensemble_fc.series.reading import read_series

MONTHS = pd.date_range("1990-01-01", periods=40, freq="MS")
QUARTERS = pd.date_range("1990-01-01", periods=20, freq="QS")
DAYS = pd.date_range("1990-12-01", periods=70)
HOURS = pd.date_range("1990-12-30", periods=24 * 16, freq="h")
WEEKS = pd.date_range("2020-06-01", periods=60, freq="7D")


def from_csv(labels, values=None, footer=""):
    values = range(len(labels)) if values is None else values
    rows = "".join(f'"{label}","{value}"\n' for label, value in zip(labels, values))
    return pd.read_csv(io.StringIO(f"date,flow\n{rows}{footer}"), index_col="date")["flow"]


def assert_dates(series, expected):
    record = read_series(series)
    assert list(record.index) == list(expected)
    assert_array_equal(record.values, np.arange(len(expected)))


SPELLINGS = [
    *((MONTHS, text) for text in ("%Y%m", "%Y.%m", "%b %Y", "%B, %Y", "%Y-%b", "%YM%m", "%m/%Y", "%m.%Y", "%m%Y")),
    *((MONTHS, text) for text in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", " %Y/%m ")),
    *((DAYS, text) for text in ("%Y%m%d", "%d-%b-%Y", "%d%b%Y", "%d/%m/%Y", "%m-%d-%Y", "%Y.%m.%d", "%d. %m. %Y")),
    *((DAYS, text) for text in ("%A, %B %d, %Y", "%dth of %B %Y", "%Y%j", "%d%m%Y", "%m%d%Y", "\t%Y-%m-%d\u00a0")),
    *((HOURS, text) for text in ("%Y%m%d%H", "%Y%m%d%H%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%Y%m%d %H:%M")),
    *((WEEKS, text) for text in ("%G-W%V", "%G%V")),
]


@pytest.mark.parametrize(("dates", "spelling"), SPELLINGS, ids=[spelling for _, spelling in SPELLINGS])
def test_a_spelling_that_reads_one_way(dates, spelling):
    series = from_csv(dates.strftime(spelling))
    for form in (series, series[::-1], series.set_axis(dates.strftime(spelling)), from_csv(series.index, footer=",\n")):
        assert_dates(form, dates)


@pytest.mark.parametrize("spelling", ["{y}Q{q}", "{y}-q{q}", "Q{q} {y}", "{q}Q{y}", "{y}{q}", "{y}.{q}"])
def test_quarters(spelling):
    assert_dates(from_csv([spelling.format(y=date.year, q=date.quarter) for date in QUARTERS]), QUARTERS)


def test_months_after_a_point_with_no_padding():
    labels = [f"{date.year}.{date.month}" for date in MONTHS]
    assert_dates(pd.Series(range(40), labels), MONTHS)
    with pytest.raises(ValueError, match="both month 1 and month 10"):
        read_series(from_csv(labels))


def test_an_hour_repeated_by_a_clock_change_is_named():
    with pytest.raises(ValueError, match=r"02:00:00 is repeated\. If the clocks went back"):
        read_series(from_csv(pd.date_range("2021-10-30", periods=48, freq="h", tz="CET").tz_localize(None)))


def test_unpadded_fields_and_the_24th_hour():
    ends = HOURS - pd.Timedelta(hours=1)
    assert_dates(from_csv([f"{end.day}/{end.month}/{end.year} {end.hour + 1}:00" for end in ends]), HOURS)


@pytest.mark.parametrize("year", [1500, 2300])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%b %Y", "%Y%m", None])
def test_dates_outside_the_range_of_nanoseconds(year, spelling):
    dates = [datetime.datetime(year + month // 12, month % 12 + 1, 1) for month in range(30)]
    labels = pd.Index(dates, dtype=object) if spelling is None else [date.strftime(spelling) for date in dates]
    assert_dates(pd.Series(range(30), labels), dates)


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(199001, 199061),
        np.delete(np.arange(20001, 20061), [5, 6]),
        np.arange(2000001, 2000061),
        1_600_000_000 + 3600 * np.arange(60),
        1990.04 + np.arange(60),
        (1990 + np.arange(60) / 12).round(2),
        1990 + np.arange(60) / 4,
    ],
)
def test_counters_and_decimal_years_stay_numbers(labels):
    assert read_series(pd.Series(1.0, labels)).calendar.kind == "number"


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("dates", [MONTHS, DAYS])
def test_the_training_calendar_settles_a_short_history(dates, spelling):
    history = read_series(from_csv(dates[2:8].strftime(spelling)), read_series(pd.Series(1.0, dates)).calendar)
    assert list(history.index) == list(dates[2:8])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (DAYS[:9].strftime("%d/%m/%Y"), r"'01/12/1990' may be 1990-12-01 \(day first\) or 1990-01-12 \(month first\)"),
        (DAYS.strftime("%d/%m/%y"), "two-digit year"),
        (MONTHS.strftime("%b-%y"), "'Jan-90'.*two-digit year"),
        ([*DAYS.strftime("%d/%m/%Y"), "30/02/1991"], "'30/02/1991' at position 70"),
        ([*DAYS.strftime("%Y-%m-%d"), "Total"], "'Total' at position 70"),
        ([*MONTHS.strftime("%Y%m"), "Total"], "'Total' at position 40"),
        ([*MONTHS.strftime("%Y%m"), "199213"], "199213 at position 40"),
        ([*DAYS.strftime("%Y-%m-%d"), " "], "missing at position 70"),
        (["2020-01-01 00:00Z", "2020-01-02 00:00", "2020-01-03 00:00Z"], "position 1 has no offset"),
        (list("abc"), "'a' at position 0.*to_numpy"),
    ],
)
def test_a_column_that_does_not_read_one_way_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        read_series(from_csv(labels))


def test_days_and_months_swapped_by_a_parser():
    def swap(dates):
        return pd.Series(1.0, pd.to_datetime(dates.strftime("%d/%m/%Y"), format="mixed"))

    with pytest.warns(UserWarning, match="Most of the series' calendar is gaps.*swapped"):
        read_series(swap(MONTHS))
    for dates in (QUARTERS, pd.date_range("1950", periods=600, freq="MS"), pd.date_range("1990", "1991-12-31")):
        with pytest.raises(ValueError, match="swapped"):
            read_series(swap(dates))


def test_a_spreadsheet_s_serial_dates_are_named():
    with pytest.warns(UserWarning, match="serial dates"):
        read_series(from_csv((DAYS - pd.Timestamp("1899-12-30")).days))
    with pytest.raises(ValueError, match=r"irregular.*serial dates"):
        read_series(from_csv((MONTHS - pd.Timestamp("1899-12-30")).days))


def test_a_calendar_that_is_mostly_gaps_for_another_reason():
    with pytest.warns(UserWarning, match="41 rows for 121 steps.*1993-04-01 and 2000-01-01.*mistyped"):
        read_series(pd.Series(1.0, MONTHS.insert(40, pd.Timestamp("2000"))))


def test_empty_weekend_rows_are_closed_days_unless_the_index_says_daily():
    padded = pd.Series(1.0, DAYS).where(DAYS.day_of_week < 5)
    assert list(read_series(padded).index) == list(DAYS)
    record = read_series(padded.set_axis(DAYS.strftime("%Y-%m-%d")))
    assert list(record.index) == list(DAYS[DAYS.day_of_week < 5])
    assert read_series(padded, record.calendar).calendar == record.calendar


@pytest.mark.parametrize(
    ("numbers", "advice", "harmful"),
    [
        (["980", "1,205"], "may separate thousands, or be decimal", None),
        (["1,205", "1,205,000"], "thousands=','", "decimal"),
        (["1,205", "1,205.5"], "thousands=','", "decimal"),
        (["1,205", "0,500"], "decimal=','", "thousands"),
        (["1,5", "1.205,5"], "decimal=',', thousands='.'", None),
        (["980", "1 205"], "thousands=' '", "decimal"),
        (["980", "12 m3/s"], "no units", "na_values"),
        (["980", "ice"], r"na_values=\['ice'\]", "decimal"),
    ],
)
def test_advice_on_text_does_not_corrupt_it(numbers, advice, harmful):
    with pytest.raises(ValueError, match=advice) as error:
        read_series(from_csv(MONTHS, numbers))
    assert harmful is None or harmful not in str(error.value)


ZONED_FORMS = {
    "text": lambda dates: from_csv(dates),
    "offsets": lambda dates: pd.Series(range(len(dates)), [datetime.datetime.fromisoformat(str(d)) for d in dates]),
    "objects": lambda dates: pd.Series(range(len(dates)), pd.Index(dates.to_pydatetime(), dtype=object)),
    "arrow index": lambda dates: pd.Series(range(len(dates)), pd.arrays.ArrowExtensionArray(pa.array(dates))),
    "arrow": lambda dates: pa.table({"when": pa.array(dates), "flow": np.arange(len(dates))}),
    "polars": lambda dates: pl.DataFrame({"when": pl.Series(dates), "flow": np.arange(len(dates))}),
}


@pytest.mark.parametrize("form", ZONED_FORMS)
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver", "America/St_Johns", "Asia/Kolkata"])
@pytest.mark.parametrize(("freq", "seen"), [("D", 60), ("h", 720)])
def test_a_time_zone_survives(form, zone, freq, seen):
    dates = pd.date_range("2021-03-01", "2021-12-01", freq=freq, tz=zoneinfo.ZoneInfo(zone))
    ahead = read_series(ZONED_FORMS[form](dates[:seen])).labels_after(len(dates) - seen)
    assert (ahead == dates[seen:]).all()
    assert (ahead.tz_localize(None) == dates[seen:].tz_localize(None)).all()


def test_the_zone_found_has_the_file_s_own_clock_changes():
    dates = pd.date_range("2021", "2022", freq="h", tz="Asia/Jerusalem")  # which changes two days before Athens
    assert (read_series(from_csv(dates)).index.tz_localize(None) == dates.tz_localize(None)).all()


@pytest.mark.parametrize(
    "dates",
    [
        list(DAYS.date),
        list(DAYS.to_pydatetime()),
        *(list(DAYS.strftime(text)) for text in ("%d/%m/%Y", "%Y.%m.%d", "%B %d, %Y")),
    ],
)
def test_a_frame_is_dated_by_its_one_column_of_dates(dates):
    columns = {"flow": np.arange(70.0), "when": dates}
    for frame in (
        pl.DataFrame(columns),
        pd.DataFrame(columns),
        pd.DataFrame(columns, index=np.arange(70) + 5),
        columns,
    ):
        assert_dates(frame, DAYS)
