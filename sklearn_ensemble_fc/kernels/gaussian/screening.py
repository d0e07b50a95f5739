"""Finding which of many variables help a regression, by forward selection on held-out stretches of time."""

import numpy as np

from .regression import CAUTION, Rows, standardise
from .relevance import Moments, group_penalties

FOLDS = 8
SQUARES = 0.3  # the size of the squares, which reveal a U-shaped effect, beside the predictors themselves
TRIAL_PENALTIES = (3.0, 100.0)  # for a strong and a weak newcomer


def helpful_variables(rows: Rows, owners: np.ndarray) -> tuple[list[int], list[int]]:
    """Return the variables worth having, and all that would have been had no better one come first.

    `owners` gives each predictor's variable, or -1 if it is always used.

    The most helpful joins first, so of two twins only one does. Its gain, as a log likelihood ratio on held-out rows,
    must reach 2 log k among k variables, since the best of many useless ones gains something by luck.
    """
    trials = _Trials(rows, owners)
    left = np.unique(owners[owners >= 0])
    threshold = 2 * np.log(len(left))
    chosen: list[int] = []
    plausible: set[int] = set()
    while len(left):
        gains = trials.gains(chosen, left)
        if gains.max() <= threshold:
            break
        plausible.update(left[gains > threshold].tolist())
        chosen.append(int(left[gains.argmax()]))
        # Some variables help only beside another, so the harmful ones get three tries.
        left = left[(left != chosen[-1]) & ((gains >= 0) | (len(chosen) < 3))]
    return chosen, sorted(plausible)


class _Trials:
    """The sums of products within each fold, from which any set of predictors is scored without the rows."""

    def __init__(self, rows: Rows, owners: np.ndarray) -> None:
        standard, optional = standardise(rows.X, rows.weights)[0], owners >= 0
        squares = SQUARES * standardise(standard[:, optional] ** 2, rows.weights)[0]
        changes = rows.changes - np.average(rows.changes, weights=rows.weights)
        terms = np.c_[np.ones(len(changes)), standard, squares, changes] * np.sqrt(rows.weights)[:, None]
        self.products = np.array([part.T @ part for part in np.array_split(terms, FOLDS)])
        self.owners, self.groups = np.r_[-1, owners, owners[optional]], np.r_[0, rows.groups, rows.groups[optional]]
        self.n_rows, self.overlap = len(changes), rows.overlap

    def gains(self, chosen: list[int], candidates: np.ndarray) -> np.ndarray:
        """Return what each candidate adds to those chosen; 0 if it owes its gain to a single stretch."""
        used = np.flatnonzero(np.isin(self.owners, [-1, *chosen]))
        gram, cross, total = (part.sum(axis=0) for part in self._moments(used[1:]))
        moments = Moments(gram, cross[:, 0], total, self.n_rows, self.overlap)
        penalties = np.append(1e-9, group_penalties(moments, self.groups[used[1:]], CAUTION))
        before, gains = self._errors(used, penalties), []
        for candidate in candidates:
            new = np.flatnonzero(self.owners == candidate)
            tried = (np.append(penalties, np.full(len(new), size * self.overlap)) for size in TRIAL_PENALTIES)
            after = min((self._errors(np.append(used, new), both) for both in tried), key=np.sum)
            gain = self.n_rows / self.overlap / 2 * np.log(before.sum() / after.sum())
            steady = (before - after).sum() > np.linalg.norm(before - after)
            gains.append(gain if steady else min(gain, 0))
        return np.array(gains)

    def _moments(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.products[:, used[:, None], used], self.products[:, used, -1:], self.products[:, -1, -1]

    def _errors(self, used: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """Return the sum of squared errors on each fold, when the others are fitted."""
        grams, crosses, totals = self._moments(used)
        coef = np.linalg.solve(grams.sum(axis=0) - grams + np.diag(penalties), crosses.sum(axis=0) - crosses)
        errors = totals + (coef * (grams @ coef - 2 * crosses)).sum(axis=(1, 2))
        return np.maximum(errors, 1e-9 * totals.mean() + 1e-18)  # nothing improves on a fit that is exact
