"""ModeForecaster on a chunked field of 500 months, on a Dask cluster on this machine, at two sizes.

python benchmarks/modes.py [cells, in thousands]
"""

import sys

import dask.array
import distributed
import numpy as np
import psutil
import xarray as xr
from measure import _peak_megabytes, describe_machine, measure

import sklearn_ensemble_fc as fc

MONTHS, LONGITUDES, CHUNK = 500, 250, 10
HORIZON, MEMBERS = 6, 20


def make_field(cells):
    """A season, a travelling wave and noise, in chunks of ten latitudes."""
    shape = (MONTHS, cells // LONGITUDES, LONGITUDES)
    noise = dask.array.random.default_rng(0).standard_normal(shape, chunks=(MONTHS, CHUNK, LONGITUDES))
    months = np.arange(MONTHS)[:, None, None]
    phases = np.random.default_rng(0).normal(0.3, 0.2, months.shape).cumsum(axis=0)
    signal = 3 * np.cos(2 * np.pi * months / 12) + np.sin(phases - np.arange(LONGITUDES) / 20)
    coords = {"time": xr.date_range("1980", periods=MONTHS, freq="MS"), "lat": np.linspace(-60, 60, shape[1])}
    return xr.DataArray(noise + signal, coords, ("time", "lat", "lon"))


def prepare(cells):
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    client, field = distributed.Client(cluster), make_field(cells)
    model = fc.ModeForecaster(fc.SeriesForecaster(fc.GaussianConditionalPredictor(), window=1), random_state=0)
    before = _peak_megabytes(psutil.Process())

    def run():
        model.fit(field)
        fitted = _peak_megabytes(psutil.Process())
        model.forecast(HORIZON, n_members=MEMBERS).to_xarray()
        return fitted - before, _peak_megabytes(psutil.Process()) - before

    run.close = lambda: (client.close(), cluster.close())
    return run


def main(cells):
    print(f"{describe_machine()}; a fit to {MONTHS} months, then {MEMBERS} members of {HORIZON} maps")
    results = {size: measure(prepare, size, repeats=1) for size in (cells // 10, cells)}
    for size, result in results.items():
        print(
            f"{size:7,} cells ({make_field(size).nbytes / 2**20:4.0f} MB): {result.seconds:6.1f} s, "
            f"{result.seconds * result.cores:6.1f} s of CPU. The calling process grew by {result.answer[0]:.0f} MB to "
            f"fit, and {result.answer[1]:.0f} MB in all. With the workers, the peak was {result.megabytes:.0f} MB."
        )
    small, large = results.values()
    cpu = large.seconds * large.cores / (small.seconds * small.cores)
    print(f"Ten times the cells took {large.seconds / small.seconds:.1f} times as long, and {cpu:.1f} times the CPU.")


if __name__ == "__main__":
    main(1000 * int(sys.argv[1]) if len(sys.argv) > 1 else 50_000)
