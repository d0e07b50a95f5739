"""Each series' own models, pooled with those that the panel shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._by_name import named_seed, run_by_name
from ..._notices import silenced
from ..._saving import Versioned
from ..._validation import check_bounds, check_choice, check_count
from ...exceptions import SkippedWarning
from ...kernels import pooling
from ...series.record import Record
from ..auto import AutoForecaster
from ..scenarios import continued
from ..seasons import find_periods
from ..support import Support
from .group import FEWEST_VALUES, MODELS, Group, Plan, fits_in, group_by_seasons
from .panel import Request, Run, count_observed, spacing
from .shared import width_for
from .traces import count_recent, modelled
from .validation import N_MEMBERS, Standing, Trial, plan_origins, try_out, weigh

LONGEST_HORIZON = 2_000
N_SETS = 1024  # of structural parameters. A long series' posterior is too sharp for the few that validate.
LONG = 200  # values, from which a series can tune models of its own,
MOST_LONG = 40  # if no more series than this are so long
REFIT_WEIGHT = 0.5
YOUNG = 6  # a series with fewer values, or less than a cycle, borrows its forecast
ERROR_STEPS = 400


@dataclass(frozen=True, eq=False)
class Place(Versioned):
    """The key of a series' group, its standing there, and any AutoForecaster of its own."""

    key: tuple[Any, ...]
    standing: Standing
    own: AutoForecaster | None = None


@dataclass(frozen=True, eq=False)
class Pool(Versioned):
    """The forecaster of one target. A series that is not in `places` takes one of the `usual` ones, by group."""

    template: AutoForecaster
    target: int
    groups: dict[tuple[Any, ...], Group]
    usual: dict[tuple[Any, ...], Place]
    places: dict[Any, Place]

    @classmethod
    def learn(cls, template: AutoForecaster, target: int, panel: dict[Any, Record], max_rows: int, run: Run) -> "Pool":
        check_choice(template.support, "support", ("auto", "real"))
        _check_horizon(template.horizon)
        pool = cls(template, target, {}, {}, {})
        panel = {name: pool.view(record) for name, record in panel.items()}
        long = [name for name, record in panel.items() if count_observed(record) >= LONG]
        n_known = len(next(iter(panel.values())).having("known"))
        for key, records in group_by_seasons(panel, template.period, run).items():
            plan = Plan(list(key[1]), template.horizon, n_known, max_rows, run.seed)
            pool.groups[key] = Group.learn(plan, records, N_SETS)
            pool._validate(key, records, plan, long if len(long) <= MOST_LONG else [], run)
        return pool

    def _validate(self, key: tuple[Any, ...], panel: dict[Any, Record], plan: Plan, long: list[Any], run: Run) -> None:
        """Give each series of a group its place."""
        origins = plan_origins(panel, self.template.horizon)
        trials = try_out(panel, origins, plan, run)
        trials = {name: trial._replace(paths=self._floored(panel[name], trial)) for name, trial in trials.items()}
        tasks = {name: (self._own(name, run), panel[name], trials[name]) for name in long if name in trials}
        tried = _those_that_succeed(_try_own, tasks, run)
        common, standings = weigh(trials | {name: trial for name, (_, trial) in tried.items()}, self.template.horizon)
        owns = {name: own for name, (own, _) in tried.items() if name in standings and standings[name].weights[-1] > 0}
        # A fit costs as much again, so one that counts for little is kept as it was validated.
        refits = {
            name: (clone(own), panel[name]) for name, own in owns.items() if standings[name].weights[-1] > REFIT_WEIGHT
        }
        owns |= _those_that_succeed(AutoForecaster.fit, refits, run)
        self.usual[key] = Place(key, common)
        self.places.update({name: Place(key, standings.get(name, common), owns.get(name)) for name in panel})

    def _own(self, name: Any, run: Run) -> AutoForecaster:
        return clone(self.template).set_params(n_jobs=None, progress=False, random_state=named_seed(run.seed, name))

    def _floored(self, record: Record, trial: Trial) -> np.ndarray:
        """Stand in for the support in validation. Rounding would let one series' units change another's weights."""
        low, high = check_bounds(self.template.bounds)
        if self.template.support == "auto" and np.nanmin(record.values[: trial.origins[0]]) >= 0:
            low = max(low, 0)
        return trial.paths.clip(low, high)

    def only_for(self, names: list[Any]) -> "Pool":
        """Return what a worker needs to forecast these series."""
        return replace(self, places={name: self.places[name] for name in names if name in self.places})

    def view(self, record: Record) -> Record:
        """Return the record with only this pool's target. Any others are seen up to the origin."""
        targets = record.having("target")
        if len(targets) == 1:
            return record
        own = targets.pop(self.target)
        columns = (*(replace(column, role="past") for column in targets), *record.having("past", "known"))
        return replace(record.alone(own), columns=columns)

    def _place(self, name: Any, record: Record) -> Place:
        if name in self.places and self.places[name].key[0] == spacing(record):
            return self.places[name]
        alike = [place for (kind, _), place in self.usual.items() if kind == spacing(record)]
        if not alike and record.dated:
            raise ValueError(
                "No series of the fit has dates of the same kind and spacing as this one. Fit again with it."
            )
        alike = alike or list(self.usual.values())
        periods = find_periods(record) if len(alike) > 1 else []
        return next((place for place in alike if fits_in(periods, list(place.key[1]))), alike[0])

    def periods_of(self, name: Any, record: Record) -> list[float]:
        return self.groups[self._place(name, record).key].periods

    def weights_of(self, name: Any) -> dict[str, float]:
        weights = self.places[name].standing.weights
        return dict(zip((*MODELS, "own AutoForecaster"), weights.tolist()))

    def can_start(self, name: Any, record: Record) -> bool:
        periods = self.periods_of(name, record)
        return count_recent(record, periods) >= max([YOUNG, *(period + 2 for period in modelled(periods))])

    def members(self, requests: list[Request], horizon: int, n_members: int) -> list[np.ndarray]:
        """Return (1, n_members, horizon) for each request."""
        _check_horizon(horizon)
        for name, history, *_ in requests:
            if (count := count_recent(history, self.periods_of(name, history))) < FEWEST_VALUES:
                raise ValueError(
                    f"It has {count} recent values and needs {FEWEST_VALUES}, since the other series are too short to "
                    "stand in for it. Give longer series, or shorten the horizon."
                )
        places = [self._place(*request[:2]) for request in requests]
        paths: dict[int, np.ndarray] = {}
        for key, group in self.groups.items():
            if rows := [row for row, place in enumerate(places) if place.key == key]:
                paths.update(zip(rows, group.paths([requests[row] for row in rows], horizon, n_members)))
        return [_mix(request, places[row], paths[row])[None] for row, request in enumerate(requests)]

    def finish(self, name: Any, record: Record, members: np.ndarray) -> np.ndarray:
        """Calibrate members, wherever they came from, and keep them to the values that the series can take."""
        place, bounds, leads = self._place(name, record), self.template.bounds, np.arange(members.shape[-1])
        periods = self.groups[place.key].periods
        support = Support.learn(record, periods, bounds) if self.template.support == "auto" else Support.within(bounds)
        members = support.spread(members, place.standing.factors.take(leads, mode="clip"))
        return support.settle(members, len(record) + leads).clip(*check_bounds(bounds))

    def errors(self, name: Any, record: Record) -> np.ndarray:
        """Return the shared regression's error, one step ahead, at each step; NaN where there is none."""
        group, errors = self.groups[self._place(name, record).key], np.full(len(record), np.nan)
        if group.shared is not None:
            trace = group.trace(record)
            errors[trace.skipped :] = group.shared.errors(trace, ERROR_STEPS)
        return errors

    def find_analogs(self, name: Any, record: Record, future: Any) -> tuple[list[Any], np.ndarray, np.ndarray, int]:
        """Return the series, last steps and distances of the windows nearest to the record's last, and their width."""
        group = self.groups[self._place(name, record).key]
        if group.shared is None:
            raise ValueError(f"The series are too short for the horizon of {self.template.horizon} to have analogs.")
        if (window := group.shared.latest(group.trace(record))) is None:
            raise ValueError(f"The latest window of {name!r} is flat or ends in a gap, so nothing can match it.")
        (distances,), (rows,) = group.shared.regression.nearest(window)
        names = [group.names[number] for number in group.shared.row_series[rows]]
        return names, group.shared.row_ends[rows], distances, width_for(group.shared.regression.cycle)


