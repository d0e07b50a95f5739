"""A forecaster of many series, which learn from each other."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.metadata_routing import UNUSED

from ..._by_name import attempt, check_on_error, set_aside_failures
from ..._saving import Versioned
from ..._validation import Seed, check_count, check_ensemble_size, draw_seed, make_rng
from ...kernels.blocks import one_blas_thread
from ...results.analogs import AnalogMatches
from ...results.collection import ForecastCollection
from ...series.fields import grid_of
from ...series.futures import Futures
from ...series.panels import split_panel
from ...series.record import Record
from ...series.timeline import timeline
from ..auto import AutoForecaster
from ..series_forecaster import SeriesForecaster
from .dependence import Dependence
from .model import Job, Model
from .newcomers import Episodes
from .panel import Run, conformed, in_batches, in_order, pattern_of, some_of, with_past
from .pool import Pool
from .stacked import Stack

DEPENDENCE_SERIES = 500  # whose errors give the common factors


class PooledForecaster(Versioned, BaseEstimator):
    """Fits one model to many series, so that each is forecast from what all of them have shown.

    The series may differ in length, scale, sign and dates, and have gaps. Where they share dates, their members are
    correlated as their errors are, so member j of every forecast is one joint future.

    Parameters
    ----------
    forecaster : SeriesForecaster or AutoForecaster
        A `SeriesForecaster` has its one regressor fitted to the scaled windows of all the series. An `AutoForecaster`
        pools shared models with each series' own, and learns seasons, priors, weights and spread across the panel.
    max_rows : int, default=100_000
        The most windows that a shared model is fitted to. More are sampled down to this.
    n_jobs : int or None, default=None
    on_error : {"raise", "warn"}, default="raise"
        "warn" names a series that fails and goes on with the others.
    progress : bool, default=False
        Show tqdm bars.
    random_state : int, Generator, RandomState or None, default=None
        None uses the forecaster's own. Results depend neither on `n_jobs` nor on the order of the series.

    Attributes
    ----------
    series_ : dict
        The series that were read, by name.
    errors_ : dict
        The reason for each series that was left out.

    Examples
    --------
    >>> from sklearn_ensemble_fc import GaussianConditionalPredictor, datasets
    >>> sun = datasets.load_sunspots()
    >>> model = PooledForecaster(SeriesForecaster(GaussianConditionalPredictor(), window=9), random_state=0)
    >>> model.fit({"early": sun[:150], "late": sun[150:] / 10}).forecast(3, history={"new": sun[-20:]})["new"]
    Forecast(500 members, 3 leads, 20 to 22)
    """

    # scikit-learn would take any argument not named X or y for metadata to route.
    __metadata_request__fit: ClassVar = dict.fromkeys(("data", "id_column", "time_column"), UNUSED)

    def __init__(
        self,
        forecaster: Any,
        *,
        max_rows: int = 100_000,
        n_jobs: int | None = None,
        on_error: str = "raise",
        progress: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.forecaster = forecaster
        self.max_rows = max_rows
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.progress = progress
        self.random_state = random_state

    def fit(self, data: Any, y: None = None, *, id_column: Any = None, time_column: Any = None) -> Self:
        """Learn from many series.

        Parameters
        ----------
        data : dict of series, wide frame, long frame, or DataArray with dimensions besides time
            As :func:`forecast_many` takes. If the forecaster has a `target`, each series is a frame.
        y : None
        id_column, time_column : optional
            The columns of a long frame that name the series and hold the times.
        """
        self._check_params(y)
        template, run = clone(self.forecaster), self._run(None)
        records, errors = set_aside_failures(self._read(template, data, id_column, time_column))
        if not records:
            raise ValueError(f"data holds no series that can be used. {next(iter(errors.values()), '')}".strip())
        pattern = pattern_of(records[name] for name in in_order(records))
        records, unlike = set_aside_failures(
            {name: attempt(conformed, name, self.on_error, record, pattern) for name, record in records.items()}
        )
        panel = {name: records[name] for name in in_order(records)}
        with one_blas_thread():
            parts = self._learn_parts(template, panel, run)
            sample = some_of(panel, DEPENDENCE_SERIES).items()
            misses = [(timeline(own), part.errors(name, part.view(own))) for part in parts for name, own in sample]
            self.model_ = Model(template, parts, Episodes.learn(panel), Dependence.learn(misses))
        self.series_, self.errors_, self.pattern_, self.grid_ = records, errors | unlike, pattern, grid_of(data)
        return self

    def _check_params(self, y: Any) -> None:
        if not isinstance(self.forecaster, SeriesForecaster | AutoForecaster):
            raise ValueError(
                f"forecaster must be a SeriesForecaster or an AutoForecaster; got {type(self.forecaster).__name__}. "
                "Wrap a regressor as SeriesForecaster(regressor, window), or use forecast_many for other forecasters."
            )
        if y is not None:
            raise ValueError("PooledForecaster would ignore y. Pass the series alone, as frames if they have a target.")
        if isinstance(self.forecaster, SeriesForecaster):
            self.forecaster._check_params()
        check_count(self.max_rows, "max_rows", 2)
        check_on_error(self.on_error)

    def _learn_parts(self, template: Any, panel: dict[Any, Record], run: Run) -> list[Any]:
        if isinstance(template, SeriesForecaster):
            return [Stack.learn(template, panel, self.max_rows, run)]
        n_targets = len(next(iter(panel.values())).having("target"))
        return [Pool.learn(template, target, panel, self.max_rows, run) for target in range(n_targets)]

    def forecast(
        self,
        horizon: int | None = None,
        history: Any = None,
        n_members: int = 500,
        random_state: Seed = None,
        *,
        future: Any = None,
        id_column: Any = None,
        time_column: Any = None,
    ) -> ForecastCollection:
        """Forecast each series from its own end, with no refit.

        Parameters
        ----------
        horizon : int, optional
            By default that of the `AutoForecaster`.
        history : anything that `fit` takes, optional
            The series to forecast, if not those of the fit. They may be new, and as short as one value. None of them
            informs the forecast of another.
        n_members : int, default=500
        random_state : int, Generator, RandomState or None
            None uses the forecaster's own `random_state`.
        future : dict, long frame, frame or "climatology", optional
            The `known` columns over the horizon, as :func:`forecast_many` takes them.
        id_column, time_column : optional
            Those of a long `history` or `future`.

        Returns
        -------
        forecasts : ForecastCollection
        """
        self._check_fitted()
        template, run = self.model_.template, self._run(random_state)
        horizon = check_count(getattr(template, "horizon", None) if horizon is None else horizon, "horizon")
        check_ensemble_size(check_count(n_members, "n_members"), horizon)
        futures = Futures.read(future, template.known, id_column=id_column, time_column=time_column)
        records, errors = self._histories(history, id_column, time_column)
        tasks = [
            (self.model_.only_for(names), {name: (records[name], futures.of(name)) for name in names})
            for names in in_batches(in_order(records))
        ]
        job = Job(horizon, n_members, self.on_error, run)
        results = {name: result for some in run.tasks(job.forecast, tasks) for name, result in some.items()}
        forecasts, failed = set_aside_failures({name: results[name] for name in records})
        grid = self.grid_ if history is None else grid_of(history)
        return ForecastCollection(forecasts, errors=errors | failed, grid=grid)

    def find_analogs(
        self, name: Any, history: Any = None, horizon: int | None = None, *, future: Any = None
    ) -> AnalogMatches:
        """Return the windows of any series that match the latest of one, with the series and the date of each.

        Parameters
        ----------
        name : hashable
            The series to match.
        history : series, optional
            Its values, if it is new or has newer ones.
        horizon : int, optional
            How many of the values that followed each match to return; by default as many as the window.
        future : frame, optional
            The next `block` values of any `known` columns, which a `SeriesForecaster` matches too.

        Returns
        -------
        matches : AnalogMatches
            Its `paths` are brought to the level and spread of the present window.
        """
        self._check_fitted()
        if history is None and name not in self.series_:
            raise ValueError(f"No series is named {name!r}, as {next(iter(self.series_))!r} is. Pass its history too.")
        record = self.series_[name] if history is None else self._place(name, history)
        part = self.model_.parts[0]
        with one_blas_thread():
            names, ends, distances, window = part.find_analogs(name, part.view(record), future)
        horizon = window if horizon is None else check_count(horizon, "horizon")
        matched = [(other, self.series_[other], end) for other, end in zip(names, ends)]
        return AnalogMatches.across(record, matched, distances, window, horizon)

    def periods_of(self, name: Any) -> list[float]:
        """Return the lengths of the seasons in use for a series of the fit, shortest first."""
        self._check_fitted()
        return list(self.model_.parts[0].periods_of(name, self.series_[name]))

    @property
    def estimator_(self) -> Any:
        """The fitted regressor, around a `SeriesForecaster`."""
        return self.model_.parts[0].model.estimator_

    @property
    def weights_(self) -> dict[Any, dict[str, float]]:
        """For each series, the share of each model in its members, around an `AutoForecaster`."""
        return {name: self.model_.parts[0].weights_of(name) for name in self.series_}

    def _read(self, template: Any, data: Any, id_column: Any, time_column: Any) -> dict[Any, Any]:
        """Return each series' record, or its failure."""
        panel = split_panel(data, id_column=id_column, time_column=time_column, target=template.target)
        return {name: attempt(_read_one, name, self.on_error, template, name, item) for name, item in panel.items()}

    def _histories(self, history: Any, id_column: Any, time_column: Any) -> tuple[dict[Any, Record], dict[Any, str]]:
        if history is None:
            return self.series_, self.errors_
        panel = split_panel(history, id_column=id_column, time_column=time_column, target=self.model_.template.target)
        return set_aside_failures(
            {name: attempt(self._place, name, self.on_error, name, series) for name, series in panel.items()}
        )

    def _place(self, name: Any, history: Any) -> Record:
        """Read one series' history like those of the fit. Columns that they lacked are ignored."""
        record = _read_one(self.model_.template, name, history).keeping([own.name for own in self.pattern_.columns])
        return with_past(conformed(record, self.pattern_), self.series_.get(name))

    def _run(self, random_state: Seed) -> Run:
        return Run(draw_seed(make_rng(random_state, *self._seeds())), self.n_jobs, self.progress)

    def _seeds(self) -> list[Seed]:
        return [self.random_state, *self.forecaster._seeds()]

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This PooledForecaster is not fitted yet. Call fit(data) first.")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "series_")


def _read_one(template: Any, name: Any, series: Any) -> Record:
    record = template._read(series, str(name))
    template._check_values(record)
    return record
