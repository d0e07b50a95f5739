"""What a regression sees of a record, from an origin, about a later step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...._saving import Versioned
from ....kernels.fading import fading_mean, latest_observed
from ...transforms.logarithm import Logarithm
from ...transforms.seasonal_terms import SeasonalTerms
from .scales import Covariate

Group: TypeAlias = list[np.ndarray]  # predictors that are shrunk together
Places: TypeAlias = list[tuple[np.ndarray, np.ndarray]]  # for each season, where a step's slot stood at the origin


@dataclass(frozen=True)
class Design(Versioned):
    """The choices that turn a record into predictors of its target at `position`."""

    position: int
    curve: Logarithm
    covariates: tuple[Covariate, ...]
    length: int  # of the training record
    drifts: bool = False  # if so, the level itself predicts nothing, and recent rows weigh more

    MEMORIES = (3, 10, 30, 100, 300)  # of the fading means, in steps; a record supports those up to a tenth of it
    CYCLE_MEMORIES = (1, 3, 10)  # of the means within one slot of a season, in cycles
    DATE_MEMORY = 8  # years
    TARGET_LAGS, KNOWN_LAGS = 3, 4
    REACH = 6  # times their number: how far back the rows of a long record go
    DATED = 20_000  # steps, from which the date is a predictor too, since earlier years may have had other rules
    AMPLE_ROWS = 2_000  # from which a fit takes short cuts

    @property
    def memories(self) -> list[int]:
        return [memory for memory in self.MEMORIES if memory <= max(self.length / 10, self.MEMORIES[0])]


class Predictors:
    """Running summaries of a table (steps, columns), from which the row for any origin and later step is looked up.

    Every summary at a step is of the values up to that step, so what a row may see depends only on where it looks.
    """

    def __init__(self, design: Design, table: np.ndarray, terms: SeasonalTerms, shift: int = 0) -> None:
        self.design, self.terms, self.shift = design, terms, shift
        self.values = design.curve.apply(table[:, design.position])
        self.resumes = latest_observed(self.values) + 1  # the step after the last observed value
        self.incomplete = np.isnan(table[:, [covariate.position for covariate in design.covariates]]).any(axis=1)
        self.target = _Target(self.values, design, terms)
        self.covariates = [
            _Covariate(covariate, table[:, covariate.position], design, terms) for covariate in design.covariates
        ]

    def rows(self, origins: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a row for each pair, the target's level first, and each predictor's group and covariate (or -1)."""
        places = [slots.before(steps, origins) for slots in self.terms.slots]
        leads = np.minimum(steps - origins, self.design.length // 2)  # no trend is carried further than that
        own = [*self.target.groups(origins, steps, places), list(self.terms.waves[steps].T), [leads]]
        if self.design.length >= self.design.DATED:
            own.append([np.clip((origins + self.shift) / self.design.length, 0, 1)])
        groups = [(-1, group) for group in own]
        for index, covariate in enumerate(self.covariates):
            groups += [(index, group) for group in covariate.groups(origins, steps, places)]
        X = np.array([predictor for _, group in groups for predictor in group]).T
        X[np.isnan(X)] = 0  # an anomaly or a difference that was never observed
        numbers = np.repeat(np.arange(len(groups)), [len(group) for _, group in groups])
        return X, numbers, np.array([owner for owner, _ in groups])[numbers]


class _Target:
    """The target's own past. Most of it is measured from the recent level, so that a new level is nothing new."""

    def __init__(self, values: np.ndarray, design: Design, terms: SeasonalTerms) -> None:
        self.design, self.dates, memories = design, terms.dates, design.memories
        self.latest = fading_mean(values, 1)
        self.level = fading_mean(values, min(terms.periods, default=1))
        self.means = [fading_mean(values, memory) for memory in memories]
        self.by_slot = [[slots.means(values, memory) for memory in design.CYCLE_MEMORIES] for slots in terms.slots]
        anomalies = [values - slots.expected(values, design.CYCLE_MEMORIES[1]) for slots in terms.slots]
        self.anomalies = [fading_mean(anomaly, memory) for anomaly in anomalies for memory in (1, *memories[:3])]
        # How restless the series has been tells how wide the forecast should be.
        self.unrest = [fading_mean(np.abs(np.diff(values, prepend=np.nan)), memory) for memory in memories[:3]]
        self.unrest += [fading_mean(np.abs(anomaly), memory) for anomaly in anomalies[-1:] for memory in (10, 50)]
        self.by_date = [dates.means(_blips(values, design, terms), design.DATE_MEMORY) for dates in terms.dates]

    def groups(self, origins: np.ndarray, steps: np.ndarray, places: Places) -> Iterator[Group]:
        last = origins - 1
        level, lags = self.level[last], _lags(self.latest, last, self.design.TARGET_LAGS)
        yield [level]
        yield [lags[0] - level]
        yield list(np.diff(lags, axis=0))
        yield [mean[last] - level for mean in self.means]
        yield [np.sqrt(unrest[last]) for unrest in self.unrest]
        same_slot, fallback = [], level
        for tables, (turns, slots) in zip(self.by_slot, places):
            found = np.array([*(table[turns, slots] for table in tables), tables[0][np.maximum(turns - 1, 1), slots]])
            # Where last week was not observed, yesterday stands in; and for yesterday, the level.
            fallback = np.where(np.isnan(found) | (turns == 0), fallback, found)
            same_slot += list(fallback - level)
        yield same_slot
        yield [anomaly[last] for anomaly in self.anomalies]
        yield [table[dates.before(steps, origins)] for table, dates in zip(self.by_date, self.dates)]


class _Covariate:
    """Another column, which is seen up to the origin or, if it is known, up to the step itself."""

    def __init__(self, covariate: Covariate, values: np.ndarray, design: Design, terms: SeasonalTerms) -> None:
        self.covariate, self.design, standard = covariate, design, covariate.standardise(values)
        memories = design.memories[: 1 if covariate.indicator else None]
        self.totals = np.cumsum(standard)
        self.values = covariate.straighten(standard)
        self.means = [covariate.straighten(fading_mean(standard, memory)) for memory in memories]
        seasons = terms.slots if covariate.known else []
        self.by_slot = [[slots.means(self.values, memory) for memory in design.CYCLE_MEMORIES[:2]] for slots in seasons]

    def groups(self, origins: np.ndarray, steps: np.ndarray, places: Places) -> list[Group]:
        last = origins - 1
        at_origin = [self.values[last], *(mean[last] for mean in self.means[:3])]
        if not self.covariate.known:  # a slower mean of it would match a slow swing of the target too often by luck
            return [[predictor] for predictor in at_origin[:3]]
        now, *before = _lags(self.values, steps, self.design.KNOWN_LAGS)
        since_origin = self.covariate.straighten((self.totals[steps] - self.totals[last]) / (steps - last))
        # The target's own past already shows the effect of what the column was then, so only the difference is news.
        differences = [now - table[place] for tables, place in zip(self.by_slot, places) for table in tables]
        return [[now], [*before, *(mean[steps] for mean in self.means), since_origin], at_origin + differences]


def _lags(values: np.ndarray, steps: np.ndarray, count: int) -> np.ndarray:
    return values[np.maximum(steps - np.arange(count)[:, None], 0)]


def _blips(values: np.ndarray, design: Design, terms: SeasonalTerms) -> np.ndarray:
    """Return what is left of each value after the short seasons and the recent level, as a holiday would be."""
    if terms.slots:
        values = values - terms.slots[-1].expected(values, design.CYCLE_MEMORIES[-1])
    return values - fading_mean(values, 1.5 * max(terms.periods, default=7))
