"""Ways to bridge a gap that start from the season, and may lean on related columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from ...kernels.autoregression import bridge_gaps
from ...kernels.fading import fading_mean
from ...kernels.linalg import interpolate_gaps
from ...kernels.logarithm import choose_offset, soft_exp, soft_log
from ...kernels.seasonal.cycles import fit_cycles, fit_seasonal_spread

# What is bridged: the values themselves, their anomalies from the season, those over the season's spread, or the
# same after a logarithm.
Form: TypeAlias = Literal["values", "anomalies", "scaled", "logged"]

ORDER = 24  # of the autoregression, at most
FADING_STEPS = (3, 10, 30, 100)  # a river remembers rain for this long
ROWS_A_FEATURE = 10
RIDGE = 3.0  # in rows, for each feature


@dataclass(frozen=True, eq=False)
class Seasons:
    """The periods, and for each the slot that every step falls in."""

    periods: list[float]
    slots: list[np.ndarray]

    def part(self, steps: slice) -> "Seasons":
        return Seasons(self.periods, [slots[steps] for slots in self.slots])


class Anomalies:
    """A column in one of the forms, and the way back."""

    def __init__(self, values: np.ndarray, seasons: Seasons, form: Form) -> None:
        self.lowest = np.nanmin(values)
        self.offset = choose_offset(values, min(seasons.periods, default=None)) if form == "logged" else None
        values = values if self.offset is None else soft_log(values, self.lowest, self.offset)
        cycles = [] if form == "values" else fit_cycles(values, seasons.periods, seasons.slots)
        self.means = sum(cycle[slots] for cycle, slots in zip(cycles, seasons.slots))
        self.means += np.nanmean(values - self.means)
        self.spread = np.ones(len(values))
        if form in ("scaled", "logged"):
            for period, slots in zip(seasons.periods, seasons.slots):
                self.spread *= fit_seasonal_spread((values - self.means) / self.spread, period, slots)[slots]
        self.values = (values - self.means) / self.spread

    @cached_property
    def bridged(self) -> np.ndarray:
        return bridge_gaps(self.values, ORDER)

    def undo(self, anomalies: np.ndarray) -> np.ndarray:
        values = anomalies * self.spread + self.means
        return values if self.offset is None else soft_exp(values, self.lowest, self.offset)


@dataclass(frozen=True)
class Bridge:
    """Crosses a gap in one `form`: by a "line", by an autoregression on its "own" values, or with "related" columns."""

    form: Form
    by: Literal["line", "own", "related"]


class Bridger:
    """Fills the columns of a table (steps, columns), and remembers each column's forms."""

    def __init__(self, table: np.ndarray, seasons: Seasons) -> None:
        self.table, self.seasons = table, seasons
        self._forms: dict[tuple[int, Form], Anomalies] = {}

    def bridges(self) -> list[Bridge]:
        """List the bridges that apply, with the safest first."""
        forms: list[Form] = (
            ["scaled", "anomalies", "values", "logged"] if self.seasons.periods else ["values", "logged"]
        )
        related = [Bridge(form, "related") for form in forms if self.table.shape[1] > 1]
        return [*(Bridge(form, "own") for form in forms), Bridge("anomalies", "line"), *related]

    def fill(self, column: int, bridge: Bridge) -> np.ndarray:
        own = self._anomalies(column, bridge.form)
        if bridge.by != "related":
            return own.undo(own.bridged if bridge.by == "own" else interpolate_gaps(own.values))
        observed = np.flatnonzero(~np.isnan(self.table).all(axis=0)).tolist()
        others = [self._anomalies(other, bridge.form).bridged for other in observed if other != column]
        explained = _regress(own.values, np.reshape(others, (-1, len(self.table))).T)
        return own.undo(explained + bridge_gaps(own.values - explained, ORDER))

    def _anomalies(self, column: int, form: Form) -> Anomalies:
        if (column, form) not in self._forms:
            self._forms[column, form] = Anomalies(self.table[:, column], self.seasons, form)
        return self._forms[column, form]


def _regress(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the part of `values` that other columns explain, by their values around each step and their past."""
    known, steps = ~np.isnan(values), np.arange(len(values))
    views = [others[(steps - lag).clip(0, len(steps) - 1)] for lag in (0, 1, -1, 2)]
    views += [fading_mean(others, memory) for memory in FADING_STEPS]
    features = np.hstack(views[: max(1, known.sum() // (ROWS_A_FEATURE * max(others.shape[1], 1)))])
    features -= features[known].mean(axis=0)
    sizes = features.std(axis=0)
    features /= np.where(sizes > 0, sizes, 1)
    gram, products = features[known].T @ features[known], values[known] @ features[known]
    # The ridge is in proportion to what is left unexplained, so an exact relation is kept exactly.
    share = 1.0
    for _ in range(3):
        explained = features @ np.linalg.solve(gram + RIDGE * len(gram) * share * np.eye(len(gram)), products)
        share = max((values - explained)[known].var() / (values[known].var() or 1), 1e-10)
    return explained
