"""A PooledForecaster around a SeriesForecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.forecasting.pooled import PooledForecaster


class Remembering(LinearRegression):
    def fit(self, X, y):
        self.X_, self.y_ = X, y
        return super().fit(X, y)


def pooled(estimator=None, window=1, max_rows=100_000, **options):
    forecaster = fc.SeriesForecaster(estimator or fc.GaussianConditionalPredictor(), window, **options)
    return PooledForecaster(forecaster, max_rows=max_rows, random_state=0)


def autoregressions(count, length):
    return dict(enumerate(lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).normal(size=(count, 2 * length)))))


def test_the_rows_are_the_standardized_windows_in_order_of_date():
    rng = np.random.default_rng(0)
    data = {
        "late": pd.Series(rng.normal(50, 9, 12), range(2010, 2022)),
        "early": pd.Series(rng.normal(size=9), range(1990, 1999)),
    }
    rows = [fc.make_windows((data[name] - data[name].mean()) / data[name].std(ddof=0), 2) for name in ("early", "late")]
    fitted = pooled(Remembering(), 2).fit(data).estimator_
    assert_allclose(fitted.X_, np.vstack([X for X, _ in rows]))
    assert_allclose(fitted.y_, np.concatenate([y for _, y in rows]))


def test_rows_are_sampled_down_to_the_limit_from_all_the_series():
    model = pooled(Remembering(), 2, max_rows=500).fit(autoregressions(40, 50))
    assert len(model.estimator_.X_) == 500
    assert len(set(model.pools_[0].by_name[0].models[0].row_series)) == 40
    assert_allclose(model.estimator_.coef_, [-0.7, 1.2], atol=0.1)


def test_short_series_are_forecast_better_together_than_alone():
    series = autoregressions(100, 10)
    data, outcomes = {name: own[:-1] for name, own in series.items()}, [own[-1] for own in series.values()]
    model = pooled(window=5)
    errors = [
        np.mean([abs(forecast.mean()[0] - outcome) for forecast, outcome in zip(forecasts.values(), outcomes)])
        for forecasts in (model.fit(data).forecast(1), fc.forecast_many(model.forecaster, data, 1, random_state=0))
    ]
    assert errors[0] < 0.9 * errors[1]


def shops():
    rng, data = np.random.default_rng(0), {}
    for number in range(15):
        offer = rng.choice(["none", "sale"], 40) if number else ["none"] * 40
        sales = (number + 1) * (10 + 3 * (np.array(offer) == "sale") + rng.normal(size=40))
        data[number] = pd.DataFrame({"sales": sales, "offer": offer, "noise": rng.normal(size=40)})
    return data


def test_a_shop_that_never_held_a_sale_learns_its_effect_from_the_others():
    data = shops()
    model = pooled(target="sales", known="offer").fit(data)
    assert model.estimator_.n_features_in_ == 6
    sale, none = (pd.DataFrame({"offer": [offer] * 2}) for offer in ("sale", "none"))
    found = model.forecast(2, future=[sale, none], n_members=200)
    lifts = [found[name].members[::2].mean() - found[name].members[1::2].mean() for name in (0, 9)]
    assert lifts[0] > 1
    assert lifts[1] == pytest.approx(30, rel=0.2)
    with pytest.raises(ValueError, match="future"):
        model.forecast(2)


def test_series_with_other_columns_are_refused():
    data = shops()
    with pytest.raises(ValueError, match=r"Series 3 failed.*further columns"):
        pooled(target="sales", known="offer").fit(data | {3: data[3].drop(columns="noise")})


def test_several_targets_stay_joint():
    rng = np.random.default_rng(0)
    values = {name: rng.multivariate_normal([0, 0], [[1, -0.9], [-0.9, 1]], 40) for name in range(6)}
    data = {name: pd.DataFrame(own, columns=["a", "b"]) for name, own in values.items()}
    found = pooled(target=["a", "b"]).fit(data).forecast(2)[3]
    assert np.corrcoef(found["a"].members[:, 1], found["b"].members[:, 1])[0, 1] == pytest.approx(-0.9, abs=0.05)


def test_the_phase_in_a_row_is_that_of_its_date_wherever_the_series_starts():
    dates = pd.date_range("2000", periods=60, freq="MS")
    series = pd.Series(np.random.default_rng(0).normal(size=60), dates)
    model = pooled(Remembering(), period=12, seasonal_dynamics=True).fit({"a": series, "b": series[5:]})
    first, second = model.estimator_.X_[5:][::2], model.estimator_.X_[5:][1::2]
    assert_allclose(first[:, 1:], second[:, 1:], atol=1e-12)


def test_analogs_of_one_series_keep_their_separation():
    model = pooled(fc.AnalogForecaster(12, min_separation=6), 2).fit(autoregressions(8, 40))
    table = model.find_analogs(0).to_frame().sort_values("date")
    assert table.groupby("series")["date"].diff().min() >= 6


def test_a_planted_copy_is_the_nearest_analog():
    data = autoregressions(5, 40)
    new = np.roll(data[3], -31) * 100 + 7
    matches = pooled(fc.AnalogForecaster(3), 6).fit(data).find_analogs("new", new, horizon=3)
    assert (matches.series[0], matches.dates[0]) == (3, 30)
    assert_allclose(matches.paths[0], data[3][25:34] * 100 + 7)
    with pytest.raises(ValueError, match="needs an AnalogForecaster"):
        pooled().fit(data).find_analogs(0)


def test_flat_series_add_no_rows():
    data = autoregressions(5, 20)
    with_flat = pooled().fit(data | {"flat": np.full(500, 0.1)})
    assert_array_equal(with_flat.estimator_.coef_, pooled().fit(data).estimator_.coef_)
