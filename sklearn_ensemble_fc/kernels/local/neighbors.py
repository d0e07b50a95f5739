"""One nearest-neighbour search for analogs and local residuals."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..blocks import blocks
from ..linalg import column_means

MINKOWSKI_POWERS = {"euclidean": 2.0, "manhattan": 1.0, "cityblock": 1.0, "chebyshev": np.inf}
TREE_DIMENSIONS = 10
SORTED_FROM = 5000
TIE = 1e-9  # distances this close, relatively, are equal: rounding must not choose between them


def resolution_of(points: np.ndarray) -> float:
    """Return the error in a distance that comes from storing typical coordinates in float64."""
    typical = np.median(np.abs(points[:: 1 + len(points) // 500]))
    return float(4 * np.finfo(float).eps * typical * np.sqrt(points.shape[1]))


class NeighborSearch:
    """Finds the points nearest to queries.

    A tree or a matrix product only proposes candidates. Their distances are then measured and ranked by the same
    code, so both give identical results. Equally near points come in the order of `_precedence`.
    """

    def __init__(
        self, points: np.ndarray, metric: str = "euclidean", algorithm: str = "auto", resolution: float | None = None
    ) -> None:
        self.centre = column_means(points)
        self.points = np.ascontiguousarray(points - self.centre)
        self.power = MINKOWSKI_POWERS[metric]
        self.resolution = resolution_of(points) if resolution is None else resolution
        use_tree = algorithm == "tree" or (algorithm == "auto" and points.shape[1] <= TREE_DIMENSIONS)
        self.tree = _tree(self.points) if use_tree else None
        self.squared_norms = np.einsum("ij,ij->i", self.points, self.points)

    def query(self, queries: np.ndarray, count: int, memory: int, workers: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and rows of each query's `count` nearest points, nearest first."""
        queries = queries - self.centre
        if self.tree is None or min(len(queries), len(self.points)) < SORTED_FROM:
            return self._query(queries, count, count + 1, memory, workers)
        order = _tree(queries).indices  # queries taken in a tree's order find their leaves still in cache
        distances, rows = self._query(queries[order], count, count + 1, memory, workers)
        distances[order], rows[order] = distances.copy(), rows.copy()
        return distances, rows

    def _query(
        self, queries: np.ndarray, count: int, proposed: int, memory: int, workers: int
    ) -> tuple[np.ndarray, np.ndarray]:
        size, dimension = self.points.shape
        proposed = min(proposed, size)
        distances, rows = np.empty((len(queries), count)), np.empty((len(queries), count), dtype=np.intp)
        unsettled = np.zeros(len(queries), dtype=bool)
        bytes_each = 8 * proposed * (dimension + 6) + (16 * size if self.tree is None else 0)
        for block in blocks(len(queries), bytes_each, memory):
            candidates, others_beyond = self._propose(queries[block], proposed, workers)
            found, candidates = self._rank(queries[block], candidates)
            distances[block], rows[block] = found[:, :count], candidates[:, :count]
            last = distances[block].max(axis=1)
            unsettled[block] = others_beyond <= last + 4 * (TIE * last + self.resolution)
        if proposed < size and unsettled.any():
            # A tie at the last place may go on among points not yet proposed. Tied queries often repeat.
            distinct, which = np.unique(queries[unsettled], axis=0, return_inverse=True)
            found, candidates = self._query(distinct, count, 4 * proposed, memory, workers)
            distances[unsettled], rows[unsettled] = found[which.ravel()], candidates[which.ravel()]
        return distances, rows

    def _propose(self, queries: np.ndarray, count: int, workers: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` near rows for each query, and a distance that every other row reaches."""
        if self.tree is not None:
            distances, rows = self.tree.query(queries, count, p=self.power, workers=workers)
            return rows.reshape(-1, count), distances.reshape(-1, count)[:, -1]
        if self.power == 2:
            scores = (-2 * queries) @ self.points.T
            scores += self.squared_norms
        else:
            scores = cdist(queries, self.points, "cityblock" if self.power == 1 else "chebyshev")
        rows = np.argpartition(scores, count - 1, axis=1)[:, :count]
        beyond = scores[np.arange(len(queries)), rows[:, -1]]
        if self.power == 2:
            own = np.einsum("ij,ij->i", queries, queries)
            rounding = 1e-14 * queries.shape[1] * (own + np.abs(beyond))
            beyond = np.sqrt(np.maximum(beyond + own - rounding, 0))
        return rows, beyond

    def _rank(self, queries: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = self.points.take(rows, axis=0)
        offsets -= queries[:, None]
        if self.power == 2:
            distances = np.sqrt(np.einsum("qkd,qkd->qk", offsets, offsets))
        else:
            distances = np.linalg.norm(offsets, self.power, axis=2)
        distances[distances <= self.resolution] = 0
        unclear = ~self._steps_up(distances).all(axis=1)
        if unclear.any():
            distances[unclear], rows[unclear] = self._sort(distances[unclear], rows[unclear])
        return distances, rows

    def _sort(self, distances: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(distances, axis=1)
        distances, rows = np.take_along_axis(distances, order, 1), np.take_along_axis(rows, order, 1)
        place = np.zeros_like(rows)
        place[:, 1:] = np.cumsum(self._steps_up(distances), axis=1)
        order = np.argsort(place * len(self.points) + self._precedence(rows), axis=1)
        return np.take_along_axis(distances, order, 1), np.take_along_axis(rows, order, 1)

    def _precedence(self, rows: np.ndarray) -> np.ndarray:
        """Rank rows for when they tie: the earliest first."""
        return rows

    def _steps_up(self, distances: np.ndarray) -> np.ndarray:
        return (1 - TIE) * distances[:, 1:] - distances[:, :-1] > self.resolution


def _tree(points: np.ndarray) -> cKDTree:
    return cKDTree(points, leafsize=32, balanced_tree=False)


def keep_apart(rows: np.ndarray, count: int, separation: int) -> np.ndarray:
    """Choose `count` of each query's ranked rows, best first, skipping any within `separation` of one chosen.

    Returns their places in `rows`, with -1 where the candidates ran out.
    """
    available = np.ones(rows.shape, dtype=bool)
    places = np.empty((len(rows), count), dtype=np.intp)
    for rank in range(count):
        best = available.argmax(axis=1)
        places[:, rank] = np.where(available.any(axis=1), best, -1)
        available &= np.abs(rows - np.take_along_axis(rows, best[:, None], 1)) >= separation
    return places
