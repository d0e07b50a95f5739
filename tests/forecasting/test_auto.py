import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import AutoForecaster, metrics
from sklearn_ensemble_fc.forecasting.models.structural import StructuralForecaster
from sklearn_ensemble_fc.forecasting.transforms.periods import find_periods
from sklearn_ensemble_fc.kernels import pooling
from sklearn_ensemble_fc.kernels.gaussian.structural import StructuralModel, factor_changes
from sklearn_ensemble_fc.series.reading import read_series

SEA = fc.datasets.load_nino12(as_series=True)


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def wave(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


def dated(values, freq):
    return pd.Series(values, pd.date_range("2001-01-01", periods=len(values), freq=freq))


@pytest.fixture(scope="module")
def fitted():
    return AutoForecaster(6, random_state=0).fit(SEA[:120])


@pytest.mark.parametrize(
    ("series", "period"),
    [
        (SEA, 12),
        (SEA.to_numpy(), 12),
        (fc.datasets.load_co2(), 12),
        (fc.datasets.load_co2("weekly", as_series=True), 365.2425 / 7),
        (dated(wave(40, 4) + 0.4 * noise(40), "QS"), 4),
        (dated(wave(200, 7) + noise(200), "D"), 7),
        (dated(3 * wave(2000, 365.2425) + noise(2000), "D"), 365.2425),
        (dated(wave(400, 24) + noise(400), "h"), 24),
        (np.tile([1, 5, 2, 8, 3], 20), 5),
        (wave(300, 9) + 2 * wave(300, 4.5) + noise(300) + 0.1 * np.arange(300), 9),
        (dated(noise(200), "MS"), None),
        (noise(300).cumsum(), None),
        (np.arange(100), None),
        (fc.datasets.make_lorenz(1000), None),
    ],
)
def test_the_period_is_found(series, period):
    assert find_periods(read_series(series)) == pytest.approx([period] if period else [])


def test_chaos_goes_to_the_nonlinear_models():
    series = fc.datasets.make_henon(200, noise=0.01, random_state=0)
    model = AutoForecaster(2, random_state=0).fit(series[:-2])
    assert model.candidates_[0]["name"].startswith(("local polynomial", "kernel"))
    assert_allclose(model.forecast().median(), series[-2:], atol=0.1)


def test_seasonal_growth_takes_a_logarithm():
    truth = 100 * np.exp(0.015 * np.arange(132) + 0.25 * wave(132, 12))
    model = AutoForecaster(12, random_state=0).fit((truth * np.exp(0.02 * noise(132)))[:120])
    assert "log" in model.candidates_[0]["settings"]
    assert_allclose(model.forecast().median(), truth[120:], rtol=0.08)


def test_a_changing_season_is_followed():
    truth = np.sin(2 * np.pi * np.arange(192) / 12 + np.linspace(0, 2, 192)) * 5
    forecast = AutoForecaster(12, period=12, random_state=0).fit((truth + 0.3 * noise(192))[:180]).forecast()
    assert_allclose(forecast.median(), truth[180:], atol=1.2)


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_leads_and_totals_have_an_honest_spread(persistence):
    series = lfilter([1], [1, -persistence], noise(400, 1))
    forecast = AutoForecaster(8, random_state=0).fit(series).forecast(n_members=4000)
    responses = np.tril(toeplitz(persistence ** np.arange(8)))
    assert_allclose(forecast.std(), np.linalg.norm(responses, axis=1), rtol=0.3)
    assert_allclose(forecast.members.sum(axis=1).std(), np.linalg.norm(responses.sum(axis=0)), rtol=0.3)


def test_intervals_hold_on_thirty_values():
    held = []
    for seed in range(12):
        series = noise(34, seed).cumsum() + noise(34, 100 + seed)
        held.append(metrics.coverage(series[30:], AutoForecaster(4, random_state=0).fit(series[:30]).forecast()))
    assert np.mean(held) > 0.78


@pytest.mark.parametrize(
    "series",
    [np.full(46, 0.1), np.zeros(46), np.tile([1.0, 5, 2], 22), 3 + 0.5 * np.arange(56)],
    ids=["constant", "zeros", "cycle", "line"],
)
def test_exact_patterns_continue_exactly(series):
    forecast = AutoForecaster(6, random_state=0).fit(series[:-6]).forecast()
    assert_allclose(forecast.interval(1), [series[-6:]] * 2, atol=1e-3 * series.std() + 1e-15)


@pytest.mark.parametrize("series", [np.sign(noise(80).round()), np.maximum(noise(80) - 1.2, 0)], ids=["three", "zeros"])
def test_few_distinct_values(series):
    forecast = AutoForecaster(4, bounds=(series.min(), None), random_state=0).fit(series).forecast()
    assert_allclose(forecast.mean(), series.mean(), atol=series.std())
    assert forecast.members.min() == series.min()


@pytest.mark.parametrize(("scale", "shift"), [(1e10, 0), (1e-10, 0), (1, 1e7)])
def test_shift_and_scale_carry_through(fitted, scale, shift):
    moved = AutoForecaster(6, random_state=0).fit(SEA[:120] * scale + shift)
    assert_allclose((moved.forecast().members - shift) / scale, fitted.forecast().members, atol=1e-4)


def test_an_outlier_at_the_end_then_a_long_horizon():
    members = AutoForecaster(6, random_state=0).fit(np.append(SEA[:70], 500)).forecast(450, n_members=50).members
    assert np.abs(members).max() < 5 * 500


def test_gaps_and_short_histories(fitted):
    holed = SEA[:130].mask(np.isin(np.arange(130), [30, 31, 127, 129]))
    for history in (holed, SEA[126:130]):
        assert_allclose(fitted.forecast(history=history).median(), SEA[130:136], atol=2.5)
    sparse = SEA[:130].mask(np.arange(130) % 5 == 4)
    assert_allclose(AutoForecaster(6, random_state=0).fit(sparse).forecast().median(), SEA[130:136], atol=2.5)


def test_summary_lists_every_candidate(fitted):
    text = fitted.summary()
    assert "period 12" in text
    assert all(name in text for name in ("structural", "gaussian, iterated", "analog"))
    assert sum(row["weight"] for row in fitted.candidates_) == pytest.approx(1)


def test_jobs_and_progress_change_nothing(fitted, capsys):
    parallel = AutoForecaster(6, n_jobs=2, progress=True, random_state=0).fit(SEA[:120])
    assert_array_equal(parallel.forecast().members, fitted.forecast().members)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "series", "message"),
    [
        (AutoForecaster(3), SEA[:2], r"has 2 observed values.*needs 3"),
        (AutoForecaster(0), SEA, "horizon"),
        (AutoForecaster(10**5), SEA, "beyond"),
        (AutoForecaster(3, period="monthly"), SEA, "period"),
        (AutoForecaster(3, bounds=(20, None)), SEA, "outside bounds"),
    ],
)
def test_bad_input(model, series, message):
    with pytest.raises(ValueError, match=message):
        model.fit(series)


