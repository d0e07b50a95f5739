import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import t as student
from sklearn.linear_model import LinearRegression, Ridge

from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian
from sklearn_ensemble_fc import SeriesForecaster, datasets, make_windows, metrics
from sklearn_ensemble_fc.exceptions import RepairWarning
from sklearn_ensemble_fc.series.layout import RowLayout


def boston(published, n_lags, table="example"):
    return Gaussian.from_correlation(7, 5, published["boston"][table]["correlation"], n_lags, 12)


@pytest.mark.parametrize("table", ["example", "problem"])
@pytest.mark.parametrize(("days", "n_lags"), [("one_day", 1), ("two_days", 2)])
def test_boston(published, table, days, n_lags):
    mean, std = boston(published, n_lags, table).predict([[15] * n_lags], return_std=True)
    assert_allclose(mean[0], published["boston"][table][days]["mean"], atol=1e-6)
    assert_allclose(std[0], published["boston"][table][days]["std"], atol=1e-6)


def test_an_indefinite_table_is_repaired_only_for_draws(published):
    model = boston(published, 2)
    with pytest.warns(RepairWarning, match="draws"):
        members = model.predict_ensemble([[15, 15]], 40_000, 0)[0]
    assert_allclose(members.mean(axis=0), published["boston"]["example"]["two_days"]["mean"], atol=0.08)
    assert_allclose(members.std(axis=0), published["boston"]["example"]["two_days"]["std"], rtol=0.02)


@pytest.mark.parametrize("n_lags", [3, 4, 8])
def test_an_indefinite_table_is_repaired_for_a_solve(published, n_lags):
    with pytest.warns(RepairWarning, match="conditioning"):
        model = boston(published, n_lags)
    mean, std = model.predict([[15] * n_lags, [np.nan] * (n_lags - 2) + [15, 15]], return_std=True)
    assert 13 < mean[0, 0] < 16
    assert (std[0] > 0).all()
    assert (std[0] <= 5 + 1e-9).all()
    assert_allclose(mean[1], published["boston"]["example"]["two_days"]["mean"], atol=1e-6)


def test_under_exponential_correlation_earlier_days_add_nothing():
    model = Gaussian.from_correlation(7, 5, 0.8 ** np.arange(20), 6, 4)
    decay = 0.8 ** np.arange(1, 5)
    assert_allclose(model.coef_, np.outer(decay, [0, 0, 0, 0, 0, 1]), atol=1e-12)
    assert_allclose(np.diag(model.conditional_covariance_), 25 * (1 - decay**2))


def test_moments_draws_and_gaps_match_the_formula():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(5, 9)), rng.normal(size=5)
    S = root @ root.T
    model = Gaussian.from_moments(mean, S, 3)
    X = np.array([[1, 2, 3], [1, np.nan, 3], [np.nan] * 3])
    means, covariances = model.predict(X, return_cov=True)
    members = model.predict_ensemble(X, 60_000, 0)
    for row, seen in enumerate([[0, 1, 2], [0, 2], []]):
        gain = S[3:, seen] @ np.linalg.inv(S[np.ix_(seen, seen)])
        assert_allclose(means[row], mean[3:] + gain @ (X[row, seen] - mean[seen]))
        assert_allclose(covariances[row], S[3:, 3:] - gain @ S[seen, 3:])
        assert_allclose(np.cov(members[row].T), covariances[row], atol=0.2)
    assert (np.diff(covariances[:, 0, 0]) > 0).all()


def test_estimates_match_least_squares_and_ridge():
    X, y = make_windows(datasets.load_sunspots(), 5, 3)
    model, peer = Gaussian().fit(X, y), LinearRegression().fit(X, y)
    assert_allclose(model.coef_, peer.coef_)
    assert_allclose(model.intercept_, peer.intercept_)
    assert_allclose(model.conditional_covariance_, np.cov((y - peer.predict(X)).T))
    Z = X / X.std(axis=0)
    assert_allclose(Gaussian(shrinkage=0.2).fit(X, y).predict(X), Ridge(len(X) * 0.25).fit(Z, y).predict(Z))


def test_the_spread_is_the_textbook_prediction_interval():
    X, y = make_windows(datasets.load_sunspots()[:18], 3)
    design, query = np.column_stack([np.ones(15), X]), np.array([1, 90, 20, 70])
    coef, rss, *_ = np.linalg.lstsq(design, y, rcond=None)
    exact = student(11, query @ coef, np.sqrt(rss[0] / 11 * (1 + query @ np.linalg.solve(design.T @ design, query))))
    model = Gaussian().fit(X, y)
    assert_allclose(model.predict([query[1:]], return_std=True), [[exact.mean()], [exact.std()]])
    quantiles = np.quantile(model.predict_ensemble([query[1:]], 200_000, 0), [0.05, 0.95])
    assert_allclose(exact.cdf(quantiles), [0.05, 0.95], atol=0.003)


