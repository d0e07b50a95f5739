import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian
from sklearn_ensemble_fc import SeriesForecaster
from sklearn_ensemble_fc.exceptions import RunawayWarning

SEA = fc.datasets.load_nino12(as_series=True)
T = np.arange(150)
CYCLE = np.array([3.0, -1, 4, 1, -5, 9, 2])
RED = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=4000))


class Multiplier(RegressorMixin, BaseEstimator):
    """An outside regressor with its own predict_ensemble, a share of whose draws explode."""

    def __init__(self, share=1.0):
        self.share = share

    def fit(self, X, y):
        return self

    def predict(self, X):
        return 3 * X[:, -1]

    def predict_ensemble(self, X, n_members=500, random_state=None):
        rng = np.random.default_rng(random_state)
        shape = (len(X), n_members)
        return np.where(rng.random(shape) < self.share, 1e3 * X[:, -1:], rng.normal(size=shape))


class Blank(Multiplier):
    def predict_ensemble(self, X, n_members=500, random_state=None):
        return np.full((len(X), n_members), np.nan)


@pytest.mark.parametrize("regressor", [Gaussian(), LinearRegression(), make_pipeline(StandardScaler(), Gaussian())])
@pytest.mark.parametrize("block", [1, 4, 6])
def test_paths_follow_the_autoregressive_law(regressor, block):
    model = SeriesForecaster(regressor, 2, block=block, random_state=0).fit(RED)
    forecast, decay = model.forecast(6, history=[0, 3], n_members=5000), 0.7 ** np.arange(1, 7)
    assert_allclose(forecast.mean(), 3 * decay, atol=0.25)
    assert_allclose(forecast.std(), np.sqrt((1 - decay**2) / 0.51), rtol=0.07)
    assert_allclose(np.corrcoef(forecast.members[:, 4:].T)[0, 1], 0.7, atol=0.06)


@pytest.mark.parametrize("block", [1, 5])
@pytest.mark.parametrize(
    ("series", "options"),
    [
        (CYCLE[T % 7], {"period": 7}),
        (CYCLE[T % 7], {"period": 7, "seasonal_spread": True}),
        (2.0 * T, {"difference": True}),
        (CYCLE[T % 7] - 0.5 * T, {"period": 7, "difference": True}),
        (np.exp(0.03 * T + 0.1 * CYCLE[T % 7]), {"period": 7, "difference": True, "log": True}),
    ],
)
def test_transformations_are_undone_exactly(series, options, block):
    holed = np.where(np.isin(T, [20, 21, 55]), np.nan, series)
    model = SeriesForecaster(fc.AnalogForecaster(), 3, block=block, **options).fit(holed[:101])
    assert_allclose(model.forecast(12).interval(1), [series[101:113]] * 2, atol=1e-7)
    assert_allclose(model.forecast(12, history=holed[:130]).mean(), series[130:142], atol=1e-7)


def test_a_fractional_period_keeps_its_phase():
    days = np.arange(365 * 40)
    cycle = 10 * np.sin(2 * np.pi * days / 365.25)
    model = SeriesForecaster(Gaussian(), 1, period=365.25, random_state=0)
    model.fit((cycle + np.random.default_rng(0).normal(size=len(days)))[:-365])
    assert_allclose(model.forecast(365, n_members=3000).mean(), cycle[-365:], atol=0.3)


def test_a_seasonal_spread_is_learned():
    size = np.tile(1 + 0.6 * np.cos(np.arange(12) * np.pi / 6), 200)
    model = SeriesForecaster(Gaussian(), 1, period=12, seasonal_spread=True, random_state=0)
    model.fit(size * np.random.default_rng(0).normal(size=2400))
    assert_allclose(model.forecast(12, n_members=4000).std(), size[:12], rtol=0.2)


def test_the_automatic_logarithm_is_taken_only_where_it_helps():
    model = SeriesForecaster(Gaussian(), 1, log="auto", random_state=0)
    assert not model.fit(RED).adjustment_.log
    forecast = model.fit(np.exp(0.5 * RED) - 7).forecast(1, history=[-6], n_members=20_000)
    assert_allclose(forecast.interval(0.9), np.exp([[-0.822], [0.822]]) - 7, atol=0.15)
    assert np.isfinite(model.forecast(1, history=[-7.2]).members).all()


