"""Forecasting many series at once."""

from typing import Any

from sklearn.base import clone

from .._by_name import check_on_error, named_seed, run_by_name
from .._validation import Seed, check_count, check_ensemble_size, draw_seed, make_rng
from ..forecasting.base import Forecaster, check_forecaster
from ..results.forecast import Forecast, ForecastCollection
from ..series.panels import split_panel
from ..series.reading import read_series


def forecast_many(
    forecaster: Forecaster,
    data: Any,
    horizon: int,
    *,
    n_members: int = 500,
    n_jobs: int | None = None,
    on_error: str = "raise",
    progress: bool = False,
    random_state: Seed = None,
) -> ForecastCollection:
    """Fit a copy of the forecaster to each series, and forecast from that series' own end.

    Parameters
    ----------
    forecaster : SeriesForecaster or AutoForecaster
    data : dict of series, wide frame, or long frame with the columns unique_id, ds and y
        Series may differ in length. In a wide frame, NaN before the first and after the last value is padding.
    horizon : int
    n_members : int, default=500
    n_jobs : int or None, default=None
    on_error : {"raise", "warn"}, default="raise"
        "warn" names a series that fails and goes on with the others.
    progress : bool, default=False
        Show a tqdm bar.
    random_state : int, Generator, RandomState or None, default=None
        None uses the forecaster's own. Each series' seed comes from this and its name alone.

    Returns
    -------
    forecasts : ForecastCollection
        A dict from name to `Forecast`, with `to_frame()` for one long table.

    Examples
    --------
    >>> from sklearn_ensemble_fc import AnalogForecaster, SeriesForecaster, datasets
    >>> data = {"sun": datasets.load_sunspots(), "sea": datasets.load_nino12()}
    >>> forecast_many(SeriesForecaster(AnalogForecaster(), window=12), data, horizon=3)["sun"]
    Forecast(500 members, 3 leads, 309 to 311)
    """
    check_forecaster(forecaster)
    check_on_error(on_error)
    check_ensemble_size(check_count(n_members, "n_members"), check_count(horizon, "horizon"))
    panel, seed = split_panel(data), draw_seed(make_rng(random_state, *forecaster._seeds()))
    template = clone(forecaster)
    tasks = {name: (template, name, series, horizon, n_members, seed) for name, series in panel.items()}
    results, errors = run_by_name(_forecast_one, tasks, on_error, n_jobs, progress)
    forecasts = ForecastCollection(results)
    forecasts.errors = errors
    return forecasts


def _forecast_one(template: Forecaster, name: Any, series: Any, horizon: int, n_members: int, seed: int) -> Forecast:
    model = clone(template).set_params(random_state=named_seed(seed, name))
    return model.fit(read_series(series, name=str(name))).forecast(horizon, n_members=n_members)
