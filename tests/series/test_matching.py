"""Wherever two labelled things meet, the order in which either is written changes nothing."""

import netCDF4
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import metrics
from sklearn_ensemble_fc.series.fields import grid_of
from sklearn_ensemble_fc.series.futures import Futures
from sklearn_ensemble_fc.series.panels import key_parts, parts_like, split_panel

N = 6  # as many rows as members, so that no shape can give a mistake away
RNG = np.random.default_rng(0)
TREND = np.arange(N, dtype=float)
Y, LIMITS = TREND + RNG.normal(size=(2, N))
MEMBERS, USUAL = TREND[:, None] + RNG.normal(size=(2, N, N))
MIXED = [3, 0, 5, 1, 4, 2]
MONTHS = pd.date_range("2001", periods=N, freq="MS")
LABELS = {
    "dates": MONTHS,
    "periods": MONTHS.to_period("M"),
    "written dates": MONTHS.strftime("%Y-%m-%d"),
    "years": pd.Index(2001 + np.arange(N)),
    "names": pd.Index(list("abcdef")),
    "rows left by a splitter": pd.Index([4, 9, 11, 20, 21, 40]),
}
SCORES = {
    "crps": lambda y, members, limits, usual: metrics.crps(y, members),
    "coverage": lambda y, members, limits, usual: metrics.coverage(y, members),
    "rank_histogram": lambda y, members, limits, usual: metrics.rank_histogram(y, members),
    "spread_skill_ratio": lambda y, members, limits, usual: metrics.spread_skill_ratio(y, members),
    "quantile_loss": lambda y, members, limits, usual: metrics.quantile_loss(y, members),
    "mase": lambda y, members, limits, usual: metrics.mase(y, members, TREND),
    "brier": lambda y, members, limits, usual: metrics.brier(y, members, limits),
    "brier_skill": lambda y, members, limits, usual: metrics.brier_skill(y, members, limits, usual),
    "rps": lambda y, members, limits, usual: metrics.rps(y, members, [-9, limits]),
    "rps_skill": lambda y, members, limits, usual: metrics.rps_skill(y, members, [limits], usual),
    "reliability": lambda y, members, limits, usual: metrics.reliability(y, members, limits).frequencies,
    "roc": lambda y, members, limits, usual: metrics.roc(y, members, limits).hit_rates,
}
SERIES = {
    "pandas": lambda values, labels: pd.Series(values, labels).iloc[MIXED],
    "xarray": lambda values, labels: xr.DataArray(values, {"time": labels})[MIXED],
}
ENSEMBLES = {
    "frame": lambda values, labels: pd.DataFrame(values, labels),
    "frame of members": lambda values, labels: pd.DataFrame(values, labels).T.rename_axis("member"),
    "DataArray": lambda values, labels: xr.DataArray(values.T, {"time": labels}, ("member", "time")),
    "Forecast": lambda values, labels: fc.Forecast(values.T, labels),
}


@pytest.mark.parametrize("ensemble", ENSEMBLES.values(), ids=ENSEMBLES)
@pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_every_score_matches_by_label(labels, series, ensemble):
    usual = ensemble(USUAL[::-1], labels[::-1])
    for name, score in SCORES.items():
        found = score(series(Y, labels), ensemble(MEMBERS, labels), series(LIMITS, labels), usual)
        assert_allclose(found, score(Y, MEMBERS, LIMITS, USUAL), err_msg=name)


