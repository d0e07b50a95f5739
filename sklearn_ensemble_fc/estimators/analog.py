"""Forecasting by analogs."""

from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._validation import Seed, check_choice, check_count, working_bytes
from ..kernels.blocks import blocks, one_blas_thread
from ..kernels.local.neighbors import MINKOWSKI_POWERS, NeighborSearch, keep_apart, resolution_of
from .base import Draw, EnsembleRegressor, embedding_columns


class AnalogForecaster(EnsembleRegressor):
    """Finds the past windows closest to the present one, and predicts what followed them.

    `predict` is the weighted mean of their continuations. Members are the continuations themselves, whole
    trajectories when `y` is 2-D, drawn in proportion to their weights.

    Parameters
    ----------
    n_analogs : int or "auto", default="auto"
        "auto" is the square root of the number of rows, at most 50. 1 is the classic best-analog method.
    dimension : int or None, default=None
        Columns to compare: the last and every `delay`-th before it. None takes as many as fit.
    delay : int, default=1
    weights : {"uniform", "distance", "simplex"}, default="uniform"
        Equal, 1 / d, or exp(-d / nearest d). With the last two, exact matches share all the weight.
    anchor : {None, "last", "mean"}, default=None
        Compare shapes and continue them relative to the last or the mean of those columns, so that a trending
        series has analogs.
    metric : {"euclidean", "manhattan", "chebyshev"}, default="euclidean"
    min_separation : int, default=1
        Analogs of one query are at least this many rows apart, so that one episode does not fill the ensemble.
    algorithm : {"auto", "tree", "brute"}, default="auto"
        A k-d tree, which "auto" takes up to ten dimensions, or blocked matrix products. The results are identical.
    n_jobs : int or None, default=None
        Threads for the tree's queries.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    n_analogs_ : int

    References
    ----------
    Reiter, Fractals, Visualization and J, section 3.8. Casdagli (1992).

    Examples
    --------
    >>> model = AnalogForecaster(n_analogs=1).fit([[1, 2], [2, 3], [3, 1]], [3, 1, 2])
    >>> model.predict([[2.1, 2.8]]).tolist()
    [1.0]
    """

    def __init__(
        self,
        n_analogs: int | str = "auto",
        *,
        dimension: int | None = None,
        delay: int = 1,
        weights: str = "uniform",
        anchor: str | None = None,
        metric: str = "euclidean",
        min_separation: int = 1,
        algorithm: str = "auto",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_analogs = n_analogs
        self.dimension = dimension
        self.delay = delay
        self.weights = weights
        self.anchor = anchor
        self.metric = metric
        self.min_separation = min_separation
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        check_choice(self.weights, "weights", ("uniform", "distance", "simplex"))
        check_choice(self.anchor, "anchor", (None, "last", "mean"))
        check_choice(self.metric, "metric", MINKOWSKI_POWERS)
        check_choice(self.algorithm, "algorithm", ("auto", "tree", "brute"))
        apart = check_count(self.min_separation, "min_separation")
        if self.n_analogs == "auto":
            self.n_analogs_ = min(50, round(np.sqrt(len(X))), 1 + (len(X) - 1) // (2 * apart - 1))
        else:
            self.n_analogs_ = check_count(self.n_analogs, "n_analogs")
        if (self.n_analogs_ - 1) * apart >= len(X):
            raise self._too_few_rows(len(X))
        self.columns_ = embedding_columns(X.shape[1], self.dimension, self.delay)
        self.states_, levels = self._states(X)
        self.targets_ = Y - levels
        self.resolution_ = resolution_of(X[:, self.columns_])

    def find_analogs(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and the training rows of each row's analogs, each (rows, n_analogs), nearest first.

        Tied analogs go to the earliest row. For their dates, use `SeriesForecaster.find_analogs`.
        """
        states, _ = self._states(self._check_rows(X))
        with one_blas_thread():
            return self._find(states)

    def _states(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the compared columns less their anchor, and the anchor as a column."""
        states = X[:, self.columns_]
        levels = np.zeros((len(X), 1)) if self.anchor is None else states[:, -1:]
        if self.anchor == "mean":
            levels = levels + (states - levels).mean(axis=1, keepdims=True)
        return states - levels, levels

    def _find(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        search = self._cached(
            "search", lambda: NeighborSearch(self.states_, self.metric, self.algorithm, self.resolution_)
        )
        memory, workers = working_bytes(), effective_n_jobs(self.n_jobs) if len(states) > 1000 else 1
        if self.min_separation == 1:
            return search.query(states, self.n_analogs_, memory, workers)
        # Each analog rules out at most this many candidates, itself included.
        count = min(len(self.states_), (self.n_analogs_ - 1) * (2 * self.min_separation - 1) + 1)
        distances, rows = np.empty((len(states), self.n_analogs_)), np.empty((len(states), self.n_analogs_), np.intp)
        for block in blocks(len(states), 32 * count, memory):
            found, candidates = search.query(states[block], count, memory, workers)
            places = keep_apart(candidates, self.n_analogs_, self.min_separation)
            if (places < 0).any():
                raise self._too_few_rows(len(self.states_))
            distances[block] = np.take_along_axis(found, places, axis=1)
            rows[block] = np.take_along_axis(candidates, places, axis=1)
        return distances, rows

    def _too_few_rows(self, n_rows: int) -> ValueError:
        return ValueError(
            f"n_samples={n_rows} rows are too few for n_analogs={self.n_analogs_} with "
            f"min_separation={self.min_separation}. Lower one of them, or use a longer series."
        )

    def _weigh(self, distances: np.ndarray) -> np.ndarray:
        """Return weights that sum to 1 in each row."""
        if self.weights == "uniform":
            return np.full(distances.shape, 1 / distances.shape[1])
        nearest = distances.min(axis=1, keepdims=True)
        ratios = np.divide(distances, nearest, out=np.where(distances == 0, 1, np.inf), where=nearest > 0)
        weights = 1 / ratios if self.weights == "distance" else np.exp(-ratios)
        return weights / weights.sum(axis=1, keepdims=True)

    def _predict(self, X: np.ndarray) -> np.ndarray:
        states, levels = self._states(X)
        predictions = np.empty((len(X), self.targets_.shape[1]))
        for block in blocks(len(X), 8 * self.n_analogs_ * (self.targets_.shape[1] + 4), working_bytes()):
            distances, rows = self._find(states[block])
            followed = self.targets_.take(rows, axis=0)
            first = followed[:, 0]
            predictions[block] = first + np.einsum("qk,qko->qo", self._weigh(distances), followed - first[:, None])
        return predictions + levels

    def _sampler(self, n_members: int, rng: np.random.Generator) -> Draw:
        def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
            states, levels = self._states(X)
            distances, rows = self._find(states)
            if self.weights == "uniform" and members.shape[1] == 1:  # each later step of an iterated forecast
                picks = rows[np.arange(len(X)), rng.integers(self.n_analogs_, size=len(X))]
                return (self.targets_[picks] + levels)[:, None]
            # Systematic sampling: evenly spaced points, shuffled, give each analog its share to within one member.
            size = members.shape[1]
            passed = np.ceil(np.cumsum(self._weigh(distances), axis=1) * size - rng.random((len(X), 1))).clip(0, size)
            passed[:, -1] = size
            picks = np.repeat(rows.ravel(), np.diff(passed, prepend=0).astype(np.intp).ravel()).reshape(members.shape)
            return self.targets_[rng.permuted(picks, axis=1)] + levels[:, None]

        return draw
