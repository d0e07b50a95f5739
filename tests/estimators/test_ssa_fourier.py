import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import fftconvolve

from sklearn_ensemble_fc.kernels.ssa.fourier import Fourier


@pytest.mark.parametrize("length", [1000, 2**16, 270_001])
def test_convolutions_match_scipy_whatever_the_threads(length):
    rng = np.random.default_rng(0)
    rows, vector, results = rng.normal(size=(2, length)), rng.normal(size=length // 3), []
    for workers in (1, 3):
        fourier = Fourier.covering(length, workers)
        first, second = fourier.forward(rows), fourier.forward(vector)
        correlation = fourier.convolve(first, second, length - len(vector) + 1, mirrored=True)
        square = fourier.convolve(second, second, 2 * len(vector) - 1)
        results.append((correlation, square, fourier.backward(first, length)))
    expected = fftconvolve(rows, vector[None, ::-1], mode="valid"), fftconvolve(vector, vector), rows
    for one, several, true in zip(*results, expected):
        assert_allclose(one, true, atol=1e-8)
        assert_array_equal(several, one)