@pytest.mark.parametrize(
    ("y", "members"),
    [
        (pd.Series(Y, MONTHS)[::-1], pd.DataFrame(MEMBERS, LABELS["written dates"])),
        (pd.Series(Y, LABELS["periods"])[::-1], pd.DataFrame(MEMBERS, MONTHS)),
        (pd.Series(Y, MONTHS)[::-1], pd.DataFrame(MEMBERS.T, columns=MONTHS)),
        (pd.Series(Y, MONTHS)[::-1], pd.DataFrame(MEMBERS).assign(date=MONTHS)),
        (pd.Series(np.r_[9, Y, 9], np.arange(2000, 2008)), pd.DataFrame(MEMBERS, LABELS["years"])),
        (pd.DataFrame({"date": MONTHS, "y": Y})[::-1], pd.DataFrame(MEMBERS, MONTHS)),
        (pl.DataFrame({"date": MONTHS, "y": Y})[::-1], pl.DataFrame(MEMBERS).with_columns(date=pl.Series(MONTHS))),
        (xr.DataArray(Y, dims="site"), xr.DataArray(MEMBERS.T, dims=("model", "site"))),
        (pd.Series(Y, [40, 4, 21, 9, 11, 20]), pd.DataFrame(MEMBERS)),
        (pd.Series(Y), pd.DataFrame(MEMBERS, MONTHS)),
        (Y, xr.DataArray(MEMBERS.T, dims=("realization", "time"))),
    ],
)
def test_cases_that_are_written_differently(y, members):
    assert metrics.crps(y, members) == pytest.approx(metrics.crps(Y, MEMBERS))


def test_a_field_is_matched_along_every_dimension():
    y, limits, members = *RNG.normal(size=(2, N, N)), RNG.normal(size=(N, N, N))
    coords = {"time": MONTHS, "site": list("abcdef")}
    ensemble = xr.DataArray(members, coords, ("time", "member", "site")).transpose("member", "time", "site")
    observed = xr.DataArray(y, coords).T[MIXED, ::-1]
    for form in (observed, observed.T.to_pandas(), observed.to_pandas()):
        assert metrics.energy_score(form, ensemble) == pytest.approx(metrics.energy_score(y, members))
    by_time = xr.DataArray(limits[:, 0], {"time": MONTHS})[::-1]
    by_site = pd.Series(limits[0], coords["site"])[::-1]
    for limit, plain in ((by_time, limits[:, [0] * N]), (by_site, limits[0]), (xr.DataArray(limits, coords).T, limits)):
        assert metrics.brier(observed, ensemble, limit) == pytest.approx(metrics.brier(y, members, plain))


DAYS = pd.Series(np.arange(400.0), pd.date_range("2001", periods=400))
MONTHLY = fc.Forecast(MEMBERS.T, MONTHS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.crps(pd.Series(Y, list("abcdez")), pd.DataFrame(MEMBERS, list("abcdef"))), "no value for f"),
        (lambda: metrics.crps(pd.Series(Y, list("abcdee")), pd.DataFrame(MEMBERS, list("abcdef"))), "e is repeated"),
        (lambda: metrics.crps(pd.Series(Y, 2002 + np.arange(N)), pd.DataFrame(MEMBERS, LABELS["years"])), "for 2001"),
        (lambda: metrics.crps(pd.Series(Y, MIXED), pd.DataFrame(MEMBERS)), "shuffled"),
        (lambda: metrics.crps(DAYS, pd.DataFrame(MEMBERS, MONTHS)), "falls between"),
        (lambda: metrics.crps(DAYS, MONTHLY[0]), "falls between"),
        (lambda: metrics.crps(DAYS, fc.Forecast(MEMBERS[:, :1], history=pd.Series(Y, MONTHS))), "falls between"),
        (lambda: metrics.crps(pd.Series(Y, MONTHS), fc.Forecast([[1]], history=DAYS[:31])), "further apart"),
        (lambda: metrics.crps(xr.Dataset({"y": ("time", Y)}), MEMBERS), "Select one"),
        (lambda: metrics.rps(Y, MEMBERS, pd.DataFrame({0.3: Y, 0.7: Y + 1})), "edges must be a list"),
        (lambda: fc.Forecast(MEMBERS, MONTHS[::-1]).aggregate("sum", "QS"), "out of order"),
        (lambda: fc.Forecast(MEMBERS, MONTHS[::-1]).first_crossing(3), "out of order"),
    ],
)
def test_what_cannot_be_matched_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize(
    "ask",
    [
        MONTHLY.probability_above,
        MONTHLY.probability_below,
        lambda limits: MONTHLY.first_crossing(limits).cumulative,
        lambda limits: MONTHLY.category_probabilities([limits]),
        lambda limits: (MONTHLY - limits).members,
    ],
)
def test_a_forecast_matches_thresholds_by_date(ask, series):
    assert_array_equal(ask(series(LIMITS, MONTHS)), ask(LIMITS))


