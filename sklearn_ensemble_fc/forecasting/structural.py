"""The simple candidate of AutoForecaster: Gaussian conditioning on a covariance with few parameters."""

import numpy as np

from .._validation import Bounds, Seed, check_bounds, make_rng
from ..exceptions import GapError
from ..kernels.gaussian.structural import StructuralModel, continue_changes, is_unbroken, sample_parameters
from ..series.record import Record
from .adjustment import Adjustment
from .base import Forecaster
from .containment import Envelope, contain

MEMORY = 200  # the latest values, on which the model is fitted and conditioned
LONGEST_PERIOD = 60  # a longer season does not repeat often enough within that, and is removed beforehand
BLOCK = 200


class StructuralForecaster(Forecaster):
    """Conditions on the latest values under a model of level, slope, slowly changing season and noise.

    A window regression needs many values for each lag. This has at most ten parameters and averages over their
    posterior, so it works on a few dozen values. It conditions around gaps.
    """

    def __init__(
        self,
        *,
        period: float | None = None,
        log: bool | str = False,
        n_sweeps: int = 60,
        bounds: Bounds = None,
        random_state: Seed = None,
    ) -> None:
        self.period = period
        self.log = log
        self.n_sweeps = n_sweeps
        self.bounds = bounds
        self.random_state = random_state

    def _fit(self, record: Record) -> None:
        self.period_ = self.period
        removed = self.period is not None and self.period > LONGEST_PERIOD
        self.adjustment_ = Adjustment.learn(record, self.log, self.period, remove_cycle=removed)
        self.modelled_period_ = None if removed else self.period
        self.envelope_ = Envelope.around(record.values, self.adjustment_)
        recent = self._recent(record, 0, len(record))
        rng = make_rng(self.random_state)
        self.parameters_ = sample_parameters(recent, self.modelled_period_, self.n_sweeps, rng)

    def _recent(self, history: Record, shift: int, origin: int) -> np.ndarray:
        """Return the adjusted values before `origin` that are conditioned on."""
        observed = np.flatnonzero(~np.isnan(history.values[:origin]))[-MEMORY:]
        if len(observed) < 3:
            error = GapError if origin >= 3 else ValueError
            raise error(f"The history has {len(observed)} observed values, but the model needs at least 3.")
        steps = np.arange(observed[0], origin)
        return self.adjustment_.apply(history.values[steps], steps + shift)

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        if 0 < shift < len(self.series_) + MEMORY:  # a short, late history continues the training series
            earlier = np.append(self.series_.values, np.full(MEMORY, np.nan))[:shift]
            history, origins, shift = Record(np.append(earlier, history.values)), origins + shift, 0
        recents = [self._recent(history, shift, origin) for origin in origins]
        longest = max(map(len, recents))
        model = StructuralModel(longest + min(horizon, MEMORY + BLOCK), self.modelled_period_)
        paths = np.empty((len(origins), n_members, horizon))
        for index, parameters in enumerate(self.parameters_[:n_members]):
            # The factor for any stretch without gaps is a corner of this one.
            unbroken = model.factor(parameters, np.arange(min(len(model.lags), MEMORY + min(horizon, BLOCK))))
            for recent, own in zip(recents, paths[:, index :: len(self.parameters_)]):
                _extend(recent, own, model, parameters, unbroken, rng)
        extremes = np.array([[np.nanmin(recent), np.nanmax(recent)] for recent in recents])
        contain(paths, slice(None), *self.envelope_.limits(extremes, horizon), rng)
        steps = origins[:, None, None] + np.arange(horizon) + shift
        return self.adjustment_.undo(paths, steps).clip(*check_bounds(self.bounds))[None]


def _extend(
    recent: np.ndarray,
    paths: np.ndarray,
    model: StructuralModel,
    parameters: np.ndarray,
    unbroken: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Fill `paths` (members, horizon) with continuations of `recent`, a block at a time."""
    times = np.flatnonzero(~np.isnan(recent))
    values = recent[None, times]
    for start in range(0, paths.shape[1], BLOCK):
        block = paths[:, start : start + BLOCK]
        times = np.append(times[-MEMORY:], len(recent) + start + np.arange(block.shape[1]))
        size = len(times) - 1
        factor = unbroken[:size, :size] if is_unbroken(times) else model.factor(parameters, times)
        block[:] = values[:, -1:] + continue_changes(factor, np.diff(values), len(paths), rng).cumsum(axis=1)
        values = np.hstack([np.broadcast_to(values, (len(paths), values.shape[1])), block])[:, -MEMORY:]