@pytest.mark.parametrize("regressor", [KNeighborsRegressor(1), TransformedTargetRegressor(KNeighborsRegressor(1))])
def test_residuals_are_out_of_sample(regressor):
    noise = np.random.default_rng(0).normal(size=600)
    assert_allclose(SeriesForecaster(regressor, 3, random_state=0).fit(noise).forecast(1).std(), 2**0.5, rtol=0.15)


def test_a_search_or_a_frozen_model_as_the_regressor():
    search = GridSearchCV(fc.AnalogForecaster(), {"n_analogs": [1, 20]}, cv=TimeSeriesSplit(2))
    models = (SeriesForecaster(e, 2, random_state=0).fit(RED[:500]) for e in (search, fc.AnalogForecaster(20)))
    assert_array_equal(*(model.forecast(3).members for model in models))
    frozen = FrozenEstimator(Gaussian.from_correlation(0, 1, [1, 0.5], 1))
    assert_allclose(SeriesForecaster(frozen, 1).fit(RED).forecast(1, [4], 20_000, 0).mean(), 2, atol=0.03)


def test_seeds_reach_every_level():
    for model in (
        SeriesForecaster(RandomForestRegressor(3), 2, random_state=0),
        SeriesForecaster(Gaussian(random_state=0), 2),
    ):
        assert_array_equal(*(clone(model).fit(RED[:100]).forecast(3).members for _ in range(2)))


def test_bounds_hold_at_every_step():
    model = SeriesForecaster(Gaussian(), 9, bounds=(0, 200), random_state=0).fit(fc.datasets.load_sunspots())
    assert model.forecast(30).members.min() == 0
    assert model.set_params(log="auto", period=11).fit(fc.datasets.load_sunspots()).forecast(30).members.max() <= 200


@pytest.mark.parametrize("log", [False, True])
def test_the_next_step_starts_from_the_clipped_value(log):
    bounce = FrozenEstimator(Gaussian.from_moments(0, [[1, -2], [-2, 4]], 1))  # x becomes -2 x
    undo = np.exp if log else np.array
    model = SeriesForecaster(bounce, 1, log=log, bounds=(undo(-1.0), undo(5.0))).fit(undo([-1.0, 5, 0, 1]))
    assert_allclose(model.forecast(4, n_members=1).members[0], undo([-1, 2, -1, 2]))


def test_several_seasons_are_taken_out_and_put_back():
    series = CYCLE[T % 7] + np.array([0.0, 6, -3])[T % 3]
    model = SeriesForecaster(fc.AnalogForecaster(), 1, period=[7, 3]).fit(series[:126])
    assert (model.periods_, model.period_) == ([3, 7], 7)
    assert_allclose(model.forecast(20).mean(), series[126:146], atol=1e-3)


@pytest.mark.parametrize("regressor", [Gaussian(), fc.AnalogForecaster(30)])
def test_dynamics_follow_the_season_from_any_origin(regressor):
    persistence, series = 0.9 * np.cos(np.arange(4000) * np.pi / 6), np.random.default_rng(0).normal(size=4000)
    for t in range(1, 4000):
        series[t] += persistence[t] * series[t - 1]
    model = SeriesForecaster(regressor, 1, period=12, seasonal_dynamics=True, random_state=0).fit(series)
    for origin in (600, 605, 611):
        forecast = model.forecast(2, history=pd.Series([1.5], index=[origin - 1]), n_members=2000)
        assert_allclose(forecast.mean(), 1.5 * persistence[origin : origin + 2].cumprod(), atol=0.4)


