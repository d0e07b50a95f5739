"""Cutting work into blocks, and keeping BLAS from starting threads inside them."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import ThreadpoolController

# Blocks beyond this size fall out of the processor's caches and run slower, whatever memory is allowed.
LARGEST_BLOCK = 2**25
_BLAS_OWNER = threading.RLock()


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run with single-threaded BLAS, which is faster on small products and keeps workers from oversubscribing.

    The thread count belongs to the process. So only one thread at a time sets and restores it, and others share it.
    """
    if not _BLAS_OWNER.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _BLAS_OWNER.release()
