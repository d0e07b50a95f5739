"""What every forecaster promises."""

import copy
import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from origins import from_origins
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.utils import estimator_checks

import sklearn_ensemble_fc as fc

SEA = fc.datasets.load_nino12(as_series=True)[:144]
TRAINING = SEA[:120]
FORECASTERS = {
    "gaussian": fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, period=12, seasonal_dynamics=True),
    "analog": fc.SeriesForecaster(fc.AnalogForecaster(), 3, block=4, period=12, difference=True),
    "residuals": fc.SeriesForecaster(Ridge(alpha=0), 13),
    "structural": fc.StructuralForecaster(period=12),
    "regression": fc.RegressionForecaster(6, period=12),
    "ssa": fc.SSAForecaster(24, 3, n_bootstraps=4),
    "climatology": fc.ClimatologyForecaster(anomaly=True, resample=True),
    "auto": fc.AutoForecaster(6),
}
FORECASTERS["combined"] = fc.CombinedForecaster([(name, FORECASTERS[name]) for name in ("gaussian", "structural")], 6)


@functools.cache
def fitted(name):
    return clone(FORECASTERS[name]).set_params(random_state=0).fit(TRAINING)


@pytest.fixture(params=FORECASTERS)
def model(request):
    return copy.deepcopy(fitted(request.param))


def members(model, history=None, random_state=None):
    return model.forecast(6, history, 30, random_state).members


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
    ],
)
def test_parameters_follow_scikit_learn(model, check):
    check(type(model).__name__, clone(model))


@pytest.mark.parametrize(("horizon", "n_members"), [(1, 1), (5, 7), (14, 3)])
def test_a_forecast_has_its_shape_and_dates(model, horizon, n_members):
    forecast = model.forecast(horizon, n_members=n_members)
    assert forecast.members.shape == (n_members, horizon)
    assert forecast.index.equals(SEA.index[120 : 120 + horizon])


def test_it_has_skill_and_a_spread_to_match(model):
    origins = np.arange(120, 139)
    paths = from_origins(model, SEA, origins, 6, 60)[0]
    outcomes = SEA.to_numpy()[origins[:, None] + np.arange(6)]
    assert fc.metrics.crps(outcomes, paths) < 0.3 * SEA.std()
    assert fc.metrics.coverage(outcomes, paths) > 0.75


def test_seeds(model):
    assert_array_equal(members(model), members(clone(model).fit(TRAINING)))
    assert_array_equal(members(model), members(model, random_state=0))
    assert not np.array_equal(members(model), members(model, random_state=1))


def test_shift_and_scale_carry_through(model):
    moved = clone(model).fit(1e6 * TRAINING - 3e7)
    assert_allclose((members(moved) + 3e7) / 1e6, members(model), atol=1e-3)


def test_nothing_after_an_origin_is_seen(model):
    spoiled = model._read(SEA.where(SEA.index < SEA.index[125], 99 - SEA))
    paths = from_origins(model, spoiled, [125], 6, 30)
    assert_array_equal(paths[0, 0], members(model, SEA[:125]))


def test_a_history_is_used_and_not_kept(model):
    before = members(model)
    assert_array_equal(members(model, TRAINING), before)
    assert model.forecast(1, SEA[:131]).index[0] == SEA.index[131]
    assert_array_equal(members(model), before)


def test_an_update_is_a_longer_history(model):
    expected = members(model, SEA[:127])
    assert model.update(SEA[120:123]).update(SEA.to_numpy()[123:126]).update(SEA.iloc[126]) is model
    assert_array_equal(members(model), expected)


def test_an_update_says_what_it_does_with_a_revision_or_a_gap(model):
    with pytest.warns(UserWarning, match="revise"):
        model.update(SEA[119:121] + 1)
    with pytest.warns(UserWarning, match="gap"):
        model.update(SEA[123:140])
    assert_array_equal(model.series_.values[118:124], np.add(SEA.to_numpy()[118:124], [0, 1, 1, np.nan, np.nan, 0]))


def test_score_is_minus_the_crps(model):
    assert model.score(SEA[120:126]) == pytest.approx(-fc.metrics.crps(SEA[120:126], model.forecast(6)))
    assert cross_val_score(model, SEA[:126], cv=[next(TimeSeriesSplit(2, test_size=3).split(SEA[:126]))]) == [
        model.score(SEA[120:123])
    ]


def test_bounds_hold(model):
    bounds = TRAINING.min(), TRAINING.max()
    values = model.set_params(bounds=bounds).fit(TRAINING).forecast(12).members
    assert bounds[0] <= values.min() < values.max() <= bounds[1]
    with pytest.raises(ValueError, match="bounds"):
        model.update([100.0])
    assert len(model.series_) == len(TRAINING)


def test_the_fit_owns_its_data(model):
    series = TRAINING.copy()
    model.fit(series)
    assert series.equals(TRAINING)
    before, series[:] = members(model), 0
    assert_array_equal(members(model), before)


def test_an_interrupted_refit_leaves_the_old_model(model, monkeypatch):
    before, whole_fit = members(model), type(model)._fit

    def interrupted(self, record):
        whole_fit(self, record)
        raise KeyboardInterrupt

    monkeypatch.setattr(type(model), "_fit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit(10 * SEA[5:65])
    assert_array_equal(members(model), before)


def test_it_survives_saving(model):
    assert_array_equal(members(pickle.loads(pickle.dumps(model))), members(model))


@pytest.mark.parametrize("name", ["gaussian", "regression", "auto"])
def test_a_frame_gives_joint_members_whatever_its_units_and_order(name):
    def forecast(frame):
        model = clone(FORECASTERS[name]).set_params(target=["sea", "coast"], known=["wind"], random_state=0)
        forecasts = model.fit(frame[:120]).forecast(3, n_members=60, future=frame)
        return np.array([forecasts["sea"].members, forecasts["coast"].members])

    wind, tide, noise = np.random.default_rng(0).normal(size=(3, len(SEA)))
    frame = SEA.to_frame("sea").assign(coast=SEA + 3 * wind + 0.1 * noise, wind=wind, tide=tide)
    sea, coast = forecast(frame)
    assert_allclose((coast - sea).mean(axis=0), 3 * wind[120:123], atol=1)  # a third of the wind's usual effect
    assert np.corrcoef(sea[:, -1], coast[:, -1])[0, 1] > 0.5
    moved = forecast((frame * [1, 1e3, 1e-3, 1e6] + [0, 0, 5, 5]).iloc[:, ::-1])
    assert_allclose(moved, [sea, 1e3 * coast], rtol=1e-3)


def test_misuse_is_explained(model):
    for call in (clone(model).forecast, clone(model).update, clone(model).score):
        with pytest.raises(NotFittedError):
            call(3)
    for call, message in [
        (lambda: model.fit(TRAINING, TRAINING), "ignore y"),
        (lambda: model.forecast(0), "horizon"),
        (lambda: model.forecast(1, n_members=0), "n_members"),
        (lambda: model.forecast(1, future="climatology"), "known"),
        (lambda: model.forecast(1, SEA[::3]), "calendar"),
        (lambda: model.score(SEA[:6]), "after the training"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
