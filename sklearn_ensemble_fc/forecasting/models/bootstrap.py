"""Forecasting by a bootstrap of the recent history."""

import numpy as np

from ..._validation import Seed
from ...exceptions import GapError
from ...kernels.bootstrap import RecentBootstrap
from ...series.record import Record
from ..arguments import Periods
from ..base import BaseForecaster, require_one_target
from ..request import Request
from ..transforms.periods import choose_periods
from ..transforms.seasons import adjustment


class BootstrapForecaster(BaseForecaster):
    """Takes the seasons out of the history, and replays stretches of what is left, the latest most often."""

    def __init__(self, period: Periods = "auto", *, seasonal_spread: bool = False, random_state: Seed = None) -> None:
        self.period = period
        self.seasonal_spread = seasonal_spread
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        require_one_target(self, record)
        self._use_periods(choose_periods(self.period, record))
        self.adjustment_ = adjustment(record, False, self.periods_, spread=self.seasonal_spread)
        self.bootstrap_ = RecentBootstrap()

    def _draw(self, request: Request) -> np.ndarray:
        if not self._can_draw(request).all():
            raise GapError(f"The history needs {self.bootstrap_.FEWEST_VALUES} observed values to be resampled.")
        values = request.history.values[: request.origins.max()]
        values = self.adjustment_.apply(values, np.arange(len(values)) + request.shift)
        paths = self.bootstrap_.draw(values, request.origins, request.n_members, request.horizon, request.rng)
        return self.adjustment_.undo(paths, request.steps)[None]

    def _can_draw(self, request: Request) -> np.ndarray:
        return request.n_observed >= self.bootstrap_.FEWEST_VALUES
