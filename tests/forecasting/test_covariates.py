"""SeriesForecaster on frames: known and past-only columns, several targets, and scenarios."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from origins import from_origins
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian
from sklearn_ensemble_fc import SeriesForecaster
from sklearn_ensemble_fc.exceptions import GapError, SkippedWarning


def make_river(length):
    """flow[t] = 0.5 flow[t - 1] + 2 rain[t] + snow[t - 1] + a little noise, where snow is red noise."""
    rain, shocks, noise = np.random.default_rng(0).normal(size=(3, length))
    snow = lfilter([1], [1, -0.8], shocks)
    flow = lfilter([1], [1, -0.5], 2 * rain + np.append(0, snow[:-1]) + 0.1 * noise)
    return pd.DataFrame({"flow": flow, "rain": rain, "snow": snow}, pd.date_range("2001-01-01", periods=length))


RIVER = make_river(2000)
PAST, AHEAD = RIVER[:200], RIVER[200:210]
REGRESSORS = {
    "gaussian": Gaussian(shrinkage="by_variable"),
    "analog": fc.AnalogForecaster(dimension=1, anchor="last"),
    "polynomial": fc.LocalPolyRegressor(1),
    "suite": fc.LocalPolyEnsemble(1, 1, [0.5, 1.0], 1),
    "ssa": make_pipeline(fc.SSADecomposer(2, 1), Gaussian()),
    "neighbours": KNeighborsRegressor(),
    "one output": SVR(tol=1e-10),
}
OPTIONS = [{}, {"block": 3, "difference": True, "period": 7, "seasonal_dynamics": True, "log": "auto"}]


def river_model(regressor=None, window=1, **options):
    options = {"target": "flow", "known": ["rain"], "random_state": 0} | options
    return SeriesForecaster(Gaussian() if regressor is None else regressor, window, **options)


@pytest.mark.parametrize("regressor", [Gaussian(), Ridge()])
@pytest.mark.parametrize("options", [{}, {"block": 2}])
def test_paths_follow_the_law_and_carry_the_past_columns_uncertainty(regressor, options):
    rain = np.array([1.0, 0, -1, 0])
    forecast = river_model(regressor, **options).fit(RIVER).forecast(4, n_members=4000, future={"rain": rain})
    flow, snow = RIVER.flow.iloc[-1], RIVER.snow.iloc[-1] * 0.8 ** np.arange(4)
    response = lfilter([0, 1], np.convolve([1, -0.5], [1, -0.8]), [1, 0, 0, 0])  # of the flow, to a shock in snow
    assert_allclose(forecast.mean(), lfilter([1], [1, -0.5], 2 * rain + snow, zi=[0.5 * flow])[0], atol=0.2)
    assert_allclose(forecast.std(), np.sqrt(0.01 + np.cumsum(response**2)), rtol=0.1)


@pytest.mark.parametrize("block", [1, 2])
def test_only_the_targets_are_differenced(block):
    frame = RIVER.assign(flow=(2 * RIVER.rain + RIVER.snow.shift(fill_value=0)).cumsum())
    model = river_model(block=block, difference=True).fit(frame)
    changes = 2 * np.array([1, 0, -1]) + frame.snow.iloc[-1] * 0.8 ** np.arange(3)
    forecast = model.forecast(3, n_members=4000, future={"rain": [1, 0, -1]})
    assert_allclose(forecast.mean(), frame.flow.iloc[-1] + changes.cumsum(), atol=0.25)


@pytest.mark.filterwarnings("ignore::sklearn_ensemble_fc.exceptions.RunawayWarning")
@pytest.mark.parametrize("options", OPTIONS, ids=["iterated", "everything"])
@pytest.mark.parametrize("regressor", REGRESSORS.values(), ids=REGRESSORS)
class TestEveryRegressor:
    def test_units_and_position_change_nothing(self, regressor, options):
        def forecast(frame):
            return river_model(regressor, 3, **options).fit(frame[:200]).forecast(4, None, 20, future=frame[200:204])

        moved = (RIVER * [1e3, 1e-4, 1e6] + [7, 273, -5e6]).iloc[:, ::-1]
        assert_allclose((forecast(moved).members - 7) / 1e3, forecast(RIVER).members, atol=1e-4)

    @pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
    def test_nothing_is_seen_that_should_not_be(self, regressor, options):
        model, spoiled = river_model(regressor, 3, **options).fit(PAST), RIVER[:230].copy()
        spoiled.iloc[215:, [0, 2]], spoiled.iloc[219:, 1] = 30, 30
        expected = model.forecast(4, RIVER[:215], 20, 0, future=RIVER[["rain"]][215:219]).members
        assert_array_equal(model.forecast(4, spoiled[:215], 20, 0, future=spoiled).members, expected)
        at_once = from_origins(model, spoiled, [215], 4, 20)
        assert_array_equal(at_once[0, 0], expected)


def test_each_member_of_several_targets_is_one_future():
    forecasts = river_model(target=["snow", "flow"]).fit(RIVER[:-5]).forecast(5, future=RIVER)
    flow, snow = forecasts["flow"].members, forecasts["snow"].members
    assert list(forecasts) == ["snow", "flow"]
    assert forecasts["snow"].index.equals(RIVER.index[-5:])
    assert np.std(flow[:, 1:] - 0.5 * flow[:, :-1] - snow[:, :-1] - 2 * RIVER.rain[-4:].to_numpy()) < 0.12
    assert list(river_model(target=["flow"]).fit(PAST).forecast(1, future=AHEAD)) == ["flow"]


def test_a_runaway_is_replaced_in_all_its_variables():
    class Twins(Ridge):
        def predict_ensemble(self, X, n_members, random_state):
            rng, shape = np.random.default_rng(random_state), (len(X), n_members)
            shared = rng.normal(size=shape)
            return np.stack([shared, shared + 100 * (rng.random(shape) < 0.02)], axis=2)

    frame = pd.DataFrame({"a": PAST.rain, "b": PAST.rain})
    forecasts = SeriesForecaster(Twins(), 1, target=["a", "b"], random_state=0).fit(frame).forecast(3)
    assert_array_equal(forecasts["a"].members, forecasts["b"].members)


def test_flags_and_categories_have_their_effects():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"holiday": rng.random(300) < 0.1, "sky": rng.choice(["sun", "cloud", "rain"], 300)})
    frame["sales"] = 20 - 8 * frame.holiday + frame.sky.map({"sun": 3, "cloud": 0, "rain": -2}).astype(float)
    model = SeriesForecaster(Gaussian(), 1, target="sales", known=["holiday", "sky"]).fit(frame)
    forecast = model.forecast(3, future={"sky": ["sun", "rain", "cloud"], "holiday": [False, True, False]})
    assert_allclose(forecast.mean(), [23, 10, 20], atol=1e-6)


@pytest.mark.parametrize("known", [["rain"], None])
def test_a_covariates_own_season_is_not_taken_for_a_signal(known):
    seasonal = RIVER.assign(
        rain=RIVER.rain + 20 * (np.arange(len(RIVER)) % 4), snow=RIVER.snow + 9 * (RIVER.index.day_of_week)
    )
    model = river_model(known=known, period=[4, 7])
    plain, cyclic = (model.fit(frame[:-3]).forecast(3, future=frame if known else None) for frame in (RIVER, seasonal))
    assert_allclose(cyclic.members, plain.members, atol=0.5)


def test_a_past_column_may_take_the_logarithm_too():
    frame = pd.DataFrame({"upstream": np.exp(RIVER.snow / 2), "flow": np.exp(RIVER.snow.shift() / 2)})
    forecast = river_model(known=None, log=True).fit(frame).forecast(1)
    assert_allclose(forecast.interval(0.9), frame.upstream.iloc[-1], rtol=0.1)


def test_a_column_that_never_varied_has_no_effect():
    model = river_model(KNeighborsRegressor(), known=["rain", "dam"]).fit(PAST.assign(dam=0.1, gate=3.0))
    with pytest.warns(fc.exceptions.ExtrapolationWarning, match="'dam' reaches 50"):
        assert_array_equal(*(model.forecast(3, future=AHEAD.assign(dam=dam)).members for dam in (0.1, 50)))


@pytest.mark.parametrize(("shrinkage", "most"), [("auto", 1.2), ("by_variable", 1.05)])
def test_useless_columns_cost_little(shrinkage, most):
    def loss(frame):
        model, origins = river_model(Gaussian(shrinkage=shrinkage), 2).fit(frame[:300]), np.arange(300, 500)
        members = from_origins(model, frame, origins, 1, 30)
        return fc.metrics.crps(frame.flow.to_numpy()[origins], members[0, ..., 0], fair=True)

    useless = pd.DataFrame(np.random.default_rng(1).normal(size=(len(RIVER), 25)), RIVER.index).add_prefix("noise ")
    assert loss(RIVER.join(useless)) < most * loss(RIVER)


class TestGaps:
    def test_they_cost_only_the_rows_that_they_touch(self):
        holed = PAST.assign(snow=PAST.snow.drop(PAST.index[50]), rain=PAST.rain.drop(PAST.index[90]))
        starts = river_model(window=2).fit(holed).window_starts_
        assert sorted(set(range(198)) - set(starts)) == [48, 49, 50, 88, 89, 90]

    def test_a_late_column_is_conditioned_around_or_named(self):
        late = PAST.assign(snow=PAST.snow[:-1])
        whole, holed = (river_model(window=2).fit(frame).forecast(1, future=AHEAD) for frame in (PAST, late))
        assert 5 * whole.std() < holed.std() < 15 * whole.std()
        with pytest.raises(GapError, match="'snow'"):
            river_model(Ridge()).fit(late).forecast(1, future=AHEAD)

    def test_paths_through_a_targets_gap_follow_what_was_observed(self):
        forecast = river_model().fit(PAST.assign(flow=PAST.flow[:-3])).forecast(1, future=AHEAD)
        assert forecast.std() < 0.2
        assert_allclose(forecast.mean(), AHEAD.flow.iloc[0], atol=0.4)


class TestScenarios:
    model = river_model().fit(RIVER[:1500])

    def rain_of(self, forecast, history):
        """Recover the rain that each member had on its first day."""
        return (forecast.members[:, 0] - 0.5 * history.flow.iloc[-1] - history.snow.iloc[-1]) / 2

    def test_member_j_follows_scenario_j_mod_s(self):
        forecast = self.model.forecast(1, n_members=8, future=[{"rain": [rain]} for rain in (-2, 0, 2)])
        assert_allclose(self.rain_of(forecast, RIVER[:1500]), [-2, 0, 2, -2, 0, 2, -2, 0], atol=0.2)

    def test_lone_members_of_many_scenarios_use_the_whole_suite(self):
        suite = fc.LocalPolyEnsemble(1, 1, [0.3, 1.0], 1, noise=None, tolerance=10)
        forecast = river_model(suite).fit(PAST).forecast(1, n_members=12, future=[AHEAD] * 12)
        assert len(np.unique(forecast.members)) == 2

    def test_an_ensemble_forecast_of_the_weather(self):
        weather = fc.Forecast([[-2, 0], [2, 0]], RIVER.index[1500:1502])
        for future in (weather, {"rain": weather}):
            forecast = self.model.forecast(2, n_members=3, future=future)
            assert_allclose(self.rain_of(forecast, RIVER[:1500]), [-2, 2, -2], atol=0.2)

    @pytest.mark.parametrize(
        ("start", "stop"), [("2001", "2005-02-28"), ("2005-02-01", "2005-02-28"), ("2001", "2003-02-28")]
    )
    def test_climatology_is_this_date_in_earlier_years(self, start, stop):
        years, history = range(int(stop[:4]) - 1, 2000, -1), RIVER[start:stop]
        traces = [{"rain": RIVER.rain[f"{year}-03-01" :][:5].to_numpy()} for year in years]
        assert_array_equal(*(self.model.forecast(5, history, 9, future=f).members for f in ("climatology", traces)))

    def test_a_trace_with_a_gap_or_past_the_origin_is_left_out(self):
        history = RIVER[:"2005-02-28"].drop(pd.Timestamp("2002-05-01"))
        traces = [{"rain": RIVER.rain[f"{year}-03-01" :][:370].to_numpy()} for year in (2003, 2001)]
        assert_array_equal(*(self.model.forecast(370, history, 2, future=f).members for f in ("climatology", traces)))

    def test_without_dates_the_period_stands_in_for_the_year(self):
        model = river_model(period=50).fit(PAST[:170].reset_index(drop=True))
        traces = [{"rain": PAST.rain.to_numpy()[start:][:5]} for start in (120, 70, 20)]
        assert_array_equal(*(model.forecast(5, future=future).members for future in ("climatology", traces)))


class TestScore:
    def test_it_takes_the_known_columns_as_observed(self):
        model = river_model().fit(PAST)
        assert model.score(AHEAD) == pytest.approx(-fc.metrics.crps(AHEAD.flow, model.forecast(10, future=AHEAD)))
        with pytest.warns(SkippedWarning, match="only the 4 steps"):
            assert model.score(AHEAD.assign(rain=AHEAD.rain.drop(AHEAD.index[4]))) == model.score(AHEAD[:4])
        with pytest.raises(ValueError, match="no gap"):
            model.score(AHEAD[2:])

    def test_no_targets_units_dominate(self):
        model = river_model(target=["flow", "snow"])
        assert_allclose(*(model.fit(PAST * units).score(AHEAD * units) for units in (1, [1, 1, 1e6])))

    def test_a_search_finds_that_knowing_the_rain_helps(self):
        search = GridSearchCV(river_model(), {"known": [[], ["rain"]]}, cv=TimeSeriesSplit(3, test_size=5))
        assert search.fit(PAST).best_params_ == {"known": ["rain"]}


def test_the_layout_reaches_the_estimators_that_share_the_columns():
    inner = Pipeline([("scale", StandardScaler()), ("model", Ridge())])
    search = GridSearchCV(inner, {"model": [Gaussian(1)]}, cv=TimeSeriesSplit(2))
    model = river_model(search, 3).fit(PAST)
    assert model.estimator_.best_estimator_[-1].columns_.tolist() == [2, 5, 8, 9]
    assert search.param_grid["model"][0].layout is None
    assert river_model(make_pipeline(PCA(2), Gaussian()), 3).fit(PAST).estimator_[-1].layout is None


def test_a_frozen_model_gets_the_rows_of_make_windows():
    frame = 100 * RIVER[["flow", "rain"]] + 50
    X, y = fc.make_windows(frame, 2, target="flow", known=["rain"])
    regressor = Gaussian().fit(X, y)
    forecast = river_model(FrozenEstimator(regressor), 2).fit(frame[:-1]).forecast(1, None, 20, 0, future=frame)
    assert_allclose(forecast.members.T, regressor.predict_ensemble(X[-1:], 20, 0))


def test_analogs_match_the_known_future_too():
    model = river_model(fc.AnalogForecaster(1), 2).fit(PAST)
    matches = model.find_analogs(RIVER[:100], future=RIVER)
    assert (matches.dates[0], matches.distances[0]) == (RIVER.index[99], pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "future=frame"),
        (AHEAD[:2], "too short"),
        (RIVER[300:310], "wrong dates"),
        (AHEAD[["snow"]], "'rain' is missing"),
        (AHEAD.assign(rain=AHEAD.rain[::2]), "NaN"),
        ([AHEAD, AHEAD[:2]], "scenario 1.*too short"),
        (fc.Forecast([[0, 0, 0]], history=PAST.snow), "'rain' is missing"),
        ("observed", "'climatology'"),
        ("climatology", "earlier year"),
    ],
)
def test_a_future_that_cannot_be_used(future, message):
    with pytest.raises(ValueError, match=message):
        river_model().fit(PAST).forecast(3, future=future)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "level"}, "'level'.*not among"),
        ({"known": ["flow"]}, "both a target and known"),
        ({"target": None}, "needs a target"),
        ({"target": ["snow", "flow"], "bounds": (-7, None)}, "bounds"),
    ],
)
def test_columns_that_cannot_be_used(options, message):
    with pytest.raises(ValueError, match=message):
        river_model(**options).fit(RIVER)
