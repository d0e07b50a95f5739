import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ensemble_fc.forecasting.transforms.spells import Spells
from sklearn_ensemble_fc.forecasting.transforms.support import Support
from sklearn_ensemble_fc.kernels.pooling import share_out, stretch
from sklearn_ensemble_fc.series.record import Record

find_launch = Spells().leading_zeros
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=700)
RAIN = np.maximum(NOISE, 0) ** 2
GRID = np.linspace(-30, 30, 601)


@pytest.mark.parametrize(
    ("values", "bounds", "words"),
    [
        (NOISE, None, "real numbers"),
        (NOISE.round(), None, "whole numbers"),
        (np.exp(NOISE), None, "real numbers above 0"),
        (RAIN, None, "real numbers from 0"),
        (RAIN.round(), None, "whole numbers from 0"),
        (np.linspace(50, 3, 700) + NOISE / 2, None, "real numbers"),
        (NOISE.clip(max=1), (-9, 1), "real numbers above -9 up to 1"),
        (np.exp(NOISE) * (np.arange(700) % 7 > 0), None, "real numbers above 0, zero in 1 of every 7 steps"),
        (RAIN * (NOISE > 1.5), None, "real numbers from 0"),
    ],
)
def test_what_a_record_shows(values, bounds, words):
    assert str(Support().learn(Record(values), [7], bounds)) == words


def test_members_never_reach_a_floor_that_the_record_has_not():
    bent = Support().learn(Record(2 + np.abs(NOISE))).bend(GRID)
    assert bent.min() > 0
    assert (np.diff(bent) > 0).all()
    assert_array_equal(bent[GRID > 1.1], GRID[GRID > 1.1])


@pytest.mark.parametrize("offset", [-0.7, 0.7])
@pytest.mark.parametrize("whole", [False, True])
def test_zeros_come_as_often_as_they_did_in_validation(offset, whole):
    values = np.ceil(RAIN) if whole else RAIN
    paths = np.random.default_rng(1).normal(offset, 1, (700, 50, 1))
    members = Support().learn(Record(values)).calibrated(paths, values[:, None], 1e6).apply(paths, np.arange(1))
    assert_allclose(np.mean(members == 0), np.mean(values == 0), atol=0.005)
    assert members.min() == 0


@pytest.mark.parametrize("factor", [0.5, 2.5])
def test_a_stretch_neither_crosses_a_bound_nor_lifts_members_off_it(factor):
    paths = np.sort(NOISE.clip(-0.5, 1))[None, :, None]
    stretched = stretch(paths, factor, -0.5, 1)
    assert_array_equal(stretched == -0.5, paths == -0.5)
    assert_allclose(stretched[paths == 1], 1)
    assert (np.diff(stretched, axis=1) >= 0).all()
    middle = slice(340, 360)
    assert_allclose(np.ptp(stretched[0, middle]) / np.ptp(paths[0, middle]), factor, rtol=0.1)


def test_heavy_tails_are_drawn_in_until_records_are_rare():
    rng = np.random.default_rng(2)
    values, paths = rng.normal(size=3000), rng.standard_t(6, (50, 100, 30))
    members = Support().with_tails(values, paths).spread(paths, np.ones(30))
    assert np.mean(paths.max(axis=2) > values.max()) > 0.1
    assert 0 < np.mean(members.max(axis=2) > values.max()) <= 0.02
    assert 0 < np.mean(members.min(axis=2) < values.min()) <= 0.02
    assert_allclose(members[np.abs(paths) < 2], paths[np.abs(paths) < 2])
    assert_allclose(Support().with_tails(values, paths).spread(paths + 50, np.ones(30)), paths + 50)
    assert members.max() < values.max() + 2 < paths.max()
    assert [tail.factor for tail in Support().with_tails(values, 0.9 * rng.normal(size=paths.shape)).tails] == [1, 1]


def test_a_launch_is_a_run_of_zeros_that_never_recurs():
    assert find_launch(np.r_[np.zeros(30), np.exp(NOISE[:20])]) == 30
    assert find_launch(np.r_[np.zeros(30), RAIN[RAIN.argmax() :][:40]]) == 30
    assert find_launch(np.r_[np.zeros(60), 6, np.zeros(9), 6]) == 0
    assert find_launch(np.r_[np.zeros(8), 1, RAIN * (NOISE > 1)]) == 0


def test_few_members_are_shared_fairly_on_average():
    weights = np.array([0.9, 0.06, 0.04])
    counts = [share_out(weights, 3, rounding) for rounding in np.arange(1000) / 1000]
    assert_allclose(np.mean(counts, axis=0), 3 * weights, atol=2e-3)
