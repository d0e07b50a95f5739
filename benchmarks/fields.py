"""A chunked field of 2,000 cells on a Dask cluster on this machine, beside the same field loaded whole.

python benchmarks/fields.py [days]
"""

import hashlib
import sys

import dask.array
import distributed
import joblib
import psutil
import xarray as xr
from measure import _peak_megabytes, describe_machine, measure

import sklearn_ensemble_fc as fc

LATITUDES, LONGITUDES = 40, 50


def make_field(days):
    shape = (days, LATITUDES, LONGITUDES)
    noise = dask.array.random.default_rng(0).standard_normal(shape, chunks=(days, 4, 25))
    times = xr.date_range("1901-01-01", periods=days, calendar="noleap")
    return xr.DataArray(noise, {"time": times}, ("time", "lat", "lon"))


def prepare(days, whole):
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    client, field = distributed.Client(cluster), make_field(days)
    model = fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window=3, random_state=0)
    before = _peak_megabytes(psutil.Process())

    def run():
        with joblib.parallel_config(backend="dask"):
            forecasts = fc.forecast_many(model, field.compute() if whole else field, 6, n_members=50, n_jobs=-1)
        members = forecasts.to_xarray().to_numpy()
        return _peak_megabytes(psutil.Process()) - before, hashlib.sha256(members.tobytes()).hexdigest()

    run.close = lambda: (client.close(), cluster.close())
    return run


def main(days):
    print(
        f"{describe_machine()}; {LATITUDES * LONGITUDES} cells of {days} days, {make_field(days).nbytes / 2**20:.0f} MB"
    )
    chunked, whole = (measure(prepare, days, whole, repeats=1) for whole in (False, True))
    for name, result in {"chunked": chunked, "loaded whole": whole}.items():
        print(f"{name:13}{result.seconds:6.1f} s, and the calling process grew by {result.answer[0]:4.0f} MB")
    print(
        f"memory ratio {chunked.answer[0] / whole.answer[0]:.2f}; same members: {chunked.answer[1] == whole.answer[1]}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 36_500)
