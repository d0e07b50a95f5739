"""What a regression sees of a record, from an origin, about a later step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._saving import Versioned
from ...kernels.fading import Slots, fading_mean, latest_observed
from ...series.record import Record
from ...series.seasons import Season
from .scales import Covariate, Curve

MEMORIES = (3, 10, 30, 100, 300)  # of the fading means, in steps
CYCLE_MEMORIES = (1, 3, 10)  # of those within one slot of a season, in cycles
LAGS = 3
MORE_LAGS = 0
KNOWN_LAGS = 4
MOST_SLOTS = 350  # a slot of a longer season is too narrow to stand for the level there, and shows only holidays
HARMONICS = 4
OWN_GROUPS = 9  # the groups of predictors that come before the covariates' own


@dataclass(frozen=True)
class Design(Versioned):
    """The choices that turn a record into predictors of its column at `position`."""

    position: int
    curve: Curve
    seasons: tuple[Season, ...]
    covariates: tuple[Covariate, ...]
    length: int  # of the training record

    @property
    def memories(self) -> list[int]:
        return [memory for memory in MEMORIES if memory <= max(self.length / 10, MEMORIES[0])]


class Clock:
    """Where each step of a record falls in the seasons."""

    def __init__(self, seasons: tuple[Season, ...], record: Record, shift: int) -> None:
        steps = np.arange(len(record)) + shift
        self.short = [season for season in seasons if season.n_slots <= MOST_SLOTS]
        self.slots = [Slots(season.slots(steps)) for season in self.short]
        self.dates = [Slots(season.slots(steps)) for season in seasons[len(self.short) :]]
        times = record.calendar.wall_clock(np.arange(len(record))) if self.dates and self.short else None
        if times is not None:
            self.dates.append(Slots(_weekday_of_month(times)))
        waves = [np.empty((len(steps), 0))]
        for shorter, season in zip([1, *(season.period for season in seasons)], seasons):
            parts = season.period / shorter
            if parts <= 7 and parts % 1 == 0:  # as the days of a week, which need not resemble their neighbours
                offset = _steps_into_day(seasons[0], record, shift) if shorter > 1 else 0
                waves.append(np.eye(int(parts))[(season.slots(steps) + offset) // round(shorter) % int(parts)])
            else:
                waves.append(season.waves(steps, HARMONICS if season in self.short else 2))
        self.waves = np.hstack(waves)


def _steps_into_day(season: Season, record: Record, shift: int) -> int:
    """Return how many steps after midnight the training record starts, or 0 if it has no dates."""
    times = record.calendar.wall_clock(np.array([-shift]))
    if times is None:
        return 0
    return round((times[0] - times[0].astype("M8[D]")) / np.timedelta64(1, "D") * season.period)


def _weekday_of_month(times: np.ndarray) -> np.ndarray:
    """Number each hour of a day such as "the fourth Thursday of November", by which many holidays are set."""
    months, days = times.astype("M8[M]"), times.astype("M8[D]")
    week = (days - months).astype(int) // 7
    day = (months.astype(int) % 12 * 5 + week) * 7 + days.astype(int) % 7
    return np.unique(day * 86_400 + (times - days).astype("m8[s]").astype(int), return_inverse=True)[1]


class Predictors:
    """Running summaries of a record, from which the row for any origin and any later step is looked up."""

    def __init__(self, design: Design, table: np.ndarray, clock: Clock) -> None:
        self.clock = clock
        self.target = _Target(design, design.curve.apply(table[:, design.position]), clock)
        self.covariates = [
            (_Known if covariate.known else _Past)(covariate, table[:, covariate.position], design.memories, clock)
            for covariate in design.covariates
        ]
        self.values = self.target.values
        self.resumes = latest_observed(self.values) + 1  # the step after the last observed value
        self.touched = np.isnan(table[:, [covariate.position for covariate in design.covariates]])

    def rows(self, origins: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a row for each pair, the target's recent level first, and the group of each predictor."""
        places = [slots.before(steps, origins) for slots in self.clock.slots]
        groups = [*self.target.groups(origins, steps, places), list(self.clock.waves[steps].T)]
        groups += [[np.log1p(steps - origins)]]
        groups += [list(covariate.predictors(origins, steps, places)) for covariate in self.covariates]
        X = np.array([predictor for group in groups for predictor in group]).T
        return np.nan_to_num(X, copy=False), np.repeat(np.arange(len(groups)), [len(group) for group in groups])


