"""Which seasons a forecaster uses."""

import numpy as np

from ...kernels.breaks import with_short_jumps
from ...kernels.seasonal import periods
from ...series.record import Record
from ...series.seasons import check_periods
from ..arguments import Periods
from .seasons import adjustment

FEWEST_VALUES = 12


def find_periods(record: Record) -> list[float]:
    """Return the lengths of the seasons that the record's first target shows, shortest first.

    A few huge jumps can drown a season, yet a yearly peak is one. So they are tried both as they are and cut short.
    """
    observed = np.flatnonzero(~np.isnan(record.values))
    if len(observed) < FEWEST_VALUES or np.ptp(record.values[observed]) == 0:
        return []
    values, natural = record.values[observed[0] : observed[-1] + 1], record.calendar.natural_periods()
    curved = adjustment(record, "auto").apply(values)
    found = periods.find_periods(curved, natural)
    # Jumps that a logarithm evens out, as a river's floods, are just skew.
    if with_short_jumps(curved) is None or (shortened := with_short_jumps(values)) is None:
        return found
    return max(found, periods.find_periods(shortened, natural), key=len)


def choose_periods(period: Periods, record: Record) -> list[float]:
    """Read a forecaster's `period`: "auto", None, a number or several."""
    return find_periods(record) if isinstance(period, str) and period == "auto" else check_periods(period)
