"""Forecast.given, against the conditional normal distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import toeplitz

from sklearn_ensemble_fc import Forecast, metrics

DATES = pd.date_range("2030-03", periods=6, freq="MS")
COVARIANCE = toeplitz(0.8 ** np.arange(6))


def normal(n_members=4000, horizon=6, persistence=0.8, seed=0):
    root = np.linalg.cholesky(toeplitz(persistence ** np.arange(horizon)))
    return np.random.default_rng(seed).normal(size=(n_members, horizon)) @ root.T


@pytest.mark.parametrize("noise", [0, 0.7])
@pytest.mark.parametrize("leads", [[1], [0, 1, 4]])
def test_the_mean_and_covariance_are_the_closed_form(noise, leads):
    values = np.array([1.5, -0.5, 1])[: len(leads)]
    gain = COVARIANCE[:, leads] @ np.linalg.inv(COVARIANCE[np.ix_(leads, leads)] + noise**2 * np.eye(len(leads)))
    given = Forecast(normal(), DATES).given(pd.Series(values, DATES[leads])[::-1], noise)
    assert_allclose(given.mean(), gain @ values, atol=0.06)
    assert_allclose(np.cov(given.members.T), COVARIANCE - gain @ COVARIANCE[leads], atol=0.05)
    assert_array_equal(given.index, DATES)


def test_each_member_keeps_its_own_surprise():
    members = normal()
    forecast = Forecast(members)
    given = forecast.given([np.nan, 2])
    assert_array_equal(given.members[:, 1], 2)
    assert_allclose(given.members[:, 2], members[:, 2] + 0.8 * (2 - members[:, 1]), atol=0.1)
    assert_array_equal(forecast.members, members)


@pytest.mark.parametrize(("scale", "shift"), [(1e10, 0), (1e-10, 0), (-2, -1e6)])
def test_shift_and_scale_carry_through(scale, shift):
    members, values = normal(30), np.array([1.0, 0.5])
    moved = Forecast(members * scale + shift).given(values * scale + shift, 0.2 * abs(scale))
    assert_allclose((moved.members - shift) / scale, Forecast(members).given(values, 0.2).members, atol=1e-6)


@pytest.mark.parametrize(("persistence", "most"), [(0, 1.03), (0.95, 0.7)])
def test_fewer_members_than_known_leads_stay_sound(persistence, most):
    paths = normal(30 * 16, 33, persistence).reshape(30, 16, 33)
    outcomes, raw = paths[:, 0, 30:], paths[:, 1:, 30:]
    given = np.array([Forecast(own[1:]).given(own[0, :30]).members[:, 30:] for own in paths])
    assert metrics.crps(outcomes, given) < most * metrics.crps(outcomes, raw)
    assert metrics.coverage(outcomes, given, 0.9) > metrics.coverage(outcomes, raw, 0.9) - 0.1


def test_a_chance_fit_does_not_narrow_the_members():
    """Three known leads explain the rest but for a variance of 0.01, which a fit to 12 members understates."""
    paths = normal(60 * 12, 4, 0).reshape(60, 12, 4)
    paths[..., 3] = paths[..., :3].sum(axis=2) + 0.1 * paths[..., 3] - 20
    assert np.mean([Forecast(own).given([0, 0, 0]).members[:, 3].var(ddof=1) for own in paths]) > 0.01


def test_a_skewed_flow_is_conditioned_as_a_lognormal():
    given = Forecast(np.exp(normal())).given([0.3])
    levels = [0.05, 0.5, 0.95]
    assert_allclose(given.quantile(levels)[:, 1], np.exp(stats.norm(0.8 * np.log(0.3), 0.6).ppf(levels)), rtol=0.07)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mass_at_a_bound_stays_one(sign):
    forecast = Forecast(sign * (np.maximum(normal(), 0) - 7))
    after_wet, after_dry = (sign * forecast.given([sign * (value - 7)]).members + 7 for value in (1, 0))
    assert after_wet.min() == after_dry.min() == 0
    assert_allclose(np.mean(after_wet[:, 1] == 0), stats.norm.cdf(-0.8 / 0.6), atol=0.04)
    assert_allclose(np.mean(after_dry[:, 1] == 0), 0.5 + np.arcsin(0.8) / np.pi, atol=0.04)


def test_zero_is_a_bound_unless_something_says_otherwise():
    members = 10 + normal(50, 2, 0.9) * [1, 3]
    assert Forecast(members).given([5]).members.min() == 0
    assert Forecast(members).given([5], bounds=(None, None)).members.min() < 0
    assert Forecast(members, history=[3, -1, 4]).given([5]).members.min() < 0
    assert Forecast(members).given([-1]).members[:, 1].max() < 0
    assert Forecast(members).given([14], bounds=(None, 20)).members.max() == 20


def test_leads_that_say_nothing_change_only_themselves():
    members = normal(20) * [0, 1, 1, 1, 1, 0]
    assert_array_equal(Forecast(members).given([-3]).members[:, 1:], members[:, 1:])
    assert_array_equal(Forecast(members).given([np.nan, 1]).members[:, 5], 0)
    assert_array_equal(Forecast([[1, 2]]).given([5]).members, [[5, 2]])
    assert_array_equal(Forecast(members).given(np.arange(6)).members, np.tile(np.arange(6), (20, 1)))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([np.nan], {}, "nothing to condition on"),
        ([np.inf], {}, "values reaches"),
        ([1], {"noise": -1}, "noise must be"),
        ([-9], {"bounds": (-5, 5)}, "outside bounds"),
        (pd.Series([1.0], pd.to_datetime(["2020-01-01"])), {}, "2020-01-01"),
    ],
)
def test_bad_values_are_named(values, options, message):
    with pytest.raises(ValueError, match=message):
        Forecast(normal(9), DATES).given(values, **options)
