"""Which seasons a forecaster uses."""

from typing import Any

import numpy as np

from ..kernels.seasonal import periods
from ..series.record import Record
from ..series.seasons import check_periods
from .adjustment import Adjustment

FEWEST_VALUES = 12


def find_periods(record: Record) -> list[float]:
    """Return the lengths of the seasons that the record's first target shows, shortest first."""
    observed = np.flatnonzero(~np.isnan(record.values))
    if len(observed) < FEWEST_VALUES or np.ptp(record.values[observed]) == 0:
        return []
    values = Adjustment.learn(record, "auto", None).curve(record.values[observed[0] : observed[-1] + 1])
    return periods.find_periods(values, record.calendar.natural_periods())


def choose_periods(period: Any, record: Record) -> list[float]:
    """Read a forecaster's `period`: "auto", None, a number or several."""
    return find_periods(record) if isinstance(period, str) and period == "auto" else check_periods(period)
