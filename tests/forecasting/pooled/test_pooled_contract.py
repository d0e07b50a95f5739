"""What a PooledForecaster promises around either kind of forecaster."""

import io

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import SkippedWarning
from sklearn_ensemble_fc.forecasting import panel
from sklearn_ensemble_fc.forecasting.pooled import PooledForecaster

HORIZON = 4
SHAPE = np.array([0.7, 1.0, 1.5, 0.8])
INNER = {
    "series": fc.SeriesForecaster(fc.AnalogForecaster(20), 4, period=4, seasonal_dynamics=True),
    "auto": fc.AutoForecaster(HORIZON),
}


def quarters(start, values):
    return pd.Series(values, pd.period_range(start, periods=len(values), freq="Q"))


def make_panel():
    """One season and one economy, in series of every length, size and sign."""
    rng, data = np.random.default_rng(0), {}
    economy = 0.05 * rng.standard_normal(60)
    for number in range(12):
        steps = np.arange(number, 48 - number % 3)
        values = SHAPE[steps % 4] + economy[steps] + 0.03 * rng.standard_normal(len(steps))
        data[f"shop {number}"] = quarters(pd.Period("2000Q1") + number, values * (-10.0) ** (number - 5))
    data["shop 3"].iloc[[5, 6, 20]] = np.nan
    return data


DATA = make_panel()


@pytest.fixture(scope="module", params=INNER)
def model(request):
    return PooledForecaster(INNER[request.param], random_state=0).fit(DATA)


@pytest.fixture(scope="module")
def forecasts(model):
    return forecast(model)


def forecast(model, history=None):
    return model.forecast(HORIZON, history, n_members=100)


def test_each_series_is_continued_from_its_own_end_in_its_own_units(model, forecasts):
    assert list(forecasts) == list(DATA)
    assert model.periods_of("shop 0") == [4]
    for number, (name, series) in enumerate(DATA.items()):
        index = forecasts[name].index
        assert index[0] == series.index[-1] + 1
        assert_allclose(forecasts[name].median(), SHAPE[index.quarter - 1] * (-10.0) ** (number - 5), rtol=0.15)


def test_scaling_one_series_scales_its_forecast_alone_in_any_order(model, forecasts):
    scaled = dict(reversed((DATA | {"shop 4": DATA["shop 4"] * 1234.5}).items()))
    again = forecast(clone(model).fit(scaled))
    for name in DATA:
        assert_allclose(again[name].members, forecasts[name].members * (1234.5 if name == "shop 4" else 1), rtol=1e-7)


def test_a_forecast_does_not_depend_on_the_other_histories_or_on_workers(model, forecasts, monkeypatch):
    alone = forecast(model, {"shop 7": DATA["shop 7"]})
    assert_allclose(alone["shop 7"].members, forecasts["shop 7"].members, rtol=1e-9)
    monkeypatch.setattr(panel, "BATCH", 5)
    monkeypatch.setattr(model, "n_jobs", 2)
    with joblib.parallel_config(backend="threading"):
        shared_out = forecast(model)
    for name in DATA:
        assert_allclose(shared_out[name].members, forecasts[name].members, rtol=1e-9)
    assert not np.allclose(model.forecast(HORIZON, None, 100, 1)["shop 7"].members, forecasts["shop 7"].members)


def test_members_share_the_economy_by_date_and_not_by_lead(model):
    found = model.forecast(HORIZON, {name: DATA[name] for name in ("shop 9", "shop 1", "shop 6")}, 2000)
    later, earlier, opposite = found.values()
    assert later.index[0] == earlier.index[1] == opposite.index[0]
    columns = [later.members[:, 0], earlier.members[:, 1], earlier.members[:, 0], opposite.members[:, 0]]
    _, same_date, same_lead, other_sign = np.corrcoef(columns)[0]
    assert same_date > 0.3
    assert abs(same_lead) < 0.1
    assert other_sign < -0.3


@pytest.mark.parametrize("count", [1, 2, 5, 9, 30])
def test_a_new_series_of_any_length_gets_the_season(model, count):
    steps = np.arange(41 - count, 41)
    values = 7 * (SHAPE[steps % 4] + 0.01 * np.sin(steps))
    new = forecast(model, {"new": quarters(pd.Period("2000Q1") + steps[0], values)})["new"]
    assert str(new.index[0]) == "2010Q2"
    assert_allclose(new.median(), 7 * SHAPE[[1, 2, 3, 0]], rtol=0.15)
    assert (new.std() > 0).all()


