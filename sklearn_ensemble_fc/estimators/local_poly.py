"""One local polynomial model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._validation import Seed, check_choice, check_count, check_number, is_count, working_bytes
from ..kernels.blocks import blocks, one_blas_thread, spread_evenly
from ..kernels.linalg import column_means
from ..kernels.local.fit import MAX_LEVERAGE, NO_ROW, LocalFit
from ..kernels.local.monomials import count_terms
from ..kernels.local.neighbors import NeighborSearch, resolution_of
from ..kernels.local.ties import Neighborhoods, SharingSearch
from ..kernels.local.weights import KERNELS, Exponential, Nearest, thin
from ..series.layout import RowLayout, check_layout
from .base import Draw, EnsembleRegressor, warn_if_named
from .feedback import MEMBERS, Parts, best_feedback, with_feedback
from .succession import Succession, drifts, latest_size, overlap

MAX_TERMS = 500
MAX_THETA = 50  # beyond this, weights span more than float64 can square
MAX_NEIGHBORS = 2500
NEIGHBORS_PER_TERM = 50  # thinning leaves at least these, and so adds at most about 3% to the squared error
FARTHEST = 1e12  # ranges away; beyond that, all training states are equally far in float64
LEAST_LEVERAGE = 10.0  # a fit never falls back below this
NOISES = ("local", "global", None)


def rows_needed(dimension: int, degree: int) -> int:
    """Return the smallest neighbourhood in which a polynomial smooths and does not just interpolate."""
    return 2 * count_terms(dimension, degree) + 2 if degree else 2


def neighborhood_size(n_rows: int, dimension: int, span: float, degree: int) -> int:
    # The small addition keeps 0.29 * 100 from rounding down to 28.
    return min(n_rows, max(int(span * n_rows + 1e-9), rows_needed(dimension, degree)))


def check_terms(dimension: int, degree: int) -> None:
    if count_terms(dimension, degree) > MAX_TERMS:
        raise ValueError(
            f"degree={degree} in {dimension} dimensions has {count_terms(dimension, degree):,} polynomial terms; "
            f"the limit is {MAX_TERMS}. Lower the dimension or the degree."
        )


def check_variables(variables: Any, layout: RowLayout) -> tuple[int, ...]:
    """Return the positions of the variables in a state, in order. None is all of them."""
    if variables is None:
        return tuple(range(layout.n_variables))
    listed = isinstance(variables, Sequence | np.ndarray) and len(variables) > 0
    if not listed or not all(is_count(position, 0) and position < layout.n_variables for position in variables):
        raise ValueError(
            f"variables must list positions from 0 to {layout.n_variables - 1}, among the variables of {layout}; got "
            f"{variables!r}. Targets come first, then past-only columns, then known ones."
        )
    return tuple(sorted({int(position) for position in variables}))


def state_columns(layout: RowLayout, variables: Any, dimension: int | None, delay: int) -> np.ndarray:
    embeddings = layout.embedding(dimension, delay)
    return np.concatenate([embeddings[position] for position in check_variables(variables, layout)])


def target_scales(layout: RowLayout, Y: np.ndarray) -> np.ndarray:
    """Return what to divide the leading outputs by, those of the targets, so that no target's units count."""
    variables = layout.output_variables(Y.shape[1])
    variables = variables[variables < layout.n_targets]
    if layout.n_targets == 1:
        return np.ones(len(variables))
    deviations = (Y - Y[0]).std(axis=0)[: len(variables)]
    return np.where(deviations > 0, deviations, 1.0)


