"""Slices, aggregates, crossings, categories and sums, against pandas or plain loops."""

import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import Forecast, ForecastCollection, metrics

RNG = np.random.default_rng(0)
SEA = fc.datasets.load_nino12(as_series=True)
SEA.index = SEA.index.as_unit("ns")  # all that older versions of xarray hold
DAYS = pd.Series(RNG.gamma(2, size=2000), pd.date_range("2015-01-01", periods=2000), name="flow")
DAILY = Forecast(RNG.gamma(2, size=(20, 200)), history=DAYS[:"2019-03-14"])
MONTHLY = Forecast(SEA["2000-08":"2001-07"].to_numpy() + RNG.normal(size=(50, 12)), history=SEA[:"2000-07"])


def table(forecast):
    return pd.DataFrame(forecast.members.T, forecast.index)


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        (slice(2, 5), slice(2, 5)),
        (slice(-3, None), slice(197, 200)),
        (slice(None, None, 7), slice(None, None, 7)),
        (-1, slice(199, 200)),
        (slice("2019-04", "2019-05"), slice(17, 78)),
        (slice(pd.Timestamp("2019-03-16"), np.datetime64("2019-03-18")), slice(1, 4)),
        (slice(3, "2019-03-20"), slice(3, 6)),
        ("2019-04", slice(17, 47)),
    ],
)
def test_slices_by_position_and_by_date(key, rows):
    pd.testing.assert_frame_equal(table(DAILY[key]), table(DAILY).iloc[rows], check_freq=False)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=6, freq="M"),
        pd.date_range("2020-01-01", periods=6, freq="MS", tz="Asia/Tokyo"),
        np.arange("2020-01", "2020-07", dtype="M8[M]").astype("M8[D]"),
        [f"2020-0{month}-01" for month in range(1, 7)],
        xr.date_range("2020-01-01", periods=6, freq="MS", calendar="360_day"),
    ],
    ids=["periods", "zoned", "numpy", "text", "360 days"],
)
def test_every_kind_of_date_slices_and_groups(index):
    forecast = Forecast([np.arange(6)], index)
    assert forecast["2020-02":"2020-04"].members.tolist() == [[1, 2, 3]]
    assert forecast.aggregate("sum", "QS").members.tolist() == [[3, 12]]
    assert forecast[1:].aggregate("sum", "QE").members.tolist() == [[12]]
    assert forecast.aggregate("sum", "QS-DEC").members.tolist() == [[9]]


@pytest.mark.parametrize("year", [1210, 2500])
def test_dates_beyond_the_range_of_nanoseconds_slice(year):
    forecast = Forecast([np.arange(6)], pd.DatetimeIndex(np.arange(f"{year}-01", f"{year}-07", dtype="M8[M]")))
    assert forecast[f"{year}-02" : f"{year}-04"].members.tolist() == [[1, 2, 3]]
    assert forecast[forecast.index[4] :].aggregate("sum").members.tolist() == [[9]]


def test_periods_are_grouped_into_periods():
    quarters = Forecast([np.arange(6)], pd.period_range("2020-02", periods=6, freq="M")).aggregate("max", "Q")
    assert (list(quarters.index), quarters.members.tolist()) == ([pd.Period("2020Q2")], [[4]])


@pytest.mark.parametrize("how", ["sum", "mean", "max", "min", np.ptp])
@pytest.mark.parametrize(
    ("by", "whole"), [("MS", slice(1, 7)), ("ME", slice(1, 7)), ("W", slice(1, -1)), ("7D", slice(-1))]
)
def test_groups_are_the_whole_ones_of_pandas(how, by, whole):
    expected = table(DAILY).resample(by).agg(how).iloc[whole]  # from 15 March to 30 September
    pd.testing.assert_frame_equal(table(DAILY.aggregate(how, by)), expected, check_freq=False)


@pytest.mark.parametrize(("start", "sizes"), [("2021-03-27 00:00", [24, 23, 24]), ("2021-03-27 01:00", [23, 24])])
def test_a_day_is_whole_across_a_change_of_clocks(start, sizes):
    hours = Forecast(np.ones((1, 80)), pd.date_range(start, periods=80, freq="h", tz="Europe/Berlin"))
    assert hours.aggregate("sum", "D").members[0].tolist() == sizes


