import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.normal(size=(190, 4)), pd.date_range("2020-01-01", periods=190), ["y", "rain", "lead", "junk"])
FRAME["y"] = 0.3 * FRAME["y"] + lfilter([2], [1, -0.5], FRAME["rain"]) + 2 * FRAME["lead"].shift(fill_value=0)
PAST, AHEAD = FRAME[:180], FRAME[180:184]


@pytest.fixture(scope="module")
def model():
    return fc.AutoForecaster(4, target="y", known=["rain"], random_state=0).fit(PAST)


def test_known_and_past_columns_narrow_the_forecast(model):
    forecast = model.forecast(future=AHEAD[["rain"]])
    assert_allclose(forecast.mean()[0], AHEAD["y"].iloc[0], atol=1)
    assert_allclose(forecast.std()[[0, -1]], [0.3, np.hypot(0.3, 2)], rtol=0.45)


def test_the_summary_says_which_columns_helped(model):
    gains = model.column_gains()
    assert gains["rain"] > gains["lead"] > 0.02 > gains["junk"]
    assert f"rain {gains['rain']:.0%}" in model.summary()
    assert "add nothing: junk" in model.summary()


def test_members_follow_their_scenarios(model):
    members = model.forecast(future=[AHEAD[["rain"]], AHEAD[["rain"]] + 1]).members
    assert_allclose(members[1::2].mean(axis=0) - members[::2].mean(axis=0), [2, 3, 3.5, 3.75], atol=0.6)


@pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
def test_what_should_be_unseen_changes_nothing(model):
    spoiled = FRAME.copy()
    spoiled.iloc[180:, [0, 2, 3]] = 1e6
    spoiled.iloc[184:, 1] = 1e6
    replays = [fc.backtest(model, frame, 4, origins=[180], n_members=50) for frame in (FRAME, spoiled)]
    assert_array_equal(replays[0].members, replays[1].members)


def test_units_and_order_change_nothing(model):
    changed = FRAME.assign(rain=1000 * FRAME["rain"], lead=FRAME["lead"] / 50)[["junk", "rain", "y", "lead"]]
    other = fc.AutoForecaster(4, target="y", known=["rain"], random_state=0).fit(changed[:180])
    assert_allclose(other.forecast(future=changed[180:]).members, model.forecast(future=AHEAD).members, atol=1e-5)


@pytest.mark.parametrize("length", [14, 120])
def test_several_targets_share_one_future(length):
    common = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=length))
    frame = pd.DataFrame({"up": common + 0.1 * FRAME["junk"][:length], "down": 50 - 10 * common})
    forecasts = fc.AutoForecaster(3, target=["up", "down"], random_state=0).fit(frame).forecast()
    for lead in range(3):
        assert np.corrcoef(forecasts["up"].members[:, lead], forecasts["down"].members[:, lead])[0, 1] < -0.85


@pytest.mark.parametrize("roles", [{"target": "y"}, {"target": ["y", "lead"]}, {"target": "y", "known": "lead"}])
def test_a_column_may_start_late(roles):
    frame = FRAME[["y", "lead"]].assign(lead=FRAME["lead"].where(np.arange(190) >= 130))
    future = frame[180:] if "known" in roles else None
    forecast = fc.AutoForecaster(2, random_state=0, **roles).fit(frame[:180]).forecast(future=future)
    forecast = forecast["y"] if isinstance(forecast, dict) else forecast
    assert_allclose(forecast.std()[-1], FRAME["y"].std(), rtol=0.5)
