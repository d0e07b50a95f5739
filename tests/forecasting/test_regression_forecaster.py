import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from origins import from_origins
from scipy.signal import lfilter

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import RegressionForecaster
from sklearn_ensemble_fc.exceptions import GapError
from sklearn_ensemble_fc.forecasting.models.regression.bands import _ages
from sklearn_ensemble_fc.forecasting.models.regression.scales import curves_for
from sklearn_ensemble_fc.forecasting.transforms.seasonal_terms import SeasonalTerms
from sklearn_ensemble_fc.series.reading import read_series

NOISE = 0.3


def red(noise, persistence):
    return lfilter([1], [1, -persistence], noise)


def demand(length=700):
    """Driven by today's heat, through a bowl, by holidays, and by the orders of the day before."""
    rng = np.random.default_rng(0)
    heat, orders, holiday = red(rng.normal(size=length), 0.6), rng.normal(size=length), rng.random(length) < 0.1
    values = 0.5 * heat**2 - 3 * holiday + np.roll(orders, 1) + NOISE * rng.normal(size=length)
    columns = {"demand": values, "heat": heat, "holiday": holiday, "orders": orders}
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=length))


FRAME = demand()


def fit(frame, horizon=3, known=("heat", "holiday")):
    return RegressionForecaster(horizon, period=7, target="demand", known=list(known), random_state=0).fit(frame[:500])


@pytest.fixture(scope="module")
def model():
    return fit(FRAME)


def replay(model, data, origins, horizon, n_members=100):
    """Return the first target's paths from each origin, and what followed."""
    record = model._read(data)
    paths = from_origins(model, record, origins, horizon, n_members)
    return paths[0], record.values[origins[:, None] + np.arange(horizon)]


def crps(model, frame):
    paths, outcomes = replay(model, frame, np.arange(500, 697), 3)
    return fc.metrics.crps(outcomes, paths)


def members(model, frame):
    return model.forecast(3, frame[:600], 20, future=frame[600:]).members


def test_it_comes_close_to_the_truth_with_honest_intervals(model):
    paths, outcomes = replay(model, FRAME, np.arange(500, 697), 3)
    truth = np.sqrt([NOISE**2, 1 + NOISE**2, 1 + NOISE**2])  # orders are seen for the first lead only
    ratios = np.median(np.abs(np.median(paths, axis=1) - outcomes), axis=0) / (0.6745 * truth)
    assert np.all((ratios > 0.85) & (ratios < 1.5))
    assert 0.72 < fc.metrics.coverage(outcomes, paths, 0.8) < 0.88


