import numpy as np
import pytest
import scoringrules
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.linear_model import Ridge

from sklearn_ensemble_fc import Forecast, metrics

RNG = np.random.default_rng(0)
OUTCOMES, MEMBERS = RNG.normal(size=(30, 4)), RNG.normal(size=(30, 11, 4))


@pytest.mark.parametrize(("fair", "estimator"), [(False, "nrg"), (True, "fair")])
def test_crps_matches_scoringrules(fair, estimator):
    expected = scoringrules.crps_ensemble(OUTCOMES, MEMBERS.transpose(0, 2, 1), estimator=estimator)
    assert_allclose(metrics.crps(OUTCOMES, MEMBERS, fair), expected.mean())
    assert_allclose(metrics.crps(OUTCOMES[:, 0], MEMBERS[..., 0], fair), expected[:, 0].mean())
    assert_allclose(metrics.crps(OUTCOMES + 1e9, MEMBERS + 1e9, fair), expected.mean(), rtol=1e-6)


def test_crps_of_a_million_members_matches_the_normal_formula():
    members = norm.ppf((np.arange(10**6) + 0.5) / 10**6)
    assert_allclose(metrics.crps([1], members[None]), 2 * norm.cdf(1) - 1 + 2 * norm.pdf(1) - np.pi**-0.5, rtol=1e-6)


def test_energy_score_matches_scoringrules():
    assert_allclose(metrics.energy_score(OUTCOMES, MEMBERS), scoringrules.es_ensemble(OUTCOMES, MEMBERS).mean())
    assert metrics.energy_score(OUTCOMES[:, 0], MEMBERS[..., 0]) == metrics.crps(OUTCOMES[:, 0], MEMBERS[..., 0])


@pytest.mark.parametrize("score", [metrics.crps, metrics.energy_score, metrics.coverage, metrics.spread_skill_ratio])
def test_a_forecast_is_one_case(score):
    assert_allclose(score(OUTCOMES[0], Forecast(MEMBERS[0])), score(OUTCOMES[:1], MEMBERS[:1]))


def test_a_calibrated_ensemble_looks_calibrated():
    rng = np.random.default_rng(1)
    outcomes, members = rng.normal(size=8000), rng.normal(size=(8000, 199))
    assert_allclose(metrics.coverage(outcomes, members, 0.8), 0.8, atol=0.02)
    assert_allclose(metrics.spread_skill_ratio(outcomes, members[:, :4]), 1, atol=0.03)
    assert_allclose(metrics.rank_histogram(outcomes, members[:, :4]), 1600, rtol=0.08)


def test_ranks_and_their_ties():
    assert_array_equal(metrics.rank_histogram([0, 1.5, 9, 9], [[1, 2]] * 4), [1, 1, 2])
    tied = np.zeros(4000), np.zeros((4000, 3))
    assert_allclose(metrics.rank_histogram(*tied), 1000, rtol=0.1)
    assert_array_equal(metrics.rank_histogram(*tied, random_state=5), metrics.rank_histogram(*tied, random_state=5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.crps(OUTCOMES, MEMBERS.transpose(0, 2, 1)), "axis 1"),
        (lambda: metrics.crps([1, np.nan], [[1], [2]]), "row 1"),
        (lambda: metrics.crps([1], [[1]], fair=True), "2 members"),
        (lambda: metrics.coverage(OUTCOMES, MEMBERS, 90), "pass 0.9"),
        (lambda: metrics.crps_scorer(Ridge(), OUTCOMES, OUTCOMES), "predict_ensemble"),
        (lambda: metrics.gcv_scorer(Ridge()), "gcv_"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