Places = list[tuple[np.ndarray, np.ndarray]]  # for each season, where a step's slot stood at the origin


class _Target:
    """The target's own past. Most of it is measured from the recent level, so that a new level is nothing new."""

    def __init__(self, design: Design, values: np.ndarray, clock: Clock) -> None:
        self.values, self.clock = values, clock
        self.latest = fading_mean(values, 1)
        self.level = fading_mean(values, clock.short[0].period) if clock.short else self.latest
        self.means = [fading_mean(values, memory) for memory in design.memories]
        self.by_slot = [[slots.means(values, memory) for memory in CYCLE_MEMORIES] for slots in clock.slots]
        anomalies = [values - slots.expected(values, 3) for slots in clock.slots]
        self.anomalies = [fading_mean(anomaly, memory) for anomaly in anomalies for memory in (1, *design.memories[:3])]
        self.unrest = [fading_mean(np.abs(np.diff(values, prepend=np.nan)), memory) for memory in design.memories[:3]]
        self.unrest += [fading_mean(np.abs(anomaly), memory) for anomaly in anomalies[-1:] for memory in (10, 50)]
        usual = clock.slots[-1].expected(values, 10) if clock.slots else 0
        blips = values - usual - fading_mean(values - usual, 10 * (clock.short[-1].period / 7 if clock.short else 1))
        self.by_date = [dates.means(blips, 8) for dates in clock.dates]

    def groups(self, origins: np.ndarray, steps: np.ndarray, places: Places) -> Iterator[list[np.ndarray]]:
        last = origins - 1
        level = self.level[last]
        lags = [self.latest[np.maximum(last - lag, 0)] - level for lag in range(LAGS + MORE_LAGS)]
        yield [level, *lags[:LAGS]]
        yield lags[LAGS:]
        yield [mean[last] - level for mean in self.means]
        yield [np.sqrt(unrest[last]) for unrest in self.unrest]
        same_slot = []
        for tables, (turns, slots) in zip(self.by_slot, places):
            same_slot += [table[turns, slots] - level for table in tables]
            same_slot += [tables[0][np.maximum(turns - 1, 0), slots] - level]
        yield same_slot
        yield [anomaly[last] for anomaly in self.anomalies]
        yield [table[dates.before(steps, origins)] for table, dates in zip(self.by_date, self.clock.dates)]


class _Past:
    """A column that is seen up to the origin."""

    def __init__(self, covariate: Covariate, values: np.ndarray, memories: list[int], clock: Clock) -> None:
        standard = covariate.standardise(values)
        self.means = [covariate.straighten(fading_mean(standard, memory)) for memory in (1, *memories[:3])]

    def predictors(self, origins: np.ndarray, steps: np.ndarray, places: Places) -> Iterator[np.ndarray]:
        yield from (mean[origins - 1] for mean in self.means)


class _Known:
    """A column that is seen up to the step itself."""

    def __init__(self, covariate: Covariate, values: np.ndarray, memories: list[int], clock: Clock) -> None:
        self.covariate, standard = covariate, covariate.standardise(values)
        self.totals = np.cumsum(standard)
        self.means = [covariate.straighten(fading_mean(standard, memory)) for memory in (1, *memories)]
        self.by_slot = [[slots.means(self.means[0], memory) for memory in CYCLE_MEMORIES[:2]] for slots in clock.slots]

    def predictors(self, origins: np.ndarray, steps: np.ndarray, places: Places) -> Iterator[np.ndarray]:
        last, values = origins - 1, self.means[0]
        yield from (values[np.maximum(steps - lag, 0)] for lag in range(KNOWN_LAGS))
        yield from (mean[steps] for mean in self.means[1:])
        yield self.covariate.straighten((self.totals[steps] - self.totals[last]) / (steps - last))
        # The target's own past already holds the effect of what the column was then, so only the difference is news.
        yield from (mean[last] for mean in self.means[:4])
        yield from (values[steps] - table[place] for tables, place in zip(self.by_slot, places) for table in tables)
