"""Where each step falls in the seasons, in the forms that a regression needs."""

from typing import Protocol

import numpy as np

from ...kernels.fading import Slots
from ...series.calendars import Calendar
from ...series.seasons import DAY, Season


class TermRules(Protocol):
    """The constants that a model was fitted with."""

    MOST_SLOTS: int
    MOST_PARTS: int
    SHORT_HARMONICS: int
    LONG_HARMONICS: int


class SeasonalTerms:
    """The seasons at some consecutive `steps` of the training calendar.

    Attributes
    ----------
    periods, slots : list
        The length of each short season, and its steps sorted by slot.
    dates : list of Slots
        The same for the long seasons, and for days such as "the fourth Thursday of November".
    waves : ndarray of shape (steps, terms)
    """

    def __init__(self, periods: list[float], calendar: Calendar, steps: np.ndarray, rules: TermRules) -> None:
        seasons = [Season.on(calendar, period) for period in periods]
        self.periods = [season.period for season in seasons if season.n_slots <= rules.MOST_SLOTS]
        slots = [Slots(season.slots(steps)) for season in seasons]
        self.slots, self.dates = slots[: len(self.periods)], slots[len(self.periods) :]
        if self.slots and self.dates and seasons[-1].clock == "year":
            self.dates.append(Slots(_weekday_of_month(np.asarray(calendar.wall_clock(steps)))))
        waves = [np.empty((len(steps), 0))]
        for shorter, season, own in zip([1, *periods], seasons, slots):
            n_parts, rest = divmod(season.period, shorter)
            if n_parts <= rules.MOST_PARTS and not rest:
                parts = (own.slots + _since_midnight(calendar, shorter)) // shorter % n_parts
                waves.append(parts[:, None] == np.arange(n_parts))
            else:
                short = season.n_slots <= rules.MOST_SLOTS
                waves.append(season.waves(steps, rules.SHORT_HARMONICS if short else rules.LONG_HARMONICS))
        self.waves = np.hstack(waves)


def _since_midnight(calendar: Calendar, day: float) -> int:
    """Return how many steps into a day of `day` steps the calendar starts, so that days of the week begin at 0:00."""
    times = calendar.wall_clock(np.arange(1))
    return 0 if times is None else int((times[0] - times[0].astype("M8[D]")) / DAY * day + 1e-6)


def _weekday_of_month(times: np.ndarray) -> np.ndarray:
    """Number the times by month, week of the month, day of the week and time of day."""
    months, days = times.astype("M8[M]"), times.astype("M8[D]")
    weeks = months.astype(int) % 12 * 5 + (days - months).astype(int) // 7
    return np.unique(7 * weeks + days.astype(int) % 7 + (times - days) / DAY, return_inverse=True)[1]
