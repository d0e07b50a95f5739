import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

from sklearn_ensemble_fc.kernels import fading
from sklearn_ensemble_fc.kernels.gaussian import error_rows, regression, relevance
from sklearn_ensemble_fc.kernels.gaussian.screening import helpful_variables


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def slow_mean(values, memory):
    """The fading mean at the last of the values."""
    observed = np.flatnonzero(~np.isnan(values))
    if not len(observed):
        return np.nan
    return np.average(values[observed], weights=(1 - 1 / memory) ** (observed[-1] - observed))


def rows_of(X, y):
    """Rows at a level of zero, with each predictor in a group of its own."""
    return regression.Rows(np.c_[np.zeros(len(y)), X], y, np.ones(len(y)), np.arange(1 + X.shape[1]), 1.0)


@pytest.mark.parametrize("memory", [1, 3, 30])
def test_fading_means_skip_gaps_and_see_only_what_came_before(rng, memory):
    values = np.where(rng.random(60) < 0.3, np.nan, rng.normal(size=60))
    values[:2] = np.nan
    assert_allclose(fading.fading_mean(values, memory), [slow_mean(values[: end + 1], memory) for end in range(60)])
    slots, steps = rng.integers(4, size=60), np.arange(10, 60)
    origins, sorter = steps - rng.integers(10, size=50), fading.Slots(slots)
    expected = [
        slow_mean(values[:origin][slots[:origin] == slots[step]], memory) for step, origin in zip(steps, origins)
    ]
    assert_allclose(sorter.means(values, memory)[sorter.before(steps, origins)], expected)


def test_a_gap_fades_to_the_mean():
    assert_array_equal(fading.fade_across_gaps(np.array([np.nan, 4, np.nan, np.nan, 3]), 0.5), [0, 4, 2, 1, 3])


def test_penalties_maximise_the_evidence(rng):
    X, groups = rng.normal(size=(80, 6)), np.repeat([0, 1], 3)
    y = X @ [2, -1, 1.5, 0.3, -0.2, 0.3] + rng.normal(size=80)
    X, y = X - X.mean(axis=0), y - y.mean()

    def misfit(logs):
        noise, penalties = np.exp(logs[0]), np.exp(logs[1:])[groups]
        return -multivariate_normal.logpdf(y, cov=noise * (np.eye(80) + X / penalties @ X.T))

    found = relevance.group_penalties(relevance.Moments.of(X, y, np.ones(80), 1), groups)
    assert_allclose(found[[0, 3]], np.exp(minimize(misfit, np.zeros(3)).x[1:]), rtol=0.01)


def test_with_every_row_a_centre_the_fit_is_gaussian_conditioning(rng, monkeypatch):
    monkeypatch.setattr(regression, "KERNEL_PENALTIES", [0.5])
    monkeypatch.setattr(regression, "group_penalties", lambda *_: np.full(3, 2.0))
    X = rng.uniform(-1, 1, (40, 2))
    rows = rows_of(X, np.sin(3 * X[:, 0]) + X[:, 1] + 0.1 * rng.normal(size=40))
    fit = regression.Fit(rows, 400)
    standard = (rows.X - fit.basis.means) / fit.basis.deviations
    covariance = 1e6 + standard @ standard.T / 2 + Matern(3**0.5, nu=1.5)(standard @ fit.basis.stretch) / 0.5

    def conditional(seen, unseen):
        return covariance[unseen, seen] @ np.linalg.solve((covariance + np.eye(40))[seen, seen], rows.y[seen])

    assert_allclose(fit.with_spread()[0].predict(rows.X)[0], conditional(slice(40), slice(40)), atol=2e-3)
    assert_allclose(fit.errors[32:], rows.y[32:] - conditional(slice(32), slice(32, 40)), atol=0.02)


def test_the_metric_finds_the_one_direction_that_matters(rng):
    X, direction = rng.normal(size=(800, 6)), np.array([1, -1, 1, 0, 0, 0]) / 3**0.5
    rows = rows_of(X, np.sin(2 * X @ direction) + 0.05 * rng.normal(size=800))
    fit = first = regression.Fit(rows, 100)
    for _ in range(4):
        fit = regression.Fit(rows, 100, fit.next_metric())
    assert abs(np.linalg.eigh(fit.metric)[1][1:, -1] @ direction) > 0.99
    assert fit.errors.std() < 0.6 * first.errors.std()


