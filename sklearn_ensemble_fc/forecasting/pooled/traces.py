"""A series as the models of a pool see it: from 0 to 1, without its long seasons or its known columns' effects."""

from dataclasses import dataclass, replace

import numpy as np

from ..._saving import Versioned
from ...kernels.gaussian.panel import to_unit
from ...series.record import Record
from ..adjustment import Adjustment
from .panel import first_step

LONGEST_PERIOD = 60  # a longer season would make the models slow, and is removed beforehand
MEMORY = 100  # the latest values that the models see,
CYCLES = 4  # or this many cycles of a season, if that is more
MOST_VALUES = 5_000
DIGITS = 11  # rounding to these lets every later choice, and every tie, come out the same in any units


def modelled(periods: list[float]) -> list[float]:
    return [period for period in periods if period <= LONGEST_PERIOD]


def memory_for(periods: list[float]) -> int:
    return max(MEMORY, round(CYCLES * max(modelled(periods), default=0)))


def count_recent(record: Record, periods: list[float]) -> int:
    """Count the observed values that the models would see."""
    observed = np.flatnonzero(~np.isnan(record.values[-MOST_VALUES:]))
    return int(np.count_nonzero(observed > observed.max(initial=0) - memory_for(periods)))


@dataclass(frozen=True, eq=False)
class Trace:
    """The series is ``low + extent * values``, plus what was removed, which over the horizon is `removed`."""

    values: np.ndarray
    past: np.ndarray  # (steps, past columns), standardized, with zero in the gaps
    known: np.ndarray  # the same for the known columns,
    ahead: np.ndarray  # and for their futures, (scenarios, horizon, known)
    removed: np.ndarray  # (scenarios, horizon)
    start: int  # on the steps that all the series share
    skipped: int  # steps of the record before the first
    low: float
    extent: float

    @classmethod
    def of(cls, record: Record, periods: list[float], scenarios: list[np.ndarray] | None = None) -> "Trace":
        skipped = max(0, len(record) - max(MOST_VALUES, round(CYCLES * max(periods, default=0))))
        values, known = record.values[skipped:], record.table("known")[skipped:]
        values, low, extent = to_unit(np.zeros(len(values)) if np.isnan(values).all() else values)
        values = values.round(DIGITS)
        ahead = np.array(scenarios) if scenarios else np.empty((1, 0, known.shape[1]))
        removed: np.ndarray = np.zeros(ahead.shape[:2])
        learnable = [period for period in periods if len(values) >= 2 * period]
        if len(learnable) > len(modelled(learnable)):
            adjustment = Adjustment.learn(Record(values, record.calendar.shifted(skipped)), False, learnable)
            removed = adjustment.undo(removed, len(values) + np.arange(removed.shape[1]))
            values = adjustment.apply(values, np.arange(len(values)))
        past = record.table("past")[skipped:]
        columns = _standardized(past, past), _standardized(known, known), _standardized(ahead, known)
        return cls(values, *columns, removed, first_step(record) + skipped, skipped, low, extent)

    def recent(self, memory: int) -> tuple[np.ndarray, float, float]:
        """Return the latest values, from an observed one on and brought to run from 0 to 1; their lowest and range."""
        observed = np.flatnonzero(~np.isnan(self.values))
        return to_unit(self.values[observed[observed > observed[-1] - memory][0] :])

    def restore(self, paths: np.ndarray) -> np.ndarray:
        """Bring paths (..., members, horizon) back to the series' units. Member j follows scenario j mod S."""
        return self.low + self.extent * (paths + self.removed[np.arange(paths.shape[-2]) % len(self.removed)])


def _standardized(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Measure values by the columns of `table`. A flag is only centred, since it means the same in every series."""
    if not table.size:
        return values
    table = np.ma.masked_invalid(table)
    is_flag = np.isin(table.filled(0), (0, 1)).all(axis=0)
    spreads = np.where(is_flag, 1, np.where(table.max(axis=0) > table.min(axis=0), table.std(axis=0), np.inf))
    return np.nan_to_num((values - table.mean(axis=0).filled(np.nan)) / spreads).round(DIGITS)


@dataclass(frozen=True, eq=False)
class Effects(Versioned):
    """What a step in each known column does to a series, in deviations of its changes: the panel's mean and variance.

    Each series has its own effects, drawn towards that mean as far as its own values leave them in doubt.
    """

    means: np.ndarray
    variances: np.ndarray
    period: int

    @classmethod
    def learn(cls, traces: list[Trace], n_known: int, periods: list[float]) -> "Effects":
        period = round(max(modelled(periods), default=0))
        effects = cls(np.zeros(n_known), np.ones(n_known), period)
        if not (n_known and traces):
            return effects
        sums = [effects._sums(trace) for trace in traces]
        for _ in range(20):  # expectation-maximization, with the vague start counting as one more series
            slopes, doubts = map(np.array, zip(*(effects._posterior(*own[:2]) for own in sums)))
            means = slopes.mean(axis=0)
            effects = cls(means, (((slopes - means) ** 2 + doubts).sum(axis=0) + 0.1) / (len(sums) + 1), period)
        return effects

    def without(self, trace: Trace) -> Trace:
        """Return the trace with its known columns' effects taken out, to be put back by `restore`."""
        if not len(self.means):
            return trace
        gram, products, size = self._sums(trace)
        slopes = size * self._posterior(gram, products)[0]
        return replace(trace, values=trace.values - trace.known @ slopes, removed=trace.removed + trace.ahead @ slopes)

    def _sums(self, trace: Trace) -> tuple[np.ndarray, np.ndarray, float]:
        """Regress changes on changes, which no trend or season can confound. Return X'X and X'y over the noise."""
        table = np.diff(np.column_stack([trace.values, trace.known]), axis=0)
        if 0 < 3 * self.period <= len(table):
            table = table[self.period :] - table[: -self.period]
        table = table[~np.isnan(table[:, 0])]
        size = float(np.sqrt(np.mean(table[:, 0] ** 2))) if len(table) else 0.0
        y, X = table[:, 0] / (size or 1), table[:, 1:]
        left = y - X @ np.linalg.lstsq(X, y, rcond=1e-8)[0]
        noise = (left @ left + 1) / (max(len(y) - X.shape[1], 0) + 1)
        return X.T @ X / noise, X.T @ y / noise, size

    def _posterior(self, gram: np.ndarray, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.inv(gram + np.diag(1 / self.variances))
        return covariance @ (products + self.means / self.variances), covariance.diagonal()