def test_units_signs_and_names_of_columns_change_nothing(model):
    other = FRAME.assign(demand=1e5 * FRAME["demand"] + 3e6, heat=32 - 1.8e-6 * FRAME["heat"])
    other = other.rename(columns={"heat": "warmth", "orders": "bookings"}).iloc[:, ::-1]
    moved = members(fit(other, known=["holiday", "warmth"]), other)
    assert_allclose((moved - 3e6) / 1e5, members(model, FRAME), atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*missing-value code")  # the later values are one far constant
def test_nothing_is_read_that_the_origin_hides(model):
    spoiled = FRAME.copy()
    spoiled.loc[FRAME.index[600] :, ["demand", "orders"]] = 99
    spoiled.loc[FRAME.index[602] :, "heat"] = 99
    clean, seen = (replay(model, frame, np.array([600]), 3)[0] for frame in (FRAME, spoiled))
    assert_array_equal(seen[..., :2], clean[..., :2])
    assert not np.allclose(seen[..., 2], clean[..., 2])


def test_useless_columns_are_left_out_and_the_others_are_credited(model):
    rng = np.random.default_rng(1)
    useless = {f"noise {index}": red(rng.normal(size=700), (0, 0.8, 1)[index % 3]) for index in range(25)}
    frame = FRAME.assign(**useless, constant=1.0)
    crowded = fit(frame, known=["heat", "holiday", *list(useless)[:8]])
    assert crps(crowded, frame) < 1.02 * crps(model, FRAME)
    gains = crowded.column_gains()
    assert set(list(gains)[:3]) == {"heat", "holiday", "orders"}
    assert min(list(gains.values())[:3]) > 0.1 > 0.01 > max(list(gains.values())[3:])


def test_the_categories_of_a_column_stay_together():
    rng = np.random.default_rng(0)
    sky = rng.choice(["clear", "cloud", "rain"], 303)
    frame = pd.DataFrame({"y": 4.0 * (sky == "rain") + rng.normal(size=303), "sky": sky})
    model = RegressionForecaster(3, target="y", known=["sky"], random_state=0).fit(frame[:300])
    future = frame[300:].assign(sky=["rain", "clear", "cloud"])
    assert_allclose(model.forecast(future=future).median(), [4, 0, 0], atol=0.7)
    assert list(model.column_gains()) == ["sky"]


def test_gaps_cost_little(model):
    holed = FRAME.astype(float)
    holed[:500] = holed[:500].mask(np.random.default_rng(0).random((500, 4)) < 0.03)
    holed.loc[: FRAME.index[150], "orders"] = np.nan
    assert crps(fit(holed), holed) < 1.2 * crps(model, FRAME)


def test_after_a_gap_it_forecasts_from_where_the_gap_began():
    walk = np.random.default_rng(0).normal(size=400).cumsum()
    model = RegressionForecaster(2, period=None, random_state=0).fit(walk)
    late = model.forecast(2, np.append(walk, np.full(9, np.nan)), 4000)
    assert_allclose(late.quantile([0.1, 0.9]), model.forecast(11, n_members=4000).quantile([0.1, 0.9])[:, 9:], atol=0.5)


def test_a_short_late_history_continues_the_training_record(model):
    assert_array_equal(model.forecast(3, FRAME[480:600], 20, future=FRAME[600:]).members, members(model, FRAME))


def test_a_random_walk_spreads_as_it_should_within_and_beyond_the_horizon():
    model = RegressionForecaster(4, period=None, random_state=0).fit(np.random.default_rng(0).normal(size=900).cumsum())
    paths = model.forecast(16, n_members=4000).members
    assert_allclose(paths.std(axis=0), np.sqrt(np.arange(1, 17)), rtol=0.3)
    assert_allclose(np.diff(paths[:, :4]).std(axis=0), 1, rtol=0.25)  # shuffled members would give 1.7 to 2.6
    assert_array_equal(pickle.loads(pickle.dumps(model)).forecast(16, n_members=4000).members, paths)


def test_a_short_record_goes_on_spreading_beyond_its_own_length():
    # One walk of 40 steps can look steady, so the typical one is tested.
    noises, model = np.random.default_rng(0).normal(size=(7, 40)), RegressionForecaster(200, random_state=0)
    for records, low, high in [(noises.cumsum(axis=1), 5, 28), (noises, 0.7, 1.6)]:  # truly 14 and 1
        assert low < np.median([model.fit(record).forecast().members[:, -1].std() for record in records]) < high


def test_short_records_are_safe():
    scores = []
    for seed in range(8):
        frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(120, 6)), columns=list("yabcde"))
        model = RegressionForecaster(3, period=None, target="y", known=["a"]).fit(frame[:60])
        paths, outcomes = replay(model, frame, np.arange(60, 118), 3)
        scores.append(fc.metrics.crps(outcomes, paths))
    assert np.mean(scores) < 1.12 / np.sqrt(np.pi)  # that of the true distribution is 1 / √π


def test_several_targets_share_their_errors():
    common, own = np.random.default_rng(0).normal(size=(2, 300))
    frame = pd.DataFrame({"north": red(common, 0.5), "south": -100 * red(common + 0.3 * own, 0.5)})
    joint = RegressionForecaster(2, target=["north", "south"], random_state=0).fit(frame).forecast()
    assert np.corrcoef(joint["north"].members[:, 1], joint["south"].members[:, 1])[0, 1] < -0.85


def test_a_drifting_level_is_followed_out_of_its_range():
    rng = np.random.default_rng(0)
    values = red(rng.normal(size=400), 0.5) + np.tile([3, -1, 0, -2], 100) + 0.2 * np.arange(400)
    paths, outcomes = replay(RegressionForecaster(4, period=4).fit(values[:200]), values, np.arange(350, 397), 4)
    assert np.abs(np.median(paths, axis=1) - outcomes).mean() < 1.5


def test_a_lone_series_that_wanders_drifts_unless_told():
    for seed in range(4):
        values = np.repeat([0, 3, -3, 0.0], 40) + np.random.default_rng(seed).normal(size=160)
        assert RegressionForecaster(6, period=None).fit(values).designs_[0].drifts
    assert not RegressionForecaster(6, period=None, drift=False).fit(values).designs_[0].drifts


