"""What every regressor promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.estimators.base import EnsembleRegressor

SERIES = fc.datasets.load_sunspots()
REGRESSORS = [
    fc.LocalPolyRegressor(),
    fc.LocalPolyRegressor(3, degree=2, kernel="uniform", noise="global"),
    fc.LocalPolyEnsemble([2, 3], 1, [0.3, 1.0], tolerance=0.2),
    fc.LocalPolyEnsemble([2, 3], 1, 0.5, 1, consecutive=True),
    fc.KernelPredictor(max_centres=60),
    fc.KernelPredictor(3, max_centres=60, consecutive=True),
    fc.AnalogForecaster(),
    fc.AnalogForecaster(dimension=2, weights="simplex", anchor="mean", min_separation=3),
    fc.GaussianConditionalPredictor(),
    fc.GaussianConditionalPredictor(covariance="toeplitz", shrinkage="auto"),
]


@pytest.fixture(params=REGRESSORS, ids=repr)
def model(request):
    return clone(request.param)


@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("tail", [(), (1,), (3,)])
def test_shapes_follow_y(model, rows, tail):
    X, y = fc.make_windows(SERIES, 6, max(tail, default=1))
    model.fit(X, y.reshape(-1, *tail))
    assert model.predict(X[:rows]).shape == (rows, *tail)
    assert model.predict_ensemble(X[:rows]).shape == (rows, 500, *tail)
    assert model.predict_ensemble(X[:rows], 1).shape == (rows, 1, *tail)


@pytest.mark.parametrize("rounding", [0.1, 60])
@pytest.mark.parametrize("horizon", [1, 2])
def test_return_std_is_the_deviation_of_the_members(model, horizon, rounding):
    X, y = fc.make_windows(np.round(SERIES / rounding), 6, horizon)
    means, deviations = model.fit(X[:-4], y[:-4]).predict(X[-4:], return_std=True)
    assert_array_equal(means, model.predict(X[-4:]))
    assert_allclose(deviations, model.predict_ensemble(X[-4:], 40_000, 0).std(axis=1), rtol=0.04, atol=1e-9)
    assert_allclose(model.predict(X[-1:], return_std=True)[1], deviations[-1:], atol=1e-9)
    assert_array_equal(make_pipeline(model).predict(X[-4:], return_std=True)[1], deviations)


def test_a_regressor_with_no_formula_for_its_spread_gets_one_from_draws():
    class Drawn(fc.AnalogForecaster):
        _variances = EnsembleRegressor._variances

    X, y = fc.make_windows(SERIES, 6, 2)
    drawn, exact = (kind().fit(X, y).predict(X[:3], return_std=True)[1] for kind in (Drawn, fc.AnalogForecaster))
    assert_allclose(drawn, exact, rtol=0.01)


def test_seeds(model):
    X, y = fc.make_windows(SERIES, 6)
    first = model.set_params(random_state=3).fit(X, y).predict_ensemble(X[:4])
    assert_array_equal(first, model.predict_ensemble(X[:4]))
    assert_array_equal(first, model.predict_ensemble(X[:4], random_state=3))
    assert not np.array_equal(first, model.predict_ensemble(X[:4], random_state=4))
    for make in (np.random.default_rng, np.random.RandomState):
        assert_array_equal(*(model.predict_ensemble(X[:4], random_state=make(1)) for _ in range(2)))


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e10, 0), (1e-10, 0), (0.3, 1e7), (-2, 5)])
def test_shift_and_scale_carry_through(model, horizon, scale, shift):
    X, y = fc.make_windows(SERIES, 6, horizon)
    clean, moved = model.fit(X[:-9], y[:-9]), clone(model).fit(X[:-9] * scale + shift, y[:-9] * scale + shift)
    assert_allclose((moved.predict(X[-9:] * scale + shift) - shift) / scale, clean.predict(X[-9:]), atol=1e-5)
    if scale > 0:
        members = moved.predict_ensemble(X[-9:] * scale + shift, 40, 0)
        assert_allclose((members - shift) / scale, clean.predict_ensemble(X[-9:], 40, 0), atol=1e-5)


def test_only_the_embedded_columns_count(model):
    X, y = fc.make_windows(SERIES, 8)
    model.set_params(dimension=3, delay=2).fit(X, y)
    scrambled = X.copy()
    scrambled[:, [0, 1, 2, 4, 6]] = 0
    assert_array_equal(model.predict(scrambled), model.predict(X))
    with pytest.raises(ValueError, match="window"):
        model.set_params(dimension=5).fit(X, y)


@pytest.mark.parametrize("kind", dict.fromkeys(map(type, REGRESSORS)))
def test_default_intervals_hold_out_of_sample(kind):
    X, y = fc.make_windows(fc.datasets.load_nino12(), 13)
    members = kind().fit(X[:500], y[:500]).predict_ensemble(X[500:], random_state=0)
    assert 0.75 < fc.metrics.coverage(y[500:], members) < 0.97


def test_a_constant_stays_constant(model):
    X, y = fc.make_windows(np.full(60, 0.1), 6, 2)
    assert_array_equal(model.fit(X, y).predict_ensemble(X[:3], 10), 0.1)


def test_the_fit_owns_its_data(model):
    X, y = fc.make_windows(SERIES, 6)
    query = X[:5].copy()
    before = model.fit(X, y).predict(query)
    X[:], y[:] = 0, 0
    assert_array_equal(model.predict(query), before)


def test_working_memory_changes_nothing(model):
    X, y = fc.make_windows(SERIES, 6)
    expected = model.fit(X, y).predict_ensemble(X[:50], 20, 0)
    with config_context(working_memory=0.02):
        assert_allclose(model.fit(X, y).predict_ensemble(X[:50], 20, 0), expected, atol=1e-7)


def test_a_refit_forgets_the_first_fit(model):
    X, y = fc.make_windows(SERIES, 6)
    model.fit(X[:100], y[:100]).predict_ensemble(X[:2])
    assert_array_equal(*(m.fit(X, y).predict_ensemble(X[:2], 9, 0) for m in (model, clone(model))))


def test_pipeline_and_search(model):
    X, y = fc.make_windows(SERIES, 6)
    pipeline = make_pipeline(StandardScaler(with_mean=False, with_std=False), model)
    name = f"{pipeline.steps[-1][0]}__dimension"
    search = GridSearchCV(pipeline, {name: [3, 2]}, cv=TimeSeriesSplit(2), scoring=fc.crps_scorer).fit(X, y)
    assert -25 < search.best_score_ < -5
    assert fc.crps_scorer(search, X, y) == fc.crps_scorer(search.best_estimator_[-1], X, y)


def test_misuse_is_explained(model):
    X, y = fc.make_windows(SERIES, 6)
    with pytest.raises(NotFittedError):
        model.predict_ensemble(X)
    with pytest.raises(ValueError, match=r"make_windows.*SeriesForecaster"):
        model.fit(SERIES, SERIES)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X, np.ma.masked_greater(y, 150))
    with pytest.raises(ValueError, match="n_members"):
        model.fit(X, y).predict_ensemble(X, 0)
    with pytest.raises(ValueError, match="limit"):
        model.predict_ensemble(X, 10**8)


def test_a_failed_refit_leaves_the_old_model(model):
    X, y = fc.make_windows(SERIES, 6)
    before = model.set_params(dimension=3).fit(X, y).predict_ensemble(X[:2], 9, 0)
    with pytest.raises(ValueError, match="window"):
        model.fit(10 * X[:, :2], np.column_stack([y, y]))
    assert_array_equal(model.predict_ensemble(X[:2], 9, 0), before)
