"""xarray in, xarray out: fields, their coordinates, and the tools that take the result."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
import scores
import xarray as xr
import xskillscore
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.exceptions import SkippedWarning
from sklearn_ensemble_fc.series import fields
from sklearn_ensemble_fc.series.panels import panel_batches

MODEL = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, period=12, random_state=0)
MONTHS = pd.date_range("2000-01-01", periods=64, freq="MS")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4, as it is imported


def make_field(times=MONTHS):
    """Each cell varies about a level of its own, so that one in the wrong place shows."""
    levels = 100 * np.arange(6).reshape(2, 1, 3)
    values = levels + np.random.default_rng(0).normal(size=(2, len(times), 3))
    coords = {
        "lat": ("lat", np.float32([10.1, -5]), {"units": "degrees_north"}),
        "time": times,
        "lon": [120, 140, 160],
        "area": (("lat", "lon"), np.arange(6.0).reshape(2, 3)),
        "depth": 5,
    }
    return xr.DataArray(values, coords, ("lat", "time", "lon"), name="sst", attrs={"units": "K"})


FIELD = make_field()
PAST, FUTURE = FIELD[:, :60], FIELD[:, 60:]
COAST = PAST.where(PAST.area % 4 != 1)


def forecast(field, model=MODEL, **options):
    return fc.forecast_many(model, field, 4, n_members=20, **options).to_xarray()


def assert_continues(result, future):
    xr.testing.assert_identical(result.isel(member=0, drop=True) * 0 == 0, future.transpose("time", ...).notnull())
    assert result.attrs == future.attrs
    assert abs(result.mean("member") - future).max() < 6


@pytest.mark.parametrize(
    "form",
    [
        lambda field: field,
        lambda field: field.transpose("lon", "lat", "time"),
        lambda field: field.isel(lat=0),
        lambda field: field.isel(lat=[0], lon=[1]),
        lambda field: field.drop_vars(["lat", "lon"]),
        lambda field: field.assign_coords(lon=["east", "mid", "west"]),
        lambda field: field.stack(cell=["lat", "lon"]),
        lambda field: field.chunk(lon=2, time=25),
    ],
)
def test_a_field_comes_back_with_its_coordinates_and_units(form):
    result = forecast(form(PAST))
    assert result.dims == ("member", "time", *(dim for dim in form(PAST).dims if dim != "time"))
    assert_continues(result, form(FUTURE).compute())


def test_time_is_found_under_another_name():
    xr.testing.assert_identical(forecast(PAST.rename(time="valid")), forecast(PAST))
    with pytest.raises(ValueError, match="plainly time"):
        forecast(PAST.drop_vars("time").rename(time="row"))


def test_a_cell_is_forecast_as_its_own_series_would_be():
    holed = PAST.drop_isel(time=[7, 8])
    alone = fc.forecast_many(MODEL, {(-5.0, 140): holed.sel(lat=-5, lon=140).to_series()}, 4, n_members=20)
    assert_array_equal(forecast(holed).sel(lat=-5, lon=140), alone[-5.0, 140].members)


def test_one_place_keeps_its_units_and_position():
    model = pickle.loads(pickle.dumps(MODEL.fit(PAST[1, :, 2])))
    assert_continues(model.forecast(4).to_xarray(), FUTURE[1, :, 2])
    assert b"pandas" not in pickle.dumps(model)


@pytest.mark.parametrize("run", [forecast, lambda field: fc.PooledForecaster(MODEL).fit(field).forecast(4).to_xarray()])
def test_empty_cells_stay_nan_with_one_warning(run, monkeypatch):
    monkeypatch.setattr(fields, "BLOCK_BYTES", 1000)
    with pytest.warns(SkippedWarning, match="2 of 6 cells") as caught:
        result = run(COAST)
    assert len(caught) == 1
    assert_continues(result, FUTURE.where(FUTURE.area % 4 != 1))


def test_a_field_is_backtested():
    with pytest.warns(SkippedWarning, match="2 of 6 cells"):
        replays = fc.backtest_many(MODEL, COAST, 2, origins=[50], n_members=20)
    assert len(replays) == 4
    assert_array_equal(replays[-5.0, 140].observed[0], PAST[1, 50:52, 1])


def test_a_field_of_nothing_is_refused():
    with pytest.raises(ValueError, match="no observed value in any of its 6 cells"):
        forecast(PAST * np.nan)


def test_a_dataset_is_a_frame_in_each_cell():
    index = (PAST[0, :, 0].reset_coords(drop=True) ** 2).assign_attrs(units="1")
    bounds = (("time", "bnds"), np.zeros((60, 2)))
    dataset = xr.Dataset({"index": index, "sst": PAST, "time_bnds": bounds})
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, target="sst", random_state=0)
    assert_continues(forecast(dataset, model), FUTURE)
    assert_continues(forecast(dataset.drop_vars("index")), FUTURE)
    assert_continues(model.fit(dataset.isel(lat=1, lon=2)).forecast(4).to_xarray(), FUTURE[1, :, 2])


def test_arrays_in_a_dict_do_not_take_the_first_one_s_position():
    assert set(forecast({"north": PAST[0, :, 0], "south": PAST[1, :, 0]}).coords) == {"member", "time", "series"}


def test_series_that_end_apart_share_one_axis_of_time():
    series = PAST[0, :, 0].to_series()
    result = forecast({"late": series, "early": series[:-2]})
    assert list(result.indexes["time"]) == list(MONTHS[58:])
    assert result.notnull().all("member").to_pandas().to_dict("list") == {
        "late": [False] * 2 + [True] * 4,
        "early": [True] * 4 + [False] * 2,
    }


def test_xskillscore_and_scores_take_the_result():
    forecasts = fc.forecast_many(MODEL, PAST, 4, n_members=20)
    own = fc.metrics.crps(FIELD.sel(lat=-5, lon=140), forecasts[-5.0, 140])
    result = forecasts.to_xarray()
    for peer in (
        xskillscore.crps_ensemble(FUTURE, result, dim="time"),
        scores.probability.crps_for_ensemble(result, FUTURE, "member", reduce_dims=["time"]),
    ):
        assert_allclose(peer.sel(lat=-5, lon=140), own)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_netcdf_in_and_out(calendar, tmp_path):
    field = make_field(xr.date_range("2003-12-27", periods=64, calendar=calendar))  # over the end of February
    field[:, :60].to_netcdf(tmp_path / "past.nc")
    with xr.open_dataarray(tmp_path / "past.nc") as past:
        forecast(past).to_netcdf(tmp_path / "forecast.nc")
    assert_continues(xr.load_dataarray(tmp_path / "forecast.nc"), field[:, 60:])


@pytest.mark.parametrize("index", [MONTHS.to_period(), MONTHS.tz_localize("UTC").tz_convert("Asia/Tokyo")])
def test_periods_and_zones_can_be_stored(index, tmp_path):
    fc.Forecast(np.ones((2, 64)), index).to_xarray().to_netcdf(tmp_path / "forecast.nc")
    assert list(xr.load_dataarray(tmp_path / "forecast.nc").indexes["time"]) == list(MONTHS)


@pytest.mark.parametrize(("chunks", "most_cells"), [((40, 5, 20), 100), ((40, 1, 1), 64), ((10, 20, 20), 150)])
def test_a_chunked_field_is_loaded_a_block_at_a_time(chunks, most_cells, monkeypatch):
    monkeypatch.setattr(fields, "BLOCK_BYTES", 150 * 40 * 8)
    values, computed = np.arange(16_000.0).reshape(40, 20, 20), []
    lazy = dask.array.from_array(values, chunks).map_blocks(lambda x: computed.append(x.size) or x, meta=values[:0])
    batches = panel_batches(xr.DataArray(lazy, dims=("time", "y", "x"), name="sst"))
    first = next(batches)
    assert len(first) <= most_cells
    assert sum(computed) == 40 * max(len(first), chunks[1] * chunks[2])
    cells = first | {key: table for batch in batches for key, table in batch.items()}
    assert_array_equal([cells[key].columns["sst"] for key in np.ndindex(20, 20)], values.reshape(40, -1).T)


@pytest.mark.parametrize("form", [lambda array: array[..., 0, 0].T, lambda array: array.rename(member="realization")])
def test_an_ensemble_is_resampled_along_its_members(form):
    ensemble = form(forecast(PAST))
    result = fc.DettingerResampler(random_state=0).fit(ensemble).sample_forecast(400).to_xarray()
    (member,) = set(ensemble.dims) & {"member", "realization"}
    assert (result.sizes["member"], result.name, result.attrs) == (400, "sst", {"units": "K"})
    xr.testing.assert_allclose(result.mean("member"), ensemble.mean(member).transpose("time", ...), atol=0.4)