@pytest.mark.parametrize(
    ("start", "sizes"),
    [
        ("2021-10-25", [169, 168]),
        ("2021-10-31 23:00", [168, 168]),
        ("2021-11-01", [168, 168]),
        ("2021-03-29", [168, 168]),
    ],
)
def test_weeks_of_hours_are_whole_when_a_sunday_is_long_or_short(start, sizes):
    hours = Forecast(np.ones((1, 340)), pd.date_range(start, periods=340, freq="h", tz="Europe/Berlin"))
    assert hours.aggregate("sum", "W").members[0].tolist() == sizes


def test_groups_of_steps_and_of_groups():
    assert_allclose(DAILY.aggregate("sum", 60).members, DAILY.members[:, :180].reshape(20, 3, 60).sum(axis=2))
    assert list(DAILY.aggregate("sum", 60).index) == list(DAILY.index[:180:60])
    assert_allclose(
        DAILY.aggregate(lambda path: path[-1] - path[0]).members.T, [DAILY.members[:, -1] - DAILY.members[:, 0]]
    )
    wettest = DAILY.aggregate("sum", "MS").aggregate("max", "QS")
    assert_allclose(table(wettest), table(DAILY)["2019-04":].resample("MS").sum().resample("QS").max())
    assert DAILY["2019-04-02":].aggregate("sum", "QS").index.tolist() == [pd.Timestamp("2019-07-01")]


@pytest.mark.parametrize("key", [slice("2019-04", "2019-10"), slice("2019-03", "2019-05"), "2019"])
def test_a_total_over_dates_that_were_not_forecast_says_so(key):
    with pytest.warns(UserWarning, match="does not reach"):
        DAILY[key].aggregate("sum")
    assert DAILY["2019-04":"2019-09"].aggregate("sum").horizon == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DAILY.aggregate("sum", "YS"), "no group"),
        (lambda: DAILY.aggregate("sum", 201), "no group"),
        (lambda: DAILY[::2].aggregate("sum", "MS"), "no group"),
        (lambda: MONTHLY.aggregate("sum", "W"), "finer"),
        (lambda: Forecast([[1, 2]]).aggregate("sum", "MS"), "needs dates"),
        (lambda: DAILY.aggregate("total"), "'sum'"),
        (lambda: DAILY.aggregate("sum", 0), "by"),
        (lambda: DAILY.aggregate(np.cumsum), "one number"),
        (lambda: DAILY.aggregate(lambda path: np.nan), "NaN"),
        (lambda: DAILY[2019:2020], "positions"),
        (lambda: DAILY["2030":], "none"),
        (lambda: DAILY["spring":], "cannot be found"),
        (lambda: DAILY.category_probabilities([2, 1]), "rise"),
        (lambda: DAILY.category_probabilities(2), "list"),
        (lambda: DAILY.first_crossing([1, 2]), "200 leads"),
        (lambda: Forecast([[1]]).terciles(), "history="),
        (lambda: Forecast([[1]], history=[1, 2]).terciles(), "there are 2"),
        (lambda: (MONTHLY.aggregate("max") + 1).terciles(), "before aggregating"),
        (lambda: DAILY[:5] + DAILY[1:6], "same dates"),
        (lambda: DAILY[:1] + DAILY.aggregate("sum"), "alike"),
        (lambda: DAILY / 0, "infinite"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_first_crossing():
    forecast = Forecast([[5, 9, 9], [0, 0, 6], [0, 5, 5], [6, 0, 0]], [2001, 2002, 2003])
    flood = forecast.first_crossing(5)
    assert (flood.probabilities.tolist(), flood.cumulative.tolist()) == ([0.25] * 3, [0.25, 0.5, 0.75])
    assert flood.probability == forecast.aggregate("max").probability_above(5) > forecast.probability_above(5).max()
    assert (flood.quantile(0.5), flood.quantile(0.9)) == (2002, None)
    assert forecast.first_crossing([0, 1, 1], below=True).to_frame()["cumulative"].tolist() == [0, 0.5, 0.5]
    assert repr(flood) == "Crossing(75% by 2003, 50% by 2002)"


def test_categories_and_exceedance():
    forecast = Forecast([[1, 1], [2, 2], [3, 3], [4, 4]])
    assert forecast.category_probabilities([1, 3]).T.tolist() == [[0.25, 0.5, 0.25]] * 2
    assert forecast.category_probabilities([[0, 2]]).tolist() == [[0, 0.5], [1, 0.5]]
    assert_allclose(forecast.exceedance([1, 1 / 3]), [[1, 1], [3, 3]])


def test_terciles_are_those_of_the_same_dates_in_past_years():
    past = SEA[:"2000-07"]
    by_month = past.groupby(past.index.month).quantile([1 / 3, 2 / 3]).unstack()
    assert_allclose(MONTHLY.terciles().T, by_month.loc[MONTHLY.index.month])
    winters = past.rolling(3).mean()[past.index.month == 2].quantile([1 / 3, 2 / 3])
    for winter in (MONTHLY[4:7].aggregate("mean"), MONTHLY.aggregate("mean", "QS-DEC")["2000-12"]):
        assert_allclose(winter.terciles()[:, 0], winters)
        assert_array_equal(winter.category_probabilities(), winter.category_probabilities(winters.tolist()))
    undated = Forecast(MONTHLY.members, history=past.to_numpy(), period=12)
    assert_allclose(undated.terciles(), MONTHLY.terciles())


def test_a_forecasters_terciles_use_its_whole_series():
    forecast = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2).fit(SEA[:"2000-07"]).forecast(12, n_members=5)
    assert_allclose(forecast.terciles(), MONTHLY.terciles())