def test_holidays_are_learned_by_date_and_by_weekday():
    days = pd.date_range("2001-01-01", "2009-12-31")
    fixed, moving = (days.month == 12) & (days.day == 25), (days.month == 11) & (days.day_of_week == 3)
    moving &= (days.day - 1) // 7 == 3
    series = pd.Series(-2.0 * (days.day_of_week > 4) - 5 * (fixed | moving), days)
    noisy = series + np.random.default_rng(0).normal(0, 0.3, len(days))
    model = RegressionForecaster(1, period=[7, 365.25], random_state=0).fit(noisy[:"2008"])
    for day in ("2009-11-25", "2009-11-26", "2009-12-24", "2009-12-25"):
        assert model.forecast(1, noisy[:day][:-1]).median()[0] == pytest.approx(series[day], abs=1.5)


def test_days_of_the_week_begin_at_midnight():
    hours = pd.date_range("2024-01-03 17:00", periods=400, freq="h")
    clock = SeasonalTerms(
        [24, 168], read_series(pd.Series(1.0, hours)).calendar, np.arange(400), RegressionForecaster(1)
    )
    assert_array_equal(clock.waves[:, -7:].argmax(axis=1), (hours.day_of_week - 2) % 7)


@pytest.mark.parametrize("pattern", [np.full(60, 7.0), np.arange(60.0), np.tile([1.0, 2, 5, 3], 15)])
def test_exact_patterns_go_on(pattern):
    forecast = RegressionForecaster(6, random_state=0).fit(pattern[:54]).forecast()
    assert_allclose(forecast.members, np.tile(pattern[54:], (500, 1)), atol=0.01)


def test_a_skewed_target_gets_a_logarithm():
    flow = np.exp(red(np.random.default_rng(0).normal(0, 0.5, 600), 0.9))
    assert RegressionForecaster(1, period=None).fit(flow).designs_[0].curve.name.endswith("log")


def test_curves_are_reversible_and_straight_beyond_the_record():
    values = np.linspace(-50, 50, 101)
    for curve in curves_for(np.array([0, 0.1, 0.2, 1, 9])):
        assert_allclose(curve.undo(curve.apply(values)), values, atol=1e-9)
        assert_allclose(np.diff(curve.apply(values[60:]), 2), 0, atol=1e-9)


def test_too_little_is_refused(model):
    with pytest.raises(ValueError, match=r"19 observed values.*needs 20"):
        RegressionForecaster(2).fit(np.arange(19.0))
    with pytest.raises(ValueError, match="directly follow another"):
        RegressionForecaster(2, period=None).fit(np.tile([1, np.nan, 2, np.nan], 30))
    with pytest.raises(GapError, match="no observed value"):
        replay(model, FRAME.assign(demand=FRAME["demand"][20:]), np.array([10]), 3)


def test_an_effect_that_changes_is_taken_from_recent_rows(model):
    rng, steps = np.random.default_rng(0), np.arange(601)
    price = rng.normal(size=601)
    sales = 30 * np.cos(np.pi * steps / 250) + np.where(steps < 250, 1, 3) * price + 0.3 * rng.normal(size=601)
    frame = pd.DataFrame({"sales": sales, "price": price})
    changing = RegressionForecaster(1, period=None, target="sales", known=["price"], random_state=0).fit(frame[:600])
    low, high = (changing.forecast(future=frame[600:].assign(price=value)).median()[0] for value in (-1, 1))
    assert (high - low) / 2 == pytest.approx(3, abs=0.6)
    assert changing.designs_[0].drifts
    assert not model.designs_[0].drifts


def test_a_long_record_keeps_its_latest_rows_and_reaches_back_with_fewer():
    ages = _ages(50_000, 1_000, 6)
    assert (len(set(ages)), ages[-100:].tolist()) == (1_000, list(range(99, -1, -1)))
    assert 5_900 < ages[0] < 6_000
    assert _ages(700, 1_000, 6).tolist() == list(range(699, -1, -1))


def test_an_effect_that_has_grown_over_a_long_record_is_taken_at_its_latest_size():
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    frame = pd.DataFrame({"x": x, "y": np.linspace(-2, 2, len(x)) * x + 0.1 * noise})
    model = fc.RegressionForecaster(1, period=None, target="y", known="x", drift=False, max_rows=3_000).fit(frame)
    assert model.forecast(future={"x": [1.0]}, random_state=0).median().item() == pytest.approx(2, abs=0.15)
