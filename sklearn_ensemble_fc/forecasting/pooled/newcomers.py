"""Forecasts for a series too short for any model, from what the other series did after values like its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._saving import Versioned
from ...kernels.blocks import spread_evenly
from ...series.record import Record
from .panel import first_step, some_of, spacing

MOST_SERIES = 400
MOST_VALUES = 500  # the latest of each
MOST_COMPARED = 12
MOST_EPISODES = 5_000
FEWEST_EPISODES = 20
ANALOGS = 150


@dataclass(frozen=True, eq=False)
class Episodes(Versioned):
    """The targets of some series, end to end with a gap between, (values, targets), and each value's step."""

    table: np.ndarray
    steps: np.ndarray
    spacings: list[tuple[Any, ...]]
    spacing_numbers: np.ndarray

    @classmethod
    def learn(cls, panel: dict[Any, Record]) -> "Episodes":
        records = [
            record.part(max(0, len(record) - MOST_VALUES), len(record)).padded(min(len(record), MOST_VALUES) + 1)
            for record in some_of(panel, MOST_SERIES).values()
        ]
        spacings = list(dict.fromkeys(map(spacing, records)))
        return cls(
            np.vstack([record.table("target") for record in records]),
            np.concatenate([first_step(record) + np.arange(len(record)) for record in records]),
            spacings,
            np.concatenate([np.full(len(record), spacings.index(spacing(record))) for record in records]),
        )

    def members(
        self, history: Record, periods: list[float], horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Return (targets, n_members, horizon), or None if too few episodes are long enough.

        A few values show no spread or season of their own. So each episode is measured in its own level, and comes
        from the same part of the season.
        """
        table = history.table("target")
        observed = np.flatnonzero(~np.isnan(table).any(axis=1))
        lags = observed[observed > observed.max(initial=0) - MOST_COMPARED] - len(history)
        if not len(lags) or len(origins := self._origins(history, periods, lags[0], horizon)) < FEWEST_EPISODES:
            return None
        windows, present = self.table[origins[:, None] + lags], table[None, lags]
        levels, level = _levels(windows), _levels(present)
        apart = (_in_units_of(windows, levels) - _in_units_of(present, level)) ** 2
        # Rounding lets ties go to the earliest episode, whatever the units.
        nearest = np.argsort(apart.sum(axis=(1, 2)).round(9), kind="stable")[: min(ANALOGS, len(origins) // 2)]
        picks = np.resize(rng.permutation(nearest), n_members)
        followed = _in_units_of(self.table[origins[picks, None] + np.arange(horizon)], levels[picks])
        return (level * followed).transpose(2, 0, 1)

    def _origins(self, history: Record, periods: list[float], start: int, horizon: int) -> np.ndarray:
        """Return origins with no gap from `start` to the horizon: of its spacing and season, if enough are."""
        gaps = np.append(0, np.cumsum(np.isnan(self.table).any(axis=1)))
        origins = np.flatnonzero(gaps[horizon - start :] == gaps[: start - horizon]) - start
        if spacing(history) in self.spacings:
            origins = origins[self.spacing_numbers[origins] == self.spacings.index(spacing(history))]
            for period in periods:
                turns = (self.steps[origins] - first_step(history) - len(history)) / period
                in_season = np.abs(turns - turns.round()) < max(0.5 / period, 0.02)
                origins = origins[in_season] if in_season.sum() >= FEWEST_EPISODES else origins
        return origins[spread_evenly(len(origins), MOST_EPISODES)]


def _levels(windows: np.ndarray) -> np.ndarray:
    """Return the mean size of each window and target, with the sign of its mean."""
    return np.copysign(np.abs(windows).mean(axis=1, keepdims=True), windows.sum(axis=1, keepdims=True))


def _in_units_of(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.divide(values, levels, out=np.zeros(values.shape), where=levels != 0)
