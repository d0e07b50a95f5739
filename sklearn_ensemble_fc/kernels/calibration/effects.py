"""A weighted ridge regression with an effect for each group, whose penalties follow the evidence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._saving import Versioned
from ..gaussian.widening import persistence

PRIOR_SIZE = 0.15  # of a coefficient, in scales of the error, until the record shows more
INTERCEPT_SIZE = 30.0


class Design(NamedTuple):
    """The columns of a regression, of which the first is the intercept.

    Columns with the same number in `terms` share a prior variance. `groups` run from 0 to `n_groups`, which itself
    stands for a group that was never seen.
    """

    columns: np.ndarray
    terms: np.ndarray
    groups: np.ndarray
    n_groups: int

    @classmethod
    def of(cls, terms: list[np.ndarray], groups: np.ndarray, n_groups: int) -> "Design":
        """Put an intercept before `terms`, each (rows, columns). Those with no column are passed over."""
        terms = [np.ones((len(groups), 1)), *(term for term in terms if term.shape[1])]
        return cls(np.hstack(terms), np.repeat(range(len(terms)), [term.shape[1] for term in terms]), groups, n_groups)


@dataclass(frozen=True, eq=False)
class GroupedFit(Versioned):
    """The posterior of a regression. Given `coef`, the groups' effects are independent, and move against `overlap`."""

    coef: np.ndarray
    covariance: np.ndarray
    group_effects: np.ndarray
    group_variances: np.ndarray
    overlap: np.ndarray  # (groups + 1, columns)

    def mean(self, design: Design) -> np.ndarray:
        return design.columns @ self.coef + self.group_effects[design.groups]

    def variance(self, design: Design) -> np.ndarray:
        """Return the variance of `mean` as an estimate."""
        free = design.columns - self.overlap[design.groups]
        return np.maximum(((free @ self.covariance) * free).sum(axis=1), 0) + self.group_variances[design.groups]


class GroupedRidge:
    """Fits one design again and again, moving each term's prior variance by MacKay's rule as it goes.

    `inflation` is each column's design effect: how many rows are worth one independent row.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.inflation = np.ones(len(design.terms))
        self.variances = np.ones(design.terms[-1] + 1)
        self.variances[0] = INTERCEPT_SIZE**2
        self.group_variance = float(design.n_groups > 1)

    def step(self, weights: np.ndarray, weighted_targets: np.ndarray, scale: float = 1.0) -> GroupedFit:
        """Return the posterior under the present priors, then update those. `scale` is the size of an error."""
        columns, terms, groups, n_groups = self.design
        weighted = columns * weights[:, None]
        sums = _sums_by(groups, np.column_stack([weighted, weighted_targets]), n_groups + 1)
        group_variances = self.group_variance / (1 + self.group_variance * sums[:, 0])
        overlap = sums[:, :-1] * group_variances[:, None]

        # The groups are eliminated first, so a thousand stations cost no more than one.
        gram, penalties = columns.T @ weighted, self.inflation / self.variances[terms]
        inverse = np.linalg.inv(gram - overlap.T @ sums[:, :-1] + np.diag(penalties + 1e-11 * gram.diagonal()))
        coef = inverse @ (weighted_targets @ columns - sums[:, -1] @ overlap)
        group_effects = sums[:, -1] * group_variances - overlap @ coef

        # A term's variance is its sum of squares over the number of coefficients that the rows determine. One more
        # coefficient of the prior size joins them, so that a little noise cannot open a term.
        guess, determined = (PRIOR_SIZE * scale) ** 2, np.maximum(1 - penalties * inverse.diagonal(), 0)
        self.variances[1:] = ((np.bincount(terms, coef**2) + guess) / (np.bincount(terms, determined) + 1))[1:]
        if self.group_variance:
            doubts = group_variances + ((overlap @ inverse) * overlap).sum(axis=1)
            count = np.maximum(1 - doubts / self.group_variance, 0).sum()
            self.group_variance = (group_effects @ group_effects + guess) / (count + 1)
        covariance = inverse * np.sqrt(np.outer(self.inflation, self.inflation))
        return GroupedFit(coef, covariance, group_effects, group_variances, overlap)

    def allow_for_dependence(self, scores: np.ndarray, starts: np.ndarray) -> None:
        """Set `inflation` from the rows' likelihood `scores`. `starts` numbers their forecasts in order of time.

        The errors of one start go together, and so do those of neighbouring starts. That makes the variance of a
        column's total score larger than the sum of its rows' squares.
        """
        terms, products = self.design.terms, self.design.columns * scores[:, None]
        totals = _sums_by(starts, products - products.mean(axis=0), starts.max() + 1)
        serial = np.array([persistence(column) for column in totals.T])
        together = np.bincount(terms, (totals**2).sum(axis=0) * (1 + serial) / (1 - serial))
        apart = np.bincount(terms, (products**2).sum(axis=0))
        ratios = np.divide(together, apart, out=np.ones(len(apart)), where=apart > 0)
        self.inflation = ratios.clip(1, max(len(scores) / 3, 1))[terms]


def _sums_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([np.bincount(labels, column, count) for column in values.T])
