import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ensemble_fc import local_coefficients
from sklearn_ensemble_fc.datasets import make_coupled_logistic

FRAME = pd.DataFrame(make_coupled_logistic(400), pd.date_range("2001-01-01", periods=400), ["x", "y"])


def test_slopes_follow_the_jacobian_date_by_date():
    frame = FRAME * [1000, 1]
    table = local_coefficients(frame, target="y", theta=20).to_frame()
    assert_array_equal(table.index, frame.index)
    assert_allclose(table["y(t)"][:-1], (3.7 - 7.4 * FRAME["y"] - 0.1 * FRAME["x"])[:-1], atol=0.35)
    assert_allclose(table["x(t)"].mean(), -1e-4 * FRAME["y"].mean(), rtol=0.1)
    fits = table["intercept"] + table["x(t)"] * frame["x"] + table["y(t)"] * frame["y"]
    assert_allclose(fits[:-1], frame["y"][1:], atol=0.005)


def test_steps_with_no_whole_state_have_no_slopes():
    series = FRAME["x"].to_numpy()[:60].copy()
    series[30] = np.nan
    found = local_coefficients(series, 2, 2)
    assert found.names == ["x(t-2)", "x(t)"]
    assert_array_equal(np.flatnonzero(np.isnan(found.intercepts)), [0, 1, 29, 30, 31, 32, 59])
    assert repr(found) == f"LocalCoefficients(60 steps of 2 slopes, theta={found.theta:g})"
    assert_array_equal(found.plot()[2].lines[1].get_ydata(), found.slopes[:, 1])


def test_one_target_at_a_time():
    with pytest.raises(ValueError, match="one column"):
        local_coefficients(FRAME, target=["x", "y"])
