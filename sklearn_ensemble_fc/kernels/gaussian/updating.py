"""Conditioning each member of an ensemble on some of its columns, however few members there are."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..calibration.coupling import normal_scores
from ..linalg import column_means
from .conditioning import best_shrinkage, condition

FADES = (0, 0.5, 1, 2)  # powers of the distance to an open lead, by which trust in a known lead may fall
MOST_SWEEPS = 4
MEMBERS_PER_SWEEP = 50  # among fewer, ordering the ties would only strengthen chance correlations


def move_towards(members: np.ndarray, values: np.ndarray, noise: float) -> np.ndarray:
    """Return the members (members, leads) given `values` of every lead, whose errors have the deviation `noise`.

    This is the square-root form of the Kalman update, which needs no random draws.
    """
    if noise == 0:
        return np.broadcast_to(values, members.shape)
    (size, width), mean = members.shape, column_means(members)
    centred = members - mean
    covariance = centred.T @ centred / max(size - 1, 1)
    # Shrinking the correlations gives some variance to the directions that a few members miss.
    shrinkage = (width - 1) / (width - 1 + size)
    variances, vectors = np.linalg.eigh(covariance * (1 - shrinkage * (1 - np.eye(width))))
    kept = noise / np.hypot(noise, np.sqrt(np.maximum(variances, 0)))
    return mean + ((values - mean) @ vectors * (1 - kept**2) + centred @ vectors * kept) @ vectors.T


def regress_members(members: np.ndarray, known: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return each member's other leads, once those marked `known` have moved to its row of `targets`.

    A member keeps the error with which the other members would have predicted it. So a regression that fits a few
    members by chance does not narrow them. Shrinkage and trust are chosen by the same errors.
    """
    mean = column_means(members)
    centred, result = members - mean, members.copy()
    varies = np.ptp(members, axis=0) > 0
    past, future = np.flatnonzero(known & varies), np.flatnonzero(~known & varies)
    if not len(past) or len(members) < 3:
        return result[:, ~known]
    for band in _bands(past, future):
        distances = np.abs(past[:, None] - band).min(axis=1)
        distances = distances - distances.min() + 1.0
        fits = [
            _fit(centred[:, past], centred[:, band], distances**-fade)
            for fade in FADES[: 1 if len(past) == 1 else None]
        ]
        coef, errors = min(fits, key=lambda fit: np.sum(fit[1].var(axis=0) / centred[:, band].var(axis=0)))
        result[:, band] = mean[band] + (targets[:, varies[known]] - mean[past]) @ coef.T + errors - errors.mean(axis=0)
    return result[:, ~known]


def regress_scores(members: np.ndarray, known: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Do as `regress_members` does, on each lead's normal scores. That keeps a mass at a bound, such as dry days."""
    scores = _latent_scores(members)
    values, nodes, deviations = np.sort(members, axis=0).T, np.sort(scores, axis=0).T, members.std(axis=0)
    moved = [
        _score_of(own, scores[:, lead], values[lead], nodes[lead], deviations[lead] or 1)
        for lead, own in zip(np.flatnonzero(known), targets.T)
    ]
    found = regress_members(scores, known, np.column_stack(moved))
    for own, lead in zip(found.T, np.flatnonzero(~known)):
        # Beyond the members, values go on as a normal's would, unless the members are tied at that end.
        free = np.where(own > 0, values[lead, -1] > values[lead, -2], values[lead, 0] < values[lead, 1])
        beyond = (own - own.clip(nodes[lead, 0], nodes[lead, -1])) * free
        own[:] = np.interp(own, nodes[lead], values[lead]) + beyond * deviations[lead]
    return found


def _latent_scores(members: np.ndarray) -> np.ndarray:
    """Return each lead's normal scores. Tied members lean the way that they do at the leads on either side.

    Ties that fell purely at random would weaken every correlation. The seed is fixed, so the result is too.
    """
    rng, varies = np.random.default_rng(0), np.ptp(members, axis=0) > 0
    scores = normal_scores(members, rng) * varies
    for sweep in range(2 * min(len(members) // MEMBERS_PER_SWEEP, MOST_SWEEPS)):
        padded, turn = np.pad(scores, [(0, 0), (1, 1)]), slice(sweep % 2, None, 2)
        own, around = scores[:, turn], (padded[:, :-2] + padded[:, 2:])[:, turn]
        expected = around * (own * around).sum(axis=0) / (around**2).sum(axis=0).clip(min=1e-9)
        lean = expected / (own - expected).std(axis=0).clip(min=0.1)
        scores[:, turn] = normal_scores(members[:, turn], rng, lean) * varies[turn]
    return scores


def _score_of(
    targets: np.ndarray, scores: np.ndarray, values: np.ndarray, nodes: np.ndarray, deviation: float
) -> np.ndarray:
    """Return the normal scores of targets. Those that equal tied values spread over their ranks, in their old order."""
    below, up_to = (np.searchsorted(values, targets, side) / len(values) for side in ("left", "right"))
    # A storm can lie hundreds of deviations beyond a few members that are nearly dry.
    beyond = np.arcsinh((targets - targets.clip(values[0], values[-1])) / deviation)
    between = np.interp(targets, values, nodes) + beyond
    return np.where(up_to > below, ndtri(below + (up_to - below) * ndtr(scores)), between)


def _bands(past: np.ndarray, future: np.ndarray) -> list[np.ndarray]:
    """Group the open leads by their distance from a known one: 1, 2 to 3, 4 to 7 and so on."""
    octaves = np.log2(np.abs(future[:, None] - past).min(axis=1)).astype(int)
    return [future[octaves == octave] for octave in np.unique(octaves)]


def _fit(past: np.ndarray, future: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of centred columns, and each member's errors if it is left out."""
    (size, width), joint = past.shape, np.hstack([past, future])
    covariance, trust = joint.T @ joint / size, np.append(trust, np.ones(future.shape[1]))
    shrinkage = best_shrinkage(covariance, width, size, trust)
    fit = condition(covariance, np.arange(width), np.arange(width, joint.shape[1]), shrinkage, trust)
    leverages = ((past @ fit.whitener) ** 2).sum(axis=1) / (size - 1)
    return fit.coef, (future - past @ fit.coef.T) / np.maximum(1 - leverages, 1 / size)[:, None]
