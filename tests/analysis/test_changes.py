import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hankel
from scipy.signal import lfilter

from sklearn_ensemble_fc import find_changes

pytestmark = pytest.mark.slow

T = np.arange(300)
AFTER = T >= 170
NOISE = np.random.default_rng(0).normal(size=300)


def sine(period, phase=0):
    return np.sin(2 * np.pi * T / period + phase)


CHANGED = {
    "period": np.where(AFTER, sine(8), sine(12)) + 0.2 * NOISE,
    "amplitude": (3 - 2 * AFTER) * sine(12) + 0.2 * NOISE,
    "phase": sine(12, 2 * AFTER) + 0.2 * NOISE,
    "level": 2.5 * AFTER + NOISE,
    "less noise": (4 - 3 * AFTER) * NOISE,
}


@pytest.mark.parametrize("kind", CHANGED)
def test_each_kind_is_found_once_and_placed(kind):
    found = find_changes(CHANGED[kind], n_surrogates=15)
    assert_allclose(found.positions, [170], atol=4)
    assert found.p_values[0] < 0.05


def test_several_come_strongest_first():
    found = find_changes(2 * (T >= 100) + 6 * (T >= 210) + 0.5 * NOISE, n_surrogates=15)
    assert_allclose(found.positions, [210, 100], atol=2)


@pytest.mark.parametrize("persistence", [0, 0.7])
def test_noise_seldom_has_one(persistence):
    noises = lfilter([1], [1, -persistence], np.random.default_rng(1).normal(size=(30, 150)))
    assert sum(len(find_changes(noise, n_surrogates=12).positions) > 0 for noise in noises) <= 4


@pytest.mark.parametrize(
    "series", [sine(12.3), 1.0 * T, 0.02 * T + sine(12) + 0.3 * NOISE], ids=["sine", "line", "both"]
)
def test_a_steady_signal_has_none(series):
    found = find_changes(series, n_surrogates=15)
    assert repr(found) == "Changes(none in 300 values)"
    assert found.to_frame().empty


class TestResult:
    SERIES = pd.Series(CHANGED["period"], pd.date_range("1990", periods=300, freq="MS"))
    FOUND = find_changes(SERIES, 20, 2, stretch_length=50, n_surrogates=15)

    def test_dates(self):
        assert self.FOUND.dates[0] == self.FOUND.to_frame()["date"][0] == self.SERIES.index[self.FOUND.positions[0]]
        assert repr(self.FOUND) == f"Changes(at {self.FOUND.dates[0]:%Y-%m-%d} in 300 values)"

    def test_the_matrix_is_the_written_out_one(self):
        values = self.SERIES.to_numpy() - self.SERIES.mean()
        base, tested = (hankel(part[:20], part[19:]) for part in (values[:50], values[-50:]))
        mean = base.mean(axis=1, keepdims=True)
        rest = np.linalg.svd(base - mean)[0][:, 2:]
        assert_allclose(self.FOUND.matrix[0, -1], ((rest.T @ (tested - mean)) ** 2).sum() / (tested**2).sum())

    def test_units_do_not_count(self):
        moved = find_changes(1e6 - 30 * self.SERIES, 20, 2, stretch_length=50, n_surrogates=15)
        assert_array_equal(moved.positions, self.FOUND.positions)
        assert_allclose(moved.scores, self.FOUND.scores, atol=1e-6)

    def test_plots(self):
        series, scores = self.FOUND.plot()
        assert series.lines[1].get_xdata()[0] == self.FOUND.dates[0]
        assert scores.lines[-1].get_ydata()[0] == self.FOUND.threshold
        assert_array_equal(self.FOUND.plot_matrix().collections[0].get_array(), self.FOUND.matrix)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((NOISE, 120), "needs 360"),
        ((NOISE, 10, 10), "at most 9"),
        ((np.ones(50),), "constant"),
        ((np.where(T == 5, np.nan, T),), "fill_gaps"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        find_changes(*arguments)
