"""Gaussian conditioning under a covariance with a linear and a smooth nonlinear part.

The outcomes of rows x and x' have the covariance  xᵀ A x' + a k(|x - x'|),  with a Matérn kernel k. A is diagonal, and
comes from the evidence. Distances are measured in a metric that stretches the directions along which an earlier fit
changed most (its average gradient outer product). The kernel is taken at a few hundred of the rows, the centres, which
makes the whole a ridge regression. Its one free size, a, is chosen on held-out stretches of time.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ..._saving import Versioned
from ..blocks import blocks
from .relevance import Moments, group_penalties

GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over a cycle, and fall in step with no season
FOLDS = 5
CAUTION = 0.3  # see group_penalties
KERNEL_PENALTIES = (0.003, 0.03, 0.3, 3.0, 30.0)
GRADIENT_ROWS = 3000
ROWS_PER_DIRECTION = 5.0  # with fewer independent rows for each predictor, the metric stays mostly diagonal
SPREAD_PENALTIES = ((100.0, 1.0), (300.0, 10.0), (3000.0, 100.0))  # on the linear part and on the kernel
SPREAD_POWERS = np.array([0, 0.5, 1, 1.25, 1.5, 1.8])
SPREAD_CENTRES = 100
ROUNDING = 1e-5  # of each sum of squares, added to it in single precision to keep the sums positive definite
CACHE = 2**20  # bytes of distances that are worked on at once


class Rows(NamedTuple):
    """Training rows, oldest first. The first predictor is a level, and what is regressed is the change from it."""

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray  # with a mean of 1
    groups: np.ndarray  # of the predictors, which are shrunk together
    overlap: float  # how many neighbouring rows share one error
    drifts: bool = False  # whether the change is taken to be the same at any level
    is_ample: bool = False  # whether they are so many that products are taken in single precision, at twice the speed

    @property
    def changes(self) -> np.ndarray:
        return self.y - self.X[:, 0]


@dataclass(frozen=True, eq=False)
class KernelBasis(Versioned):
    """A constant, the standardised predictors, and the kernel at each centre."""

    means: np.ndarray
    deviations: np.ndarray
    stretch: np.ndarray  # takes standardised predictors to where distances are measured
    centres: np.ndarray

    FARTHEST = 4.0  # in deviations: the kernel takes a predictor beyond this to be there

    @property
    def n_linear(self) -> int:
        return 1 + len(self.means)

    def terms(self, X: np.ndarray) -> np.ndarray:
        return self.of_standard((X - self.means) / self.deviations)

    def of_standard(self, standard: np.ndarray) -> np.ndarray:
        """Return the terms of standardised predictors, in their precision."""
        terms = np.empty((len(standard), self.n_linear + len(self.centres)), standard.dtype)
        terms[:, 0], terms[:, 1 : self.n_linear] = 1, standard
        for rows in blocks(len(terms), terms.itemsize * len(self.centres), CACHE):
            distances = _distances(_place(standard[rows], self.stretch, self.FARTHEST), self.centres)
            np.multiply(1 + distances, np.exp(np.negative(distances, out=distances)), out=terms[rows, self.n_linear :])
        return terms

    def gradients(self, standard: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """Return the slopes of `terms @ coef` along each standardised predictor."""
        points = _place(standard, self.stretch, self.FARTHEST)
        pulls = np.exp(-_distances(points, self.centres)) * coef[self.n_linear :].astype(points.dtype)
        toward_centres = pulls @ self.centres.astype(points.dtype) - pulls.sum(axis=1, keepdims=True) * points
        return coef[1 : self.n_linear] + toward_centres @ self.stretch.T


@dataclass(frozen=True, eq=False)
class KernelRegression(Versioned):
    """The centre and the spread of an outcome."""

    basis: KernelBasis
    coef: np.ndarray
    spread_coef: np.ndarray  # of the spread's logarithm, on the first terms of the basis
    spread_limits: np.ndarray

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        changes, logs = np.empty((2, len(X)))
        for rows in blocks(len(X), 8 * len(self.coef), 8 * CACHE):
            terms = self.basis.terms(X[rows])
            changes[rows], logs[rows] = terms @ self.coef, terms[:, : len(self.spread_coef)] @ self.spread_coef
        return X[:, 0] + changes, np.exp(logs.clip(*self.spread_limits))


class Fit:
    """The conditional mean of some rows, with its `errors` on each of their `folds` when that is held out.

    Unless the kernel's `penalty` is given, those errors choose it.
    """

    def __init__(
        self,
        rows: Rows,
        n_centres: int,
        metric: np.ndarray | None = None,
        penalty: float | None = None,
    ) -> None:
        self.rows = rows
        standard, means, deviations = standardise(rows.X, rows.weights)
        if rows.drifts:
            standard[:, 0], deviations[0] = 0, np.inf
        linear = group_penalties(Moments.of(standard, rows.changes, rows.weights, rows.overlap), rows.groups, CAUTION)
        if metric is None:  # start from what the linear part found relevant
            metric = np.diag(np.sqrt(np.minimum(np.median(linear) / linear, 1)))
        self.metric = metric / np.trace(metric)
        self.standard = np.ascontiguousarray(standard, np.float32 if rows.is_ample else np.float64)
        stretch, chosen = _stretch(self.standard, self.metric), _spread_by_weight(rows.weights, n_centres)
        self.basis = KernelBasis(means, deviations, stretch, _place(standard[chosen], stretch))
        self.kernel = self.basis.of_standard(standard[chosen])[:, self.basis.n_linear :]
        self.kernel += 1e-4 * np.eye(len(chosen))  # centres may coincide
        self.folds = [slice(*ends) for ends in pairwise(np.linspace(0, len(rows.y), FOLDS + 1).astype(int))]
        self._sum_products()
        penalties = [(linear, size) for size in (KERNEL_PENALTIES if penalty is None else [penalty])]
        self.coef, held_out, self.penalty = self._regress(rows.changes, penalties, n_centres)
        self.errors = rows.changes - held_out

    def _sum_products(self) -> None:
        """Centre and weight the terms, and multiply them within each fold. Centred sums lose fewer digits."""
        self.terms = self.basis.of_standard(self.standard)
        self.offsets = np.append(np.zeros(self.basis.n_linear), self.kernel.mean(axis=0)).astype(self.terms.dtype)
        self.roots = np.sqrt(self.rows.weights).astype(self.terms.dtype)
        self.terms -= self.offsets
        self.terms *= self.roots[:, None]
        self.grams = np.array([self.terms[fold].T @ self.terms[fold] for fold in self.folds], dtype=float)
        if self.terms.dtype == np.float32:
            np.einsum("fii->fi", self.grams)[:, 1:] *= 1 + ROUNDING

    def _regress(
        self, y: np.ndarray, penalties: Iterable[tuple[np.ndarray | float, float]], n_centres: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Try ever heavier penalties while they help. Return the best's coefficients, held-out predictions and size."""
        n_linear, weights, precision = self.basis.n_linear, self.rows.weights, self.terms.dtype
        used, slopes = slice(n_linear + n_centres), np.arange(1, n_linear)
        terms, grams, weighted = self.terms[:, used], self.grams[:, used, used], (self.roots * y).astype(precision)
        crosses = np.array([weighted[fold] @ terms[fold] for fold in self.folds], dtype=float)
        gram, cross, least = grams.sum(axis=0), crosses.sum(axis=0), np.inf
        for linear, size in penalties:
            system = gram.copy()
            system[slopes, slopes] += linear
            system[n_linear:, n_linear:] += size * self.kernel[:n_centres, :n_centres]
            coefs = (_solve(system - own, cross - lost).astype(precision) for own, lost in zip(grams, crosses))
            held_out = np.concatenate([terms[fold] @ coef for fold, coef in zip(self.folds, coefs)], dtype=float)
            held_out /= self.roots
            if (loss := weights @ np.abs(y - held_out)) > least:
                break
            least, best = loss, (system, held_out, size)
        coef = _solve(best[0], cross)
        coef[0] -= self.offsets[used] @ coef
        return coef, *best[1:]

    def next_metric(self) -> np.ndarray:
        """Return the metric, moved half way to the mean outer product of this fit's gradients."""
        standard = self.standard[:: max(1, len(self.terms) // GRADIENT_ROWS)]
        gradients = self.basis.gradients(standard, self.coef)
        gradients[:, 0] += np.nan_to_num(self.basis.deviations[0], posinf=0)  # the outcome is level plus change
        outer = gradients.T @ gradients
        independent = len(self.terms) / self.rows.overlap
        trust = 0.9 * independent / (independent + ROWS_PER_DIRECTION * len(outer))
        outer = trust * outer + (1 - trust) * np.diag(np.diag(outer))
        return (self.metric + outer / max(np.trace(outer), 1e-18)) / 2

    def with_spread(self) -> tuple[KernelRegression, np.ndarray]:
        """Regress the size of the held-out errors too. Return the model, and those errors over their spreads."""
        weights, sizes = self.rows.weights, np.abs(self.errors) + 1e-12
        # The floor keeps chance near-hits from ruling the logarithm. It flattens the fit, which a power then undoes.
        logs = np.log(sizes / sizes.mean() + 0.3)
        penalties = ((linear * self.rows.overlap, size) for linear, size in SPREAD_PENALTIES)
        coef, held_out, _ = self._regress(logs, penalties, SPREAD_CENTRES)
        rare = min(2 * self.rows.overlap / len(logs), 0.25)  # spreads that few rows had are not trusted
        limits = np.quantile(held_out, [rare, 1 - rare])
        held_out = held_out.clip(*limits)
        trials = SPREAD_POWERS[:, None] * held_out
        misfits = np.log(np.exp(-trials) @ (weights * sizes)) + trials @ weights / len(weights)  # Laplace's likelihood
        power = SPREAD_POWERS[misfits.argmin()]
        return KernelRegression(self.basis, self.coef, power * coef, power * limits), self.errors / np.exp(
            power * held_out
        )


def standardise(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return X in deviations from its means, with both. X is of order 1, and a constant gets an infinite deviation."""
    means = weights @ X / len(X)
    centred = X - means
    deviations = np.sqrt(weights @ centred**2 / len(X))
    deviations[deviations < 1e-6] = np.inf
    return centred / deviations, means, deviations


def _stretch(standard: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return the map after which two rows are typically √3 apart, one length of the Matérn kernel.

    It is the metric's fourth root. Under the square root, a few strong directions would hide all the others.
    """
    eigenvalues, vectors = np.linalg.eigh(metric)
    root = (vectors * (np.maximum(eigenvalues, 0) + 1e-9) ** 0.25) @ vectors.T
    return root / (np.sqrt(2 / 3 * np.sum(_place(standard, root) ** 2, dtype=float) / len(standard)) or 1)


def _place(standard: np.ndarray, stretch: np.ndarray, farthest: float = KernelBasis.FARTHEST) -> np.ndarray:
    return standard.clip(-farthest, farthest) @ stretch.astype(standard.dtype)


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = points @ (-2 * centres.T).astype(points.dtype)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", centres, centres).astype(points.dtype)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _spread_by_weight(weights: np.ndarray, count: int) -> np.ndarray:
    """Pick up to `count` different rows, more where they weigh more. Any first few are evenly spread too."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) * GOLDEN + 0.1**0.5) % 1 * weights.sum())
    return picks[np.sort(np.unique(picks, return_index=True)[1])]


def _solve(system: np.ndarray, cross: np.ndarray) -> np.ndarray:
    _, solution, failed = dposv(system.T, cross, lower=True)
    return np.linalg.lstsq(system, cross, rcond=None)[0] if failed else solution
