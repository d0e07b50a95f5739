import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import backtest, metrics
from sklearn_ensemble_fc.exceptions import SkippedWarning

SEA = fc.datasets.load_nino12(as_series=True)
MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 4, period=12, random_state=0)


def test_every_way_to_give_origins():
    expected = backtest(MODEL, SEA, 6, origins=[720, 726], n_members=9)
    assert list(expected.origins) == list(SEA.index[[720, 726]])
    assert_array_equal(expected.observed, [SEA[720:726], SEA[726:]])
    for origins in (["2010-07-01", "2010-01"], SEA.index[[720, 726]], TimeSeriesSplit(2, test_size=6)):
        assert_array_equal(backtest(MODEL, SEA, 6, origins=origins, n_members=9).members, expected.members)
    assert backtest(MODEL, SEA, 6, origins=3).positions.tolist() == [366, 546, 726]
    assert backtest(MODEL, SEA.to_period(), 6, origins=["2010-01"]).positions.tolist() == [720]
    years = fc.datasets.load_sunspots(as_series=True)
    assert backtest(MODEL, years, 6, origins=[1900, 1950]).positions.tolist() == [200, 250]


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        fc.SeriesForecaster(
            make_pipeline(StandardScaler(), fc.SSADecomposer(6, 3), fc.AnalogForecaster()),
            12,
            period=12,
            log="auto",
            seasonal_spread=True,
            difference=True,
            random_state=0,
        ),
        fc.AutoForecaster(3, random_state=0),
    ],
    ids=["pipeline", "auto"],
)
def test_nothing_is_learned_from_the_future(model, refit):
    series = SEA[:50]
    changed = series * np.where(np.arange(50) < 40, 1, 3)
    one, other = (backtest(model, s, 3, origins=[40, 45], refit=refit, n_members=20) for s in (series, changed))
    assert_array_equal(one.members[0], other.members[0])
    assert not np.allclose(one.members[1], other.members[1])


def test_refit_and_a_splitters_training_size_are_used():
    series = np.random.default_rng(0).normal(size=400) * np.repeat([1, 10], 200)
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 1, random_state=0)
    recent = TimeSeriesSplit(2, test_size=5, max_train_size=150)
    options = [{"origins": [200, 395]}, {"origins": [200, 395], "refit": True}, {"origins": recent, "refit": True}]
    assert_allclose([backtest(model, series, 1, **o).members[1].std() for o in options], [1, 7, 10], rtol=0.2)


def test_scores_match_the_metrics():
    result = backtest(MODEL, SEA, 6, n_members=50)
    y, members = result.observed, result.members
    assert_allclose(result.crps(), metrics.crps(y, members))
    assert_allclose(result.crps(by_lead=True)[2], metrics.crps(y[:, 2], members[..., 2]))
    assert_allclose(result.coverage(0.8), metrics.coverage(y, members, 0.8))
    assert_allclose(result.rmse(), np.sqrt(np.mean((members.mean(axis=1) - y) ** 2)))
    assert_allclose(result.mae(), np.mean(np.abs(np.median(members, axis=1) - y)))
    assert_array_equal(result.rank_histogram(), metrics.rank_histogram(y, members))
    assert result.rank_histogram(by_lead=True).shape == (6, 51)
    assert_allclose(result.to_frame()["skill_persistence"], result.skill("persistence", by_lead=True))
    same_month = SEA[result.positions[0] % 12 : result.positions[0] : 12]
    assert_allclose(result.baselines["climatology"][0, 0], metrics.crps(y[0, :1], [same_month]))


def test_each_baseline_is_right_for_its_own_kind_of_series():
    noise = np.random.default_rng(0).normal(size=3000)
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 1, random_state=0)
    white, walk = (backtest(model, series, 2, origins=150) for series in (noise, noise.cumsum()))
    assert_allclose([white.skill("climatology"), walk.skill("persistence")], 0, atol=0.03)
    assert white.skill("persistence") > 0.2
    assert walk.skill("climatology") > 0.8


def test_gaps_are_left_out():
    series = SEA.mask(SEA.index == SEA.index[700])
    with pytest.warns(SkippedWarning, match="1 of 3 origins"):
        result = backtest(fc.SeriesForecaster(fc.AnalogForecaster(), 4), series, 3, origins=[699, 702, 730])
    assert np.isnan(result.observed).tolist() == [[False, True, False], [False, False, True]]
    assert result.to_frame().notna().all(axis=None)
    assert result.rank_histogram().sum() == 4


