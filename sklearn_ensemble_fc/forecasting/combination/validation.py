"""Forward-chaining validation at the real horizon: no forecast knows anything dated at or after its origin."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._notices import silenced
from ...exceptions import RunawayWarning
from ...kernels.linalg import interpolate_gaps
from ...series.record import Record
from ...series.timeline import timeline
from ...series.windows import unbroken_starts
from ..panel import LONE, Panel, Run, in_batches, some_of
from ..request import Model, Request, can_draw, draw_each
from ..scoring import deviations
from ..transforms.seasons import needed_for
from ..transforms.support import Support
from .candidate import Candidate

FEWEST_TRAINED = 6
SHORT_RECORD = 200  # below this, validation barely moves the priors, and one fold is enough
VALIDATED_SHARE = 0.4  # of a record, at most; with more, models that gain from length are underrated
VALIDATED_VALUES = 1_000  # the latest values that are forecast, over all the series, or if it is more,
VALIDATED_HORIZONS = 60  # this many horizons,
VALIDATED_CYCLES = 10  # or this many cycles of the longest season
AMPLE_FOLD = 3_000  # models fitted to this many values gain too little from a refit half way
SHARED_FOLDS = 3
FEWEST_ORIGINS, MOST_ORIGINS = 40, 100  # of a lone series; a long horizon gets fewer,
MOST_LEADS = 4_000  # so as to keep origins times horizon below this
PANEL_LEADS = 250_000  # series times origins times horizon; beyond it, some series take the panel's weights
N_MEMBERS = 32
GOLDEN = (np.sqrt(5) - 1) / 2


class Trial(NamedTuple):
    """One series' forecasts in validation.

    `paths` holds (targets, origins, members, horizon) for each candidate, or None if that has none. `outcomes` is
    (targets, origins, horizon), with NaN in gaps, in closures and beyond the end.
    """

    origins: np.ndarray
    paths: list[np.ndarray | None]
    outcomes: np.ndarray
    supports: list[Support]
    scales: np.ndarray

    @property
    def cases(self) -> float:
        """The number of independent forecasts. Those that overlap count for less."""
        return min(len(self.origins), (np.ptp(self.origins) + 1) / np.sqrt(self.outcomes.shape[2]))


class Fold(NamedTuple):
    """The values that a model is fitted to, and the origins from which it then forecasts each series."""

    training: Panel
    origins: dict[Hashable, np.ndarray]


@dataclass(frozen=True)
class Validation:
    """The `origins` of each series that is validated. Each fold is fitted before its first, and is not fitted again."""

    panel: Panel
    supports: dict[Hashable, list[Support]]
    origins: dict[Hashable, np.ndarray]
    horizon: int
    run: Run
    n_members: int = N_MEMBERS
    refits: bool = False  # whether a series' own models are fitted again half way

    @classmethod
    def plan(
        cls, panel: Panel, supports: dict[Hashable, list[Support]], periods: list[float], horizon: int, run: Run
    ) -> "Validation":
        """Spread origins over the last part of each series. The more series there are, the less is asked of each."""
        most = int(max(3, np.clip(MOST_LEADS // horizon, FEWEST_ORIGINS, MOST_ORIGINS) / np.sqrt(max(len(panel), 1))))
        origins: dict[Hashable, np.ndarray] = {}
        for name, record in some_of(panel, max(PANEL_LEADS // (most * horizon), 1)).items():
            observed = np.flatnonzero(~np.isnan(record.table("target")).any(axis=1))
            usable = observed[observed >= first_cut(record, periods, horizon, len(panel))]
            # Origins near the end show only the first leads, which a panel has enough of.
            usable = usable if len(panel) == 1 else usable[: max(1, len(usable) - (horizon - 1) // 2)]
            origins |= {name: scattered(usable, most)} if len(usable) else {}
        # A regression on other columns gains from every further row, so even on a short record it is fitted again.
        refits = LONE in origins and origins[LONE][0] < AMPLE_FOLD
        refits = refits and (len(panel[LONE]) >= SHORT_RECORD or bool(panel[LONE].having("past", "known")))
        return cls(panel, supports, origins, horizon, run, refits=refits)

    def after_unbroken(self, window: int) -> "Validation | None":
        """Move each origin of a lone series on to where `window` steps have no gap. Return None if few can be."""
        before = self.origins[LONE]
        usable = unbroken_starts(self.panel[LONE].table("target", "past").sum(axis=1), window + 1) + window
        usable = usable[usable >= before[0]]
        origins = np.unique(usable[np.searchsorted(usable, before).clip(max=len(usable) - 1)] if len(usable) else [])
        return replace(self, origins={LONE: origins}) if 2 * len(origins) >= len(before) else None

    def thinned(self) -> "Validation":
        """Return a plan that costs a quarter as much, with no refit half way."""
        origins = {name: own[::2] for name, own in self.origins.items()}
        return replace(self, origins=origins, n_members=self.n_members // 2, refits=False)

    def folds(self, names: tuple[Hashable, ...], count: int) -> list[Fold]:
        """Cut some series at `count` dates, each of which opens an equal share of their origins."""

        def build() -> list[Fold]:
            dates = {name: timeline(self.panel[name])[self.origins[name]] for name in names if name in self.origins}
            ordered = np.sort(np.concatenate([[], *dates.values()]))
            cuts = np.unique(ordered[np.arange(count) * len(ordered) // count]) if len(ordered) else ordered
            folds, whole = [], Panel({name: self.panel[name] for name in names})
            for cut, end in zip(cuts, [*cuts[1:], np.inf]):
                inside = {name: self.origins[name][(own >= cut) & (own < end)] for name, own in dates.items()}
                folds.append(Fold(whole.before(cut), {name: own for name, own in inside.items() if len(own)}))
            return folds

        origins = (self.origins[name].tobytes() for name in names if name in self.origins)
        return self.panel.cached(("folds", names, count, *origins), build)

    def trials(self, candidates: list[Candidate]) -> dict[Hashable, Trial]:
        """Forecast from every origin with every candidate. A series that none can forecast has no trial."""
        ready = {number: own.paths for number, own in enumerate(candidates) if own.paths is not None}
        ready = {number: paths for number, paths in ready.items() if paths.shape[2] == self.n_members}  # unless thinned
        jobs = [
            (number, *job) for number, own in enumerate(candidates) if number not in ready for job in self._jobs(own)
        ]
        models = self.run.tasks(fit_to_fold, [(own, fold.training) for _, own, fold in jobs], "model")
        batches = [
            (number, model, [(name, self.request(name, fold.origins[name], self.n_members)) for name in names])
            for (number, _, fold), model in zip(jobs, models)
            if model is not None
            for names in in_batches(list(fold.origins))
        ]
        drawn = self.run.tasks(draw_where_able, [(model, [own for _, own in asked]) for _, model, asked in batches])
        parts: dict[Hashable, dict[int, list[tuple[np.ndarray, np.ndarray]]]] = {}
        for number, paths in ready.items():
            parts.setdefault(LONE, {})[number] = [(self.origins[LONE], paths)]
        for (number, _, asked), results in zip(batches, drawn):
            for (name, request), paths in zip(asked, results):
                parts.setdefault(name, {}).setdefault(number, []).append((request.origins, paths))
        trials = {name: self._trial(name, len(candidates), parts[name]) for name in self.origins if name in parts}
        return {name: trial for name, trial in trials.items() if trial is not None}

    def request(self, name: Hashable, origins: np.ndarray, n_members: int) -> Request:
        """Return a request that meets the same draws whichever model it is put to."""
        history = self.panel.cached(("ahead", name), lambda: with_known_throughout(self.panel[name], self.horizon))
        return Request(history, origins, self.horizon, n_members, self.run.rng(name, origins[0], n_members))

    def outcomes(self, name: Hashable, origins: np.ndarray) -> np.ndarray:
        record, steps = self.panel[name], origins[:, None] + np.arange(self.horizon)
        unseen = np.array([support.is_closed(steps) for support in self.supports[name]]) | (steps >= len(record))
        return np.where(unseen, np.nan, record.table("target").T.take(steps, axis=1, mode="clip"))

    def _jobs(self, candidate: Candidate) -> list[tuple[Candidate, Fold]]:
        if candidate.is_shared:
            return [(candidate, fold) for fold in self.folds(tuple(self.panel), SHARED_FOLDS)]
        names = [name for name in self.origins if candidate.serves is None or name in candidate.serves]
        folds = [pair for name in names for pair in enumerate(self.folds((name,), 1 + self.refits))]
        return [(replace(candidate, fitted=None) if index else candidate, fold) for index, fold in folds]

    def _trial(self, name: Hashable, count: int, parts: dict[int, list[tuple[np.ndarray, np.ndarray]]]) -> Trial | None:
        """Keep the candidates that forecast from at least half as many origins as any, and the origins they share."""
        origins, paths = self.origins[name], {}
        outcomes = self.outcomes(name, origins)
        for number, pieces in parts.items():
            paths[number] = np.full((*outcomes.shape[:2], self.n_members, self.horizon), np.nan)
            for some, drawn in pieces:
                paths[number][:, np.searchsorted(origins, some)] = drawn
        covered = {number: ~np.isnan(own[0, :, 0, 0]) for number, own in paths.items()}
        most = max(own.sum() for own in covered.values())
        covered = {number: own for number, own in covered.items() if 2 * own.sum() >= max(most, 1)}
        kept = np.all([*covered.values(), ~np.isnan(outcomes).all(axis=(0, 2))], axis=0)
        if not (covered and kept.any()):
            return None
        found = [paths[number][:, kept] if number in covered else None for number in range(count)]
        return Trial(origins[kept], found, outcomes[:, kept], self.supports[name], deviations(self.panel[name]))


def fit_to_fold(candidate: Candidate, training: Panel) -> Model | None:
    """Fit to a fold. In a panel, a candidate that fails just takes no part there."""
    if candidate.fitted is not None:
        return candidate.fitted
    try:
        with silenced(UserWarning):  # the last fit will say what still holds
            return candidate.fit(training)
    except ValueError as error:
        if LONE not in training:
            return None
        raise ValueError(
            f"{candidate.name!r} cannot be validated, since it fails on the first {len(training[LONE])} values. {error}"
        ) from error


def draw_where_able(model: Model, requests: list[Request]) -> list[np.ndarray]:
    """Return paths for each request, with NaN at the origins that the model cannot start from."""
    able = [can_draw(model, request) for request in requests]
    asked = [request.but(origins=request.origins[own]) for request, own in zip(requests, able) if own.any()]
    with silenced(RunawayWarning):  # a candidate that runs away just scores badly
        drawn = iter(draw_each([model] * len(asked), asked))
    results = []
    for request, own in zip(requests, able):
        targets = request.history.table("target").T[:, None, None]
        results.append(np.full((len(targets), len(own), request.n_members, request.horizon), np.nan))
        if own.any():
            low, high = np.nanmin(targets, axis=3, keepdims=True), np.nanmax(targets, axis=3, keepdims=True)
            results[-1][:, own] = next(drawn).clip(low - 1e3 * (high - low), high + 1e3 * (high - low))  # finite scores
    return results


def first_cut(record: Record, periods: list[float], horizon: int, n_series: int = 1) -> int:
    """Return where validation starts: early enough for many cases, but if possible once each season can be learned."""
    observed = np.flatnonzero(~np.isnan(record.table("target")).any(axis=1))
    wanted = max(VALIDATED_VALUES, VALIDATED_HORIZONS * horizon, VALIDATED_CYCLES * max(periods, default=0))
    share = 0.5 if len(record) < SHORT_RECORD else VALIDATED_SHARE
    enough = max(wanted / n_series, 2 * horizon, len(observed) / 4)
    count = int(min(wanted, enough, share * len(observed), len(observed) - FEWEST_TRAINED))
    if count < 1:
        return len(record)
    ends = [needed_for(period) for period in periods]
    return int(max([observed[-count], *(end for end in ends if (observed >= end).sum() >= max(6, count / 4))]))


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
