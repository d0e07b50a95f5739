import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.analysis.gaps.trials import hidings, runs
from sklearn_ensemble_fc.kernels.autoregression import bridge_gaps, fit_autoregression

pytestmark = pytest.mark.slow

T = np.arange(400)


def sine(period):
    return np.sin(2 * np.pi * T / period)


def red(seed, length=400, persistence=0.8):
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(size=length))


def error(filled, true, holed):
    return np.sqrt(np.mean(np.asarray(filled - true)[np.isnan(np.asarray(holed))] ** 2))


@pytest.mark.parametrize("options", [{}, {"window_length": 40, "n_components": 4}])
def test_restores_a_finite_rank_series(options):
    series = sine(19) + 0.01 * T
    holed = np.where(np.isin(T, [0, 3, *range(100, 115), 399]), np.nan, series)
    filled = fc.fill_gaps(holed, **options)
    assert_allclose(filled, series, atol=1e-5)
    assert_array_equal(filled[~np.isnan(holed)], holed[~np.isnan(holed)])
    assert np.isnan(holed).sum() == 18


def test_beats_interpolation_on_real_data_and_restores_dates():
    sea = fc.datasets.load_nino12(as_series=True)
    absent = sea.index[np.isin(np.arange(len(sea)) % 90, range(40, 46))]
    filled, line = fc.fill_gaps(sea.drop(absent)), sea.mask(sea.index.isin(absent)).interpolate()
    pd.testing.assert_index_equal(filled.index, sea.index)
    assert (filled - sea).abs().sum() < 0.5 * (line - sea).abs().sum()


def test_long_gaps_in_a_spring_flood_beat_the_day_of_year_mean():
    days = pd.date_range("1990", "2005-12-31")
    flood = 1 + 8 * np.exp(-(((days.day_of_year - 165) / 35) ** 2))
    river = pd.Series(flood * np.exp(0.04 * red(0, len(days), 0.98)), days)
    holed = river.mask((days.year % 3 == 0) & (days.day_of_year >= 130) & (days.day_of_year < 250))
    usual = holed.groupby(days.day_of_year).transform("mean")
    assert error(fc.fill_gaps(holed), river, holed) < error(usual + (holed - usual).interpolate(), river, holed)


def test_a_bridge_is_the_gaussian_conditional_mean():
    holed = np.where((T > 30) & (T % 50 < 7) | (T > 395), np.nan, red(1))
    model, gaps = fit_autoregression(holed, 1), np.isnan(holed)
    covariance, mean = toeplitz(model.weights[0] ** T), model.intercept / (1 - model.weights[0])
    expected = mean + covariance[gaps][:, ~gaps] @ np.linalg.solve(covariance[~gaps][:, ~gaps], holed[~gaps] - mean)
    pairs = ~gaps[1:] & ~gaps[:-1]
    assert_allclose([*model.weights, model.intercept], np.polyfit(holed[:-1][pairs], holed[1:][pairs], 1))
    assert_allclose(bridge_gaps(holed, 1)[gaps], expected)


def test_hidden_stretches_are_like_the_real_gaps():
    gaps = np.zeros((1200, 3), dtype=bool)
    gaps[310:340, :2] = True
    masks = list(hidings(gaps, 0, period=100))
    assert len(masks) == 4
    for hidden in masks:
        assert_array_equal(runs(hidden[:, 0]) % 100, [[10, 40]] * 4)
        assert_array_equal(hidden[:, 1], hidden[:, 0])
        assert not (hidden & gaps).any() | hidden[:, 2].any()


def test_units_do_not_count():
    holed = np.where(T % 60 < 9, np.nan, 3 * sine(12) + red(2))
    assert_allclose((fc.fill_gaps(1e7 + 50 * holed) - 1e7) / 50, fc.fill_gaps(holed), atol=1e-5)


def test_rain_is_never_negative():
    holed = np.where(T % 45 < 6, np.nan, np.maximum(red(3, persistence=0.9) + 3 * sine(12), 0))
    assert fc.fill_gaps(holed).min() == 0


@pytest.mark.parametrize(
    "holed", [[1, np.nan, 3], [np.nan, 2, np.nan, np.nan], np.where(T % 2, np.nan, T), np.where(T > 20, np.nan, red(4))]
)
def test_little_to_go_by(holed):
    filled = fc.fill_gaps(holed)
    assert np.nanmin(holed) - 2 <= filled.min() <= filled.max() <= np.nanmax(holed) + 2


