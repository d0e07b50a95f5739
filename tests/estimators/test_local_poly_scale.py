"""What makes local polynomials quick must not change their answers, or only by the stated error."""

import os
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ensemble_fc import LocalPolyEnsemble, LocalPolyRegressor, _saving, datasets, make_windows
from sklearn_ensemble_fc.kernels.local.fit import LocalFit
from sklearn_ensemble_fc.kernels.local.weights import thin

pytestmark = pytest.mark.slow

X, Y = make_windows(datasets.make_lorenz(9000, noise=0.05, random_state=0), 3)


@pytest.mark.parametrize(("degree", "terms"), [(1, 4), (2, 10)])
def test_thinning_stays_within_its_stated_error(degree, terms):
    exact, thinned = (
        LocalPolyRegressor(span=0.5, degree=degree, gcv_rows=300, max_neighbors=most).fit(X[:8000], Y[:8000])
        for most in (None, 1000)
    )
    assert (exact.n_neighbors_, exact.n_rows_used_) == (4000, 8000)
    assert (thinned.n_neighbors_, thinned.n_rows_used_) == (1000, 2000)
    added = np.mean((thinned.predict(X[8000:]) - exact.predict(X[8000:])) ** 2)
    assert 0 < added < 1.5 * terms / 1000 * exact.gcv_
    assert_allclose(thinned.gcv_, exact.gcv_, rtol=0.04)


def test_a_thinned_fit_is_the_exact_fit_of_its_rows():
    thinned = LocalPolyRegressor(span=0.5, gcv_rows=None, max_neighbors=200).fit(X[:1000], Y[:1000])
    rows = thin(1000, 400)
    exact, others = LocalPolyRegressor(span=0.5).fit(X[rows], Y[rows]), np.setdiff1d(np.arange(1000), rows)
    assert_allclose(thinned.residuals_[rows], exact.residuals_, atol=1e-9)
    assert_allclose(thinned.residuals_[others], Y[others] - exact.predict(X[others]), atol=1e-9)


@pytest.mark.parametrize(("span", "most", "neighbors"), [(0.25, 2500, 2249), (1, 2500, 2500), (1, 10, 200)])
def test_thinning_starts_at_the_stated_size(span, most, neighbors):
    model = LocalPolyRegressor(span=span, gcv_rows=1, max_neighbors=most).fit(X, Y)
    assert model.n_neighbors_ == neighbors
    assert_allclose(model.n_neighbors_ / model.n_rows_used_, span, rtol=1e-3)


@pytest.mark.parametrize("period", [2, 7, 12, 24])
def test_thinned_rows_cover_every_season(period):
    assert_allclose(np.bincount(thin(24_000, 2000) % period), 2000 / period, rtol=0.05)


@pytest.mark.parametrize("model", [LocalPolyRegressor(), LocalPolyEnsemble()])
def test_models_saved_before_thinning_never_thin(model):
    state = {name: value for name, value in model.get_params().items() if name != "max_neighbors"}
    assert _saving.MIGRATIONS[type(model), 1](state)["max_neighbors"] is None


@pytest.mark.parametrize("kernel", ["tricube", "uniform", "exponential"])
@pytest.mark.parametrize("digits", [0, 9])
def test_sharing_work_in_a_sweep_changes_no_bit(kernel, digits):
    rows, y = X[:300].round(digits), Y[:300]
    spans = "auto" if kernel == "exponential" else [0.2, 0.5]
    suite = LocalPolyEnsemble([2, 3], 1, spans, [0, 1, 2], kernel=kernel, tolerance=1).fit(rows, y)
    alone = [LocalPolyRegressor(kernel=kernel, **each).fit(rows, y) for each in suite.cv_results_["params"]]
    assert_array_equal(-suite.cv_results_["mean_test_score"], [model.gcv_ for model in alone])
    for member, model in zip(suite.estimators_, sorted(alone, key=lambda model: model.gcv_)):
        assert_array_equal(member.predict(X[-5:]), model.predict(X[-5:]))


def test_a_small_sweep_starts_no_workers_unless_a_backend_was_chosen():
    def by_process(*_):
        return os.getpid()

    suite = LocalPolyEnsemble([2, 3], 1, 0.5, 1, scoring=by_process, n_jobs=2)
    assert suite.fit(X[:200], Y[:200]).best_score_ == os.getpid()
    with joblib.parallel_config(backend="loky"):
        assert suite.fit(X[:200], Y[:200]).best_score_ != os.getpid()


@pytest.mark.parametrize("degree", [1, [1, 2]], ids=["own weights", "shared weights"])
def test_a_short_sweep_runs_on_threads_with_the_same_scores(degree, monkeypatch):
    X, threads, table = np.random.default_rng(0).normal(size=(700, 3)), set(), LocalFit._table
    monkeypatch.setattr(LocalFit, "_table", lambda *given: threads.add(threading.get_ident()) or table(*given))
    one, two = (LocalPolyEnsemble([2, 3], 1, [0.2, 1], degree, n_jobs=jobs).fit(X, X[:, 2] ** 3) for jobs in (1, 2))
    assert len(threads) == 3
    np.testing.assert_array_equal(one.cv_results_["mean_test_score"], two.cv_results_["mean_test_score"])
