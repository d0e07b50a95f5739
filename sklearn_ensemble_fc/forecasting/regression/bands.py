"""The regressions of one target: one for each band of leads."""

from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ...kernels.gaussian.error_rows import error_quantiles
from ...kernels.gaussian.regression import GOLDEN, Fit, Regression, Rows
from .predictors import Predictors

FEWEST_ROWS = 10
MOST_ROWS = 12_000
MOST_CENTRES = 700
ROWS_PER_CENTRE = 4
PILOT_CENTRES = 200
PILOT_ROWS = 6000
GROWTH = 2.0
FIRST_PASSES, PASSES = 2, 1
HALF_LIFE = np.inf
ERROR_HALF_LIFE = np.inf
OVERLAP = 0.5
GAP_WEIGHT = 0.2


@dataclass(frozen=True, eq=False)
class Band(Versioned):
    """The regression for `leads`, counted from 0, with the quantiles of its errors over their spreads."""

    start: int
    stop: int
    regression: Regression
    quantiles: np.ndarray
    metric: np.ndarray


def training_rows(
    predictors: Predictors, start: int, stop: int, most: int | None = None
) -> tuple[Rows, np.ndarray] | None:
    """Return a row for each of the latest steps, seen from one of the leads in turn. None if there are too few."""
    values = predictors.values
    observed = np.flatnonzero(~np.isnan(values))
    steps = observed[-(most or MOST_ROWS) :]
    origins = steps - start - (steps * GOLDEN % 1 * (stop - start)).astype(int)
    # The first few origins have too little behind them to be like the others.
    settling = min(len(observed) // 10, max([30, *(season.n_slots for season in predictors.clock.short)]))
    usable = origins > observed[settling]
    usable[usable] = ~np.isnan(values[origins[usable] - 1])
    steps, origins = steps[usable], origins[usable]
    if len(steps) < max(FEWEST_ROWS, min(len(observed), most or MOST_ROWS) / 4):
        return None
    X, groups = predictors.rows(origins, steps)
    weights = 0.5 ** (np.linspace(1, 0, len(steps)) / HALF_LIFE)
    weights[predictors.touched[origins - 1].any(axis=1)] *= GAP_WEIGHT
    return Rows(X, values[steps], weights / weights.mean(), groups, 1 + OVERLAP * (start + stop - 1) / 2), steps


def pilot_fit(rows: Rows, metric: np.ndarray | None = None) -> Fit:
    return Fit(rows, min(len(rows.y) // ROWS_PER_CENTRE // 2, PILOT_CENTRES), metric)


def extend_bands(bands: list[Band], predictors: Predictors, horizon: int) -> list[Band]:
    """Add bands, each twice as far out as the last, up to the horizon or as far as the record has rows for."""
    bands = list(bands)
    while (start := bands[-1].stop if bands else 0) < horizon:
        stop = min(max(round(GROWTH * start), start + 1), horizon)
        stop = horizon if horizon - stop < stop / 4 else stop
        found = training_rows(predictors, start, stop)
        if found is None:
            break
        rows, _ = found
        metric = bands[-1].metric if bands else None
        for _ in range(PASSES if bands else FIRST_PASSES):
            metric = pilot_fit(rows, metric).next_metric()
        fit = Fit(rows, min(len(rows.y) // ROWS_PER_CENTRE, MOST_CENTRES), metric)
        regression, errors = fit.with_spread()
        weights = rows.weights * 0.5 ** (np.linspace(1, 0, len(errors)) / ERROR_HALF_LIFE)
        bands.append(Band(start, stop, regression, error_quantiles(errors, weights), fit.next_metric()))
    return bands


def predict(
    bands: list[Band], predictors: Predictors, origins: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the centre, the spread and the band of each of `steps`, seen from `origins` of the same shape."""
    leads, reach = steps - origins, bands[-1].stop
    which = np.searchsorted([band.start for band in bands], leads, side="right") - 1
    centres, spreads = np.empty((2, *steps.shape))
    for index in np.unique(which):
        own = which == index
        centres[own], spreads[own] = bands[index].regression.predict(predictors.rows(origins[own], steps[own])[0])
    return centres, spreads * np.maximum((leads + 1) / reach, 1) ** 0.25, which
