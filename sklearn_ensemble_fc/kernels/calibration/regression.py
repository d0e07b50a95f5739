"""Censored regression of a centre and a scale together, which is robust since its errors are logistic.

`sides` is -1 for an outcome on a lower bound, 1 for one on an upper bound, and 0 for the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .effects import Design, GroupedFit, GroupedRidge

MOST_STEPS = 60
PILOT_STEPS = 4  # before the errors are good enough to show how they depend on each other
TOLERANCE = 2e-3  # in scales of the error
SCALE_INFORMATION = (np.pi**2 + 3) / 9  # that one logistic error holds on the logarithm of its scale
MOST_LEVERAGE = 0.99
LOG_SCALES = (-14.0, 5.0)


class Regression(NamedTuple):
    centre: GroupedFit
    log_scale: GroupedFit
    errors: np.ndarray  # as if each row had been left out of the centre's fit, in units of its scale
    log_scales: np.ndarray  # of those errors
    inflation: float  # how many rows are worth one independent error


def fit_regression(
    targets: np.ndarray, sides: np.ndarray, centre: Design, scale: Design, starts: np.ndarray | None
) -> Regression:
    """Fit targets of about unit size, by turns. `starts` is None if the rows are independent."""
    centre_ridge, scale_ridge = GroupedRidge(centre), GroupedRidge(scale)
    centres, log_scales = np.zeros(len(targets)), np.full(len(targets), -0.5)
    for step in range(MOST_STEPS):
        before, scales = (centres, log_scales), np.exp(log_scales)
        scores, weights = _centre_scores((targets - centres) / scales, sides)
        if step == PILOT_STEPS and starts is not None:
            centre_ridge.allow_for_dependence(scores, starts)
        precisions = weights / scales**2
        centre_fit = centre_ridge.step(precisions, precisions * centres + scores / scales, np.exp(log_scales.mean()))
        centres = centre_fit.mean(centre)
        leverages = np.minimum(precisions * centre_fit.variance(centre), MOST_LEVERAGE)

        scores, weights = _scale_scores((targets - centres) / scales, sides, leverages)
        if step == PILOT_STEPS and starts is not None:
            scale_ridge.allow_for_dependence(scores, starts)
        scale_fit = scale_ridge.step(weights, weights * log_scales + scores)
        log_scales = scale_fit.mean(scale).clip(*LOG_SCALES)
        moves = np.abs(centres - before[0]) / scales + np.abs(log_scales - before[1])
        if step > PILOT_STEPS and moves.mean() < TOLERANCE:
            break
    log_scales = log_scales - np.log1p(-leverages) / 2
    errors = (targets - centres) / (1 - leverages) / np.exp(log_scales)
    return Regression(centre_fit, scale_fit, errors, log_scales, float(scale_ridge.inflation[0]))


def _centre_scores(errors: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log likelihood's slope in the centre, and a curvature that is enough to keep a step safe."""
    slopes = np.tanh(errors / 2)
    curvatures = np.divide(slopes, errors, out=np.full(len(errors), 0.5), where=np.abs(errors) > 1e-8)
    if not sides.any():
        return slopes, curvatures
    inside = expit(sides * errors)  # the chance of not reaching the bound
    censored = inside * np.maximum(1 - inside, curvatures)
    return np.where(sides, sides * inside, slopes), np.where(sides, censored, curvatures)


def _scale_scores(errors: np.ndarray, sides: np.ndarray, leverages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the same for the logarithm of the scale. The leverage puts back what fitting the centre took out."""
    slopes, curvatures = _centre_scores(errors, sides)
    scores = errors * slopes - (sides == 0) * (1 - leverages)
    return scores, np.maximum(np.where(sides, curvatures * errors**2, SCALE_INFORMATION), np.abs(scores))
