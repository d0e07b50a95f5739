"""Nothing after an origin reaches a backtest's forecast, baselines, terciles or scale."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import TimeSeriesSplit, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import SkippedWarning

MONTHS = pd.date_range("2000", periods=120, freq="MS")
GAUSSIAN = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0)
MODELS = {
    "windows": GAUSSIAN,
    "climatology": fc.ClimatologyForecaster(anomaly=True),
    "auto": fc.AutoForecaster(2),
    "pooled": fc.PooledForecaster(GAUSSIAN),
    "pooled auto": fc.PooledForecaster(fc.AutoForecaster(2)),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MODELS)))
@pytest.mark.slow
def test_later_values_of_any_series_change_nothing(seed, name):
    rng = np.random.default_rng(seed)
    origin = MONTHS[rng.integers(40, 50)]
    data = {"a": pd.Series(rng.normal(size=120), MONTHS), "late": pd.Series(rng.normal(size=105), MONTHS[15:])}
    season = pd.Series(9 * np.tile(rng.normal(size=12), 10), MONTHS) * (origin + pd.DateOffset(months=1) < MONTHS)
    changed = {key: own + season[own.index] for key, own in data.items()}
    options = {"origins": [origin], "refit": bool(seed % 2), "n_members": 20, "random_state": 0}
    one, other = (fc.backtest_many(MODELS[name], own, 2, **options)["a"] for own in (data, changed))
    assert_array_equal(one.members, other.members)
    assert_array_equal(one.terciles(), other.terciles())
    assert (one.skill(), one.skill("persistence"), one.mase()) == (
        other.skill(),
        other.skill("persistence"),
        other.mase(),
    )


@pytest.mark.parametrize("index", [np.arange(1960, 2020), None, pd.timedelta_range("1D", periods=60)])
def test_times_that_cannot_be_compared_are_refused(index):
    values = np.random.default_rng(0).normal(size=60)
    data = {"a": pd.Series(values, pd.date_range("1960", periods=60, freq="YS"))}
    data["b"] = values if index is None else pd.Series(values, index)
    with pytest.raises(ValueError, match="indexed in different ways: 'a' by dates"):
        fc.backtest_many(MODELS["pooled"], data, 2, origins=[40])


@pytest.mark.parametrize("name", ["windows", "pooled"])
def test_a_late_series_is_scored_at_the_origins_that_it_has(name):
    values = np.random.default_rng(0).normal(size=(2, 120))
    data = {"early": pd.Series(values[0], MONTHS), "late": pd.Series(values[1], MONTHS)[70:]}
    with pytest.warns(SkippedWarning, match="'late' is scored at 2 of"):
        found = fc.backtest_many(MODELS[name], data, 2, origins=MONTHS[[50, 100, 110]], on_error="warn", n_members=9)
    assert [len(own.origins) for own in found.values()] == [3, 2]


def test_pooled_members_are_joint_at_each_date_whatever_came_before():
    rng = np.random.default_rng(0)
    shock = pd.Series(rng.normal(size=120), MONTHS)
    data = {"early": shock + 0.1 * rng.normal(size=120), "late": (shock + 0.1 * rng.normal(size=120))[24:]}
    found = fc.backtest_many(MODELS["pooled"], data, 1, origins="YS", n_members=200)
    assert len(found["early"].origins) > len(found["late"].origins)
    assert np.corrcoef([own.members[-1, :, 0] for own in found.values()])[0, 1] > 0.9


class TestAnUndatedArray:
    values = np.random.default_rng(0).normal(size=150).cumsum()

    def test_is_never_scored_as_following_itself(self):
        options = {"cv": TimeSeriesSplit(3, max_train_size=30, test_size=30), "error_score": "raise"}
        with pytest.raises(ValueError, match="earlier ones"):
            cross_validate(GAUSSIAN, self.values, return_train_score=True, **options)
        with pytest.warns(UserWarning, match="These are the training values"):
            fc.StructuralForecaster().fit(self.values[:30]).score(self.values[:30])

    def scores(self, step, series):
        cv = TimeSeriesSplit(2, test_size=5, gap=3)
        return cross_val_score(make_pipeline(FunctionTransformer(step), GAUSSIAN), series, cv=cv, error_score="raise")

    def test_keeps_its_gap_after_a_step_that_drops_its_start(self):
        assert_array_equal(*(self.scores(lambda own: own[-100:], kind(self.values)) for kind in (np.array, pd.Series)))

    def test_is_refused_when_its_place_is_lost(self):
        with pytest.raises(ValueError, match="Pass a pandas Series"):
            self.scores(lambda own: own[:100], self.values)