class LocalPolyRegressor(EnsembleRegressor):
    """Predicts with a weighted polynomial fitted to what followed the nearest past states.

    Read more in :doc:`/local-polynomials`.

    Parameters
    ----------
    dimension : int or None, default=None
        Columns in a state, D: the last and every `delay`-th before it. None takes as many as fit.
    delay : int, default=1
        Their spacing, τ.
    span : float, default=0.3
        Share of the rows in each neighbourhood, α, in (0, 1].
    degree : int, default=1
        Degree of the polynomial, p, from 0.
    kernel : {"tricube", "bisquare", "uniform", "exponential"}, default="tricube"
        Weight by distance, with the K-th distance as the bandwidth. "exponential" is the S-map, in which every row
        is a neighbour and `theta` takes the place of `span`.
    theta : float, default=2.0
        How local the S-map is, θ, from 0 to 50. Each row of the regression is multiplied by exp(-θ d / mean d), so
        0 gives one global fit. The other kernels do not use it.
    noise : {"local", "global", None}, default="local"
        Members add a leave-one-out residual of a nearby state, of any state, or nothing.
    gcv_rows : int or None, default=2000
        With more rows than this, GCV and residuals come from this many, evenly spread. None uses all.
    max_neighbors : int or None, default=2500
        Where the span holds more rows than this, or than 50 a term if that is more, the rows are thinned evenly
        until it holds that many. This adds about ``1.5 * terms / max_neighbors`` to the squared error, as a share.
        None is always exact, and so is the S-map.
    variables : sequence of int or None, default=None
        Which of the layout's variables make the state, by position. None is all. `dimension` and `delay` apply to
        each, and each is divided by its deviation.
    consecutive : bool or None, default=None
        Whether the rows are overlapping windows in time order. None is False, unless `SeriesForecaster` fills it in.
        A row is then left out together with all that share values with it, so `gcv_` and the residuals are those of
        a stretch that the fit has not seen.
    layout : RowLayout or None, default=None
        Where the variables lie in a row. None is one variable. `SeriesForecaster` fills it in.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the members, unless `predict_ensemble` is given a seed.

    Attributes
    ----------
    gcv_ : float
        n RSS / (n - trace H)², averaged over the targets' outputs; for several targets, each as a share of its
        variance. If the trace passes n / 2 the fit is close to interpolating, and this is no less than the
        leave-one-out error.
    effective_dof_ : float
        The trace of the hat matrix H.
    residuals_ : ndarray shaped like ``y[residual_rows_]``
        Leave-one-out residuals.
    residual_rows_ : ndarray of int
        The training rows that have a residual.
    n_neighbors_, degree_ : int
        What was used: at least twice as many neighbours as terms, and a lower degree if the rows are too few for that.
    gap_ : int
        How many rows on either side are left out with a row.
    feedback_ : float
        The share of a step's noise that later steps build on. The rest is taken for noise in the measurements.
    noise_scale_ : ndarray of shape (outputs,)
        What the residuals are multiplied by. On consecutive rows it is above 1 if they have grown late in the record.
    max_leverage_ : float
        A state so far from its neighbours that the fit's leverage passes this is given a lower degree.
    n_rows_used_ : int
        The rows among which neighbours are found: all, unless they were thinned.
    columns_ : ndarray of int
        The columns of `X` that make the state.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if `X` had any.

    See Also
    --------
    LocalPolyEnsemble : Chooses the settings, and forecasts with all the good ones.
    AnalogForecaster : Uses what followed the nearest states as it is.
    KernelPredictor : One smooth fit to all the states.

    References
    ----------
    Regonda, Rajagopalan, Lall, Clark and Moon (2005), Nonlinear Processes in Geophysics 12, 397.

    Sugihara (1994), Philosophical Transactions of the Royal Society A 348, 477.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets, make_windows
    >>> X, y = make_windows(datasets.make_henon(300), window=2)
    >>> model = LocalPolyRegressor(span=0.2, degree=2).fit(X[:-10], y[:-10])
    >>> bool(abs(model.predict(X[-10:]) - y[-10:]).max() < 1e-8)
    True
    """

    PATH_MARGIN = 0.25  # of the targets' range: a path whose next step would lead further beyond it lowers its degree

    def __init__(
        self,
        dimension: int | None = None,
        delay: int = 1,
        span: float = 0.3,
        degree: int = 1,
        *,
        kernel: str = "tricube",
        theta: float = 2.0,
        noise: str | None = "local",
        gcv_rows: int | None = 2000,
        max_neighbors: int | None = MAX_NEIGHBORS,
        variables: Sequence[int] | None = None,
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
        self.noise = noise
        self.gcv_rows = gcv_rows
        self.max_neighbors = max_neighbors
        self.variables = variables
        self.consecutive = consecutive
        self.layout = layout
        self.random_state = random_state

    def local_coefficients(self, X: Any) -> np.ndarray:
        """Return the plane that touches the local fit at each row of `X`: its intercept, then a slope for each column.

        So the prediction is ``c[:, 0] + (c[:, 1:] * X).sum(axis=1)``. For degree 1 these are the fit's own
        coefficients. A column that is not in the state has a slope of 0.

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
        LocalPolyEnsemble.local_coefficients : Their mean over a suite of models.
        """
        X = self._check_rows(X)
        with one_blas_thread():
            fits, slopes = (
                self._predict(X),
                self._local_fit.slopes(self._states(X), working_bytes(), self.max_leverage_) / self.scale_,
            )
        coefficients = np.zeros((*fits.shape, 1 + X.shape[1]))
        coefficients[..., 0] = fits - np.einsum("qod,qd->qo", slopes, X[:, self.columns_])
        coefficients[..., 1 + self.columns_] = slopes
        return coefficients.reshape(len(X), *self.target_shape_, -1)

    def _check_params(self) -> None:
        check_number(self.span, "span", 0, 1, above=True)
        check_count(self.degree, "degree", 0)
        check_choice(self.kernel, "kernel", KERNELS)
        check_number(self.theta, "theta", 0, MAX_THETA)
        check_choice(self.noise, "noise", NOISES)
        check_choice(self.consecutive, "consecutive", (None, False, True))
        for name in ("gcv_rows", "max_neighbors"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        self._check_params()
        layout = self.layout_ = check_layout(self.layout, X.shape[1])
        self.columns_ = state_columns(layout, self.variables, self.dimension, self.delay)
        dimension = len(self.columns_)
        check_terms(dimension, self.degree)
        self.degree_ = max(p for p in range(self.degree + 1) if rows_needed(dimension, p) <= len(X))
        if self.degree_ < self.degree:
            warn_if_named(self, "degree", f"it needs {rows_needed(dimension, self.degree)} rows, and X has {len(X)}")
        unused = "span" if self.kernel == "exponential" else "theta"
        warn_if_named(self, unused, f"kernel={self.kernel!r} has no {unused}")
        self.n_neighbors_, self.n_rows_used_ = self._neighbors_and_rows(len(X), dimension)
        self._keep_states(X, layout)
        self.target_mean_, self.target_scales_ = column_means(Y), target_scales(layout, Y)
        self.targets_ = np.ascontiguousarray((Y - self.target_mean_).T)
        self.shares_ties_ = True
        self.gap_, self.feedback_ = overlap(layout, Y) if self.consecutive else 0, 1.0
        self._cross_validate()
        if self.gap_ and self.noise:
            self.feedback_ = pooled_feedback([self], Succession.find(X, Y, layout))

    def _neighbors_and_rows(self, n_rows: int, dimension: int) -> tuple[int, int]:
        """Return how many neighbours to take, among how many rows. Thinning both alike keeps the bandwidth."""
        if self.kernel == "exponential":
            return n_rows, n_rows
        wanted = neighborhood_size(n_rows, dimension, self.span, self.degree_)
        most = max(self.max_neighbors or n_rows, NEIGHBORS_PER_TERM * count_terms(dimension, self.degree_))
        return (wanted, n_rows) if wanted <= most else (most, round(n_rows * most / wanted))

    def _keep_states(self, X: np.ndarray, layout: RowLayout) -> None:
        """Store the states (dimension, rows), centred and scaled to reach 1."""
        states = X.T[self.columns_].T  # a column at a time, as the kernels want them
        self.centre_ = column_means(states)
        centred, units = states - self.centre_, layout.scales(X)[self.columns_]
        reach = np.abs(centred).max(axis=0)
        if layout.n_variables > 1:
            units[reach == 0] = np.inf  # nothing says how large a change is in a column that never changed
        self.scale_ = units * (float((reach / units).max()) or 1.0)
        self.resolution_ = resolution_of(states / self.scale_)
        self.states_ = np.ascontiguousarray((centred / self.scale_).T)

    def _cross_validate(self) -> None:
        """Fit each row without itself. With g the leverage then, the ordinary fit has leverage g / (1 + g)."""
        rows = self.residual_rows_ = spread_evenly(self.states_.shape[1], self.gcv_rows)
        fits, leverages = self._held_out(self.states_.T[rows], rows, MAX_LEVERAGE)
        left_out = self.targets_.T[rows] - fits
        kept = 1 / (1 + leverages)
        gcv = self._mean_square(left_out * kept[:, None]) / kept.mean() ** 2
        gcv = gcv if kept.mean() >= 0.5 else max(gcv, self._mean_square(left_out))
        self.gcv_ = self._mean_square(left_out) if self.gap_ else float(gcv)
        # Beyond the leverages at which the fit was tried, its errors say nothing, and a path would build on them.
        # But a record that is leaving its past range has to be extrapolated.
        tried = 4 * np.quantile(leverages, 0.99) if self.gap_ and not drifts(self.targets_[0]) else MAX_LEVERAGE
        self.max_leverage_ = float(np.clip(tried, LEAST_LEVERAGE, MAX_LEVERAGE))
        self.effective_dof_ = float(self.n_rows_used_ * (1 - kept.mean()))
        self.residuals_ = self._like_y(left_out)
        self.noise_scale_ = latest_size(left_out) if self.gap_ else np.ones(left_out.shape[1])

    def _held_out(self, states: np.ndarray, rows: np.ndarray, max_leverage: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the fits and leverages at states, each without its training row and those within `gap_` of it."""
        fit, size = self._local_fit, self.states_.shape[1]
        used = np.arange(size)[self._rows_used]
        places = used.searchsorted(rows)
        if self.gap_:  # among thinned rows, it spans fewer places
            fit = fit.with_gap(self.gap_ if len(used) == size else self.gap_ * len(used) // size + 2)
        else:
            places[used.take(places, mode="clip") != rows] = NO_ROW
        return fit.evaluate(states, working_bytes(), places, max_leverage)

    def _step(self, X: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Predict as a path would, without the stretch of the record around each of the training `rows`."""
        return self.target_mean_ + self._held_out(self._states(X), rows, self._noisy_leverage)[0]

    def _has_seen(self, X: ArrayLike) -> bool:
        """Whether all these rows are among the training rows."""
        X = self._check_rows(X)
        search = NeighborSearch(self.states_.T, resolution=self.resolution_)
        distances, _ = search.query(self._states(X[spread_evenly(len(X), 200)]), 1, working_bytes())
        return bool(distances.max() < 1e-9)

    def _gcv_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some training rows, and errors (rows, outputs) on them whose mean square is the GCV."""
        return self.residual_rows_, self._errors * np.sqrt(self.gcv_ / (self._mean_square(self._errors) or 1.0))

    def _mean_square(self, outputs: np.ndarray) -> float:
        return float(np.mean((outputs[:, : len(self.target_scales_)] / self.target_scales_) ** 2))

    @property
    def _rows_used(self) -> np.ndarray | slice:
        size = self.states_.shape[1]
        return slice(None) if self.n_rows_used_ == size else self._cached("rows", lambda: thin(size, self.n_rows_used_))

    @property
    def _local_fit(self) -> LocalFit:
        points, targets = self._cached(
            "used", lambda: [np.ascontiguousarray(part[:, self._rows_used]) for part in (self.states_, self.targets_)]
        )
        if self.kernel == "exponential":
            return LocalFit(points, targets, self.degree_, Exponential(self.theta, self.resolution_))
        nearest = Nearest(self.n_neighbors_, self.kernel, self.resolution_, self.shares_ties_)
        return LocalFit(points, targets, self.degree_, nearest)

    def _states(self, X: np.ndarray) -> np.ndarray:
        return ((X[:, self.columns_] - self.centre_) / self.scale_).clip(-FARTHEST, FARTHEST)

    def _predict(self, X: np.ndarray) -> np.ndarray:
        fits, _ = self._local_fit.evaluate(self._states(X), working_bytes(), max_leverage=self.max_leverage_)
        return self.target_mean_ + fits

    def _noisy_mean(self, X: np.ndarray) -> np.ndarray:
        """Return the fit that noise is added to. It is more wary, since a path builds on it."""
        fit = self._local_fit
        if self.gap_ and not drifts(self.targets_[0]):
            fit = replace(fit, margin=self.PATH_MARGIN)
        return self.target_mean_ + fit.evaluate(self._states(X), working_bytes(), max_leverage=self._noisy_leverage)[0]

    def _sampler(self, n_members: int, rng: np.random.Generator) -> Draw:
        if self.noise is None:
            return lambda X, members: np.repeat(self._predict(X)[:, None], members.shape[1], axis=1)

        def parts(X: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            noise = self.noise_scale_ * self._noise(X, members.shape[1], rng)
            return self._noisy_mean(X)[:, None], noise

        return with_feedback(parts, self.feedback_, self.layout_)

    def _noise(self, X: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw residuals for each row, (rows, count, outputs)."""
        if self.noise == "global":
            return self._errors[rng.integers(len(self._errors), size=(len(X), count))]
        nearby = self._nearby_errors(X)
        return self._errors[nearby.draw(rng.integers(self._pool, size=(len(X), count)), rng)]

    def _variances(self, X: np.ndarray) -> np.ndarray:
        return self._member_moments(X)[1]

    def _member_moments(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the variances of the members, each (rows, outputs)."""
        moments = np.zeros((2, len(X), self._errors.shape[1]))
        if self.noise == "global":
            moments[:] = self._errors.mean(axis=0)[None], self._errors.var(axis=0)[None]
        elif self.noise == "local":
            for block in blocks(len(X), 32 * self._pool * self._errors.shape[1], working_bytes()):
                nearby = self._nearby_errors(X[block])
                moments[:, block] = nearby.moments(self._errors, np.full(nearby.rows.shape, 1 / self._pool))
        means = self._noisy_mean(X) if self.noise else self._predict(X)
        return means + self.noise_scale_ * moments[0], self.noise_scale_**2 * moments[1]

    @property
    def _errors(self) -> np.ndarray:
        return self.residuals_.reshape(len(self.residual_rows_), -1)

    @property
    def _pool(self) -> int:
        """How many nearby states lend their residuals: more if rows overlap, lest one episode lend them all."""
        size, outputs = self._errors.shape
        near_copies = self.gap_ * max(outputs // self.layout_.n_unknown, 1) or 1
        return min(size, max(20, round(np.sqrt(size * near_copies))))

    @property
    def _noisy_leverage(self) -> float:
        """Noise pushes paths off the data. At this leverage, a fit's standard error passes the targets' deviation."""
        noise_share = self.gcv_ / (self._cached("variance", lambda: self._mean_square(self.targets_.T)) or 1.0)
        return min(max(LEAST_LEVERAGE, 1 / max(noise_share, 1 / MAX_LEVERAGE)), self.max_leverage_)

    def _nearby_errors(self, X: np.ndarray) -> Neighborhoods:
        outcomes = self._errors if self.shares_ties_ else None
        search = self._cached(
            "search", lambda: SharingSearch(self.states_.T[self.residual_rows_], outcomes, self.resolution_)
        )
        return search.neighborhoods(self._states(X), self._pool, working_bytes())


def pooled_feedback(models: Sequence[LocalPolyRegressor], rows: Succession) -> float:
    """Return the share of the noise to feed back when the leading models take turns at the members.

    Models that disagree spread their paths by that alone, and so may need less than any one of them.
    """
    models = models[:MEMBERS]

    def held_out(rng: np.random.Generator) -> Parts:
        def parts(X: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            means, noise = np.empty((2, len(X), 1, rows.Y.shape[1]))
            for index, model in enumerate(models):
                own = slice(index, None, len(models))
                means[own, 0], noise[own] = model._step(X[own], at[own]), model._noise(X[own], 1, rng)
            return means, noise

        return parts

    return best_feedback(held_out, rows)
