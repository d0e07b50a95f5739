"""Choosing the window and the rank of an SSA forecast, by forecasting the end of the series from its beginning."""

import itertools

import numpy as np

from ..blocks import spread_evenly
from .ensemble import SignalAndNoise
from .low_rank import leading_vectors

Setting = tuple[int, int]  # a window and a rank

RANKS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16)
WINDOW_SHARES = (0.3, 0.15, 0.075)
LONGEST_WINDOW = 750  # two years of days
CUTS = (0.6, 0.8, 1.0)  # a model is fitted up to each of these shares of the series, and tried up to the next
N_ORIGINS = 20
RANK_PENALTY = 0.015  # of the loss, for each component: among so many settings, some win by luck
DOUBT = 0.06  # a setting whose loss is higher by this share gets 1/e of the weight; one winner alone is overconfident


def list_settings(length: int, window: int | None, rank: int | None) -> list[Setting]:
    """Return those to try. A window holds at least twice its rank, or the recurrence is ill-posed."""
    span = min(length, LONGEST_WINDOW / WINDOW_SHARES[0])
    windows = [window] if window else sorted({max(3, 2 * (rank or 0), int(share * span)) for share in WINDOW_SHARES})
    ranks = RANKS if rank is None else [rank]
    return [
        (own, count) for own in windows for count in ranks if rank is not None or 2 * count <= min(own, length - own)
    ]


def validation_losses(
    series: np.ndarray, gaps: np.ndarray, settings: list[Setting], method: str, horizon: int, memory: int
) -> np.ndarray:
    """Return each setting's mean absolute error. Only the folds that are long enough for all of them count."""
    needed = max(window + 2 * rank + 3 for window, rank in settings)
    cuts = np.unique(np.maximum(np.multiply(CUTS, len(series)).astype(int), min(needed, len(series))))
    totals, count = np.zeros(len(settings)), 0
    for start, stop in itertools.pairwise(cuts):
        origins = start + spread_evenly(stop - start, N_ORIGINS)
        steps = origins[:, None] + np.arange(horizon)
        scored = ~np.append(gaps, np.ones(horizon, dtype=bool))[steps]
        most = dict(sorted(settings))  # each window's largest rank
        bases = {
            window: leading_vectors(series[None, None, :start], window, rank, memory, centred=True)[0]
            for window, rank in most.items()
        }
        for index, (window, rank) in enumerate(settings):
            model = SignalAndNoise.fit(series[:start], gaps[:start], bases[window][:rank], method, None)
            paths = model.expected(series[origins[:, None] + np.arange(-model.memory, 0)], horizon)
            totals[index] += np.abs(paths[scored] - series[steps[scored]]).sum()
        count += scored.sum()
    return totals / count if count else np.full(len(settings), np.nan)


def share_out(ranks: np.ndarray, losses: np.ndarray, deviation: float, count: int) -> tuple[int, np.ndarray]:
    """Return the best setting, and how many of `count` models each gets. Among exact ones, the simplest is best."""
    losses = np.fmax(losses, 1e-6 * deviation or 1) * (1 + RANK_PENALTY * ranks)
    order = np.argsort(losses, kind="stable")
    weights = np.exp((1 - losses[order] / losses.min()) / DOUBT).cumsum()
    places = np.searchsorted(weights / weights[-1], np.arange(count) / count)
    return int(order[0]), np.bincount(order[places], minlength=len(losses))
