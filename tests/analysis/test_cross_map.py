import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sklearn_ensemble_fc import cross_map
from sklearn_ensemble_fc.datasets import make_coupled_logistic

X, Y = make_coupled_logistic(600).T


def quickly(cause, effect, *arguments, **options):
    return cross_map(cause, effect, *arguments, **{"n_libraries": 3, "n_surrogates": 19, "random_state": 0} | options)


def red(seed, length=180):
    return lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=length))


def test_the_maps_follow_their_equations():
    x, y = make_coupled_logistic(50, coupling=(0.1, 0.02)).T
    assert_allclose(x[1:], (x * (3.8 - 3.8 * x - 0.02 * y))[:-1])
    assert_allclose(y[1:], (y * (3.7 - 3.7 * y - 0.1 * x))[:-1])


@pytest.mark.parametrize(
    ("dimension", "delay", "lag", "radius", "expected"),
    [(2, 1, 0, 0, 0.57991261), (3, 1, -1, 0, 0.78837585), (3, 2, -2, 5, 0.50300571), (2, 1, 2, 3, 0.18274477)],
)
def test_matches_pyedm(dimension, delay, lag, radius, expected):
    """Against pyEDM 2.5.7's CCM with every state in the library."""
    found = quickly(X[:200], Y[:200], dimension, delay=delay, lag=lag, exclusion_radius=radius)
    assert_allclose(found.skill[-1], expected, atol=1e-7)


def test_small_libraries_match_pyedm_within_sampling_error():
    found = quickly(X[:200], Y[:200], 3, lag=-1, library_sizes=[55, 23], n_libraries=100)
    assert_array_equal(found.library_sizes, [23, 55])
    assert_allclose(found.skill, [0.264, 0.454], atol=0.03)


def test_skill_converges_only_in_the_direction_of_the_forcing():
    forward, backward = quickly(X, Y), quickly(Y, X)
    assert (forward.dimension, forward.p_value) == (2, 0.05)
    assert forward.skill[0] < 0.3 < 0.8 < forward.skill[-1]
    assert backward.p_value > 0.2
    assert backward.skill.max() < 0.15


def test_two_way_forcing_shows_both_ways():
    x, y = make_coupled_logistic(600, coupling=(0.1, 0.02)).T
    strong, weak = quickly(x, y), quickly(y, x)
    assert strong.p_value == weak.p_value == 0.05
    assert strong.skill[-1] > weak.skill[-1] + 0.2


def test_the_best_lag_is_how_late_the_cause_acts():
    found = quickly(X[3:], Y[:-3], 2, lag=range(-6, 3))
    assert found.lag == -4
    assert found.skill[-1] == found.skill_by_lag.max()


def test_a_search_of_lags_raises_no_more_false_alarms():
    p_values = [quickly(red(seed), red(-seed + 99), 2, lag=range(-9, 9), n_libraries=1).p_value for seed in range(12)]
    assert np.mean(p_values) > 0.35


def test_a_shared_season_is_no_link():
    season = 3 * np.cos(np.arange(180) * np.pi / 6)
    pairs = [(season + red(seed), season + red(99 - seed)) for seed in range(12)]
    kept, lost = ([quickly(*pair, 2, period=period).p_value for pair in pairs] for period in ("auto", None))
    assert np.count_nonzero(np.array(kept) <= 0.05) <= 2
    assert np.mean(lost) < np.mean(kept)


def test_a_shared_trend_is_no_link():
    trend = np.arange(180) / 10
    found = [quickly(trend + red(seed), trend + red(99 - seed), 2, n_libraries=1) for seed in range(8)]
    assert min(each.skill[-1] for each in found) > 0.8
    assert np.mean([each.p_value for each in found]) > 0.3


def test_the_radius_removes_the_skill_of_mere_smoothness():
    cause, effect = (lfilter(np.hanning(30), 1, red(seed, 300)) for seed in (0, 1))
    assert quickly(cause, effect, 5).skill[-1] > 0.4 > quickly(cause, effect, 5, exclusion_radius=30).skill[-1]


def test_series_are_matched_by_date():
    frame = pd.DataFrame({"x": X, "y": Y}, pd.date_range("2001-01-01", periods=600))
    found = quickly(frame["x"][20:], frame["y"][:250], 2, lag=-1)
    assert_array_equal(found.dates, frame.index[20:250])
    assert_array_equal(found.skill, quickly(X[20:250], Y[20:250], 2, lag=-1).skill)
    assert_array_equal(found.skill, quickly(frame["x"][:250], frame["y"][20:], 2, lag=-1).skill)
    assert_allclose(pd.Series(found.estimates).corr(pd.Series(X[20:250])), found.skill[-1])
    assert repr(found).startswith("CrossMap(x → y: skill from")


def test_a_gap_costs_only_the_states_that_it_touches():
    cause, effect = X.copy(), Y.copy()
    cause[100], effect[300] = np.nan, np.nan
    found = quickly(cause, effect)
    assert (found.library_sizes[-1], found.p_value) == (599 - 1 - 2, 0.05)


def test_units_change_nothing():
    assert_allclose(quickly(1e9 * X - 3, 1e-9 * Y).skill, quickly(X, Y).skill, atol=1e-9)


def test_table_and_plots():
    forward, backward = (quickly(*pair, 2, lag=[-1, 0]) for pair in [(X[:99], Y[:99]), (Y[:99], X[:99])])
    assert_array_equal(forward.to_frame()["skill"], forward.skill)
    first, second = backward.plot(forward.plot()).lines
    assert_array_equal(second.get_xydata().T, [backward.library_sizes, backward.skill])
    assert first.get_color() != second.get_color()
    assert_array_equal(forward.plot_lags().lines[0].get_ydata(), forward.skill_by_lag)


def dated(values, start, freq="D"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq))


@pytest.mark.parametrize(
    ("cause", "effect", "options", "message"),
    [
        (X, Y[1:], {}, "600 values and the effect 599"),
        (dated(X, "2001"), dated(Y, "2011"), {}, "overlap"),
        (dated(X, "2001"), dated(Y, "2001", "2D"), {}, "one calendar"),
        (X[:15], Y[:15], {}, "14 complete states"),
        (X, Y, {"exclusion_radius": 300}, "604 are needed"),
        (np.ones(600), Y, {}, "cause is constant"),
        (X, Y, {"lag": 0.5}, "lag must be"),
        (X, Y, {"library_sizes": [10, 9999]}, "from 4 to the 599 states"),
    ],
)
def test_bad_input(cause, effect, options, message):
    with pytest.raises(ValueError, match=message):
        cross_map(cause, effect, **options)
