"""Scores of events and categories, tables and tests, against scoringrules, scikit-learn and closed forms."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
import skops.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.stats import chi2, mannwhitneyu, t
from sklearn.calibration import calibration_curve

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import Backtest, backtest, metrics
from sklearn_ensemble_fc.exceptions import SkippedWarning

SEA = fc.datasets.load_nino12(as_series=True)
SEA.index = SEA.index.as_unit("ns")  # all that older versions of xarray hold
MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 4, period=12, random_state=0)
REPLAY = backtest(MODEL, SEA, 6, origins=30, n_members=40)
Y, MEMBERS = REPLAY.observed, REPLAY.members
LAST = np.moveaxis(MEMBERS, 1, -1)  # where scoringrules keeps members


def test_brier_matches_scoringrules():
    expected = scoringrules.brier_score((Y > 24).astype(float), (MEMBERS > 24).mean(axis=1))
    assert_allclose([REPLAY.brier(24), metrics.brier(Y, MEMBERS, 24)], expected.mean())
    assert_allclose(REPLAY.brier(24, by_lead=True), expected.mean(axis=0))
    base_rate = np.mean(Y > 24)
    assert_allclose(metrics.brier_skill(Y, MEMBERS, 24), 1 - expected.mean() / (base_rate * (1 - base_rate)))
    assert metrics.brier([1], [[1, 1, 1, 2]], 1) == 1 / 16  # a value on the threshold does not exceed it


def test_rps_matches_scoringrules():
    edges = [21, 23, 26]
    chances = (np.digitize(LAST, edges, right=True)[..., None] == np.arange(4)).mean(axis=2)
    expected = scoringrules.rps_score(np.digitize(Y, edges, right=True).ravel() + 1, chances.reshape(-1, 4))
    assert_allclose([REPLAY.rps(edges), metrics.rps(Y, MEMBERS, edges)], expected.mean())
    assert_allclose(REPLAY.rps(edges, by_lead=True), expected.reshape(Y.shape).mean(axis=0))
    everything = np.broadcast_to(SEA.to_numpy()[:, None], (len(Y), len(SEA), 6))
    expected_skill = 1 - expected.mean() / metrics.rps(Y, everything, edges)
    assert_allclose([metrics.rps_skill(Y, MEMBERS, edges, usual) for usual in (SEA, everything)], expected_skill)


def test_skill_is_over_each_origins_own_past_years():
    usual = [SEA.to_numpy()[(origin + lead) % 12 : origin : 12] for origin in REPLAY.positions for lead in range(6)]
    terciles = np.array([np.quantile(values, [1 / 3, 2 / 3]) for values in usual])
    assert_allclose(REPLAY.terciles().reshape(2, -1).T, terciles)
    reference = np.mean([metrics.rps([y], [values], edges) for y, values, edges in zip(Y.ravel(), usual, terciles)])
    assert_allclose(REPLAY.rps_skill(), 1 - REPLAY.rps(REPLAY.terciles()) / reference)
    reference = np.mean([(np.mean(values > 24) - (y > 24)) ** 2 for y, values in zip(Y.ravel(), usual)])
    assert_allclose(REPLAY.brier_skill(24), 1 - REPLAY.brier(24) / reference)


def test_quantile_loss_matches_scoringrules():
    losses = [scoringrules.quantile_score(Y, np.quantile(MEMBERS, level, axis=1), level) for level in (0.1, 0.7)]
    assert_allclose([REPLAY.quantile_loss([0.1, 0.7]), metrics.quantile_loss(Y, MEMBERS, [0.1, 0.7])], np.mean(losses))
    assert_allclose(REPLAY.quantile_loss(0.5, by_lead=True), REPLAY.mae(by_lead=True) / 2)


@pytest.mark.parametrize("period", [None, 1])
def test_mase_is_scaled_by_the_values_before_each_origin(period):
    errors = np.abs(np.median(MEMBERS, axis=1) - Y).mean(axis=1)
    each = errors / [SEA.iloc[:origin].diff(period or 12).abs().mean() for origin in REPLAY.positions]
    assert_allclose(REPLAY.mase(period=period), each.mean())
    assert_allclose(metrics.mase(Y[:1], MEMBERS[:1], SEA.iloc[: REPLAY.positions[0]], period or 12), each[0])


def test_reliability_matches_scikit_learn():
    happened, chances = (Y > 24).ravel(), (MEMBERS > 24).mean(axis=1).ravel()
    for found in (REPLAY.reliability(24, n_bins=7), metrics.reliability(Y, MEMBERS, 24, 7)):
        assert_allclose([found.frequencies, found.probabilities], calibration_curve(happened, chances, n_bins=7))
        assert found.counts.tolist() == [count for count in np.histogram(chances, 7, (0, 1))[0] if count]
    assert metrics.reliability([0, 2], [[0, 0], [2, 2]], 1).to_frame().to_numpy().tolist() == [[0, 0, 1], [1, 1, 1]]


def test_the_area_under_the_roc_curve_is_the_rank_statistic():
    happened, chances = (Y > 24).ravel(), (MEMBERS > 24).mean(axis=1).ravel()
    area = mannwhitneyu(chances[happened], chances[~happened]).statistic / happened.sum() / (~happened).sum()
    curve = REPLAY.roc(24)
    assert_allclose([curve.area, metrics.roc(Y, MEMBERS, 24).area], area)
    assert_allclose(curve.hit_rates, [np.mean(chances[happened] >= level) for level in curve.probabilities])


def test_an_aggregate_is_measured_against_past_aggregates():
    peak = REPLAY[2:5].aggregate("max")
    assert_array_equal(peak.members[..., 0], MEMBERS[..., 2:5].max(axis=2))
    assert_array_equal(peak.observed[:, 0], Y[:, 2:5].max(axis=1))
    origin, outcome, values = REPLAY.positions[0], peak.observed[0], SEA.to_numpy()
    peaks = np.array([values[start + 2 : start + 5].max() for start in range(origin % 12, origin, 12)])
    assert_allclose(peak.baselines["climatology"][0], metrics.crps(outcome, [peaks]))
    changes = np.array([values[start + 3 : start + 6] - values[start] for start in range(origin - 5)])
    moved = values[origin - 1] + np.r_[changes.max(axis=1), (-changes).max(axis=1), 0]
    assert_allclose(peak.baselines["persistence"][0], metrics.crps(outcome, [moved]))
    first = backtest(MODEL, SEA, 6, origins=[origin], n_members=40)[2:5].aggregate("max")
    assert_allclose(first.mase(), first.mae() / np.abs(np.diff(peaks)).mean())
    assert_allclose(first.terciles().ravel(), np.quantile(peaks, [1 / 3, 2 / 3]))
    assert REPLAY.aggregate(lambda path: path[-1], 2).to_frame().shape == (3, 6)


def test_each_origin_is_grouped_by_its_own_dates():
    days = pd.Series(np.random.default_rng(0).normal(size=900), pd.date_range("2019-01-01", periods=900))
    origins = ["2020-02-01", "2020-03-02", "2020-11-20", "2021-02-01"]
    replay = backtest(MODEL, days, 45, origins=origins, n_members=5)
    with pytest.warns(SkippedWarning, match="1 of 4 origins cover no group"):
        cases = replay.aggregate("sum", "MS").cases()
    assert cases["ds"].astype(str).tolist() == ["2020-02-01", "2020-12-01", "2021-02-01"]
    assert_allclose(cases["observed"], days.resample("MS").sum()[cases["ds"]])
    assert_allclose(cases["mean"][1], replay.members[2, :, 11:42].sum(axis=1).mean())


def test_tables_by_origin_and_season_are_those_of_the_cases():
    cases = REPLAY.cases([0.5])
    assert list(cases) == ["origin", "lead", "ds", "observed", "mean", "q0.5", "crps"]
    assert_array_equal(cases["observed"], SEA[cases["ds"]])
    assert_allclose(cases["crps"], scoringrules.crps_ensemble(Y, LAST, estimator="nrg").ravel())
    keys = {
        "lead": "lead",
        "origin": "origin",
        "season": cases["ds"].dt.month,
        "origin_season": cases["origin"].dt.month,
    }
    for by, key in keys.items():
        table, expected = (
            REPLAY.to_frame(by=by),
            cases.assign(mae=(cases["q0.5"] - cases["observed"]).abs()).groupby(key),
        )
        assert list(table.index) == list(expected.groups)
        assert_allclose(table[["crps", "mae"]], expected[["crps", "mae"]].mean())
    overall = [
        REPLAY.crps(),
        REPLAY.mae(),
        REPLAY.rmse(),
        REPLAY.coverage(),
        REPLAY.skill(),
        REPLAY.skill("persistence"),
    ]
    assert_allclose(REPLAY.to_frame(by=None), [overall])


@pytest.mark.parametrize(
    ("index", "period", "name", "first"),
    [
        (pd.date_range("2020-01-01 05:00", periods=240, freq="h"), 24, "hour", 5),
        (pd.date_range("2020-01-01", periods=240), 7, "weekday", 3),
        (None, 5, "phase", 0),
    ],
)
def test_a_season_is_named_as_people_name_it(index, period, name, first):
    series = pd.Series(
        np.sin(2 * np.pi * np.arange(240) / period) + np.random.default_rng(0).normal(0, 0.1, 240), index
    )
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2)
    table = backtest(model, series, 1, origins=[120], n_members=5).to_frame(by="season")
    assert (table.index.name, table.index.tolist()) == (name, [first])


@pytest.mark.parametrize(("n_origins", "spacing", "horizon"), [(20, 12, 12), (30, 6, 12), (150, 1, 12), (100, 1, 1)])
def test_equally_good_forecasts_are_told_apart_one_time_in_twenty(n_origins, spacing, horizon):
    """Two forecasts of an autoregression are right but for equal and opposite biases."""
    rng, positions, leads = np.random.default_rng(0), 40 + spacing * np.arange(n_origins), np.arange(1, horizon + 1)
    spread = np.sqrt(np.cumsum(0.81 ** (leads - 1)))
    rejected = []
    for _ in range(600):
        series = lfilter([1], [1, -0.9], rng.normal(size=positions[-1] + horizon + 1))
        observed, means = series[positions[:, None] + leads], series[positions, None, None] * 0.9**leads
        high, low = (
            Backtest(positions, positions, means + spread * (bias + np.array([[-1], [0], [1]])), observed, {})
            for bias in (0.3, -0.3)
        )
        result = high.compare(low)
        assert (result.p_value < 0.05) == (np.prod(result.interval) > 0)
        rejected.append(result.p_value < 0.05)
    assert 0.025 < np.mean(rejected) < 0.08


def test_a_better_forecast_is_found_to_be_so():
    blind = backtest(fc.SeriesForecaster(fc.AnalogForecaster(), 1, random_state=0), SEA, 6, origins=30, n_members=40)
    result = REPLAY.compare(blind)
    assert_allclose(result.difference, REPLAY.crps() - blind.crps())
    assert result.interval[0] < result.difference < result.interval[1] < 0
    assert result.p_value == pytest.approx(blind.compare(REPLAY).p_value)
    assert_allclose(REPLAY.compare("persistence").difference, REPLAY.crps() - REPLAY.baselines["persistence"].mean())
    assert (REPLAY.compare(REPLAY).p_value, REPLAY.compare(REPLAY).interval) == (1, (0, 0))


def test_two_separate_origins_give_the_paired_t_test_on_the_dates_in_common():
    own = backtest(MODEL, SEA, 2, origins=["1990-01", "1995-01", "2000-01"], n_members=9)
    other = backtest(MODEL, SEA["1960":], 2, origins=["1995-01", "2000-01", "2005-01"], n_members=9)
    differences = (own.to_frame(by="origin")["crps"] - other.to_frame(by="origin")["crps"]).dropna()
    result = own.compare(other, level=0.8)
    assert_allclose(result.interval, t.interval(0.8, 1, differences.mean(), differences.sem()))
    assert_allclose(result.p_value, 2 * t.sf(abs(differences.mean() / differences.sem()), 1))


def test_one_step_errors_and_their_autocorrelation():
    cycle = pd.Series(lfilter([1], [1, -1.4, 0.7], np.random.default_rng(0).normal(size=310)), range(1700, 2010))
    models = (fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window, random_state=0) for window in (1, 2))
    short, long = (backtest(model, cycle, 1, origins="all", n_members=50) for model in models)
    errors = short.one_step_errors(n_lags=5)
    assert list(errors.index) == list(cycle.index[155:])
    assert_allclose(errors.values, cycle.iloc[155:] - short.members.mean(axis=(1, 2)))
    centred, n = errors.values - errors.values.mean(), len(errors.values)
    correlations = np.correlate(centred, centred, "full")[n : n + 5] / (centred @ centred)
    ljung_box = n * (n + 2) * np.sum(correlations**2 / (n - np.arange(1, 6)))
    assert_allclose([*errors.autocorrelation, errors.p_value], [*correlations, chi2.sf(ljung_box, 5)])
    assert abs(long.one_step_errors().autocorrelation[0]) < 0.2 < 0.4 < errors.autocorrelation[0]


def test_a_lead_with_no_outcome_is_not_silent():
    replay = backtest(MODEL, SEA, 3, origins=[730, 731], n_members=9)
    with pytest.warns(SkippedWarning, match="1 of the 3 leads"):
        assert np.isnan(replay.crps(by_lead=True)).tolist() == [False, False, True]
    with pytest.warns(SkippedWarning):
        assert np.isnan(replay.skill(by_lead=True)[2])
    assert replay.reliability(20).counts.sum() == 3
    for call in (replay[2].crps, lambda: replay.aggregate("sum")):
        with pytest.raises(ValueError, match="score"):
            call()


def test_a_backtest_without_its_series_does_what_it_can():
    bare = Backtest(REPLAY.positions, REPLAY.origins, MEMBERS, Y, REPLAY.baselines)
    assert (bare[1:].skill(), bare.brier(24)) == (REPLAY[1:].skill(), REPLAY.brier(24))
    assert bare.aggregate("sum", 2).crps() == REPLAY.aggregate("sum", 2).crps()
    assert "skill" not in repr(bare.aggregate("sum"))
    for call in (bare.mase, bare.terciles, bare.aggregate("sum").skill, lambda: bare.aggregate("sum", "QS")):
        with pytest.raises(ValueError, match="Run backtest again"):
            call()


def test_an_aggregated_backtest_saves_with_skops():
    saved = skops.io.dumps(REPLAY.aggregate("mean", "QS"))
    loaded = skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved))
    assert list(loaded.origins) == list(REPLAY.origins)
    assert loaded.rps_skill() == REPLAY.aggregate("mean", "QS").rps_skill()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: REPLAY.roc(99), "0 of 180"),
        (lambda: REPLAY.brier([1, 2]), "6 leads"),
        (lambda: REPLAY.rps("quartiles"), "list"),
        (lambda: REPLAY.quantile_loss([10, 90]), "pass 0.1"),
        (lambda: REPLAY.to_frame(by="month"), "'season'"),
        (lambda: REPLAY.compare(REPLAY[:3]), "6 and 3 leads"),
        (lambda: REPLAY[:3].compare(REPLAY[3:]), "other outcomes"),
        (lambda: REPLAY.compare(MODEL), "must be a Backtest"),
        (lambda: backtest(MODEL, SEA, 1, origins=1).compare("climatology"), "at least 2 origins"),
        (lambda: REPLAY.one_step_errors(), "origins='all'"),
        (lambda: backtest(MODEL, np.full(80, 2.5), 2, origins=2).mase(), "undefined"),
        (lambda: metrics.mase([1], [[1]], [2, 2, 2]), "undefined"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "score",
    [
        metrics.crps,
        metrics.energy_score,
        metrics.coverage,
        metrics.rank_histogram,
        metrics.spread_skill_ratio,
        metrics.quantile_loss,
        lambda y, members: metrics.rps_skill(y, members, [22, 24]),
    ],
)
def test_scores_match_outcomes_by_date(score):
    forecast = fc.Forecast(MEMBERS[0], history=SEA.iloc[: REPLAY.positions[0]])
    right, following = score(Y[0], forecast), SEA[forecast.index]
    for y_true in (
        SEA,
        following[::-1],
        following.to_period(),
        following.rename_axis("time").to_frame().to_xarray(),
        following.set_axis(range(7, 13)),
        following.to_frame().assign(other=0),
        xr.DataArray(following.rename_axis("time")),
    ):
        assert_allclose(score(y_true, forecast), right)
    for wrong in (SEA[:6], following[1:], SEA.resample("D").ffill()):
        with pytest.raises(ValueError, match="1980"):
            score(wrong, forecast)


def test_outcomes_are_taken_in_order_when_the_forecast_has_no_dates():
    following = SEA[:6]
    for forecast in (fc.Forecast(MEMBERS[0]), fc.Forecast(MEMBERS[0], history=[1, 2, 3])):
        assert metrics.crps(following, forecast) == metrics.crps(following.to_numpy(), forecast)
        with pytest.raises(ValueError, match="732"):
            metrics.crps(SEA, forecast)


def test_an_undated_frame_gives_the_column_that_was_forecast():
    frame = pd.DataFrame({"kind": "a", "sea": SEA.to_numpy()[:66]})
    forecast = fc.ClimatologyForecaster(12, target="sea").fit(frame[["sea"]][:60]).forecast(6)
    assert metrics.crps(frame, forecast) == metrics.crps(SEA.to_numpy()[60:66], forecast)


def test_a_frame_of_members_is_matched_by_date():
    members = pd.DataFrame(MEMBERS[0].T, SEA.index[100:106])
    assert metrics.crps(SEA[::-1], members) == metrics.crps(SEA.to_numpy()[100:106], MEMBERS[0].T)


def test_a_season_that_was_never_observed_falls_back_on_all_the_past():
    no_march = SEA[:120].mask((SEA.index[:120].month == 3) & (np.arange(120) < 100))
    replay = backtest(MODEL, no_march, 2, origins=[109], n_members=9)
    expected = [
        metrics.crps([SEA.iloc[109]], [SEA[1:109:12]]),
        metrics.crps([SEA.iloc[110]], [no_march[:109].dropna()]),
    ]
    assert_allclose(replay.baselines["climatology"][0], expected)


def test_skill_leaves_out_the_cases_that_a_baseline_could_not_forecast():
    reference = REPLAY.baselines["climatology"].copy()
    reference[:10] = np.nan
    patchy = Backtest(REPLAY.positions, REPLAY.origins, MEMBERS, Y, {"climatology": reference})
    assert_allclose(patchy.skill(), 1 - metrics.crps(Y[10:], MEMBERS[10:]) / reference[10:].mean())
