"""Sample weights mean the same wherever they are taken."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian

ROWS = np.arange(240)
FAULTY = {"the first half": ROWS < 120, "every other row": ROWS % 2 == 0}
SETTINGS = [
    {},
    {"shrinkage": 0.3},
    {"shrinkage": "auto"},
    {"shrinkage": 0.3, "covariance": "toeplitz"},
    {"layout": fc.RowLayout(3, n_seasons=1)},
]


def answers(model, X, y, weights):
    model.fit(X, y, sample_weight=weights)
    scores = [fc.crps_scorer(model, X, y, weights), model.score(X, y, weights)]
    return np.concatenate([*model.predict(X[-1:], return_std=True), *model.predict_ensemble(X[-1:], 5, 0), scores])


@pytest.mark.parametrize("faulty", FAULTY.values(), ids=FAULTY)
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("tiny", [1e-7, 1e-30])
def test_a_weight_near_zero_is_nearly_no_row(settings, faulty, tiny):
    X, y = fc.make_windows(fc.datasets.load_nino12()[:243], 3, period=12 if "layout" in settings else None)
    y = y + 2 * faulty
    without = Gaussian(**settings).fit(X[~faulty], y[~faulty])
    found = answers(Gaussian(**settings), X, y, np.where(faulty, tiny, 1))
    assert_allclose(found, answers(Gaussian(**settings), X, y, 1.0 * ~faulty), rtol=1e-3)
    assert_allclose(found[:2], np.ravel(without.predict(X[-1:], return_std=True)), rtol=1e-3)


def test_rows_of_next_to_no_weight_set_no_coefficient():
    X = np.column_stack([np.where(ROWS < 50, ROWS, 0), np.sin(ROWS)])
    model = Gaussian().fit(X, X.sum(axis=1), sample_weight=np.where(ROWS < 50, 1e-12, 1))
    assert_allclose(model.coef_, [0, 1], atol=1e-9)
