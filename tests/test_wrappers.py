"""Pipelines, searches, target transformers and frozen estimators, in any nesting."""

import numpy as np
import pytest
import scoringrules
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, TimeSeriesSplit, cross_val_score, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian
from sklearn_ensemble_fc import SeriesForecaster, crps_scorer, gcv_scorer, predict_ensemble
from sklearn_ensemble_fc.forecasting.searched import as_forecaster

SUN, SEA = fc.datasets.load_sunspots(), fc.datasets.load_nino12(as_series=True)[:240]
X, Y = fc.make_windows(SUN, 4)


def scaled(model):
    return make_pipeline(StandardScaler(), "passthrough", model)


def searched(model):
    return GridSearchCV(model, {}, cv=TimeSeriesSplit(2))


def retargeted(model):
    return TransformedTargetRegressor(model, transformer=MinMaxScaler())


def frozen(model, X=X, y=Y):
    return FrozenEstimator(model.fit(X, y))


# None of these changes what the Gaussian model predicts.
NESTINGS = [
    scaled,
    retargeted,
    lambda model: searched(scaled(retargeted(model))),
    lambda model: retargeted(scaled(searched(retargeted(scaled(model))))),
    lambda model: frozen(retargeted(searched(scaled(model)))),
    lambda model: make_pipeline(FunctionTransformer(), frozen(scaled(model))),
]


@pytest.mark.parametrize("wrap", NESTINGS)
def test_wrappers_are_applied_and_undone(wrap):
    plain, wrapped = Gaussian(random_state=0).fit(X, Y), wrap(Gaussian(random_state=0)).fit(X, Y)
    assert_allclose(predict_ensemble(wrapped, X[:3], 20), plain.predict_ensemble(X[:3], 20))
    assert_allclose(crps_scorer(wrapped, X, Y), crps_scorer(plain, X, Y))
    assert_allclose(*(SeriesForecaster(model, 4).fit(SUN).forecast(5).members for model in (wrapped, plain)))


@pytest.mark.parametrize("horizon", [1, 3])
def test_target_transformers_are_undone_from_the_inside_out(horizon):
    X, y = fc.make_windows(SUN, 4, horizon)
    model = TransformedTargetRegressor(retargeted(fc.AnalogForecaster()), func=np.log1p, inverse_func=np.expm1)
    expected = fc.AnalogForecaster().fit(X, y).predict_ensemble(X[:3], 20, 0)
    assert_allclose(predict_ensemble(model.fit(X, y), X[:3], 20, 0), expected, atol=1e-9)


RESHAPING = {
    "scaled": (StandardScaler(), 4),
    "two components": (PCA(2), 4),
    "one component": (PCA(1), 4),
    "a column added": (FunctionTransformer(lambda y: y * [1, 2], lambda y: y[:, :1]), 1),
}


@pytest.mark.parametrize(("transformer", "horizon"), RESHAPING.values(), ids=RESHAPING)
class TestTransformersThatChangeTheColumns:
    def test_members_and_scores(self, transformer, horizon):
        X, y = fc.make_windows(SUN, 4, horizon)
        model = TransformedTargetRegressor(Gaussian(), transformer=transformer, check_inverse=False).fit(X, y)
        assert_allclose(predict_ensemble(model, X[:2], 4000, 0).mean(axis=1), model.predict(X[:2]), atol=2)
        assert -30 < crps_scorer(model, X, y) < -5
        forecast = SeriesForecaster(model, 4, block=horizon, random_state=0).fit(SUN).forecast(horizon, n_members=4000)
        assert_allclose(forecast.mean(), model.predict([SUN[-4:]]).ravel(), atol=2)

    @pytest.mark.parametrize("regressor", [fc.LocalPolyRegressor(span=1), fc.LocalPolyEnsemble(4, 1, 1, 1)])
    def test_gcv_is_near_the_squared_error(self, transformer, horizon, regressor):
        X, y = fc.make_windows(SUN, 4, horizon)
        y = y * 3.0 ** -np.arange(horizon)
        model = TransformedTargetRegressor(regressor, transformer=transformer, check_inverse=False).fit(X, y)
        assert 1 < -gcv_scorer(model, X, y) / np.mean((y - model.predict(X)) ** 2) < 1.1


