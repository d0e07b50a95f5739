import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import cadzow

RSSA = json.loads((Path(__file__).parents[1] / "data" / "rssa_roots.json").read_text())
SUNSPOTS = fc.datasets.load_sunspots(as_series=True)


@pytest.mark.parametrize("window", [60, 250])
def test_matches_rssa_with_either_side_of_the_matrix(window):
    signal = cadzow(SUNSPOTS, window, 5)
    assert_allclose(signal, RSSA["cadzow"]["values"], atol=1e-6 * SUNSPOTS.max())
    assert signal.index.equals(SUNSPOTS.index)


def test_one_round_is_the_reconstruction():
    values = SUNSPOTS.to_numpy()
    assert_allclose(cadzow(values, 60, 5, max_iter=1), fc.SSADecomposer(60, 5).fit_transform(values[None])[0])


@pytest.mark.parametrize("series", [np.zeros(40), np.full(40, 3.0), 1e-9 * np.arange(40.0)])
def test_a_series_of_lower_rank_is_kept(series):
    assert_allclose(cadzow(series, 10, 4), series, atol=1e-12 * series.max())


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        cadzow(SUNSPOTS, 60, 5, max_iter=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((SUNSPOTS, 309, 2), "at least 310"), ((SUNSPOTS, 300, 11), "Lower it"), (([1, np.nan, 3, 4], 2, 1), "fill_gaps")],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        cadzow(*arguments)