@pytest.mark.parametrize(
    ("options", "message"),
    [({"period": 300}, "two full cycles"), ({"window_length": 400}, "401"), ({"n_components": 60}, "below 60")],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        fc.fill_gaps(np.where(T == 9, np.nan, T), **options)


class TestFrames:
    TRUE = pd.DataFrame(
        {"upper": red(5), "lower": 40 + 7 * np.roll(red(5), 1) + 0.5 * red(6), "other": red(7)},
        pd.date_range("1980", periods=400, freq="MS", name="month"),
    )
    HOLED = TRUE.assign(lower=TRUE["lower"].mask(T % 100 // 20 == 2))

    @pytest.mark.parametrize("options", [{}, {"n_components": 2}])
    def test_a_related_column_helps(self, options):
        filled, true, holed = fc.fill_gaps(self.HOLED, **options), self.TRUE["lower"], self.HOLED["lower"]
        assert error(filled["lower"], true, holed) < 0.15 * error(fc.fill_gaps(holed), true, holed)
        pd.testing.assert_frame_equal(filled.mask(self.HOLED.isna()), self.HOLED, check_freq=False)

    def test_an_unrelated_one_costs_little(self):
        true, holed = self.TRUE["lower"], self.HOLED["lower"]
        together = fc.fill_gaps(self.HOLED[["other", "lower"]])["lower"]
        assert error(together, true, holed) < 1.1 * error(fc.fill_gaps(holed), true, holed)

    def test_an_array_gives_the_same_columns(self):
        assert_allclose(fc.fill_gaps(self.HOLED.to_numpy()), fc.fill_gaps(self.HOLED))

    def test_absent_rows_return_and_flags_are_used_but_not_filled(self):
        flag = np.random.default_rng(0).random(400) < 0.2
        true = pd.DataFrame({"closed": flag, "sales": 0.1 * red(8) - 5 * flag}, self.TRUE.index)
        holed = true.assign(sales=true["sales"].mask(T % 30 == 7))
        filled = fc.fill_gaps(holed.drop(true.index[50]))
        assert error(filled["sales"], true["sales"], holed["sales"]) < 0.2
        assert filled.isna().sum().to_dict() == {"closed": 1, "sales": 0}

    def test_an_empty_column_is_named(self):
        with pytest.raises(ValueError, match="'other' has no observed value"):
            fc.fill_gaps(self.HOLED.assign(other=np.nan))


def _driven(transform):
    """A column that follows past rain through a curve, with long gaps. A line through the rain overshoots its ends."""
    rng = np.random.default_rng(3)
    rain = (rng.random(700) < 0.4) * rng.exponential(6, 700)
    wetness = np.convolve(rain, 0.85 ** np.arange(40))[:700] * rng.lognormal(0, 0.03, 700)
    truth = transform(wetness)
    return pd.DataFrame({"value": np.where(np.arange(700) % 100 >= 75, np.nan, truth), "rain": rain})


@pytest.mark.parametrize(
    ("transform", "low", "high"),
    [
        (lambda wetness: 1 + 0.03 * wetness**2, 0.5, np.inf),
        (lambda wetness: -1 - 0.03 * wetness**2, -np.inf, -0.5),
        (lambda wetness: 100 * np.tanh(wetness / 25), 0, 100),
        (lambda wetness: np.tanh(wetness / 25), 0, 1),
        (lambda wetness: np.minimum(300 + wetness, 333.3), 290, 333.3),
        (lambda wetness: 273 + 7 * np.tanh(wetness / 15), 270, 280.2),
    ],
    ids=["flow", "depth", "humidity", "share", "spillway", "saturating"],
)
def test_filled_values_keep_to_the_limits_of_the_record(transform, low, high):
    filled = fc.fill_gaps(_driven(transform))["value"]
    assert low <= filled.min() <= filled.max() <= high


def test_a_trend_is_continued_past_the_record_and_past_a_hundred():
    line = 20 + 0.5 * np.arange(170)
    assert_allclose(fc.fill_gaps(np.where(line < 99, line, np.nan), 20, 2), line, atol=1)
