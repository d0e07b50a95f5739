import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.forecasting.transforms.periods import find_periods
from sklearn_ensemble_fc.forecasting.transforms.seasons import adjustment
from sklearn_ensemble_fc.series.reading import read_series

YEAR = 365.2425


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def wave(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


def dated(values, freq):
    return pd.Series(values, pd.date_range("2001-01-01", periods=len(values), freq=freq))


def office(length, day=24):
    steps = np.arange(length)
    return 40.0 * ((steps % day > day / 3) & (steps % day < 0.75 * day) & (steps // day % 7 < 5)) + noise(length)


DAYS = pd.date_range("2015-01-01", "2019-12-31")
HOLIDAY = (DAYS.month == 7) & (DAYS.day == 14)


@pytest.mark.parametrize(
    ("series", "periods"),
    [
        (dated(office(700), "h"), [24, 168]),
        (office(700), [24, 168]),
        (office(2000, 48), [48, 336]),
        (dated(wave(1500, 7) + 2 * wave(1500, YEAR) + noise(1500), "D"), [7, YEAR]),
        (wave(4000, 7) + 4 * wave(4000, YEAR) + noise(4000), [7, YEAR]),
        (dated(3 * wave(1500, 24) + noise(1500), "h"), [24]),
        (dated(wave(1500, 168) + 0.3 * noise(1500), "h"), [168]),
        (pd.Series(30 * HOLIDAY + noise(len(DAYS)), DAYS), [YEAR]),
        (wave(300, 50) + 0.5 * noise(300), [50]),
        (fc.datasets.load_sunspots()[-100:], []),
        (fc.datasets.load_sunspots("monthly")[-1050:], []),
        (fc.datasets.load_sunspots("monthly"), []),
        (fc.datasets.make_mackey_glass(700, noise=0.03, random_state=0), []),
    ],
)
def test_each_season_must_add_to_the_others(series, periods):
    assert find_periods(read_series(series)) == pytest.approx(periods)


@pytest.mark.parametrize(("steps", "size"), [(slice(-1, None), 800), (slice(40, 41), -100), (slice(-20, None), 900)])
def test_an_outlier_or_a_shift_does_not_drown_a_season(steps, size):
    values = 100 + 10 * np.sin(np.arange(72) * np.pi / 6) + np.random.default_rng(0).normal(0, 2, 72)
    values[steps] += size
    assert find_periods(read_series(values)) == [12]


def test_red_noise_rarely_has_a_season():
    found = [find_periods(read_series(dated(lfilter([1], [1, -0.8], noise(900, seed)), "D"))) for seed in range(60)]
    assert np.mean([bool(periods) for periods in found]) < 0.12


def test_a_holiday_is_kept_while_noise_and_a_single_outlier_are_smoothed_away():
    truth = 3 * np.sin(2 * np.pi * DAYS.day_of_year / YEAR) + 2.0 * (DAYS.day_of_week == 6) - 8 * HOLIDAY
    values = truth + noise(len(DAYS)) + 20 * (DAYS == "2017-03-03")
    (seasons,) = adjustment(read_series(pd.Series(values, DAYS)), False, [7, YEAR]).parts
    errors = seasons.undo(np.zeros(len(DAYS)), np.arange(len(DAYS))) - (truth - np.mean(truth))
    assert np.std(errors) < 0.2  # the plain means of five years would miss by 0.45
    assert_allclose(errors[HOLIDAY], 0, atol=1.2)
    assert np.abs(errors[DAYS == "2017-03-03"]) < 1.5