def test_a_slice_of_leads_is_scored_on_the_whole_series():
    assert metrics.crps(pd.Series(Y, MONTHS), MONTHLY[::2]) == pytest.approx(metrics.crps(Y[::2], MEMBERS[::2]))


@pytest.mark.parametrize(
    "ask",
    [
        lambda replay, limits: replay.brier(limits, by_lead=True),
        lambda replay, limits: replay.brier_skill(limits),
        lambda replay, limits: replay.rps([limits, 9]),
        lambda replay, limits: replay.reliability(limits).frequencies,
        lambda replay, limits: replay.roc(limits).hit_rates,
    ],
)
def test_a_backtest_matches_thresholds_by_date_origin_and_lead(ask):
    rng = np.random.default_rng(1)
    series, limits = (pd.Series(rng.normal(size=60), DAYS.index[:60]) for _ in range(2))
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0)
    replay = fc.backtest(model, series, N, origins=N, n_members=20)
    plain = limits.to_numpy()[replay.positions[:, None] + np.arange(N)]
    table = pd.DataFrame(plain, replay.origins, 1 + np.arange(N))
    assert_allclose(ask(replay, limits[::-1]), ask(replay, plain))
    assert_allclose(ask(replay, table.iloc[MIXED, ::-1]), ask(replay, plain))
    assert_allclose(ask(replay, table.iloc[0, ::-1]), ask(replay, plain[0]))
    assert_allclose(ask(replay.aggregate("mean"), limits), ask(replay.aggregate("mean"), plain.mean(1, keepdims=True)))
    with pytest.raises(ValueError, match="no value for the outcome"):
        ask(replay, limits[-N:])


NAMES = list("uvwxyz")
WEIGHTS = np.array([9.0, 1, 2, 1, 4, 1])
ARRAY = xr.DataArray(MEMBERS, {"member": NAMES, "time": MONTHS}, name="rain")


@pytest.mark.parametrize("ensemble", [ARRAY, ARRAY.T, ARRAY.to_dataset(), ARRAY.to_pandas().rename_axis(None)])
@pytest.mark.parametrize(
    "weights",
    [
        pd.Series(WEIGHTS, NAMES).iloc[MIXED],
        xr.DataArray(WEIGHTS, {"member": NAMES})[MIXED],
        dict(zip(NAMES[::-1], WEIGHTS[::-1])),
        pd.Series(WEIGHTS),
    ],
)
def test_the_resampler_matches_weights_by_member(ensemble, weights):
    found = fc.DettingerResampler().fit(ensemble, sample_weight=weights).mean_
    assert_allclose(found, np.average(MEMBERS, axis=0, weights=WEIGHTS))


@pytest.mark.parametrize("fitted", [ARRAY, ARRAY.to_pandas(), fc.Forecast(ARRAY)])
@pytest.mark.parametrize("given", [ARRAY[:, MIXED], ARRAY[:, MIXED].to_pandas(), fc.Forecast(ARRAY[:, MIXED])])
def test_the_resampler_matches_leads_by_date(fitted, given):
    model = fc.DettingerResampler(2).fit(fitted)
    assert_allclose(model.transform(given), model.transform(MEMBERS))
    assert model.score(given) == pytest.approx(model.score(MEMBERS))


CELLS = xr.DataArray(RNG.normal(size=(N, 2, 2, N)), {"member": NAMES, "y": [0, 1], "x": [0, 1], "time": MONTHS})


