"""The regressions of one target: one for each band of leads, with the bands doubling in width."""

from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ...kernels.blocks import spread_evenly
from ...kernels.gaussian.error_rows import SCORES, count_independent, error_quantiles
from ...kernels.gaussian.regression import GOLDEN, Fit, Regression, Rows
from .predictors import Predictors

FEWEST_ROWS, MOST_ROWS = 10, 15_000
ROWS_PER_CENTRE, MOST_CENTRES = 4, 700
TRIAL_CENTRES = 200
GROWTH = 2.0
FIRST_PASSES, PASSES = 2, 1
HALF_LIFE = 0.4  # of the weights of a drifting record, as a share of its rows
GAP_WEIGHT = 0.2  # of a row for which a covariate had to be filled in
FLATTERY = 4.0  # held-out errors still shaped the shrinkage and the metric, at about the cost of this many parameters
FEWEST_ERROR_ROWS, MOST_ERROR_ROWS, MOST_ERRORS = 50, 400, 20_000


@dataclass(frozen=True, eq=False)
class Band(Versioned):
    """The regression for the leads from `start` up to `stop`, counted from 0."""

    start: int
    stop: int
    regression: Regression
    quantiles: np.ndarray  # of its errors over their spreads
    error: float  # the mean size of its errors
    metric: np.ndarray  # for the next band to start from


def training_rows(predictors: Predictors, start: int, stop: int, most: int) -> tuple[Rows, np.ndarray] | None:
    """Return a row for each of the latest steps, at one of the leads in turn, and each predictor's covariate.

    Returns None if the record is too short for these leads.
    """
    values = predictors.values
    observed = np.flatnonzero(~np.isnan(values))
    steps = observed[-most:]
    origins = steps - start - (steps * GOLDEN % 1 * (stop - start)).astype(int)
    # The first few origins have too little behind them to be like the others.
    usable = origins > observed[int(min(len(observed) / 10, max([30, *predictors.clock.periods])))]
    usable[usable] = ~np.isnan(values[origins[usable] - 1])
    steps, origins = steps[usable], origins[usable]
    if len(steps) < FEWEST_ROWS or start > np.ptp(observed) / 3:
        return None
    X, groups, owners = predictors.rows(origins, steps)
    drifts = predictors.design.drifts
    weights = 0.5 ** (np.linspace(1, 0, len(steps)) / HALF_LIFE) if drifts else np.ones(len(steps))
    weights[predictors.incomplete[origins - 1]] *= GAP_WEIGHT
    return Rows(X, values[steps], weights / weights.mean(), groups, (start + 1 + stop) / 2, drifts), owners


def trial_fit(rows: Rows, metric: np.ndarray | None = None) -> Fit:
    """Return a quick fit with few centres, which is enough to learn a metric or to compare designs."""
    return Fit(rows, min(len(rows.y) // (2 * ROWS_PER_CENTRE), TRIAL_CENTRES), metric)


def extend_bands(bands: list[Band], predictors: Predictors, horizon: int) -> list[Band]:
    """Add bands up to the horizon, or as far as the record has rows for."""
    bands = list(bands)
    while (start := bands[-1].stop if bands else 0) < horizon:
        stop = max(round(GROWTH * start), start + 1)
        stop = horizon if horizon < min(1.25 * stop, predictors.design.length / 2) else min(stop, horizon)
        if (found := training_rows(predictors, start, stop, MOST_ROWS)) is None:
            break
        rows, metric = found[0], bands[-1].metric if bands else None
        for _ in range(PASSES if bands else FIRST_PASSES):
            metric = trial_fit(rows, metric).next_metric()
        fit = Fit(rows, min(len(rows.y) // ROWS_PER_CENTRE, MOST_CENTRES), metric)
        regression, errors = fit.with_spread()
        widening = np.sqrt(1 + FLATTERY / count_independent(errors, stop))
        quantiles = error_quantiles(errors, rows.weights, widening)
        bands.append(Band(start, stop, regression, quantiles, float(np.abs(fit.errors).mean()), fit.next_metric()))
    return bands


class Outlook:
    """The distribution that some bands give to each of `steps`, from `origins` of the same shape."""

    def __init__(self, bands: list[Band], predictors: Predictors, origins: np.ndarray, steps: np.ndarray) -> None:
        self.bands, leads = bands, steps - origins
        self.serving = np.searchsorted([band.start for band in bands], leads, side="right") - 1
        self.centres, self.spreads = np.empty((2, *steps.shape))
        for index in np.unique(self.serving):
            own = self.serving == index
            X = predictors.rows(origins[own], steps[own])[0]
            self.centres[own], self.spreads[own] = bands[index].regression.predict(X)
        # Beyond the last band, errors go on growing as they did up to it, but no faster than a random walk's.
        first, last = bands[0], bands[-1]
        power = np.log((last.error + 1e-9) / (first.error + 1e-9)) / np.log(max(last.stop, 2))
        self.spreads *= np.maximum((leads + 1) / last.stop, 1) ** np.clip(power, 0, 0.5)

    def at(self, scores: np.ndarray) -> np.ndarray:
        """Return the values at normal `scores`, which have an axis of members after those of the steps."""
        errors = np.empty(scores.shape)
        for index in np.unique(self.serving):
            own = self.serving == index
            errors[own] = np.interp(scores[own], SCORES, self.bands[index].quantiles)
        return self.centres[..., None] + self.spreads[..., None] * errors


def error_rows(bands: list[Band], predictors: Predictors, horizon: int) -> np.ndarray:
    """Return errors over their spreads, (origins, leads), from training origins that are the same for every target."""
    length = len(predictors.values)
    horizon = min(horizon, length // 2)
    first = max(length // 10, length - horizon - MOST_ROWS)
    count = int(np.clip(MOST_ERRORS // horizon, FEWEST_ERROR_ROWS, MOST_ERROR_ROWS))
    starts = first + spread_evenly(length - horizon - first + 1, count)[:, None]
    origins, steps = np.broadcast_arrays(starts, starts + np.arange(horizon))
    usable = ~np.isnan(predictors.values[steps] + predictors.values[origins - 1])
    outlook, errors = Outlook(bands, predictors, origins[usable], steps[usable]), np.full(steps.shape, np.nan)
    errors[usable] = (predictors.values[steps[usable]] - outlook.centres) / outlook.spreads
    return errors