class TestParts:
    @pytest.mark.parametrize("times", [np.arange(9), np.array([0, 1, 4, 5, 6, 8])])
    def test_the_structural_covariance_matches_its_state_equations(self, times):
        parameters = np.array([0.3, -0.2, -1, -2, -3, 0.5, 1.5])
        (white, persistent, level, slope, drift), (rho, phi) = np.exp(parameters[:5]), 1 / (1 + np.exp(-parameters[5:]))
        lags, summing = np.arange(9), np.tril(np.ones((9, 9)))
        steps = 2 * (level * np.eye(9) + slope * toeplitz(phi**lags) + drift)
        levels = white * np.eye(9) + persistent / (1 - rho) * toeplitz(rho**lags) + summing @ steps @ summing.T
        changes = np.diff(np.eye(9)[times], axis=0)
        factor = factor_changes(StructuralModel([]).variograms(parameters[None], 9)[0], times)
        assert_allclose(factor @ factor.T, changes @ levels @ changes.T, atol=1e-7)

    def test_the_structural_model_learns_a_random_walk(self):
        walk = noise(200, 3).cumsum()
        forecast = StructuralForecaster(random_state=0).fit(walk).forecast(9, n_members=4000)
        assert_allclose(forecast.std(), np.sqrt(np.arange(1, 10)), rtol=0.25)
        assert_allclose(forecast.mean()[0], walk[-1], atol=0.4)

    def test_weights_move_from_the_priors_to_the_best(self):
        losses, alike, priors = np.array([1.0, 1.1]), np.zeros((2, 2)), np.array([1.0, 3])
        assert_allclose(pooling.pool_weights(losses, alike, priors, 0), [0.25, 0.75])
        assert_allclose(pooling.pool_weights(losses, alike, priors, 100), [1, 0])
        assert pooling.pool_weights(losses, 1 - np.eye(2), priors, 20).min() > 0.3

    def test_distances_give_the_crps_of_a_pool(self):
        rng = np.random.default_rng(0)
        outcomes, one, other = rng.normal(size=(50, 2)), rng.normal(size=(50, 999, 2)), rng.normal(2, 3, (50, 999, 2))
        distance = pooling.distances_between([one, other], np.ones((50, 2), dtype=bool))[0, 1]
        expected = (metrics.crps(outcomes, one) + metrics.crps(outcomes, other)) / 2 - distance / 4
        assert_allclose(metrics.crps(outcomes, np.hstack([one, other])), expected, rtol=0.01)

    def test_calibration_finds_the_missing_spread_by_lead(self):
        rng = np.random.default_rng(0)
        paths, outcomes = rng.normal(size=(600, 60, 6)), rng.normal(size=(600, 6)) * np.repeat([0.7, 1.8], 3)
        assert_allclose(pooling.spread_factors(paths, outcomes, 1e4)[[0, -1]], [0.7, 1.8], rtol=0.25)
        assert_allclose(pooling.spread_factors(paths, outcomes, 1), 1.05, atol=0.03)
