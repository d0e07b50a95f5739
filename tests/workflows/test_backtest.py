import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, TimeSeriesSplit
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
