import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from sklearn_ensemble_fc import (
    LocalPolyEnsemble,
    LocalPolyRegressor,
    SeriesForecaster,
    backtest,
    datasets,
    gcv_scorer,
    make_windows,
    predict_ensemble,
)
from sklearn_ensemble_fc.exceptions import SkippedWarning

KERNELS = {"tricube": lambda u: (1 - u**3) ** 3, "bisquare": lambda u: (1 - u**2) ** 2, "uniform": np.ones_like}


def slow_weights(X, query, span, degree, kernel, without=None):
    """The row of the hat matrix for one query, by plain weighted least squares."""
    distances = np.linalg.norm(X - query, axis=1)
    u = distances / np.sort(distances)[int(span * len(X)) - 1]
    root = np.sqrt(np.where(u <= 1, KERNELS[kernel](u.clip(max=1)), 0))
    if without is not None:
        root[without] = 0
    terms = [c for p in range(degree + 1) for c in itertools.combinations_with_replacement(range(X.shape[1]), p)]
    design = np.column_stack([(X - query)[:, list(term)].prod(axis=1) for term in terms])
    return np.linalg.pinv(design * root[:, None])[0] * root


@pytest.mark.parametrize("case", range(6))
def test_matches_locfit(r_values, case):
    case = r_values["local_poly"]["cases"][case]
    X, y = make_windows(r_values["series"], 12)
    model = LocalPolyRegressor(**case["params"]).fit(X[:-20], y[:-20])
    assert_allclose(model.predict(X[-20:]), case["predictions"], rtol=1e-5)
    assert_allclose([model.gcv_, model.effective_dof_], [case["gcv"], case["trace"]], rtol=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("dimension", "degree", "span"), [(3, 0, 0.1), (1, 1, 1), (3, 2, 0.3), (2, 3, 0.4), (1, 4, 0.5)]
)
def test_matches_plain_least_squares(kernel, dimension, degree, span):
    rng = np.random.default_rng(0)
    X, queries = rng.normal(size=(150, dimension)), rng.normal(size=(80, dimension))
    y = np.sin(X.sum(axis=1))[:, None] + rng.normal(size=(150, 2)) * 0.1
    model = LocalPolyRegressor(span=span, degree=degree, kernel=kernel).fit(X, y)
    hat, new = (np.array([slow_weights(X, q, span, degree, kernel) for q in rows]) for rows in (X, queries))
    left_out = np.array([slow_weights(X, q, span, degree, kernel, without=i) for i, q in enumerate(X)])
    assert_allclose(model.predict(queries), new @ y, atol=1e-7)
    assert_allclose(model.residuals_, y - left_out @ y, atol=1e-7)
    assert_allclose(model.effective_dof_, np.trace(hat), rtol=1e-7)
    assert_allclose(model.gcv_, np.mean((y - hat @ y) ** 2) / (1 - np.trace(hat) / 150) ** 2, rtol=1e-7)


@pytest.mark.parametrize(("rows", "dimension"), [(3000, 2), (400, 70)])
def test_many_rows_or_columns_match_plain_least_squares(rows, dimension):
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(rows, dimension)), rng.normal(size=rows)
    model = LocalPolyRegressor(span=0.8, gcv_rows=9).fit(X, y)
    expected = [y[i] - slow_weights(X, X[i], 0.8, 1, "tricube", without=i) @ y for i in model.residual_rows_]
    assert_allclose(model.residuals_, expected, atol=1e-8)


def test_uniform_degree_zero_is_nearest_neighbours():
    X, y = make_windows(datasets.make_lorenz(300), 3)
    model = LocalPolyRegressor(span=0.05, degree=0, kernel="uniform").fit(X[:200], y[:200])
    assert_allclose(model.predict(X[200:]), KNeighborsRegressor(10).fit(X[:200], y[:200]).predict(X[200:]))


@pytest.mark.parametrize(("dimension", "span"), [(2, 0.005), (2, 0.02), (2, 0.2), (2, 1), (3, 0.1)])
def test_recovers_the_henon_map(dimension, span):
    X, y = make_windows(datasets.make_henon(2000), 3)
    model = LocalPolyRegressor(dimension, span=span, degree=2).fit(X[:-200], y[:-200])
    assert_allclose(model.predict(X[-200:]), y[-200:], atol=1e-7)
    assert np.quantile(np.abs(model.residuals_), 0.99) < 1e-8


def test_iterated_ensemble_follows_the_henon_map():
    series = datasets.make_henon(520)
    forecast = SeriesForecaster(LocalPolyEnsemble(), 4, random_state=0).fit(series[:500]).forecast(20, n_members=20)
    assert_allclose(forecast.members, np.tile(series[500:], (20, 1)), atol=1e-6)


