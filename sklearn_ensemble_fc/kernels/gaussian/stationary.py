"""Estimating the covariance of a stationary series from its windows."""

import numpy as np
from scipy.linalg import toeplitz

from .conditioning import ROUNDING


def stationary_covariance(moments: np.ndarray) -> np.ndarray:
    """Fit a Toeplitz covariance to the second moments of windows. It is never indefinite, as diagonal means can be."""
    lagged = _autocovariance_of_sines(moments)
    return toeplitz(_autocovariance_by_burg(moments) if lagged is None else lagged)


def _autocovariance_of_sines(moments: np.ndarray) -> np.ndarray | None:
    """Return the autocovariance of a noise-free sum of sines, or None if the windows are anything else.

    Burg's recursion biases the frequency of a sine, and so would not continue it exactly. Here the frequencies come
    from the rotation that shifts the windows' subspace by one step (ESPRIT).
    """
    size, energy = len(moments), np.trace(moments)
    eigenvalues, vectors = np.linalg.eigh(moments)
    basis = vectors[:, eigenvalues > ROUNDING * energy]
    if not 0 < basis.shape[1] < size:
        return None
    frequencies = np.angle(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]))
    waves = np.exp(1j * np.outer(np.arange(size), frequencies))
    to_amplitudes = np.linalg.pinv(waves)
    to_residual = np.eye(size) - waves @ to_amplitudes
    unexplained = np.vdot(to_residual, to_residual @ moments).real
    powers = ((to_amplitudes @ moments) * to_amplitudes.conj()).sum(axis=1).real
    # A trend also fits, as huge slow waves that cancel. Their power is far above the variance.
    if unexplained > size * ROUNDING * energy or np.abs(powers).sum() > 2 * energy / size:
        return None
    return waves.real @ np.maximum(powers, 0)


def _autocovariance_by_burg(moments: np.ndarray) -> np.ndarray:
    """Run Burg's recursion over all windows. Each partial correlation is a ratio within ±1, so the result is valid."""
    size = len(moments)
    lagged = np.zeros(size)
    lagged[0] = variance = np.trace(moments) / size
    error_filter = np.ones(1)
    folded = [moments]  # folded[-k] sums every diagonal block of size k
    for width in range(size - 1, 1, -1):
        folded.append(folded[-1][:width, :width] + moments[-width:, -width:])
    for lag in range(1, size):
        block = folded.pop()
        backward = np.append(error_filter, 0)
        forward = backward[::-1]
        power = forward @ block @ forward + backward @ block @ backward
        exact = power <= ROUNDING * np.trace(block) * (forward @ forward)
        partial = 0.0 if exact else np.clip(2 * (forward @ block @ backward) / power, -1, 1)
        lagged[lag] = partial * variance - error_filter[1:] @ lagged[lag - 1 : 0 : -1]
        error_filter = backward - partial * forward
        variance *= 1 - partial**2
    return lagged
