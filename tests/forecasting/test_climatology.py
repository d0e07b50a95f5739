import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn_ensemble_fc.forecasting.climatology import ClimatologyForecaster

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import GapError

SEA = fc.datasets.load_nino12(as_series=True)
DAYS = pd.date_range("1996-01-01", "2011-06-14")
STAMPS = pd.Series(DAYS.strftime("%Y%m%d").astype(float), DAYS)  # each value says which day it came from


def traces(model, series, horizon, **options):
    return np.unique(model.set_params(random_state=0).fit(series).forecast(horizon, **options).members, axis=0)


def test_members_are_the_traces_from_this_date_through_leap_years():
    expected = [STAMPS[f"{year}-06-15" : f"{year}-07-24"] for year in range(1996, 2011)]
    assert_array_equal(traces(ClimatologyForecaster(365.25), STAMPS, 40), expected)


def test_each_trace_is_used_equally():
    members = ClimatologyForecaster(365.25).fit(STAMPS).forecast(1, n_members=100).members
    assert set(np.unique(members, return_counts=True)[1]) == {6, 7}


def test_a_window_adds_the_neighbouring_dates():
    assert set(traces(ClimatologyForecaster(365.25, window=1), STAMPS, 1)[:, 0] % 10_000) == {614, 615, 616}


def test_traces_keep_the_weekday_too():
    starts = pd.to_datetime(traces(ClimatologyForecaster([7, 365.25]), STAMPS, 1)[:, 0].astype(int).astype(str))
    assert len(starts) == 15
    assert set(starts.day_name()) == {"Wednesday"}
    assert np.abs(starts.day - 15).max() <= 3


def test_nothing_after_the_origin_and_no_gap_is_used():
    holed = STAMPS.mask(STAMPS == 19980616)
    found = traces(ClimatologyForecaster(365.25), holed, 3, history=holed[:"2000-06-14"])
    assert_array_equal(found[:, 0], [19960615, 19970615, 19990615])


def test_a_late_history_continues_the_training_series():
    found = traces(ClimatologyForecaster(365.25), STAMPS[:"2005"], 1, history=STAMPS["2011-06":])
    assert_array_equal(found[:, 0] // 10_000, range(1996, 2006))


def test_an_anomaly_fades_as_an_autoregression_does():
    season = np.tile(10 * np.sin(np.arange(12) * np.pi / 6), 301)
    anomalies = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=3600))
    anomalies[-1] = 5
    model = ClimatologyForecaster(12, anomaly=True, log=False, random_state=0)
    forecast = model.fit(season[:3600] + anomalies).forecast(8, n_members=2000)
    left = 0.8 ** np.arange(1, 9)
    assert_allclose(forecast.mean() - season[3600:3608], 5 * left, atol=0.55)
    assert_allclose(forecast.std(), np.sqrt((1 - left**2) / (1 - 0.64)), rtol=0.15)


def test_resampling_makes_new_members_with_the_same_moments():
    few = SEA["2005":].to_numpy().reshape(6, 12)
    members = (
        ClimatologyForecaster(12, resample=True, random_state=0).fit(SEA["2005":]).forecast(12, None, 4000).members
    )
    assert len(np.unique(members, axis=0)) > 2000
    assert_allclose(members.mean(axis=0), few.mean(axis=0), atol=0.06)
    assert_allclose(np.cov(members.T), np.cov(few.T, bias=True), atol=0.1)


def test_several_targets_come_from_the_same_years():
    frame = pd.DataFrame({"a": SEA, "b": -SEA, "other": 0.0})
    forecasts = ClimatologyForecaster(target=["a", "b"]).fit(frame).forecast(4)
    assert_array_equal(forecasts["a"].members, -forecasts["b"].members)


def test_a_record_with_no_trace_says_so():
    with pytest.raises(GapError, match="no unbroken trace of 30"):
        ClimatologyForecaster(12).fit(SEA[:26]).forecast(30)


@pytest.mark.parametrize("options", [{"window": -1}, {"anomaly": "yes"}, {"resample": 2}, {"period": "year"}])
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ClimatologyForecaster(**options).fit(SEA)
