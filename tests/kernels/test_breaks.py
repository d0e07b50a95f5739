import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sklearn_ensemble_fc.kernels.breaks import BreakFinder

find_breaks = BreakFinder().find


def noise(length=200, seed=0):
    return np.random.default_rng(seed).normal(size=length)


@pytest.mark.parametrize(("size", "lasted"), [(100, 12), (-30, 3), (8, 40), (-8, 10)])
def test_the_past_moves_to_a_level_that_has_lasted(size, lasted):
    found = find_breaks(noise() + size * (np.arange(200) >= 200 - lasted))
    assert (found.last_shift, found.pending) == (200 - lasted, 0)
    assert_allclose(found.corrections, size * (np.arange(200) < 200 - lasted), atol=2)


@pytest.mark.parametrize("length", [1, 2, 6])
def test_an_episode_is_taken_out_and_nothing_else_moves(length):
    inside = (np.arange(200) >= 80) & (np.arange(200) < 80 + length)
    found = find_breaks(noise() + 50 * inside)
    assert_allclose(found.corrections[inside], -50, atol=3)
    assert not found.corrections[~inside].any()


def test_a_last_jump_is_more_likely_to_last_the_longer_it_has():
    one, two = (find_breaks(noise() + 50 * (np.arange(200) >= 200 - count)) for count in (1, 2))
    assert_allclose([one.pending, two.pending], 50, atol=4)
    assert 0 < one.chance < two.chance <= 0.5


def test_a_wandering_series_mostly_keeps_a_last_jump_and_may_change_pace():
    walk = np.cumsum(1 + noise())
    assert find_breaks(walk + 50 * (np.arange(200) == 199)).chance > 0.5
    assert not find_breaks(walk + np.r_[np.zeros(198), 50, 90]).corrections.any()


def test_a_shock_that_dies_away_is_no_shift():
    assert not find_breaks(noise() + lfilter([60], [1, -0.85], np.arange(200) == 150)).corrections.any()


@pytest.mark.parametrize("length", [15, 40, 300])
@pytest.mark.parametrize("shape", [np.asarray, np.cumsum, lambda x: np.exp(np.cumsum(0.03 + 0.03 * x))])
def test_ordinary_series_rarely_break(shape, length):
    assert np.mean([find_breaks(shape(noise(length, seed))).corrections.any() for seed in range(100)]) <= 0.02