class Fixed(Ridge):
    """An outside regressor whose members are spread evenly about the last value."""

    def predict_ensemble(self, X, n_members, random_state):
        return X[:, -1:] + np.linspace(-30, 30, n_members)


class Transposed(Fixed):
    def predict_ensemble(self, X, n_members, random_state):
        return super().predict_ensemble(X, n_members, random_state).T


class TestScorers:
    @pytest.mark.parametrize("weights", [None, np.arange(len(Y))])
    def test_crps_is_the_fair_one_of_200_members(self, weights):
        model = Fixed().fit(X, Y)
        each = scoringrules.crps_ensemble(Y, model.predict_ensemble(X, 200, 0), estimator="fair")
        assert_allclose(crps_scorer(model, X, Y, sample_weight=weights), -np.average(each, weights=weights), rtol=1e-10)

    def test_working_memory_changes_nothing(self):
        model = fc.AnalogForecaster().fit(X, Y)
        with config_context(working_memory=0.05):
            small = crps_scorer(model, X, Y)
        assert small == crps_scorer(model, X, Y)

    def test_the_steps_before_a_forecaster_are_run(self):
        values = SUN[:, None]
        pipeline = scaled(SeriesForecaster(Gaussian(), 3, random_state=0)).fit(values[:-5])
        assert crps_scorer(pipeline, values[-5:]) == pipeline.score(values[-5:])

    def test_gcv_is_in_the_units_of_y(self):
        model = fc.LocalPolyRegressor(2)
        assert_allclose(gcv_scorer(searched(retargeted(model)).fit(X, Y), X), -model.fit(X, Y).gcv_)


class TestFrozen:
    @pytest.mark.parametrize(("options", "message"), [({"window": 6}, "rows of 6"), ({"block": 2}, "needs 2")])
    @pytest.mark.parametrize("model", [Gaussian(), Ridge(), scaled(Gaussian())])
    def test_other_shapes_are_refused(self, model, options, message):
        with pytest.raises(ValueError, match=message):
            SeriesForecaster(frozen(model), **{"window": 4} | options).fit(SUN)

    @pytest.mark.parametrize("wrap", [frozen, NESTINGS[-1], NESTINGS[-2]])
    def test_its_spread_is_not_in_sample(self, wrap):
        honest = SeriesForecaster(KNeighborsRegressor(1), 4).fit(SUN).residuals_.std()
        assert_allclose(SeriesForecaster(wrap(KNeighborsRegressor(1)), 4).fit(SUN).residuals_.std(), honest, rtol=0.1)

    def test_its_spread_shows_that_it_was_made_for_another_series(self):
        assert SeriesForecaster(frozen(Ridge(), y=Y + 100), 4).fit(SUN).residuals_.std() > 95


@pytest.mark.parametrize("wrap", [scaled, retargeted])
@pytest.mark.parametrize("model", [fc.AnalogForecaster(anchor="mean"), Gaussian(covariance="toeplitz")])
@pytest.mark.parametrize(
    "rows", [slice(None), slice(None, None, 5), np.random.default_rng(0).permutation(len(Y))[:200]]
)
def test_a_model_that_needs_x_and_y_in_the_same_units_says_so(model, wrap, rows):
    with pytest.warns(UserWarning, match="same units"):
        wrap(model).fit(X[rows], Y[rows])
    make_pipeline(fc.SSADecomposer(2, 1), model).fit(X[rows], Y[rows])  # a filter keeps the units


def test_neither_a_last_spike_nor_a_strong_filter_is_taken_for_a_scaler():
    model, noise = fc.AnalogForecaster(anchor="last"), np.random.default_rng(0).normal(size=300)
    model.fit(*fc.make_windows(np.append(SUN, 1e4), 4))
    make_pipeline(fc.SSADecomposer(10, 1), model).fit(*fc.make_windows(noise + 5, 20))


