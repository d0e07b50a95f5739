"""Weighted polynomial fits around many queries.

With φ the monomials and w the weights of one query x, the fit is φ(x)ᵀ A⁻¹ b, where A = Σ w φ φᵀ and b = Σ w φ y,
and the leverage is φ(x)ᵀ A⁻¹ φ(x). Every entry of A is a weighted sum of one monomial of twice the degree, so for a
block of queries, one product of their weights with a table of monomials gives every A and b.

Moments about a distant centre cancel. So a block holds queries that lie close together, and its table is built about
their centre. A query whose solve still loses too many digits, or whose neighbours tie, is done again on its own
neighbours about their own centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..blocks import block_length, blocks
from .monomials import count_terms, forward_solve, monomials, product_index
from .neighbors import TIE

KERNELS = ("tricube", "bisquare", "uniform")
BLOCK_QUERIES = 64
TILE = 1024  # points weighted at a time, so that weights and monomials stay in cache
SHARED_MOMENTS = 2000  # beyond this many, a shared table costs more than it saves
SMALLEST_SQUARE = 1e-100  # of a bandwidth, for points scaled to a range of about 1
TRUSTED_PIVOT = 1e-7
MAX_LEVERAGE = 1e10  # above this a fit is rounding noise


@dataclass(frozen=True)
class LocalFit:
    """Centred training points (dimension, n) and targets (outputs, n), with the settings of their local fits."""

    points: np.ndarray
    targets: np.ndarray
    n_neighbors: int
    degree: int
    kernel: str
    resolution: float

    @property
    def terms(self) -> int:
        return count_terms(len(self.points), self.degree)

    def evaluate(
        self, queries: np.ndarray, memory: int, own_rows: np.ndarray | None = None, max_leverage: float = MAX_LEVERAGE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the fits (queries, outputs) and leverages at queries (queries, dimension).

        `own_rows` gives a training row for each query that counts as a neighbour but gets no weight: leave-one-out.
        A fit whose leverage passes `max_leverage` takes the highest lower degree that does not.
        """
        own_rows = np.full(len(queries), -1) if own_rows is None else own_rows
        fits, leverages = np.empty((len(queries), len(self.targets))), np.empty(len(queries))
        for batch in blocks(len(queries), 8 * self.terms * (self.terms + len(self.targets) + 1), memory):
            sides = self._solve(np.ascontiguousarray(queries[batch].T), own_rows[batch], memory)
            fits[batch], leverages[batch] = self._highest_safe_degree(sides, max_leverage)
        return fits, leverages

    def _solve(self, queries: np.ndarray, own_rows: np.ndarray, memory: int) -> np.ndarray:
        """Return L⁻¹ φ(x) and L⁻¹ b, as (1 + outputs, terms, queries)."""
        dimension, size = self.points.shape
        if count_terms(dimension, 2 * self.degree) <= SHARED_MOMENTS:
            sides, again = self._solve_in_blocks(queries, own_rows, memory)
        else:
            sides, again = np.empty((1 + len(self.targets), self.terms, len(own_rows))), np.arange(len(own_rows))
        for block in blocks(len(again), 8 * size * (self.terms + len(self.targets) + dimension + 4), memory):
            rows = again[block]
            sides[..., rows] = forward_solve(self._own_systems(queries[:, rows], own_rows[rows]))[0]
        return sides

    def _solve_in_blocks(self, queries: np.ndarray, own_rows: np.ndarray, memory: int) -> tuple[np.ndarray, np.ndarray]:
        """Solve with shared tables, and list the queries for which that was not good enough."""
        (dimension, size), terms = self.points.shape, self.terms
        n_moments = count_terms(dimension, 2 * self.degree)
        sums = np.empty((len(own_rows), n_moments + terms * len(self.targets)))
        offsets, clear = np.empty_like(queries), np.empty(len(own_rows), dtype=bool)
        for rows in _compact_groups(queries, min(BLOCK_QUERIES, max(8, block_length(8 * size, memory)))):
            centre = queries[:, rows].mean(axis=1, keepdims=True)
            offsets[:, rows] = queries[:, rows] - centre
            sums[rows], clear[rows] = self._block_sums(centre, offsets[:, rows], own_rows[rows], sums.shape[1])
        sums = np.ascontiguousarray(sums.T)
        system = np.empty((terms + 1 + len(self.targets), terms, len(own_rows)))
        sums.take(product_index(dimension, self.degree), axis=0, out=system[:terms], mode="clip")
        system[terms] = monomials(offsets, self.degree)
        system[terms + 1 :] = sums[n_moments:].reshape(len(self.targets), terms, -1)
        sides, pivots = forward_solve(system)
        return sides, np.flatnonzero(~clear | (pivots < TRUSTED_PIVOT) | (sums[0] < 1e-3))

    def _block_sums(
        self, centre: np.ndarray, queries: np.ndarray, own_rows: np.ndarray, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a block's weighted moments (queries, width), and whether each query's bandwidth was clear of ties."""
        dimension, size = self.points.shape
        lifted = np.empty((dimension + 2, size))
        np.subtract(self.points, centre, out=lifted[:dimension])
        lifted[-2], lifted[-1] = np.einsum("dn,dn->n", lifted[:dimension], lifted[:dimension]), 1
        norms = np.einsum("dq,dq->q", queries, queries)
        probes = np.column_stack([-2 * queries.T, np.ones(len(norms)), norms])  # probes @ lifted is |x - q|²
        rows, squared_bandwidths = self._reach(probes, lifted)
        clear = squared_bandwidths > 1e-5 * norms + (1e3 * self.resolution) ** 2 + SMALLEST_SQUARE
        probes /= np.where(clear, squared_bandwidths, np.inf)[:, None]

        own_places = np.where(own_rows < 0, -1, np.searchsorted(rows, own_rows))
        sums = np.zeros((len(probes), width))
        for start in range(0, len(rows), TILE):
            tile = rows[start : start + TILE]
            near = lifted.take(tile, axis=1)
            weights = _weigh(probes @ near, self.kernel)
            here = np.flatnonzero((own_places >= start) & (own_places < start + len(tile)))
            weights[here, own_places[here] - start] = 0
            sums += weights @ self._table(near[:dimension], self.targets.take(tile, axis=1), width).T
        if self.kernel == "uniform":
            clear &= sums[:, 0] + (own_rows >= 0) == self.n_neighbors
        return sums, clear

    def _reach(self, probes: np.ndarray, lifted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that some query of the block may weigh, and each query's squared K-th distance."""
        last, size = self.n_neighbors - 1, lifted.shape[1]
        if last == size - 1:
            return np.arange(size), (probes @ lifted).max(axis=1)
        # A query within r of the centre has its K-th distance within r of the centre's own, h. So a point nearer
        # to the centre than h - 2r is inside every neighbourhood, and one beyond h + 2r is outside all of them.
        from_centre = lifted[-2]
        bandwidth = np.sqrt(np.partition(from_centre, last)[last])
        margin = 2 * np.sqrt(probes[:, -1].max()) + 1e-6 * bandwidth
        inside = from_centre < max(bandwidth - margin, 0) ** 2
        undecided = np.flatnonzero(~inside & (from_centre <= (bandwidth + margin) ** 2))
        squares = probes @ lifted.take(undecided, axis=1)
        # Positive floats order as their bits do, and NumPy partitions integers about twice as fast.
        last -= int(np.count_nonzero(inside))
        kth = np.partition(squares.view(np.int64), last, axis=1)[:, last].view(float)
        inside[undecided] = (squares <= (1 + 4 * TIE) * kth[:, None]).any(axis=0)
        return np.flatnonzero(inside), kth

    def _table(self, coordinates: np.ndarray, targets: np.ndarray, width: int) -> np.ndarray:
        """Stack the monomials of twice the degree on each target times the monomials of the degree."""
        table = np.empty((width, coordinates.shape[1]))
        n_moments = width - self.terms * len(targets)
        monomials(coordinates, 2 * self.degree, out=table[:n_moments])
        np.multiply(targets[:, None], table[: self.terms], out=table[n_moments:].reshape(len(targets), self.terms, -1))
        return table

    def _own_systems(self, queries: np.ndarray, own_rows: np.ndarray) -> np.ndarray:
        """Build each query's system from exact distances, about the weighted centre of its own neighbours."""
        weights = self._exact_weights(queries, own_rows)
        width = np.count_nonzero(weights, axis=1).max()
        rows = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
        weights = np.take_along_axis(weights, rows, axis=1)
        first = self.points[:, rows[:, 0]]
        near = self.points.take(rows, axis=1) - first[..., None]
        near[(np.abs(near) <= self.resolution) | (weights == 0)] = 0
        centres = np.einsum("dqk,qk->dq", near, weights) / weights.sum(axis=1)

        terms = self.terms
        columns = np.zeros((terms + 1 + len(self.targets), *rows.shape))
        monomials(near - centres[..., None], self.degree, out=columns[:terms])
        columns[terms + 1 :] = self.targets.take(rows, axis=1)
        columns *= np.sqrt(weights)
        system = (columns.transpose(1, 0, 2) @ columns[:terms].transpose(1, 2, 0)).transpose(1, 2, 0).copy()
        system[terms] = monomials(queries - first - centres, self.degree)
        return system

    def _exact_weights(self, queries: np.ndarray, own_rows: np.ndarray) -> np.ndarray:
        squares = np.zeros((len(own_rows), self.points.shape[1]))
        for query_axis, point_axis in zip(queries, self.points):
            squares += (point_axis - query_axis[:, None]) ** 2
        squares[squares < SMALLEST_SQUARE] = 0
        bandwidths = np.sqrt(np.partition(squares, self.n_neighbors - 1, axis=1)[:, self.n_neighbors - 1, None])
        slack = TIE * bandwidths + self.resolution
        inside, reached = squares < np.maximum(bandwidths - slack, 0) ** 2, squares <= (bandwidths + slack) ** 2
        own = np.arange(squares.shape[1]) == own_rows[:, None]
        if self.kernel == "uniform":
            tied = reached & ~inside
            places_left = self.n_neighbors - inside.sum(axis=1, keepdims=True)
            return ((inside | (tied & (np.cumsum(tied, axis=1) <= places_left))) & ~own).astype(float)
        # Points at the bandwidth get no weight. Where that leaves too few, reach out to the next distance.
        starved = (inside & ~own).sum(axis=1, keepdims=True) < self.terms
        following = np.where(reached, np.inf, squares).min(axis=1, keepdims=True)
        following = np.where(np.isinf(following), 4 * (bandwidths + slack) ** 2 + np.finfo(float).tiny, following)
        squares /= np.where(starved, following, bandwidths**2)
        return _weigh(squares, self.kernel) * (np.where(starved, reached, inside) & ~own)

    def _highest_safe_degree(self, sides: np.ndarray, max_leverage: float) -> tuple[np.ndarray, np.ndarray]:
        """Sum the fit term by term. Its first terms are the fit of a lower degree, so falling back costs nothing."""
        basis = sides[0]
        with np.errstate(over="ignore"):
            for degree in range(1, self.degree + 1):
                start, end = (count_terms(len(self.points), power) for power in (degree - 1, degree))
                basis[start:, ~((basis[:end] ** 2).sum(axis=0) <= max_leverage)] = 0
        return np.einsum("tq,otq->qo", basis, sides[1:]), (basis**2).sum(axis=0)


def _weigh(squares: np.ndarray, kernel: str) -> np.ndarray:
    """Turn squared distances, in bandwidths, into weights. Overwrites `squares`."""
    if kernel == "uniform":
        return (squares <= 1 + 2 * TIE).astype(float)
    np.clip(squares, 0, 1, out=squares)
    if kernel == "bisquare":  # (1 - u²)²
        return np.square(np.subtract(1, squares, out=squares), out=squares)
    weights = np.sqrt(squares)  # (1 - u³)³
    squares *= weights
    np.subtract(1, squares, out=squares)
    np.square(squares, out=weights)
    weights *= squares
    return weights


def _compact_groups(queries: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Split queries (dimension, n) along their widest axis until each group has at most `most`."""
    pending = [np.arange(queries.shape[1])]
    while pending:
        rows = pending.pop()
        if len(rows) <= most:
            yield rows
            continue
        coordinates = queries.take(rows, axis=1)
        cut = most * -(-len(rows) // (2 * most))
        rows = rows[np.argpartition(coordinates[np.ptp(coordinates, axis=1).argmax()], cut)]
        pending += [rows[:cut], rows[cut:]]
