"""These need the sktime extra, which holds pandas back, so CI runs them in an environment of their own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklearn_ensemble_fc import (
    AutoForecaster,
    GaussianConditionalPredictor,
    PooledForecaster,
    SeriesForecaster,
    SSAForecaster,
    datasets,
    metrics,
)

pytest.importorskip("sktime")

from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from sklearn_ensemble_fc.adapters.sktime import EnsembleForecaster

SEA = datasets.load_nino12(as_series=True)[:120].to_period("M")
MODEL = SeriesForecaster(GaussianConditionalPredictor(), 3, period=12, random_state=0)


@pytest.fixture(scope="module")
def driven():
    """A series that is twice the same step's rain, plus a little noise."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 2)), SEA.index, ["rain", "wind"])
    return (2 * X["rain"] + rng.normal(0, 0.05, 120)).rename("flow"), X


@parametrize_with_checks(EnsembleForecaster)
def test_sktime_checks(obj, test_name):
    check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)


@pytest.mark.parametrize("series", [SEA, SEA.to_timestamp(), SEA.reset_index(drop=True), SEA.set_axis(range(5, 125))])
def test_every_summary_is_that_of_the_forecaster_alone(series):
    forecast = clone(MODEL).fit(series).forecast(5)
    model, leads = EnsembleForecaster(MODEL).fit(series, fh=[2, 5]), [1, 4]
    assert list(model.predict().index) == list(forecast.index[leads])
    assert_allclose(model.predict(), forecast.mean()[leads])
    assert_allclose(model.predict_quantiles(alpha=[0.1, 0.7]).T, forecast.quantile([0.1, 0.7])[:, leads])
    assert_allclose(model.predict_interval(coverage=0.8).T, np.array(forecast.interval(0.8))[:, leads])
    assert_allclose(model.predict_var().iloc[:, 0], forecast.std()[leads] ** 2)
    assert_allclose(model.predict_var(cov=True), np.cov(forecast.members[:, leads].T, bias=True))
    assert_allclose(EnsembleForecaster(MODEL, point="median").fit(series).predict([2, 5]), forecast.median()[leads])


def test_the_distribution_is_the_members_and_can_draw_whole_paths():
    forecast = clone(MODEL).fit(SEA).forecast(3, n_members=30)
    model = EnsembleForecaster(MODEL, n_members=30).fit(SEA, fh=[1, 2, 3])
    level = pd.DataFrame(24.0, forecast.index, [SEA.name])
    assert_allclose(model.predict_proba().cdf(level).iloc[:, 0], forecast.probability_below(24))
    paths = model.predict_proba(marginal=False).sample(10).to_numpy().reshape(10, 3)
    assert {tuple(path) for path in paths} <= {tuple(member) for member in forecast.members}


def test_without_a_seed_the_summaries_still_agree():
    model = EnsembleForecaster(clone(MODEL).set_params(random_state=None), point="median").fit(SEA, fh=[1, 2])
    assert_allclose(model.predict(), model.predict_quantiles(alpha=0.5).iloc[:, 0])


def test_x_drives_the_forecast(driven):
    y, X = driven
    model = EnsembleForecaster(clone(MODEL).set_params(period=None)).fit(y[:-4], X[:-4], fh=[1, 2, 3, 4])
    assert_allclose(model.predict(X=X[-4:]), y[-4:], atol=0.25)
    with pytest.raises(ValueError, match=r"needs X over the horizon, with \['rain', 'wind'\]"):
        model.predict()


def test_columns_of_x_that_are_not_known_are_used_up_to_the_cutoff_only(driven):
    y, X = driven
    model = EnsembleForecaster(clone(MODEL).set_params(known=["rain"])).fit(y[:-2], X[:-2], fh=[1, 2])
    assert_array_equal(model.predict(X=X[-2:]), model.predict(X=X[-2:].assign(wind=99.0)))
    assert_array_equal(model.predict(X=X[-2:]), model.predict(X=X[-2:][["rain"]]))


