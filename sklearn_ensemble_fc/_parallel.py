"""Running independent tasks through joblib, on whatever backend the caller has chosen."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from ._validation import require
from .kernels.blocks import one_blas_thread

MOST_BATCHED = 32


def run_tasks(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None, progress: bool, unit: str
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order, with a tqdm bar if `progress`."""
    # Data travel inside the callable. Dask would scatter plain arguments to one worker, and lose them with it.
    calls = (delayed(_Task(function, task))() for task in tasks)
    # A round trip to a worker can cost more than a quick task, and joblib's own batching is slow to see that.
    options = {"n_jobs": n_jobs, "batch_size": min(MOST_BATCHED, 1 + len(tasks) // (16 * effective_n_jobs(n_jobs)))}
    if not progress:
        return Parallel(**options)(calls)
    bar = require("tqdm.auto", "progress").tqdm
    return list(bar(Parallel(**options, return_as="generator")(calls), total=len(tasks), unit=unit))


class _Task:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.call = functools.partial(function, *arguments)

    def __call__(self) -> Any:
        with one_blas_thread():
            return self.call()
