"""Scoring a forecast on the values that follow its training series."""

from typing import NamedTuple

import numpy as np

from .._notices import warn
from ..exceptions import SkippedWarning
from ..kernels.scores import crps_values
from ..series.alignment import start_of
from ..series.calendars import show
from ..series.record import Record
from .splits import steps_skipped

SCORED_MEMBERS = 500


class Outcomes(NamedTuple):
    """The `values` (steps, targets) that came `skipped` steps after a training series, and their known columns."""

    values: np.ndarray
    skipped: int
    future: Record | None

    @classmethod
    def after(cls, training: Record, following: Record) -> "Outcomes":
        skipped = _steps_before(following, training)
        values = following.table("target")[: _steps_with_known(following, skipped)]
        return cls(values, skipped, following if following.having("known") else None)

    @property
    def horizon(self) -> int:
        return self.skipped + len(self.values)

    def crps(self, members: np.ndarray) -> np.ndarray:
        """Return the CRPS (targets, steps) of members (targets, members, horizon)."""
        return np.array([crps_values(own, paths[:, self.skipped :].T) for own, paths in zip(self.values.T, members)])


def mean_score(scores: list[np.ndarray], trainings: list[Record]) -> float:
    """Return minus the mean of the scores. If there are several targets or series, each is in its deviations."""
    if len(scores) > 1 or len(scores[0]) > 1:
        scores = [own / deviations(training)[:, None] for own, training in zip(scores, trainings)]
    return -float(np.nanmean(np.hstack(scores)))


def deviations(record: Record) -> np.ndarray:
    """Return each target's deviation, or 1 if it never varies."""
    table = record.table("target")
    found = np.nanstd(table - np.nanmin(table, axis=0), axis=0)
    return np.where(found > 0, found, 1.0)


def _steps_before(following: Record, training: Record) -> int:
    if not following.dated:
        return steps_skipped(training.values, following.values)
    if (skipped := start_of(following, training) - len(training)) < 0:
        raise ValueError(
            f"score needs values after the training series, which ends at {show(training.index[-1])}; got values from "
            f"{show(following.index[0])}. In a search, use cv=TimeSeriesSplit(), or PanelSplit for a long frame."
        )
    return skipped


def _steps_with_known(following: Record, skipped: int) -> int:
    """Return how many steps can be scored: those before the first gap in a known column."""
    if skipped and following.having("known"):
        raise ValueError(
            f"The known columns are missing for the {skipped} steps between the training series and the values to "
            "score. Use a splitter with no gap."
        )
    gaps = np.isnan(following.table("known")).any(axis=1)
    if not gaps.any():
        return len(following)
    steps = int(gaps.argmax())
    if np.isnan(following.values[:steps]).all():
        return len(following)  # nothing is left to score, and reading the future will name the gap
    where = following.calendar.describe(steps)
    warn(f"A known column has a gap at {where}, so only the {steps} steps before it are scored.", SkippedWarning, 3)
    return steps
