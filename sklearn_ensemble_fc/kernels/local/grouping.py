"""Weighing queries a group at a time. In a sweep, threads share out the groups, and fits share their weights."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..blocks import block_length
from .weights import Scratch, Tile, Weighting

# More queries in a group share the cost of its table, but lie further apart, and so reach more points.
FEWEST_QUERIES, MOST_QUERIES = 8, 128
GROUP_BYTES = 12 * 2**20  # of distances from a group's queries to all points
SHARED_BYTES = 32 * 2**20  # of weights; more would be no quicker to fetch than to work out again


class Group(NamedTuple):
    """Some `rows` of the queries, their `offsets` from their centre, and whose weights are `clear` of doubt."""

    rows: np.ndarray
    offsets: np.ndarray
    tiles: Iterable[Tile]
    clear: np.ndarray


@dataclass
class _Sweep:
    """The threads of a sweep, and if it `shares` weights, the groups that each weighed for the last `inputs`."""

    shares: bool = False
    n_threads: int = 1
    map: Callable[..., Iterator[None]] = map
    inputs: object = None
    groups: dict[int, list[Group]] = field(default_factory=dict)


_SWEEP: ContextVar[_Sweep | None] = ContextVar("sweep", default=None)


@contextmanager
def sweeping(shares: bool, n_threads: int) -> Iterator[None]:
    """Give each fit in this thread some helpers, and the weights of the one before if they are the same.

    No result changes.
    """
    with ThreadPoolExecutor(n_threads) as threads:
        token = _SWEEP.set(_Sweep(shares, n_threads, threads.map if n_threads > 1 else map))
        try:
            yield
        finally:
            _SWEEP.reset(token)


def for_each_group(
    use: Callable[[Group], None],
    weighting: Weighting,
    points: np.ndarray,
    queries: np.ndarray,
    own_rows: np.ndarray,
    memory: int,
) -> None:
    """Weigh queries (dimension, n) that lie close together as a group, and `use` it, perhaps in another thread."""
    sweep, size = _SWEEP.get() or _Sweep(), points.shape[1]
    most = min(MOST_QUERIES, max(FEWEST_QUERIES, block_length(8 * size, min(memory, GROUP_BYTES))))
    rows = list(_compact_groups(queries, most))
    if keeps := sweep.shares and 8 * size * queries.shape[1] <= min(memory, SHARED_BYTES):
        inputs = weighting, points.shape, points.tobytes(), queries.tobytes(), own_rows.tobytes()
        sweep.inputs, sweep.groups = inputs, sweep.groups if sweep.inputs == inputs else {}

    def work(part: int) -> None:
        # Untouched memory is free, and one size for every fit lets the allocator hand back the same pages.
        scratch = Scratch(max(most * size, min(memory, GROUP_BYTES) // 8))
        groups = _weigh(weighting, points, queries, own_rows, rows[part :: sweep.n_threads], scratch)
        if keeps and part not in sweep.groups:
            sweep.groups[part] = [own._replace(tiles=[tile.copy() for tile in own.tiles]) for own in groups]
        for group in sweep.groups[part] if keeps else groups:
            use(group)

    list((sweep.map if len(rows) > 1 else map)(work, range(min(sweep.n_threads, len(rows)))))


def _weigh(
    weighting: Weighting,
    points: np.ndarray,
    queries: np.ndarray,
    own_rows: np.ndarray,
    groups: list[np.ndarray],
    scratch: Scratch,
) -> Iterator[Group]:
    """Use a group's tiles before taking the next group."""
    for rows in groups:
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
