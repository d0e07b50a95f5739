"""On overlapping windows, a model is chosen and given its spread on stretches that it has not seen."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.estimators.feedback import Feedback
from sklearn_ensemble_fc.estimators.local_poly import pooled_feedback
from sklearn_ensemble_fc.estimators.succession import Succession

NOISE = np.random.default_rng(0).normal(size=3000)
LAKE = lfilter([1], np.poly([0.97, 0.8]), NOISE)


@pytest.mark.parametrize("digits", [0, 9])
@pytest.mark.parametrize("kernel", ["tricube", "uniform"])
@pytest.mark.parametrize("neighbors", [25, 80])
def test_a_residual_is_the_error_of_a_fit_without_the_overlapping_rows(kernel, neighbors, digits):
    X, y = fc.make_windows(LAKE[:205].round(digits), 4, 2)
    model = fc.LocalPolyRegressor(2, 3, neighbors / 200, kernel=kernel, consecutive=True).fit(X, y)
    assert model.gap_ == 5
    for row in range(0, 200, 9):
        others = np.abs(np.arange(200) - row) > 5
        alone = fc.LocalPolyRegressor(2, 3, neighbors / others.sum(), kernel=kernel).fit(X[others], y[others])
        assert_allclose(model.residuals_[row], y[row] - alone.predict(X[[row]])[0], atol=1e-6)
    assert_allclose(model.gcv_, np.mean(model.residuals_**2))


@pytest.mark.parametrize("options", [{"kernel": "exponential"}, {"span": 1, "max_neighbors": 150}], ids=str)
def test_the_overlapping_rows_have_no_say_in_a_residual(options):
    X, y = fc.make_windows(LAKE[:400], 8)
    changed = y + 50 * (np.abs(np.arange(len(y)) - 200) <= 8) * (np.arange(len(y)) != 200)
    first, second = (fc.LocalPolyRegressor(2, consecutive=True, **options).fit(X, each) for each in (y, changed))
    assert_allclose(first.residuals_[200], second.residuals_[200], atol=1e-8)


@pytest.mark.parametrize(
    "model",
    [fc.LocalPolyEnsemble([2, 12], 1, [0.03, 1], 1), fc.KernelPredictor(), fc.AnalogForecaster()],
    ids=repr,
)
def test_a_direct_forecast_of_a_slow_series_covers_what_follows(model):
    X, y = fc.make_windows(LAKE, 12, 24)
    honest, flattered = (
        fc.metrics.coverage(
            y[640::20],
            clone(model).set_params(consecutive=told).fit(X[:600], y[:600]).predict_ensemble(X[640::20], 99, 0),
        )
        for told in (True, False)
    )
    assert 0.78 < honest < 0.97
    assert flattered < honest - 0.03


def test_a_forecaster_says_that_its_rows_are_consecutive_unless_the_user_has_spoken():
    def gap(regressor):
        return fc.SeriesForecaster(regressor, 4).fit(LAKE[:100]).estimator_

    assert gap(fc.LocalPolyRegressor()).gap_ == 4
    assert gap(fc.LocalPolyRegressor(consecutive=False)).gap_ == 0
    assert gap(make_pipeline(StandardScaler(), fc.LocalPolyRegressor()))[-1].gap_ == 4
    assert gap(GridSearchCV(fc.LocalPolyRegressor(), {"span": [1]}, cv=2)).best_estimator_.gap_ == 4


def test_paths_are_tried_only_where_the_rows_follow_each_other():
    values = np.where(np.arange(60) == 30, np.nan, LAKE[:60])
    X, y = fc.make_windows(values, 3, 2)
    rows = Succession.find(X, y, fc.RowLayout(3))
    assert_array_equal(rows.reach, np.concatenate([(np.arange(count, 0, -1) + 1) // 2 for count in (26, 25)]))
    errors = rows.errors(lambda windows, _: windows[:, [-1, -1]], np.array([5]))
    assert_allclose((errors * y.std(axis=0)).ravel(), values[8:12] - values[7])
    assert Succession.find(X[::-1], y[::-1], fc.RowLayout(3)).n_steps == 1


def test_a_finely_sampled_series_is_given_well_spaced_lags():
    series = fc.datasets.make_lorenz(700, step=0.02, noise=0.02, random_state=0)
    X, y = fc.make_windows(series, 13)
    suite = fc.LocalPolyEnsemble(3, span=[0.1, 1], degree=1, consecutive=True).fit(X, y)
    table = suite.cv_results_
    assert {setting["delay"] for setting in table["params"]} == {1, 3, 6}
    assert suite.best_params_["delay"] > 1
    assert (table["iter"][suite.best_index_], table["params"][suite.best_index_]) == (1, suite.best_params_)
    assert suite.best_score_ == table["mean_test_score"][table["iter"] == 1].max()
    assert len({len(column) for column in table.values()}) == 1


def second_round(values, window, **options):
    table = fc.LocalPolyEnsemble(noise=None, consecutive=True, **options).fit(*fc.make_windows(values, window))
    return [setting for setting, round_ in zip(table.cv_results_["params"], table.cv_results_["iter"]) if round_]


def test_a_cubic_map_is_given_a_cubic_unless_the_degrees_are_named():
    values = [0.1, 0.2, 0.3]
    for _ in range(120):
        values.append(2.6 * values[-1] - values[-1] ** 3 - 0.1 * values[-2] + 0.02 * values[-3])
    X, y = fc.make_windows(values, 3)
    suite = fc.LocalPolyEnsemble(3, 1, consecutive=True).fit(X[:-10], y[:-10])
    assert_allclose(suite.predict(X[-10:]), y[-10:], atol=1e-6)
    assert {setting["degree"] for setting in second_round(values, 3, dimension=3, degree=[1, 2])} == {1, 2}


def test_a_linear_series_is_spared_the_cubics():
    assert {setting["degree"] for setting in second_round(LAKE[:150], 3, dimension=3)} == {1, 2}


def test_the_mean_of_the_nearest_whole_windows_is_tried_by_its_paths():
    constants = [setting for setting in second_round(LAKE[:60], 4) if not setting["degree"]]
    assert [(setting["dimension"], setting["delay"]) for setting in constants] == [(4, 1)]


class TestFeedback:
    @pytest.mark.parametrize("share", [0, 0.5, 1.5])
    def test_a_walk_carries_on_only_its_share_of_each_step(self, share):
        steps = iter(NOISE[:40].reshape(10, 4, 1, 1))
        draw, X = Feedback(lambda X, _: (X[:, None, -1:], next(steps)), share, fc.RowLayout(2)), np.zeros((4, 2))
        for _ in range(10):
            X = np.column_stack([X[:, 1], draw(X, np.zeros((4, 1))).ravel()])
        assert_allclose(X[:, 1], share * NOISE[:36].reshape(9, 4).sum(axis=0) + NOISE[36:40])

    def test_a_value_that_was_changed_is_taken_as_it_is(self):
        draw = Feedback(lambda X, _: (X[:, None], np.ones((2, 1, 1))), 0, fc.RowLayout(1))
        assert_array_equal(draw(np.zeros((2, 1)), np.zeros((2, 1))), 1)
        assert_array_equal(draw(np.array([[1.0], [0.5]]), np.zeros((2, 1))).ravel(), [1, 1.5])

    @pytest.mark.parametrize("regressor", [fc.LocalPolyRegressor(1, span=1), fc.KernelPredictor(1, max_centres=30)])
    def test_noise_in_the_measurements_is_told_from_noise_in_the_dynamics(self, regressor):
        walk = NOISE[:400].cumsum()
        driven, measured = (fc.SeriesForecaster(regressor, 24).fit(walk + size * NOISE[-400:]) for size in (0, 2))
        assert driven.estimator_.feedback_ >= 1
        assert measured.estimator_.feedback_ < 1

    def test_models_that_disagree_need_less_than_each_alone(self):
        X, y = fc.make_windows(lfilter([1], [1, -0.9], NOISE[:300]), 8)
        rows = Succession.find(X, y[:, None], fc.RowLayout(8))
        model = fc.LocalPolyRegressor(1, span=1, noise="global", consecutive=True)
        high, low = (clone(model).fit(X, y + bias) for bias in (0.6, -0.6))
        assert pooled_feedback([high, low], rows) < 1 < min(pooled_feedback([own], rows) for own in (high, low))


class TestFallingBack:
    def test_a_state_far_from_all_others_gets_a_lower_degree(self):
        X = np.sin(np.arange(200))[:, None]
        y = X[:, 0] ** 2 + 0.1 * NOISE[:200]
        model = fc.LocalPolyRegressor(span=0.5, degree=3, consecutive=True).fit(X, y)
        expected = fc.LocalPolyRegressor(span=0.5, degree=0).fit(X, y).predict([[3.5]])
        assert_allclose(model.predict([[3.5]]), expected)
        assert_allclose(model.predict([[0.5]]), 0.25, atol=0.05)
        assert_allclose(model.local_coefficients([[3.5]]) @ [1, 3.5], expected)

    def test_a_step_that_would_lead_far_beyond_the_record_gets_a_lower_degree(self):
        X = np.sin(np.arange(200))[:, None]
        model = fc.LocalPolyRegressor(span=1.0, degree=3, consecutive=True).fit(X, X[:, 0] ** 3)
        quadratic = fc.LocalPolyRegressor(span=1.0, degree=2).fit(X, X[:, 0] ** 3)
        model.max_leverage_ = 1e10
        near, beyond, outside = model.predict_ensemble([[1.1], [1.2], [2.5]], 1).ravel()
        assert_allclose([near, outside], [1.1**3, 2.5**3])
        assert_allclose(beyond, quadratic.predict([[1.2]]))  # 1.2 cubed would pass the limit of 1.5

    def test_paths_of_a_smooth_series_stay_near_it(self):
        series = fc.datasets.make_lorenz(300, step=0.02)
        model = fc.SeriesForecaster(fc.LocalPolyRegressor(3, span=0.1, degree=2), 3, random_state=0).fit(series)
        assert np.abs(model.forecast(150, n_members=10).members).max() < 2 * np.abs(series).max()


@pytest.mark.parametrize("late", [0.5, 2])
def test_the_noise_grows_with_the_errors_late_in_the_record_but_does_not_shrink(late):
    X, y = fc.make_windows(NOISE[:1200] * np.repeat([1, late], 600), 2)
    model = fc.LocalPolyRegressor(span=1, noise="global", consecutive=True).fit(X, y)
    early_share = (np.exp(-2) - np.exp(-4)) / (1 - np.exp(-4))  # of weights whose memory is a quarter of the record
    members = model.predict_ensemble(X[-1:], 20_000, 0)
    size = np.abs(members - members.mean()).mean() / np.sqrt(2 / np.pi)
    assert_allclose(size, max(early_share + (1 - early_share) * late, (1 + late) / 2), rtol=0.08)
    assert_allclose(model.predict(X[-1:], return_std=True)[1], members.std(), rtol=0.03)
    assert model.set_params(consecutive=False).fit(X, y).noise_scale_ == 1
