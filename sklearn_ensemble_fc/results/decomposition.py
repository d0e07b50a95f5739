"""A series split into parts."""

from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import check_count, require
from ..kernels.spectra import periodogram
from ..kernels.ssa.continuation import signal_basis
from ..kernels.ssa.esprit import esprit_roots
from ..kernels.ssa.grouping import grouped
from ..kernels.ssa.hankel import w_correlation
from ..plotting import ssa as charts
from ..series.record import Record
from .roots import Roots


class Decomposition(Versioned):
    """The groups of an SSA. With the residual, they sum to the series. ``result["trend"]`` gives one by name.

    Attributes
    ----------
    components : ndarray of shape (n_groups, n_times)
    names : list of str
    groups : dict from name to list of int
        The components in each group.
    residual : ndarray of shape (n_times,)
    periods : dict from name to float
        The period, in steps, of each oscillation that ``groups="auto"`` found.
    singular_values : ndarray of shape (n_components,)
    eigenvectors : ndarray of shape (n_components, window_length)
    """

    def __init__(
        self,
        record: Record,
        components: np.ndarray,
        names: list[str],
        periods: dict[str, float],
        singular_values: np.ndarray,
        eigenvectors: np.ndarray,
        *,
        groups: dict[str, list[int]] | None = None,
    ) -> None:
        self._record = record
        self.components = components
        self.names = names
        self.groups = dict(groups or {})
        self.periods = dict(periods)
        self.singular_values = singular_values
        self.eigenvectors = eigenvectors
        self.residual = record.values - components.sum(axis=0)

    @property
    def index(self) -> Any:
        """The dates or positions of the series."""
        return self._record.index

    def __getitem__(self, name: str | int) -> np.ndarray:
        if isinstance(name, int | np.integer):
            return self.components[name]
        if name == "residual":
            return self.residual
        if name not in self.names:
            raise KeyError(f"There is no group {name!r}; the names are {[*self.names, 'residual']}.")
        return self.components[self.names.index(name)]

    def w_correlation(self) -> np.ndarray:
        """Return the weighted correlations between the groups. Near zero means well separated."""
        return w_correlation(self.components, self.eigenvectors.shape[1])

    def roots(self, *names: str) -> Roots:
        """Estimate the periods, growth rates and amplitudes in the named groups, or in all, by ESPRIT."""
        if not self.groups:
            raise ValueError("This result was saved without its groups, by an earlier release. Decompose it again.")
        if not set(names) <= set(self.names):
            raise ValueError(f"roots takes the names of groups, {self.names}; got {list(names)}.")
        groups = {name: self.groups[name] for name in names or self.names}
        basis = signal_basis(self.eigenvectors, self.singular_values, grouped(groups))
        return Roots.of_signal(sum((self[name] for name in groups), np.zeros(len(self._record))), esprit_roots(basis))

    def to_series(self, *names: str) -> Any:
        """Return the sum of the named groups, or of all groups, as a pandas Series on the series' dates."""
        values = np.sum([self[name] for name in names or self.names], axis=0)
        return dated(values, self.index, " + ".join(map(str, names)) or "signal")

    def to_frame(self) -> Any:
        """Return a pandas table with a column for each group and one for the residual."""
        columns = dict(zip(self.names, self.components), residual=self.residual)
        return require("pandas", "pandas").DataFrame(columns, index=self.index)

    def plot(self, axes: Any = None, *, most: int = 6) -> Any:
        """Draw the series, its first `most` groups and the rest, a panel each. Return the array of axes.

        Given a single axes, it draws them all there and returns that.
        """
        panels = {self._record.name or "Series": self._record.values} | self._titled(most)
        rest = self._record.values - sum(self._titled(most).values())
        return charts.component_charts(
            self.index, panels | {"residual" if most >= len(self.names) else "rest": rest}, axes
        )

    def plot_scree(self, ax: Any = None) -> Any:
        """Draw the singular values. An oscillation shows as two of about the same size."""
        return charts.scree_chart(self.singular_values, ax)

    def plot_eigenvectors(self, axes: Any = None, *, most: int = 8) -> Any:
        """Draw the leading eigenvectors, a panel each."""
        return charts.eigenvector_charts(self.eigenvectors[: check_count(most, "most")], axes)

    def plot_pairs(self, axes: Any = None, *, most: int = 8) -> Any:
        """Draw each eigenvector against the next. An oscillation shows as a circle or a regular polygon."""
        if len(self.eigenvectors) < 2:
            raise ValueError("A plot of pairs needs at least 2 components; there is 1.")
        return charts.pair_charts(self.eigenvectors[: check_count(most, "most") + 1], axes)

    def plot_w_correlation(self, ax: Any = None) -> Any:
        """Draw the absolute w-correlations between the groups."""
        return charts.w_correlation_chart(self.w_correlation(), self.names, ax)

    def plot_periodogram(self, ax: Any = None, *, most: int = 4) -> Any:
        """Draw the periodograms of the series and of its first `most` groups."""
        curves = {"Series": self._record.values} | self._titled(most)
        values = np.array(list(curves.values()))
        frequencies, power = periodogram(values - values.mean(axis=1, keepdims=True), taper=True)
        return charts.periodogram_chart(frequencies[1:], dict(zip(curves, power[:, 1:])), ax)

    def _titled(self, most: int) -> dict[str, np.ndarray]:
        titles = [f"{name} (period {self.periods[name]:.1f})" if name in self.periods else name for name in self.names]
        shown = zip(titles[: check_count(most, "most")], self.components)
        return {title: values for title, values in shown if values.any()}  # "auto" may have found no trend

    def __repr__(self) -> str:
        shown = ", ".join(self._titled(4)) + (", ..." if len(self.names) > 4 else "")
        return f"Decomposition({len(self._record)} values, {shown or 'all residual'})"


def dated(values: np.ndarray, index: Any, name: Any) -> Any:
    return require("pandas", "pandas").Series(values, index=index, name=name)
