"""Neighbourhoods whose last places are shared among all the points that are equally near."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..blocks import blocks
from .neighbors import TIE, NeighborSearch


@dataclass(frozen=True, eq=False)
class Neighborhoods:
    """The `rows` (queries, places) nearest to each query, and their `distances`.

    A place marked `shared` belongs to every row of the query's tie alike. Tie number `ties[query]` holds the rows
    ``tied[bounds[tie] : bounds[tie + 1]]``.
    """

    distances: np.ndarray
    rows: np.ndarray
    shared: np.ndarray
    ties: np.ndarray
    bounds: np.ndarray
    tied: np.ndarray

    @classmethod
    def unshared(cls, distances: np.ndarray, rows: np.ndarray) -> "Neighborhoods":
        nothing = np.zeros(len(rows), dtype=np.intp)
        return cls(distances, rows, np.zeros(rows.shape, dtype=bool), nothing, nothing[:1], nothing[:0])

    @classmethod
    def joined(cls, parts: list["Neighborhoods"], order: np.ndarray | slice = slice(None)) -> "Neighborhoods":
        """Lay the queries of several parts end to end, and take them in that order."""
        sizes = [np.diff(part.bounds) for part in parts]
        before = np.cumsum([0, *map(len, sizes)])
        each = [(part.distances, part.rows, part.shared, part.ties + first) for part, first in zip(parts, before)]
        distances, rows, shared, ties = (np.concatenate(arrays)[order] for arrays in zip(*each))
        bounds, tied = np.append(0, np.cumsum(np.concatenate(sizes))), np.concatenate([part.tied for part in parts])
        return cls(distances, rows, shared, ties, bounds, tied)

    def among(self, rows: np.ndarray) -> "Neighborhoods":
        """Renumber, where the points that were searched are those `rows` of a larger table."""
        return Neighborhoods(self.distances, rows[self.rows], self.shared, self.ties, self.bounds, rows[self.tied])

    def draw(self, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the rows at `places` (queries, draws). A shared place gives any row of its tie."""
        queries = np.arange(len(places))[:, None]
        rows = self.rows[queries, places]
        if self.tied.size:
            shared = self.shared[queries, places]
            rows[shared] = self._through_ties(shared, rng.random(np.count_nonzero(shared)))
        return rows

    def representatives(self) -> np.ndarray:
        """Return one row for each place, with the shared places spread evenly through their tie."""
        rows = self.rows.copy()
        positions = (self.shared.cumsum(axis=1) - 0.5) / self.shared.sum(axis=1, keepdims=True).clip(min=1)
        rows[self.shared] = self._through_ties(self.shared, positions[self.shared])
        return rows

    def _through_ties(self, shared: np.ndarray, positions: np.ndarray) -> np.ndarray:
        ties = self.ties[shared.nonzero()[0]]
        return self.tied[self.bounds[ties] + (positions * np.diff(self.bounds)[ties]).astype(np.intp)]

    def moments(self, values: np.ndarray, weights: np.ndarray, with_variance: bool = True) -> tuple[np.ndarray, ...]:
        """Return the means (queries, outputs) of the rows' `values` under the places' weights, and their variances."""
        held, within = values.take(self.rows, axis=0), np.zeros((len(weights), values.shape[1]))
        if self.tied.size:
            starts, sizes, tied = self.bounds[:-1], np.diff(self.bounds), values[self.tied]
            centres = tied[starts] + np.add.reduceat(tied - tied[starts].repeat(sizes, axis=0), starts) / sizes[:, None]
            spreads = np.add.reduceat((tied - centres.repeat(sizes, axis=0)) ** 2, starts) / sizes[:, None]
            held[self.shared] = centres[self.ties[self.shared.nonzero()[0]]]
            within = spreads.take(self.ties, axis=0, mode="clip") * (weights * self.shared).sum(axis=1, keepdims=True)
        means = held[:, 0] + np.einsum("qk,qko->qo", weights, held - held[:, :1])
        if not with_variance:
            return (means,)
        return means, within + np.einsum("qk,qko->qo", weights, (held - means[:, None]) ** 2)


class SharingSearch(NeighborSearch):
    """Ranks equally near points by their `outcomes` (points, outputs), so that the order of the rows does not count.

    With no outcomes, nothing is shared and a tie goes to the earliest rows.
    """

    def __init__(
        self, points: np.ndarray, outcomes: np.ndarray | None, resolution: float, metric: str = "euclidean",
        algorithm: str = "auto",
    ) -> None:  # fmt: skip
        super().__init__(points, metric, algorithm, resolution)
        self.outcomes = outcomes

    def neighborhoods(self, queries: np.ndarray, count: int, memory: int, workers: int = 1) -> Neighborhoods:
        distances, rows = self.query(queries, min(count + 1, len(self.points)), memory, workers)
        return self.share(queries, distances[:, :count], rows[:, :count], distances, memory)

    def share(
        self, queries: np.ndarray, distances: np.ndarray, rows: np.ndarray, seen: np.ndarray, memory: int
    ) -> Neighborhoods:
        """Share the last places of the chosen `rows`, where more of the distances `seen` tie with them."""
        last = distances[:, -1:]
        shared = self._equal(distances, last)
        crowded = self._equal(seen, last).sum(axis=1) > shared.sum(axis=1)
        if self.outcomes is None or not crowded.any():
            return Neighborhoods.unshared(distances, rows)
        distinct, which = np.unique(np.hstack([queries, last])[crowded], axis=0, return_inverse=True)
        found = self._all_at(distinct[:, :-1], distinct[:, -1:], 2 * seen.shape[1], memory)
        ties = np.zeros(len(queries), dtype=np.intp)
        ties[crowded] = which.ravel()
        bounds = np.cumsum([0, *map(len, found)])
        return Neighborhoods(distances, rows, shared & crowded[:, None], ties, bounds, np.concatenate(found))

    def _all_at(self, queries: np.ndarray, radii: np.ndarray, count: int, memory: int) -> list[np.ndarray]:
        """List the rows that lie at each query's radius, looking among more and more of the nearest."""
        count, found = min(count, len(self.points)), []
        for block in blocks(len(queries), 32 * count, memory):
            distances, rows = self.query(queries[block], count, memory)
            equal = self._equal(distances, radii[block])
            lists = np.split(rows[equal], equal.sum(axis=1).cumsum()[:-1])
            cut = np.flatnonzero(equal[:, -1] & (count < len(self.points)))
            for index, whole in zip(cut, self._all_at(queries[block][cut], radii[block][cut], 8 * count, memory)):
                lists[index] = whole
            found += lists
        return found

    def _equal(self, distances: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return np.abs(distances - radii) <= TIE * radii + self.resolution

    def _precedence(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.outcomes is None else self._ranks[rows]

    @cached_property
    def _ranks(self) -> np.ndarray:
        assert self.outcomes is not None
        # Unequal weights tell apart continuations that have the same total.
        totals = (self.outcomes / np.sqrt(np.pi + np.arange(self.outcomes.shape[1]))).sum(axis=1)
        return totals.argsort(kind="stable").argsort()
