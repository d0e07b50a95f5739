"""A panel can do all that one series can, and treats each series as it would be treated alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import SkippedWarning

MONTHS = pd.date_range("2000", periods=120, freq="MS")
IDS = {"id_column": ["store", "item"], "time_column": "week"}


def gaussian(window=2, **options):
    return fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window, **options)


def pooled(forecaster):
    return fc.PooledForecaster(forecaster, random_state=0)


def long_frame():
    rng, parts = np.random.default_rng(0), []
    for store in (1, 2):
        for item in ("tea", "jam"):
            price = rng.normal(size=60)
            sold = store * (20 - 3 * price + lfilter([1], [1, 0, 0, -0.9], rng.normal(size=60)))
            parts.append(
                pd.DataFrame({"store": store, "item": item, "week": 40 + np.arange(60), "sold": sold, "price": price})
            )
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)


TABLE = long_frame()
EARLY, LATE = TABLE[TABLE.week < 95], TABLE[TABLE.week >= 95]
SHOPS = pooled(gaussian(3, target="sold", known="price"))


@pytest.mark.parametrize("seed", range(6))
def test_a_panel_of_one_agrees_with_the_lone_series(seed):
    rng = np.random.default_rng(seed)
    length = rng.integers(30, 90)
    values = (
        20
        + lfilter([1], [1, -rng.uniform()], rng.normal(size=length))
        + seed % 3 * np.sin(np.arange(length) * np.pi / 6)
    )
    series = pd.Series(values * (np.arange(length) >= 12 * (seed == 3)), MONTHS[:length])
    model = [fc.StructuralForecaster(), fc.AutoForecaster(4), gaussian(period=12)][(seed + 1) % 3].set_params(
        random_state=0
    )
    alone = clone(model).fit(series).forecast(4, n_members=4000)
    together = pooled(model).fit({"only": series}).forecast(4, n_members=4000)["only"]
    assert together.index.equals(alone.index)
    assert_allclose(together.quantile([0.1, 0.5, 0.9]), alone.quantile([0.1, 0.5, 0.9]), atol=0.2 * alone.std().max())


def test_the_columns_named_in_fit_serve_every_later_frame():
    model = clone(SHOPS).fit(EARLY, **IDS)
    found = model.forecast(5, future=LATE, n_members=50)
    assert_array_equal(found[2, "tea"].members, model.forecast(5, EARLY, 50, future=LATE, **IDS)[2, "tea"].members)
    assert_array_equal(found.total(by="store")[2].members, (found[2, "tea"] + found[2, "jam"]).members)


def test_an_update_is_a_longer_history_and_all_or_nothing():
    model, ahead = clone(SHOPS).fit(EARLY, **IDS), LATE[LATE.week >= 97]
    expected = model.forecast(3, TABLE[TABLE.week < 97], future=ahead)[1, "jam"].members
    with pytest.raises(ValueError, match="Series 'bad' failed"):
        model.update({(1, "jam"): {"sold": [1.0], "price": [1.0]}, "bad": {"sold": [1.0]}})
    assert model.update(LATE[LATE.week < 97]) is model
    assert_array_equal(model.forecast(3, future=ahead)[1, "jam"].members, expected)


def test_a_new_series_joins_by_an_update():
    values = np.random.default_rng(0).normal(size=(3, 30))
    model = pooled(gaussian()).fit(dict(enumerate(values[:2]))).update({"new": 50 + values[2]})
    assert model.forecast(1)["new"].mean()[0] == pytest.approx(50, abs=1)
    assert "3 series of 30 to 30 values" in model.summary()


def test_the_score_is_minus_the_crps_in_each_series_deviations():
    model = clone(SHOPS).fit(EARLY, **IDS)
    forecasts, scores = model.forecast(5, future=LATE), []
    for name, rows in TABLE.sort_values("week").groupby(["store", "item"]):
        scores.append(fc.metrics.crps(rows.sold.to_numpy()[55:], forecasts[name]) / rows.sold[:55].std(ddof=0))
    assert model.score(LATE) == pytest.approx(-np.mean(scores))
    with pytest.warns(SkippedWarning, match="no history"):
        assert model.score(pd.concat([LATE, LATE[LATE.store == 1].assign(store=3)])) == model.score(LATE)
    with pytest.raises(ValueError, match="PanelSplit"):
        model.score(EARLY)


def test_a_search_tunes_a_pooled_model_on_a_long_frame():
    splitter = fc.PanelSplit(3, 3, time_column="week")
    weeks = [
        (TABLE.week.iloc[train].max(), sorted(set(TABLE.week.iloc[test]))) for train, test in splitter.split(TABLE)
    ]
    assert weeks == [(90, [91, 92, 93]), (93, [94, 95, 96]), (96, [97, 98, 99])]
    search = GridSearchCV(SHOPS, {"forecaster__window": [1, 3]}, cv=splitter, error_score="raise").fit(TABLE, **IDS)
    assert search.best_params_ == {"forecaster__window": 3}
    with pytest.raises(ValueError, match="60 distinct times"):
        next(fc.PanelSplit(6, 10, time_column="week").split(TABLE))


def test_a_launch_and_a_closed_day_are_read_as_for_a_lone_series():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-04", periods=84)
    data = {name: pd.Series(rng.normal(50, 2, 84), days) for name in range(4)}
    data[0].iloc[:50] = 0
    data[1] *= days.day_of_week < 6
    found = pooled(fc.AutoForecaster(7, period=7)).fit(data).forecast()
    assert found[0].std().max() < 4
    assert_allclose(found[1].median(), [50] * 6 + [0], atol=2.5)


@pytest.mark.parametrize("inner", [gaussian(), fc.AutoForecaster(2, period=None)], ids=["windows", "auto"])
@pytest.mark.parametrize("n_scenarios", [1, 20])
@pytest.mark.slow
def test_every_target_moves_with_the_others_and_across_series(inner, n_scenarios):
    rng = np.random.default_rng(0)
    shock, x = rng.normal(size=(2, 80))
    data = {}
    for name in range(4):
        own = rng.normal(size=80)
        data[name] = {"a": own, "b": 0.6 * own + 0.8 * shock, "x": x}
    model = pooled(clone(inner).set_params(target=["a", "b"], known="x")).fit(data)
    found = model.forecast(2, n_members=600, future=[{"x": [0.0, 0]}] * n_scenarios)

    def links(values):
        """Return the mean correlation of b with its own series' a, with the others' b, and with the others' a."""
        table = np.corrcoef([values(name, target) for target in "ba" for name in data])[:4]
        others = ~np.eye(4, dtype=bool)
        return table[:, 4:].diagonal().mean(), table[:, :4][others].mean(), table[:, 4:][others].mean()

    seen = links(lambda name, target: data[name][target])  # near 0.6, 0.64 and 0
    # A model's own errors blur the shocks, so the links that they show are somewhat weaker.
    assert_allclose(links(lambda name, target: found[name][target].members[:, 1]), seen, rtol=0.25, atol=0.05)


def test_climatology_gives_a_member_one_year_in_every_series():
    rng = np.random.default_rng(0)
    x = rng.normal(size=120)
    data = {n: pd.DataFrame({"y": 3 * x + 0.2 * rng.normal(size=120), "x": x}, MONTHS)[12 * n :] for n in (0, 1)}
    found = pooled(gaussian(target="y", known="x")).fit(data).forecast(1, future="climatology")
    assert np.mean(np.abs(found[0].members - found[1].members) < 1) > 0.8


def test_a_flag_may_be_stored_either_way_but_not_as_text_in_some_series():
    rng = np.random.default_rng(0)
    sale = rng.random(60) < 0.3
    data = {
        kind.__name__: pd.DataFrame({"y": 10 * sale + rng.normal(size=60), "sale": sale.astype(kind)})
        for kind in (bool, int)
    }
    model = pooled(gaussian(target="y", known="sale"))
    assert_allclose([own.mean()[0] for own in model.fit(data).forecast(1, future={"sale": [1]}).values()], 10, atol=1)
    with pytest.raises(ValueError, match=r"sale \(text\)"):
        model.fit(data | {"text": data["int"].assign(sale=np.where(sale, "yes", "no"))})