def _check_horizon(horizon: int) -> None:
    if check_count(horizon, "horizon") > LONGEST_HORIZON:
        raise ValueError(f"horizon={horizon:,} is beyond the {LONGEST_HORIZON:,} that a pool can forecast. Shorten it.")


def _those_that_succeed(function: Any, tasks: dict[Any, Any], run: Run) -> dict[Any, Any]:
    """Run a task for each series. One whose own models fail, as over a gap in a known column, still has the others."""
    with silenced(SkippedWarning):
        return run_by_name(function, tasks, "warn", run.n_jobs, run.progress and bool(tasks))[0]


def _try_own(model: AutoForecaster, record: Record, trial: Trial) -> tuple[AutoForecaster, Trial]:
    """Fit a series' own AutoForecaster to the values before its trial, and add its forecasts to that."""
    horizon, rng = trial.outcomes.shape[1], np.random.default_rng(model.random_state)
    model.fit(record.part(0, trial.origins[0]))
    # The known columns end with the record, and so do the origins that this model can use.
    usable = trial.origins + horizon * bool(record.having("known")) <= len(record)
    origins, paths, outcomes = (array[usable] for array in trial)
    (own,) = model._members_from(record, 0, origins, horizon, N_MEMBERS, rng)
    return model, Trial(origins, np.concatenate([paths, own[:, None]], axis=1), outcomes)


def _mix(request: Request, place: Place, paths: np.ndarray) -> np.ndarray:
    """Give each member to one model. One that has no paths hands its members to the others."""
    (_, history, scenarios, rng), (_, n_members, horizon) = request, paths.shape
    if place.own is not None:
        history, shift = place.own._place(history)
        own = np.empty((1, n_members, horizon))
        for index, scenario in enumerate(scenarios):
            some = own[:, index :: len(scenarios)]
            record, origins = continued(history, scenario), np.array([len(history)])
            some[:] = place.own._paths(record, shift, origins, horizon, some.shape[1], rng)[:, 0]
        paths = np.concatenate([paths, own])
    weights = place.standing.weights[: len(paths)] * ~np.isnan(paths).any(axis=(1, 2))
    counts = pooling.share_out(weights if weights.any() else np.eye(len(paths))[0], n_members)
    return paths[rng.permutation(np.repeat(np.arange(len(paths)), counts)), np.arange(n_members)]