def test_a_constant_series_has_finite_scores():
    table = backtest(MODEL, np.full(80, 2.5), 2).to_frame()
    assert table.iloc[0].tolist() == [0, 0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("origins", "message"),
    [(KFold(), "TimeSeriesSplit"), ([5000], "5000"), ([-3], "-3"), (["2001-01-15"], "2001-01-15"), (0, "count")],
)
def test_bad_origins(origins, message):
    with pytest.raises(ValueError, match=message):
        backtest(MODEL, SEA, 3, origins=origins)


def test_a_regressor_is_not_a_forecaster():
    with pytest.raises(ValueError, match="Wrap"):
        backtest(fc.AnalogForecaster(), pd.Series(SEA), 3)


def test_origins_by_frequency_and_all():
    assert list(backtest(MODEL, SEA, 9, origins="YS-APR", n_members=2).origins) == list(SEA["1981":].index[3::12])
    assert backtest(MODEL, SEA[:60], 3, origins="all", n_members=2).positions.tolist() == list(range(30, 58))
    for origins, message in (("2001-01-01", "in a list"), ("100YS", "List the dates")):
        with pytest.raises(ValueError, match=message):
            backtest(MODEL, SEA, 3, origins=origins)


def test_origins_spread_over_what_was_observed():
    values = SEA.to_numpy()[:100]
    padded = np.r_[np.full(240, np.nan), values, np.full(300, np.nan)]
    plain, found = (backtest(MODEL, series, 3, origins=5, n_members=9) for series in (values, padded))
    assert_array_equal(found.positions, plain.positions + 240)
    assert_allclose(found.baselines["climatology"], plain.baselines["climatology"])
    assert_allclose(found.baselines["persistence"], plain.baselines["persistence"])
    holed = np.r_[values[:70], np.full(120, np.nan), values[70:]]
    assert not np.isnan(backtest(MODEL, holed, 1, origins=9, n_members=9).observed).any()
    for origins, message in (([100], "no observed value to fit"), ([400], "No forecast has an outcome")):
        with pytest.raises(ValueError, match=message):
            backtest(MODEL, padded, 3, origins=origins, n_members=9)


@pytest.mark.parametrize("refit", [False, True])
def test_a_rolling_window_keeps_an_arrays_season(refit):
    rolling = TimeSeriesSplit(3, test_size=7, max_train_size=230, gap=2)
    array, dated = (backtest(MODEL, s, 3, origins=rolling, refit=refit) for s in (SEA.to_numpy(), SEA))
    assert_array_equal(array.members, dated.members)
    start, origin = (725 - 232, 725) if refit else (711 - 232, 725)
    expected = clone(MODEL).fit(SEA[start : start + 230]).forecast(3, history=SEA[:origin])
    assert_allclose(array.members[2].mean(axis=0), expected.mean(), atol=0.15)


def test_an_origins_members_depend_on_no_other_and_on_no_worker():
    together = backtest(MODEL, SEA, 3, origins=[600, 650, 700], n_members=9)
    with joblib.parallel_config(backend="threading"):
        assert_array_equal(
            backtest(MODEL, SEA, 3, origins=[600, 700], n_members=9, n_jobs=2).members, together.members[::2]
        )


def test_climatology_is_seasonal_whatever_the_models_period():
    replays = [
        backtest(clone(MODEL).set_params(period=period), SEA, 3, origins=4, n_members=2) for period in (12, None, 5)
    ]
    for replay in replays[1:]:
        assert_array_equal(replay.baselines["climatology"], replays[0].baselines["climatology"])


