import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from origins import from_origins
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import SSAForecaster
from sklearn_ensemble_fc.kernels.ssa.continuation import recurrence
from sklearn_ensemble_fc.kernels.ssa.ensemble import basis_of, stable_roots

T = np.arange(264)
SIGNAL = 0.03 * T + 2 * np.sin(2 * np.pi * T / 12) + np.sin(2 * np.pi * T / 31)
METHODS = ["recurrent", "vector"]


def red(seed, persistence=0.6):
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(size=len(T) + 50))[50:]


NOISY = SIGNAL + 0.4 * red(0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("setting", [(None, None), (40, 6), (40, 12), (None, 6), (40, None)])
def test_a_series_of_finite_rank_continues_exactly(method, setting):
    series = 1000 + SIGNAL + 1.01**T
    forecast = SSAForecaster(*setting, method=method, n_bootstraps=3, random_state=0).fit(series[:240]).forecast(24)
    assert_allclose(forecast.members, np.tile(series[240:], (500, 1)), atol=1e-4)


@pytest.mark.parametrize(
    ("signal", "persistence", "options"),
    [
        (SIGNAL, 0.6, {}),
        (SIGNAL, 0.6, {"window_length": 72, "n_components": 5, "method": "vector"}),
        (0, 0.7, {"window_length": 20}),
    ],
    ids=["chosen", "vector", "red noise"],
)
@pytest.mark.slow
def test_intervals_hold_their_share(signal, persistence, options):
    inside = []
    for seed in range(20):
        series = signal + 0.5 * red(seed, persistence)
        model = SSAForecaster(n_bootstraps=10, random_state=0, **options).fit(series[:240])
        low, high = model.forecast(24, n_members=200).interval(0.9)
        inside.append((low <= series[240:]) & (series[240:] <= high))
    assert 0.85 <= np.mean(inside) <= 0.95


def test_validation_finds_the_cycles_and_no_more():
    model = SSAForecaster(random_state=0).fit(SIGNAL + 0.5 * red(1, 0))
    periods = np.sort(2 * np.pi / np.angle(model.roots_[model.roots_.imag > 0]))
    assert_allclose(periods, [12, 31], rtol=0.03)
    assert model.validation_results_["n_bootstraps"].sum() == 20
    assert SSAForecaster(random_state=0).fit(red(1, 0)).n_components_ == 0


@pytest.mark.parametrize("method", METHODS)
def test_the_forecast_starts_where_a_boom_ends(method):
    prices = 100 + (0.5 + 0.1 * red(2, 0.95) + 3 * np.exp((T - T[-1]) / 10)).cumsum()
    smoothed = fc.SSADecomposer(60, 2).fit(prices[None]).extrapolate(prices, 1, method)
    first = SSAForecaster(60, 2, method=method, random_state=0).fit(prices).forecast(1).median()
    assert smoothed < prices[-1] - 5
    assert_allclose(first - prices[-1], prices[-1] - prices[-2], atol=1)


def test_growth_is_limited_to_what_the_record_can_show():
    roots = stable_roots(np.linalg.qr(np.column_stack([1.3 ** T[:20], 0.9 ** T[:20]]))[0].T, length=200)
    assert_allclose(roots, [100 ** (1 / 200), 0.9])
    everything = np.sort(np.abs(np.roots(np.append(1, -recurrence(basis_of(roots, 20))[::-1]))))
    assert_allclose(everything[-1], roots[0].real)
    assert everything[-2] < 1


def test_too_many_components_do_not_explode():
    series = np.append(red(3)[:150], [4, 9, 20])
    members = SSAForecaster(40, 25, random_state=0).fit(series).forecast(600, n_members=40).members
    assert np.abs(members).max() < 40


def test_bootstraps_differ_and_the_noise_keeps_its_persistence():
    model = SSAForecaster(72, 5, random_state=0).fit(SIGNAL + 0.3 * red(4, 0.7))
    assert len({own.signal.basis[0, 0] for own in model.models_}) == 20
    assert_allclose(np.corrcoef(model.forecast(12, n_members=2000).members[:, -2:].T)[0, 1], 0.7, atol=0.12)


def test_units_do_not_count():
    plain, moved = (
        SSAForecaster(random_state=0).fit(series).forecast(6).members for series in (NOISY, 5e6 + 40 * NOISY)
    )
    assert_allclose((moved - 5e6) / 40, plain, atol=1e-6)


class TestHistory:
    MODEL = SSAForecaster(48, 5, random_state=0).fit(NOISY[:200])

    def test_a_later_stretch_needs_no_dates(self):
        assert_allclose(self.MODEL.forecast(12, history=SIGNAL[150:247]).median(), SIGNAL[247:259], atol=0.4)

    def test_a_short_one_is_refused(self):
        with pytest.raises(ValueError, match=r"spans 30 values.*longer history"):
            self.MODEL.forecast(3, history=NOISY[:30])

    def test_a_gap_at_the_end_is_forecast_through(self):
        late = self.MODEL.forecast(3, history=np.append(NOISY[:220], [np.nan] * 4))
        assert_array_equal(late.members, self.MODEL.forecast(7, history=NOISY[:220]).members[:, 4:])

    def test_no_origin_sees_what_follows_it(self):
        holed = np.where(np.isin(T, [0, 5, 190, 207, 208, 209, 210, 211]), np.nan, NOISY)
        spoiled = np.append(holed[:210], holed[210:] + 3)
        one, other = (from_origins(self.MODEL, series, [200, 210, 230], 4, 20)[0] for series in (holed, spoiled))
        assert_array_equal(one[:2], other[:2])
        assert not np.allclose(one[2], other[2])


def test_gaps_in_training_cost_little():
    holed = np.where((T % 37 < 3) | (T % 41 == 9), np.nan, NOISY)
    forecast = SSAForecaster(random_state=0).fit(holed[:240]).forecast(24)
    assert np.abs(forecast.median() - SIGNAL[240:]).mean() < 0.4


def test_log_bounds_and_default_horizon():
    growth = np.exp(SIGNAL / 5)
    model = SSAForecaster(40, 5, log=True, horizon=24, bounds=(0, 8), random_state=0).fit(growth[:240])
    assert_allclose(model.forecast().median(), growth[240:].clip(max=8), rtol=1e-5)


def test_a_backtest_and_a_search():
    sea = fc.datasets.load_nino12(as_series=True)[:300]
    grid = {"n_components": [0, 2]}
    search = GridSearchCV(SSAForecaster(24, random_state=0), grid, cv=TimeSeriesSplit(2, test_size=60)).fit(sea)
    assert search.best_params_ == {"n_components": 2}
    replay = fc.backtest(search.best_estimator_, sea, 6, origins=5, n_members=100)
    assert replay.crps() < 0.6 * sea.std()


@pytest.mark.parametrize(
    "series", [np.full(30, 7.0), np.arange(10.0), np.tile([1.0, 4], 8)], ids=["level", "line", "saw"]
)
def test_plain_short_series(series):
    expected = series[-2:] + (series[-1] - series[-3])
    assert_allclose(SSAForecaster(random_state=0).fit(series).forecast(2).median(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"window_length": 300}, "needs 303"),
        ({"window_length": 10, "n_components": 10}, "longer window"),
        ({"n_components": 0.9}, "integer"),
        ({"method": "linear"}, "vector"),
        ({"log": True}, "positive"),
        ({"n_bootstraps": 0}, "n_bootstraps"),
    ],
)
def test_bad_settings(params, message):
    with pytest.raises(ValueError, match=message):
        SSAForecaster(**params).fit(NOISY)