def test_two_distant_clusters_keep_their_accuracy():
    rng = np.random.default_rng(0)
    local = rng.uniform(size=(400, 2))
    X, y = local + 1e6 * (np.arange(400) % 2)[:, None], local[:, 0] ** 2 - local[:, 0] * local[:, 1]
    assert_allclose(LocalPolyRegressor(span=0.1, degree=2).fit(X, y).predict(X[:40]), y[:40], atol=1e-7)


def test_sampled_gcv_is_close_to_the_full_one():
    X, y = make_windows(datasets.make_lorenz(4000, noise=0.05, random_state=0), 3)
    sampled, full = (LocalPolyRegressor(span=0.05, gcv_rows=rows).fit(X, y) for rows in (2000, None))
    assert_allclose(sampled.residuals_, full.residuals_[sampled.residual_rows_], atol=1e-8)
    assert_allclose([sampled.gcv_, sampled.effective_dof_], [full.gcv_, full.effective_dof_], rtol=0.08)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("series", [np.tile([0.0, 1, 5], 40), np.arange(120.0), np.sin(np.arange(120) / 3)])
def test_tied_and_collinear_neighbourhoods(kernel, series):
    X, y = make_windows(series, 4)
    model = LocalPolyRegressor(span=0.01, degree=2, kernel=kernel).fit(X[:-3], y[:-3])
    assert_allclose(model.predict(X[-3:]), y[-3:], atol=1e-6)


def test_a_small_sample_lowers_the_degree():
    X, y = make_windows(datasets.load_sunspots()[:16], 3)
    with pytest.warns(SkippedWarning, match="degree=3 is not used: it needs 42 rows"):
        model = LocalPolyRegressor(span=0.1, degree=3).fit(X, y)
    assert (model.degree_, model.n_neighbors_) == (1, 10)


@pytest.mark.parametrize("seed", range(4))
def test_interpolation_does_not_win_on_noise(seed):
    X, y = make_windows(np.random.default_rng(seed).normal(size=150), 4)
    model = LocalPolyEnsemble([1, 2, 4], 1, [0.001, 0.05, 1], [0, 1, 2, 3]).fit(X, y)
    assert model.gcv_ > 0.85 * y.var()
    assert model.estimators_[0].effective_dof_ < len(y) / 4


def test_local_noise_follows_the_state():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, size=(1500, 1))
    y = rng.normal(size=1500) * np.where(X[:, 0] > 0, 1, 0.1)
    spread = {
        noise: LocalPolyRegressor(noise=noise).fit(X, y).predict_ensemble([[-0.7], [0.7]], 2000, 0).std(axis=1)
        for noise in ("local", "global", None)
    }
    assert_allclose(spread["local"], [0.1, 1], rtol=0.35)
    assert_allclose(spread["global"], 0.71, rtol=0.15)
    assert_allclose(spread[None], 0, atol=1e-12)


@pytest.mark.parametrize(("noise", "low", "high"), [("local", 0.82, 0.98), (None, 0, 0.5)])
@pytest.mark.slow
def test_coverage_on_noisy_lorenz(noise, low, high):
    series = datasets.make_lorenz(1600, noise=0.05, random_state=0)
    model = SeriesForecaster(LocalPolyEnsemble([3, 4, 5], [1, 2], [0.1, 0.3], noise=noise), 9, random_state=0)
    assert low <= backtest(model, series, 10, origins=40, n_members=100).coverage(0.9) < high