def test_outcomes_are_aggregated_as_the_forecast_was():
    monthly, totals = DAILY.aggregate("sum", "MS"), DAYS.resample("MS").sum()["2019-04":"2019-09"]
    expected = metrics.crps(totals.to_numpy(), monthly)
    assert_allclose([metrics.crps(y, monthly) for y in (DAYS, totals, DAYS.resample("MS").sum())], expected)
    peak = DAILY["2019-04"].aggregate("max")
    assert metrics.crps(DAYS, peak) == metrics.crps([DAYS["2019-04"].max()], peak)
    with pytest.raises(ValueError, match="no value, or a gap, for 2019-09-01"):
        metrics.crps(DAYS[:"2019-09-29"], monthly)
    with pytest.raises(ValueError, match="Aggregate last"):
        metrics.crps(DAYS, 2 * peak)


def test_undated_outcomes_are_told_apart_by_their_number():
    values = SEA.to_numpy()
    forecast, totals = Forecast(MONTHLY.members, history=values[:-12]), values[-12:].reshape(2, 6).sum(axis=1)
    for observed in (values, values[-12:], totals):
        assert_allclose(forecast.aggregate("sum", 6).plot(observed=observed).lines[-1].get_ydata(), totals)
    for observed in (values, values[-12:], values[-6:]):
        assert_allclose(forecast[6:9].plot(observed=observed).lines[-1].get_ydata(), values[-6:-3])


def test_a_dated_threshold_is_matched_by_date():
    limit, y = SEA["2000-08":"2001-07"] + 0.3, SEA["2000-08":"2001-07"].to_numpy()
    assert metrics.brier(y, MONTHLY, limit[::-1]) == metrics.brier(y, MONTHLY, limit.to_numpy())
    assert metrics.rps(y, MONTHLY, "terciles") == metrics.rps(y, MONTHLY.members.T, MONTHLY.terciles())
    assert_array_equal(
        MONTHLY.probability_above(SEA[::-1]), MONTHLY.probability_above(SEA["2000-08":"2001-07"].to_numpy())
    )


def test_arithmetic_keeps_members_paired():
    other = Forecast(-MONTHLY.members + 1, history=1 - SEA["1980":"2000-07"])
    both = ForecastCollection({"a": MONTHLY, "b": other})
    assert_allclose(both.total().members, 1)
    assert_allclose(both.total().terciles(), 1)
    assert_allclose((both["a"] - both["b"]).members, 2 * MONTHLY.members - 1)
    assert_allclose(both.aggregate("sum", 6).total().members, 6)
    fahrenheit = 32 + np.float64(1.8) * MONTHLY
    assert_allclose(fahrenheit.terciles(), 32 + 1.8 * MONTHLY.terciles())
    assert_allclose((1 - MONTHLY / 2).members, 1 - MONTHLY.members / 2)
    assert list(fahrenheit.index) == list(MONTHLY.index)


