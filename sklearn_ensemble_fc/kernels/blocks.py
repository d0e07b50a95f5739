"""Cutting work into blocks, and keeping BLAS from starting threads inside them."""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

# Blocks beyond this size fall out of the processor's caches and run slower, whatever memory is allowed.
LARGEST_BLOCK = 2**25


def block_length(bytes_each: int, memory: int) -> int:
    """Return how many items fit in one block; at least one."""
    return max(1, min(memory, LARGEST_BLOCK) // max(1, bytes_each))


def blocks(count: int, bytes_each: int, memory: int) -> Iterator[slice]:
    """Yield the slices that cover `count` items, one block at a time."""
    length = block_length(bytes_each, memory)
    return (slice(start, min(start + length, count)) for start in range(0, count, length))


def spread_evenly(count: int, most: int | None) -> np.ndarray:
    """Return all of `range(count)`, or `most` of them evenly spread."""
    if most is None or count <= most:
        return np.arange(count)
    return np.linspace(0, count - 1, most).round().astype(np.intp)


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _SharedLimit:
    """BLAS's thread count belongs to the process, so the first thread in sets it and the last one out restores it."""

    lock = threading.Lock()
    holders = 0
    restore = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run with single-threaded BLAS: faster on small products, and the same bits for every `n_jobs`."""
    with _SharedLimit.lock:
        if _SharedLimit.holders == 0:
            _SharedLimit.restore.enter_context(_controller().limit(limits=1, user_api="blas"))
        _SharedLimit.holders += 1
    try:
        yield
    finally:
        with _SharedLimit.lock:
            _SharedLimit.holders -= 1
            if _SharedLimit.holders == 0:
                _SharedLimit.restore.close()
