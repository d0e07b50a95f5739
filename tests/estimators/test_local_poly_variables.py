"""Local polynomials on rows of several variables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ensemble_fc import LocalPolyEnsemble, LocalPolyRegressor, SeriesForecaster, make_windows


def driven(length=300, useless=0):
    """`flow` follows itself and the square of the step before's `rain`."""
    rng = np.random.default_rng(0)
    rain, flow = rng.normal(size=length), np.zeros(length)
    for t in range(1, length):
        flow[t] = 0.5 * flow[t - 1] + rain[t - 1] ** 2 + 0.1 * rng.normal()
    noise = {f"noise{index}": rng.normal(size=length) for index in range(useless)}
    return pd.DataFrame({"flow": flow} | noise | {"rain": rain})


def fitted(model, frame, target="flow", **roles):
    X, y, layout = make_windows(frame, 3, target=target, return_layout=True, **roles)
    return model.set_params(layout=layout).fit(X, y), X, y


def small_suite(**options):
    return LocalPolyEnsemble([1, 2], 1, [0.3, 1], **options)


def test_the_state_is_each_variables_embedding_over_its_deviation():
    model, X, y = fitted(LocalPolyRegressor(2, variables=[2, 0]), driven(useless=1) * [1, 1, 1000])
    states = np.column_stack([X[:, 1:3] / X[:, :3].std(), X[:, 7:9] / X[:, 6:].std()])
    assert_allclose(model.predict(X), LocalPolyRegressor().fit(states, y).predict(states), atol=1e-8)


def test_a_known_variable_brings_its_future():
    frame = driven().assign(rain=lambda frame: frame["rain"].shift(1, fill_value=0))
    model, X, _ = fitted(LocalPolyRegressor(1, span=1, degree=2), frame, known=["rain"])
    assert model.gcv_ < 0.012
    assert_allclose(model.local_coefficients(X)[:, -1], 2 * X[:, -1], atol=0.15)


def test_the_suite_finds_the_variable_that_matters():
    model, _, _ = fitted(small_suite(), driven(useless=8))
    assert all({0, 9} <= set(member.variables) for member in model.estimators_)
    assert (0,) in [setting["variables"] for setting in model.cv_results_["params"]]
    assert_allclose(model.gcv_, fitted(small_suite(), driven())[0].gcv_, rtol=0.03)


def test_the_suite_keeps_adding_variables_while_they_help():
    frame = driven(useless=5)
    frame["flow"] = (frame["noise1"] + frame["noise3"] + frame["noise4"]).shift(1, fill_value=0)
    assert fitted(small_suite(), frame)[0].gcv_ < 1e-20


def test_the_suite_finds_a_variable_that_acts_late():
    frame = driven(useless=7)
    frame["flow"] = frame["noise5"].shift(3, fill_value=0)
    assert fitted(LocalPolyEnsemble([1, 2, 3], 1, 1, 1), frame)[0].gcv_ < 1e-20


@pytest.mark.parametrize(
    ("variables", "views"), [(None, {(0, 1, 2)}), ([2, 0], {(0, 2)}), ([[2], [0, 1], (1, 0)], {(2,), (0, 1)})]
)
def test_views_can_be_given(variables, views):
    model, _, _ = fitted(small_suite(variables=variables), driven(100, useless=1))
    assert {setting["variables"] for setting in model.cv_results_["params"]} == views


@pytest.mark.parametrize("model", [LocalPolyRegressor, small_suite])
@pytest.mark.parametrize("variables", [[2], [], "rain", [0.5], 1])
def test_bad_variables(model, variables):
    with pytest.raises(ValueError, match="variables must list positions from 0 to 1"):
        fitted(model(variables=variables), driven(50))


@pytest.mark.parametrize(
    "model", [LocalPolyRegressor(2), small_suite(), LocalPolyEnsemble([1, 2], 1, cv=2, kernel="exponential")]
)
def test_units_and_order_change_nothing(model):
    frame = driven(120, useless=2)
    changed = (frame * [1e-3, 1e6, -2, 1e4] + 7)[["rain", "noise1", "flow", "noise0"]]
    first, second = (
        SeriesForecaster(model, 3, target=["flow", "noise0"], random_state=0).fit(data).forecast(3, n_members=20)
        for data in (frame, changed)
    )
    assert_allclose(first["flow"].members, (second["flow"].members - 7) * 1e3, atol=1e-6)


def test_a_variable_that_never_changed_is_ignored():
    model, X, _ = fitted(LocalPolyRegressor(1), driven(100).assign(sluice=5.0))
    assert_allclose(model.predict(np.column_stack([X[:, :6], 40 * X[:, 6:]])), model.predict(X))


def test_past_only_variables_are_forecast_but_not_judged():
    forecaster = SeriesForecaster(small_suite(), 3, target="flow", random_state=0).fit(driven())
    assert forecaster.estimator_.gcv_ < 0.05
    spread = forecaster.forecast(2).std()
    assert spread[0] < 0.2 < 1 < spread[1]


@pytest.mark.parametrize("model", [LocalPolyRegressor(2), small_suite(cv=2)])
def test_no_targets_units_count_in_the_score(model):
    first, second = (fitted(model, driven(80) * [1, unit], ["flow", "rain"])[0].gcv_ for unit in (1, 1e6))
    assert_allclose(first, second)
