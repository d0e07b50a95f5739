"""Forecasting many series at once."""

import hashlib
import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from .._parallel import run_tasks
from .._validation import Seed, check_choice, check_count, check_ensemble_size, draw_seed, make_rng
from ..exceptions import SkippedWarning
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
    check_choice(on_error, "on_error", ("raise", "warn"))
    check_ensemble_size(check_count(n_members, "n_members"), check_count(horizon, "horizon"))
    panel, seed = split_panel(data), draw_seed(make_rng(random_state, *forecaster._seeds()))
    template = clone(forecaster)
    tasks = [(template, name, series, horizon, n_members, seed, on_error) for name, series in panel.items()]
    forecasts = ForecastCollection()
    for name, result in zip(panel, run_tasks(_forecast_one, tasks, n_jobs, progress, "series")):
        if isinstance(result, Forecast):
            forecasts[name] = result
        else:
            forecasts.errors[name] = result
            warnings.warn(f"Series {name!r} was left out. {result}", SkippedWarning, stacklevel=2)
    return forecasts


def _forecast_one(
    template: Forecaster, name: Any, series: Any, horizon: int, n_members: int, seed: int, on_error: str
) -> Forecast | str:
    digest = hashlib.sha256(str(name).encode()).digest()  # hash() differs from one process to the next
    own_seed = draw_seed(np.random.default_rng([seed, int.from_bytes(digest[:8])]))
    try:
        model = clone(template).set_params(random_state=own_seed)
        return model.fit(read_series(series, name=str(name))).forecast(horizon, n_members=n_members)
    except Exception as error:
        if on_error == "warn":
            return f"{type(error).__name__}: {error}"
        if isinstance(error, ValueError):
            raise ValueError(f"Series {name!r} failed. {error} (on_error='warn' would skip it.)") from error
        error.add_note(f"This happened in series {name!r}.")
        raise
