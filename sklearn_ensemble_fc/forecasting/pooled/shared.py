"""The models that all the series of a pool share, which are fitted to the windows of them all."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._saving import Versioned
from ...estimators.analog import AnalogForecaster
from ...kernels.gaussian.panel import bend, unbend
from ...series.seasons import Season
from .traces import Trace, memory_for, modelled

FEWEST_ROWS = 30
MOST_ROWS = 20_000  # more gain nothing, and slow the search for analogs
FEWEST_VALUES = 5
COVARIATE_LAGS = 6
HARMONICS = 6
STRENGTH = 2.0  # of the logarithm that the regression takes
PENALTY = 0.3  # large, since the series' shocks come together and most rows repeat others
WAVE_SIZE = 2.0  # which lightens the penalty on the season that the series share
NARROWEST = 12  # of the windows, which otherwise span one cycle
SMALLEST_STEP = 0.01  # as a share of the range
SHAPE_WEIGHT = 1.5  # of a window's values in its match, beside its trend and roughness
ERROR_ANALOGS = 200
VALUE_ANALOGS = 300
FADING_MEMORIES = np.array([2, 6, 20])
WILDEST = 100  # outcomes are held within this many of their window's typical steps


class Windows(NamedTuple):
    """What was seen before some origins. The `values` of each row run from 0 to 1, or are NaN."""

    values: np.ndarray
    lows: np.ndarray
    extents: np.ndarray
    others: np.ndarray  # the phases of the seasons, and the latest values of the covariates
    known: np.ndarray  # over the horizon
    horizon: int

    @classmethod
    def cut(cls, trace: Trace, origins: np.ndarray, periods: list[float], horizon: int) -> "Windows":
        values = _before(trace.values, origins, memory_for(periods), np.nan)
        lows = np.fmin.reduce(values, axis=1, keepdims=True)
        extents = np.fmax.reduce(values, axis=1, keepdims=True) - lows
        waves = [Season(period).waves(trace.start + origins, min(HARMONICS, int(period / 2))) for period in periods]
        latest = _before(np.hstack([trace.past, trace.known]), origins, COVARIATE_LAGS, 0)
        others = np.hstack([*(WAVE_SIZE * own for own in waves), latest])
        known = _before(trace.known, origins + horizon, horizon, 0)
        return cls((values - lows) / np.where(extents > 0, extents, np.nan), lows, extents, others, known, horizon)

    @classmethod
    def joined(cls, parts: list["Windows"], order: Any = slice(None)) -> "Windows":
        *arrays, horizons = zip(*parts)
        return cls._make([*(np.concatenate(own)[order] for own in arrays), horizons[0]])


def _before(table: np.ndarray, stops: np.ndarray, width: int, padding: float) -> np.ndarray:
    """Return the `width` steps before each stop as one row, padded beyond both ends of the table."""
    padded = np.full((width + max(len(table), stops.max()), *table.shape[1:]), padding, dtype=float)
    padded[width : width + len(table)] = table
    rows = padded[stops[:, None] + np.arange(width)]
    return rows.swapaxes(1, -1).reshape(len(stops), width * table[0].size)


def usable_origins(trace: Trace, periods: list[float], horizon: int) -> np.ndarray:
    """Return the origins that follow an observed value and some variation, and have no gap over the horizon."""
    values, observed = trace.values, ~np.isnan(trace.values)
    wanted = max(FEWEST_VALUES, min(2 * _cycle(periods) + 1, observed.sum() - horizon - _cycle(periods)))
    origins = np.flatnonzero(observed & (observed.cumsum() >= wanted)) + 1
    if not len(origins):
        return origins
    windows = _before(values, origins, memory_for(periods), np.nan)
    varied = np.fmax.reduce(windows, axis=1) > np.fmin.reduce(windows, axis=1)
    return origins[varied & ~np.isnan(_before(values, origins + horizon, horizon, np.nan)).any(axis=1)]


def _cycle(periods: list[float]) -> int:
    return round(max(modelled(periods), default=1))


class Scaled(NamedTuple):
    """Windows in typical steps from their last cycle's mean: the regression's `rows`, and the `states` to match."""

    rows: np.ndarray
    states: np.ndarray
    levels: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, windows: Windows, cycle: int) -> "Scaled":
        bent, width = bend(windows.values, STRENGTH), width_for(cycle)
        latest = bent[:, -width - cycle :]
        steps = _mean(np.abs(np.hstack([_changes(latest, 1), _changes(latest, cycle)]))) + SMALLEST_STEP
        levels = _mean(bent[:, -cycle:])
        values = (bent - levels) / steps
        shapes, yearly = _filled(values[:, -width:], cycle), _changes(values, cycle)
        # The rest of the memory is summed up by its mean, its drift over the horizon, and its mean cycle.
        mean, drift = _mean(values), _mean(yearly) * windows.horizon / cycle
        cycles = values[:, values.shape[1] % cycle :].reshape(len(values), -1, cycle)
        rows = [shapes, np.ones(mean.shape), mean, drift, _mean(cycles)[:, 0], windows.others, windows.known]
        trends = np.arcsinh([mean, drift, _mean(yearly[:, -max(cycle, 2) :]), shapes[:, -1:]])
        changes = _changes(values, 1), _changes(values, 2 * cycle), yearly[:, -max(cycle, 4) :], _changes(shapes, 1)
        near, far, recent, last = (np.log(_mean(np.abs(own)) + 0.1) for own in changes)
        states = [*trends, 2 * (near - far), recent, last, SHAPE_WEIGHT / np.sqrt(width) * shapes]
        return cls(np.hstack(rows), np.hstack(states), levels, steps)

    def apply(self, outcomes: np.ndarray) -> np.ndarray:
        return ((bend(outcomes, STRENGTH) - self.levels) / self.steps).clip(-WILDEST, WILDEST)

    def undo(self, paths: np.ndarray) -> np.ndarray:
        return unbend(self.levels[:, None] + self.steps[:, None] * paths, STRENGTH)


def width_for(cycle: int) -> int:
    return max(NARROWEST, cycle + 1)


def _changes(values: np.ndarray, lag: int) -> np.ndarray:
    return values[:, lag:] - values[:, :-lag]


def _mean(values: np.ndarray) -> np.ndarray:
    """Average over axis 1, and keep it. Gaps are skipped, and nothing but gaps gives zero."""
    return np.nansum(values, axis=1, keepdims=True) / np.isfinite(values).sum(axis=1, keepdims=True).clip(1)


def _filled(values: np.ndarray, cycle: int) -> np.ndarray:
    """Fill each gap from a cycle later, or else from a step later."""
    values = values.copy()
    for column in np.flatnonzero(np.isnan(values).any(axis=0))[::-1]:
        gaps = np.isnan(values[:, column])
        values[gaps, column] = values[gaps, column + (cycle if column + cycle < values.shape[1] else 1)]
    return values


@dataclass(frozen=True, eq=False)
class Regression(Versioned):
    """A robust ridge regression of the next values on the scaled window.

    Its members add the errors that it made after the windows of any series that are nearest in shape, trend and
    roughness.
    """

    cycle: int
    coef: np.ndarray
    analogs: AnalogForecaster

    @classmethod
    def learn(cls, windows: Windows, outcomes: np.ndarray, periods: list[float]) -> "Regression":
        scaled = Scaled.of(windows, _cycle(periods))
        X, Y = scaled.rows, scaled.apply(outcomes)
        coef = _robust_ridge(X, Y)
        # A row's error is too small by the share that the fit took from that row.
        errors = (Y - X @ coef) / np.sqrt(max(1 - X.shape[1] / len(X), 0.25))
        return cls(_cycle(periods), coef, _analogs(scaled.states, errors, ERROR_ANALOGS))

    def draw(
        self, windows: Windows, aheads: list[np.ndarray], n_members: int, rngs: list[np.random.Generator]
    ) -> np.ndarray:
        """Return (rows, members, horizon). `aheads` holds each row's scenarios, (scenarios, horizon, known)."""
        scaled = Scaled.of(windows, self.cycle)
        paths = (scaled.rows @ self.coef)[:, None] + _followed(self.analogs, scaled.states, n_members, rngs)
        # The rows hold zeros for the known columns' future, so each scenario's part is added here.
        slopes = self.coef[len(self.coef) - windows.known.shape[1] :].reshape(-1, windows.horizon, windows.horizon)
        for own, ahead in zip(paths, aheads):
            own += np.einsum("slk,klh->sh", ahead, slopes[:, : ahead.shape[1]])[np.arange(n_members) % len(ahead)]
        return scaled.undo(paths)

    def errors(self, windows: Windows, outcomes: np.ndarray) -> np.ndarray:
        """Return the error of each row one step ahead."""
        scaled = Scaled.of(windows, self.cycle)
        return scaled.apply(outcomes)[:, 0] - scaled.rows @ self.coef[:, 0]

    def nearest(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        return self.analogs.find_analogs(Scaled.of(windows, self.cycle).states)


def _robust_ridge(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Reweight the rows until it is their absolute errors that count, so that no wild series can bend the fit."""
    sizes, noise = (X**2).mean(axis=1), 1.0
    weights = 1 / (1 + sizes / np.median(sizes))
    for _ in range(3):
        weighted, penalty = X.T * (weights / weights.sum()), noise * (PENALTY + X.shape[1] / len(X))
        coef = np.linalg.solve(weighted @ X + penalty * np.eye(X.shape[1]), weighted @ Y)
        errors = np.abs(Y - X @ coef).mean(axis=1)
        typical = max(np.median(errors), 1e-3)
        weights, noise = 1 / np.maximum(errors, typical / 2), min(1.0, 2 * typical**2)
    return coef


@dataclass(frozen=True, eq=False)
class Analogs(Versioned):
    """The very values that followed windows of any series which rose off their floor as far, and as often, of late.

    Values on the floor stay exactly on it, so this is the model for sales that are mostly zero.
    """

    analogs: AnalogForecaster

    @classmethod
    def learn(cls, windows: Windows, outcomes: np.ndarray) -> "Analogs":
        activity, sizes = _activity(windows.values)
        return cls(_analogs(activity, (outcomes / sizes).clip(-WILDEST, WILDEST), VALUE_ANALOGS))

    def draw(self, windows: Windows, n_members: int, rngs: list[np.random.Generator]) -> np.ndarray:
        activity, sizes = _activity(windows.values)
        return sizes[:, None] * _followed(self.analogs, activity, n_members, rngs)


def _activity(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return fading means of the values and of whether they are above zero, and the mean of those that are."""
    raised, observed = values > 0, ~np.isnan(values)
    sizes = np.nansum(values, axis=1, keepdims=True) / raised.sum(axis=1, keepdims=True)
    fading = np.exp(np.arange(-values.shape[1], 0)[:, None] / FADING_MEMORIES)
    means = [np.nan_to_num(own) @ fading / (observed @ fading) for own in (values / sizes, raised)]
    return np.sqrt(np.hstack(means)), sizes


def _analogs(states: np.ndarray, outcomes: np.ndarray, most: int) -> AnalogForecaster:
    count = min(most, max(FEWEST_ROWS, len(states) // 4))
    return AnalogForecaster(count).fit(states, outcomes)


def _followed(
    model: AnalogForecaster, states: np.ndarray, n_members: int, rngs: list[np.random.Generator]
) -> np.ndarray:
    """Return what followed each state's analogs, (states, members, horizon), using each about as often."""
    _, rows = model.find_analogs(states)
    picks = [rng.permutation(np.resize(rng.permutation(own), n_members)) for own, rng in zip(rows, rngs)]
    return model.targets_[np.array(picks)]


@dataclass(frozen=True, eq=False)
class Shared(Versioned):
    """Both models, with the number of the series that each of their rows is from, and its window's last step."""

    periods: list[float]
    horizon: int
    regression: Regression
    analogs: Analogs
    row_series: np.ndarray
    row_ends: np.ndarray

    @classmethod
    def learn(
        cls, traces: list[Trace], periods: list[float], horizon: int, max_rows: int, rng: np.random.Generator
    ) -> "Shared | None":
        """Return None if the series are too short to give enough rows."""
        usable = [usable_origins(trace, periods, horizon) for trace in traces]
        series = np.repeat(np.arange(len(traces)), list(map(len, usable)))
        if min(len(series), max_rows) < FEWEST_ROWS:
            return None
        kept = np.sort(rng.permutation(len(series))[: min(max_rows, MOST_ROWS)])
        series, origins = series[kept], np.concatenate(usable)[kept]
        numbers, starts = np.unique(series, return_index=True)
        chosen = [(traces[number], own) for number, own in zip(numbers, np.split(origins, starts[1:]))]
        followed = np.vstack([_before(trace.values, own + horizon, horizon, np.nan) for trace, own in chosen])
        ends = np.concatenate([trace.skipped + own - 1 for trace, own in chosen])
        # Tied analogs go to the earliest row, which must not mean the first series.
        order = rng.permutation(len(series))
        windows = Windows.joined([Windows.cut(trace, own, periods, horizon) for trace, own in chosen], order)
        outcomes = (followed[order] - windows.lows) / windows.extents
        models = Regression.learn(windows, outcomes, periods), Analogs.learn(windows, outcomes)
        return cls(periods, horizon, *models, series[order], ends[order])

    def latest(self, trace: Trace) -> Windows | None:
        """Return the trace's last window, unless it is flat or ends in a gap."""
        window = Windows.cut(trace, np.array([len(trace.values)]), self.periods, self.horizon)
        return None if np.isnan(window.values[0, -1]) else window

    def draw(self, traces: list[Trace], n_members: int, rngs: list[np.random.Generator]) -> np.ndarray:
        """Return (traces, 2, members, horizon), with NaN for a trace that these models cannot start from."""
        paths = np.full((len(traces), 2, n_members, self.horizon), np.nan)
        latest = {row: window for row, window in enumerate(map(self.latest, traces)) if window is not None}
        if latest:
            windows, rows, own = Windows.joined(list(latest.values())), list(latest), [rngs[row] for row in latest]
            paths[rows, 0] = self.regression.draw(windows, [traces[row].ahead for row in rows], n_members, own)
            paths[rows, 1] = self.analogs.draw(windows, n_members, own)
            paths[rows] = windows.lows[..., None, None] + windows.extents[..., None, None] * paths[rows]
        return paths

    def errors(self, trace: Trace, most: int) -> np.ndarray:
        """Return the regression's error, one step ahead, at each of the last `most` steps; NaN elsewhere."""
        errors, origins = np.full(len(trace.values), np.nan), usable_origins(trace, self.periods, 1)[-most:]
        if len(origins):
            windows = Windows.cut(trace, origins, self.periods, self.horizon)
            outcomes = (trace.values[origins, None] - windows.lows) / windows.extents
            errors[origins] = self.regression.errors(windows, outcomes)
        return errors
