import threading
import warnings

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.kernels.blocks import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_blas_limit_lasts_until_the_last_thread_is_done():
    entered, may_leave = threading.Event(), threading.Event()

    def work():
        with one_blas_thread():
            entered.set()
            may_leave.wait(30)

    with threadpool_limits(2, "blas"):
        before, thread = blas_threads(), threading.Thread(target=work)
        with one_blas_thread():
            thread.start()
            entered.wait(30)
        meanwhile = blas_threads()
        may_leave.set()
        thread.join()
        assert meanwhile <= {1}
        assert blas_threads() == before


@pytest.mark.parametrize(
    "regressor", [fc.GaussianConditionalPredictor(), fc.AnalogForecaster(), fc.LocalPolyRegressor()]
)
def test_the_warning_filters_are_never_swapped(regressor, monkeypatch):
    """Even a swap that is undone can outlive its block, when threads interleave."""
    series = fc.datasets.load_sunspots()
    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", None)
        model = fc.SeriesForecaster(regressor, 3, log="auto").fit(series)
        assert model.forecast(2, n_members=5).horizon == 2