def test_unnamed_y_and_x_are_kept_apart(driven):
    y, X = (part.to_numpy() for part in driven)
    model = EnsembleForecaster(clone(MODEL).set_params(period=None)).fit(y[:-1], X[:-1], fh=1)
    assert_allclose(np.ravel(model.predict(X=pd.DataFrame(X[-1:], [119]))), y[-1:], atol=0.25)


def test_several_columns_are_forecast_jointly():
    frame = datasets.make_recharge_oscillator(120, random_state=0)[["sst", "heat"]].to_period("M")
    joint = clone(MODEL).set_params(target=["sst", "heat"]).fit(frame).forecast(2)
    quantiles = EnsembleForecaster(MODEL).fit(frame, fh=[1, 2]).predict_quantiles(alpha=[0.2, 0.9])
    for name, forecast in joint.items():
        assert_allclose(quantiles[name].T, forecast.quantile([0.2, 0.9]))


@pytest.mark.parametrize("refit", [False, True])
def test_update_moves_the_cutoff_and_refits_if_asked(refit):
    model = EnsembleForecaster(MODEL).fit(SEA[:90], fh=[1, 2]).update(SEA[85:], update_params=refit)
    expected = clone(MODEL).fit(SEA if refit else SEA[:90]).forecast(2, history=SEA)
    assert_allclose(model.predict(), expected.mean())


def test_values_after_the_cutoff_are_not_used():
    model = EnsembleForecaster(MODEL).fit(SEA, fh=1).update(SEA[80:90])
    assert_allclose(model.predict(), clone(MODEL).fit(SEA[:90]).forecast(1).mean())


def test_a_time_off_the_calendar_is_refused():
    model = EnsembleForecaster(MODEL).fit(SEA.set_axis(np.arange(0, 600, 5)))
    with pytest.raises(ValueError, match="fh asks for 596, which is not on the calendar"):
        model.predict(1)
    assert_allclose(model.predict([5, 10]), model.forecaster_.forecast(2).mean())


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_gives_the_scores_of_the_forecaster_alone(strategy):
    cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=100, step_length=8)
    scoring = [MeanAbsoluteError(), PinballLoss(), CRPS()]
    table = evaluate(EnsembleForecaster(MODEL, 100), cv, SEA, strategy=strategy, scoring=scoring, error_score="raise")
    for cutoff, error, crps in zip((100, 108, 116), table["test_MeanAbsoluteError"], table["test_CRPS"], strict=True):
        fitted = clone(MODEL).fit(SEA[: 100 if strategy == "no-update_params" else cutoff])
        forecast, observed = fitted.forecast(3, SEA[:cutoff], 100), SEA[cutoff : cutoff + 3]
        assert_allclose([error, crps], [np.abs(forecast.mean() - observed).mean(), metrics.crps(observed, forecast)])


def test_evaluate_passes_x_to_an_auto_forecaster(driven):
    y, X = driven
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=110, step_length=8)
    model = EnsembleForecaster(AutoForecaster(2, random_state=0))
    table = evaluate(model, cv, y, X, scoring=MeanAbsoluteError(), error_score="raise")
    assert table["test_MeanAbsoluteError"].max() < 0.3


def test_an_sktime_search_reaches_the_inner_parameters():
    cv = ExpandingWindowSplitter(fh=[6], initial_window=80, step_length=6)
    search = ForecastingGridSearchCV(EnsembleForecaster(MODEL), cv, {"forecaster__period": [None, 12]}, backend=None)
    assert search.fit(SEA).best_params_ == {"forecaster__period": 12}


def test_a_search_over_forecasters_gets_x_too(driven):
    y, X = driven
    search = GridSearchCV(MODEL, {"period": [None, 12]}, cv=TimeSeriesSplit(2, test_size=4))
    assert_allclose(EnsembleForecaster(search).fit(y[:-2], X[:-2]).predict([1, 2], X[-2:]), y[-2:], atol=0.25)


