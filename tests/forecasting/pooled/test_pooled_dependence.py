import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.forecasting.combination.dependence import Dependence, couple
from sklearn_ensemble_fc.forecasting.pooled import PooledForecaster


def learn(table):
    return Dependence.learn([(np.arange(len(own), dtype=float), own) for own in table])


@pytest.mark.parametrize(("n_series", "n_dates"), [(2, 300), (30, 100), (150, 30), (10, 12)])
def test_independent_errors_seldom_show_a_factor(n_series, n_dates):
    tables = np.random.default_rng(0).standard_t(3, (20, n_series, n_dates))
    tables[:, ::3, : n_dates // 4] = np.nan
    assert sum(learn(table) is not None for table in tables) <= 2


@pytest.mark.parametrize("loadings", [[[0.9], [0.9]], [[0.8, 0]] * 6 + [[-0.5, 0.7]] * 6 + [[0, 0]] * 3])
def test_loadings_give_back_the_correlations(loadings):
    expected = np.array(loadings) @ np.transpose(loadings)
    np.fill_diagonal(expected, 1)
    table = np.random.default_rng(0).multivariate_normal(np.zeros(len(expected)), expected, 400).T
    dependence = learn(table)
    table[0, :250] = np.nan  # a short overlap must not weaken them
    found = np.array([dependence.loadings(np.arange(400.0), own) for own in table])
    pairs = np.triu_indices(len(table), 1)
    assert_allclose((found @ found.T)[pairs], expected[pairs], atol=2.5 / np.sqrt(150))
    assert not dependence.loadings(np.arange(400.0) + 1000, table[1]).any()


def test_coupling_keeps_each_lead_and_the_persistence_of_paths():
    rng = np.random.default_rng(0)
    walks, common = rng.normal(size=(2, 1, 4000, 6)).cumsum(axis=3), rng.normal(size=(4000, 6))
    first, second = (couple([own], 0.8 * common[..., None], np.array([0.64]), np.eye(1), rng)[0][0] for own in walks)
    assert_array_equal(np.sort(first, axis=0), np.sort(walks[0, 0], axis=0))
    assert_allclose(np.cov(np.diff(first).T), np.eye(5), atol=0.1)
    assert_allclose([np.corrcoef(one, other)[0, 1] for one, other in zip(first.T, second.T)], 0.64, atol=0.04)


def test_the_total_of_random_walks_has_the_spread_of_theory():
    rng = np.random.default_rng(0)
    walks = (0.8 * rng.normal(size=300) + 0.6 * rng.normal(size=(20, 300))).cumsum(axis=1)
    forecaster = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 1, difference=True)
    total = PooledForecaster(forecaster, random_state=0).fit(dict(enumerate(walks))).forecast(5, None, 2000).total()
    assert_allclose(total.std(), np.sqrt(np.arange(1, 6) * (400 * 0.64 + 20 * 0.36)), rtol=0.1)
