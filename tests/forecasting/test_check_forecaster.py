"""The public contract suite passes our forecasters and a user's, and fails those that are broken on purpose."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import sklearn_ensemble_fc as fc


class SeasonalNaive(fc.BaseForecaster):
    def __init__(self, period=12):
        self.period = period

    def learn(self, values):
        self.period_, self.spread_ = self.period, np.nanstd(values[self.period :] - values[: -self.period])

    def sample(self, history, horizon, n_members, rng):
        return np.resize(history[-self.period :], horizon) + rng.normal(0, self.spread_, (n_members, horizon))


class Proportional(fc.BaseForecaster):
    def __init__(self, target="y", known="x"):
        self.target, self.known = target, known

    def learn(self, values, known):
        self.slope_ = np.polyfit(known[:, 0], values, 1)[0]

    def sample(self, history, horizon, n_members, rng, known):
        moves = known[len(history) :, 0] - known[len(history) - 1, 0]
        return history[-1] + self.slope_ * moves + rng.normal(0, 0.01, (n_members, horizon))


GAUSSIAN = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, period=12)
COMBINED = fc.CombinedForecaster([("naive", SeasonalNaive()), ("gaussian", GAUSSIAN)], 3)
SOUND = {
    "user's": SeasonalNaive(),
    "user's with a column": Proportional(),
    "windows": GAUSSIAN,
    "joint": fc.SeriesForecaster(Ridge(), 3, target=["a", "b"], known="x", bounds=(0, 1)),
    "structural": fc.StructuralForecaster(),
    "regression": fc.RegressionForecaster(2),
    "ssa": fc.SSAForecaster(24, 3, n_bootstraps=2),
    "climatology": fc.ClimatologyForecaster(12),
    "combined": COMBINED,
    "auto": fc.AutoForecaster(2, extra=[("naive", SeasonalNaive())]),
    "pooled windows": fc.PooledForecaster(GAUSSIAN),
    "pooled user's": fc.PooledForecaster(Proportional()),
    "pooled combined": fc.PooledForecaster(COMBINED),
    "pooled auto": fc.PooledForecaster(fc.AutoForecaster(2, period=12)),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * ("auto" in name)) for name in SOUND])
def test_a_sound_forecaster_passes_and_is_left_unfitted(name):
    fc.check_forecaster(SOUND[name])
    assert not hasattr(SOUND[name], "series_")


def broken(**methods):
    return type("Broken", (SeasonalNaive,), methods)()


def remembering(self, values):
    SeasonalNaive.learn(self, values)
    self.values_ = values


def sampling(change):
    return broken(learn=remembering, sample=lambda self, *asked: change(self, SeasonalNaive.sample, *asked))


def storing_another(self, period=12):
    self.period, self.cache = period, {}


def accumulating(self, values):
    self.period_, self.spread_ = 12, getattr(self, "spread_", 0) + 1


def changing_a_parameter(self, values):
    SeasonalNaive.learn(self, values)
    self.period = 6


BROKEN = {
    "ignores the values": sampling(lambda self, draw, history, *rest: draw(self, self.values_, *rest)),
    "only from the rng": sampling(lambda self, draw, *asked: draw(self, *asked[:3], np.random.default_rng())),
    "Another seed": sampling(lambda self, draw, *asked: draw(self, *asked[:3], np.random.default_rng(0))),
    "no spread": sampling(lambda self, draw, history, horizon, count, rng: np.full((count, horizon), history[-1])),
    "must return the shape": sampling(lambda self, draw, *asked: draw(self, *asked).T),
    "returned NaN": sampling(lambda self, draw, *asked: np.nan * draw(self, *asked)),
    "units of the series": sampling(lambda self, draw, *asked: 100 * draw(self, *asked)),
    "does nothing else": broken(__init__=storing_another),
    "start afresh": broken(learn=accumulating),
    "changed a parameter": broken(learn=changing_a_parameter),
    "must define sample": fc.BaseForecaster(),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_forecaster_fails_with_the_reason(message):
    with pytest.raises(AssertionError, match=message):
        fc.check_forecaster(BROKEN[message])


def test_a_regressor_is_sent_to_check_estimator():
    with pytest.raises(TypeError, match="check_estimator"):
        fc.check_forecaster(fc.AnalogForecaster())


def test_a_users_forecaster_gets_the_whole_history_and_each_scenario():
    x = pd.Series(np.random.default_rng(0).normal(size=40), pd.date_range("2000", periods=40))
    frame = pd.DataFrame({"y": 3 * x, "x": x})
    model = Proportional().fit(frame[:30])
    found = model.forecast(2, frame[30:32], 4, future=[{"x": [1.0, 2]}, {"x": [0.0, -1]}])
    assert_allclose(found.members, [[3, 6], [0, -3]] * 2, atol=0.05)
    assert fc.backtest(model, frame, 3, origins=4).mae() < 0.01
    assert_array_equal(*(fc.forecast_many(SeasonalNaive(7), {0: x}, 2, random_state=0)[0].members for _ in "ab"))
