"""Weighing queries a group at a time, and sharing those weights between fits that differ only in their degree."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from ..blocks import block_length
from .weights import Scratch, Tile, Weighting

# More queries in a group share the cost of its table, but lie further apart, and so reach more points.
FEWEST_QUERIES, MOST_QUERIES = 8, 128
GROUP_BYTES = 12 * 2**20  # of distances from a group's queries to all points
SHARED_BYTES = 32 * 2**20  # of weights; more would be no quicker to fetch than to work out again

_LAST: ContextVar[dict[str, Any] | None] = ContextVar("last_weights", default=None)


class Group(NamedTuple):
    """Some `rows` of the queries, their `offsets` from their centre, and whose weights are `clear` of doubt."""

    rows: np.ndarray
    offsets: np.ndarray
    tiles: Iterable[Tile]
    clear: np.ndarray


@contextmanager
def sharing_weights(wanted: bool) -> Iterator[None]:
    """Let each fit in this thread use the weights of the one before, if they are the same. No result changes."""
    token = _LAST.set({"inputs": None} if wanted else None)
    try:
        yield
    finally:
        _LAST.reset(token)


def weighed_groups(
    weighting: Weighting, points: np.ndarray, queries: np.ndarray, own_rows: np.ndarray, memory: int
) -> Iterable[Group]:
    """Group queries (dimension, n) that lie close together. Use a group's tiles before taking the next group."""
    groups, last = _weigh(weighting, points, queries, own_rows, memory), _LAST.get()
    if last is None or 8 * points.shape[1] * queries.shape[1] > min(memory, SHARED_BYTES):
        return groups
    inputs = weighting, points.shape, points.tobytes(), queries.tobytes(), own_rows.tobytes()
    if last["inputs"] != inputs:
        kept = [group._replace(tiles=[tile.copy() for tile in group.tiles]) for group in groups]
        last.update(inputs=inputs, groups=kept)
    return last["groups"]


def _weigh(
    weighting: Weighting, points: np.ndarray, queries: np.ndarray, own_rows: np.ndarray, memory: int
) -> Iterator[Group]:
    size = points.shape[1]
    most = min(MOST_QUERIES, max(FEWEST_QUERIES, block_length(8 * size, min(memory, GROUP_BYTES))))
    # Untouched memory is free, and one size for every fit lets the allocator hand back the same pages.
    scratch = Scratch(max(most * size, min(memory, GROUP_BYTES) // 8))
    for rows in _compact_groups(queries, most):
        offsets = queries.take(rows, axis=1)
        centre = offsets.mean(axis=1, keepdims=True)
        offsets -= centre
        tiles, clear = weighting.in_tiles(points, centre, offsets, own_rows[rows], scratch)
        yield Group(rows, offsets, (tile.without(own_rows[rows], weighting.gap) for tile in tiles), clear)


def _compact_groups(queries: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Split queries (dimension, n) along their widest axis until each group has at most `most`."""
    pending = [np.arange(queries.shape[1])]
    while pending:
        rows = pending.pop()
        groups = -(-len(rows) // most)
        if groups <= 1:
            yield rows
            continue
        coordinates = queries.take(rows, axis=1)
        cut = len(rows) * (groups // 2) // groups
        rows = rows[np.argpartition(coordinates[np.ptp(coordinates, axis=1).argmax()], cut)]
        pending += [rows[:cut], rows[cut:]]
