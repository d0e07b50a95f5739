"""An ensemble of future paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._saving import Versioned
from .._validation import central_levels, check_levels, require, working_bytes
from ..kernels.blocks import blocks
from ..kernels.linalg import column_means
from ..plotting import forecasts as charts
from ..series.calendars import show
from ..series.reading import read_series
from ..series.record import Record

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class Forecast(Versioned):
    """Equally likely future paths. Every summary is a NumPy array with lead time last.

    Parameters
    ----------
    members : array-like of shape (n_members, horizon)
    index : sequence of length horizon, optional
        The future dates or positions; by default 0, 1, ...
    history : series, optional
        The values that led up to it, for the plot.

    Examples
    --------
    >>> forecast = Forecast([[1, 2], [2, 4], [3, 9]])
    >>> forecast.median().tolist(), forecast.probability_above(3).round(2).tolist()
    ([2.0, 4.0], [0.0, 0.67])
    """

    def __init__(self, members: Any, index: Any = None, *, history: Any = None) -> None:
        self.members: np.ndarray = np.ma.filled(np.ma.array(members, dtype=float, copy=True), np.nan)
        if self.members.ndim != 2 or not self.members.size:
            raise ValueError(f"members must have shape (n_members, horizon); got {self.members.shape}.")
        if not np.isfinite(self.members).all():
            member, lead = np.argwhere(~np.isfinite(self.members))[0]
            raise ValueError(f"Member {member} is NaN or infinite at lead {lead}; members must be finite.")
        self._history: Record | None = None if history is None else read_series(history)
        if index is None:
            past = self._history
            index = np.arange(self.horizon) if past is None else past.labels_after(self.horizon)
        self.index = index if hasattr(index, "is_monotonic_increasing") and index.ndim == 1 else np.array(index)
        if self.index.shape != (self.horizon,):
            raise ValueError(f"index has shape {self.index.shape}, but the members have {self.horizon} leads.")

    @property
    def n_members(self) -> int:
        return self.members.shape[0]

    @property
    def horizon(self) -> int:
        return self.members.shape[1]

    def mean(self) -> np.ndarray:
        """Return the mean at each lead."""
        return column_means(self.members)

    def median(self) -> np.ndarray:
        """Return the median at each lead."""
        return np.median(self.members, axis=0)

    def std(self) -> np.ndarray:
        """Return the members' deviation at each lead, with divisor n."""
        return (self.members - self.members[0]).std(axis=0)

    def quantile(self, q: Any) -> np.ndarray:
        """Return quantiles in the order given: (horizon,) for one level, (len(q), horizon) for several."""
        return np.quantile(self.members, check_levels(q, "A quantile level"), axis=0)

    def interval(self, level: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """Return the low and high ends of the central interval with probability `level`."""
        low, high = self.quantile(central_levels(level))
        return low, high

    def probability_above(self, x: Any) -> np.ndarray:
        """Return the share of members strictly above `x`: one number, or one for each lead."""
        return (self.members > self._threshold(x)).mean(axis=0)

    def probability_below(self, x: Any) -> np.ndarray:
        """Return the share of members strictly below `x`: one number, or one for each lead."""
        return (self.members < self._threshold(x)).mean(axis=0)

    def _threshold(self, x: Any) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        if x.shape not in ((), (self.horizon,)) or np.isnan(x).any():
            raise ValueError(f"x must be one number, or one for each of the {self.horizon} leads; got {x!r}.")
        return x

    def pdf(self, values: Any) -> np.ndarray:
        """Return a Gaussian kernel density at `values`, of shape (*values.shape, horizon).

        The bandwidth follows Silverman's rule. A lead with no spread gets a narrow spike.
        """
        values = np.asarray(values, dtype=float)
        if np.isnan(values).any():
            raise ValueError("values holds NaN, where there is no density.")
        deviation, quartiles = self.std(), np.subtract(*self.quantile([0.75, 0.25])) / 1.349
        spread = np.where(quartiles > 0, np.minimum(deviation, quartiles), deviation)
        bandwidth = np.where(spread > 0, 0.9 * spread * self.n_members**-0.2, 1e-9 * (np.abs(self.members).max() or 1))
        flat, density = values.ravel(), np.empty((values.size, self.horizon))
        for block in blocks(values.size, 3 * self.members.nbytes, working_bytes()):
            distances = ((flat[block, None, None] - self.members) / bandwidth).clip(-40, 40)
            density[block] = np.exp(-0.5 * distances**2).mean(axis=1) / (bandwidth * np.sqrt(2 * np.pi))
        return density.reshape(*values.shape, self.horizon)

    def to_frame(self, quantiles: Sequence[float] = QUANTILES) -> Any:
        """Return a pandas table with a row for each lead: the mean, and quantiles named like "q0.05"."""
        levels = np.atleast_1d(quantiles)
        columns = {f"q{level:g}": values for level, values in zip(levels, self.quantile(levels))}
        return require("pandas", "pandas").DataFrame({"mean": self.mean(), **columns}, index=self.index)

    def plot(
        self, ax: Any = None, *, levels: Sequence[float] = (0.5, 0.9), n_paths: int = 0, observed: Any = None
    ) -> Any:
        """Draw a fan chart after the recent history, and return its axes.

        `levels` are the central intervals, `n_paths` members are drawn as lines, and `observed` are the values that
        came to pass, from the first lead on.
        """
        past = self._history
        ax = charts.fan_chart(self.index, self.members, levels, n_paths, past.name if past else None, ax)
        if past is not None:
            charts.add_history(ax, past.index, past.values)
        if observed is not None:
            outcomes = read_series(observed, past.calendar if past else None).values[: self.horizon]
            charts.add_outcomes(ax, self.index[: len(outcomes)], outcomes)
        charts.add_legend(ax)
        return ax

    def __repr__(self) -> str:
        return (
            f"Forecast({self.n_members} members, {self.horizon} leads, {show(self.index[0])} to {show(self.index[-1])})"
        )


class ForecastCollection(dict[Any, Forecast]):
    """A dict from series name to :class:`Forecast`. `errors` maps each series that failed to the reason."""

    def __init__(self, *items: Any) -> None:
        super().__init__(*items)
        self.errors: dict[Any, str] = {}

    def to_frame(self, quantiles: Sequence[float] = QUANTILES) -> Any:
        """Return one long pandas table: `unique_id`, `ds`, the mean and the quantiles."""
        pd = require("pandas", "pandas")
        if not self:
            return pd.DataFrame(columns=["unique_id", "ds", *Forecast([[0]]).to_frame(quantiles)])
        table = pd.concat(forecast.to_frame(quantiles) for forecast in self.values()).rename_axis("ds").reset_index()
        table.insert(0, "unique_id", [name for name, forecast in self.items() for _ in range(forecast.horizon)])
        return table
