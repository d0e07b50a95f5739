"""Forecasting by conditioning a joint normal distribution."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from scipy.linalg import toeplitz
from sklearn.utils import Tags

from .._validation import Seed, check_choice, check_count, check_number
from ..exceptions import RepairWarning
from ..kernels.blocks import one_blas_thread
from ..kernels.gaussian import conditioning
from ..kernels.gaussian.conditioning import Conditional
from ..kernels.gaussian.stationary import stationary_covariance
from ..kernels.linalg import column_means
from .base import Draw, EnsembleRegressor, embedding_columns


class GaussianConditionalPredictor(EnsembleRegressor):
    """Conditions the future (1) on the past (2), taking them as jointly normal.

    The mean is ``m1 + S12 S22⁻¹ (x2 - m2)`` and the covariance ``S11 - S12 S22⁻¹ S21``. Without normality this is
    still the best linear unbiased predictor. A NaN in a row to predict is a value not observed: the rest are
    conditioned on. Training rows with a NaN are left out.

    Parameters
    ----------
    dimension : int or None, default=None
        Columns to condition on: the last and every `delay`-th before it. None takes as many as fit.
    delay : int, default=1
    covariance : {"empirical", "toeplitz"}, default="empirical"
        "toeplitz" assumes that `X` and `y` are consecutive values of one stationary series.
    shrinkage : float in [0, 1] or "auto", default=0.0
        Correlations are multiplied by ``1 - shrinkage`` before solving. "auto" minimizes GCV. It also stands in
        when the rows are so few that the fit would interpolate them.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    coef_ : ndarray of shape (window,) or (horizon, window)
        Zero for the columns not used.
    intercept_ : float or ndarray of shape (horizon,)
    conditional_covariance_ : ndarray of shape (horizon, horizon)
        For known moments. `predict` and `predict_ensemble` widen it when they are estimated.
    mean_, covariance_ : ndarray
        The joint moments of the columns used and the future.
    shrinkage_ : float

    References
    ----------
    MIT course 1.010, Application Example 16.

    Examples
    --------
    >>> model = GaussianConditionalPredictor.from_correlation(7, 5, [1, 0.9, 0.8], n_lags=1, horizon=1)
    >>> mean, std = model.predict([[15]], return_std=True)
    >>> print(mean.round(2), std.round(2))
    [14.2] [2.18]
    """

    def __init__(
        self,
        dimension: int | None = None,
        delay: int = 1,
        *,
        covariance: str = "empirical",
        shrinkage: float | str = 0.0,
        random_state: Seed = None,
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.covariance = covariance
        self.shrinkage = shrinkage
        self.random_state = random_state

    @classmethod
    def from_moments(cls, mean: Any, covariance: Any, n_features: int) -> Self:
        """Return a fitted model from joint moments in time order: `n_features` past values, then the future."""
        covariance = np.array(covariance, dtype=float)
        _check_table(covariance)
        size, mean = len(covariance), np.array(mean, dtype=float)
        if mean.shape not in ((), (size,)) or not np.isfinite(mean).all():
            raise ValueError(f"mean must be one finite number or {size} of them; got {mean!r}.")
        if check_count(n_features, "n_features") >= size:
            raise ValueError(f"n_features={n_features} leaves nothing to predict among {size} values.")
        model = cls()
        model._clear_cache()
        model.n_features_in_, model.columns_ = n_features, np.arange(n_features)
        model.target_shape_ = () if size - n_features == 1 else (size - n_features,)
        model.mean_, model.covariance_ = np.full(size, mean), (covariance + covariance.T) / 2
        model.n_samples_fit_, model.shrinkage_ = None, 0.0
        model._publish()
        return model

    @classmethod
    def from_correlation(cls, mean: float, std: float, correlation: Any, n_lags: int, horizon: int = 1) -> Self:
        """Return a fitted stationary model. ``correlation[k]`` is for lag k, from 0; later lags are zero."""
        check_number(std, "std", 0, 1e100)
        size = check_count(n_lags, "n_lags") + check_count(horizon, "horizon")
        table = np.asarray(correlation, dtype=float)
        if table.ndim != 1 or not table.size or not np.isclose(table[0], 1) or not (np.abs(table) <= 1 + 1e-12).all():
            raise ValueError(f"correlation must start with 1, for lag 0, and lie within -1 and 1; got {correlation!r}.")
        return cls.from_moments(mean, std**2 * toeplitz(np.append(table, np.zeros(size))[:size]), n_lags)

    def _fit(self, X: np.ndarray, Y: np.ndarray) -> None:
        check_choice(self.covariance, "covariance", ("empirical", "toeplitz"))
        if self.shrinkage != "auto":
            check_number(self.shrinkage, "shrinkage", 0, 1)
        self.columns_ = embedding_columns(X.shape[1], self.dimension, self.delay)
        columns = self.columns_ if self.covariance == "empirical" else np.arange(self.columns_[0], X.shape[1])
        rows = np.hstack([X[:, columns], Y])
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) < 2:
            raise ValueError(f"Only {len(rows)} of {len(X)} rows are free of NaN, and at least 2 are needed.")
        self.n_samples_fit_: int | None = len(rows)
        self.mean_, self.covariance_ = self._moments(rows, Y.shape[1])
        n_past = len(self.columns_)
        self.shrinkage_ = 0.0 if self.shrinkage == "auto" else float(self.shrinkage)
        if self.shrinkage == "auto" or self._spare_rows(self._solve(np.arange(n_past))) < 0.5:
            self.shrinkage_ = max(self.shrinkage_, conditioning.best_shrinkage(self.covariance_, n_past, len(rows)))
        self._publish()

    def _moments(self, rows: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        stationary = self.covariance == "toeplitz"
        mean = np.full(rows.shape[1], column_means(rows.ravel())) if stationary else column_means(rows)
        rows -= mean
        rows[:, np.abs(rows).max(axis=0) <= 4 * np.finfo(float).eps * np.abs(mean)] = 0  # constant but for rounding
        moments = rows.T @ rows / (len(rows) - 1)
        if not stationary:
            return mean, moments
        used = np.append(self.columns_ - self.columns_[0], np.arange(len(mean) - horizon, len(mean)))
        return mean[used], stationary_covariance(moments)[np.ix_(used, used)]

    def _publish(self) -> None:
        """Set the attributes that describe the prediction from a complete row."""
        n_past = len(self.columns_)
        given = self._given(np.ones(n_past, dtype=bool))
        coef = np.zeros((len(given.coef), self.n_features_in_))
        coef[:, self.columns_] = given.coef
        intercept = self.mean_[n_past:] - given.coef @ self.mean_[:n_past]
        self.coef_: np.ndarray = coef if self.target_shape_ else coef[0]
        self.intercept_: Any = intercept if self.target_shape_ else float(intercept[0])
        self.conditional_covariance_ = given.covariance

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the conditional mean, shaped like `y`.

        With `return_std`, also return the deviations in the same shape. With `return_cov`, also return each row's
        covariance across leads, (rows, horizon, horizon). Both include the uncertainty of estimated moments.
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or return_cov, not both.")
        if not (return_std or return_cov):
            return super().predict(X)
        X = self._check_rows(X)
        horizon = len(self.conditional_covariance_)
        spread = np.empty((len(X), horizon, horizon) if return_cov else (len(X), horizon))
        with one_blas_thread():
            for rows, _, past, given in self._patterns(X):
                widening = np.ones(len(past))
                if self.n_samples_fit_ is not None:
                    scale, tail = self._student(given)
                    widening = scale * tail / (tail - 2) * (1 + (self._whitened(past, given) ** 2).sum(axis=1))
                spread[rows] = np.multiply.outer(
                    widening, given.covariance if return_cov else np.diag(given.covariance)
                )
            return self._like_y(self._predict(X)), spread if return_cov else self._like_y(np.sqrt(spread))

    def _predict(self, X: np.ndarray) -> np.ndarray:
        means = np.empty((len(X), len(self.conditional_covariance_)))
        for rows, _, past, given in self._patterns(X):
            means[rows] = past @ given.coef.T
        return means + self.mean_[len(self.columns_) :]

    def _sampler(self, n_members: int, rng: np.random.Generator) -> Draw:
        """Draw from the posterior predictive distribution, a Student t, when the moments are estimated.

        Each member has its own error variance and, for one-step models, its own coefficients. It keeps them along
        its path, since an error in a coefficient is repeated at every step and does not average out.
        """
        n_past, horizon = len(self.columns_), len(self.conditional_covariance_)
        if self.n_samples_fit_ is not None:
            _, tail = self._student(self._given(np.ones(n_past, dtype=bool)))
            variances = tail / rng.chisquare(tail, n_members)
            coef_errors = rng.standard_normal((n_members, 1 + n_past if horizon == 1 else 0))

        def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
            values = rng.standard_normal((*members.shape, horizon))
            for rows, observed, past, given in self._patterns(X):
                noise = values[rows]
                if self.n_samples_fit_ is not None:
                    whitened = self._whitened(past, given)
                    if horizon == 1:
                        errors = coef_errors[:, np.append(True, observed)][members[rows]]
                        noise[..., 0] += np.einsum("rkd,rd->rk", errors, whitened)
                    else:
                        noise *= np.sqrt(1 + (whitened**2).sum(axis=1))[:, None, None]
                    noise *= np.sqrt(self._student(given)[0] * variances[members[rows]])[..., None]
                root = self._root(observed)
                values[rows] = (noise.reshape(-1, horizon) @ root).reshape(noise.shape) + (past @ given.coef.T)[:, None]
            return values + self.mean_[n_past:]

        return draw

    def _patterns(self, X: np.ndarray) -> Iterator[tuple[Any, np.ndarray, np.ndarray, Conditional]]:
        """Group rows by the columns observed. Yield the rows, those columns, their centred values and conditional."""
        past = X[:, self.columns_] - self.mean_[: len(self.columns_)]
        known = ~np.isnan(past)
        if known.all():
            yield slice(None), known[0], past, self._given(known[0])
            return
        patterns, which = np.unique(known, axis=0, return_inverse=True)
        for index, observed in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == index)
            yield rows, observed, past[np.ix_(rows, observed)], self._given(observed)

    def _given(self, observed: np.ndarray) -> Conditional:
        return self._cached(("given", observed.tobytes()), lambda: self._solve(np.flatnonzero(observed)))

    def _root(self, observed: np.ndarray) -> np.ndarray:
        def factor() -> np.ndarray:
            covariance = self._given(observed).covariance
            if self.n_samples_fit_ is None and conditioning.lowest_eigenvalue(covariance):
                _warn_of_repair("joint draws")
                covariance = conditioning.repair(covariance)
            return conditioning.square_root(covariance)

        return self._cached(("root", observed.tobytes()), factor)

    def _solve(self, past: np.ndarray) -> Conditional:
        future = np.arange(len(self.columns_), len(self.mean_))
        given = conditioning.condition(self.covariance_, past, future, self.shrinkage_)
        if self.n_samples_fit_ is None and (
            np.diag(given.covariance).min() < 0 or conditioning.lowest_eigenvalue(self.covariance_[np.ix_(past, past)])
        ):
            _warn_of_repair(f"conditioning on {len(past)} values")
            given = conditioning.condition(conditioning.repair(self.covariance_), past, future)
        positive = np.diag(given.covariance) > 0
        return given._replace(covariance=np.where(positive & positive[:, None], given.covariance, 0.0))

    def _spare_rows(self, given: Conditional) -> float:
        return (self.n_samples_fit_ or np.inf) - 1 - given.dof

    def _student(self, given: Conditional) -> tuple[float, float]:
        """Return the factor that unbiases the error variance, and degrees of freedom that keep it finite."""
        spare = max(self._spare_rows(given), 1)
        return (spare + given.dof) / spare, max(spare, 3)

    def _whitened(self, past: np.ndarray, given: Conditional) -> np.ndarray:
        """Return coordinates, the intercept's first, whose squares sum to the leverage of each row."""
        assert self.n_samples_fit_ is not None
        intercept = np.full((len(past), 1), self.n_samples_fit_**-0.5)
        return np.hstack([intercept, past @ given.whitener / np.sqrt(self.n_samples_fit_ - 1)])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _warn_of_repair(purpose: str) -> None:
    warnings.warn(
        f"The covariance table is slightly indefinite, as rounding can make it. It was repaired for {purpose}, "
        "keeping its variances.",
        RepairWarning,
        stacklevel=4,
    )


def _check_table(covariance: np.ndarray) -> None:
    if covariance.ndim != 2 or len(covariance) != covariance.shape[1] or not np.isfinite(covariance).all():
        raise ValueError(f"covariance must be a square matrix of finite numbers; got shape {covariance.shape}.")
    correlation, _ = conditioning.to_correlation(covariance)
    if (np.diag(covariance) < 0).any() or not np.allclose(correlation, correlation.T, atol=1e-6):
        raise ValueError("covariance must be symmetric, with no negative variance on its diagonal.")
    eigenvalues = np.linalg.eigvalsh(correlation)
    if eigenvalues[0] < -min(0.1, 0.02 * eigenvalues[-1]):
        raise ValueError(
            f"The table is not a valid covariance: it is far from positive semi-definite (its correlations have the "
            f"eigenvalue {eigenvalues[0]:.3g}), beyond what rounding explains. Check it, and that it does not stop "
            "before the correlations have died away."
        )
