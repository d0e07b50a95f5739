"""Getting one step of members out of any regressor."""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import get_tags

from .._composite import unwrap
from .._validation import check_magnitude, draw_seed
from ..estimators.base import Draw, EnsembleRegressor

RESIDUAL_FOLDS = 5
MIN_RESIDUAL_ROWS = 4


def has_ensemble(estimator: Any) -> bool:
    return hasattr(unwrap(estimator)[1], "predict_ensemble")


def conditions_around_gaps(estimator: Any) -> bool:
    steps, model = unwrap(estimator)
    parts = [*steps, model]
    return isinstance(model, EnsembleRegressor) and all(get_tags(part).input_tags.allow_nan for part in parts)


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
    template = getattr(fitted, "best_estimator_", fitted)
    folds = np.array_split(np.arange(len(X) // 2, len(X)), min(RESIDUAL_FOLDS, len(X) - len(X) // 2))
    predictions = [clone(template).fit(X[: rows[0]], y[: rows[0]]).predict(X[rows]) for rows in folds]
    errors = (y[len(X) // 2 :] - np.concatenate(predictions).reshape(-1, *y.shape[1:])).reshape(-1, y[0].size)
    check_magnitude(errors, "The regressor's out-of-sample error")
    centred = errors - errors.mean(axis=0)
    size, spread = np.sqrt(np.mean(errors**2, axis=0)), centred.std(axis=0)
    return centred * np.divide(size, spread, out=np.ones(len(size)), where=spread > 1e-6 * size)


def make_draw(estimator: Any, residuals: np.ndarray | None, n_members: int, rng: np.random.Generator) -> Draw:
    """Return the function that draws one step. Our own regressors skip validation, which was done once on entry."""
    steps, model = unwrap(estimator)
    own = getattr(type(model), "predict_ensemble", None) is EnsembleRegressor.predict_ensemble
    own_draw = model._sampler(n_members, rng) if own else None

    def draw(X: np.ndarray, members: np.ndarray) -> np.ndarray:
        if steps:
            with config_context(assume_finite=True):
                for step in steps:
                    X = step.transform(X)
        if own_draw is not None:
            return own_draw(np.asarray(X, dtype=float), members)
        if residuals is None:
            values = model.predict_ensemble(X, n_members=members.shape[1], random_state=draw_seed(rng))
            return np.reshape(values, (*members.shape, -1))
        means = np.reshape(model.predict(X), (len(members), 1, -1))
        return means + residuals[rng.integers(len(residuals), size=members.shape)]

    return draw
