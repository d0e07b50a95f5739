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
        """Return the correlation of errors (..., steps) with each factor, or zeros if they share too few dates.

        The errors of several series must have the same gaps.
        """
        own = _on_dates(self.dates, times, errors)
        seen = ~np.isnan(np.atleast_2d(own)).all(axis=0)
        if seen.sum() < self.FEWEST_DATES:
            return np.zeros((*errors.shape[:-1], len(self.real_shares)))
        # Each date that the series lacks adds a little doubt, which keeps a short overlap from explaining everything.
        scores, doubt = self.scores[seen], len(self.real_shares) * (1 - seen.mean())
        weights = np.linalg.solve(scores.T @ scores + doubt * np.eye(scores.shape[1]), scores.T)
        slopes = (weights @ np.nan_to_num(own.compress(seen, axis=-1))[..., None])[..., 0]
        loadings = slopes * np.sqrt(self.real_shares * np.mean(scores**2, axis=0))
        return loadings / np.sqrt(np.maximum(1, (loadings**2).sum(axis=-1, keepdims=True) / self.MOST_COMMON))

    def draw(self, times: np.ndarray, n_members: int, seed: int) -> np.ndarray:
        """Return the factors' future (members, leads, factors), which on one date is the same for every series."""

        def on_date(time: float) -> np.ndarray:
            rng = np.random.default_rng([seed, int(np.float64(time).view(np.uint64))])
            return rng.standard_normal((n_members, len(self.real_shares)))

        return np.stack([on_date(time) for time in times], axis=1)


def _on_dates(dates: np.ndarray, times: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return errors (..., steps), with the same gaps on those dates as normal scores, which no flood can dominate.

    They are NaN where there is no error, and throughout if the errors are all equal.
    """
    scores, seen = (
        np.full((*errors.shape[:-1], len(dates)), np.nan),
        np.flatnonzero(~np.isnan(np.atleast_2d(errors)[0])),
    )
    _, places, own = np.intersect1d(dates, times[seen], assume_unique=True, return_indices=True)
    if len(own):
        normal = ndtri(_mid_ranks(errors.take(seen[own], axis=-1).round(8)) / len(own))
        spread = normal.std(axis=-1, keepdims=True)
        scores[..., places] = (normal - normal.mean(axis=-1, keepdims=True)) / np.where(spread > 0, spread, np.nan)
    return scores


def _mid_ranks(values: np.ndarray) -> np.ndarray:
    """Count, along the last axis, the values that are below each, and half of those that equal it."""
    ranks = np.empty(values.shape)
    for own, ordered, found in zip(*map(np.atleast_2d, (values, np.sort(values), ranks))):
        found[:] = ordered.searchsorted(own) + ordered.searchsorted(own, side="right")
    return ranks / 2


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
    mixing = np.eye(errors.shape[1])
    if len(mixing) == 1 or len(complete := np.flatnonzero(~np.isnan(errors).any(axis=1))) < 8:
        return errors, mixing
    steps, independent = np.arange(len(errors)), np.full(errors.shape, np.nan)
    scores = np.nan_to_num([_on_dates(complete, steps, own) for own in errors.T])
    correlations = (1 - 1e-3) * scores @ scores.T / len(complete)
    mixing = np.linalg.cholesky(correlations + np.diag(1 - correlations.diagonal()))
    independent[complete] = np.linalg.solve(mixing, scores).T
    return independent, mixing


def couple(
    groups: list[np.ndarray],
    common: np.ndarray,
    shares: np.ndarray,
    mixing: np.ndarray,
    rngs: list[np.random.Generator],
) -> list[np.ndarray]:
    """Rearrange the members (series, targets, members, leads) in each group, so that they share in `common` surprises.

    The members' normal scores are split into independent surprises, one for each lead and target. Of each target's,
    `shares` are replaced by `common`, (series, all members, leads, targets). `mixing` then links targets that were
    drawn apart, and the scores are put together again. So each lead keeps exactly its values, and paths their
    persistence. Each series has its own shares, mixing and generator, and none has a bearing on another.
    """
    if groups[0].shape[2] < 3:
        return groups
    n_series, n_members, n_leads, n_targets = common.shape
    tables, scores = zip(*(_sorted_and_scored(members, rngs) for members in groups))
    basis, root = np.linalg.qr(np.concatenate(scores, axis=2).swapaxes(1, 2) / np.sqrt(n_members))
    signs, rank = np.where(root.diagonal(axis1=1, axis2=2) < 0, -1, 1), root.shape[1]
    surprises = np.zeros((n_series, n_members, n_leads * n_targets))
    surprises[..., :rank] = basis * (signs[:, None] * np.sqrt(n_members))
    surprises = np.sqrt(1 - shares)[:, None, None] * surprises.reshape(common.shape) + common
    surprises = surprises.reshape(n_series, -1, n_targets) @ mixing.swapaxes(1, 2)
    blended = surprises.reshape(n_series, n_members, -1)[..., :rank] @ (signs[..., None] * root)
    coupled, stops = [], np.cumsum([table.shape[2] for table in tables])
    for table, own in zip(tables, np.split(blended.swapaxes(1, 2), stops[:-1], axis=2)):
        placed = _placed(table, np.argsort(own))
        coupled.append(placed.reshape(n_series, n_leads, n_targets, -1).transpose(0, 2, 3, 1))
    return coupled


def _sorted_and_scored(members: np.ndarray, rngs: list[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
    """Return the members' values in order, and the members' normal scores, each (series, leads * targets, members)."""
    n_series, _, n_members, _ = members.shape
    table = np.ascontiguousarray(members.transpose(0, 3, 1, 2)).reshape(n_series, -1, n_members)
    ordered, order = np.sort(table), np.argsort(table)
    has_ties = (ordered[..., 1:] == ordered[..., :-1]).any(axis=(1, 2))
    for series, rng in enumerate(rngs):
        shuffled = rng.permutation(n_members)  # so that ties fall at random
        if has_ties[series]:
            order[series] = shuffled[np.argsort(table[series][:, shuffled], kind="stable")]
    normal = ndtri((np.arange(n_members) + 0.5) / n_members)
    return ordered, _placed(normal / normal.std(), order)


def _placed(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return an array that has the `values` at the places `order`, along the last axis."""
    placed = np.empty(order.shape)
    np.put_along_axis(placed, order, values, axis=-1)
    return placed