def test_a_few_newer_values_continue_the_training_series(model):
    series = DATA["shop 5"]
    newer = quarters(series.index[-1] + 1, [1.4, 0.9])
    whole, short = (forecast(model, {"shop 5": own})["shop 5"] for own in (pd.concat([series, newer]), newer))
    assert_array_equal(short.members, whole.members)


def test_flat_series_and_those_ending_in_a_gap(model):
    ending = DATA["shop 5"].copy()
    ending.iloc[-2:] = np.nan
    found = forecast(model, {"flat": quarters("2000", [3.5] * 20), "zero": quarters("2000", [0] * 20), "gap": ending})
    assert_allclose(found["flat"].members, 3.5)
    assert_allclose(found["zero"].members, 0, atol=1e-12)
    assert found["gap"].index[0] == ending.index[-1] + 1
    assert_allclose(found["gap"].median(), SHAPE[found["gap"].index.quarter - 1], rtol=0.2)


def test_a_longer_horizon_keeps_the_season(model):
    found = model.forecast(11, {"shop 5": DATA["shop 5"]}, 100)["shop 5"]
    assert_allclose(found.median(), SHAPE[found.index.quarter - 1], rtol=0.15)


def test_analogs_name_the_series_and_the_date(model):
    matches = model.find_analogs("shop 5", horizon=2)
    table, window = matches.to_frame(), len(matches.present)
    assert list(table) == ["series", "date", "distance"]
    assert table["series"].nunique() > 3
    assert table["distance"].is_monotonic_increasing
    assert f"in {matches.series[0]}" in repr(matches)
    assert matches.plot().get_legend().get_texts()[0].get_text().endswith(matches.series[0])
    for name, date, path in zip(matches.series, matches.dates, matches.paths):
        held = DATA[name].reindex(pd.period_range(date - window + 1, date + 2))
        assert pd.Series(path, held.index).corr(held) == pytest.approx(1)
    with pytest.raises(ValueError, match="No series is named 'shop'"):
        model.find_analogs("shop")


def test_a_saved_model_gives_the_same_members(model, forecasts):
    file = io.BytesIO()
    joblib.dump(model, file)
    assert b"pandas" not in file.getvalue()
    file.seek(0)
    assert_array_equal(forecast(joblib.load(file))["shop 2"].members, forecasts["shop 2"].members)


def test_a_bad_history_is_named_or_left_out(model, monkeypatch):
    history = {"good": DATA["shop 1"], "bad": [np.nan] * 9}
    with pytest.raises(ValueError, match="Series 'bad' failed"):
        forecast(model, history)
    monkeypatch.setattr(model, "on_error", "warn")
    with pytest.warns(SkippedWarning, match="'bad' was left out"):
        found = forecast(model, history)
    assert (list(found), list(found.errors)) == (["good"], ["bad"])


def test_a_failure_while_drawing_costs_only_that_series(model, monkeypatch):
    monkeypatch.setattr(model, "on_error", "warn")
    with pytest.warns(SkippedWarning, match="'short' was left out"):  # no series shows what comes 60 steps later
        found = model.forecast(60, {"short": DATA["shop 1"][:2], "good": DATA["shop 1"]}, 10)
    assert (list(found), list(found.errors)) == (["good"], ["short"])


QUICK = PooledForecaster(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 3), random_state=0)


def test_every_form_of_panel_gives_the_same_forecast(capsys):
    xr = pytest.importorskip("xarray")
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), pd.date_range("2020", periods=30), [*"abc"])
    long = wide.rename_axis("day").reset_index().melt("day", var_name="site")
    field = xr.DataArray(wide.to_numpy(), {"time": wide.index, "site": [*"abc"]})
    expected = clone(QUICK).fit(wide).forecast(2)["b"].members
    model = clone(QUICK).set_params(progress=True).fit(long, id_column="site", time_column="day")
    assert_array_equal(model.forecast(2, long, id_column="site", time_column="day")["b"].members, expected)
    assert "series" in capsys.readouterr().err
    assert_array_equal(clone(QUICK).fit(field).forecast(2).to_xarray().sel(site="b"), expected)


