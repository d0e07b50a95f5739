"""Fitting any regressor to rows, and getting one step of members out of it."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from ...._composite import Unwrapped, refittable, sharing_rows
from ...._validation import Seed, check_magnitude, draw_seed, make_rng
from ....estimators.base import Draw, EnsembleRegressor
from ....kernels.gaussian.error_rows import draw_rows
from ....series.layout import RowLayout

RESIDUAL_FOLDS = 5
MIN_RESIDUAL_ROWS = 4


def prepared_copy(estimator: Any, layout: RowLayout, random_state: Seed) -> Any:
    """Clone a regressor and tell it about its rows. If the forecaster has a seed, so must a random forest inside it."""
    estimator = clone(estimator)
    if layout.n_features > layout.window:
        for part in sharing_rows(estimator):
            if vars(part).get("layout", False) is None:
                part.set_params(layout=layout)
    unsaid = [name for name, value in estimator.get_params().items() if value is None]
    estimator.set_params(**{name: True for name in unsaid if name.rpartition("__")[2] == "consecutive"})
    if random_state is not None:
        params, seed = estimator.get_params(), draw_seed(make_rng(random_state))
        unseeded = [name for name in params if name.rpartition("__")[2] == "random_state" and params[name] is None]
        if unseeded:
            estimator.set_params(**dict.fromkeys(unseeded, seed))
    return estimator


def fit_regressor(estimator: Any, X: np.ndarray, y: np.ndarray) -> Any:
    """Fit a regressor, or a copy for each column of `y` if it predicts only one."""
    try:
        estimator.fit(X, y)
    except ValueError:
        # Tags cannot settle this beforehand: many regressors that take several outputs do not say so.
        if y.ndim == 1 or any(hasattr(part, "predict_ensemble") for part in sharing_rows(estimator)):
            raise
        estimator = MultiOutputRegressor(estimator).fit(X, y)
    if Unwrapped.of(estimator).frozen:
        _check_frozen(estimator, X, y)
    return estimator


def _check_frozen(estimator: Any, X: np.ndarray, y: np.ndarray) -> None:
    """Check that a model fitted elsewhere suits the rows, once, since the steps of a forecast skip validation."""
    remedy = "Give the forecaster the window, block and columns that the model was fitted with."
    try:
        n_outputs = np.size(estimator.predict(X[:1]))
    except ValueError as error:
        raise ValueError(f"The frozen model cannot take rows of {X.shape[1]} values. {remedy} ({error})") from error
    if n_outputs != y[0].size:
        raise ValueError(f"The frozen model predicts {n_outputs} value(s), but each step needs {y[0].size}. {remedy}")


def conditions_around_gaps(estimator: Any) -> bool:
    inner = Unwrapped.of(estimator)
    parts = [*inner.steps, inner.model]
    return isinstance(inner.model, EnsembleRegressor) and all(get_tags(part).input_tags.allow_nan for part in parts)


def forward_residuals(fitted: Any, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return errors (rows, outputs) on the later half of the rows, each from a copy fitted to earlier rows only.

    They are centred, so the ensemble follows the regressor's own prediction, and keep their mean square, so a bias
    still widens it.
    """
    if len(X) < MIN_RESIDUAL_ROWS:
        raise ValueError(
            f"The series gives {len(X)} windows, but a regressor without predict_ensemble needs {MIN_RESIDUAL_ROWS} "
            "for its spread. Use a shorter window or a longer series."
        )
    later = np.arange(len(X) // 2, len(X))
    outcomes = y[later].reshape(len(later), -1)
    folds = np.array_split(later, min(RESIDUAL_FOLDS, len(later)))
    predictions = [refittable(fitted).fit(X[: rows[0]], y[: rows[0]]).predict(X[rows]) for rows in folds]
    errors = outcomes - np.concatenate(predictions).reshape(outcomes.shape)
    if Unwrapped.of(fitted).frozen:
        # Its own errors are too small if it has seen these rows, and its copies' if it was made for another series.
        own = outcomes - np.reshape(fitted.predict(X[later]), outcomes.shape)
        errors = max(own, errors, key=np.linalg.norm)
    check_magnitude(errors, "The regressor's out-of-sample error")
    centred = errors - errors.mean(axis=0)
    size, spread = np.sqrt(np.mean(errors**2, axis=0)), centred.std(axis=0)
    return centred * np.divide(size, spread, out=np.ones(len(size)), where=spread > 1e-6 * size)


def make_draw(estimator: Any, residuals: np.ndarray | None, n_members: int, rng: np.random.Generator) -> Draw:
    """Return the function that draws one step. Our own regressors skip validation, which was done once on entry."""
    inner = Unwrapped.of(estimator)
    ours = getattr(type(inner.model), "predict_ensemble", None) is EnsembleRegressor.predict_ensemble
    own_draw = inner.model._sampler(n_members, rng) if ours and residuals is None else None

    def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
        if inner.steps:
            with config_context(assume_finite=True):
                X = inner.transform(X)
        if own_draw is not None:
            return inner.restore(own_draw(np.asarray(X, dtype=float), members))
        if residuals is None:
            return np.atleast_3d(inner.members(X, members.shape[1], draw_seed(rng)))
        means = inner.restore(np.reshape(inner.model.predict(X), (len(members), 1, -1)))
        return means + draw_rows(residuals, members.shape, rng)

    return draw
