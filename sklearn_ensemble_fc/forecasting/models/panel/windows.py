"""The models that are fitted to the windows of all the series of a panel."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ....estimators.analog import AnalogForecaster
from ....kernels.gaussian.error_rows import draw_rows
from ....series.record import Record
from ....series.seasons import Season
from ....series.windows import phase_columns
from ...arguments import Future
from ...panel import Panel
from ...transforms.logarithm import Logarithm
from .preparation import Preparation
from .prepared import Prepared
from .shared import SharedModel

FEWEST_ROWS = 30
MOST_ROWS = 20_000  # more gain nothing, and slow the search for analogs
PENALTY = 0.3  # large, since the series' shocks come together and most rows repeat others
HEADROOM = 0.3  # of a window's range: a rise further above it than this counts by its logarithm
ERROR_ANALOGS = 200
VALUE_ANALOGS = 300  # at most, or twice the square root of the number of rows


class Windows(NamedTuple):
    """What was seen before some origins. The `values` of each row run from 0 to 1, or are NaN."""

    values: np.ndarray
    lows: np.ndarray
    extents: np.ndarray
    others: np.ndarray  # the waves of the seasons, the latest covariates, and the known ones over the horizon
    phases: np.ndarray  # the first wave of each season

    @classmethod
    def joined(cls, parts: list["Windows"], order: np.ndarray | slice = slice(None)) -> "Windows":
        return cls._make(np.concatenate(own)[order] for own in zip(*parts))


class Matches(NamedTuple):
    """The series and last step of each window that matches the present one, their distances, and their width."""

    names: list[Hashable]
    ends: np.ndarray
    distances: np.ndarray
    width: int


class Rows(NamedTuple):
    """Windows to learn from, what followed each, the place of its series among `names`, and its last step."""

    windows: Windows
    outcomes: np.ndarray
    names: list[Hashable]
    series: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True, eq=False)
class WindowModel(SharedModel):
    """A model of the `horizon` values after a window, whose members come from the window's `analogs`."""

    horizon: int
    analogs: AnalogForecaster

    FEWEST_VALUES = 5
    COVARIATE_LAGS = 6
    HARMONICS = 6
    WAVE_SIZE = 2.0  # which lightens the penalty on the season that the series share
    WILDEST = 100  # outcomes are held within this many of their window's typical steps

    @classmethod
    def learn(cls, panel: Panel, periods: list[float], horizon: int, max_rows: int, seed: int) -> Self | None:
        """Return None if the series are too short to give enough rows."""
        preparation, series = Preparation.learn(panel, periods)
        blank = cls(preparation, horizon, AnalogForecaster())
        rows = panel.cached(("rows", *periods), lambda: blank._rows(series, max_rows, np.random.default_rng(seed)))
        return None if rows is None else blank._fitted_to(rows)

    @abstractmethod
    def _fitted_to(self, rows: Rows) -> Self: ...

    @abstractmethod
    def _follow(self, windows: Windows, counts: list[int], rngs: list[np.random.Generator]) -> list[np.ndarray]:
        """Return members (count, horizon) for each window, in its own range."""

    @property
    def cycle(self) -> int:
        return round(max(self.preparation.modelled, default=1))

    def _can_continue(self, series: Prepared, horizon: int) -> bool:
        return horizon <= self.horizon and self.preparation.is_grown(series) and self._has_window(series)

    def _has_window(self, series: Prepared) -> bool:
        """Whether the last window is neither flat nor ends in a gap."""
        values = series.values[-self.preparation.memory :]
        return not np.isnan(values[-1]) and bool(np.nanmax(values) > np.nanmin(values))

    def _continue(
        self, series: list[Prepared], horizon: int, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        windows = Windows.joined([self._cut(own, np.array([len(own.values)])) for own in series])
        followed = zip(windows.lows, windows.extents, self._follow(windows, counts, rngs))
        return [low + extent * paths[:, :horizon] for low, extent, paths in followed]

    def _after_analogs(
        self, states: np.ndarray, counts: list[int], rngs: list[np.random.Generator]
    ) -> list[np.ndarray]:
        """Return what followed each state's analogs, using each about as often."""
        found = zip(self.analogs.find_analogs(states)[1], counts, rngs)
        return [self.analogs.targets_[draw_rows(rows, (count,), rng, evenly=True)] for rows, count, rng in found]

    def _cut(self, series: Prepared, origins: np.ndarray) -> Windows:
        values = _before(series.values, origins, self.preparation.memory, np.nan)
        lows = np.fmin.reduce(values, axis=1, keepdims=True)
        extents = np.fmax.reduce(values, axis=1, keepdims=True) - lows
        waves = [
            self.WAVE_SIZE * Season(period).waves(series.start + origins, min(self.HARMONICS, int(period / 2)))
            for period in self.preparation.periods
        ]
        latest = _before(np.hstack([series.past, series.known[: len(series.past)]]), origins, self.COVARIATE_LAGS, 0)
        others = np.hstack([*waves, latest, _before(series.known, origins + self.horizon, self.horizon, 0)])
        phases = phase_columns([Season(period) for period in self.preparation.periods], series.start + origins)
        return Windows((values - lows) / np.where(extents > 0, extents, np.nan), lows, extents, others, phases)

    def _usable(self, series: Prepared, horizon: int) -> np.ndarray:
        """Return the origins that follow an observed value and some variation, and have no gap over the horizon."""
        values, observed = series.values, ~np.isnan(series.values)
        wanted = max(self.FEWEST_VALUES, min(2 * self.cycle + 1, observed.sum() - horizon - self.cycle))
        origins = np.flatnonzero(observed & (observed.cumsum() >= wanted)) + 1
        if not len(origins):
            return origins
        windows = _before(values, origins, self.preparation.memory, np.nan)
        varied = np.fmax.reduce(windows, axis=1) > np.fmin.reduce(windows, axis=1)
        return origins[varied & ~np.isnan(_before(values, origins + horizon, horizon, np.nan)).any(axis=1)]

    def _rows(self, by_name: dict[Hashable, Prepared], max_rows: int, rng: np.random.Generator) -> Rows | None:
        prepared, horizon = list(by_name.values()), self.horizon
        usable = [self._usable(own, horizon) for own in prepared]
        series = np.repeat(np.arange(len(prepared)), list(map(len, usable)))
        if min(len(series), max_rows) < FEWEST_ROWS:
            return None
        kept = np.sort(rng.permutation(len(series))[: min(max_rows, MOST_ROWS)])
        series, origins = series[kept], np.concatenate(usable)[kept]
        numbers, starts = np.unique(series, return_index=True)
        chosen = [(prepared[number], own) for number, own in zip(numbers, np.split(origins, starts[1:]))]
        followed = np.vstack([_before(own.values, steps + horizon, horizon, np.nan) for own, steps in chosen])
        ends = np.concatenate([own.skipped + steps - 1 for own, steps in chosen])
        order = rng.permutation(len(series))  # so that no tie among analogs favours the first series
        windows = Windows.joined([self._cut(*pair) for pair in chosen], order)
        outcomes = _damped((followed[order] - windows.lows) / windows.extents)
        return Rows(windows, outcomes, list(by_name), series[order], ends[order])


class Scaled(NamedTuple):
    """Windows in typical steps from their last cycle's mean: the regression's `rows`, and the `states` to match."""

    rows: np.ndarray
    states: np.ndarray
    levels: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class SharedRegression(WindowModel):
    """A robust ridge regression of the next values on the scaled window.

    Its members add the errors that it made after the windows of any series that are nearest in shape, trend and
    roughness. `sources` says which series and step each of those windows came from.
    """

    coef: np.ndarray = field(default_factory=lambda: np.empty(0))
    sources: tuple[list[Hashable], np.ndarray, np.ndarray] = ([], np.empty(0), np.empty(0))

    STRENGTH = 2.0  # of the logarithm, log(1 + strength * x)
    NARROWEST = 12  # of the windows, which otherwise span one cycle
    SMALLEST_STEP = 0.01  # as a share of the range
    SHAPE_WEIGHT = 1.5  # of a window's values in its match, beside its trend and roughness
    ERROR_STEPS = 400  # the latest, whose errors show how the series move together

    @property
    def width(self) -> int:
        return max(self.NARROWEST, self.cycle + 1)

    @property
    def _logarithm(self) -> Logarithm:
        return Logarithm(-1 / self.STRENGTH, 1 / self.STRENGTH, (0.5, 1 + self.STRENGTH))

    def _fitted_to(self, rows: Rows) -> Self:
        scaled = self._scaled(rows.windows)
        X, Y = scaled.rows, self._in_steps(rows.outcomes, scaled)
        coef = _robust_ridge(X, Y)
        # A row's error is too small by the share that the fit took from that row.
        errors = (Y - X @ coef) / np.sqrt(max(1 - X.shape[1] / len(X), 0.25))
        return replace(self, analogs=_analogs(scaled.states, errors, ERROR_ANALOGS), coef=coef, sources=rows[2:])

    def _follow(self, windows: Windows, counts: list[int], rngs: list[np.random.Generator]) -> list[np.ndarray]:
        scaled, logarithm = self._scaled(windows), self._logarithm
        parts = zip(
            scaled.levels, scaled.steps, scaled.rows @ self.coef, self._after_analogs(scaled.states, counts, rngs)
        )
        return [logarithm.undo(level + step * (means + errors)) for level, step, means, errors in parts]

    def _errors(self, record: Record) -> np.ndarray:
        series, errors = self.preparation.prepare(record, len(record)), np.full((len(record), 1), np.nan)
        if len(origins := self._usable(series, 1)[-self.ERROR_STEPS :]):
            windows = self._cut(series, origins)
            outcomes, scaled = (series.values[origins, None] - windows.lows) / windows.extents, self._scaled(windows)
            errors[series.skipped + origins] = self._in_steps(outcomes, scaled) - scaled.rows @ self.coef[:, :1]
        return errors

    def matches(self, record: Record, future: Future) -> Matches:
        if not self._has_window(series := self.preparation.prepare(record, len(record))):
            raise ValueError("The latest window of this series is flat or ends in a gap, so nothing can match it.")
        states = self._scaled(self._cut(series, np.array([len(series.values)]))).states
        ((distances,), (rows,)), (names, places, ends) = self.analogs.find_analogs(states), self.sources
        return Matches([names[place] for place in places[rows]], ends[rows], distances, self.width)

    def _in_steps(self, outcomes: np.ndarray, scaled: Scaled) -> np.ndarray:
        return ((self._logarithm.apply(outcomes) - scaled.levels) / scaled.steps).clip(-self.WILDEST, self.WILDEST)

    def _scaled(self, windows: Windows) -> Scaled:
        curved, cycle, width = self._logarithm.apply(windows.values), self.cycle, self.width
        latest = curved[:, -width - cycle :]
        steps = _mean(np.abs(np.hstack([_changes(latest, 1), _changes(latest, cycle)]))) + self.SMALLEST_STEP
        levels = _mean(curved[:, -cycle:])
        values = (curved - levels) / steps
        shapes, yearly = _filled(values[:, -width:], cycle), _changes(values, cycle)
        # The rest of the memory is summed up by its mean, its drift over the horizon, and its mean cycle.
        mean, drift = _mean(values), _mean(yearly) * self.horizon / cycle
        cycles = values[:, values.shape[1] % cycle :].reshape(len(values), -1, cycle)
        rows = [shapes, np.ones(mean.shape), mean, drift, _mean(cycles)[:, 0], windows.others]
        trends = np.arcsinh([mean, drift, _mean(yearly[:, -max(cycle, 2) :]), shapes[:, -1:]])
        changes = _changes(values, 1), _changes(values, 2 * cycle), yearly[:, -max(cycle, 4) :], _changes(shapes, 1)
        near, far, recent, last = (np.log(_mean(np.abs(own)) + 0.1) for own in changes)
        states = [*trends, 2 * (near - far), recent, last, self.SHAPE_WEIGHT / np.sqrt(width) * shapes]
        return Scaled(np.hstack(rows), np.hstack(states), levels, steps)


@dataclass(frozen=True, eq=False)
class SharedAnalogs(WindowModel):
    """What followed the windows of any series that stood as far off their floor, and rose or fell as fast.

    So the fall of a peak is learned from other series' peaks. Analogs come from the same part of the season. Values on
    the floor stay exactly on it, so this is also the model for sales that are mostly zero.
    """

    MEMORIES = (1, 3, 8, 20)  # of the weighted means that make a state
    SLOPE_WEIGHT, PHASE_WEIGHT = 5.0, 0.7  # of the differences between those means, and of the season
    ANCHOR = 0.5  # outcomes are scaled by this power of the latest level,
    ANCHOR_OFFSET = 0.3  # with this added, in typical heights

    def _fitted_to(self, rows: Rows) -> Self:
        states, sizes = self._states(rows.windows)
        outcomes = (rows.outcomes / sizes).clip(-self.WILDEST, self.WILDEST)
        count = min(VALUE_ANALOGS, round(2 * np.sqrt(len(states))))
        return replace(self, analogs=_analogs(states, outcomes, count))

    def _follow(self, windows: Windows, counts: list[int], rngs: list[np.random.Generator]) -> list[np.ndarray]:
        states, sizes = self._states(windows)
        return [size * followed for size, followed in zip(sizes, self._after_analogs(states, counts, rngs))]

    def _states(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """Return what is matched, and the size by which what follows each window is scaled."""
        values = windows.values
        raised, observed = values > 0, ~np.isnan(values)
        heights = np.nansum(values, axis=1, keepdims=True) / raised.sum(axis=1, keepdims=True)
        fading = np.exp(np.arange(-values.shape[1], 0)[:, None] / np.array(self.MEMORIES))
        levels, activity = (np.nan_to_num(own) @ fading / (observed @ fading) for own in (values / heights, raised))
        weighted = [(1.0, np.sqrt(np.hstack([levels, activity]))), (self.SLOPE_WEIGHT, np.diff(np.sqrt(levels)))]
        states = [weight * part for weight, part in [*weighted, (self.PHASE_WEIGHT, windows.phases)] if weight]
        return np.hstack(states), heights * (self.ANCHOR_OFFSET + levels[:, :1]) ** self.ANCHOR


def _damped(outcomes: np.ndarray) -> np.ndarray:
    """Draw in what rose above its window. A first peak dwarfs a quiet past, but a second will not dwarf the first."""
    return np.minimum(outcomes, 1) + HEADROOM * np.log1p(np.maximum(outcomes - 1, 0) / HEADROOM)


def _before(table: np.ndarray, stops: np.ndarray, width: int, padding: float) -> np.ndarray:
    """Return the `width` steps before each stop as one row, padded beyond both ends of the table."""
    padded = np.full((width + max(len(table), stops.max()), *table.shape[1:]), padding, dtype=float)
    padded[width : width + len(table)] = table
    rows = padded[stops[:, None] + np.arange(width)]
    return rows.swapaxes(1, -1).reshape(len(stops), width * padded[0].size)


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


def _analogs(states: np.ndarray, outcomes: np.ndarray, most: int) -> AnalogForecaster:
    count = min(most, max(FEWEST_ROWS, len(states) // 4))
    return AnalogForecaster(count).fit(states, outcomes)
