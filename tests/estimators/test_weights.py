"""Sample weights mean the same wherever they are taken."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, cross_val_score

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


class TestRouting:
    X, y = fc.make_windows(fc.datasets.load_sunspots()[:243], 3)
    weights, cv = 1.0 * (ROWS % 3), ((ROWS[:160], ROWS[160:]),)

    def expected(self, weighted):
        model = Gaussian().fit(self.X[:160], self.y[:160], self.weights[:160])
        return fc.crps_scorer(model, self.X[160:], self.y[160:], self.weights[160:] if weighted else None)

    def routed(self, scorer, **more):
        with config_context(enable_metadata_routing=True):
            model, params = Gaussian().set_fit_request(sample_weight=True), {"sample_weight": self.weights} | more
            search = GridSearchCV(model, {}, cv=self.cv, scoring={"crps": scorer}, refit="crps")
            scores = cross_val_score(model, self.X, self.y, cv=self.cv, scoring=scorer, params=params)
            return [search.fit(self.X, self.y, **params).best_score_, *scores]

    @pytest.mark.parametrize("wanted", [True, False, "importance"])
    def test_the_scorer_gets_the_weights_that_it_asks_for(self, wanted):
        scorer = pickle.loads(pickle.dumps(fc.crps_scorer.set_score_request(sample_weight=wanted)))
        more = {"importance": self.weights} if wanted == "importance" else {}
        assert_allclose(self.routed(scorer, **more), self.expected(wanted))

    def test_weights_that_it_has_not_answered_for_are_refused(self):
        fc.crps_scorer.set_score_request(sample_weight=True)
        with pytest.raises(ValueError, match="set_score_request"):
            self.routed(fc.crps_scorer)

    def test_without_routing_it_is_treated_alike_alone_and_among_several(self):
        options = [{"scoring": fc.crps_scorer}, {"scoring": {"crps": fc.crps_scorer, "r2": "r2"}, "refit": "crps"}]
        searches = [GridSearchCV(Gaussian(), {}, cv=self.cv, **own) for own in options]
        assert_allclose(*(search.fit(self.X, self.y, sample_weight=self.weights).best_score_ for search in searches))
