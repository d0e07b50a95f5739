"""The past episodes that match the present."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import require
from ..plotting.forecasts import analog_chart
from ..series.calendars import show


@dataclass(frozen=True, eq=False, repr=False)
class AnalogMatches(Versioned):
    """Analogs of the latest window, nearest first.

    Attributes
    ----------
    dates : index of length n_analogs
        The date or position of the last value in each matching window.
    distances : ndarray of shape (n_analogs,)
        As the estimator measured them, after any transformation.
    present : ndarray of shape (window,)
    paths : ndarray of shape (n_analogs, window + horizon)
        Each window and what followed, in the series' own units; NaN where the record has a gap or ends.
    """

    dates: Any
    distances: np.ndarray
    present: np.ndarray
    paths: np.ndarray
    name: str | None = None

    def to_frame(self) -> Any:
        """Return a pandas table of the dates and distances."""
        return require("pandas", "pandas").DataFrame({"date": self.dates, "distance": self.distances})

    def plot(self, ax: Any = None) -> Any:
        """Draw the analogs against the present, the nearest four by date, and return the axes."""
        return analog_chart(self.present, self.paths, [show(date) for date in self.dates], self.name, ax)

    def __repr__(self) -> str:
        return f"AnalogMatches({len(self.dates)} analogs, the nearest ending at {show(self.dates[0])})"
