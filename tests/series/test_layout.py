import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ensemble_fc.series.layout import RowLayout, check_layout

LAYOUT = RowLayout(window=4, horizon=2, n_past=1, n_known=1, n_seasons=1)


def test_the_embedding_applies_to_each_variable_and_keeps_the_known_future():
    assert [columns.tolist() for columns in LAYOUT.embedding(2, 2)] == [[1, 3], [5, 7], [9, 11, 12, 13]]
    assert (LAYOUT.n_features, LAYOUT.phase) == (16, slice(14, 16))


def test_scales_are_each_variables_deviation():
    X = np.random.default_rng(0).normal(size=(3000, 16)) * np.repeat([5, 0, 0.1, 7], [4, 4, 6, 2]) + 0.1
    assert_allclose(LAYOUT.scales(X), np.repeat([5, 1, 0.1, 1], [4, 4, 6, 2]), rtol=0.03)
    assert (RowLayout(16).scales(X) == 1).all()


def test_outputs_continue_the_leading_variables():
    assert LAYOUT.output_variables(4).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_layout(LAYOUT, 15), "15 feature.*describes 16"),
        (lambda: check_layout((4, 2), 16), "RowLayout"),
        (lambda: RowLayout(3, n_known=-1), "n_known"),
        (lambda: LAYOUT.embedding(5, 1), "window of 5"),
        (lambda: LAYOUT.output_variables(3), "y has 3"),
    ],
)
def test_a_wrong_layout(call, message):
    with pytest.raises(ValueError, match=message):
        call()