def test_a_forecaster_of_one_series_gets_each_column_alone_and_no_x(driven):
    frame, alone = pd.DataFrame({"a": SEA, "b": SEA**2}), SSAForecaster(24, 3, n_bootstraps=2, random_state=0)
    found = EnsembleForecaster(alone).fit(frame, driven[1], fh=[1, 2]).predict()
    assert_allclose(found["b"], clone(alone).fit(SEA**2).forecast(2).mean())


@pytest.mark.parametrize("names", [["a", "b"], [("north", 2), ("north", 1)]])
def test_a_pooled_forecaster_gets_the_whole_panel(names, driven):
    y, X = driven
    ends = dict(zip(names, (110, 100)))
    frames = {name: X[:end].assign(flow=y + end) for name, end in ends.items()}
    futures = {name: X[end : end + 2] for name, end in ends.items()}
    panel, future = (pd.concat(parts).sort_index() for parts in (frames, futures))
    model = EnsembleForecaster(PooledForecaster(MODEL), 40).fit(panel[["flow"]], panel[["rain", "wind"]], fh=[1, 2])
    points, distribution = model.predict(X=future), model.predict_proba(X=future)
    assert len(model.forecaster_.series_) == 2
    assert points.index.equals(future.index)
    assert_allclose(distribution.mean(), points)
    for name, end in ends.items():
        assert_allclose(points.loc[name]["flow"], y[end : end + 2] + end, atol=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecaster": GaussianConditionalPredictor()}, "SeriesForecaster"),
        ({"forecaster": MODEL, "point": "mode"}, "point"),
        ({"forecaster": MODEL, "n_members": 0}, "n_members"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        EnsembleForecaster(**options).fit(SEA)


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("names", [["low", "high"], [0, 1]])
@pytest.mark.parametrize(
    "inner", [MODEL, PooledForecaster(MODEL), SSAForecaster(24, 3, n_bootstraps=2, random_state=0)]
)
def test_update_matches_the_columns_of_y_by_name(inner, names, refit):
    y = pd.concat([SEA, 100 + SEA**2], axis=1, keys=names)
    plain, swapped = (
        EnsembleForecaster(inner, 20).fit(y[:110], fh=[1, 2]).update(y[110:][order], update_params=refit)
        for order in (names, names[::-1])
    )
    for name in names:
        assert_allclose(swapped.predict()[name], plain.predict()[name])
        assert_allclose(swapped.predict_interval()[name], plain.predict_interval()[name])


def test_update_refuses_other_columns():
    y = pd.DataFrame({"a": SEA, "b": SEA**2})
    with pytest.raises(ValueError, match="no value for b"):
        EnsembleForecaster(MODEL).fit(y[:110]).update(y[110:].rename(columns={"b": "c"}))
    model = EnsembleForecaster(MODEL).fit(y, fh=1)
    assert list(model.fit_predict(y.add_prefix("new "), fh=1)) == ["new a", "new b"]


def test_the_columns_of_x_are_matched_by_name(driven):
    y, X = driven
    model = EnsembleForecaster(clone(MODEL).set_params(period=None)).fit(y[:-9], X[:-9], fh=[1, 2])
    assert_allclose(model.update(y[-9:-2], X.iloc[-9:-2, ::-1]).predict(X=X.iloc[-2:, ::-1]), y[-2:], atol=0.25)


@pytest.mark.parametrize("refit", [False, True])
def test_an_update_of_one_series_of_a_panel_leaves_the_others(refit):
    y = pd.concat({"a": SEA[:110], "b": SEA**2}).to_frame("y")
    model = EnsembleForecaster(PooledForecaster(MODEL), 20).fit(y[:210], fh=[1])
    found = model.update(y[210:212], update_params=refit).predict()
    assert list(found.index) == [("a", SEA.index[110]), ("b", SEA.index[102])]
