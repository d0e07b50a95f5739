"""The models for a group of series with the same spacing and seasons, and how series are put in groups."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._saving import Versioned
from ...kernels.gaussian import panel as structural
from ...kernels.gaussian.panel import ROUGH_SETS
from ...series.record import Record
from ...series.seasons import check_periods
from ..seasons import find_periods
from .panel import Request, Run, count_observed, some_of, spacing
from .profile import Profile
from .shared import Shared
from .traces import Effects, Trace, memory_for, modelled

MODELS = ("structural", "shared regression", "shared analogs")
FEWEST_VALUES = 3
PRIOR_SERIES = 500  # that priors and the season's shape are learned from
SHARED_SERIES = 5_000  # that rows are sampled from
SEASON_SERIES = 60  # that are asked for their seasons,
COMMON_SHARE = 0.15  # of which this many must show one for all to be given it
SEASON_EVIDENCE = 5.0  # else the log odds for it that they must give together


class Plan(NamedTuple):
    """All that a group is learned from, but for its series."""

    periods: list[float]
    horizon: int
    n_known: int
    max_rows: int
    seed: int


@dataclass(frozen=True, eq=False)
class Group(Versioned):
    """The `MODELS`, as learned from the series in `names`."""

    names: list[Any]
    periods: list[float]
    effects: Effects
    profile: Profile | None
    prior: tuple[np.ndarray, np.ndarray]
    shared: Shared | None

    @classmethod
    def learn(cls, plan: Plan, panel: dict[Any, Record], n_sets: int = ROUGH_SETS) -> "Group":
        periods, horizon, n_known, max_rows, seed = plan
        panel = some_of(
            {name: own for name, own in panel.items() if count_observed(own) >= FEWEST_VALUES}, SHARED_SERIES
        )
        traces = {name: Trace.of(record, periods) for name, record in panel.items()}
        effects = Effects.learn(list(some_of(traces, PRIOR_SERIES).values()), n_known, periods)
        traces = {name: effects.without(trace) for name, trace in traces.items()}
        if (profile := Profile.learn(list(some_of(traces, PRIOR_SERIES).values()), periods)) is not None:
            traces = {name: profile.without(trace) for name, trace in traces.items()}
        prior = structural.learn_prior(_varied(some_of(traces, PRIOR_SERIES), periods), modelled(periods), n_sets)
        shared = Shared.learn(list(traces.values()), periods, horizon, max_rows, np.random.default_rng(seed))
        return cls(list(panel), periods, effects, profile, prior, shared)

    def trace(self, record: Record, scenarios: list[np.ndarray] | None = None) -> Trace:
        trace = self.effects.without(Trace.of(record, self.periods, scenarios))
        return trace if self.profile is None else self.profile.without(trace)

    def paths(self, requests: list[Request], horizon: int, n_members: int) -> np.ndarray:
        """Return (requests, models, members, horizon), with NaN where a shared model cannot forecast."""
        traces = [self.trace(request.history, request.scenarios) for request in requests]
        rngs = [request.rng for request in requests]
        paths = np.full((len(requests), len(MODELS), n_members, horizon), np.nan)
        recents, lows, extents = zip(*(trace.recent(memory_for(self.periods)) for trace in traces))
        paths[:, 0] = np.reshape(lows, (-1, 1, 1))
        if rows := [row for row, extent in enumerate(extents) if extent > 0]:
            series, own = [recents[row] for row in rows], [rngs[row] for row in rows]
            drawn = structural.continue_series(series, self.prior, modelled(self.periods), (n_members, horizon), own)
            paths[rows, 0] += np.take(extents, rows)[:, None, None] * drawn
        if self.shared is not None and horizon <= self.shared.horizon:
            paths[:, 1:] = self.shared.draw(traces, n_members, rngs)[..., :horizon]
        return np.array([trace.restore(own) for trace, own in zip(traces, paths)])


def _varied(traces: dict[Any, Trace], periods: list[float]) -> list[np.ndarray]:
    recents = (trace.recent(memory_for(periods)) for trace in traces.values())
    return [structural.to_last_observed(values) for values, _, extent in recents if extent > 0]


def group_by_seasons(panel: dict[Any, Record], period: Any, run: Run) -> dict[tuple[Any, ...], dict[Any, Record]]:
    """Return the series by (spacing, periods). The first group of each spacing is that for a series not seen."""
    by_spacing: dict[tuple[Any, ...], dict[Any, Record]] = {}
    for name, record in panel.items():
        by_spacing.setdefault(spacing(record), {})[name] = record
    groups: dict[tuple[Any, ...], dict[Any, Record]] = {}
    for kind, records in by_spacing.items():
        common, unusual = (
            _seasons(records, run) if isinstance(period, str) and period == "auto" else (check_periods(period), {})
        )
        groups[kind, tuple(common)] = {}
        for name, record in records.items():
            groups.setdefault((kind, tuple(unusual.get(name, common))), {})[name] = record
    return groups


def _seasons(panel: dict[Any, Record], run: Run) -> tuple[list[float], dict[Any, list[float]]]:
    """Return the seasons that series of one spacing have in common, and those of each series that has others."""
    sample = some_of(panel, SEASON_SERIES)
    found = {name: find_periods(record) for name, record in sample.items()}
    natural, enough = next(iter(panel.values())).calendar.natural_periods(), COMMON_SHARE * len(sample)
    votes = Counter(period for periods in found.values() for period in periods)
    if natural:
        common = [period for period in natural if votes[period] >= enough]
        common = sorted(
            common
            + [period for period in modelled(natural)[:1] if not modelled(common) and _shown_together(sample, period)]
        )
    else:  # seasons of unknown calendars need not belong together
        common = [period for period, count in votes.most_common(1) if count >= enough]
    if len(sample) < len(panel) and sum(not fits_in(own, common) for own in found.values()) >= enough:
        found |= run.each(find_periods, {name: (record,) for name, record in panel.items() if name not in found})
    return common, {name: periods for name, periods in found.items() if not fits_in(periods, common)}


def fits_in(periods: list[float], common: list[float]) -> bool:
    """Whether every period is one of the common ones, or a harmonic of one."""
    return all(any(longer % period == 0 for longer in common) for period in periods)


def _shown_together(panel: dict[Any, Record], period: float) -> bool:
    """Whether series too short or noisy to show a season singly are, all together, much likelier with it."""
    records = {name: record for name, record in panel.items() if count_observed(record) > max(period, FEWEST_VALUES)}
    series = _varied({name: Trace.of(record, []) for name, record in records.items()}, [period])
    if not series:
        return False
    return (structural.log_evidence(series, [period]) - structural.log_evidence(series, [])).sum() > SEASON_EVIDENCE
