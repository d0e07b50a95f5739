"""Gaussian conditioning under a covariance with a linear and a smooth nonlinear part.

The outcomes of rows x and x' have the covariance  xᵀ A x' + a k(|x - x'|),  with a Matérn kernel k. A is diagonal, and
comes from the evidence. Distances are measured in a metric that stretches the directions along which an earlier fit
changed most (its average gradient outer product). The kernel is taken at a few hundred of the rows, the centres, which
makes the whole a ridge regression. Its one free size, a, is chosen on held-out stretches of time.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..blocks import blocks
from .relevance import Moments, group_penalties

FOLDS = 5
GOLDEN = (5**0.5 - 1) / 2
KERNEL_PENALTIES = (0.003, 0.03, 0.3, 3.0, 30.0)
SPREAD_PENALTIES = ((100.0, 1.0), (300.0, 10.0), (3000.0, 100.0))  # on the linear part and on the kernel
SPREAD_POWERS = np.array([0, 0.5, 1, 1.25, 1.5, 1.8])
SPREAD_CENTRES = 100
FARTHEST = 4.0  # in deviations: the kernel takes a predictor beyond this to be there
GRADIENT_ROWS = 3000
DIAGONAL = 0.1
WIDTH = 1.0
INERTIA = 0.5
ANCHORED = 1.0
CACHE = 2**21


class Rows(NamedTuple):
    """Training rows, oldest first. Where the predictors say nothing, the outcome is expected at the first of them."""

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray  # with a mean of 1
    groups: np.ndarray  # of the predictors, which are shrunk together
    overlap: float  # how many neighbouring rows share one error


class Basis(NamedTuple):
    """A constant, the standardised predictors, and the kernel at each centre."""

    means: np.ndarray
    deviations: np.ndarray
    stretch: np.ndarray  # takes standardised predictors to where distances are measured
    centres: np.ndarray

    def __call__(self, X: np.ndarray) -> np.ndarray:
        standard = (X - self.means) / self.deviations
        terms = np.empty((len(X), 1 + X.shape[1] + len(self.centres)))
        terms[:, 0], terms[:, 1 : 1 + X.shape[1]] = 1, standard
        for rows in blocks(len(X), 8 * len(self.centres), CACHE):
            terms[rows, 1 + X.shape[1] :] = _matern(_distances(_place(standard[rows], self.stretch), self.centres))
        return terms


class Regression(NamedTuple):
    """The centre and the spread of an outcome."""

    basis: Basis
    coef: np.ndarray
    spread_coef: np.ndarray  # of the spread's logarithm, on the first terms of the basis
    spread_limits: tuple[float, float]

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centres, logs = np.empty((2, len(X)))
        for rows in blocks(len(X), 8 * len(self.coef), 4 * CACHE):
            terms = self.basis(X[rows])
            centres[rows], logs[rows] = terms @ self.coef, terms[:, : len(self.spread_coef)] @ self.spread_coef
        return X[:, 0] + centres, np.exp(logs.clip(*self.spread_limits))


class Fit:
    """The conditional mean of some rows, with its `errors` on each stretch of them when that is held out."""

    def __init__(self, rows: Rows, n_centres: int, metric: np.ndarray | None = None) -> None:
        self.rows = rows
        standard, means, deviations = standardise(rows.X, rows.weights)
        changes = rows.y - rows.X[:, 0]
        linear = group_penalties(Moments.of(standard, changes, rows.weights, rows.overlap), rows.groups)
        if metric is None:
            metric = np.diag(np.minimum(np.median(linear) / linear, 1) ** 0.5)
        self.metric = metric / np.trace(metric)
        stretch = _fourth_root(self.metric)
        points = _place(standard, stretch)
        width = WIDTH * np.sqrt(2 / 3 * np.mean(points**2) * points.shape[1]) or 1.0
        chosen = _spread_by_weight(rows.weights, n_centres)
        self.basis = Basis(means, deviations, stretch / width, points[chosen] / width)
        self.terms = self.basis(rows.X)
        self.kernel = self.terms[chosen, 1 + len(means) :] + 1e-4 * np.eye(len(chosen))
        self.folds = [slice(*ends) for ends in pairwise(np.linspace(0, len(changes), FOLDS + 1).astype(int))]
        weighted = (self.terms[fold] * np.sqrt(rows.weights[fold, None]) for fold in self.folds)
        self.grams = np.array([part.T @ part for part in weighted])
        self.coef, held_out = self._best(changes, ((linear, size) for size in KERNEL_PENALTIES), n_centres)
        self.errors = changes - held_out

    def _best(
        self, y: np.ndarray, penalties: Iterable[tuple[np.ndarray | float, float]], n_centres: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and the held-out predictions under the penalty that predicts best."""
        n_linear, weights = 1 + len(self.basis.means), self.rows.weights
        used = slice(n_linear + n_centres)
        terms, grams = self.terms[:, used], self.grams[:, used, used]
        crosses = np.array([(weights * y)[fold] @ terms[fold] for fold in self.folds])
        gram, cross, trials = grams.sum(axis=0), crosses.sum(axis=0), []
        for linear, size in penalties:
            system = gram + np.diag(np.r_[1e-9, np.broadcast_to(linear, n_linear - 1), np.zeros(len(gram) - n_linear)])
            system[n_linear:, n_linear:] += size * self.kernel[:n_centres, :n_centres]
            parts = zip(self.folds, grams, crosses)
            held_out = np.concatenate([terms[fold] @ _solve(system - own, cross - lost) for fold, own, lost in parts])
            trials.append((weights @ np.abs(y - held_out), system, held_out))
            if len(trials) > 1 and trials[-1][0] > trials[-2][0]:
                break
        _, system, held_out = min(trials, key=lambda trial: trial[0])
        return _solve(system, cross), held_out

    def next_metric(self) -> np.ndarray:
        """Return the metric, moved toward the mean outer product of this fit's gradients."""
        basis, n_linear = self.basis, 1 + len(self.basis.means)
        points = _place(self.terms[:: max(1, len(self.terms) // GRADIENT_ROWS), 1:n_linear], basis.stretch)
        pulls = np.exp(-_distances(points, basis.centres)) * self.coef[n_linear:]
        gradients = (pulls @ basis.centres - pulls.sum(axis=1, keepdims=True) * points) @ basis.stretch.T
        gradients += self.coef[1:n_linear]
        gradients[:, 0] += ANCHORED * np.nan_to_num(basis.deviations[0], posinf=0)
        outer = gradients.T @ gradients
        outer = (1 - DIAGONAL) * outer + DIAGONAL * np.diag(np.diag(outer))
        return INERTIA * self.metric + (1 - INERTIA) * outer / (np.trace(outer) or 1)

    def with_spread(self) -> tuple[Regression, np.ndarray]:
        """Regress the size of the held-out errors too. Return the model, and those errors over their spreads."""
        weights = self.rows.weights
        sizes = np.abs(self.errors) + 1e-12
        # The floor keeps chance near-hits from ruling the logarithm. It flattens the fit, which a power then undoes.
        logs = np.log(sizes / sizes.mean() + 0.3)
        penalties = ((linear * self.rows.overlap, size) for linear, size in SPREAD_PENALTIES)
        coef, held_out = self._best(logs, penalties, SPREAD_CENTRES)
        trials = SPREAD_POWERS[:, None] * held_out
        misfits = np.log(np.exp(-trials) @ (weights * sizes)) + trials @ weights / len(weights)  # Laplace's likelihood
        power = SPREAD_POWERS[misfits.argmin()]
        limits = float(power * held_out.min()), float(power * held_out.max())
        return Regression(self.basis, self.coef, power * coef, limits), self.errors / np.exp(power * held_out)


def standardise(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return X in deviations from its means, with both. X is of order 1, and a constant gets an infinite deviation."""
    means = weights @ X / len(X)
    deviations = np.sqrt(weights @ (X - means) ** 2 / len(X))
    deviations[deviations < 1e-9] = np.inf
    return (X - means) / deviations, means, deviations


def _place(standard: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    return standard.clip(-FARTHEST, FARTHEST) @ stretch


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = points @ (-2 * centres.T)
    squares += (points**2).sum(axis=1, keepdims=True)
    squares += (centres**2).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(distances: np.ndarray) -> np.ndarray:
    return (1 + distances) * np.exp(-distances)


def _fourth_root(metric: np.ndarray) -> np.ndarray:
    """The square root would measure in the metric itself, where a few strong directions hide all the others."""
    eigenvalues, vectors = np.linalg.eigh(metric)
    return (vectors * (np.maximum(eigenvalues, 0) + 1e-9) ** 0.25) @ vectors.T


def _spread_by_weight(weights: np.ndarray, count: int) -> np.ndarray:
    """Pick rows in golden-ratio order: any first few are evenly spread, and fall in step with no season."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) * GOLDEN + 0.3) % 1 * weights.sum())
    return picks[np.sort(np.unique(picks, return_index=True)[1])]


def _solve(system: np.ndarray, cross: np.ndarray) -> np.ndarray:
    return cho_solve(cho_factor(system.T, lower=True, check_finite=False), cross, check_finite=False)
