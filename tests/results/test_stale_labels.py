"""What a result says of itself stays true: its attributes, its dimensions, its groups and its names."""

import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from numpy.testing import assert_array_equal

import sklearn_ensemble_fc as fc

RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2000", periods=80, freq="MS")
MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, random_state=0)
ATTRS = {"units": "degC", "valid_range": [-50.0, 60.0], "actual_range": [17.0, 23.0], "source": "buoy"}
FIELD = xr.DataArray(20 + RNG.normal(size=(80, 2)), {"time": MONTHS, "x": [0, 1]}, name="t", attrs=ATTRS)
MAKERS = {
    "series": lambda field: MODEL.fit(field[:, 0]).forecast(12, n_members=9),
    "field": lambda field: fc.forecast_many(MODEL, field, 12, n_members=9),
    "resampled": lambda field: (
        fc.DettingerResampler().fit(field[:12].rename(x="member")).sample_forecast(9, random_state=0)
    ),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize(
    ("how", "expected"),
    [
        (None, {"units": "degC", "valid_range": [-50.0, 60.0]}),
        ("max", {"units": "degC", "valid_range": [-50.0, 60.0], "cell_methods": "time: maximum"}),
        ("sum", {"units": "degC", "cell_methods": "time: sum"}),
        (lambda path: 100 * np.sum(path > 0), {}),
    ],
)
def test_attributes_are_kept_while_they_hold(make, how, expected, tmp_path):
    array = (make(FIELD) if how is None else make(FIELD).aggregate(how)).to_xarray()
    assert array.attrs == expected | {"source": "buoy"}
    array.to_netcdf(tmp_path / "forecast.nc")
    with netCDF4.Dataset(tmp_path / "forecast.nc") as file:
        assert not np.ma.is_masked(file["t"][:])


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("limit", [{"valid_max": 20.0}, {"valid_min": 20.0}, {"valid_range": [0, 20]}])
def test_a_limit_that_members_pass_is_dropped(make, limit):
    assert make(FIELD.drop_attrs().assign_attrs(limit)).to_xarray().attrs == {}


@pytest.mark.parametrize(
    "run", [fc.forecast_many, lambda model, runs, n: fc.PooledForecaster(model).fit(runs).forecast(n)]
)
def test_the_runs_of_a_climate_ensemble_keep_their_labels(run):
    forecasts = run(MODEL, FIELD.rename(x="member").assign_coords(member=["r1", "r2"]), 2)
    array = forecasts.to_xarray()
    assert array.dims == ("member", "time", "input_member")
    assert_array_equal(array.sel(input_member="r2"), forecasts["r2"].members)


@pytest.mark.parametrize(
    ("steps", "start", "by"),
    [
        ("M", "2020-01", "3M"),
        ("M", "2020-02", "2Q"),
        ("Q", "2020-04", "2Y"),
        ("D", "2020-01-03", "2W"),
        ("D", "2020-01-20", "2M"),
        ("D", "2020-01-03", "5D"),
        ("h", "2020-01-03 05:00", "6h"),
    ],
)
def test_a_group_of_several_periods_holds_what_its_label_names(steps, start, by):
    path = pd.Series(RNG.normal(size=200), pd.period_range(start, periods=200, freq=steps))
    totals = fc.Forecast([path], path.index).aggregate("sum", by)
    times = path.index.to_timestamp()
    named = [path[(times >= label.start_time) & (times <= label.end_time)] for label in totals.index]
    assert totals.members[0] == pytest.approx([part.sum() for part in named])
    assert sum(map(len, named)) > 200 - 2.1 * max(map(len, named))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000", periods=80),
        pd.date_range("2000", periods=80, tz="Europe/Paris"),
        pd.period_range("2000", periods=80, freq="D"),
        pd.timedelta_range(0, periods=80, freq="D"),
        xr.date_range("2000", periods=80, calendar="noleap"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda series, by: MODEL.fit(series).forecast(40, n_members=2).aggregate("sum", by),
        lambda series, by: fc.backtest(MODEL, series, 20, origins=2, n_members=2).aggregate("sum", by),
        lambda series, by: fc.backtest(MODEL, series, 2, origins=by),
    ],
)
def test_a_frequency_that_is_too_fine_is_refused_before_its_bins_are_made(call, index):
    series = pd.Series(FIELD[:, 0], index)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="finer than the steps"):
            call(series, "s")  # over a million bins
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("first", "step", "periods"), [(0.05, 0.05, []), (3.25, 0.25, []), (1990, 0.25, [4])])
def test_only_decimal_years_have_a_season_of_their_own(first, step, periods):
    series = pd.Series(RNG.normal(size=80), first + step * np.arange(80))
    assert MODEL.fit(series).series_.calendar.natural_periods() == periods


def analogs(series):
    return fc.SeriesForecaster(fc.AnalogForecaster(), 3).fit(series).find_analogs()


PLOTS = {
    "forecast": lambda series: MODEL.fit(series).forecast(3).plot(),
    "label": lambda series: fc.Forecast([[1, 2]]).plot(label=series.name),
    "leads": lambda series: fc.Forecast([[1, 2]], [series.name, "next"]).plot(),
    "exceedance": lambda series: MODEL.fit(series).forecast(1).plot_exceedance(label=series.name),
    "collection": lambda series: fc.forecast_many(MODEL, series.to_frame(), 2).plot(),
    "backtest": lambda series: fc.backtest(MODEL, series, 2, origins=3).plot_forecasts(),
    "analogs": lambda series: analogs(series).plot(),
    "decomposition": lambda series: fc.SSADecomposer(9).fit_decompose(series).plot(),
    "groups": lambda series: fc.SSADecomposer(9, groups={series.name: [0]}).fit_decompose(series).plot_periodogram(),
    "w-correlation": lambda series: (
        fc.SSADecomposer(9, groups={series.name: [0], "b": [1]}).fit_decompose(series).plot_w_correlation()
    ),
    "changes": lambda series: fc.find_changes(series, n_surrogates=19, random_state=0).plot(),
    "cross map": lambda series: fc.cross_map(series, series[::-1].to_numpy(), 2, n_surrogates=19).plot(),
    "coefficients": lambda series: fc.local_coefficients(series, 2).plot(),
}


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_a_name_is_drawn_as_it_is_written(plot):
    name = "_sales ($), 5% off ($)"  # no valid mathematics, so Matplotlib would fail to draw it as such
    figure = np.ravel(plot(pd.Series(FIELD[:, 0], MONTHS, name=name)))[0].figure
    figure.canvas.draw()
    assert any(name in text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))
