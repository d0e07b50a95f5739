import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.series.layout import RowLayout

STEPS = np.arange(12.0)
FRAME = pd.DataFrame({"rain": 200 + STEPS, "soil": 100 + STEPS, "flow": STEPS})


def test_a_row_holds_the_target_the_past_columns_and_then_the_known():
    X, y, layout = fc.make_windows(FRAME, 2, 3, target="flow", known=["rain"], return_layout=True)
    assert X[1].tolist() == [1, 2, 101, 102, 201, 202, 203, 204, 205]
    assert y[1].tolist() == [3, 4, 5]
    assert layout == RowLayout(2, 3, n_past=1, n_known=1)


def test_several_targets_lie_side_by_side():
    assert fc.make_windows(FRAME, 1, 2, target=["soil", "flow"])[1][0].tolist() == [101, 102, 1, 2]


def test_the_phase_is_that_of_the_first_lead():
    X, _ = fc.make_windows(STEPS, 1, period=[4, 2])
    assert_allclose(X[0], [0, -1, 0, 0, 1], atol=1e-12)


@pytest.mark.parametrize(("column", "lost"), [("soil", [4, 5]), ("rain", [3, 4, 5]), ("flow", [3, 4, 5])])
def test_a_gap_costs_only_the_rows_that_hold_it(column, lost):
    holed = FRAME.assign(**{column: FRAME[column].drop(5)})
    whole, rest = (fc.make_windows(frame, 2, target="flow", known=["rain"]) for frame in (FRAME, holed))
    for before, after in zip(whole, rest):
        assert_array_equal(np.delete(before, lost, axis=0), after)


def test_the_column_whose_gaps_leave_no_row_is_named():
    with pytest.raises(ValueError, match="'soil' has the most gaps"):
        fc.make_windows(FRAME.assign(soil=FRAME.soil[::2]), 2, target="flow")


def test_a_search_tunes_the_dimension_of_each_variable():
    driver, noise = np.random.default_rng(0).normal(size=(2, 300))
    frame = {"y": np.roll(driver, 3) + 0.1 * noise, "x": 1e6 * driver}
    X, y, layout = fc.make_windows(frame, 6, target="y", return_layout=True)
    search = GridSearchCV(fc.AnalogForecaster(5, layout=layout), {"dimension": [1, 3, 6]}, cv=TimeSeriesSplit(2))
    assert search.fit(X, y).best_params_ == {"dimension": 3}
