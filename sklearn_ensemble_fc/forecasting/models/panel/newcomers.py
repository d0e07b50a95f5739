"""Forecasts for a series too short for any model, from what the other series did after values like its own."""

from dataclasses import dataclass

import numpy as np

from ....kernels.blocks import spread_evenly
from ....kernels.gaussian.error_rows import draw_rows
from ....series.record import Record
from ...panel import Panel, Spacing, first_step, some_of, spacing
from ...request import Model, Request

MOST_SERIES = 400
MOST_VALUES = 500  # the latest of each


@dataclass(frozen=True, eq=False)
class Episodes(Model):
    """Forecasts a series of a few values by what the others did after values like its own.

    It holds the targets of some series, end to end with a gap between, (values, targets), and each value's step. A few
    values show no spread or season of their own. So each episode is measured in its own level, and comes from the same
    part of the season.
    """

    table: np.ndarray
    steps: np.ndarray
    spacings: list[Spacing]
    spacing_numbers: np.ndarray
    periods: tuple[float, ...] = ()

    MOST_COMPARED = 12
    FEWEST_EPISODES, MOST_EPISODES = 20, 5_000
    ANALOGS = 150

    @classmethod
    def learn(cls, panel: Panel) -> "Episodes":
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

    def _can_draw(self, request: Request) -> np.ndarray:
        return np.array([len(self._origins(request.history.part(0, request.origin), request.horizon)[0]) > 0])

    def _draw_all(self, requests: list[Request]) -> list[np.ndarray]:
        return [self._draw(request) for request in requests]

    def _draw(self, request: Request) -> np.ndarray:
        history = request.history.part(0, request.origin)
        origins, lags = self._origins(history, request.horizon)
        windows, present = self.table[origins[:, None] + lags], history.table("target")[None, lags]
        levels, level = _levels(windows), _levels(present)
        apart = (_in_units_of(windows, levels) - _in_units_of(present, level)) ** 2
        # Rounding lets ties go to the earliest episode, whatever the units.
        nearest = np.argsort(apart.sum(axis=(1, 2)).round(9), kind="stable")[: min(self.ANALOGS, len(origins) // 2)]
        picks = draw_rows(nearest, (request.n_members,), request.rng, evenly=True)
        followed = _in_units_of(self.table[origins[picks, None] + np.arange(request.horizon)], levels[picks])
        return (level * followed).transpose(2, 0, 1)[:, None]

    def _origins(self, history: Record, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the origins of unbroken episodes like the history, or none if few, and the lags to compare."""
        observed = np.flatnonzero(~np.isnan(history.table("target")).any(axis=1))
        lags = observed[observed > observed.max(initial=0) - self.MOST_COMPARED] - len(history)
        if not len(lags):
            return lags, lags
        gaps, start = np.append(0, np.cumsum(np.isnan(self.table).any(axis=1))), lags[0]
        origins = np.flatnonzero(gaps[horizon - start :] == gaps[: start - horizon]) - start
        if spacing(history) in self.spacings:
            origins = origins[self.spacing_numbers[origins] == self.spacings.index(spacing(history))]
            for period in self.periods:
                turns = (self.steps[origins] - first_step(history) - len(history)) / period
                in_season = np.abs(turns - turns.round()) < max(0.5 / period, 0.02)
                origins = origins[in_season] if in_season.sum() >= self.FEWEST_EPISODES else origins
        origins = origins[spread_evenly(len(origins), self.MOST_EPISODES)]
        return origins if len(origins) >= self.FEWEST_EPISODES else origins[:0], lags


def _levels(windows: np.ndarray) -> np.ndarray:
    """Return the mean size of each window and target, with the sign of its mean."""
    return np.copysign(np.abs(windows).mean(axis=1, keepdims=True), windows.sum(axis=1, keepdims=True))


def _in_units_of(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.divide(values, levels, out=np.zeros(values.shape), where=levels != 0)