@pytest.mark.parametrize("params", [{}, {"covariance": "toeplitz"}, {"shrinkage": "auto"}])
@pytest.mark.parametrize(
    ("length", "horizon", "least"),
    [(30, 1, 0.84), (30, 3, 0.84), (12, 1, 0.85)],  # the last has no more rows than lags
)
def test_intervals_hold_on_short_records(params, length, horizon, least):
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        series = lfilter([1], [1, -0.6], rng.normal(size=length + 60))[20:]
        X, y = make_windows(series[length:], 6, horizon)
        model = Gaussian(**params).fit(*make_windows(series[:length], 6, horizon))
        held.append(metrics.coverage(y, model.predict_ensemble(X, 200, rng)))
    assert least < np.mean(held) < 0.97


class TestWeights:
    X, y = make_windows(datasets.load_sunspots()[:60], 3, 2)
    weights = np.random.default_rng(0).random(len(X))

    @pytest.mark.parametrize("params", [{}, {"covariance": "toeplitz"}])
    def test_a_whole_weight_repeats_its_row(self, params):
        counts = (3 * self.weights).astype(int)
        weighted = Gaussian(**params).fit(self.X, self.y, sample_weight=counts)
        repeated = Gaussian(**params).fit(self.X.repeat(counts, axis=0), self.y.repeat(counts, axis=0))
        assert_allclose(weighted.predict(self.X, return_std=True), repeated.predict(self.X, return_std=True))

    def test_small_weights_are_weighted_least_squares_at_any_scale(self):
        model, tiny = (Gaussian().fit(self.X, self.y, sample_weight=self.weights * size) for size in (1, 1e-9))
        assert_allclose(model.coef_, LinearRegression().fit(self.X, self.y, self.weights).coef_)
        assert_allclose(model.predict(self.X, return_std=True), tiny.predict(self.X, return_std=True))

    @pytest.mark.parametrize("weights", [-weights, weights[1:], 0 * weights, np.nan * weights])
    def test_bad_weights(self, weights):
        with pytest.raises(ValueError, match="sample_weight"):
            Gaussian().fit(self.X, self.y, sample_weight=weights)


class TestSeasons:
    """x[t] = (0.5 + 0.3 cos) x[t - 1] + exp(0.4 sin) noise, about a level of 10."""

    @pytest.fixture
    def fitted(self):
        angles, noise = np.arange(12_000) * np.pi / 6, np.random.default_rng(0).normal(size=12_000)
        series = np.zeros(len(noise))
        for t in range(1, len(series)):
            series[t] = (0.5 + 0.3 * np.cos(angles[t])) * series[t - 1] + np.exp(0.4 * np.sin(angles[t])) * noise[t]
        X, y, layout = make_windows(10 + series, 1, period=12, return_layout=True)
        return Gaussian(layout=layout).fit(X, y), X

    def test_the_coefficients_and_the_spread_follow_the_phase(self, fitted):
        rows = np.array([[12, 1, 0], [12, 0, 1], [12, -1, 0], [12, 0, -1]])
        mean, std = fitted[0].predict(rows, return_std=True)
        assert_allclose(mean, [11.6, 11, 10.4, 11], atol=0.06)
        assert_allclose(std, np.exp([0, 0.4, 0, -0.4]), rtol=0.04)
        assert_allclose(fitted[0].predict_ensemble(rows, 20_000, 0).std(axis=1), std, rtol=0.02)
        assert_allclose(fitted[0].predict(rows, return_cov=True)[1].ravel(), std**2)

    def test_the_published_coefficients_give_the_prediction(self, fitted):
        model, X = fitted
        coef = model.coef_ + X[:, 1:] @ model.seasonal_coef_
        assert_allclose((coef * X).sum(axis=1) + model.intercept_, model.predict(X))

    def test_without_a_season_they_are_shrunk(self):
        series = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=2060))
        X, y, layout = make_windows(series, 4, period=12, return_layout=True)
        seasonal, plain = Gaussian(layout=layout).fit(X[:60], y[:60]), Gaussian().fit(X[:60, :4], y[:60])
        assert np.std(seasonal.predict(X[60:]) - y[60:]) < 1.04 * np.std(plain.predict(X[60:, :4]) - y[60:])


