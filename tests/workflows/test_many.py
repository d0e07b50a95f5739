import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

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
