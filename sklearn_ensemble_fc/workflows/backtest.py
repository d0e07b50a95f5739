"""Replaying forecasts from past origins."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from .._parallel import run_tasks
from .._validation import Seed, check_count, check_ensemble_size, draw_seed, is_count, make_rng
from ..exceptions import GapError, SkippedWarning
from ..forecasting.base import Forecaster, check_forecaster
from ..kernels.blocks import spread_evenly
from ..kernels.scores import crps_values
from ..kernels.seasonal.cycles import phases
from ..results.backtest import Backtest
from ..series.calendars import show
from ..series.reading import read_series, read_times
from ..series.record import Record

BASELINE_MEMBERS = 1000


def backtest(
    forecaster: Forecaster,
    series: Any,
    horizon: int,
    *,
    origins: Any = 20,
    refit: bool = False,
    n_members: int = 500,
    n_jobs: int | None = None,
    progress: bool = False,
    random_state: Seed = None,
) -> Backtest:
    """Forecast from a number of past origins, each time knowing only the values before it, and verify.

    Parameters
    ----------
    forecaster : SeriesForecaster or AutoForecaster
        It is cloned, so an earlier fit plays no part.
    series : 1-D array-like or pandas Series
    horizon : int
    origins : int, sequence of positions or dates, or splitter, default=20
        An origin is the first step forecast. A count is spread over the later half of the series. A splitter such
        as `TimeSeriesSplit` gives the first test position of each split, and the values to fit to.
    refit : bool, default=False
        Fit again at every origin. Otherwise fit once, before the first.
    n_members : int, default=500
    n_jobs : int or None, default=None
    progress : bool, default=False
        Show a tqdm bar.
    random_state : int, Generator, RandomState or None, default=None
        None uses the forecaster's own.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, SeriesForecaster, datasets
    >>> model = SeriesForecaster(GaussianConditionalPredictor(), window=9, random_state=0)
    >>> result = backtest(model, datasets.load_sunspots(), horizon=5)
    >>> result.members.shape, result.skill("climatology") > 0.3
    ((20, 500, 5), True)
    """
    check_forecaster(forecaster)
    record = read_series(series)
    starts, training = _read_origins(origins, record, check_count(horizon, "horizon"))
    check_ensemble_size(len(starts), check_count(n_members, "n_members"), horizon)
    seed = draw_seed(make_rng(random_state, *forecaster._seeds()))
    model = clone(forecaster).set_params(random_state=seed)
    if not refit:
        model.fit(record.part(*training[0]))
    tasks = [
        (model, record, start, span if refit else None, horizon, n_members, seed)
        for start, span in zip(starts, training)
    ]
    results = run_tasks(_replay, tasks, n_jobs, progress, "origin")
    failed = [result for result in results if isinstance(result, GapError)]
    if len(failed) == len(results):
        raise failed[0]
    if failed:
        message = f"{len(failed)} of {len(results)} origins were left out. The first: {failed[0]}"
        warnings.warn(message, SkippedWarning, stacklevel=2)
    positions, members, observed, climatology, persistence = map(
        np.array, zip(*(result for result in results if not isinstance(result, GapError)))
    )
    baselines = {"climatology": climatology, "persistence": persistence}
    return Backtest(positions, record.calendar.labels(positions), members, observed, baselines)


def _replay(
    model: Forecaster,
    record: Record,
    origin: int,
    span: tuple[int, int] | None,
    horizon: int,
    n_members: int,
    seed: int,
) -> Any:
    """Forecast from one origin. Return the origin, members, outcomes and the baselines' CRPS, or the gap's error."""
    if span is not None:
        model = clone(model).fit(record.part(*span))
    try:
        forecast = model.forecast(horizon, record.part(0, origin), n_members, np.random.default_rng([seed, origin]))
    except GapError as error:
        return error
    observed = np.append(record.values[origin : origin + horizon], np.full(horizon, np.nan))[:horizon]
    return origin, forecast.members, observed, *_baselines(record.values[:origin], observed, model.period_)


def _baselines(past: np.ndarray, observed: np.ndarray, period: float | None) -> np.ndarray:
    """Return the CRPS by lead of climatology and of persistence, both as ensembles made from the past."""
    known = ~np.isnan(past)
    seasons = phases(np.arange(len(past) + len(observed)), period or 1)
    scores = np.empty((2, len(observed)))
    for lead, outcome in enumerate(observed):
        in_season = known & (seasons[: len(past)] == seasons[len(past) + lead])
        lag = max(1, min(len(past) - np.flatnonzero(known)[-1] + lead, len(past) // 2))
        changes = past[lag:] - past[:-lag]
        changes = changes[~np.isnan(changes)]
        moved = past[known][-1] + np.concatenate([changes, -changes, [0]])
        for row, members in enumerate((past[in_season if in_season.any() else known], moved)):
            members = np.sort(members)[spread_evenly(len(members), BASELINE_MEMBERS)]
            scores[row, lead] = crps_values(np.array([outcome]), members[None])[0]
    return scores


def _read_origins(origins: Any, record: Record, horizon: int) -> tuple[list[int], list[tuple[int, int]]]:
    """Return the origins in order, and the start and stop of each one's training values."""
    if hasattr(origins, "split") and not isinstance(origins, str):
        splits = sorted(origins.split(record.values), key=lambda split: split[1].min())
        if any(not len(train) or train.max() >= test.min() for train, test in splits):
            raise ValueError(f"{origins!r} trains on values after those it tests. Use TimeSeriesSplit.")
        return [int(test.min()) for _, test in splits], [
            (int(train.min()), int(train.max()) + 1) for train, _ in splits
        ]
    if is_count(origins):
        first, last = (len(record) + 1) // 2, len(record) - horizon
        if last < 2:
            raise ValueError(f"The series has {len(record)} values; a horizon of {horizon} needs over {horizon + 1}.")
        positions = np.linspace(last, max(2, min(first, last - origins + 1)), origins).round().astype(int)
    else:
        positions = _positions(origins, record)
    starts = np.unique(positions).tolist()
    return starts, [(0, start) for start in starts]


def _positions(origins: Any, record: Record) -> np.ndarray:
    if np.ndim(origins) != 1 or not len(origins):
        raise ValueError(
            f"origins must be a count from 1, a list of positions or dates, or a splitter; got {origins!r}."
        )
    given = np.asarray(origins)
    # Integers are positions, unless they lie beyond the series and its index is of years.
    if given.dtype.kind in "iu" and (given.min() < len(record) or record.calendar.kind != "number"):
        labels, positions, valid = given, given, np.ones(len(given), dtype=bool)
    else:
        labels = read_times(origins, record.calendar) if given.dtype.kind not in "iu" else given
        positions, valid = record.calendar.locate(labels)
    wrong = ~valid | (positions < 1) | (positions >= len(record))
    if wrong.any():
        first, last = record.calendar.describe(1), record.calendar.describe(len(record) - 1)
        raise ValueError(
            f"The origin {show(labels[wrong.argmax()])} is not a step of the series from {first} to {last}."
        )
    return positions
