"""One local polynomial model."""

import numpy as np

from .._validation import Seed, check_choice, check_count, check_number, working_bytes
from ..kernels.blocks import spread_evenly
from ..kernels.linalg import column_means
from ..kernels.local.fit import KERNELS, MAX_LEVERAGE, LocalFit
from ..kernels.local.monomials import count_terms
from ..kernels.local.neighbors import NeighborSearch, resolution_of
from .base import Draw, EnsembleRegressor, embedding_columns

MAX_TERMS = 500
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


class LocalPolyRegressor(EnsembleRegressor):
    """Predicts with a weighted polynomial fitted to what followed the nearest past states.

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
    kernel : {"tricube", "bisquare", "uniform"}, default="tricube"
        Weight by distance, with the K-th distance as the bandwidth.
    noise : {"local", "global", None}, default="local"
        Members add a leave-one-out residual of a nearby state, of any state, or nothing.
    gcv_rows : int or None, default=2000
        With more rows than this, GCV and residuals come from this many, evenly spread. None uses all.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    gcv_ : float
        n RSS / (n - trace H)², averaged over outputs. If the trace passes n / 2 the fit is close to interpolating,
        and this is no less than the leave-one-out error.
    effective_dof_ : float
        The trace of the hat matrix H.
    residuals_ : ndarray shaped like ``y[residual_rows_]``
        Leave-one-out residuals.
    residual_rows_ : ndarray of int
    n_neighbors_, degree_ : int
        What was used: at least twice as many neighbours as terms, and a lower degree if the rows are too few for that.

    References
    ----------
    Regonda, Rajagopalan, Lall, Clark and Moon (2005), Nonlinear Processes in Geophysics 12, 397.

    Examples
    --------
    >>> from sklearn_ensemble_fc import datasets, make_windows
    >>> X, y = make_windows(datasets.make_henon(300), window=2)
    >>> model = LocalPolyRegressor(span=0.2, degree=2).fit(X[:-10], y[:-10])
    >>> bool(abs(model.predict(X[-10:]) - y[-10:]).max() < 1e-8)
    True
    """

    def __init__(
        self,
        dimension: int | None = None,
        delay: int = 1,
        span: float = 0.3,
        degree: int = 1,
        *,
        kernel: str = "tricube",
        noise: str | None = "local",
        gcv_rows: int | None = 2000,
        random_state: Seed = None,
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.span = span
        self.degree = degree
        self.kernel = kernel
        self.noise = noise
        self.gcv_rows = gcv_rows
        self.random_state = random_state

    def _check_params(self) -> None:
        check_number(self.span, "span", 0, 1, above=True)
        check_count(self.degree, "degree", 0)
        check_choice(self.kernel, "kernel", KERNELS)
        check_choice(self.noise, "noise", NOISES)
        if self.gcv_rows is not None:
            check_count(self.gcv_rows, "gcv_rows")

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        self._check_params()
        self.columns_ = embedding_columns(X.shape[1], self.dimension, self.delay)
        dimension = len(self.columns_)
        check_terms(dimension, self.degree)
        self.degree_ = max(p for p in range(self.degree + 1) if rows_needed(dimension, p) <= len(X))
        self.n_neighbors_ = neighborhood_size(len(X), dimension, self.span, self.degree_)

        states = X[:, self.columns_]
        self.centre_, self.target_mean_ = column_means(states), column_means(Y)
        self.scale_ = float(np.abs(states - self.centre_).max()) or 1.0
        self.resolution_ = resolution_of(states) / self.scale_
        self.states_ = np.ascontiguousarray(self._states(X).T)
        self.targets_ = np.ascontiguousarray((Y - self.target_mean_).T)
        self._cross_validate()

    def _cross_validate(self) -> None:
        """Fit each row without itself. With g the leverage then, the ordinary fit has leverage g / (1 + g)."""
        rows = self.residual_rows_ = spread_evenly(self.states_.shape[1], self.gcv_rows)
        fits, leverages = self._local_fit.evaluate(self.states_.T[rows], working_bytes(), own_rows=rows)
        left_out = self.targets_.T[rows] - fits
        kept = 1 / (1 + leverages)
        gcv = np.mean((left_out * kept[:, None]) ** 2) / kept.mean() ** 2
        self.gcv_ = float(gcv if kept.mean() >= 0.5 else max(gcv, np.mean(left_out**2)))
        self.effective_dof_ = float(self.states_.shape[1] * (1 - kept.mean()))
        self.residuals_ = self._like_y(left_out)

    @property
    def _local_fit(self) -> LocalFit:
        return LocalFit(self.states_, self.targets_, self.n_neighbors_, self.degree_, self.kernel, self.resolution_)

    def _states(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self.columns_] - self.centre_) / self.scale_

    def _predict(self, X: np.ndarray, max_leverage: float = MAX_LEVERAGE) -> np.ndarray:
        # Beyond 1e12 ranges away, all training states are equally far in float64.
        states = self._states(X).clip(-1e12, 1e12)
        return self.target_mean_ + self._local_fit.evaluate(states, working_bytes(), max_leverage=max_leverage)[0]

    def _sampler(self, n_members: int, rng: np.random.Generator) -> Draw:
        if self.noise is None:
            return lambda X, members: np.repeat(self._predict(X)[:, None], members.shape[1], axis=1)
        residuals = self.residuals_.reshape(len(self.residual_rows_), -1)
        pool = min(len(residuals), max(20, round(np.sqrt(len(residuals)))))
        # Noise pushes paths off the data. Where a polynomial's standard error there would pass the deviation of the
        # targets themselves, a lower degree is used.
        noise_share = self.gcv_ / (self._cached("variance", lambda: np.mean(self.targets_**2)) or 1.0)
        max_leverage = max(10.0, 1 / max(noise_share, 1 / MAX_LEVERAGE))

        def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
            if self.noise == "global":
                picks = rng.integers(len(residuals), size=members.shape)
            else:
                _, nearby = self._residual_search().query(self._states(X).clip(-1e12, 1e12), pool, working_bytes())
                picks = np.take_along_axis(nearby, rng.integers(pool, size=members.shape), axis=1)
            return self._predict(X, max_leverage)[:, None] + residuals[picks]

        return draw

    def _residual_search(self) -> NeighborSearch:
        return self._cached(
            "search", lambda: NeighborSearch(self.states_.T[self.residual_rows_], resolution=self.resolution_)
        )