def test_the_resampler_matches_cells_by_dimension():
    model = fc.DettingerResampler(2).fit(CELLS)
    assert_allclose(model.transform(CELLS.transpose("x", "time", "y", "member")[::-1, ::-1]), model.transform(CELLS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.fit(ARRAY, sample_weight=pd.Series(WEIGHTS, list("abcdef"))), "no value for u"),
        (lambda model: model.fit(ARRAY).transform(ARRAY.assign_coords(time=MONTHS.shift(1))), "cannot be matched"),
        (lambda model: model.fit(CELLS).transform(CELLS.rename(x="lon")), r"must be named by \['y', 'x'\]"),
        (lambda model: model.fit(CELLS.rename(member="model")), "dimensions 'member' and 'time'"),
        (lambda model: model.fit(ARRAY.rename(member="model").to_dataset()), "dimensions 'member' and 'time'"),
        (lambda model: model.fit(MEMBERS).sample(5, 42), "random_state=42"),
        (lambda model: model.fit(MEMBERS).sample_forecast(5, 0), "random_state=0"),
    ],
)
def test_the_resampler_refuses_what_it_cannot_match(call, message):
    with pytest.raises(ValueError, match=message):
        call(fc.DettingerResampler())


def test_a_member_of_next_to_no_weight_changes_next_to_nothing():
    none, tiny = (fc.DettingerResampler(2).fit(MEMBERS, sample_weight=[least, 1, 1, 1, 1, 1]) for least in (0, 1e-12))
    assert_allclose(tiny.scale_, MEMBERS[1:].std(axis=0, ddof=1))
    assert_allclose(tiny.transform(MEMBERS), none.transform(MEMBERS), atol=1e-8)


FIELD = CELLS[0].drop_vars("member").to_dataset(name="rain")


@pytest.mark.parametrize(
    "data",
    [FIELD, FIELD.stack(cell=["y", "x"]), FIELD.to_dataframe(["y", "x", "time"])],
    ids=["field", "stack", "long"],
)
@pytest.mark.parametrize(
    "future",
    [FIELD.transpose("x", "time", "y"), FIELD.stack(cell=["x", "y"]), FIELD.to_dataframe(["x", "y", "time"])],
    ids=["field", "stack", "long"],
)
def test_the_series_of_two_panels_meet_by_dimension(data, future):
    futures = Futures.read([future], "rain", parts=key_parts(data))
    for y, x in split_panel(data, target="rain"):
        (own,) = futures.of((y, x))
        values = own["rain"] if isinstance(own, pd.DataFrame) else own.columns["rain"]
        assert_array_equal(values, FIELD["rain"].sel(y=y, x=x))


def test_a_later_history_takes_the_order_of_the_training_dimensions():
    history = FIELD["rain"].transpose("x", "time", "y")
    parts = parts_like(history, key_parts(FIELD))
    assert list(grid_of(history, parts).sizes) == ["y", "x"]
    assert_array_equal(split_panel(history, parts=parts)[0, 1].columns["rain"], history.sel(y=0, x=1))
    assert parts_like(history.rename(x="lon"), key_parts(FIELD)) == ["lon", "y"]
    with pytest.raises(ValueError, match="Stack both alike"):
        parts_like(history.stack(cell=["x", "y"]), key_parts(FIELD))


def test_forecasts_of_one_array_are_placed_by_date():
    forecasts = fc.ForecastCollection({"a": MONTHLY, "b": fc.Forecast(MEMBERS.T[:, MIXED], MONTHS[MIXED])})
    array = forecasts.to_xarray()
    assert_array_equal(array.sel(series="a"), array.sel(series="b"))


HIDDEN = np.where(np.arange(N) == 2, -999.0, TREND)
MASKED = {
    "masked array": lambda values: np.ma.masked_equal(values, -999),
    "list of masked": lambda values: list(np.ma.masked_equal(values, -999)),
    "DataArray not decoded": lambda values: xr.DataArray(values, attrs={"_FillValue": -999}),
}
ROWS = MEMBERS * (HIDDEN >= 0) - 999 * (HIDDEN < 0)


