"""Making the members of different series move together, as their errors do."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._saving import Versioned

MOST_DATES = 400
FEWEST_DATES = 8
MOST_FACTORS = 20
MOST_COMMON = 0.995  # of a series' error variance


@dataclass(frozen=True, eq=False)
class Dependence(Versioned):
    """The few common factors of the series' errors: their `scores` (dates, factors) on the `dates` that most share.

    Of each factor's variance, `real_shares` is more than independent errors would give it. No matrix of all pairs
    is ever formed, so each series can be coupled to the rest on its own, even one that was not in the fit.
    """

    dates: np.ndarray
    scores: np.ndarray
    real_shares: np.ndarray

    @classmethod
    def learn(cls, errors: list[tuple[np.ndarray, np.ndarray]]) -> "Dependence | None":
        """Learn from each series' dates and errors. Return None if they show nothing in common."""
        seen = [times[~np.isnan(values)] for times, values in errors]
        dates, counts = np.unique(np.concatenate(seen), return_counts=True)
        dates, counts = dates[counts > 1], counts[counts > 1]
        dates = np.sort(dates[np.argsort(counts, kind="stable")[-MOST_DATES:]])
        columns = [_on_dates(dates, *pair) for pair in errors]
        table = np.nan_to_num([column for column in columns if np.count_nonzero(~np.isnan(column)) >= FEWEST_DATES]).T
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
        if seen.sum() < FEWEST_DATES:
            return np.zeros(len(self.real_shares))
        # Each date that the series lacks adds a little doubt, which keeps a short overlap from explaining everything.
        scores, doubt = self.scores[seen], len(self.real_shares) * (1 - seen.mean())
        slopes = np.linalg.solve(scores.T @ scores + doubt * np.eye(scores.shape[1]), scores.T @ own[seen])
        loadings = slopes * np.sqrt(self.real_shares * np.mean(scores**2, axis=0))
        return loadings / np.sqrt(max(1, loadings @ loadings / MOST_COMMON))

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


def couple(members: np.ndarray, common: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Rearrange members (targets, members, leads) so that `share` of their surprises are `common` (members, leads).

    The members' normal scores are blended with the common surprises, after these are given the members' own
    correlation from lead to lead. So each lead keeps exactly its values, and paths keep their persistence.
    """
    n_targets, n_members, horizon = members.shape
    if n_members < 3 or share == 0:
        return members
    values = np.hstack(list(members))
    shuffled = rng.permutation(n_members)  # so that ties fall at random
    order = shuffled[np.argsort(values[shuffled], axis=0, kind="stable")]
    normal = ndtri((np.arange(n_members) + 0.5) / n_members)
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, (normal / normal.std())[:, None], axis=0)
    root = np.linalg.cholesky(scores.T @ scores / n_members + 1e-9 * np.eye(values.shape[1]))
    further = np.sqrt(share) * rng.standard_normal((n_members, (n_targets - 1) * horizon))
    blended = np.sqrt(1 - share) * scores + np.hstack([common, further]) @ root.T
    coupled = np.empty(values.shape)
    np.put_along_axis(coupled, np.argsort(blended, axis=0), np.take_along_axis(values, order, axis=0), axis=0)
    return coupled.reshape(n_members, n_targets, horizon).swapaxes(0, 1)
