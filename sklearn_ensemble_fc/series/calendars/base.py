"""What every calendar does, and the simplest one, which counts positions."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._saving import Versioned

YEAR = 365.2425  # days
FIRST_YEAR, LAST_YEAR = 1000, 3000  # a label between these may well be a year


@dataclass(frozen=True)
class Calendar(Versioned):
    """Step k falls on tick ``first + k * stride``. Here a tick is a position.

    Another kind of calendar says what its ticks are, by writing `_labels`, `_ticks` and `_cycles`.
    """

    first: int = 0
    stride: int = 1

    @property
    def kind(self) -> str:
        """The kind of its labels, as `label_kind` names them."""
        return "number"

    @property
    def positional(self) -> bool:
        """Whether the labels are only positions, which the series did not come with."""
        return type(self) is Calendar

    @property
    def zone(self) -> str | None:
        return None

    def _labels(self, ticks: np.ndarray) -> Any:
        return ticks

    def _ticks(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the tick of each label, which is of the right kind, and whether it falls on one."""
        numbers = np.asarray(labels)
        return numbers.astype(np.int64), numbers % 1 == 0

    def _cycles(self) -> list[float]:
        """Return the ticks in a day, a week and a year, for those of the three that apply."""
        return []

    def _wall_clock(self, ticks: np.ndarray) -> np.ndarray | None:
        return None

    def _at(self, steps: np.ndarray) -> np.ndarray:
        return self.first + self.stride * np.asarray(steps, dtype=np.int64)

    def labels(self, steps: np.ndarray) -> Any:
        """Return the labels of `steps`: a NumPy array of numbers, or a pandas index of times."""
        return self._labels(self._at(steps))

    def wall_clock(self, steps: np.ndarray) -> np.ndarray | None:
        """Return the local time of each step as NumPy datetimes with no zone, or None if the labels are no dates."""
        return self._wall_clock(self._at(steps))

    def locate(self, labels: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the step of each label, and whether the label lies on this calendar at all."""
        if label_kind(labels) != self.kind:
            return nowhere(labels)
        ticks, valid = self._ticks(labels)
        steps, remainder = np.divmod(ticks - self.first, self.stride)
        return steps, valid & (remainder == 0)

    def conform(self, labels: Any) -> Any:
        """Return labels written as this calendar writes its own, if there is only one way to do so."""
        return labels

    def shifted(self, steps: int) -> Self:
        return replace(self, first=self.first + self.stride * steps) if steps else self

    def describe(self, step: int) -> str:
        """Name a step in a message."""
        if self == Calendar():
            return f"position {step}"
        return f"{show(self.labels(np.array([step]))[0])} (position {step})"

    def natural_periods(self) -> list[float]:
        """Return the lengths, in steps, of the day, week and year that this calendar could show."""
        periods = [round(float(cycle / self.stride), 6) for cycle in self._cycles()]
        return [int(period) if period % 1 == 0 else period for period in periods if period >= 2]


def cycles_of(days: float, year: float = YEAR) -> list[float]:
    """Return the ticks in a day, a week and a year, for ticks that are `days` long."""
    return [1 / days, 7 / days, year / days]


def measured_cycles(days: float) -> list[float]:
    """Return `cycles_of` a mean length. Months are uneven, so a few ticks to the year that are nearly whole are so."""
    return [round(cycle) if cycle < 40 and abs(cycle - round(cycle)) < 0.06 else cycle for cycle in cycles_of(days)]


def everywhere(labels: Any) -> np.ndarray:
    return np.ones(len(labels), dtype=bool)


def nowhere(labels: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(len(labels), dtype=np.int64), ~everywhere(labels)


def label_kind(labels: Any) -> str:
    """Return "number", "duration", "period" or "date", or for cftime dates a name such as "noleap date"."""
    if labels.dtype == object and len(labels) and hasattr(labels[0], "calendar"):
        return f"{labels[0].calendar} date"
    if hasattr(labels, "asfreq"):
        return "period"
    return {"M": "date", "m": "duration"}.get(labels.dtype.kind, "number")


def show(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")
