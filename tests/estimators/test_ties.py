"""Equally near rows count alike, wherever they lie in the record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.base import clone

import sklearn_ensemble_fc as fc

RNG = np.random.default_rng(0)
RAIN = np.append(np.zeros(150), RNG.exponential(size=1200) * (RNG.random(1200) < 0.3))  # it opens with a drought
X, Y = fc.make_windows(RAIN, 2)
AFTER_DRY, DRY = Y[~X.any(axis=1)], np.zeros((1, 2))
IN_ANY_ORDER = [
    fc.AnalogForecaster(),
    fc.AnalogForecaster(1),
    fc.AnalogForecaster(5, weights="simplex", algorithm="brute"),
    fc.LocalPolyRegressor(span=0.05),
    fc.LocalPolyRegressor(span=0.05, degree=0, kernel="uniform"),
    fc.LocalPolyEnsemble(2, 1, [0.05, 0.2], 1),
]


@pytest.mark.parametrize("model", [*IN_ANY_ORDER, fc.AnalogForecaster(min_separation=4)], ids=repr)
def test_a_dry_spell_is_followed_by_all_that_ever_followed_one(model):
    model = clone(model).fit(X, Y)
    assert_allclose(np.ravel(model.predict(DRY, return_std=True)), [AFTER_DRY.mean(), AFTER_DRY.std()], rtol=0.01)
    assert_allclose(np.mean(model.predict_ensemble(DRY, 5000, 0) > 0.01), np.mean(AFTER_DRY > 0.01), atol=0.02)


@pytest.mark.parametrize("model", IN_ANY_ORDER, ids=repr)
def test_the_order_of_the_rows_changes_nothing(model):
    rows, order = X.round(), np.random.default_rng(1).permutation(len(X))
    first, second = clone(model).fit(rows, Y), clone(model).fit(rows[order], Y[order])
    assert_allclose(first.predict(rows[140:200]), second.predict(rows[140:200]), atol=1e-9)
    assert_allclose(*(each.predict_ensemble(rows[140:200], 20, 0) for each in (first, second)), atol=1e-9)


@pytest.mark.parametrize("period", [None, 4])
def test_tied_rows_share_the_last_places(period):
    values = np.random.default_rng(2).integers(6, size=300).astype(float)
    rows, y, layout = fc.make_windows(values, 2, period=period, return_layout=True)
    expected = []
    for query, distances in enumerate(cdist(rows[:40, :2], rows[:, :2])):
        distances[(np.arange(len(y)) - query) % (period or 1) > 0] = np.inf
        last = np.sort(distances)[11]
        nearer, tied = y[distances < last], y[distances == last]
        expected.append((nearer.sum() + (12 - len(nearer)) * tied.mean()) / 12)
    assert_allclose(fc.AnalogForecaster(12, layout=layout).fit(rows, y).predict(rows[:40]), expected)


@pytest.mark.parametrize("apart", [1, 4])
def test_the_analogs_that_are_listed_come_from_all_over_the_record(apart):
    rows = fc.AnalogForecaster(40, min_separation=apart).fit(X, Y).find_analogs(DRY)[1][0]
    assert np.histogram(rows, 4, (0, len(X)))[0].min() >= 5
    assert np.diff(np.sort(rows)).min() >= apart


@pytest.mark.parametrize("model", [fc.AnalogForecaster(), fc.LocalPolyRegressor(span=0.05, degree=0, kernel="uniform")])
def test_a_model_from_an_earlier_release_keeps_its_earliest_rows(model):
    state = clone(model).fit(X, Y).__getstate__()
    del state["shares_ties_"]
    old = clone(model)
    old.__setstate__(state | {"_format_version": 2})
    assert_allclose(old.predict(DRY), 0, atol=1e-9)
