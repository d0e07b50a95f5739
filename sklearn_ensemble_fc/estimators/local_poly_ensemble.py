"""The suite of good local polynomial models, found by GridSearchCV."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit, check_cv

from .._scorers import gcv_scorer
from .._validation import Seed, check_count, check_number
from ..series.layout import RowLayout, check_layout
from .base import Draw, EnsembleRegressor
from .local_poly import MAX_NEIGHBORS, LocalPolyRegressor, pooled_feedback, target_scales
from .local_poly_paths import SCREENING_ROWS, PathScorer, finalists, join_rounds
from .local_poly_sweep import SWEPT, Grid, Selection, Sweep, choose_views, perfect_score
from .succession import Succession

FEWEST_MODELS = 3  # on consecutive rows, which hold too few separate stretches to tell the best from the next
SHARED = ("kernel", "noise", "gcv_rows", "max_neighbors", "consecutive", "layout", "random_state")


class LocalPolyEnsemble(EnsembleRegressor):
    """Sweeps the settings of :class:`LocalPolyRegressor` and forecasts with all the good ones.

    `predict` is their mean. Member j of an ensemble comes from model j mod M, at every step of an iterated forecast.

    Read more in :doc:`/local-polynomials`.

    Parameters
    ----------
    dimension : int, sequence of int or "auto", default="auto"
        The numbers of columns in a state to try. With the next three, it makes the grid. Duplicates are dropped. So
        are settings that do not fit the window or the sample, with a warning if you named them.
    delay : int, sequence of int or "auto", default="auto"
        The spacings of those columns.
    span : float, sequence of floats or "auto", default="auto"
        The shares of the rows in a neighbourhood.
    degree : int, sequence of int or "auto", default="auto"
        The degrees of the polynomial.
    kernel : {"tricube", "bisquare", "uniform", "exponential"}, default="tricube"
        Weight by distance, as in :class:`LocalPolyRegressor`.
    theta : float, sequence of floats or "auto", default="auto"
        Swept in place of `span` when ``kernel="exponential"``.
    variables : "auto", a sequence of positions, a sequence of those, or None, default="auto"
        With several variables, the sets of them to try as the state (multiview embedding). "auto" tries the targets
        alone and with the other variables that help most. None is all of them together.
    noise : {"local", "global", None}, default="local"
        Members add a residual of a nearby state, of any state, or nothing. None is the published method, whose
        spread is far too narrow.
    gcv_rows : int or None, default=2000
        With more rows than this, GCV and residuals come from this many, evenly spread. None uses all.
    max_neighbors : int or None, default=2500
        Wider neighbourhoods are thinned, as in :class:`LocalPolyRegressor`. None is always exact.
    tolerance : float, default=0.05
        Keep models whose error is within this share of the least. The error is what a score lacks of a perfect
        model's, so for R² it is 1 - R².
    max_models : int or None, default=10
        Keep at most this many.
    cv : int, splitter, iterable of splits or None, default=None
        As in GridSearchCV. With neither this nor `scoring`, models are scored by GCV on all rows. With `scoring`
        alone, it is ``TimeSeriesSplit()``.
    scoring : str, callable or None, default=None
        As in GridSearchCV. With `cv` alone, it is the mean squared error.
    n_jobs : int or None, default=None
        Settings to try at once. A sweep too short to repay starting workers runs here, on as many threads,
        unless you chose joblib's backend.
    verbose : int, default=0
        How much GridSearchCV prints.
    consecutive : bool or None, default=None
        As in :class:`LocalPolyRegressor`. With no `cv` or `scoring`, the best settings of the leading states then go on
        to a second round, where each is iterated for the length of a window and scored by the error of its paths.
        "auto" enters there the mean of the nearest whole windows too, and cubics where the dynamics are curved.
    layout : RowLayout or None, default=None
        Where the variables lie in a row. None is one variable. `SeriesForecaster` fills it in.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the members, unless `predict_ensemble` is given a seed.

    Attributes
    ----------
    estimators_ : list of LocalPolyRegressor
        The suite, best first.
    cv_results_ : dict
        GridSearchCV's table of every candidate. If there was a second round, "iter" is 1 in its rows.
    best_estimator_ : LocalPolyRegressor
        The first of the suite.
    best_index_ : int
        Its row in `cv_results_`.
    best_params_ : dict
        Its setting.
    best_score_ : float
        Its score.
    gcv_ : float
        Its GCV.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had any.

    See Also
    --------
    LocalPolyRegressor : One model of the suite.
    KernelPredictor : One smooth fit to all the states.
    SeriesForecaster : Iterates the suite along a series.

    References
    ----------
    Regonda, Rajagopalan, Lall, Clark and Moon (2005), Nonlinear Processes in Geophysics 12, 397.

    Ye and Sugihara (2016), Science 353, 922.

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
        theta: Any = "auto",
        variables: Any = "auto",
        noise: str | None = "local",
        gcv_rows: int | None = 2000,
        max_neighbors: int | None = MAX_NEIGHBORS,
        tolerance: float = 0.05,
        max_models: int | None = 10,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        consecutive: bool | None = None,
        layout: RowLayout | None = None,
        random_state: Seed = None,
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.span = span
        self.degree = degree
        self.kernel = kernel
        self.theta = theta
        self.variables = variables
        self.noise = noise
        self.gcv_rows = gcv_rows
        self.max_neighbors = max_neighbors
        self.tolerance = tolerance
        self.max_models = max_models
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.consecutive = consecutive
        self.layout = layout
        self.random_state = random_state

    @property
    def best_estimator_(self) -> LocalPolyRegressor:
        """The first of the suite."""
        return self.estimators_[0]

    @property
    def best_index_(self) -> int:
        """The row of the best model in `cv_results_`."""
        return int(self.cv_results_["rank_test_score"].argmin())

    def local_coefficients(self, X: Any) -> np.ndarray:
        """Return the suite's mean of :meth:`LocalPolyRegressor.local_coefficients`, which gives its prediction.

        Parameters
        ----------
        X : array-like of shape (rows, window)
            The windows at which to take the planes.

        Returns
        -------
        c : ndarray of shape (rows, 1 + window), or (rows, horizon, 1 + window) for a 2-D `y`
            The intercept, then the slopes.

        See Also
        --------
        LocalPolyRegressor.local_coefficients : Those of one model.
        """
        X = self._check_rows(X)
        return np.mean([model.local_coefficients(X) for model in self.estimators_], axis=0)

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        check_number(self.tolerance, "tolerance", 0)
        if self.max_models is not None:
            check_count(self.max_models, "max_models")
        template = LocalPolyRegressor(**{name: getattr(self, name) for name in SHARED})
        template._check_params()
        layout = check_layout(self.layout, X.shape[1])
        windows = X[:, : layout.window] if self.consecutive else None
        grid = Grid({name: getattr(self, name) for name in SWEPT}, self.kernel, len(X), layout, windows)
        y = self._like_y(Y)
        judged = y if layout.n_unknown == 1 else _targets_alone(Y, layout)
        cv, scoring = self._validation(len(X))
        fewest = FEWEST_MODELS if self.consecutive and scoring is None and self.tolerance else 1
        selection = Selection(self.tolerance, self.max_models, perfect_score(scoring, X, judged), fewest)
        sweep = Sweep(template, X, judged, cv, scoring, selection, self.n_jobs, self.verbose)
        if self.consecutive:
            self._fit_consecutive(grid, sweep, Succession.find(X, Y, layout))
        else:
            self.cv_results_ = self._first_round(grid, sweep)
            self._keep_good_ones(self.cv_results_, sweep, y)

    def _first_round(self, grid: Grid, sweep: Sweep) -> dict[str, Any]:
        views = choose_views(self.variables, grid, sweep)
        results = sweep.run(grid.settings(views))
        grid.report_left_out(views)
        return results

    def _keep_good_ones(self, results: dict[str, Any], sweep: Sweep, y: np.ndarray) -> None:
        scores = results["mean_test_score"]
        kept = [results["params"][index] for index in sweep.selection.good_ones(scores)]
        self.best_score_, self.best_params_ = float(np.nanmax(scores)), kept[0]
        self.estimators_ = sweep.fit_each(kept, y)
        self.gcv_ = self.best_estimator_.gcv_

    def _fit_consecutive(self, grid: Grid, sweep: Sweep, rows: Succession) -> None:
        """Sweep, in two rounds if paths can be tried. Candidates have no noise, so only the suite learns feedback."""
        y, sweep = self._like_y(rows.Y), replace(sweep, template=clone(sweep.template).set_params(noise=None))
        if sweep.scoring is None and rows.n_steps > 1:
            brief = clone(sweep.template).set_params(gcv_rows=min(self.gcv_rows or SCREENING_ROWS, SCREENING_ROWS))
            first = self._first_round(grid, replace(sweep, template=brief))
            results = replace(sweep, template=brief, y=y, scoring=PathScorer(rows)).run(finalists(first, grid))
            self.cv_results_ = join_rounds(first, results)
            sweep = replace(sweep, selection=Selection(self.tolerance, self.max_models, 0.0, sweep.selection.fewest))
        else:
            results = self.cv_results_ = self._first_round(grid, sweep)
        self._keep_good_ones(results, sweep, y)
        for model in self.estimators_:
            model.set_params(noise=self.noise)
        feedback = pooled_feedback(self.estimators_, rows) if self.noise else 1.0
        for model in self.estimators_:
            model.feedback_ = feedback

    def _validation(self, n_rows: int) -> tuple[Any, Any]:
        """Return the splits and the scoring, which is None for GCV."""
        if isinstance(self.scoring, list | tuple | dict):
            raise ValueError(f"scoring must be one score, by which the models are ranked; got {self.scoring!r}.")
        if self.cv is None and self.scoring in (None, gcv_scorer):
            return check_cv([(np.arange(n_rows), np.arange(1))]), None  # GCV reads no test rows
        # check_cv keeps a generator's splits, which a second search needs.
        return check_cv(TimeSeriesSplit() if self.cv is None else self.cv), self.scoring or "neg_mean_squared_error"

    def _has_seen(self, X: ArrayLike) -> bool:
        return self.best_estimator_._has_seen(self._check_rows(X))

    def _gcv_errors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.estimators_[0]._gcv_errors()

    def _predict(self, X: np.ndarray) -> np.ndarray:
        first, *others = (model._predict(X) for model in self.estimators_)
        return first + sum(other - first for other in others) / len(self.estimators_)

    def _variances(self, X: np.ndarray) -> np.ndarray:
        means, variances = np.swapaxes([model._member_moments(X) for model in self.estimators_], 0, 1)
        return variances.mean(axis=0) + (means - means[0]).var(axis=0)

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


def _targets_alone(Y: np.ndarray, layout: RowLayout) -> np.ndarray:
    """Return the outputs by which settings are scored: those of the targets, with no units if there are several."""
    scales = target_scales(layout, Y)
    return Y[:, : len(scales)] / scales