class TestEnsemble:
    X, y = make_windows(datasets.load_sunspots(), 6)

    def test_keeps_those_within_tolerance_best_first(self):
        grid = {"dimension": [2, 3], "delay": [1, 2], "span": [0.3, 0.8], "degree": [1, 2]}
        scores = sorted(
            LocalPolyRegressor(*setting).fit(self.X, self.y).gcv_ for setting in itertools.product(*grid.values())
        )
        model = LocalPolyEnsemble(**grid, tolerance=0.2, max_models=None).fit(self.X, self.y)
        assert [member.gcv_ for member in model.estimators_] == [score for score in scores if score <= 1.2 * scores[0]]
        assert_allclose(np.sort(-model.cv_results_["mean_test_score"]), scores)
        assert model.best_params_.items() <= model.estimators_[0].get_params().items()
        assert_allclose(model.predict(self.X), np.mean([m.predict(self.X) for m in model.estimators_], axis=0))
        assert len(model.set_params(max_models=2).fit(self.X, self.y).estimators_) == 2

    def test_drops_duplicates_and_misfits(self):
        with pytest.warns(SkippedWarning, match="3 setting.*dimension=3, delay=3, degree=1; dimension=9"):
            model = LocalPolyEnsemble([1, 3, 9], [1, 3], [0.5, 0.5001], 1).fit(self.X, self.y)
        assert [(p["dimension"], p["delay"]) for p in model.cv_results_["params"]] == [(1, 1), (3, 1)]

    def test_cv_and_scoring_give_real_cross_validation(self):
        options = {"cv": TimeSeriesSplit(3), "scoring": "neg_mean_absolute_error"}
        model = LocalPolyEnsemble(2, 1, [0.3, 1], 1, **options).fit(self.X, self.y)
        expected = [cross_val_score(LocalPolyRegressor(2, 1, s), self.X, self.y, **options).mean() for s in (0.3, 1)]
        assert_allclose(model.cv_results_["mean_test_score"], expected)

    def test_gcv_scorer_reaches_through_a_pipeline(self):
        everything = [(np.arange(len(self.y)),) * 2]
        pipeline, grid = make_pipeline("passthrough", LocalPolyRegressor()), {"localpolyregressor__dimension": [1, 3]}
        search = GridSearchCV(pipeline, grid, scoring=gcv_scorer, cv=everything).fit(self.X, self.y)
        assert search.best_score_ == gcv_scorer(search) == -LocalPolyRegressor(3).fit(self.X, self.y).gcv_

    @pytest.mark.parametrize("model", [LocalPolyRegressor(), LocalPolyEnsemble(3, 1, 0.3, 1)], ids=repr)
    def test_gcv_is_searched_on_all_rows_and_folds_are_warned_of(self, model):
        search = GridSearchCV(model, {"dimension": [3]}, scoring=gcv_scorer, cv=gcv_scorer.cv)
        assert search.fit(self.X, self.y).best_score_ == -LocalPolyRegressor(3).fit(self.X, self.y).gcv_
        for cv in (None, TimeSeriesSplit(2)):
            with pytest.warns(UserWarning, match=r"cv=gcv_scorer\.cv"):
                search.set_params(cv=cv).fit(self.X, self.y)

    def test_the_best_is_named_as_on_a_search_and_the_whole_suite_still_draws(self):
        model = LocalPolyEnsemble([1, 3, 2], 1, 0.5, 1, tolerance=9, noise=None)
        assert not hasattr(model, "best_estimator_") and not hasattr(model, "best_index_")
        assert model.fit(self.X, self.y).best_index_ == model.cv_results_["rank_test_score"].argmin() == 1
        assert model.best_estimator_.dimension == 3
        assert len(np.unique(predict_ensemble(make_pipeline(model), self.X[:1], 9))) == 3

    @pytest.mark.parametrize("scoring", ["r2", make_scorer(r2_score), lambda model, X, y: model.score(X, y)])
    def test_tolerance_keeps_the_same_models_under_r2_as_under_the_squared_error(self, scoring):
        split = [(np.arange(200), np.arange(200, 300))]
        kept = [
            len(LocalPolyEnsemble([2, 3, 4], 1, cv=split, scoring=each).fit(self.X, self.y).estimators_)
            for each in (scoring, "neg_mean_squared_error")
        ]
        assert 1 < kept[0] == kept[1] < 10

    def test_tolerance_holds_where_r2_is_below_zero(self):
        y, split = np.random.default_rng(0).normal(size=len(self.y)), [(np.arange(200), np.arange(200, 300))]
        by_r2, by_error = (LocalPolyEnsemble([1, 2], 1, cv=split, scoring=each).fit(self.X, y) for each in ("r2", None))
        assert by_r2.best_score_ < 0
        assert len(by_r2.estimators_) == len(by_error.estimators_) > 1

    def test_each_path_stays_with_its_model(self):
        series, suite = datasets.load_sunspots(), LocalPolyEnsemble([2, 3, 4], 1, 0.7, 1, noise=None, tolerance=9)
        forecaster = SeriesForecaster(suite, 6).fit(series)
        members = forecaster.forecast(8, n_members=7).members
        for index, path in enumerate(members):
            values = list(series)
            for _ in range(8):
                values.append(forecaster.estimator_.estimators_[index % 3].predict([values[-6:]])[0])
            assert_allclose(path, values[-8:])

    def test_jobs_change_nothing(self):
        fits = (LocalPolyEnsemble([2, 3], 1, n_jobs=jobs).fit(self.X, self.y) for jobs in (1, 2))
        assert_array_equal(*(model.predict_ensemble(self.X[:5], 30, 0) for model in fits))

    @pytest.mark.parametrize(
        ("params", "message"),
        [
            ({"span": [0.5, 1.5]}, "span"),
            ({"degree": -1}, "degree"),
            ({"dimension": "all"}, "'auto'"),
            ({"dimension": []}, "No setting"),
            ({"kernel": "cosine"}, "tricube"),
            ({"noise": "white"}, "local"),
            ({"tolerance": -1}, "tolerance"),
            ({"span": np.linspace(0.1, 1, 1000)}, "limit is 5,000"),
        ],
    )
    def test_bad_settings(self, params, message):
        with pytest.raises(ValueError, match=message):
            LocalPolyEnsemble(**params).fit(self.X, self.y)


def test_too_many_terms_are_refused():
    with pytest.raises(ValueError, match="2,925 polynomial terms"):
        LocalPolyRegressor(degree=3).fit(*make_windows(datasets.load_sunspots(), 24))