class TestContainment:
    def test_runaway_paths_are_bounded_with_a_warning(self):
        with pytest.warns(RunawayWarning, match="100%"):
            members = SeriesForecaster(Multiplier(), 1).fit(RED).forecast(200).members
        assert np.abs(members).max() < 3 * np.abs(RED).max()

    def test_a_prediction_of_nan_is_reported(self):
        with pytest.raises(ValueError, match="NaN at step 1"):
            SeriesForecaster(Blank(), 1).fit(RED).forecast(2)

    def test_a_few_runaways_are_replaced_quietly(self):
        members = SeriesForecaster(Multiplier(0.005), 1, random_state=0).fit(RED).forecast(10).members
        assert_allclose(members.std(), 1, atol=0.05)

    @pytest.mark.parametrize("regressor", [fc.LocalPolyRegressor(), Gaussian(), LinearRegression()])
    @pytest.mark.parametrize(("trend", "horizon"), [(np.arange(400.0), 300), (1.02 ** np.arange(150), 40)])
    def test_a_trend_leaves_the_training_range(self, regressor, trend, horizon):
        forecast = SeriesForecaster(regressor, 2).fit(trend[:100]).forecast(horizon, n_members=5)
        assert_allclose(forecast.median(), trend[100 : 100 + horizon], rtol=1e-6)

    @pytest.mark.filterwarnings("ignore::sklearn_ensemble_fc.exceptions.RunawayWarning")
    @pytest.mark.parametrize("regressor", [fc.LocalPolyRegressor(degree=3, noise=None), Gaussian(), LinearRegression()])
    @pytest.mark.parametrize("options", [{}, {"difference": True}, {"log": True}, {"log": "auto"}])
    def test_an_outlier_at_the_end_then_a_long_horizon(self, regressor, options):
        series = np.append(SEA[:200], 500)
        members = (
            SeriesForecaster(regressor, 2, random_state=0, **options).fit(series).forecast(300, n_members=30).members
        )
        assert np.abs(members).max() < 5 * 500


class TestHistory:
    model = SeriesForecaster(Gaussian(), 3, period=12, random_state=0).fit(SEA[:600])

    def test_dates_give_the_phase(self):
        whole = self.model.forecast(5, history=SEA[:665])
        for history in (SEA[607:665], SEA[662:665], SEA.to_numpy()[:665]):
            forecast = self.model.forecast(5, history=history)
            assert_array_equal(forecast.members, whole.members)
            assert forecast.index.equals(SEA.index[665:670])

    @pytest.mark.parametrize("start", [1, 12, 607])
    def test_an_undated_history_from_elsewhere_is_refused(self, start):
        with pytest.raises(ValueError, match="phase"):
            self.model.forecast(5, history=SEA.to_numpy()[start:])

    def test_shared_zeros_do_not_pass_for_the_same_start(self):
        rain = np.where(RED[:400] > 2.2, RED[:400], 0)
        with pytest.raises(ValueError, match="phase"):
            SeriesForecaster(Gaussian(), 2, period=7).fit(rain).forecast(1, history=rain[3:])

    @pytest.mark.parametrize("history", [SEA[::3], SEA.resample("D").ffill()])
    def test_another_calendar_is_refused(self, history):
        with pytest.raises(ValueError, match="calendar"):
            self.model.forecast(5, history=history)

    def test_a_short_history(self):
        with pytest.raises(ValueError, match=r"has 2 values.*needs 3"):
            self.model.forecast(5, history=SEA[:2])

    def test_score_is_minus_the_crps_of_what_followed(self):
        expected = -fc.metrics.crps(SEA[600:612], self.model.forecast(12))
        assert self.model.score(SEA[600:612]) == self.model.score(SEA.to_numpy()[600:612]) == pytest.approx(expected)
        later = self.model.forecast(12).members[:, 11:]
        assert self.model.score(SEA[611:612]) == pytest.approx(-fc.metrics.crps(SEA[611:612], later.T))
        with pytest.raises(ValueError, match="TimeSeriesSplit"):
            self.model.score(SEA[:12])


@pytest.mark.parametrize("series", [SEA, SEA.to_numpy(), SEA.reset_index(drop=True), SEA.to_frame()])
def test_a_search_tunes_the_window(series):
    search = GridSearchCV(
        SeriesForecaster(Gaussian(), 1, random_state=0), {"window": [1, 24]}, cv=TimeSeriesSplit(test_size=12)
    )
    assert search.fit(series).best_params_ == {"window": 24}
    assert search.best_estimator_.forecast(2).horizon == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window"),
        ({"block": 1.5}, "block"),
        ({"period": -3}, "period"),
        ({"period": 400}, "two full cycles"),
        ({"log": "yes"}, "log"),
        ({"seasonal_spread": True}, "needs a period"),
        ({"seasonal_dynamics": True}, "needs a period"),
        ({"estimator": StandardScaler()}, "regressor"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        SeriesForecaster(Gaussian(), 3).set_params(**options).fit(SEA)


def test_misuse():
    model = SeriesForecaster(Gaussian(), 3)
    with pytest.raises(NotFittedError):
        model.forecast(3)
    with pytest.raises(ValueError, match="limit"):
        model.fit(pd.Series(RED)).forecast(10**6, n_members=10**4)
    with pytest.raises(ValueError, match="AnalogForecaster"):
        model.find_analogs()
