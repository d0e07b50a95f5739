"""The S-map, and the coefficients of every local fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import check_estimator

from sklearn_ensemble_fc import LocalPolyEnsemble, LocalPolyRegressor, datasets, make_windows

# Predictions of pyEDM 2.5.7 for the last 20 yearly sunspots, from all earlier rows.
PYEDM = json.loads((Path(__file__).parents[1] / "data" / "s_map.json").read_text())


def s_map(theta, **options):
    return LocalPolyRegressor(kernel="exponential", theta=theta, **options)


def slow_solver(X, query, theta, without=None):
    """The matrix that turns y into one query's intercept and slopes."""
    distances = np.linalg.norm(X - query, axis=1)
    factors = np.exp(-theta * distances / distances.mean())
    if without is not None:
        factors[without] = 0
    return np.linalg.pinv(np.column_stack([np.ones(len(X)), X]) * factors[:, None]) * factors


@pytest.mark.parametrize("case", PYEDM["cases"], ids=lambda case: f"theta={case['theta']}")
def test_matches_pyedm(r_values, case):
    X, y = make_windows(r_values["series"], PYEDM["window"])
    model = s_map(case["theta"], dimension=PYEDM["dimension"], delay=PYEDM["delay"]).fit(X[:-20], y[:-20])
    assert_allclose(model.predict(X[-20:]), case["predictions"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("theta", [0.5, 4, 15])
def test_matches_plain_least_squares(theta):
    X, y = make_windows(datasets.make_lorenz(160, noise=0.1, random_state=0), 3)
    model, rows = s_map(theta).fit(X, y), np.column_stack([np.ones(len(X)), X])
    hat = np.array([row @ slow_solver(X, row[1:], theta) for row in rows])
    left_out = np.array([row @ slow_solver(X, row[1:], theta, without=i) for i, row in enumerate(rows)])
    assert_allclose(model.residuals_, y - left_out @ y, atol=1e-6)
    assert_allclose(model.effective_dof_, np.trace(hat), rtol=1e-6)
    assert_allclose(model.local_coefficients(X + 1), [slow_solver(X, row, theta) @ y for row in X + 1], atol=1e-6)


def test_every_row_is_a_neighbour_however_many():
    X, y = make_windows(datasets.make_henon(3000, noise=0.1, random_state=0), 2)
    expected = [np.append(1, row) @ slow_solver(X, row, 3) @ y for row in X[:5]]
    assert_allclose(s_map(3, gcv_rows=5).fit(X, y).predict(X[:5]), expected, atol=1e-9)


def test_theta_zero_is_linear_regression_even_far_away():
    X, y = make_windows(datasets.load_sunspots(), 4)
    assert_allclose(s_map(0).fit(X, y).predict(50 * X[:9]), LinearRegression().fit(X, y).predict(50 * X[:9]))


@pytest.mark.parametrize("series", [np.ones(30), np.tile([0.0, 1, 5], 10), np.arange(30.0)])
def test_tied_and_collinear_states(series):
    X, y = make_windows(series, 3)
    assert_allclose(s_map(2).fit(X[:-3], y[:-3]).predict(X[-3:]), y[-3:], atol=1e-6)


def test_the_sweep_finds_theta():
    noise = np.random.default_rng(0).normal(size=300)
    suite = LocalPolyEnsemble(2, 1, kernel="exponential", theta=[0, 3, 9])
    assert suite.fit(*make_windows(noise, 2)).best_params_ == {"dimension": 2, "delay": 1, "theta": 0, "degree": 1}
    X, y = make_windows(datasets.make_henon(300), 2)
    assert suite.fit(X, y).best_params_["theta"] == 9
    assert_allclose(-suite.cv_results_["mean_test_score"], [s_map(theta).fit(X, y).gcv_ for theta in (0, 3, 9)])
    assert suite.set_params(theta="auto").fit(X, y).best_params_["theta"] == 8


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (s_map(-1), r"theta must be a number in \[0, 50\]"),
        (LocalPolyEnsemble(kernel="exponential", theta=[1, 99]), "got 99"),
        (LocalPolyEnsemble(theta=[1, 2]), "needs kernel='exponential'"),
    ],
)
def test_bad_theta(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*make_windows(datasets.make_henon(50), 2))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_scikit_learns_checks():
    check_estimator(s_map(2))


@pytest.mark.parametrize("kernel", ["tricube", "bisquare", "uniform", "exponential"])
def test_coefficients_are_the_jacobian_of_the_henon_map(kernel):
    X, y = make_windows(datasets.make_henon(300), 3)
    found = LocalPolyRegressor(2, degree=2, kernel=kernel).fit(X, y).local_coefficients(X[:40])
    newest = X[:40, 2]
    expected = np.column_stack([1 + 1.4 * newest**2, 0 * newest, 0 * newest + 0.3, -2.8 * newest])
    assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize(
    "model", [LocalPolyRegressor(2, 2, degree=0), LocalPolyRegressor(2, degree=3), LocalPolyEnsemble([2, 3], 1, 0.5)]
)
def test_coefficients_give_the_prediction_of_each_output(model):
    X, y = make_windows(datasets.load_sunspots(), 4, horizon=2)
    found = model.fit(X, y).local_coefficients(X[:9])
    assert found.shape == (9, 2, 5)
    assert_allclose(found[..., 0] + (found[..., 1:] * X[:9, None]).sum(axis=2), model.predict(X[:9]))