@pytest.mark.parametrize("mask", MASKED.values(), ids=MASKED)
@pytest.mark.parametrize(
    "call",
    [
        lambda mask: metrics.crps(mask(HIDDEN), MEMBERS),
        lambda mask: metrics.crps(Y, mask(ROWS)),
        lambda mask: metrics.crps(mask(HIDDEN), MONTHLY),
        lambda mask: metrics.brier(Y, MEMBERS, mask(HIDDEN)),
        lambda mask: metrics.rps_skill(Y, MEMBERS, [2], mask(ROWS)),
        lambda mask: MONTHLY.probability_above(mask(HIDDEN)),
        lambda mask: MONTHLY + mask(HIDDEN),
        lambda mask: MONTHLY.pdf(mask(HIDDEN)),
        lambda mask: fc.Forecast(mask(ROWS)),
        lambda mask: fc.DettingerResampler().fit(mask(ROWS)),
        lambda mask: fc.DettingerResampler().fit(MEMBERS).transform(mask(ROWS)),
        lambda mask: fc.DettingerResampler(3).fit(MEMBERS).inverse_transform(mask(ROWS[:, :3])),
    ],
)
def test_a_masked_value_is_refused_as_nan_is(call, mask):
    with pytest.raises(ValueError, match="NaN"):
        call(mask)


@pytest.mark.parametrize("mask", MASKED.values(), ids=MASKED)
def test_a_masked_value_is_a_gap(mask):
    assert fc.make_windows(mask(HIDDEN), 1)[1].tolist() == [1, 4, 5]
    replay = fc.Backtest(np.arange(N), np.arange(N), MEMBERS[..., None], mask(HIDDEN[:, None]), {})
    assert replay.crps() == pytest.approx(metrics.crps(TREND[HIDDEN >= 0], MEMBERS[HIDDEN >= 0]))


def test_fill_values_of_a_file_are_gaps(tmp_path):
    field = xr.DataArray(np.where(HIDDEN < 0, np.nan, TREND)[:, None] * [1, 1], dims=("time", "x"), name="flow")
    field.to_netcdf(tmp_path / "flow.nc", encoding={"flow": {"_FillValue": 7}})
    with xr.open_dataarray(tmp_path / "flow.nc", mask_and_scale=False) as raw:
        assert_array_equal(split_panel(raw)[0].columns["flow"], field[:, 0])
    with netCDF4.Dataset(tmp_path / "flow.nc") as file, pytest.raises(ValueError, match="masked"):
        metrics.crps(TREND, file["flow"])


def test_an_index_of_the_members_own_labels_takes_them_in_its_order():
    assert_array_equal(fc.Forecast(ARRAY[:, MIXED].to_pandas(), MONTHS).members, MEMBERS)


def test_mase_takes_its_scale_from_before_the_outcomes():
    series = pd.Series(np.r_[0, 2, 0, 2, Y], pd.date_range(end=MONTHS[-1], periods=N + 4, freq="MS"))
    for members in (MONTHLY, pd.DataFrame(MEMBERS, MONTHS)):
        assert metrics.mase(series, members, series) == pytest.approx(np.abs(np.median(MEMBERS, axis=1) - Y).mean() / 2)


def test_update_refuses_a_frame_of_another_column():
    model = fc.ClimatologyForecaster().fit(DAYS[:-1].rename("flow"))
    with pytest.raises(ValueError, match="are of 'rain', and the series is 'flow'"):
        model.update(DAYS[-1:].to_frame("rain"))


DRIVEN = xr.DataArray(RNG.normal(size=(40, 2, 2)), {"time": DAYS.index[:40], "y": [0, 1], "x": [0, 1]})
DRIVEN = xr.Dataset({"rain": DRIVEN, "flow": 5 * DRIVEN + 0.1 * RNG.normal(size=DRIVEN.shape)})
DRIVER = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target="flow", known="rain", random_state=0)
EARLY = DRIVEN.isel(time=slice(35))


@pytest.mark.parametrize(
    "run",
    [
        lambda later: fc.forecast_many(DRIVER, EARLY, 2, future=later),
        lambda later: fc.PooledForecaster(DRIVER).fit(EARLY).forecast(2, future=later),
        lambda later: fc.PooledForecaster(DRIVER).fit(EARLY).forecast(2, later.isel(time=[35]), future=DRIVEN),
        lambda later: fc.backtest_many(DRIVER, EARLY, 2, origins=2, future=later),
    ],
)
def test_a_later_field_may_have_its_dimensions_in_any_order(run):
    plain, transposed = run(DRIVEN), run(DRIVEN.transpose("x", "time", "y"))
    for cell in plain:
        assert_array_equal(transposed[cell].members, plain[cell].members)
