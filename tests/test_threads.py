import threading

from threadpoolctl import threadpool_info, threadpool_limits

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
