"""A forecaster made of forecasters, alone and for a panel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sklearn_ensemble_fc as fc

RED = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=150))


class Level(fc.BaseForecaster):
    def __init__(self, level=0.0):
        self.level = level

    def sample(self, history, horizon, n_members, rng):
        return self.level + rng.normal(0, 0.01, (n_members, horizon))


class Knowing(fc.BaseForecaster):
    """Knows the series, as no candidate of ours can."""

    def sample(self, history, horizon, n_members, rng):
        return np.append(RED, np.zeros(horizon))[len(history) :][:horizon] + rng.normal(0, 0.01, (n_members, horizon))


def gaussian(window=1, **options):
    return fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window, **options)


def test_given_weights_share_out_whole_paths():
    model = fc.CombinedForecaster([("low", Level(0)), ("none", "drop"), ("high", Level(9))], 4, [3, 5, 1]).fit(RED)
    members = model.forecast(n_members=200).members
    assert_array_equal(model.weights_, [0.75, 0.25])
    assert_array_equal((members > 5).sum(axis=0), 50)
    assert np.ptp(members, axis=1).max() < 0.1
    assert model.named_estimators_.high.level == 9


def test_learned_weights_go_to_the_true_model():
    parts = [("far", Level(30)), ("true", gaussian()), ("blind", fc.ClimatologyForecaster(None))]
    model = fc.CombinedForecaster(parts, 1, random_state=0).fit(RED)
    assert model.weights_[0] == 0
    assert model.weights_[1] > 0.9
    assert model.summary().splitlines()[3].startswith("true")
    assert_array_equal(model.spread_factors_, [1])
    assert not hasattr(parts[1][1], "series_")


def test_calibration_widens_a_pool_that_is_too_narrow():
    model = fc.CombinedForecaster([("narrow", Level())], 2, calibrate=True).fit(RED / 50)
    assert (model.spread_factors_ > 1.5).all()


def test_nested_parameters_work_in_a_search():
    model = fc.CombinedForecaster([("a", Level()), ("b", gaussian())], 2, [1, 1], random_state=0)
    assert model.get_params()["b__estimator__covariance"] == model.forecasters[1][1].estimator.covariance
    search = GridSearchCV(model, {"a__level": [-40, 0, 40]}, cv=TimeSeriesSplit(2, test_size=2)).fit(RED)
    assert search.best_params_ == {"a__level": 0}
    assert clone(model).set_params(a=Level(2), b="drop").fit(RED).forecast().median() == pytest.approx(2, abs=0.01)
    assert model.forecasters[0][1].level == 0


def test_each_forecaster_gets_the_columns_that_it_asks_for():
    x = np.random.default_rng(1).normal(size=150)
    frame = pd.DataFrame({"y": 5 * x + 0.1 * RED, "x": x})
    parts = [("told", gaussian(target="y", known="x")), ("untold", gaussian(target="y")), ("open", gaussian())]
    model = fc.CombinedForecaster([*parts, ("ssa", fc.SSAForecaster(10, 1))], 1, random_state=0).fit(frame)
    roles = [[column.role for column in own.series_.columns] for own in model.estimators_]
    assert roles == [["known"], ["past"], ["known"], []]
    assert model.forecast(future={"x": [2.0]}).median()[0] == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("parts", "weights", "message"),
    [
        ([], None, "at least one"),
        ([Level()], None, r"list of \(name, forecaster\)"),
        ([("a", Level()), ("a", Level())], None, "used once"),
        ([("horizon", Level())], None, "no parameter's name"),
        ([("a", fc.AnalogForecaster())], None, "Wrap a regressor"),
        ([("a", Level())], [1, 2], "weights must be 1 numbers"),
        ([("a", Level()), ("b", Level())], [1, -1], "none negative"),
        ([("a", gaussian(target="x")), ("b", gaussian(target="y"))], None, "one target"),
        ([("a", Level()), ("b", gaussian(100))], None, "'b' cannot be validated"),
    ],
)
def test_misuse_is_explained(parts, weights, message):
    with pytest.raises(ValueError, match=message):
        fc.CombinedForecaster(parts, 2, weights).fit(RED)


def test_auto_weighs_extra_candidates_beside_its_own():
    model = fc.AutoForecaster(2, extra=[("knowing", Knowing()), ("far", Level(30))], random_state=0).fit(RED[:100])
    weights = {row["name"]: row["weight"] for row in model.candidates_}
    assert (weights["knowing"], weights["far"]) == (1, 0)
    assert_allclose(model.forecast().median(), RED[100:102], atol=0.02)
    assert clone(model).set_params(far__level=1).extra[1][1].level == 1
    with pytest.raises(ValueError, match="has a candidate called 'structural'"):
        fc.AutoForecaster(2, extra=[("structural", Level())]).fit(RED)


def test_a_panel_learns_the_weights_of_a_combination_and_serves_a_new_series():
    panel = {start: RED[start : start + 50] for start in (0, 50, 100)}
    combined = fc.CombinedForecaster(
        [("far", Level(30)), ("own", fc.StructuralForecaster()), ("shared", gaussian())], 1
    )
    model = fc.PooledForecaster(combined, random_state=0).fit(panel)
    assert all("far" not in own and own["own"] + own["shared"] == pytest.approx(1) for own in model.weights_.values())
    assert model.forecast(history={"new": 100 + RED[:40]})["new"].median()[0] == pytest.approx(100 + RED[39], abs=1.5)