def test_daily_climatology_keeps_to_the_date_and_the_day_of_the_week():
    days = pd.date_range("2000-01-01", "2012-12-31")
    yearly = pd.Series(10 * np.sin(days.day_of_year / 58.1) + np.random.default_rng(0).normal(size=len(days)), days)
    model = clone(MODEL).set_params(period=None)
    same_date = yearly[[f"{year}-06-01" for year in range(2000, 2012)]]
    crps = backtest(model, yearly, 1, origins=["2012-06-01"], n_members=2).baselines["climatology"]
    assert_allclose(crps, metrics.crps([yearly["2012-06-01"]], [same_date]))
    weekly = yearly + 30 * (days.day_of_week == 4)
    fridays = [pd.Timestamp(year, 5, 29) + pd.offsets.Week(0, weekday=4) for year in range(2000, 2012)]
    crps = backtest(model, weekly, 1, origins=["2012-06-01"], n_members=2).baselines["climatology"]
    assert_allclose(crps, metrics.crps([weekly["2012-06-01"]], [weekly[fridays]]))


def test_a_sample_of_a_long_past_scores_as_all_of_it():
    rng = np.random.default_rng(0)
    series = lfilter([1], [1, -0.8], rng.standard_t(4, 6000))
    replay = backtest(clone(MODEL).set_params(period=None), series, 3, origins=60, n_members=2)
    changes = [series[3:origin] - series[: origin - 3] for origin in replay.positions]
    cases = list(zip(replay.observed[:, 2], replay.positions, changes))
    climatology = np.mean([metrics.crps([y], [series[:origin]]) for y, origin, _ in cases])
    persistence = np.mean([metrics.crps([y], [series[origin - 1] + np.r_[own, -own]]) for y, origin, own in cases])
    assert_allclose([crps[:, 2].mean() for crps in replay.baselines.values()], [climatology, persistence], rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
def test_a_search_tunes_on_the_past_alone():
    search = GridSearchCV(MODEL, {"window": [1, 12]}, cv=TimeSeriesSplit(2, test_size=3))
    spoiled = SEA[:200].mask(SEA.index[:200] >= SEA.index[150], 99)
    winner = clone(search).fit(SEA[:150]).best_estimator_
    found = backtest(search, spoiled, 3, origins=[150], n_members=9)
    assert_array_equal(found.members, backtest(winner, SEA[:200], 3, origins=[150], n_members=9).members)


RAIN = np.random.default_rng(0).normal(size=240)
RIVER = pd.DataFrame({"flow": 5 * RAIN + np.random.default_rng(1).normal(0, 0.2, 240), "rain": RAIN}, SEA.index[:240])
WITH_RAIN = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target="flow", known=["rain"], random_state=0)


def test_known_columns_as_observed_from_past_years_or_as_issued():
    observed, usual, dry = (
        backtest(WITH_RAIN, RIVER, 3, origins=8, future=future, n_members=60)
        for future in (None, "climatology", lambda origin: RIVER.loc[origin:, ["rain"]] - 1)
    )
    assert observed.rmse() < 0.3 < 3 < usual.rmse()
    assert_allclose(usual.members.std(axis=1).mean(), 5, rtol=0.2)
    assert_allclose(observed.members - dry.members, 5, atol=0.5)


@pytest.mark.parametrize("future", ["observed", "climatology"])
@pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
def test_only_known_columns_are_read_after_the_origin(future):
    frame = RIVER.assign(snow=np.roll(RAIN, 50))
    spoiled = frame.copy()
    spoiled.loc[frame.index[200] :, ["flow", "snow"] + ["rain"] * (future == "climatology")] = 77.0
    one, other = (backtest(WITH_RAIN, data, 3, origins=[200], future=future, n_members=9) for data in (frame, spoiled))
    assert_array_equal(one.members, other.members)


def test_an_origin_whose_known_future_is_missing_is_left_out():
    with pytest.warns(SkippedWarning, match="1 of 2 origins.*'rain'"):
        assert backtest(WITH_RAIN, RIVER, 3, origins=[200, 238], n_members=9).positions.tolist() == [200]


def test_several_targets_give_a_backtest_of_each():
    model = clone(WITH_RAIN).set_params(target=["rain", "flow"], known=None)
    replays = backtest(model, RIVER, 2, origins=3, n_members=50)
    assert replays.to_frame()["unique_id"].tolist() == ["rain", "flow"]
    assert_array_equal(replays["flow"].observed[:, 0], RIVER["flow"].iloc[replays["flow"].positions])
    assert np.corrcoef(*(replay.members[0, :, 0] for replay in replays.values()))[0, 1] > 0.9
    assert list(backtest(model.set_params(target=["flow"]), RIVER, 2, origins=2, n_members=5)) == ["flow"]
