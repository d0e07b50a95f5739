"""Making the members of different series move together, as their errors do."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._saving import Versioned

MOST_DATES = 400
MOST_FACTORS = 20


@dataclass(frozen=True, eq=False)
class Dependence(Versioned):
    """The few common factors of the series' errors: their `scores` (dates, factors) on the `dates` that most share.

    Of each factor's variance, `real_shares` is more than independent errors would give it. No matrix of all pairs
    is ever formed, so each series can be coupled to the rest on its own, even one that was not in the fit.
    """

    dates: np.ndarray
    scores: np.ndarray
    real_shares: np.ndarray

    FEWEST_DATES = 8
    MOST_COMMON = 0.995  # of a series' error variance

    @classmethod
    def learn(cls, errors: list[tuple[np.ndarray, np.ndarray]]) -> "Dependence | None":
        """Learn from each series' dates and errors. Return None if they show nothing in common."""
        seen = [times[~np.isnan(values)] for times, values in errors]
        dates, counts = np.unique(np.concatenate(seen), return_counts=True)
        dates, counts = dates[counts > 1], counts[counts > 1]
        dates = np.sort(dates[np.argsort(counts, kind="stable")[-MOST_DATES:]])
        columns = [_on_dates(dates, *pair) for pair in errors]
        table = np.nan_to_num(
            [column for column in columns if np.count_nonzero(~np.isnan(column)) >= cls.FEWEST_DATES]
        ).T
        if table.ndim < 2 or table.shape[1] < 2:
            return None
        vectors, sizes, _ = np.linalg.svd(table / np.sqrt(len(dates)), full_matrices=False)
        count, noise = _count_factors(sizes**2, table)
        if not count:
            return None
        return cls(dates, vectors[:, :count] * np.sqrt(len(dates)), 1 - noise / sizes[:count] ** 2)

    def loadings(self, times: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the correlation of a series' errors with each factor, or zeros if they share too few dates."""
        own = _on_dates(self.dates, times, errors)
        seen = ~np.isnan(own)
        if seen.sum() < self.FEWEST_DATES:
            return np.zeros(len(self.real_shares))
        # Each date that the series lacks adds a little doubt, which keeps a short overlap from explaining everything.
        scores, doubt = self.scores[seen], len(self.real_shares) * (1 - seen.mean())
        slopes = np.linalg.solve(scores.T @ scores + doubt * np.eye(scores.shape[1]), scores.T @ own[seen])
        loadings = slopes * np.sqrt(self.real_shares * np.mean(scores**2, axis=0))
        return loadings / np.sqrt(max(1, loadings @ loadings / self.MOST_COMMON))

    def draw(self, times: np.ndarray, n_members: int, seed: int) -> np.ndarray:
        """Return the factors' future (members, leads, factors), which on one date is the same for every series."""

        def on_date(time: float) -> np.ndarray:
            rng = np.random.default_rng([seed, int(np.float64(time).view(np.uint64))])
            return rng.standard_normal((n_members, len(self.real_shares)))

        return np.stack([on_date(time) for time in times], axis=1)


def _on_dates(dates: np.ndarray, times: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return the errors on those dates as normal scores, which no flood can dominate, with NaN where there is none."""
    scores, seen = np.full(len(dates), np.nan), ~np.isnan(errors)
    _, places, own = np.intersect1d(dates, times[seen], assume_unique=True, return_indices=True)
    _, ranks, counts = np.unique(errors[seen][own].round(8), return_inverse=True, return_counts=True)
    if len(counts) > 1:
        normal = ndtri((np.cumsum(counts) - counts / 2)[ranks] / len(own))
        scores[places] = (normal - normal.mean()) / normal.std()
    return scores


def _count_factors(variances: np.ndarray, table: np.ndarray) -> tuple[int, float]:
    """Count the components that stand above those of noise, and return the mean variance that is left to noise.

    The largest variance of independent errors is about (1 + √(series / dates))² times their mean, by the
    Marchenko-Pastur law. Gaps in the table raise it to the sum of the roots of the fullest row and column, squared.
    """
    (n_dates, n_series), present = table.shape, table != 0
    edge = (np.sqrt(present.sum(axis=0).max()) + np.sqrt(present.sum(axis=1).max()) + 0.5) ** 2 / present.sum()
    count = 0
    for count in range(min(MOST_FACTORS, len(variances) - 1) + 1):
        left = variances[count:].sum()
        noise = left / (n_series - count)
        if variances[count] <= max(edge * noise * n_series * n_dates / (n_dates - count), 1e-9):
            break
    return count, noise


def whitened(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take out of each target's errors (steps, targets) what the earlier targets' explain. Return their mixing too."""
    complete, mixing = np.flatnonzero(~np.isnan(errors).any(axis=1)), np.eye(errors.shape[1])
    if len(mixing) == 1 or len(complete) < 8:
        return errors, mixing
    steps, independent = np.arange(len(errors)), np.full(errors.shape, np.nan)
    scores = np.nan_to_num([_on_dates(complete, steps, own) for own in errors.T])
    correlations = (1 - 1e-3) * scores @ scores.T / len(complete)
    mixing = np.linalg.cholesky(correlations + np.diag(1 - correlations.diagonal()))
    independent[complete] = np.linalg.solve(mixing, scores).T
    return independent, mixing


def couple(
    groups: list[np.ndarray], common: np.ndarray, shares: np.ndarray, mixing: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Rearrange the members (targets, members, leads) within each group, so that they share in `common` surprises.

    The members' normal scores are split into independent surprises, one for each lead and target. Of each target's,
    `shares` are replaced by `common`, (all members, leads, targets). `mixing` then links targets that were drawn
    apart, and the scores are put together again. So each lead keeps exactly its values, and paths their persistence.
    """
    if groups[0].shape[1] < 3:
        return groups
    tables, scores = [], []
    for members in groups:
        table = members.transpose(1, 2, 0).reshape(members.shape[1], -1)
        shuffled = rng.permutation(len(table))  # so that ties fall at random
        order = shuffled[np.argsort(table[shuffled], axis=0, kind="stable")]
        normal = ndtri((np.arange(len(table)) + 0.5) / len(table))
        tables.append(np.take_along_axis(table, order, axis=0))
        scores.append(np.empty(table.shape))
        np.put_along_axis(scores[-1], order, (normal / normal.std())[:, None], axis=0)
    basis, root = np.linalg.qr(np.vstack(scores) / np.sqrt(len(common)))
    signs, surprises = np.where(root.diagonal() < 0, -1, 1), np.zeros((len(common), common[0].size))
    surprises[:, : len(root)] = basis * signs * np.sqrt(len(common))
    surprises = (np.sqrt(1 - shares) * surprises.reshape(common.shape) + common) @ mixing.T
    blended = surprises.reshape(len(common), -1)[:, : len(root)] @ (signs[:, None] * root)
    coupled = []
    for table, own in zip(tables, np.split(blended, np.cumsum(list(map(len, tables)))[:-1])):
        np.put_along_axis(table, np.argsort(own, axis=0), table.copy(), axis=0)
        coupled.append(table.reshape(len(table), *common.shape[1:]).transpose(2, 0, 1))
    return coupled
