"""Weighted polynomial fits around many queries.

With φ the monomials and w the weights of one query x, the fit is φ(x)ᵀ A⁻¹ b, where A = Σ w φ φᵀ and b = Σ w φ y,
and the leverage is φ(x)ᵀ A⁻¹ φ(x). Every entry of A is a weighted sum of one monomial of twice the degree, so for a
group of queries, one product of their weights with a table of monomials gives every A and b.

Moments about a distant centre cancel. So a group holds queries that lie close together, and its table is built about
their centre. A query whose solve still loses too many digits, or whose neighbours tie, is done again on its own
neighbours about their own centre.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..blocks import blocks
from .grouping import Group, for_each_group
from .monomials import count_terms, forward_solve, monomial_slopes, monomials, product_index
from .weights import Nearest, Tile, Weighting, around

SHARED_MOMENTS = 2000  # beyond this many, a shared table costs more than it saves
TRUSTED_PIVOT = 1e-7  # a smaller share of a term's square has lost over seven digits to cancellation
TRUSTED_WEIGHT = 1e-3  # a smaller total lies all at the rim of the neighbourhood, where rounding decides the weights
MAX_LEVERAGE = 1e10  # above this a fit is rounding noise
NO_ROW = -1


@dataclass(frozen=True)
class LocalFit:
    """Centred training points (dimension, n) and targets (outputs, n), with the settings of their local fits."""

    points: np.ndarray
    targets: np.ndarray
    degree: int
    weighting: Weighting
    margin: float = np.inf  # of the targets' range: how far beyond it a fit may lead, from a query near the points

    @cached_property
    def terms(self) -> int:
        return count_terms(len(self.points), self.degree)

    @cached_property
    def n_moments(self) -> int:
        return count_terms(len(self.points), 2 * self.degree)

    def with_gap(self, gap: int) -> "LocalFit":
        """Return the fit that also leaves out the points within `gap` rows of a query's own."""
        size, weighting = self.points.shape[1], self.weighting
        gap = min(gap, (size - 2) // 2)
        if isinstance(weighting, Nearest):
            weighting = replace(weighting, count=min(weighting.count, size - 2 * gap - 1))
        return replace(self, weighting=replace(weighting, gap=gap))

    def evaluate(
        self, queries: np.ndarray, memory: int, own_rows: np.ndarray | None = None, max_leverage: float = MAX_LEVERAGE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the fits (queries, outputs) and leverages at queries (queries, dimension).

        `own_rows` gives a training row for each query that counts as a neighbour but gets no weight: leave-one-out.
        A fit whose leverage passes `max_leverage` takes the highest lower degree that does not. So does one that
        passes the `margin`.
        """
        own_rows = np.full(len(queries), NO_ROW) if own_rows is None else own_rows
        fits, leverages = np.empty((len(queries), len(self.targets))), np.empty(len(queries))
        for batch in blocks(len(queries), 8 * self.terms * (self.terms + len(self.targets) + 1), memory):
            sides = self._solve(np.ascontiguousarray(queries[batch].T), own_rows[batch], memory)
            basis = np.where(self._safe_terms(sides[0], max_leverage), sides[0], 0)
            if np.isfinite(self.margin):
                self._keep_within_margin(basis, sides[1:], queries[batch])
            fits[batch], leverages[batch] = np.einsum("tq,otq->qo", basis, sides[1:]), (basis**2).sum(axis=0)
        return fits, leverages

    def slopes(self, queries: np.ndarray, memory: int, max_leverage: float) -> np.ndarray:
        """Return the gradient of each query's polynomial at that query, (queries, outputs, dimension)."""
        outputs = len(self.targets)
        slopes = np.empty((len(queries), outputs, len(self.points)))
        for block in self._own_blocks(len(queries), memory):
            system, offsets = self._own_systems(queries[block].T, np.full(len(queries[block]), NO_ROW))
            sides = forward_solve(np.concatenate([system, monomial_slopes(offsets, self.degree)]))[0]
            derivatives = np.where(self._safe_terms(sides[0], max_leverage), sides[1 + outputs :], 0)
            slopes[block] = np.einsum("dtq,otq->qod", derivatives, sides[1 : 1 + outputs])
        return slopes

    def _solve(self, queries: np.ndarray, own_rows: np.ndarray, memory: int) -> np.ndarray:
        """Return L⁻¹ φ(x) and L⁻¹ b, as (1 + outputs, terms, queries)."""
        if self.n_moments <= SHARED_MOMENTS:
            sides, again = self._solve_in_groups(queries, own_rows, memory)
        else:
            sides, again = np.empty((1 + len(self.targets), self.terms, len(own_rows))), np.arange(len(own_rows))
        for block in self._own_blocks(len(again), memory):
            rows = again[block]
            sides[..., rows] = forward_solve(self._own_systems(queries[:, rows], own_rows[rows])[0])[0]
        return sides

    def _solve_in_groups(self, queries: np.ndarray, own_rows: np.ndarray, memory: int) -> tuple[np.ndarray, np.ndarray]:
        """Solve with shared tables, and list the queries for which that was not good enough."""
        dimension, terms = len(self.points), self.terms
        sums = np.empty((len(own_rows), self.n_moments + terms * len(self.targets)))
        offsets, clear = np.empty_like(queries), np.empty(len(own_rows), dtype=bool)

        def add_up(group: Group) -> None:
            offsets[:, group.rows], clear[group.rows] = group.offsets, group.clear
            sums[group.rows] = sum(tile.weights @ self._table(tile).T for tile in group.tiles)

        for_each_group(add_up, self.weighting, self.points, queries, own_rows, memory)
        system = np.empty((terms + 1 + len(self.targets), terms, len(own_rows)))
        moments = np.ascontiguousarray(sums.T)
        moments.take(product_index(dimension, self.degree), axis=0, out=system[:terms], mode="clip")
        system[terms] = monomials(offsets, self.degree)
        system[terms + 1 :] = moments[self.n_moments :].reshape(len(self.targets), terms, -1)
        sides, pivots = forward_solve(system)
        return sides, np.flatnonzero(~clear | (pivots < TRUSTED_PIVOT) | (moments[0] < TRUSTED_WEIGHT))

    def _table(self, tile: Tile) -> np.ndarray:
        """Stack the monomials of twice the degree on each target times the monomials of the degree."""
        targets = self.targets.take(tile.rows, axis=1)
        table = np.empty((self.n_moments + self.terms * len(targets), len(tile.rows)))
        monomials(tile.points, 2 * self.degree, out=table[: self.n_moments])
        products = table[self.n_moments :].reshape(len(targets), self.terms, -1)
        np.multiply(targets[:, None], table[: self.terms], out=products)
        return table

    def _own_blocks(self, count: int, memory: int) -> Iterator[slice]:
        dimension, size = self.points.shape
        return blocks(count, 8 * size * (self.terms + len(self.targets) + dimension + 4), memory)

    def _own_systems(self, queries: np.ndarray, own_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Build each query's system about the weighted centre of its own neighbours. Also return its offset from it."""
        own = around(np.arange(self.points.shape[1]), own_rows, self.weighting.gap)
        weights = self.weighting.exactly(self.points, queries, own, fewest=self.terms)
        width = np.count_nonzero(weights, axis=1).max()
        rows = np.argsort(weights == 0, axis=1, kind="stable")[:, :width]
        weights = np.take_along_axis(weights, rows, axis=1)
        first = self.points[:, rows[:, 0]]
        near = self.points.take(rows, axis=1) - first[..., None]
        near[(np.abs(near) <= self.weighting.resolution) | (weights == 0)] = 0
        centres = np.einsum("dqk,qk->dq", near, weights) / weights.sum(axis=1)

        terms, offsets = self.terms, queries - first - centres
        columns = np.zeros((terms + 1 + len(self.targets), *rows.shape))
        monomials(near - centres[..., None], self.degree, out=columns[:terms])
        columns[terms + 1 :] = self.targets.take(rows, axis=1)
        columns *= np.sqrt(weights)
        system = (columns.transpose(1, 0, 2) @ columns[:terms].transpose(1, 2, 0)).transpose(1, 2, 0).copy()
        system[terms] = monomials(offsets, self.degree)
        return system, offsets

    def _safe_terms(self, basis: np.ndarray, max_leverage: float) -> np.ndarray:
        """Mark the terms to use. A fit's first terms are the fit of a lower degree, so falling back costs nothing."""
        safe = np.ones(basis.shape, dtype=bool)
        with np.errstate(over="ignore"):
            for degree in range(1, self.degree + 1):
                start, end = (count_terms(len(self.points), power) for power in (degree - 1, degree))
                safe[start:end] = (basis[:end] ** 2).sum(axis=0) <= max_leverage
        return safe

    def _keep_within_margin(self, basis: np.ndarray, coefs: np.ndarray, queries: np.ndarray) -> None:
        """Drop the highest degrees, in place. A query that is itself far outside has to be extrapolated."""
        near = _within(queries, self.points, 2 * self.margin)
        for degree in range(self.degree, 0, -1):
            fits = np.einsum("tq,otq->qo", basis, coefs)
            basis[count_terms(len(self.points), degree - 1) :, near & ~_within(fits, self.targets, self.margin)] = 0


def _within(rows: np.ndarray, training: np.ndarray, margin: float) -> np.ndarray:
    """Whether each row is inside the range of the `training` values (columns, n), widened by that share each way."""
    low, high = training.min(axis=1), training.max(axis=1)
    return np.asarray((np.abs(rows - (low + high) / 2) <= (0.5 + margin) * (high - low)).all(axis=1))
