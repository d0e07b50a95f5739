"""The suite of good local polynomial models, found by GridSearchCV."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, check_cv
from sklearn.utils.parallel import Parallel, delayed

from .._validation import Seed, check_count, check_number
from ..kernels.local.monomials import count_terms
from ..metrics import gcv_scorer
from .base import Draw, EnsembleRegressor, embedding_columns
from .local_poly import MAX_TERMS, LocalPolyRegressor, check_terms, neighborhood_size, rows_needed

MAX_GRID = 5000
SWEEP_ATTEMPTS = 3
SWEPT = ("dimension", "delay", "span", "degree")


class LocalPolyEnsemble(EnsembleRegressor):
    """Sweeps the settings of :class:`LocalPolyRegressor` and forecasts with all the good ones.

    `predict` is their mean. Member j of an ensemble comes from model j mod M, at every step of an iterated forecast.

    Parameters
    ----------
    dimension, delay, span, degree : a value, a sequence of values, or "auto", default="auto"
        The grid. Duplicates, and settings that do not fit the window or the sample, are dropped.
    kernel, noise, gcv_rows
        As in :class:`LocalPolyRegressor`. ``noise=None`` is the published method, whose spread is far too narrow.
    tolerance : float, default=0.05
        Keep models whose score is within this share of the best score.
    max_models : int or None, default=10
        Keep at most this many.
    cv, scoring : as in GridSearchCV, default=None
        With neither, models are scored by GCV on all rows. With either, by cross-validation, where `cv` defaults
        to ``TimeSeriesSplit()`` and `scoring` to the mean squared error.
    n_jobs, verbose : as in GridSearchCV
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    estimators_ : list of LocalPolyRegressor
        The suite, best first.
    cv_results_ : dict
        GridSearchCV's table of every candidate.
    best_params_ : dict
    best_score_, gcv_ : float
        The score and the GCV of the best model.

    References
    ----------
    Regonda, Rajagopalan, Lall, Clark and Moon (2005), Nonlinear Processes in Geophysics 12, 397.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets, make_windows
    >>> X, y = make_windows(datasets.make_henon(300), window=3)
    >>> model = LocalPolyEnsemble(dimension=[1, 2], delay=[1, 2], span=0.5).fit(X, y)
    >>> model.best_params_
    {'degree': 2, 'delay': 1, 'dimension': 2, 'span': 0.5}
    """

    def __init__(
        self,
        dimension: Any = "auto",
        delay: Any = "auto",
        span: Any = "auto",
        degree: Any = "auto",
        *,
        kernel: str = "tricube",
        noise: str | None = "local",
        gcv_rows: int | None = 2000,
        tolerance: float = 0.05,
        max_models: int | None = 10,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Seed = None,
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.span = span
        self.degree = degree
        self.kernel = kernel
        self.noise = noise
        self.gcv_rows = gcv_rows
        self.tolerance = tolerance
        self.max_models = max_models
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        check_number(self.tolerance, "tolerance", 0)
        if self.max_models is not None:
            check_count(self.max_models, "max_models")
        y = self._like_y(Y)
        template = LocalPolyRegressor(
            kernel=self.kernel, noise=self.noise, gcv_rows=self.gcv_rows, random_state=self.random_state
        )
        template._check_params()
        grid = [{name: [value] for name, value in setting.items()} for setting in self._settings(*X.shape)]
        cv, scoring = self._validation(len(X))
        search = GridSearchCV(
            template, grid, scoring=scoring, cv=cv, refit=False, n_jobs=self.n_jobs, verbose=self.verbose,
            error_score="raise", pre_dispatch="all",
        )  # fmt: skip
        self.cv_results_ = _sweep(search, X, y)
        scores = self.cv_results_["mean_test_score"]
        if np.isnan(scores).all():
            raise ValueError(f"scoring={self.scoring!r} gave NaN for every model. Use larger test folds.")
        order = np.argsort(-scores, kind="stable")
        self.best_score_, self.best_params_ = float(scores[order[0]]), self.cv_results_["params"][order[0]]
        shortfall = self.best_score_ - scores[order]
        kept = order[(shortfall <= self.tolerance * abs(self.best_score_)) | (shortfall == 0)][: self.max_models]
        suite = (clone(template).set_params(**self.cv_results_["params"][index]) for index in kept)
        # Inside the callable, the data outlive a Dask worker; as arguments they would not.
        fits = (delayed(functools.partial(model.fit, X, y))() for model in suite)
        self.estimators_ = Parallel(n_jobs=self.n_jobs)(fits)
        self.gcv_ = self.estimators_[0].gcv_

    def _validation(self, n_rows: int) -> tuple[Any, Any]:
        if isinstance(self.scoring, list | tuple | dict):
            raise ValueError(f"scoring must be one score, by which the models are ranked; got {self.scoring!r}.")
        if self.cv is None and self.scoring in (None, gcv_scorer):
            return [(np.arange(n_rows), np.arange(1))], gcv_scorer  # the scorer reads no test rows
        # check_cv keeps a generator's splits, which a second attempt at the sweep needs.
        return check_cv(TimeSeriesSplit() if self.cv is None else self.cv), self.scoring or "neg_mean_squared_error"

    def _settings(self, n_rows: int, window: int) -> list[dict[str, Any]]:
        """List the distinct settings that fit the window and the sample."""
        axes = self._axes(n_rows, window)
        if math.prod(map(len, axes)) > MAX_GRID:
            raise ValueError(f"The grid has {math.prod(map(len, axes)):,} settings; the limit is {MAX_GRID:,}.")
        distinct: dict[tuple[int, ...], dict[str, Any]] = {}
        for dimension, delay, span, degree in itertools.product(*axes):
            LocalPolyRegressor(span=span, degree=degree)._check_params()
            most = len(embedding_columns(window, None, delay))
            dimension = most if dimension is None else check_count(dimension, "dimension")
            if dimension > most or rows_needed(dimension, degree) > n_rows or self._too_costly(dimension, degree):
                continue
            check_terms(dimension, degree)
            key = (dimension, delay if dimension > 1 else 1, neighborhood_size(n_rows, dimension, span, degree), degree)
            distinct.setdefault(key, dict(zip(SWEPT, (dimension, delay, span, degree))))
        if not distinct:
            raise ValueError(
                f"No setting of {dict(zip(SWEPT, axes))} fits n_samples={n_rows} rows of n_features={window}. A "
                "window needs (dimension - 1) * delay + 1 columns, and the rows must be over twice the polynomial's "
                "terms. Lower the dimension, delay or degree."
            )
        return list(distinct.values())

    def _axes(self, n_rows: int, window: int) -> list[list[Any]]:
        automatic: dict[str, list[Any]] = {
            "dimension": sorted({1, 2, 3, 4, 6, min(window, 12)}),
            "delay": sorted({1, 2, max(1, (window - 1) // 4)}),
            "span": [0.03, 0.1, 0.3, 1.0] if n_rows >= 500 else [0.1, 0.3, 1.0],
            "degree": [1, 2] if n_rows >= 20 else [0, 1],
        }
        axes = []
        for name in SWEPT:
            value = getattr(self, name)
            if isinstance(value, str) and value != "auto":
                raise ValueError(f"{name} must be a number, a sequence of numbers or 'auto'; got {value!r}.")
            values = automatic[name] if isinstance(value, str) else value
            axes.append(list(values) if isinstance(values, Iterable) else [values])
        return axes

    def _too_costly(self, dimension: int, degree: int) -> bool:
        """Whether to drop a large polynomial that only "auto" asked for."""
        if isinstance(self.degree, str) and degree > 1:
            return count_terms(dimension, degree) > 28
        return isinstance(self.dimension, str) and dimension > 3 and count_terms(dimension, degree) > MAX_TERMS // 10

    def _predict(self, X: np.ndarray) -> np.ndarray:
        first, *others = (model._predict(X) for model in self.estimators_)
        return first + sum(other - first for other in others) / len(self.estimators_)

    def _sampler(self, n_members: int, rng: np.random.Generator) -> Draw:
        draws = [model._sampler(n_members, rng) for model in self.estimators_]

        def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
            values = np.empty((*members.shape, math.prod(self.target_shape_)))
            for index, model_draw in enumerate(draws):
                mine = members % len(draws) == index
                rows = mine.any(axis=1)
                if rows.any():
                    own = members[mine].reshape(rows.sum(), -1)
                    values[mine] = model_draw(X[rows], own).reshape(own.size, -1)
            return values

        return draw


def _sweep(search: GridSearchCV, X: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    """Return a search's results, starting again if Dask cancels it because a worker died holding its data."""
    for _ in range(SWEEP_ATTEMPTS - 1):
        with contextlib.suppress(CancelledError):
            return search.fit(X, y).cv_results_
    return search.fit(X, y).cv_results_
