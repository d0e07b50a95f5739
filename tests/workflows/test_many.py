import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import forecast_many
from sklearn_ensemble_fc.exceptions import SkippedWarning

SEA = fc.datasets.load_nino12(as_series=True)
DATA = {"b": SEA[:100], "a": SEA[20:80], "c": SEA[:100]}
LONG = pd.concat(DATA, names=["unique_id", "ds"]).rename("y").reset_index()
MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 3, period=12, random_state=0)


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame(DATA),
        pd.DataFrame(DATA).rename_axis("ds").reset_index(),
        LONG,
        LONG.sample(frac=1, random_state=0),
        pl.DataFrame({"unique_id": list(LONG["unique_id"]), "ds": list(LONG["ds"]), "y": list(LONG["y"])}),
        dict(reversed(DATA.items())),
    ],
)
def test_every_layout_gives_the_same_forecasts(data):
    expected, found = forecast_many(MODEL, DATA, 4), forecast_many(MODEL, data, 4)
    assert set(found) == set(DATA)
    for name, forecast in found.items():
        assert_array_equal(forecast.members, expected[name].members)
        assert list(forecast.index) == list(expected[name].index)


def test_a_seed_belongs_to_its_series():
    everyone, alone = forecast_many(MODEL, DATA, 4, n_jobs=2), forecast_many(MODEL, {"c": DATA["c"]}, 4)
    assert_array_equal(everyone["c"].members, alone["c"].members)
    assert not np.array_equal(everyone["b"].members, everyone["c"].members)


def test_one_long_frame(capsys):
    forecasts = forecast_many(MODEL, DATA, 2, progress=True)
    table = forecasts.to_frame([0.1, 0.9])
    assert list(table) == ["unique_id", "ds", "mean", "q0.1", "q0.9"]
    assert table.iloc[2, :2].tolist() == ["a", SEA.index[80]]
    assert_array_equal(table["q0.9"][2:4], forecasts["a"].quantile(0.9))
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize("bad", [SEA[:5], ["1,5"] * 50, [None]])
def test_one_bad_series_is_named_and_loses_no_other(bad):
    with pytest.raises(ValueError, match="Series 'bad'"):
        forecast_many(MODEL, DATA | {"bad": bad}, 2)
    with pytest.warns(SkippedWarning, match="Series 'bad'"):
        forecasts = forecast_many(MODEL, {"bad": bad} | DATA, 2, on_error="warn", n_jobs=2)
    assert (list(forecasts), list(forecasts.errors)) == (list(DATA), ["bad"])


@pytest.mark.parametrize(
    ("data", "message"),
    [(LONG.assign(rain=1), "Covariates"), (LONG.drop(columns="ds"), "exactly"), (np.ones((9, 2)), "dict of series")],
)
def test_bad_tables(data, message):
    with pytest.raises(ValueError, match=message):
        forecast_many(MODEL, data, 2)


def river(seed):
    rain = np.random.default_rng(seed).normal(size=72)
    months = SEA.index[:72].as_unit("ns")  # all that older versions of xarray hold
    return pd.DataFrame({"flow": 5 * rain + np.random.default_rng(9).normal(0, 0.1, 72), "rain": rain}, months)


RIVERS = {"up": river(0), "down": river(1)}
WITH_RAIN = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target="flow", known=["rain"], random_state=0)
AHEAD = {name: pd.DataFrame({"rain": [rain] * 2}, SEA.index[72:74]) for name, rain in (("down", 2.0), ("up", -1.0))}


def as_long(frames):
    return pd.concat(frames, names=["site", "month"]).reset_index()


@pytest.mark.parametrize(
    ("future", "means"),
    [
        (AHEAD, [-5, 10]),
        (as_long(AHEAD), [-5, 10]),
        (AHEAD["down"], [10, 10]),
        ({"rain": [2, 2]}, [10, 10]),
        ([as_long(AHEAD), as_long(AHEAD).assign(rain=0.0)], [-2.5, 5]),
        ({"up": list(AHEAD.values()), "down": AHEAD["up"]}, [2.5, -5]),
        ("climatology", [5 * frame["rain"][::12].mean() for frame in RIVERS.values()]),
    ],
)
def test_each_series_follows_its_own_future(future, means):
    forecasts = forecast_many(WITH_RAIN, as_long(RIVERS), 2, future=future, id_column="site", n_members=60)
    assert_allclose([forecasts[name].mean()[0] for name in RIVERS], means, atol=0.4)


def test_a_series_with_no_future_is_named():
    with pytest.raises(ValueError, match=r"Series 'down'.*future"):
        forecast_many(WITH_RAIN, RIVERS, 2, future={"up": AHEAD["up"]})
    with pytest.raises(ValueError, match="no known columns"):
        forecast_many(MODEL, DATA, 2, future=AHEAD)


def test_several_targets_to_a_series():
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target=["flow", "rain"], random_state=0)
    forecasts = forecast_many(model, RIVERS, 2, n_members=9)
    table = forecasts.to_frame([0.5]).set_index(["unique_id", "target", "ds"])
    assert_array_equal(table["mean"].to_numpy()[6:], forecasts["down"]["rain"].mean())
    assert table.index[6] == ("down", "rain", SEA.index[72])
    assert_array_equal(forecasts.total()["rain"].members, sum(own["rain"].members for own in forecasts.values()))
    assert_array_equal(forecasts.to_xarray()["flow"].sel(series="up"), forecasts["up"]["flow"].members)


def test_a_search_is_run_for_each_series():
    search = GridSearchCV(MODEL, {"period": [None, 12]}, cv=TimeSeriesSplit(2, test_size=6))
    assert_array_equal(forecast_many(search, DATA, 2)["b"].members, forecast_many(MODEL, DATA, 2)["b"].members)
