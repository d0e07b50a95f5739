"""Cutting work into blocks, and keeping BLAS from starting threads inside them."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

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


class _BlasLimit:
    """The thread count belongs to the process. So the first to enter sets it, and the last to leave restores it."""

    def __init__(self) -> None:
        self.lock, self.inside = threading.Lock(), 0

    @functools.cached_property
    def libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        with self.lock:
            if not self.inside:
                self.counts = [_set_threads(library, 1) for library in self.libraries]
            self.inside += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.inside -= 1
            if not self.inside:
                for library, count in zip(self.libraries, self.counts):
                    _set_threads(library, count)


def _set_threads(library: Any, count: int) -> int:
    """Set a library's thread count from any thread, and return the one that it had."""
    before = library.num_threads
    if before != count:
        # Newer threadpoolctl ignores every thread but the first that set a count, until that one lets go.
        let_go = getattr(library, "clear_controlling_thread", lambda force: None)
        let_go(force=True)
        library.set_num_threads(count)
        let_go(force=True)
    return before


_BLAS_LIMIT = _BlasLimit()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock while another thread holds it
    _LOCK = _BLAS_LIMIT.lock
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


def one_blas_thread() -> AbstractContextManager[None]:
    """Run with single-threaded BLAS, which is faster on small products and keeps workers from oversubscribing."""
    return _BLAS_LIMIT
