"""What the record alone says of the future: the ensembles that forecasts are measured against."""

from dataclasses import dataclass

import numpy as np

from .._saving import Versioned
from ..series.record import Record
from ..series.seasons import Season
from .leads import Leads

MOST_TRACES = 1000  # a sample of this many adds about a thousandth to a baseline's mean CRPS
FEWEST_CYCLES = 3  # of a season, for its own terciles, or for it to be preferred to a shorter one
GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Past(Versioned):
    """A series with the lengths of its seasons, shortest first. Each method sees only the values before `origin`.

    Traces are whole paths, (traces, leads), so they can be aggregated as members are. They are NaN where they meet a
    gap, or run off either end.
    """

    record: Record
    periods: tuple[float, ...] = ()

    def outcomes(self, origin: int, leads: Leads) -> np.ndarray:
        """Return the leads as they turned out. This alone looks past the origin."""
        return self.traces(np.array([origin]), len(self.record), leads)[0]

    def climatology(self, origin: int, leads: Leads) -> np.ndarray:
        """Return what followed the same point of the season in other cycles, or with no season, any step."""
        traces = self.traces(self.like(origin, leads.n_steps), origin, leads)
        unseen = np.isnan(traces).all(axis=0)
        if self.periods and unseen.any():
            return np.vstack([traces, np.where(unseen, Past(self.record).climatology(origin, leads), np.nan)])
        return traces

    def persistence(self, origin: int, leads: Leads) -> np.ndarray:
        """Return the last value, plus and minus the past changes over the same leads."""
        values, observed = self.record.values, self._observed(origin)
        longest = max(1, (origin - observed[0]) // 2)  # few changes, or none, have been seen over a longer lag
        lags = np.minimum(origin - observed[-1] + np.arange(leads.n_steps), longest)
        starts = _thin(observed, MOST_TRACES // 2)
        changes = self._values_at(starts[:, None] + lags, origin) - values[starts, None]
        return leads.apply(values[observed[-1]] + np.vstack([changes, -changes, np.zeros(leads.n_steps)]))

    def terciles(self, origin: int, leads: Leads) -> np.ndarray:
        """Return the values that cut the climatology of each lead into thirds, (2, leads)."""
        traces = self.climatology(origin, leads)
        if (count := np.count_nonzero(~np.isnan(traces), axis=0).min()) < FEWEST_CYCLES:
            raise ValueError(
                f"Terciles need {FEWEST_CYCLES} past values of each lead, at the same point of the season; before "
                f"{self.record.calendar.describe(origin)} there are {count}. Give the edges, or a longer series."
            )
        return np.nanquantile(traces, [1 / 3, 2 / 3], axis=0)

    def naive_error(self, origin: int, leads: Leads, period: int) -> np.ndarray:
        """Return the mean absolute error, at each lead, of having repeated what happened `period` steps before.

        An aggregate is compared with the latest of its own kind that it does not overlap.
        """
        if not leads.aggregations:
            past = self.record.values[:origin]
            changes = (past[period:] - past[:-period])[:, None]
        else:
            starts, lag = self.like(origin, leads.n_steps), period * -(-(leads.stops - leads.starts).max() // period)
            changes = self.traces(starts, origin, leads) - self.traces(starts - lag, origin, leads)
        counts = np.count_nonzero(~np.isnan(changes), axis=0)
        return np.broadcast_to(np.nansum(np.abs(changes), axis=0) / np.maximum(counts, 1), len(leads))

    def like(self, origin: int, n_steps: int) -> np.ndarray:
        """Return the earlier steps that are at the origin's point of the season, one a cycle.

        They start up to `n_steps` before the series, so that the later leads can use its first values too.
        """
        first = self._observed(origin)[0]
        periods = [period for period in self.periods if origin - first >= FEWEST_CYCLES * period] or self.periods[:1]
        if not periods:
            return _thin(np.arange(first + 1 - n_steps, origin), MOST_TRACES)
        slots = self._slots(periods[-1], n_steps)
        starts = np.flatnonzero(slots[: origin + n_steps] == slots[origin + n_steps]) - n_steps
        starts = starts[np.diff(starts, append=origin) > periods[-1] / 2]  # a slot can hold two steps, as on a leap day
        for period in periods[-2::-1]:  # last year's date moves to the nearest that is on the same day of the week
            turns = self._season(period).phases(np.append(starts, origin))
            starts = starts + np.round(((turns[-1] - turns[:-1] + 0.5) % 1 - 0.5) * period).astype(int)
        return _thin(starts[starts > first - n_steps], MOST_TRACES)

    def traces(self, starts: np.ndarray, origin: int, leads: Leads) -> np.ndarray:
        """Return the leads as they turned out from each of the earlier origins `starts`."""
        return leads.apply(self._values_at(starts[:, None] + np.arange(leads.n_steps), origin))

    def _season(self, period: float) -> Season:
        return self._cached(("season", period), lambda: Season.on(self.record.calendar, period))

    def _slots(self, period: float, n_steps: int) -> np.ndarray:
        """Return the slot in the season of each step, from `n_steps` before the series to the one after it."""
        return self._cached(
            ("slots", period, n_steps), lambda: self._season(period).slots(np.arange(-n_steps, len(self.record) + 1))
        )

    def _observed(self, origin: int) -> np.ndarray:
        steps = self._cached("observed", lambda: np.flatnonzero(~np.isnan(self.record.values)))
        return steps[: np.searchsorted(steps, origin)]

    def _values_at(self, steps: np.ndarray, origin: int) -> np.ndarray:
        values = self.record.values.take(steps, mode="clip")
        values[(steps < 0) | (steps >= origin)] = np.nan
        return values


def _thin(steps: np.ndarray, most: int) -> np.ndarray:
    """Keep `most` of the steps. An even stride could fall in step with a cycle, as the golden ratio does not."""
    if len(steps) <= most:
        return steps
    return steps[np.sort(np.arange(most) * GOLDEN_RATIO % 1 * len(steps)).astype(int)]
