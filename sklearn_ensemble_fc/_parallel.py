"""Running independent tasks through joblib, on whatever backend the caller has chosen."""

import contextvars
import functools
import itertools
import math
import operator
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from typing import Any

import joblib
from joblib.parallel import LokyBackend, get_active_backend
from sklearn import config_context, get_config
from sklearn.utils import parallel as sklearn_parallel

from ._validation import require
from .kernels.blocks import one_blas_thread

MOST_BATCHED = 32
START_SECONDS = 5.0  # about what new worker processes take to start and import the package
SEND_SECONDS = 1.0  # and what it takes to send tasks to workers that are running
IDLE_SECONDS = 300  # after which joblib's workers stop
LOOK_SECONDS = 0.25  # how often the work that is left is weighed against those


class _Account:
    """What workers would have saved lately. Many short runs together repay a start that none would alone."""

    def __init__(self) -> None:
        self.forgone, self.updated = 0.0, -math.inf

    def pays(self, saving: float) -> bool:
        """Whether to hand over work on which running workers would save so many seconds."""
        if time.monotonic() - self.updated > IDLE_SECONDS:
            self.forgone = 0.0
        return saving > max(START_SECONDS - self.forgone, min(SEND_SECONDS, START_SECONDS))

    def add(self, saving: float) -> None:
        if saving > SEND_SECONDS:
            self.forgone, self.updated = self.forgone + saving - SEND_SECONDS, time.monotonic()


_ACCOUNT = _Account()


def run_tasks(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None, progress: bool, unit: str
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order, with a tqdm bar if `progress`."""
    # Data travel inside the callable. Dask would scatter plain arguments to one worker, and lose them with it.
    calls, jobs = [_Task(function, task) for task in tasks], joblib.effective_n_jobs(n_jobs)
    with require("tqdm.auto", "progress").tqdm(total=len(tasks), unit=unit) if progress else nullcontext() as bar:
        if not isinstance(get_active_backend()[0], LokyBackend):
            return _collect(_on_workers(calls, n_jobs, progress), bar)
        if jobs == 1:
            return _collect((call() for call in calls), bar)
        return _here_until_workers_pay(calls, jobs, bar)


def _here_until_workers_pay(calls: list["_Task"], jobs: int, bar: Any) -> list[Any]:
    """Start on the tasks in this process, and hand over the rest once they would repay starting workers.

    A thread does the tasks, so that the others need not wait for a long first one to end.
    """
    waiting, began, pool = iter(calls), time.perf_counter(), ThreadPoolExecutor(1)
    try:
        here = pool.submit(contextvars.copy_context().run, _collect, (call() for call in waiting), bar)
        while not wait([here], LOOK_SECONDS).done:
            left = operator.length_hint(waiting)
            seconds_left = (time.perf_counter() - began) * left / max(len(calls) - left, 1)
            if _ACCOUNT.pays(seconds_left * (1 - 1 / jobs)):
                there = _collect(_on_workers(list(waiting), jobs, bar is not None), bar)
                _ACCOUNT.add(math.inf)  # the workers are running now
                return here.result() + there
        _ACCOUNT.add((time.perf_counter() - began) * (1 - 1 / jobs))
        return here.result()
    finally:
        list(waiting)  # after an interruption, the thread must find nothing more to do
        pool.shutdown(wait=False)


def _on_workers(calls: list["_Task"], n_jobs: int | None, progress: bool) -> Iterator[Any]:
    """Yield the results in order: as they come if `progress`, and as far as the backend can."""
    backend, jobs = get_active_backend()[0], joblib.effective_n_jobs(n_jobs)
    # scikit-learn's Parallel copies the warning filters to its workers, which in threads rewrites the caller's.
    library: Any = joblib if getattr(backend, "uses_threads", False) else sklearn_parallel
    delayed = (library.delayed(call)() for call in calls)
    # A round trip to a worker can cost more than a quick task, and joblib's own batching is slow to see that.
    options = {"n_jobs": n_jobs, "batch_size": min(MOST_BATCHED, 1 + len(calls) // (16 * jobs))}
    if not progress:
        yield from library.Parallel(**options)(delayed)
    elif backend.supports_return_generator:
        yield from library.Parallel(**options, return_as="generator")(delayed)
    else:
        with library.Parallel(**options) as parallel:
            while some := list(itertools.islice(delayed, 4 * jobs * options["batch_size"])):
                yield from parallel(some)


def _collect(results: Iterable[Any], bar: Any) -> list[Any]:
    collected = []
    for result in results:
        collected.append(result)
        if bar is not None:
            bar.update()
    return collected


class _Task:
    """A call that takes the caller's scikit-learn settings with it."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.call, self.config = functools.partial(function, *arguments), get_config()

    def __call__(self) -> Any:
        with config_context(**self.config), one_blas_thread():
            return self.call()
