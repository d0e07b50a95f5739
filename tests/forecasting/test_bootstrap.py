"""The bootstrap of recent values, alone and in the defaults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.forecasting.models.bootstrap import BootstrapForecaster
from sklearn_ensemble_fc.kernels.bootstrap import RecentBootstrap

NOISE = np.random.default_rng(0).normal(size=400)
ZIGZAG = (-1.0) ** np.arange(60) * np.arange(1, 61)  # it has no persistence, and each value tells its step


def draw(values, origins, n_members, horizon):
    return RecentBootstrap().draw(values, np.array(origins), n_members, horizon, np.random.default_rng(0))


def test_the_chance_of_going_further_back_falls_as_one_over_the_age():
    ages = 61 - np.abs(draw(ZIGZAG, [60], 20_000, 1)).ravel()
    some = np.array([1, 4, 12, 40, 59])
    assert_allclose((ages[:, None] <= some).mean(axis=0), some / (some + 4) / (59 / 63), atol=0.01)


def test_a_member_replays_the_history_up_to_its_origin_and_then_goes_back_again():
    for origin, steps in zip((20, 60), np.abs(draw(ZIGZAG, [20, 60], 50, 30))):
        assert steps.max() == origin
        assert_array_equal(np.diff(steps) == 1, steps[:, :-1] < origin)


def test_a_member_fades_from_the_latest_value_to_its_replay_and_a_gap_counts_as_leads():
    values = np.array([0.0, 1, 3, 4])
    centred = values - values.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred)
    for gap in (0, 2):
        found = draw(np.append(values, np.full(gap, np.nan)), [4 + gap], 200, 1)
        assert_allclose(np.unique(found), values[1:] + correlation ** (1 + gap) * (4 - values[:-1]))


def test_a_fixed_season_is_continued_exactly():
    season = np.tile([1.0, 5, 2, 8], 9)
    forecast = BootstrapForecaster(4).fit(season[:22]).forecast(6, history=season[:29], n_members=5)
    assert_allclose(forecast.members, np.tile(season[29:35], (5, 1)))


@pytest.mark.slow
def test_it_keeps_the_contract():
    assert fc.check_forecaster(BootstrapForecaster()) is None


@pytest.mark.parametrize(("levels", "rises"), [([0, 1, 3, 2, 4, 5, 7, 9], True), ([5, 1, 0, 2, 6, 3, 7, 9], False)])
def test_the_default_follows_a_level_that_shifted_after_its_fit_and_ignores_spikes(levels, rises):
    values = 0.3 * NOISE[:200] + np.repeat(levels, 25) + 5 * (NOISE[200:] > 1.7)
    model = fc.AutoForecaster(6, period=None, random_state=0).fit(values[:165])
    weight = dict(zip(model.names_, model.weights_)).get("bootstrap of recent values", 0)
    assert weight == 0 if rises else weight > 0.2
    assert_allclose(model.forecast(history=values[:195]).median(), 9, atol=0.5)


def test_the_default_leaves_a_steady_rise_to_other_models():
    model = fc.AutoForecaster(6, random_state=0).fit(np.arange(40) + NOISE[:40])
    assert "bootstrap of recent values" not in [row["name"] for row in model.candidates_]


@pytest.mark.parametrize("gap", [0, 2])
def test_a_straight_line_is_continued_as_a_damped_trend(gap):
    line, moves = 7 - 0.5 * np.arange(30), np.cumsum(-0.5 * 0.8 ** np.arange(8))
    found = draw(np.append(line, np.full(gap, np.nan)), [13, 30 + gap], 5, 6)
    expected = np.array([line[12] + moves[:6], line[29] + moves[gap : 6 + gap]])
    assert_allclose(found, expected[:, None].repeat(5, axis=1), atol=1e-12)


def test_a_drift_is_the_mean_rise_between_eight_stretches_shrunk_by_its_variance():
    values = 0.02 * np.arange(280) + NOISE[:280]
    rises = np.diff(values[40:240].reshape(8, 25).mean(axis=1)) / 25
    expected = rises.mean() - 2 * rises.var(ddof=1) / 7 / rises.mean()
    assert 0 < expected < 0.95 * rises.mean()
    assert_allclose(RecentBootstrap().drifts(values, np.array([240])), expected)
    assert RecentBootstrap().drifts(NOISE, np.array([100, 400])).tolist() == [0, 0]