class TestSplitters:
    model = SeriesForecaster(Gaussian(), 3, random_state=0)

    @pytest.mark.parametrize("options", [{"gap": 6}, {"gap": 2, "max_train_size": 100}])
    @pytest.mark.parametrize("series", [SEA.to_numpy(), SEA.tolist(), SEA.reset_index(drop=True)])
    def test_a_gap_is_honoured_without_dates(self, series, options):
        cv = TimeSeriesSplit(2, test_size=4, **options)
        assert_array_equal(cross_val_score(self.model, series, cv=cv), cross_val_score(self.model, SEA, cv=cv))

    @pytest.mark.parametrize("cv", [KFold(3), ShuffleSplit(2, random_state=0)])
    @pytest.mark.parametrize("series", [SEA, SEA.to_numpy(), SEA.reset_index(drop=True)])
    def test_other_orders_are_refused(self, series, cv):
        with pytest.raises(ValueError, match="TimeSeriesSplit"):
            cross_val_score(self.model, series, cv=cv, error_score="raise")

    def test_a_scorer_may_take_part_of_the_test_values_but_not_the_training_values(self):
        def first_two(model, following):
            return model.score(following[:2])

        options = {"cv": TimeSeriesSplit(2, test_size=4, gap=1), "error_score": "raise"}
        scores = (cross_val_score(self.model, series, scoring=first_two, **options) for series in (SEA, SEA.to_numpy()))
        assert_array_equal(*scores)
        with pytest.raises(ValueError, match="earlier ones"):
            cross_validate(self.model, SEA.to_numpy(), return_train_score=True, **options)

    def test_the_series_is_not_metadata(self):
        assert not hasattr(self.model, "set_fit_request")
        assert not hasattr(self.model, "set_score_request")


class TestSearchOverForecasters:
    search = GridSearchCV(TestSplitters.model, {"window": [1, 12]}, cv=TimeSeriesSplit(2, test_size=12, gap=1))

    @pytest.mark.parametrize("series", [SEA, SEA.to_numpy()])
    def test_it_forecasts_as_its_winner(self, series):
        expected = clone(self.search).fit(series).best_estimator_.forecast(3)
        assert_array_equal(as_forecaster(self.search).fit(series).forecast(3).members, expected.members)

    def test_it_takes_a_frame(self):
        frame = fc.datasets.load_fulda()[:200]
        search = clone(self.search).set_params(estimator__target="flow", cv=TimeSeriesSplit(2, test_size=5))
        assert as_forecaster(search).fit(frame).best_estimator_.layout_.n_past == 2

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"refit": False}, "refit=True"),
            ({"estimator": Ridge()}, "SeriesForecaster"),
            ({"param_grid": [{"known": [[]]}]}, "one role"),
            ({"cv": ShuffleSplit(), "error_score": "raise"}, "TimeSeriesSplit"),
        ],
    )
    def test_a_search_that_cannot_be_used(self, options, message):
        with pytest.raises(ValueError, match=message):
            as_forecaster(clone(self.search).set_params(**options)).fit(SEA)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: predict_ensemble(searched(Gaussian()), X), NotFittedError, "not fitted"),
        (lambda: predict_ensemble(retargeted(Gaussian()), X), NotFittedError, "not fitted"),
        (lambda: predict_ensemble(searched(Gaussian()).set_params(refit=False).fit(X, Y), X), ValueError, "refit"),
        (lambda: predict_ensemble(scaled(Ridge()).fit(X, Y), X), ValueError, "Ridge lacks"),
        (lambda: SeriesForecaster(Transposed(), 4).fit(SUN).forecast(1), ValueError, r"shape \(500, 1\)"),
        (lambda: crps_scorer(Gaussian().fit(X, Y), X), ValueError, "needs y"),
        (lambda: crps_scorer(Gaussian().fit(X, Y), X, X), ValueError, "predicts 1"),
    ],
)
def test_misuse(call, error, message):
    with pytest.raises(error, match=message):
        call()