@pytest.mark.parametrize("months", [["2001-05"], ["2001-03", "2001-05"]])
def test_one_or_two_dates_take_the_spacing_of_the_panel(months):
    values = np.random.default_rng(0).normal(10, 1, (30, 3))
    data = dict(pd.DataFrame(values, pd.date_range("2000", periods=30, freq="MS")).items())
    young = {"young": pd.Series(5.0, pd.to_datetime(months))}
    model = clone(QUICK).fit(data | young)
    for found in (model.forecast(2), model.forecast(2, young)):
        assert list(found["young"].index) == list(pd.to_datetime(["2001-06", "2001-07"]))


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize(
    "index",
    [
        xr.date_range("0001", periods=44, freq="QS", calendar="360_day"),
        pd.Index(1990 + np.arange(44) / 4),
        pd.Index(1990.125 + np.arange(44) / 4),
        pd.period_range("1200", periods=44, freq="Q"),
        pd.DatetimeIndex(list(pd.date_range("2000", periods=44, freq="BQE"))),
    ],
    ids=["360 days", "decimal years", "their middles", "old periods", "business quarters"],
)
def test_series_that_start_apart_share_the_season_on_any_calendar(inner, index):
    rng, steps = np.random.default_rng(0), np.arange(40)
    data = {k: pd.Series(SHAPE[steps % 4] + rng.normal(0, 0.02, 40), index[:40]).iloc[k:] for k in range(6)}
    model = PooledForecaster(INNER[inner], random_state=0).fit(data)
    forecasts = forecast(model, data | {"new": 7 * data[0].iloc[-3:]})
    assert_allclose(forecasts["new"].median(), 7 * SHAPE, rtol=0.1)
    assert list(forecasts.total().index) == list(index[40:])


@pytest.mark.parametrize("first", [54, 55, 57])
def test_a_few_weekdays_take_the_closed_weekends_of_the_panel(first):
    days = pd.DatetimeIndex(list(pd.bdate_range("2021-01-04", periods=62)))
    data = dict(pd.DataFrame(np.random.default_rng(0).normal(10, 1, (60, 3)), days[:60]).items())
    young = {"young": data[0].iloc[first:]}
    model = clone(QUICK).fit(data | young)
    for found in (model.forecast(2), model.forecast(2, young)):
        assert list(found["young"].index) == list(days[60:])


def test_a_coarser_series_or_one_in_another_zone_keeps_its_calendar():
    values, hours = np.random.default_rng(0).normal(10, 1, 60), pd.date_range("2021", periods=60, freq="h", tz="UTC")
    data = {"fine": pd.Series(values, hours)}
    data |= {"coarse": data["fine"].iloc[::2], "east": data["fine"].iloc[9:].tz_convert("Asia/Tokyo")}
    found = clone(QUICK).fit(data).forecast(2)
    assert np.diff(found["coarse"].index) == pd.Timedelta(hours=2)
    assert str(found["east"].index.tz) == "Asia/Tokyo"


def test_a_series_left_out_of_the_fit_stays_among_the_errors():
    with pytest.warns(SkippedWarning, match="'bad' was left out"):
        model = clone(QUICK).set_params(on_error="warn").fit(DATA | {"bad": ["a", "b"]})
    assert list(model.errors_) == list(model.forecast(2, n_members=5).errors) == ["bad"]


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({"forecaster": fc.AnalogForecaster()}, DATA, "must be a forecaster.*Wrap a regressor"),
        ({"max_rows": 1}, DATA, "max_rows"),
        ({"on_error": "skip"}, DATA, "on_error"),
        ({"forecaster__window": 0}, DATA, "^window"),
        ({"forecaster__bounds": (0, None)}, DATA, "Series 'shop 0' failed.*outside bounds"),
        ({}, {}, "no series"),
        ({}, {"a": [1, 2, 4], "b": [5] * 9}, "give 0 rows"),
    ],
)
def test_what_cannot_be_fitted_is_refused(params, data, message):
    model = clone(QUICK).set_params(**params)
    with pytest.raises(ValueError, match=message):
        model.fit(data)
    with pytest.raises(NotFittedError):
        model.forecast(1)
