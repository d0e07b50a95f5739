"""The regression with structural errors, against dense formulas and known coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from sklearn_ensemble_fc.kernels.gaussian.effects import Regression
from sklearn_ensemble_fc.kernels.gaussian.structural import StructuralModel, factor_changes


@pytest.mark.parametrize("gaps", [[], [3, 17, 18]])
def test_the_likelihood_is_that_of_a_normal_with_the_coefficients_integrated_out(gaps):
    rng, model = np.random.default_rng(0), StructuralModel([4])
    terms = rng.normal(size=(30, 2))
    values = terms @ [2, -1] + rng.normal(size=30).cumsum()
    values[gaps] = np.nan
    regression = Regression(model, values, terms, np.arange(2), rng)
    regression.variances[:] = 10, 0.1
    parameters, expected = model.prior[0] + rng.normal(size=(3, 10)), []
    changes, X = regression.table[:, 0], regression.table[:, 1:]
    for variogram in model.variograms(parameters, 30):
        covariance = (factor := factor_changes(variogram, regression.times)) @ factor.T
        information = np.diag(X.T @ np.linalg.solve(covariance, X)) / len(X)
        covariance += X * regression.variances / information @ X.T
        scale = changes @ np.linalg.solve(covariance, changes) / len(X)
        expected.append(multivariate_normal(cov=scale * covariance).logpdf(changes))
    assert_allclose(np.diff(regression._log_likelihoods(parameters)), np.diff(expected), atol=1e-5)


def test_draws_have_the_spread_of_least_squares_and_leave_out_useless_terms():
    rng = np.random.default_rng(1)
    terms = rng.normal(size=(150, 12))
    values = 3 * terms[:, 0] + rng.normal(size=150)
    regression = Regression(StructuralModel([]), values, terms, np.arange(12), rng)
    regression.settle(8)
    draws = regression.draw(6, 100).coefficients.reshape(-1, 12)
    assert draws[:, 0].mean() == pytest.approx(np.polyfit(terms[:, 0], values, 1)[0], abs=0.05)
    assert draws[:, 0].std() == pytest.approx(150**-0.5, rel=0.25)
    assert np.mean(draws[:, 1:] == 0) > 0.85
