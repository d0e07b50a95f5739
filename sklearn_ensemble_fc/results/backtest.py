"""Past forecasts with what came to pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import Seed, central_levels, check_choice, make_rng, require
from ..kernels import scores
from ..plotting import forecasts as charts
from ..plotting.style import many_axes


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Versioned):
    """The forecasts of a backtest, and their scores. Each score is one number, or with `by_lead` one for each lead.

    Outcomes in a gap or beyond the end of the series are left out. A lead with no outcome at all scores NaN.

    Attributes
    ----------
    positions, origins : of length n_origins
        Each forecast's first step, as a position and as a date.
    members : ndarray of shape (n_origins, n_members, horizon)
    observed : ndarray of shape (n_origins, horizon)
    baselines : dict from name to ndarray of shape (n_origins, horizon)
        The CRPS of "climatology", the past values (of the same season, if the forecaster has a period), and of
        "persistence", the last value plus or minus the past changes over the same lead.
    """

    positions: np.ndarray
    origins: Any
    members: np.ndarray
    observed: np.ndarray
    baselines: dict[str, np.ndarray]

    def crps(self, by_lead: bool = False) -> Any:
        """Return the mean CRPS."""
        return self._average(scores.crps_values(self.observed, self.members), by_lead)

    def mae(self, by_lead: bool = False) -> Any:
        """Return the mean absolute error of the median."""
        return self._average(np.abs(np.median(self.members, axis=1) - self.observed), by_lead)

    def rmse(self, by_lead: bool = False) -> Any:
        """Return the root mean squared error of the mean."""
        return self._average((self.members - self.observed[:, None]).mean(axis=1) ** 2, by_lead) ** 0.5

    def coverage(self, level: float = 0.9, by_lead: bool = False) -> Any:
        """Return the share of outcomes inside the central interval of probability `level`."""
        return self._average(scores.covered(self.observed, self.members, central_levels(level)), by_lead)

    def skill(self, reference: str = "climatology", by_lead: bool = False) -> Any:
        """Return 1 - CRPS / the reference's CRPS: 1 is perfect, and 0 no better than the reference.

        Against a reference that is itself perfect, it is 0 for a perfect forecast and -1 for any other.
        """
        check_choice(reference, "reference", self.baselines)
        own, other = np.array(self.crps(by_lead)), np.array(self._average(self.baselines[reference], by_lead))
        skill = 1 - np.divide(own, other, out=np.array(1.0 + (own > 0)), where=other != 0)
        return skill if by_lead else float(skill)

    def rank_histogram(self, by_lead: bool = False, random_state: Seed = 0) -> np.ndarray:
        """Count the outcomes' ranks among the members: (n_members + 1,), or (horizon, n_members + 1)."""
        known, rng = ~np.isnan(self.observed), make_rng(random_state)
        ranks = scores.ranks(self.observed, self.members, rng)
        size = self.members.shape[1] + 1
        counts = np.array([np.bincount(lead[seen], minlength=size) for lead, seen in zip(ranks.T, known.T)])
        return counts if by_lead else counts.sum(axis=0)

    def _average(self, values: np.ndarray, by_lead: bool) -> Any:
        known, axis = ~np.isnan(self.observed), 0 if by_lead else None
        with np.errstate(invalid="ignore"):
            means = np.where(known, values, 0).sum(axis=axis) / known.sum(axis=axis)
        return means if by_lead else float(means)

    def to_frame(self, level: float = 0.9) -> Any:
        """Return a pandas table of the scores, with a row for each lead."""
        pd = require("pandas", "pandas")
        columns = {"crps": self.crps(True), "mae": self.mae(True), "rmse": self.rmse(True)}
        columns["coverage"] = self.coverage(level, True)
        columns |= {f"skill_{name}": self.skill(name, True) for name in self.baselines}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, self.observed.shape[1] + 1, name="lead"))

    def plot(self, axes: Any = None) -> Any:
        """Draw the CRPS, the coverage and the rank histogram side by side, and return the three axes."""
        axes = many_axes(axes, 3, columns=3, size=(4.2, 3.2))
        for draw, ax in zip((self.plot_crps, self.plot_coverage, self.plot_rank_histogram), axes):
            draw(ax)
        return axes

    def plot_crps(self, ax: Any = None) -> Any:
        """Draw the CRPS by lead, with the baselines'."""
        climatology, persistence = (self._average(crps, True) for crps in self.baselines.values())
        return charts.crps_chart(self.crps(True), climatology, persistence, ax)

    def plot_coverage(self, ax: Any = None, *, level: float = 0.9) -> Any:
        """Draw the coverage by lead."""
        return charts.coverage_chart(self.coverage(level, True), level, ax)

    def plot_rank_histogram(self, ax: Any = None) -> Any:
        """Draw the rank histogram of all leads together."""
        return charts.rank_chart(self.rank_histogram(), ax)

    def __repr__(self) -> str:
        return (
            f"Backtest({len(self.members)} origins, {self.observed.shape[1]} leads, CRPS {self.crps():.4g}, "
            f"90% coverage {self.coverage():.2f}, skill over climatology {self.skill():.2f})"
        )
