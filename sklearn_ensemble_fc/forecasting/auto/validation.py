"""Forward-chaining validation at the real horizon, for AutoForecaster's candidates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid

from ..._notices import silenced
from ...exceptions import MissingCodeWarning, RunawayWarning
from ...kernels.blocks import spread_evenly
from ...kernels.scores import crps_values
from ...series.record import Record
from ...series.windows import unbroken_starts
from ..base import Forecaster

FOLDS = 2
ORIGINS_PER_FOLD = 50
TUNING_MEMBERS = 24
POOLING_MEMBERS = 48
MOST_LEADS = 900  # origins times horizon in one fold; long horizons get fewer origins


class Trial(NamedTuple):
    """A family's best setting, with its paths (origins, members, horizon) in validation, and their CRPS."""

    model: Forecaster
    params: dict[str, Any]
    paths: np.ndarray
    crps: float


@dataclass(frozen=True)
class Validation:
    """Each fold fits to the values before its cut, and forecasts from its origins with no refit."""

    values: np.ndarray
    horizon: int
    folds: dict[int, np.ndarray]  # the origins after each cut
    seed: int

    @classmethod
    def plan(cls, values: np.ndarray, horizon: int, first_cut: int, unbroken: int, seed: int) -> "Validation":
        """Spread origins from `first_cut` on, where the next value and the last `unbroken` were all observed."""
        usable = unbroken_starts(values, unbroken + 1) + unbroken
        usable = usable[usable >= first_cut]
        most = int(np.clip(MOST_LEADS // horizon, 4, ORIGINS_PER_FOLD))
        parts = (part for part in np.array_split(usable, FOLDS) if len(part))
        return cls(values, horizon, {int(part[0]): part[spread_evenly(len(part), most)] for part in parts}, seed)

    @property
    def origins(self) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype=int), *self.folds.values()])

    def outcomes(self, origins: np.ndarray) -> np.ndarray:
        """Return what followed, (origins, horizon), with NaN in gaps and beyond the end."""
        return np.append(self.values, np.full(self.horizon, np.nan))[origins[:, None] + np.arange(self.horizon)]

    def tune(self, model: Forecaster, grid: Any) -> Trial:
        """Let GridSearchCV choose among a family's settings, then draw the winner's paths afresh."""
        # A candidate that runs away just scores badly, and a suspect value was reported on reading.
        with silenced(RunawayWarning, MissingCodeWarning):
            params = ParameterGrid(grid)[0]
            if len(ParameterGrid(grid)) > 1:
                splits = [(np.arange(cut), origins) for cut, origins in self.folds.items()]
                search = GridSearchCV(model, grid, scoring=self.score, cv=splits, refit=False, error_score="raise")
                params = search.set_params(n_jobs=1).fit(self.values).best_params_
            model = clone(model).set_params(**params)
            fitted = (clone(model).fit(Record(self.values[:cut])) for cut in self.folds)
            paths = np.concatenate([self._paths(fit, POOLING_MEMBERS) for fit in fitted])
        crps = np.nanmean(crps_values(self.outcomes(self.origins), paths, fair=True))
        return Trial(model, params, paths, max(float(crps), 0.0))

    def score(self, model: Forecaster, *_: Any) -> float:
        """Return minus the CRPS of a model over the origins of the fold that it was fitted for."""
        outcomes = self.outcomes(self.folds[len(model.series_)])
        crps = np.nanmean(crps_values(outcomes, self._paths(model, TUNING_MEMBERS), fair=True))
        # Rounding lets the first, simplest setting win a tie, as on an exactly periodic series.
        return -round(float(crps / (np.nanstd(self.values) or 1)), 7)

    def _paths(self, model: Forecaster, n_members: int) -> np.ndarray:
        cut = len(model.series_)
        rng = np.random.default_rng([self.seed, cut, n_members])
        paths = model._paths(Record(self.values), 0, self.folds[cut], self.horizon, n_members, rng)[0]
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        return paths.clip(low - 1e3 * (high - low), high + 1e3 * (high - low))  # keeps a wild candidate's score finite