def test_gradients_match_differences(rng):
    X = rng.normal(size=(100, 3))
    fit = regression.Fit(rows_of(X, X[:, 0] * X[:, 1] + X[:, 2]), 30)
    basis, point = fit.basis, np.array([[0, 0.3, -0.5, 0.2]])
    moved = point + 1e-6 * np.eye(4)[1:] * basis.deviations[1:, None]
    slopes = (basis.terms(moved) - basis.terms(point)) @ fit.coef / 1e-6
    assert_allclose(basis.gradients((point - basis.means) / basis.deviations, fit.coef)[0, 1:], slopes, atol=1e-4)


def test_the_spread_follows_the_noise(rng):
    X = rng.uniform(-1, 1, (2000, 2))
    model, _ = regression.Fit(rows_of(X, X[:, 0] + np.exp(X[:, 1]) * rng.normal(size=2000)), 30).with_spread()
    spreads = model.predict(np.array([[0, 0, -0.7], [0, 0, 0.7]]))[1]
    assert spreads[1] / spreads[0] == pytest.approx(np.exp(1.4), rel=0.2)


def test_screening_keeps_a_line_a_bowl_and_one_of_two_twins(rng):
    X = rng.normal(size=(400, 25))
    X[:, 9] = X[:, 2]
    rows = rows_of(X, X[:, 2] + 0.5 * X[:, 5] ** 2 + rng.normal(size=400))
    assert helpful_variables(rows, np.arange(-1, 25)) == ([2, 5], [2, 5, 9])


def test_overlapping_errors_count_for_less(rng):
    noise = rng.normal(size=5000)
    assert error_rows.count_independent(noise, 50) > 4000
    assert error_rows.count_independent(np.repeat(noise[:1000], 5), 50) == pytest.approx(1000, rel=0.25)


def test_quantiles_of_normal_errors_are_their_scores():
    errors = 1 + 2 * ndtri((np.arange(50) + 0.5) / 50)
    assert_allclose(error_rows.error_quantiles(errors[::-1], np.ones(50), 1.5), 1 + 3 * error_rows.SCORES, atol=1e-9)


def test_draws_keep_the_links_between_leads_and_targets_through_gaps_and_beyond(rng):
    covariance = np.kron([[1, -0.7], [-0.7, 1]], 0.8 ** np.abs(np.subtract.outer(range(6), range(6))))
    errors = np.exp(rng.multivariate_normal(np.zeros(12), covariance, 2000)).reshape(-1, 2, 6)[..., :4]
    errors[::10, :, 2] = np.nan
    scores = error_rows.draw_scores(error_rows.normal_scores(errors), (1, 20_000), 6, rng)
    assert_allclose(np.cov(np.hstack(scores[:, 0]).T), covariance, atol=0.08)


def test_a_few_rows_give_many_paths(rng):
    scores = error_rows.draw_scores(error_rows.normal_scores(rng.normal(size=(30, 1, 3))), (1, 200), 3, rng)
    assert len(np.unique(scores[0, 0], axis=0)) > 170


@pytest.mark.parametrize("noise", [0, 0.5])
def test_single_precision_gives_the_same_fit_even_with_twin_predictors(rng, noise):
    X = rng.normal(size=(2000, 4))
    rows = rows_of(np.c_[X, X[:, 0]], X[:, 0] + np.sin(2 * X[:, 1]) + noise * rng.normal(size=2000))
    rows = rows._replace(weights=np.linspace(0.2, 1.8, 2000))
    double, single = (regression.Fit(rows._replace(is_ample=ample), 100, penalty=0.3) for ample in (False, True))
    assert single.terms.dtype == np.float32
    assert_allclose(single.errors.std(), double.errors.std(), rtol=0.02)
    apart = single.basis.terms(rows.X) @ single.coef - double.basis.terms(rows.X) @ double.coef
    assert np.sqrt(np.mean(apart**2)) < 0.01 * rows.y.std()
