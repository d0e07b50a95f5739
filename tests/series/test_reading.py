"""The one door for series: each kind of input, and its right result."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import GapError, MissingCodeWarning

VALUES = fc.datasets.load_sunspots()[:60].round()
MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS")


def forecaster(regressor=None, **options):
    return fc.SeriesForecaster(regressor or fc.AnalogForecaster(), 3, random_state=0, **options)


DOORS = {
    "make_windows": lambda series: fc.make_windows(series, 3)[0],
    "fit": lambda series: forecaster().fit(series).forecast(2).members,
    "history": lambda series: forecaster().fit(VALUES).forecast(2, history=series).members,
    "score": lambda series: forecaster().fit(VALUES[::-1]).score(series),
    "backtest": lambda series: fc.backtest(forecaster(), series, 2, origins=2).members,
    "forecast_many": lambda series: fc.forecast_many(forecaster(), {"a": series}, 2)["a"].members,
    "decompose": lambda series: fc.SSADecomposer(5).fit_decompose(series).components,
    "fill_gaps": lambda series: np.asarray(fc.fill_gaps(series)),
    "red_noise_test": lambda series: fc.red_noise_test(series, n_surrogates=20, random_state=0).power,
}


@pytest.fixture(params=DOORS)
def door(request):
    return DOORS[request.param]


def test_every_container_reads_as_the_float_array(door):
    read_only = VALUES.copy()
    read_only.flags.writeable = False
    forms = [
        list(VALUES),
        tuple(map(Decimal, VALUES)),
        VALUES[:, None],
        VALUES.astype(np.uint8),
        VALUES.astype(np.float32),
        read_only,
        np.ma.masked_array(VALUES),
        pd.Series(VALUES),
        pd.Series(VALUES, dtype="Int64"),
        pd.DataFrame({"a": VALUES}, dtype="Float32"),
        pl.Series(VALUES),
        pl.DataFrame({"a": VALUES.astype(int)}),
    ]
    for form in forms:
        assert_array_equal(door(form), door(VALUES))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ([*VALUES[:7], "1,5", *VALUES], r"'1,5' at position 7.*to_numeric"),
        (pd.Series(["1", "2", "1,5"], MONTHS[:3]), r"'1,5' at 2000-03-01"),
        (pl.Series(["1", "2"]), r"'1' at position 0.*text"),
        ([*VALUES[:7], -np.inf, np.inf], r"-inf at position 7.*NaN"),
        (pd.Series(VALUES, MONTHS.insert(5, MONTHS[4])[:60]), r"2000-05-01 is repeated.*groupby"),
        (pd.Series(VALUES, MONTHS.delete(5).insert(5, pd.Timestamp("2000-06-04"))), r"irregular: 2000-06-04.*resample"),
        (pd.Series(VALUES, MONTHS[0] + pd.to_timedelta(np.arange(60) ** 2, "D")), "irregular"),
        (pd.Series(VALUES[:12], MONTHS[:12].strftime("%d/%m/%Y")), r"ambiguous.*2000-02-01.*2000-01-02.*format="),
        (pd.Series(VALUES, MONTHS.insert(2, pd.NaT)[:60]), "missing at position 2"),
        (pd.Series(MONTHS), "Dates belong in its index"),
        (VALUES + 1j, "real numbers"),
        (VALUES * 1e200, "Rescale"),
        (VALUES * 1e-200, "Rescale"),
        ([], "no observed value"),
        ([None] * 9, "no observed value"),
        (3.0, "1-D"),
    ],
)
def test_every_door_names_the_first_offender(door, series, message):
    with pytest.raises(ValueError, match=message):
        door(series)


@pytest.mark.parametrize("name", [name for name in DOORS if name != "fill_gaps"])  # which fills each of them
def test_several_columns_need_a_target(name):
    with pytest.raises(ValueError, match=r"2 columns \('a', 'b'\).*Select one"):
        DOORS[name](pd.DataFrame({"a": VALUES, "b": VALUES}))
    with pytest.raises(ValueError, match="3 columns"):
        DOORS[name](np.ones((9, 3)))


def test_every_spelling_of_a_gap():
    gap = np.isin(np.arange(60), [10, 11, 30])
    holed = np.where(gap, np.nan, VALUES)
    rows = [VALUES[start : start + 4] for start in range(57) if not gap[start : start + 4].any()]
    expected = forecaster(period=12).fit(holed).forecast(4).members
    for series in [
        holed,
        [None if missing else value for missing, value in zip(gap, VALUES)],
        [pd.NA if missing else value for missing, value in zip(gap, VALUES)],
        pd.Series(holed, dtype="Int64"),
        np.ma.masked_array(VALUES.astype(int), gap),
        pl.Series(holed).fill_nan(None),
        pd.Series(holed).dropna(),
        pd.Series(VALUES, MONTHS)[~gap],
        pd.Series(VALUES, MONTHS)[~gap].sample(frac=1, random_state=0),
    ]:
        assert_array_equal(np.column_stack(fc.make_windows(series, 3)), rows)
        assert_array_equal(forecaster(period=12).fit(series).forecast(4).members, expected)


def test_a_gap_in_the_last_window_is_named():
    with pytest.raises(GapError, match=r"2004-11-01 \(position 58\).*fill_gaps"):
        forecaster().fit(pd.Series(VALUES, MONTHS).drop(MONTHS[58])).forecast(1)


@pytest.mark.parametrize("difference", [False, True])
def test_the_gaussian_model_conditions_around_a_gap(difference):
    model = forecaster(fc.GaussianConditionalPredictor(), difference=difference).fit(VALUES)
    trailing = model.forecast(2, history=[*VALUES, np.nan])
    assert_array_equal(trailing.members, model.forecast(3).members[:, 1:])
    assert trailing.index.tolist() == [61, 62]
    inside = model.forecast(1, history=[*VALUES[:-2], np.nan, VALUES[-1]], n_members=5000)
    assert inside.std() > model.forecast(1, n_members=5000).std()


def semimonthly(*days):
    return pd.DatetimeIndex([month.replace(day=min(day, month.days_in_month)) for month in MONTHS for day in days])


CALENDARS = {
    **{
        freq: pd.date_range("2019-01-31", periods=70, freq=freq)
        for freq in ("MS", "ME", "QS", "QE-NOV", "YS", "YE", "W", "2W-WED", "D", "B", "6h", "15min", "28D")
    },
    "hours into summer time": pd.date_range("2021-03-26", periods=70, freq="h", tz="Europe/Paris"),
    "hours before summer time ends": pd.date_range("2021-10-28 12:00", periods=70, freq="h", tz="Europe/Paris"),
    "hours across its end": pd.date_range("2021-11-06", periods=70, freq="h", tz="America/Denver"),
    "days across a clock change": pd.date_range("2021-02-15", periods=70, freq="D", tz="Europe/Paris"),
    "days before a clock change": pd.date_range("2021-01-24", periods=70, freq="D", tz="Europe/Paris"),
    "a fixed offset": pd.date_range("2021-01-24", periods=70, freq="D", tz="+05:30"),
    "months at noon": pd.date_range("2000-01-01 12:00", periods=70, freq=pd.DateOffset(months=1)),
    "monthly periods": pd.period_range("2000-01", periods=70, freq="M"),
    "quarterly periods": pd.period_range("2000-01", periods=70, freq="Q"),
    "years": pd.Index(np.arange(1900, 1970)),
    "decades": pd.Index(np.arange(1300, 2000, 10)),
    "durations": pd.timedelta_range("1h", periods=70, freq="30min"),
    "the 1st and 15th": semimonthly(1, 15),
    "the 15th and last": semimonthly(15, 31),
    "dekads": semimonthly(1, 11, 21),
    "the 30th": semimonthly(30).append(pd.DatetimeIndex([f"2005-{m:02}-{28 if m == 2 else 30}" for m in range(1, 11)])),
    "before 1677": pd.DatetimeIndex(np.arange("1500-01", "1506-01", dtype="M8[M]").astype("M8[s]")),
}


@pytest.mark.parametrize("absent", [[], [1, 20, 21]])
@pytest.mark.parametrize("name", CALENDARS)
def test_future_dates(name, absent):
    index = CALENDARS[name]
    series = pd.Series(VALUES, pd.Index(list(index[:60]))).drop(index[absent])
    assert list(forecaster().fit(series).forecast(10).index) == list(index[60:70])


@pytest.mark.parametrize("index", [MONTHS.strftime("%Y-%m-%d"), MONTHS.strftime("%Y-%m"), list(MONTHS.date)])
def test_unambiguous_dates_are_read(index):
    assert forecaster().fit(pd.Series(VALUES, index)).forecast(1).index[0] == datetime.datetime(2005, 1, 1)


@pytest.mark.parametrize(("offset", "decimals"), [(0, 2), (0, 12), (1 / 24, 3), (0.005, 12)])
def test_decimal_years_are_continued_alike_from_any_start(offset, decimals):
    series = pd.Series(VALUES, (1950 + offset + np.arange(60) / 12).round(decimals))
    for start in (0, 1, 5):
        index = forecaster().fit(series.iloc[start:]).forecast(2).index
        assert_allclose(index - 1955 - offset, [0, 1 / 12], atol=1e-9)


def test_less_common_calendars():
    ends = pd.date_range("2000-01-01", periods=62, freq="BME")
    assert list(forecaster().fit(pd.Series(VALUES, list(ends[:60]))).forecast(2).index) == list(ends[60:])
    decimal = pd.Series(VALUES, (1950 + np.arange(60) / 12).round(3))
    assert_allclose(forecaster().fit(decimal).forecast(2).index, [1955, 1955 + 1 / 12])
    middles = MONTHS + pd.to_timedelta(MONTHS.days_in_month / 2, "D")
    assert list(forecaster().fit(pd.Series(VALUES, middles)).forecast(2).index.month) == [1, 2]


@pytest.mark.parametrize("code", [-999, -99.99, -9999, 9999, np.float32(-999.9), 1e20])
def test_a_missing_value_code_is_reported(code):
    with pytest.warns(MissingCodeWarning, match=r"position 4.*missing-value code"):
        fc.make_windows([*VALUES[:4], code, *VALUES], 3)


def test_a_plausible_999_is_not_reported():
    assert fc.make_windows([*VALUES * 8, 999], 3)[1][-1] == 999


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.make_windows(VALUES[:5], 4, 3), r"has 5 values.*at least 7"),
        (lambda: forecaster(difference=True).fit(VALUES[:5]), r"has 5 values.*at least 6"),
        (lambda: fc.make_windows([1, 2, None] * 9, 2), "gaps leave 0"),
        (lambda: forecaster(log=True).fit(VALUES), r"0 at position 11.*log=True"),
        (lambda: forecaster(log=True).fit(VALUES + 1).forecast(1, history=VALUES), "log=True"),
        (lambda: forecaster(bounds=(None, 50)).fit(pd.Series(VALUES, MONTHS)), r"58 at 2000-06-01.*bounds"),
        (lambda: forecaster().fit(VALUES, VALUES), "covariates"),
        (lambda: forecaster().fit(VALUES).score(VALUES, VALUES), "covariates"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
