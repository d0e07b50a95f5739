"""The sinh-arcsinh distribution, a normal one with adjustable skew and tails, fitted to censored errors.

Its parameters are a shift, the logarithm of a scale, a skew, and the logarithm of the tails' lightness.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

NORMAL = np.array([0, np.log(1.75), 0, 0])  # normal errors, measured in the scale of a logistic fitted to them
PRIOR_DEVIATIONS = np.array([1.0, 0.5, 0.25, 0.15])
LIMITS = [(-10, 10), (-3, 3), (-2, 2), (-1, 0.5)]


def from_normal(deviates: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the errors that have the same ranks as standard normal `deviates`."""
    shift, log_scale, skew, log_lightness = shape
    return shift + np.exp(log_scale) * np.sinh((np.arcsinh(deviates) + skew) / np.exp(log_lightness))


def to_normal(errors: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Undo `from_normal`."""
    shift, log_scale, skew, log_lightness = shape
    return np.sinh(np.exp(log_lightness) * np.arcsinh((errors - shift) / np.exp(log_scale)) - skew)


def fit_shape(errors: np.ndarray, sides: np.ndarray, inflation: float) -> np.ndarray:
    """Return the most probable parameters. `inflation` rows count as one against the prior."""

    def cost(shape: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_likelihood(shape, errors, sides)
        pull = inflation * (shape - NORMAL) / PRIOR_DEVIATIONS**2
        return (pull @ (shape - NORMAL) / 2 - value) / len(errors), (pull - gradient) / len(errors)

    return minimize(cost, NORMAL, jac=True, method="L-BFGS-B", bounds=LIMITS).x


def log_likelihood(shape: np.ndarray, errors: np.ndarray, sides: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log likelihood and its gradient. Where `sides` is -1 or 1, the error lay at or beyond that side."""
    shift, log_scale, skew, log_lightness = shape
    scaled, free = (errors - shift) / np.exp(log_scale), sides == 0
    stretched, root = np.exp(log_lightness) * np.arcsinh(scaled), np.hypot(1, scaled)
    deviates, slopes = np.sinh(stretched - skew), np.cosh(stretched - skew)
    log_normal = -(deviates**2 + np.log(2 * np.pi)) / 2
    values = log_normal + np.log(slopes / root) + log_lightness - log_scale
    by_stretched = deviates / slopes - deviates * slopes
    values[~free] = log_ndtr(-(sides * deviates)[~free])
    # The hazard is below |z| + 1, which also holds it where both logarithms are too large to subtract.
    hazards = np.exp(np.minimum((log_normal - values)[~free], np.log1p(np.abs(deviates[~free]))))
    by_stretched[~free] = -(sides * slopes)[~free] * hazards
    by_scaled = by_stretched * np.exp(log_lightness) / root - free * scaled / root**2
    gradient = [
        -by_scaled.sum() / np.exp(log_scale),
        -by_scaled @ scaled - free.sum(),
        -by_stretched.sum(),
        by_stretched @ stretched + free.sum(),
    ]
    return float(values.sum()), np.array(gradient)