def test_a_joint_step_keeps_each_members_coefficients_and_the_right_covariance():
    frame = datasets.make_recharge_oscillator(25, random_state=0)
    X, y, layout = make_windows(frame, 2, target=["sst", "heat"], return_layout=True)
    model, far = Gaussian(layout=layout).fit(X, y), X[:1] + 20 * X.std(axis=0) * [1, -1, 1, -1]
    members = model.predict_ensemble(np.vstack([far, far]), 40_000, 0)
    expected = model.predict(far, return_cov=True)[1][0]
    assert_allclose(np.cov(members[0].T), expected, rtol=0.05, atol=0.02 * np.sqrt(np.linalg.det(expected)))
    assert np.corrcoef(members[..., 0])[0, 1] > 0.9  # so far out, the error is nearly all that of the coefficients


def test_toeplitz_finds_the_autocovariance():
    series = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=40_000)) + 50
    model = Gaussian(covariance="toeplitz").fit(*make_windows(series, 4, 2))
    assert_allclose(model.covariance_, toeplitz(model.covariance_[0]))
    assert_allclose(model.covariance_[0], 0.7 ** np.arange(6) / 0.51, atol=0.07)


@pytest.mark.parametrize("shrinkage", [0, "auto"])
def test_a_pure_sine_is_exact_with_no_variance(shrinkage):
    series = 3 + np.sin(np.arange(260) * 0.37)
    X, y = make_windows(series, 10, 4)
    X[-1, 8] = np.nan
    mean, std = Gaussian(shrinkage=shrinkage).fit(X[:200], y[:200]).predict(X[200:], return_std=True)
    assert_allclose(mean, y[200:], atol=1e-9)
    assert_array_equal(std, 0)
    forecast = SeriesForecaster(Gaussian(shrinkage=shrinkage), 10).fit(series[:200]).forecast(60)
    assert_allclose(forecast.members, np.tile(series[200:], (500, 1)), atol=1e-8)


@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize("offset", [0, 3, 100])
@pytest.mark.parametrize("frequencies", [[0.37], [0.05], [np.pi / 6], [2.9], [0.37, 1.1], [0.2, 0.9, np.pi]])
def test_toeplitz_continues_pure_sines_exactly(frequencies, offset, phase):
    X, y = make_windows(offset + np.sin(np.outer(np.arange(260), frequencies) + phase).sum(axis=1), 10, 4)
    mean, std = Gaussian(covariance="toeplitz").fit(X[:200], y[:200]).predict(X[200:], return_std=True)
    assert_allclose(mean, y[200:], rtol=0, atol=1e-8)
    assert_array_equal(std, 0)


def test_toeplitz_finds_the_autocovariance_of_a_sine():
    model = Gaussian(covariance="toeplitz").fit(*make_windows(2 * np.sin(np.arange(2000) * 0.37), 10, 4))
    assert_allclose(model.covariance_[0], 2 * np.cos(np.arange(14) * 0.37), atol=2e-3)


@pytest.mark.parametrize("series", [np.arange(200.0), np.arange(200.0) ** 2, 1.02 ** np.arange(200)])
def test_toeplitz_does_not_take_a_trend_for_sines(series):
    X, y = make_windows(series, 10, 4)
    model = Gaussian(covariance="toeplitz").fit(X, y)
    assert_allclose(model.covariance_[0, 0], np.hstack([X, y]).var(), rtol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gaussian.from_correlation(0, 1, [1, 0.9, -0.9], 2, 1), "not a valid covariance"),
        (lambda: Gaussian.from_correlation(0, 1, [0.9, 0.8], 1, 1), "start with 1"),
        (lambda: Gaussian.from_correlation(0, -1, [1], 1, 1), "std"),
        (lambda: Gaussian.from_moments(0, [[1, 0.5], [0, 1]], 1), "symmetric"),
        (lambda: Gaussian.from_moments([0, 0, 0], np.eye(2), 1), "mean"),
        (lambda: Gaussian.from_moments(0, np.eye(2), 2), "nothing to predict"),
        (lambda: Gaussian(shrinkage=2).fit(np.eye(3), [1, 2, 3]), "shrinkage"),
        (
            lambda: Gaussian(covariance="toeplitz", layout=RowLayout(1, n_past=2)).fit(np.eye(3), [1, 2, 3]),
            "one series",
        ),
        (lambda: Gaussian().fit(np.full((3, 1), np.nan), [1, 2, 3]), "free of NaN"),
        (lambda: Gaussian.from_moments(0, np.eye(2), 1).predict([[np.inf]]), "infinity"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
