"""Forecasting a field by its leading modes."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags

from .._notices import warn
from .._validation import (
    Bounds,
    Seed,
    all_or_nothing,
    check_choice,
    check_count,
    check_ensemble_size,
    draw_seed,
    is_count,
    make_rng,
    require,
)
from ..exceptions import GapError, SkippedWarning
from ..kernels.blocks import one_blas_thread, spread_evenly
from ..results.collection import Collection
from ..results.forecast import Forecast, ForecastCollection
from ..series.alignment import append, place_history, start_of_new
from ..series.columns import as_names
from ..series.ensembles import ensembles_to_xarray
from ..series.grids import Grid
from ..series.maps import ROW, Maps, is_gridded, with_targets, without_maps
from ..series.record import Record
from .arguments import Data, Future, Names, Periods
from .base import BaseForecaster, refuse_y, with_past
from .combination.forecaster import FEWEST_VALIDATED
from .combination.mode_count import COUNTS, choose_count
from .models.panel.groups import group_by_seasons
from .panel import Panel, Run
from .request import Request, draw_each
from .scoring import SCORED_MEMBERS, Outcomes
from .searched import as_forecaster
from .transforms.chain import Chain
from .transforms.modes import Modes, Projection
from .transforms.seasons import adjustment, learnable, needed_for

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MINOR_MODES = 8  # are found beyond the most that may be forecast, since a broad pattern outlasts a cell's noise
SEASON_CELLS = 16  # are asked for their seasons
CHOICE_HORIZON = 6  # at which the number of modes is chosen, if the forecaster has no horizon

Results = TypeVar("Results", bound=Collection)


class ModeForecaster(BaseForecaster):
    """Forecasts a field or a wide frame by its leading modes (EOFs), so that patterns can travel across it.

    Each cell's mean and seasons are taken out, and `forecaster` forecasts the amplitudes of the first modes as joint
    targets. All that they leave out fades from its latest value, and is renewed by past maps of its own shocks. So each
    member is a whole map, and the spread suits both a cell and a region's mean.

    Read more in :doc:`/fields`.

    Parameters
    ----------
    forecaster : forecaster that takes several targets, or a search over one
        Its `target` names the variables or columns of the field, and its `bounds` are the field's. By default the field
        is every variable with a dimension besides time, or every column that is not `known`. The rest are covariates.
    n_modes : int or "auto", default="auto"
        How many modes to forecast, if the field has so many. "auto" takes the number, up to 16, whose maps have the
        least squared error over the later part of the record.
    period : float, sequence of floats, None or "auto", default="auto"
        Steps in each seasonal cycle. "auto" looks at the dates, then at a sample of the cells.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the inner forecaster and the members. None falls back on the forecaster's own.

    Attributes
    ----------
    n_modes_ : int
        The number of modes that are forecast.
    explained_variance_ratio_ : ndarray of shape (n_modes_,)
        Each mode's share of the variance, with cells weighted by area and the seasons taken out.
    forecaster_ : forecaster
        The fitted copy, whose targets are "mode 1", "mode 2", and so on.
    periods_ : list of float
        The lengths of the seasons in use, shortest first.
    modes_ : DataArray, Dataset or DataFrame
        Their patterns, in the field's units.
    period_ : float or None
        The length of the longest season.

    See Also
    --------
    PooledForecaster : Forecasts each cell from its own past, with a model that they share.
    AutoForecaster : Forecasts a few columns jointly, with no modes.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, SeriesForecaster
    >>> phases = np.arange(200)[:, None] / 3.3 - np.arange(30) / 5
    >>> wave = np.sin(phases) + np.random.default_rng(0).normal(0, 0.2, phases.shape)
    >>> inner = SeriesForecaster(GaussianConditionalPredictor(), window=2)
    >>> model = ModeForecaster(inner, n_modes=2, period=None, random_state=0).fit(wave)
    >>> model.explained_variance_ratio_.round(1), model.forecast(6)[29]
    (array([0.5, 0.4]), Forecast(500 members, 6 leads, 200 to 205))
    """

    # `series_` stands in for the field, which is not kept. Its first target is one cell as it was observed, by which an
    # undated history is placed. Then come the amplitudes of all the modes, and the covariates.

    def __init__(
        self,
        forecaster: BaseEstimator,
        n_modes: int | str = "auto",
        *,
        period: Periods = "auto",
        random_state: Seed = None,
    ) -> None:
        self.forecaster = forecaster
        self.n_modes = n_modes
        self.period = period
        self.random_state = random_state

    def fit(self, series: Data, y: None = None) -> Self:
        """Find the modes, and fit the forecaster to their amplitudes.

        Parameters
        ----------
        series : DataArray, Dataset, wide frame, or array of shape (steps, cells)
            NaN marks land and gaps. A chunked field is loaded a block of cells at a time.
        y : None
            Must be None. It is there for scikit-learn's tools.

        Returns
        -------
        self : object
            The fitted forecaster.

        See Also
        --------
        update : Adds newer maps with no refit.
        """
        refuse_y(y)
        if not (is_count(self.n_modes) or (isinstance(self.n_modes, str) and self.n_modes == "auto")):
            raise ValueError(f"n_modes must be 'auto' or an integer of at least 1; got {self.n_modes!r}.")
        most = max(COUNTS) if isinstance(self.n_modes, str) else self.n_modes
        maps, run = self._maps(series), Run(draw_seed(make_rng(*self._seeds())))
        with all_or_nothing(self), one_blas_thread():
            self._survey(maps, run)
            self.transform_ = Modes.learn(maps, self.cells_, self.periods_, most + MINOR_MODES)
            self.adjustments_ = [self._adjust(maps.rows.alone(own)) for own in maps.rows.having("past", "known")]
            self.series_, self.latest_ = self._reduce(maps, self._probe(maps), 0, checked=True)
            first_modes, shares = partial(self._inputs, self.series_, 0), self.transform_.shares
            inner = set_throughout(as_forecaster(self.forecaster)._seeded(run.seed), bounds=None)
            self.n_modes_ = min(most, len(shares))
            if isinstance(self.n_modes, str):
                self.n_modes_ = choose_count(inner, first_modes, shares, self.horizon or CHOICE_HORIZON, run)
            self.explained_variance_ratio_, inputs = shares[: self.n_modes_], first_modes(self.n_modes_)
            self.forecaster_ = set_throughout(inner, target=[own.name for own in inputs.having("target")]).fit(inputs)
        return self

    def update(self, new: Data) -> Self:
        """Add the maps that have come in since, so that forecasts start after them. Nothing is fitted again.

        Parameters
        ----------
        new : anything that `fit` takes
            Maps without dates follow on directly. A revised map replaces the one held, and steps that are skipped
            become a gap, each with a warning.

        Returns
        -------
        self : object
            The forecaster, which now ends at the newest map.

        See Also
        --------
        forecast : Takes a `history` for one forecast, and leaves the forecaster as it is.
        """
        self._check_fitted()
        maps = self._maps(new, self.series_)
        probe = self._probe(maps)
        start = start_of_new(probe, self.series_)
        record, latest = self._reduce(maps, probe, start)
        self.series_ = append(self.series_, record)
        self.latest_ = latest if start + len(record) == len(self.series_) else self.latest_
        return self

    def forecast(
        self,
        horizon: int | None = None,
        history: Data | None = None,
        n_members: int = 500,
        random_state: Seed = None,
        *,
        future: Future = None,
        beyond: str | None = None,
    ) -> ForecastCollection:
        """Forecast the `horizon` maps that follow the training field, or `history`, with no refit.

        Parameters
        ----------
        horizon : int, optional
            The number of steps to forecast. By default the forecaster's own, if it has one.
        history : anything that `fit` takes, optional
            Newer maps to start from, whose cells are matched by label. With a season it needs dates, or must start
            where the training field started.
        n_members : int, default=500
            The number of members to draw.
        random_state : int, Generator, RandomState or None, default=None
            Seeds the members. None uses the forecaster's own `random_state`.
        future : frame, Dataset, list of them, ForecastCollection or "climatology", optional
            The `known` columns over the horizon, as for any forecaster.
        beyond : {None, "climatology"}, default=None
            "climatology" lets `future` be shorter than the horizon.

        Returns
        -------
        forecasts : ForecastCollection
            By cell, and then by variable if there are several. `to_xarray()` gives the maps.

        See Also
        --------
        ForecastCollection.to_xarray : Puts the members on the field's coordinates.
        """
        self._check_fitted()
        horizon = check_count(self.horizon if horizon is None else horizon, "horizon")
        check_ensemble_size(len(self.cells_), check_count(n_members, "n_members"), horizon)
        check_choice(beyond, "beyond", (None, "climatology"))
        record, latest, shift = self.series_, self.latest_, 0
        if history is not None:
            maps = self._maps(history, self.series_)
            probe, shift = place_history(self._probe(maps), self.series_, self.period_)
            record, latest = self._reduce(maps, probe, shift)
        rng = make_rng(random_state, *self._seeds())
        members = self._run_on(record, latest, shift, horizon, n_members, rng, future, beyond)
        end, index = record.part(len(record) - 1, len(record)), record.labels_after(horizon)
        gridded, forecasts = is_gridded(record.grid), {}
        for name, own, value in zip(self.cells_, members, latest):
            past = Record(np.array([value]), end.calendar, record.dated, name[0] if gridded else name)
            forecasts[name] = forecast = Forecast(own, index, history=past, period=self.periods_)
            forecast._setting = replace(forecast._setting, abridged=True)
        return by_cell(ForecastCollection, forecasts, self.series_.grid)

    def score(self, following: Data, y: None = None) -> float:
        """Return minus the mean CRPS on the maps that follow the training field, so that higher is better.

        Parameters
        ----------
        following : anything that `fit` takes
            Cells are weighted by area, and each variable is scored in its own deviations.
        y : None
            Must be None. It is there for scikit-learn's tools.

        Returns
        -------
        score : float
            Minus the mean continuous ranked probability score of 500 members.

        See Also
        --------
        backtest : Scores forecasts from many origins, lead by lead.
        """
        refuse_y(y)
        self._check_fitted()
        maps, rng = self._maps(following, self.series_), make_rng(*self._seeds())
        outcomes = Outcomes.after(self.series_, self._probe(maps))
        outcomes = outcomes._replace(values=maps.table(self.cells_, self._check_values)[: len(outcomes.values)])
        check_ensemble_size(len(self.cells_), SCORED_MEMBERS, outcomes.horizon)
        members = self._run_on(self.series_, self.latest_, 0, outcomes.horizon, SCORED_MEMBERS, rng, outcomes.future)
        return -self.transform_.mean_size(outcomes.crps(members))

    @property
    def modes_(self) -> "xr.DataArray | xr.Dataset | pd.DataFrame":
        """The patterns in the field's units, for one deviation of each amplitude, on the input's coordinates.

        Those of a frame are the rows of one. Those of a field have the coordinate `explained_variance_ratio`.
        """
        self._check_fitted()
        grid, numbers = self.series_.grid, np.arange(1, self.n_modes_ + 1)
        patterns = self.transform_.patterns[:, : self.n_modes_].copy()
        if grid is None or not grid.sizes:
            pandas = require("pandas", "pandas")
            return pandas.DataFrame(patterns.T, pandas.Index(numbers, name="mode"), pandas.Index(self.cells_))
        cells: dict[Hashable, dict[Hashable, tuple[np.ndarray, list[int]]]] = {}
        for (variable, place), own in zip(self.cells_, patterns):
            cells.setdefault(variable, {})[place] = own[:, None], [0]
        arrays = {name: ensembles_to_xarray(own, grid, name) for name, own in cells.items()}
        field = require("xarray", "xarray").Dataset(arrays) if len(grid.attrs) > 1 else next(iter(arrays.values()))
        field = field.isel(time=0, drop=True).rename(member="mode")
        return field.assign_coords(mode=numbers, explained_variance_ratio=("mode", self.explained_variance_ratio_))

    @property
    def horizon(self) -> int | None:
        """The forecaster's own."""
        return getattr(self.forecaster, "horizon", None)

    @property
    def bounds(self) -> Bounds:  # type: ignore[override]
        """The forecaster's own, which are those of the field."""
        return as_forecaster(self.forecaster).bounds

    def _survey(self, maps: Maps, run: Run) -> None:
        """Find the seasons, and the cells that have enough values."""
        counts = maps.counts(self._check_values)
        full = np.flatnonzero(counts >= counts.max() / 2)
        names = [maps.names[cell] for cell in full[spread_evenly(len(full), SEASON_CELLS)]]
        sample = Panel(
            {cell: replace(maps.rows, values=own, columns=()) for cell, own in enumerate(maps.table(names).T)}
        )
        _, periods = next(iter(group_by_seasons(sample, self.period, run)))
        self._use_periods(learnable(periods, counts.max()) if isinstance(self.period, str) else list(periods))
        fewest = max([FEWEST_VALIDATED, *map(needed_for, self.periods_)])
        self.cells_: list[Any] = [name for name, count in zip(maps.names, counts) if count >= fewest]
        self.probe_ = maps.names[counts.argmax()]
        if not self.cells_:
            why = f", two cycles of period={self.period_:g}" if fewest > FEWEST_VALIDATED else ""
            raise ValueError(f"ModeForecaster needs {fewest} values{why}, but no cell has more than {counts.max()}.")
        if (short := counts < fewest).any():
            message = f"{short.sum()} of {len(short)} cells have no data, or under {fewest} values, and stay NaN."
            warn(f"{message} The first is {maps.names[short.argmax()]!r}.", SkippedWarning, stacklevel=4)

    def _adjust(self, covariate: Record) -> Chain:
        """The modes have no season, so neither may what drives them. A flag says most as it is."""
        varied = len(np.unique(covariate.values[~np.isnan(covariate.values)])) > 2
        return adjustment(covariate, False, self.periods_ if varied else [])

    def _maps(self, data: Data, like: Record | None = None) -> Maps:
        targets, known = map(as_names, self._roles())
        if like is not None:
            targets = list(like.grid.attrs) if like.grid is not None and like.grid.sizes else self.cells_
        return Maps.read(data, targets, known, like)

    def _probe(self, maps: Maps) -> Record:
        return replace(maps.rows, values=maps.table([self.probe_])[:, 0])

    def _reduce(self, maps: Maps, probe: Record, shift: int, checked: bool = False) -> tuple[Record, np.ndarray]:
        """Return maps that start `shift` steps after the training field as a record like `series_`, and the last."""
        with one_blas_thread():
            blocks = maps.blocks(self.cells_, None if checked else self._check_values)
            amplitudes, latest = self.transform_.apply(blocks, shift + np.arange(len(probe)))
        names = [ROW, *(f"mode {number + 1}" for number in range(amplitudes.shape[1]))]
        return with_targets(probe, names, np.column_stack([probe.values, amplitudes])), latest

    def _inputs(self, record: Record, shift: int, count: int) -> Record:
        """Return what the forecaster sees: the first modes, and the covariates without their seasons."""
        (first, *modes), steps = record.having("target")[1 : count + 1], shift + np.arange(len(record))
        pairs = zip(record.having("past", "known"), self.adjustments_)
        covariates = [replace(column, values=chain.apply(column.values, steps)) for column, chain in pairs]
        return Record(first.values, record.calendar, record.dated, first.name, (*modes, *covariates))

    def _run_on(
        self,
        record: Record,
        latest: np.ndarray,
        shift: int,
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
        future: Future,
        beyond: str | None = None,
    ) -> np.ndarray:
        """Return (cells, members, horizon) after a record like `series_`, whose last map is `latest`."""
        record, shift = with_past(record, shift, self.series_)
        past = Projection(record.table("target")[:, 1:], latest)
        if np.isnan(past.amplitudes).all():
            raise GapError(f"No map of the history has values in {self.transform_.FEWEST_SEEN:.0%} of the cells.")
        request = Request(record, np.array([len(record)]), horizon, n_members, rng, shift)

        def draw(_: list[int], asked: list[Request]) -> list[np.ndarray]:
            inputs = [one.but(history=self._inputs(one.history, shift, self.n_modes_)) for one in asked]
            return draw_each([self.forecaster_] * len(inputs), inputs)

        paths = self._follow(request, without_maps(future, record.grid), beyond, draw)
        with one_blas_thread():
            return self._bounded(self.transform_.undo(paths, past, request.steps.ravel(), rng))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    # Backtests and combinations hold the whole field, as a record with a target for each cell.

    def _roles(self) -> tuple[Names, Names]:
        return as_forecaster(self.forecaster)._roles()

    def _read(self, data: Data, name: str | None = None) -> Record:
        return data if isinstance(data, Record) else self._maps(data).whole(self._check_values)

    def _is_joint(self, record: Record) -> bool:
        return True

    def _view(self, request: Request) -> Request:
        roles = {column.name: column.role for column in self.series_.having("past", "known")}
        targets = {column.name: column.role for column in request.history.columns if column.role == "target"}
        return request.but(history=request.history.with_roles(targets | roles))

    def _members(
        self,
        history: Record,
        shift: int,
        horizon: int,
        n_members: int,
        rng: np.random.Generator,
        future: Future = None,
        beyond: str | None = None,
    ) -> np.ndarray:
        maps = self._maps(history, self.series_)
        record, latest = self._reduce(maps, self._probe(maps), shift)
        members = dict(zip(self.cells_, self._run_on(record, latest, shift, horizon, n_members, rng, future, beyond)))
        unknown = np.full((n_members, horizon), np.nan)  # for a cell whose values began after the fit
        return np.array([members.get(name, unknown) for name in maps.names])

    def _draw(self, request: Request) -> np.ndarray:
        paths = []
        for one in request.each_origin():
            past, ahead = one.history.part(0, one.origin), one.history.part(one.origin, len(one.history))
            future = ahead if ahead.having("known") else None
            paths.append(self._members(past, one.shift, one.horizon, one.n_members, one.rng, future))
        return np.stack(paths, axis=1)


def set_throughout(forecaster: BaseForecaster, **settings: object) -> BaseForecaster:
    """Return a copy with these settings, in every forecaster within it that has them."""
    last_words = {name: name.rpartition("__")[2] for name in forecaster.get_params()}
    return clone(forecaster).set_params(**{name: settings[own] for name, own in last_words.items() if own in settings})


def by_cell(kind: type[Results], results: Mapping[Any, object], grid: Grid | None) -> Results:
    """Collect the results of a field's cells by place, and then by variable if there are several."""
    if grid is None or not grid.sizes:
        return kind(results, grid=grid)
    collection = kind(grid=grid, id_columns=list(grid.sizes))
    for (variable, place), result in results.items():
        if len(grid.attrs) > 1:
            collection.setdefault(place, kind())[variable] = result
        else:
            collection[place] = result
    return collection
