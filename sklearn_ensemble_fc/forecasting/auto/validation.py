"""Forward-chaining validation at the real horizon, for AutoForecaster's candidates."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._notices import silenced
from ...exceptions import RunawayWarning
from ...kernels.blocks import spread_evenly
from ...kernels.linalg import interpolate_gaps
from ...kernels.scores import crps_values
from ...series.record import Record
from ...series.windows import unbroken_starts
from ..base import Forecaster
from ..support import Support
from . import constants as tuned
from .candidates import Family, can_forecast

GOLDEN = (np.sqrt(5) - 1) / 2


class Entry(NamedTuple):
    """A family's best setting, fitted to the first fold, with its CRPS in the race."""

    family: Family
    model: Forecaster
    fitted: Forecaster
    crps: float


@dataclass(frozen=True)
class Validation:
    """Each fold fits to the values before its first origin, and forecasts from its origins with no refit."""

    record: Record
    supports: list[Support]
    horizon: int
    folds: list[Record]
    origins: np.ndarray
    seed: int
    n_members: int = tuned.POOLING_MEMBERS

    @classmethod
    def plan(cls, record: Record, supports: list[Support], horizon: int, cut: int, seed: int) -> "Validation":
        """Spread origins from `cut` on, where the next value was observed."""
        usable = cut + np.flatnonzero(~np.isnan(record.table("target")[cut:]).any(axis=1))
        most = int(np.clip(tuned.MOST_LEADS // horizon, tuned.FEWEST_ORIGINS, tuned.MOST_ORIGINS))
        origins = scattered(usable, most)
        refit = len(record) >= tuned.SHORT_RECORD and cut < tuned.AMPLE_FOLD
        cuts = sorted({cut, int(origins[len(origins) // 2])}) if refit else [cut]
        folds = [record.part(0, cut) for cut in cuts]
        return cls(with_known_throughout(record, horizon), supports, horizon, folds, origins, seed)

    def after_unbroken(self, window: int) -> "Validation | None":
        """Move each origin on to where the last `window` steps have no gap, or return None if few are like that."""
        rows = self.record.table("target", "past").sum(axis=1)
        usable = unbroken_starts(rows, window + 1) + window
        usable = usable[usable >= len(self.folds[0])]
        origins = np.unique(
            usable[np.searchsorted(usable, self.origins).clip(max=len(usable) - 1)] if len(usable) else []
        )
        return replace(self, origins=origins) if 2 * len(origins) >= len(self.origins) else None

    def thinned(self) -> "Validation":
        """Return a plan that costs a quarter as much, with no refit half way."""
        return replace(self, folds=self.folds[:1], origins=self.origins[::2], n_members=self.n_members // 2)

    @property
    def cases(self) -> float:
        """The number of independent forecasts. Those that overlap count for less."""
        return min(len(self.origins), (np.ptp(self.origins) + 1) / np.sqrt(self.horizon))

    @property
    def scales(self) -> np.ndarray:
        """Each target's deviation, so that several count alike."""
        deviations = np.nanstd(self.record.table("target") - np.nanmin(self.record.table("target"), axis=0), axis=0)
        return np.where(deviations > 0, deviations, 1.0)

    def outcomes(self, origins: np.ndarray) -> np.ndarray:
        """Return what followed, (targets, origins, horizon), with NaN in gaps, in closures and beyond the end."""
        steps = origins[:, None] + np.arange(self.horizon)
        closed = np.array([support.is_closed(steps) for support in self.supports])
        return np.where(closed, np.nan, self.record.table("target").T[:, steps])

    def race(self, family: Family) -> Entry | None:
        """Choose among a family's settings on a few origins. Return None if the record is too short for them all."""
        best = self._best(family, family.models)
        if best is None or family.refine is None:
            return best
        return min(best, self._best(family, family.refine(best.model)) or best, key=lambda entry: entry.crps)

    def _best(self, family: Family, models: list[Forecaster]) -> Entry | None:
        origins = self.origins[spread_evenly(len(self.origins), max(8, round(tuned.TUNING_SHARE * len(self.origins))))]
        outcomes, scales, entries = self.outcomes(origins), self.scales, []
        for model in models:
            fitted = family.fit(copy.copy(model), self.folds[0])
            if not can_forecast(fitted, family.view(self.record), 0, self.origins, self.horizon):
                continue
            paths = self._paths(family, fitted, origins, tuned.TUNING_MEMBERS)
            scores = [crps_values(*pair, True) / scale for pair, scale in zip(zip(outcomes, paths), scales)]
            # Rounding lets the first, simplest setting win a tie, as on an exactly periodic series.
            entries.append(Entry(family, model, fitted, round(float(np.nanmean(scores)), 7)))
        return min(entries, key=lambda entry: entry.crps, default=None)

    def paths(self, entry: Entry) -> np.ndarray:
        """Return (targets, origins, members, horizon), each origin from the latest fold before it."""
        family, groups = entry.family, np.searchsorted([len(fold) for fold in self.folds], self.origins, "right") - 1
        parts = []
        for index in np.unique(groups):
            fitted = family.fit(copy.copy(entry.model), self.folds[index]) if index else entry.fitted
            parts.append(self._paths(family, fitted, self.origins[groups == index], self.n_members))
        return np.concatenate(parts, axis=1)

    def _paths(self, family: Family, model: Forecaster, origins: np.ndarray, n_members: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, origins[0], n_members])
        with silenced(RunawayWarning):  # a candidate that runs away just scores badly
            paths = model._paths(family.view(self.record), 0, origins, self.horizon, n_members, rng)
        targets = self.record.table("target").T[:, None, None]
        low, high = np.nanmin(targets, axis=3, keepdims=True), np.nanmax(targets, axis=3, keepdims=True)
        return paths.clip(low - 1e3 * (high - low), high + 1e3 * (high - low))  # keeps a wild candidate's score finite


def first_cut(record: Record, periods: list[float], horizon: int) -> int:
    """Return where validation starts: early enough for many cases, but if possible after two cycles of each season."""
    observed = np.flatnonzero(~np.isnan(record.table("target")).any(axis=1))
    wanted = max(
        tuned.VALIDATED_VALUES, tuned.VALIDATED_HORIZONS * horizon, tuned.VALIDATED_CYCLES * max(periods, default=0)
    )
    share = 0.5 if len(record) < tuned.SHORT_RECORD else tuned.VALIDATED_SHARE
    count = int(min(wanted, share * len(observed)))
    learnable = [2 * period for period in periods if (observed >= 2 * period).sum() >= max(6, count / 4)]
    return int(np.ceil(max(observed[-count], *learnable, 0)))


def scattered(steps: np.ndarray, most: int) -> np.ndarray:
    """Take one from each of `most` equal parts. Its place there varies, or all might fall on one hour of the day."""
    if len(steps) <= most:
        return steps
    parts = np.arange(most)
    return np.unique(steps[((parts + parts * GOLDEN % 1) * len(steps) / most).astype(int)])


def with_known_throughout(record: Record, horizon: int) -> Record:
    """Pad the record by a horizon, and bridge the gaps in its known columns, so that every origin has a future."""
    record = record.padded(len(record) + horizon)
    for column in record.having("known"):
        column.values[:] = interpolate_gaps(column.values)
    return record
