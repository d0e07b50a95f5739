import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import TimeSeriesSplit

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import SkippedWarning
from sklearn_ensemble_fc.forecasting.pooled import PooledForecaster
from sklearn_ensemble_fc.workflows.backtest_many import backtest_many

SEA = fc.datasets.load_nino12(as_series=True)
SEA.index = SEA.index.as_unit("ns")  # all that older versions of xarray hold
DATA = {
    "a": SEA[:100],
    "b": 3 * SEA[300:420].set_axis(SEA.index[10:130]),
    "c": SEA[500:580].set_axis(SEA.index[30:110]),
}
MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 3, period=12, random_state=0)
POOLED = PooledForecaster(MODEL)
EITHER = pytest.mark.parametrize("model", [MODEL, POOLED], ids=["alone", "pooled"])


def run(model, data, **options):
    return backtest_many(model, data, 3, **{"origins": 3, "n_members": 20} | options)


@EITHER
def test_one_table_of_scores_from_a_long_frame_with_any_names(model):
    long = pd.concat(DATA, names=["site", "month"]).rename("level").reset_index()
    replays, expected = run(model, long, id_column="site"), run(model, DATA)
    for name, series in DATA.items():
        alone = fc.backtest(MODEL, series, 3, origins=3, n_members=200)
        assert_array_equal(replays[name].members, expected[name].members)
        assert_array_equal(replays[name].observed, alone.observed)
        assert_array_equal(replays[name].baselines["climatology"], alone.baselines["climatology"])
        assert_allclose(replays[name].members.mean(axis=1), alone.members.mean(axis=1), rtol=0.06)
    table = replays.to_frame().set_index("unique_id")
    assert table["crps"].to_dict() == {name: replay.crps() for name, replay in replays.items()}
    assert list(replays.to_frame(by="lead"))[:3] == ["unique_id", "lead", "crps"]
    assert replays.aggregate("sum").cases()["unique_id"].tolist() == list("aaabbbccc")
    with pytest.raises(ValueError, match="id_column='site'"):
        run(model, long)


def test_a_seed_belongs_to_its_series():
    twins = run(MODEL, {"a": DATA["a"], "twin": DATA["a"]})
    assert_array_equal(twins["a"].members, run(MODEL, DATA)["a"].members)
    assert not np.array_equal(twins["a"].members, twins["twin"].members)


@EITHER
@pytest.mark.parametrize("bad", [SEA[:3], ["1,5"] * 50])
def test_one_bad_series_is_named_and_loses_no_other(model, bad):
    with pytest.raises(ValueError, match="Series 'bad'"):
        run(model, DATA | {"bad": bad})
    with pytest.warns(SkippedWarning, match="Series 'bad'"):
        replays = run(model, DATA | {"bad": bad}, on_error="warn")
    assert (list(replays), list(replays.errors)) == (list(DATA), ["bad"])


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("origins", [2, TimeSeriesSplit(2, test_size=5, max_train_size=60)])
def test_no_series_later_dates_inform_anothers_forecast(refit, origins):
    honest = run(POOLED, DATA, refit=refit, origins=origins)
    for name, row in (("a", 0), ("b", 0), ("c", 1)):
        origin = honest[name].origins[row]
        spoiled = {key: series.where(series.index < origin, 50 - series) for key, series in DATA.items()}
        found = run(POOLED, spoiled, refit=refit, origins=origins)
        assert_array_equal(found[name].members[row], honest[name].members[row])
    other = run(POOLED, DATA | {"b": DATA["b"].diff().bfill()}, refit=refit, origins=origins)
    assert not np.allclose(other["a"].members, honest["a"].members)


@pytest.mark.parametrize("stamps", ["MS", "ME"])
@pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
def test_a_months_days_do_not_inform_its_forecast(stamps):
    rng = np.random.default_rng(0)
    days = pd.Series(rng.normal(size=1500), pd.date_range("2000-01-01", periods=1500))
    model = PooledForecaster(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0))

    def members(days):
        data = {"days": days, "months": days.resample(stamps).mean()}
        return run(model, data, origins=[pd.date_range("2003-06", periods=1, freq=stamps)[0]], refit=True)

    assert_array_equal(*(members(own)["months"].members for own in (days, days.mask(days.index >= "2003-06", 9))))


def test_a_month_that_has_begun_informs_no_day_of_it():
    days = pd.Series(np.random.default_rng(0).normal(size=1500), pd.date_range("2000-01-01", periods=1500))
    model = PooledForecaster(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0))
    honest = run(model, {"days": days, "months": days.resample("MS").mean()}, origins=2, refit=True)["days"]
    spoiled = days.mask(days.index >= honest.origins[0], 9)
    found = run(model, {"days": days, "months": spoiled.resample("MS").mean()}, origins=2, refit=True)["days"]
    assert honest.origins[0].day > 1
    assert_array_equal(found.members[0], honest.members[0])


def test_an_early_series_does_not_starve_the_later_ones():
    late = {name: series.shift(600, freq="MS") for name, series in DATA.items()}
    replays, scrambled = (
        run(POOLED, late | {"early": SEA[:60], "b": b}) for b in (late["b"], late["b"].diff().bfill())
    )
    assert_array_equal(replays["early"].members, scrambled["early"].members)
    assert not np.allclose(replays["a"].members, scrambled["a"].members)


@pytest.mark.parametrize("pool", [False, True])
def test_known_columns_and_several_targets(pool):
    rain = np.random.default_rng(0).normal(size=(2, 120))
    noise = np.random.default_rng(1).normal(0, 0.1, (2, 120))
    frames = {
        k: pd.DataFrame({"flow": 5 * rain[k] + noise[0], "silt": noise[1] - rain[k], "rain": rain[k]}, SEA.index[:120])
        for k in (0, 1)
    }
    model = fc.SeriesForecaster(
        fc.GaussianConditionalPredictor(), 2, target=["silt", "flow"], known=["rain"], random_state=0
    )
    replays = run(PooledForecaster(model) if pool else model, frames, future={0: "observed", 1: "climatology"})
    assert replays[0]["flow"].rmse() < 0.6 < 2 < replays[1]["flow"].rmse()
    assert replays.to_frame()["target"].tolist() == ["silt", "flow"] * 2


@EITHER
def test_a_field_is_backtested_cell_by_cell(model):
    values = np.c_[SEA[:90], SEA[120:210], np.full(90, np.nan)]
    field = xr.DataArray(values, {"time": SEA.index[:90], "lon": [0, 5, 10]})
    with pytest.warns(SkippedWarning, match="1 of 3 cells"):
        replays = run(model, field)
    assert list(replays) == [0, 5]
    assert_array_equal(replays[5].observed[:, 0], values[replays[5].positions, 1])
