import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from sklearn_ensemble_fc import datasets, diagnose
from sklearn_ensemble_fc.analysis.seasonal import Seasonal
from sklearn_ensemble_fc.kernels.dynamics.embedding import analog_skill, mutual_information
from sklearn_ensemble_fc.kernels.dynamics.states import States
from sklearn_ensemble_fc.series.reading import read_series

pytestmark = pytest.mark.slow

MONTHS = np.arange(144)


def quickly(series, **options):
    return diagnose(series, n_surrogates=19, random_state=0, **options)


def red(length, persistence=0.8, seed=0):
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(size=length))


def words(found):
    return " ".join(found.summary().split())


def test_henon_is_a_map_of_two_dimensions_that_is_soon_forgotten():
    found = quickly(datasets.make_henon(500), horizon=25)
    assert (found.delay, found.dimension_by_skill, found.dimension_by_false_neighbors) == (1, 2, 2)
    assert found.nonlinear_p_value == 0.05
    assert found.skill_by_lead[0] > 0.99 > 0.6 > found.linear_skill_by_lead[0]
    assert abs(found.skill_by_lead[-5:]).max() < 0.2
    assert "LocalPolyEnsemble" in words(found)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_lorenz_has_three_dimensions_and_its_known_delay(noise):
    found = quickly(datasets.make_lorenz(1000, noise=noise, random_state=0))
    assert 0.15 <= 0.05 * found.delay <= 0.2
    assert (found.dimension, found.dimension_by_false_neighbors, found.nonlinear_p_value) == (3, 3, 0.05)


def test_chaos_is_found_even_where_it_keeps_time_like_a_season():
    assert quickly(datasets.make_mackey_glass(700), period=99).nonlinear_p_value == 0.05


def test_chaos_is_found_under_a_season():
    found = quickly(3 * np.sin(np.arange(300) * np.pi / 6) + datasets.make_henon(300))
    assert (found.nonlinearity.periods, found.nonlinear_p_value) == ([12], 0.05)


def test_red_noise_is_linear_and_its_skill_decays_as_its_correlation():
    found = quickly(red(2000), horizon=4)
    assert_allclose(found.linear_skill_by_lead, 0.8 ** np.arange(1, 5), atol=0.07)
    assert found.dimension_by_false_neighbors is None
    assert "GaussianConditionalPredictor" in words(found)


def test_false_alarms_are_rare():
    shapes = [lambda noise: noise, np.exp, lambda noise: np.exp(0.3 * noise + 2 * (MONTHS % 12 < 3))] * 6
    found = (quickly(shape(red(144, seed=seed)), max_dimension=1) for seed, shape in enumerate(shapes))
    p_values = np.array([each.nonlinear_p_value for each in found])
    assert np.count_nonzero(p_values <= 0.05) <= 2
    assert p_values.mean() > 0.35


@pytest.mark.parametrize(
    ("series", "advice"),
    [
        (red(200, 0), "climatology"),
        (red(200, 1), "difference=True"),
        (np.arange(100.0), "difference=True"),
        (np.sin(np.arange(200) / 3), "A linear model"),
        (MONTHS % 12, "period=12"),
        (np.eye(60)[0], "climatology"),
    ],
)
def test_advice(series, advice):
    assert advice in words(quickly(series))


def test_units_change_nothing():
    series = datasets.load_sunspots()[:150] + red(150) / 100
    first, second = quickly(series), quickly(1e-6 * series + 5)
    assert repr(first) == repr(second)
    assert_allclose(first.to_frame(), second.to_frame(), atol=1e-6)


def test_mutual_information_of_gaussian_noise_is_the_closed_form():
    expected = -0.5 * np.log2(1 - 0.8 ** (2 * np.arange(1, 5)))
    assert_allclose(mutual_information(red(20_000))[:4], expected, atol=0.04)


def test_surrogates_keep_the_values_the_spectrum_and_the_season():
    series = red(1200) * (1 + (np.arange(1200) % 12 < 6)) + 4 * np.cos(np.arange(1200) * np.pi / 6)
    fakes = np.array(list(Seasonal.fit(read_series(series), [12]).surrogates(5, np.random.default_rng(0))))
    assert_array_equal(np.sort(fakes), np.tile(np.sort(series), (5, 1)))
    for lag in (1, 3, 12):
        assert_allclose(np.mean(fakes[:, lag:] * fakes[:, :-lag]), np.mean(series[lag:] * series[:-lag]), atol=0.5)
    assert_allclose(fakes.reshape(-1, 12).mean(axis=0), series.reshape(-1, 12).mean(axis=0), atol=0.5)
    assert_allclose(fakes.reshape(-1, 12).std(axis=0), series.reshape(-1, 12).std(axis=0), rtol=0.25)
    assert abs(np.corrcoef(np.diff(series, 3), np.diff(fakes[0], 3))[0, 1]) < 0.15


@pytest.mark.parametrize("radius", [0, 3, 20])
def test_neighbours_come_from_other_times(radius):
    states = States.embed(red(120, 1), np.arange(2, 120), 2, 2)
    distances = np.where(abs(states.times - states.times[:, None]) > radius, cdist(states.points, states.points), 1e9)
    assert_array_equal(states.nearest(states, 4, radius, 2**20)[1], distances.argsort(axis=1)[:, :4])


def test_dates_table_and_plot():
    found = quickly(datasets.load_sunspots(as_series=True), max_values=120, delay=2, max_dimension=3)
    assert list(found.dates) == list(datasets.load_sunspots(as_series=True).index[-120:])
    assert repr(found).startswith("Diagnosis(delay=2, dimension=")
    assert_array_equal(found.to_frame()["false_neighbors"].dropna(), pd.Series(found.false_neighbors))
    axes = found.plot()
    assert_array_equal(axes[2].lines[0].get_ydata(), found.skill_by_lead)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (red(49), {}, "needs at least 50"),
        (np.ones(80), {}, "constant"),
        (np.append(red(80), np.nan), {}, "fill_gaps"),
        (red(80), {"delay": 7}, "delay=7 needs 84 values"),
        (red(80), {"horizon": 21}, "horizon=21 needs 84"),
        (red(80), {"period": 52}, "two whole cycles"),
        (red(80), {"n_surrogates": 5}, "n_surrogates"),
    ],
)
def test_bad_input(series, options, message):
    with pytest.raises(ValueError, match=message):
        diagnose(series, **options)


def _digits(values):
    return np.array([float(f"{value:.2g}") for value in values])


@pytest.mark.parametrize(
    ("make", "written"),
    [
        (datasets.make_henon, lambda values: values.round(2)),
        (datasets.make_henon, lambda values: 0.3048 * values.round(2) + 7),
        (datasets.make_henon, _digits),
        (datasets.make_lorenz, np.round),
    ],
)
def test_rounding_does_not_raise_the_dimension(make, written):
    assert diagnose(written(make(1200)), n_surrogates=19, random_state=0).dimension in (2, 3)


def test_tied_states_are_not_all_matched_to_the_start_of_the_record():
    """Each of three values is followed by the next, except in the first steps, which run backwards."""
    values = np.r_[-np.arange(60.0), np.arange(1140.0)] % 3
    assert analog_skill(values, np.arange(1199), 1, 1, np.array([1]), 2**24)[0] > 0.5