def test_aggregates_can_be_saved():
    winter = MONTHLY[4:7].aggregate("mean")
    saved = skops.io.dumps(winter)
    for loaded in (
        skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved)),
        pickle.loads(pickle.dumps(winter)),
    ):
        assert_array_equal(loaded.category_probabilities(), winter.category_probabilities())
    with_lambda = pickle.loads(pickle.dumps(MONTHLY[4:7].aggregate(lambda path: path.mean())))
    assert_allclose(with_lambda.members, winter.members)
    with pytest.raises(ValueError, match="lost in saving"):
        with_lambda.terciles()


def test_a_labelled_ensemble_keeps_its_labels():
    frame = table(MONTHLY).T
    array = xr.DataArray(frame.T.to_numpy(), {"time": MONTHLY.index}, ("time", "member"), "sea", {"units": "°C"})
    for labelled in (frame, array, MONTHLY):
        resampler = fc.DettingerResampler(random_state=0).fit(labelled)
        grown = resampler.sample_forecast(70)
        assert list(grown.index) == list(MONTHLY.index)
        assert_allclose(grown.members, fc.DettingerResampler(random_state=0).fit(MONTHLY.members).sample(70))
        assert_allclose(resampler.inverse_transform(resampler.transform(labelled)), MONTHLY.members)
    assert_array_equal(grown.terciles(), MONTHLY.terciles())
    for labelled in (frame, array):
        pd.testing.assert_frame_equal(table(Forecast(labelled)), table(MONTHLY), check_freq=False, check_names=False)
    back = fc.DettingerResampler().fit(array).sample_forecast(9)[:3].to_xarray()
    assert (back.name, back.attrs, dict(back.sizes)) == ("sea", {"units": "°C"}, {"member": 9, "time": 3})


@pytest.mark.parametrize(
    "frame",
    [
        table(MONTHLY),
        table(MONTHLY).to_period().add_prefix("m"),
        table(MONTHLY).set_axis(MONTHLY.index.strftime("%Y-%m")),
        table(MONTHLY).set_axis(range(1955, 1967)),
        table(MONTHLY).add_prefix("m").reset_index(drop=True).assign(year=range(1955, 1967)),
        xr.DataArray(MONTHLY.members.T, {"time": MONTHLY.index}, ("time", "model")),
    ],
)
@pytest.mark.parametrize("read", [Forecast, fc.DettingerResampler().fit])
def test_times_down_the_rows_are_noticed(frame, read):
    with pytest.warns(UserWarning, match="times down its rows"):
        read(frame)


def test_a_joint_ensemble_keeps_its_covariances_and_its_own_bounds():
    rain = Forecast(RNG.gamma(0.5, size=(12, 3)), pd.date_range("2020-01-01", periods=3))
    joint = ForecastCollection({"rain": rain, "cold": (-3 * rain + RNG.normal(size=3))[1:]})
    grown = fc.DettingerResampler(random_state=0).fit(joint).sample_forecast(50_000)
    assert [list(own.index) for own in grown.values()] == [list(own.index) for own in joint.values()]
    before, after = (np.cov(np.hstack([own.members for own in both.values()]).T, ddof=0) for both in (joint, grown))
    assert_allclose(after, before, atol=0.03 * before.max())
    resampler = fc.DettingerResampler(bounds={"rain": (0, None)}, random_state=0).fit(joint)
    assert resampler.sample_forecast()["rain"].members.min() == 0 > resampler.sample_forecast()["cold"].members.min()
    assert_allclose(resampler.transform(dict(reversed(joint.items()))), resampler.coefficients_)
    with pytest.raises(ValueError, match="'snow'"):
        resampler.set_params(bounds={"snow": (0, None)}).fit(joint)
    with pytest.raises(ValueError, match=r"as many; got \[1, 12\]"):
        fc.DettingerResampler().fit({"rain": rain, "one": Forecast([[1]])})


def test_a_field_of_members_is_resampled_jointly():
    coords = {"time": MONTHLY.index, "site": ["up", "down"]}
    field = xr.DataArray(MONTHLY.members[..., None] * [1, 2], coords, ("member", "time", "site"), attrs={"units": "m"})
    grown = fc.DettingerResampler().fit(field.T).sample_forecast(7).to_xarray()
    assert (grown.dims, grown.attrs) == (field.dims, field.attrs)
    assert_allclose(grown.sel(site="down"), 2 * grown.sel(site="up"))
