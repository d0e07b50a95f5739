"""The regressions of one target: one for each band of leads, with the bands growing in width."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._saving import Versioned
from ....kernels.blocks import spread_evenly
from ....kernels.gaussian.error_rows import SCORES, count_independent, error_quantiles
from ....kernels.gaussian.regression import GOLDEN, Fit, KernelRegression, Rows
from .predictors import Predictors

FEWEST_ROWS, MOST_ROWS = 10, 15_000
FEWEST_CENTRES, MOST_CENTRES, TRIAL_CENTRES = 120, 700, 200
CENTRES_PER_PREDICTOR = 12
GROWTH = 1.6  # each band ends this many times further out than it starts: 1, 2, 3, 5, 8, 13, ...
OUTLIER = 1.5  # a row whose error is beyond this many mean errors, given its spread, weighs less (Huber's rule)
FINAL_PENALTY = 0.5  # of the kernel's in a trial. With ample rows, a second search would only cost time.
HALF_LIFE = 0.4  # of the weights of a drifting record, as a share of its rows
GAP_WEIGHT = 0.2  # of a row for which a covariate had to be filled in
FLATTERY = 4.0  # held-out errors still shaped the shrinkage and the metric, at about the cost of this many parameters
FEWEST_ERROR_ROWS, MOST_ERROR_ROWS, MOST_ERRORS = 120, 400, 10_000


@dataclass(frozen=True, eq=False)
class Band(Versioned):
    """The regression for the leads from `start` up to `stop`, counted from 0."""

    start: int
    stop: int
    regression: KernelRegression
    quantiles: np.ndarray  # of its errors over their spreads
    error: float  # the mean size of its errors
    change: float  # how far the target moves over these leads, on average
    metric: np.ndarray  # for the next band to start from


class Sample(NamedTuple):
    """The training rows for some leads."""

    rows: Rows
    owners: np.ndarray  # each predictor's covariate, or -1
    most_centres: int = MOST_CENTRES

    @property
    def n_centres(self) -> int:
        """More centres are never much worse, only slower. A series alone has less for them to find."""
        n_rows, n_predictors = self.rows.X.shape
        useful = min(n_rows // (2 if self.owners.max() >= 0 else 6), CENTRES_PER_PREDICTOR * n_predictors)
        return int(np.clip(useful, FEWEST_CENTRES, self.most_centres))

    def trial(self, metric: np.ndarray | None = None) -> Fit:
        """Return a quick fit with fewer centres, which is enough to learn a metric or to compare designs."""
        return Fit(self.rows, min(self.n_centres // 2, TRIAL_CENTRES), metric)


def take_sample(predictors: Predictors, start: int, stop: int, most: int) -> Sample | None:
    """Return a row for each of `most` steps, at one of the leads in turn; None if the record is too short."""
    values = predictors.values
    observed = np.flatnonzero(~np.isnan(values))
    steps = observed[-1 - _ages(len(observed), most, predictors.design.REACH)]
    origins = steps - start - (steps * GOLDEN % 1 * (stop - start)).astype(int)
    # Early origins have too little behind them to be like the others: a few dozen steps, or two cycles, are left out.
    cycle = min(predictors.terms.periods, default=0)
    usable = origins > observed[int(max(min(30, len(observed) / 10), min(2 * cycle, len(observed) / 4)))]
    usable[usable] = ~np.isnan(values[origins[usable] - 1])
    steps, origins = steps[usable], origins[usable]
    if len(steps) < FEWEST_ROWS or start > np.ptp(observed) / 4:
        return None
    X, groups, owners = predictors.rows(origins, steps)
    drifts = predictors.design.drifts
    weights = 0.5 ** (np.linspace(1, 0, len(steps)) / HALF_LIFE) if drifts else np.ones(len(steps))
    weights[predictors.incomplete[origins - 1]] *= GAP_WEIGHT
    overlap, is_ample = (start + 1 + stop) / 2, len(steps) >= predictors.design.AMPLE_ROWS
    return Sample(Rows(X, values[steps], weights / weights.mean(), groups, overlap, drifts, is_ample), owners)


def _ages(count: int, most: int, reach: int) -> np.ndarray:
    """Choose at most `most` of `count` steps, oldest first: all the latest, and ever fewer of the earlier ones.

    Neighbouring steps say much the same, while an earlier year holds conditions that the latest have not shown.
    """
    places = np.arange(min(count, most))[::-1]
    return places + (np.clip(count - most, 0, (reach - 1) * most) * (places / most) ** 4).astype(int)


def extend_bands(bands: list[Band], predictors: Predictors, horizon: int, most_rows: int) -> list[Band]:
    """Add bands up to the horizon, or as far as the record has rows for. Fewer rows get fewer centres too."""
    bands = list(bands)
    while (start := bands[-1].stop if bands else 0) < horizon:
        stop = max(round(GROWTH * start), start + 1)
        stop = horizon if horizon < min(1.25 * stop, predictors.design.length / 2) else min(stop, horizon)
        if (sample := take_sample(predictors, start, stop, most_rows)) is None:
            break
        sample = sample._replace(most_centres=max(int((most_rows / MOST_ROWS) ** 0.5 * MOST_CENTRES), FEWEST_CENTRES))
        bands.append(_fit_band(start, stop, sample, bands[-1] if bands else None))
    return bands


def _fit_band(start: int, stop: int, sample: Sample, before: Band | None) -> Band:
    """Let a trial improve the metric and find the outliers, then fit in full."""
    rows, trial = sample.rows, sample.trial(before.metric if before else sample.trial().next_metric())
    sizes = np.abs(trial.with_spread()[1])
    weights = rows.weights / np.maximum(1, sizes / (OUTLIER * sizes.mean() + 1e-9))
    rows = rows._replace(weights=weights / weights.mean())
    penalty = FINAL_PENALTY * trial.penalty if rows.is_ample else None
    fit = Fit(rows, sample.n_centres, trial.next_metric(), penalty)
    regression, errors = fit.with_spread()
    measured = float(np.abs(fit.errors).mean()) + 1e-12
    # Errors do not shrink with the lead. If they seem to, it is because far leads have few independent rows.
    error = max(measured * np.sqrt(1 + FLATTERY / count_independent(errors, stop)), before.error if before else 0)
    quantiles = error_quantiles(errors, sample.rows.weights, error / measured)
    return Band(start, stop, regression, quantiles, error, float(np.abs(rows.changes).mean()), fit.next_metric())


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
        # Beyond the last band, errors grow as the changes did up to it, but no faster than a random walk's.
        first, last = bands[0], bands[-1]
        power = np.log((last.change + 1e-9) / (first.change + 1e-9)) / np.log(max(last.stop, 2))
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
