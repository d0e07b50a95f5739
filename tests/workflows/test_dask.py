"""The same results from a real Dask cluster, which these tests start on the loopback interface."""

import os
from pathlib import Path

import dask
import distributed
import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_ensemble_fc as fc

pytestmark = pytest.mark.slow

SEA = fc.datasets.load_nino12()
DATA = {start: SEA[start : start + 300] for start in range(24)}
SHORT = {start: SEA[start : start + 30] for start in range(4)}
MODEL = fc.SeriesForecaster(fc.AnalogForecaster(), 6, random_state=0)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        # Otherwise a worker that happens to be down 15 s after an earlier death is never started again.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=True) as client,
    ):
        yield client


def members_of(forecasts):
    return np.array([forecast.members for forecast in forecasts.values()])


JOBS = {
    "many": lambda jobs: members_of(fc.forecast_many(MODEL, DATA, 5, n_jobs=jobs, progress=True)),
    "backtest": lambda jobs: fc.backtest(MODEL, SEA, 5, refit=True, n_jobs=jobs).members,
    "sweep": lambda jobs: fc.LocalPolyEnsemble([2, 3], 1, n_jobs=jobs).fit(*fc.make_windows(SEA[:200], 3)).gcv_,
    "search": lambda jobs: (
        GridSearchCV(MODEL, {"window": [2, 12]}, cv=TimeSeriesSplit(3, test_size=6), n_jobs=jobs).fit(SEA).best_score_
    ),
    "auto": lambda jobs: fc.AutoForecaster(3, n_jobs=jobs, random_state=0).fit(SEA[:60]).forecast().members,
    "pooled": lambda jobs: members_of(fc.PooledForecaster(MODEL, n_jobs=jobs).fit(DATA).forecast(3)),
    "pooled auto": lambda jobs: members_of(
        fc.PooledForecaster(fc.AutoForecaster(2), n_jobs=jobs, random_state=0).fit(SHORT).forecast()
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_results_equal_the_serial_ones(client, name):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    with joblib.parallel_config(backend="dask"):
        found = JOBS[name](-1)
    assert executed() > before
    assert_array_equal(found, JOBS[name](None))


def test_workers_use_one_blas_thread(client):
    class Counting(Ridge):
        def fit(self, X, y):
            assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}
            return super().fit(X, y)

    for worker in client.nthreads():  # Dask starts them with one, which would prove nothing
        client.submit(lambda: bool(threadpool_limits(2)), workers=[worker], pure=False).result()
    with joblib.parallel_config(backend="dask"):
        assert len(fc.forecast_many(fc.SeriesForecaster(Counting(), 3), DATA, 2, n_jobs=-1)) == len(DATA)


@pytest.mark.parametrize("job", ["many", "backtest"])
def test_a_worker_may_die_part_way(client, tmp_path, job):
    class Fatal(Ridge):
        """Ends its worker process, once, on reaching a fit from the middle of the job."""

        def fit(self, X, y):
            middle = X[0, 0] == SEA[12] if job == "many" else len(X) > 550
            if middle and os.getpid() != parent and not Path(marker).exists():
                Path(marker).touch()
                os._exit(1)
            return super().fit(X, y)

    def run(jobs):
        model = fc.SeriesForecaster(Fatal(), 3, random_state=0)
        if job == "many":
            return members_of(fc.forecast_many(model, DATA, 3, n_jobs=jobs))
        return fc.backtest(model, SEA, 3, refit=True, n_jobs=jobs).members

    parent, marker = os.getpid(), str(tmp_path / "died")
    client.wait_for_workers(2, timeout=60)
    with joblib.parallel_config(backend="dask"):
        found = run(-1)
    assert Path(marker).exists()
    assert_array_equal(found, run(None))


def test_a_sweep_outlives_the_worker_that_holds_its_data(client, tmp_path):
    def fatal_score(model, X, y):
        if model.span == 0.3 and os.getpid() != parent and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return model.score(X, y)

    def run(jobs):
        splits = TimeSeriesSplit(3).split(X)  # a generator, which can be read only once
        model = fc.LocalPolyEnsemble([2, 3], 1, [0.1, 0.3, 1.0], cv=splits, scoring=fatal_score, n_jobs=jobs)
        return model.fit(X, y).predict(X[:5])

    X, y = fc.make_windows(SEA, 3)
    parent, marker = os.getpid(), str(tmp_path / "died")
    client.wait_for_workers(2, timeout=60)
    with joblib.parallel_config(backend="dask"):
        found = run(-1)
    assert Path(marker).exists()
    assert_array_equal(found, run(None))
