import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from sklearn_ensemble_fc import Forecast

NORMAL = Forecast(norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None] * [1, 2] + [0, 10])


def test_summaries_match_the_normal_distribution():
    assert_allclose([NORMAL.mean(), NORMAL.median(), NORMAL.std()], [[0, 10], [0, 10], [1, 2]], atol=1e-3)
    assert_allclose(NORMAL.interval(0.9), [[-1.645, 6.71], [1.645, 13.29]], atol=0.01)
    assert_allclose(NORMAL.probability_above([1, 10]), [0.1587, 0.5], atol=1e-3)
    assert_allclose(NORMAL.probability_below(1), [0.8413, 0], atol=1e-3)
    values = np.linspace(-5, 20, 30)
    assert_allclose(NORMAL.pdf(values), norm.pdf(values[:, None], [0, 10], [1, 2]), atol=0.01)


def test_quantiles_keep_the_order_given():
    assert_array_equal(NORMAL.quantile([0.9, 0.1, 0.5]), NORMAL.quantile([0.1, 0.5, 0.9])[[2, 0, 1]])
    assert (np.diff(NORMAL.quantile(np.linspace(0, 1, 99)), axis=0) >= 0).all()
    assert list(NORMAL.to_frame([0.9, 0.1])) == ["mean", "q0.9", "q0.1"]
    assert NORMAL.quantile(0.5).shape == (2,)


@pytest.mark.parametrize("call", [NORMAL.quantile, NORMAL.interval, lambda level: NORMAL.to_frame([level])])
def test_a_percentage_is_refused(call):
    with pytest.raises(ValueError, match=r"For 90%, pass 0\.9"):
        call(90)


def test_no_spread_stays_finite():
    forecast = Forecast(np.full((7, 2), 0.1))
    assert_array_equal([forecast.mean(), forecast.std()], [[0.1, 0.1], [0, 0]])
    density = forecast.pdf([0.1, 5])
    assert np.isfinite(density).all()
    assert density[0, 0] > density[1, 0] == 0


def test_dates_reach_the_frame_and_the_repr():
    dates = pd.date_range("2020-01-01", periods=2)
    forecast = Forecast([[1, 2]], dates)
    assert forecast.to_frame().index.equals(dates)
    assert repr(forecast) == "Forecast(1 members, 2 leads, 2020-01-01 to 2020-01-02)"


@pytest.mark.parametrize(
    ("arguments", "message"), [(([1, 2],), "shape"), (([[1, np.nan]],), "lead 1"), (([[1, 2]], [0]), "2 leads")]
)
def test_bad_members(arguments, message):
    with pytest.raises(ValueError, match=message):
        Forecast(*arguments)
