"""Tables as agencies publish them and as pandas joins them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.series.columns import read_columns, read_like, with_future
from sklearn_ensemble_fc.series.panels import split_panel

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021-01-01", periods=120, name="date")
FLOW = 50 + RNG.normal(size=120)
GAUGE = pd.DataFrame({"agency": "USGS", "site_no": "01234567", "flow": FLOW, "flag": ["A", "A", "A:e"] * 40}, DAYS)
MODELS = [
    fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target="flow"),
    fc.SeriesForecaster(fc.AnalogForecaster(), 2, target="flow"),
    fc.RegressionForecaster(2, target="flow"),
    fc.AutoForecaster(2, target="flow"),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_gauge_download_is_forecast_and_takes_a_new_flag(model):
    model.set_params(random_state=0).fit(GAUGE[:-1])
    provisional = GAUGE[-1:].assign(flag="P")
    for forecast in (model.forecast(2, pd.concat([GAUGE[:-1], provisional])), model.update(provisional).forecast(2)):
        assert forecast.index[0] == DAYS[-1] + pd.Timedelta(days=1)
        assert_allclose(forecast.median(), 50, atol=1.5)


def test_a_new_category_that_is_only_seen_in_the_past_is_the_usual_mix():
    record = read_like(GAUGE[-1:].assign(flag="P"), read_columns(GAUGE, "flow"))
    flags = {column.category: column.values[0] for column in record.columns if column.name == "flag"}
    assert flags == pytest.approx({"A": 2 / 3, "A:e": 1 / 3})


STAMPS = {
    "at 09:00": (DAYS, DAYS + pd.Timedelta(hours=9)),
    "at noon": (DAYS, DAYS + pd.Timedelta(hours=12)),
    "target later": (DAYS + pd.Timedelta(hours=9), DAYS),
    "zoned": (DAYS.tz_localize("Europe/Paris"), (DAYS + pd.Timedelta(hours=9)).tz_localize("Europe/Paris")),
    "month's end": (pd.date_range("2001", periods=120, freq="MS"), pd.date_range("2001", periods=120, freq="ME")),
    "half past": tuple(pd.date_range(start, periods=120, freq="h") for start in ("2001-01-01", "2001-01-01 00:30")),
}
RAIN = RNG.exponential(size=120)


def joined(ours, theirs):
    return pd.concat({"flow": pd.Series(FLOW, ours), "rain": pd.Series(RAIN, theirs)}, axis=1, sort=True)


@pytest.mark.parametrize("form", [lambda frame: frame[::-1], lambda frame: pl.from_pandas(frame.reset_index())])
@pytest.mark.parametrize(("ours", "theirs"), STAMPS.values(), ids=STAMPS)
def test_columns_with_other_stamps_are_paired_with_the_target(ours, theirs, form):
    frame = joined(ours, theirs)
    with pytest.warns(UserWarning, match="'rain' is stamped at other times.*paired") as caught:
        record = read_columns(form(frame[:200]), "flow", "rain")
        newer = read_like(form(frame[200:]), record)
        extended = with_future(record, pd.Series(RAIN, theirs)[100:], 20)
    assert len(caught) == 3
    assert list(record.index) + list(newer.index) == list(ours)
    assert_array_equal(np.vstack([own.table("target", "known") for own in (record, newer)]).T, [FLOW, RAIN])
    assert_array_equal(extended.table("known")[:, 0], RAIN)


@pytest.mark.parametrize(("ours", "theirs"), STAMPS.values(), ids=STAMPS)
def test_each_column_of_a_wide_frame_keeps_its_own_stamps(ours, theirs):
    for series, index, values in zip(split_panel(joined(ours, theirs)).values(), (ours, theirs), (FLOW, RAIN)):
        record = read_columns(series)
        assert list(record.index) == list(index)
        assert_array_equal(record.values, values)


def test_columns_that_cannot_be_paired_are_warned_of():
    twice_daily = pd.date_range("2021-01-01 06:00", periods=120, freq="12h")
    with pytest.warns(UserWarning, match="a step for each stamp"):
        read_columns(joined(DAYS, twice_daily)[:180], "flow")


def test_weekly_samples_stay_on_the_calendar_of_daily_rain():
    record = read_columns(pd.DataFrame({"flow": pd.Series(FLOW, DAYS)[::7], "rain": RAIN}, DAYS), "flow")
    assert_array_equal(record.table("past")[:, 0], RAIN)


@pytest.mark.parametrize("late", [1, 3])
def test_late_reports_are_gaps_in_every_layout(late):
    wide = pd.DataFrame({"a": FLOW, "b": np.r_[FLOW[:-late], [np.nan] * late]}, DAYS)
    long = wide.reset_index().melt("date", var_name="unique_id")
    for data in (wide, long, wide.to_xarray().to_dataarray("site"), wide.reindex(DAYS.union(DAYS.shift(2)))):
        forecasts = fc.forecast_many(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 5), data, 2, random_state=0)
        assert forecasts.total().index[0] == DAYS[-1] + pd.Timedelta(days=1)
        assert_allclose(forecasts.total().mean(), 100, atol=2)


def test_a_column_that_stopped_or_has_no_dates_ends_at_its_last_value():
    wide = pd.DataFrame({"a": FLOW, "stopped": np.r_[FLOW[:80], [np.nan] * 40], "b": np.r_[FLOW[:-1], np.nan]})
    assert list(map(len, split_panel(wide).values())) == [120, 80, 119]
    assert list(map(len, split_panel(wide.set_axis(DAYS)).values())) == [120, 80, 120]


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_separator_at_the_end_of_each_line_is_no_column(read):
    def written(frame):
        return read(io.StringIO(frame.to_csv().replace("\n", ",\n")))

    assert_allclose(read_columns(written(GAUGE[["flow"]])).values, FLOW)
    assert read_columns(written(GAUGE[["flow"]].assign(rain=RAIN)), "flow").table("past").shape == (120, 1)
    assert list(split_panel(written(GAUGE[["agency", "flow"]]), id_column="agency")) == ["USGS"]


@pytest.mark.parametrize("twin", ["Rhône ", "RHÔNE", "Rho\u0302ne"])
def test_a_name_that_was_typed_in_two_ways_is_warned_of(twin):
    long = GAUGE[["flow"]].assign(site=["Rhône"] * 119 + [twin], depth=1)
    for ids in ("site", ["site", "depth"]):
        with pytest.warns(UserWarning, match="differ only in spaces, case or encoding"):
            assert len(split_panel(long, id_column=ids, target="flow")) == 2


@pytest.mark.parametrize("model", MODELS)
def test_a_flag_that_is_mostly_blank_makes_no_gaps(model):
    frame = GAUGE.assign(flag=np.where(np.arange(120) % 9 == 0, "B", None))
    forecast = model.set_params(random_state=0).fit(frame[:-1]).update(frame[-1:]).forecast(2)
    assert_allclose(forecast.median(), 50, atol=1.5)
    assert_array_equal(fc.fill_gaps(frame)["flag"].isna(), frame["flag"].isna())


def test_a_column_taken_from_a_join_and_a_second_target_keep_a_daily_calendar():
    frame = joined(*STAMPS["at 09:00"])
    assert list(read_columns(frame["flow"]).index) == list(DAYS)
    assert_array_equal(read_like(frame["flow"][-8:], read_columns(frame["flow"])).values, FLOW[-4:])
    with pytest.warns(UserWarning, match="paired"):
        assert_array_equal(read_columns(frame, ["flow", "rain"]).table("target").T, [FLOW, RAIN])
