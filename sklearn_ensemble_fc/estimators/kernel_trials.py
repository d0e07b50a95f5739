"""Choosing KernelPredictor's length scale and nugget, and measuring its errors, on rows that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.gaussian.process import Folds, fold_means, matern
from ..kernels.local.weights import thin
from .succession import Succession

N_FOLDS = 6
MOST_ROWS = 2000  # that the trials are fitted to


@dataclass(frozen=True, eq=False)
class Trial:
    """One length scale and one nugget, fitted to each fold. `error` is the mean square of its errors."""

    length: float
    nugget: float
    folds: Folds
    coefs: np.ndarray
    errors: np.ndarray
    error: float


@dataclass(frozen=True, eq=False)
class Trials:
    """Tries settings on `rows`. `place` makes states of rows, and `gap` is how far the rows overlap, if they do."""

    rows: Succession
    place: Callable[[np.ndarray], np.ndarray]
    centres: np.ndarray
    mean: np.ndarray
    scales: np.ndarray  # of the outputs that are judged
    gap: int

    @cached_property
    def fold_of(self) -> np.ndarray:
        """Each row's fold: a stretch of time if the rows overlap, and otherwise a fixed random sample."""
        size = len(self.rows.X)
        order = np.arange(size) if self.gap else np.random.default_rng(0).permutation(size)
        return order * min(N_FOLDS, size) // size

    @cached_property
    def used(self) -> np.ndarray:
        return thin(len(self.rows.X), min(len(self.rows.X), MOST_ROWS))

    @cached_property
    def states(self) -> np.ndarray:
        return self.place(self.rows.X[self.used])

    @cached_property
    def hidden(self) -> np.ndarray:
        """For each fold, which of the rows used it must not see: its own, and those that overlap them."""
        before, after = (self.fold_of.take(self.used + shift, mode="clip") for shift in (-self.gap, self.gap))
        folds = np.arange(self.fold_of.max() + 1)[:, None]
        return (before <= folds) & (folds <= after)

    def best(self, lengths: Sequence[float], nuggets: Sequence[float]) -> tuple[float, Trial]:
        """Return the least error, and the trial that has it."""
        trials = (trial for length in lengths for trial in self._at(length, nuggets))
        return min(((self._error(trial), trial) for trial in trials), key=lambda scored: scored[0])

    def _at(self, length: float, nuggets: Sequence[float]) -> list[Trial]:
        """Return that length's best trial one step ahead, and the next smoother one, whose paths may be steadier."""
        points, centred = self.states / length, self.rows.Y[self.used] - self.mean
        folds = Folds(points, centred, self.centres / length, self.hidden)
        kernel, trials = matern(points, folds.centres), list[Trial]()
        for nugget in sorted(nuggets, reverse=True):
            coefs = folds.coefs(nugget)
            errors = centred - fold_means(kernel, coefs, self.fold_of[self.used])
            error = float(np.mean((errors[:, : len(self.scales)] / self.scales) ** 2))
            if trials and error > 1.2 * trials[-1].error:
                break
            trials.append(Trial(length, nugget, folds, coefs, errors, error))
        best = int(np.argmin([trial.error for trial in trials]))
        return trials[max(best - 1, 0) : best + 1]

    def step(self, trial: Trial, X: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Predict from the rows X of paths, each by the fold of the record's row at that time."""
        kernel = matern(self.place(X) / trial.length, trial.folds.centres)
        return self.mean + fold_means(kernel, trial.coefs, self.fold_of[origins])

    def _error(self, trial: Trial) -> float:
        """Return the error of its paths where those can be tried, and otherwise the root mean square of its errors."""
        if not self.gap or self.rows.n_steps == 1:
            return float(np.sqrt(trial.error))
        return self.rows.path_error(lambda X, at: self.step(trial, X, at))

    def deviations(self, trial: Trial) -> np.ndarray:
        """Return the deviation that the process expects of the error of each row used."""
        return np.sqrt(trial.folds.variances(self.states / trial.length, self.fold_of[self.used], trial.nugget))
