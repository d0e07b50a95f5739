import numpy as np
import pandas as pd
import polars as pl
import pytest
import skops.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc

MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0)
MONTHS = pd.date_range("2020", periods=40, freq="MS")
IDS = ["store", "item"]


def sales():
    index = pd.MultiIndex.from_product([[1, 2, 3], ["tea", "jam"], MONTHS], names=[*IDS, "month"])
    return pd.DataFrame({"units": np.random.default_rng(0).normal(50, 2, len(index))}, index).reset_index()


@pytest.fixture(scope="module")
def forecasts():
    return fc.forecast_many(MODEL, sales(), 3, id_column=IDS, n_members=20)


@pytest.mark.parametrize(
    ("frame", "id_column"),
    [(sales()[::-1], IDS), (sales().set_index([*IDS, "month"]), None), (pl.from_pandas(sales()), IDS)],
    ids=["reversed", "index", "polars"],
)
def test_two_columns_name_the_series_as_a_dict_of_tuples_does(frame, id_column):
    by_hand = {(int(a), b): own.set_index("month")["units"] for (a, b), own in sales().groupby(IDS)}
    wanted = fc.forecast_many(MODEL, by_hand, 3, n_members=20)
    found = fc.forecast_many(MODEL, frame, 3, id_column=id_column, n_members=20)
    assert set(found) == set(wanted)
    assert all(np.array_equal(found[name].members, wanted[name].members) for name in wanted)


def test_totals_are_keyed_by_a_value_or_a_tuple(forecasts):
    by_item, turned = forecasts.total(by=["item"]), forecasts.total(by=["item", "store"])
    assert list(by_item) == ["tea", "jam"]
    assert_allclose(by_item["jam"].members, sum(forecasts[store, "jam"].members for store in (1, 2, 3)))
    assert_array_equal(turned["tea", 2].members, forecasts[2, "tea"].members)
    assert_allclose(turned.total(by="item").total().members, forecasts.total().members)
    assert list(forecasts.to_frame().columns[:3]) == ["store", "item", "ds"]
    with pytest.raises(ValueError, match=r"'region' is not among.*store"):
        forecasts.total(by="region")


def test_a_field_is_totalled_by_a_dimension():
    field = sales().set_index([*IDS, "month"])["units"].to_xarray().transpose("item", "month", "store")
    found = fc.forecast_many(MODEL, field, 3, n_members=20)
    assert_allclose(found.total(by="store")[2].members, found.to_xarray().sel(store=2).sum("item"))


def test_a_total_that_lacks_a_series_is_among_the_errors():
    frame = sales().query("not (store == 2 and item == 'tea' and month > '2020-01-01')")
    with pytest.warns(fc.exceptions.SkippedWarning):
        totals = fc.forecast_many(MODEL, frame, 3, id_column=IDS, on_error="warn").total(by="store")
    assert (list(totals), list(totals.errors)) == ([1, 3], [2])


def test_backtests_are_totalled_by_date():
    frame, origins = sales().query("item == 'tea' or month > '2020-04-01'"), MONTHS[[25, 30]]
    replays = fc.backtest_many(MODEL, frame, 3, id_column=IDS, origins=origins, n_members=20)
    total = replays.total(by="store")[3]
    sums = frame.query("store == 3").groupby("month")["units"].sum()
    assert list(total.origins) == list(origins)
    assert_allclose(total.observed, [sums.iloc[25:28], sums.iloc[30:33]])
    assert_allclose(total.members, replays[3, "tea"].members + replays[3, "jam"].members)
    assert_allclose(
        total.baselines["persistence"], fc.backtest(MODEL, sums[4:], 3, origins=origins).baselines["persistence"]
    )
    with pytest.raises(ValueError, match="total first"):
        replays.aggregate("max").total()


def test_skops_keeps_the_names_errors_and_grid_of_a_collection():
    values = np.random.default_rng(0).normal(size=(40, 2, 2))
    values[3:, 1, 1] = np.nan
    field = xr.DataArray(values, {"time": MONTHS, "lat": [0.5, 1.5], "lon": [10, 20]})
    with pytest.warns(fc.exceptions.SkippedWarning):
        saved = fc.forecast_many(MODEL, field, 3, n_members=5, on_error="warn")
    file = skops.io.dumps(saved)
    loaded = skops.io.loads(file, trusted=skops.io.get_untrusted_types(data=file))
    assert (type(loaded), list(loaded), loaded.errors) == (type(saved), list(saved), saved.errors)
    assert list(loaded.errors) == [(1.5, 20)]
    xr.testing.assert_identical(loaded.to_xarray(), saved.to_xarray())
