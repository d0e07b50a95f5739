import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

import sklearn_ensemble_fc as fc

SEA = fc.datasets.load_nino12(as_series=True)[:200]
MODEL = fc.SeriesForecaster(fc.AnalogForecaster(), 12, random_state=0).fit(SEA)
PARTS = fc.SSADecomposer(36, 8, groups="auto").fit_decompose(SEA)
BACKTEST = fc.backtest(MODEL, SEA, 3, origins=4)
PLOTS = {
    "fan": (MODEL.forecast(6).plot, 1),
    "one lead": (MODEL.forecast(1).plot, 1),
    "analogs": (MODEL.find_analogs().plot, 1),
    "components": (PARTS.plot, len(PARTS.names) + 2),
    "overlaid components": (PARTS.plot, 1),
    "scree": (PARTS.plot_scree, 1),
    "eigenvectors": (PARTS.plot_eigenvectors, 8),
    "pairs": (PARTS.plot_pairs, 7),
    "w-correlation": (PARTS.plot_w_correlation, 1),
    "periodogram": (PARTS.plot_periodogram, 1),
    "red noise": (fc.red_noise_test(SEA, n_surrogates=50, random_state=0).plot, 1),
    "backtest": (BACKTEST.plot, 3),
}


@pytest.mark.parametrize("name", PLOTS)
def test_plots_take_and_return_labelled_axes(name):
    plot, count = PLOTS[name]
    _, axes = pyplot.subplots(count)
    returned = np.ravel(plot(axes))
    assert list(returned) == list(np.ravel(axes))
    assert all(ax.has_data() and ax.get_ylabel() for ax in returned)
    assert returned[-1].get_xlabel()
    assert all(ax.has_data() for ax in np.ravel(plot()))


@pytest.mark.parametrize("series", [SEA, SEA.to_period(), SEA.tz_localize("America/Lima")])
def test_the_fan_chart_shows_the_median_on_real_dates(series):
    forecast = fc.SeriesForecaster(fc.AnalogForecaster(), 12).fit(series[:190]).forecast(6)
    ax = forecast.plot(observed=series[190:], n_paths=2)
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_allclose(lines["Median"], np.c_[dates.date2num(pd.DatetimeIndex(SEA.index[190:196])), forecast.median()])
    assert_allclose(lines["Observed"][:, 1], SEA[190:196])
    assert ax.get_ylabel() == SEA.name
