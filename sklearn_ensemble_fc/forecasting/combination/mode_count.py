"""How many of a field's modes are worth forecasting."""

from dataclasses import replace

import numpy as np

from ...estimators.gaussian import GaussianConditionalPredictor
from ...series.record import Record
from ..base import BaseForecaster
from ..models.windows import SeriesForecaster
from ..panel import LONE, Panel, Run
from ..transforms.leftover import persistence_of
from ..transforms.support import Support
from .candidate import Candidate
from .forecaster import CombinedForecaster
from .validation import Validation

STAND_IN_WEIGHT = 0.5
N_MEMBERS = 100  # with fewer, the noise of their mean would decide
TIE = 0.005  # of the field's variance; more modes must save more error than this


def fewest_among_best(errors: dict[int, float]) -> int:
    return min(count for count, error in errors.items() if error <= min(errors.values()) + TIE)


def field_error(forecaster: BaseForecaster, record: Record, shares: np.ndarray, horizon: int, run: Run) -> float:
    """Return the squared error of the maps in validation, less that of letting every mode fade.

    The record's targets are the first modes. Modes are orthogonal, so the maps' error is the sum of theirs, and those
    that are not forecast add the same to both.
    """
    amplitudes, weight = record.table("target"), 1.0
    if isinstance(forecaster, CombinedForecaster):
        # It is slow, so a linear inverse model stands in. Mixed with fading, that overfits as little as a pool does.
        forecaster, weight = SeriesForecaster(GaussianConditionalPredictor(shrinkage="auto"), 1), STAND_IN_WEIGHT
    count = amplitudes.shape[1]
    validation = Validation.plan(Panel({LONE: record}), {LONE: [Support()] * count}, [], horizon, run)
    try:
        trial = (
            replace(validation, n_members=N_MEMBERS).trials([Candidate("modes", forecaster, columns=True)]).get(LONE)
        )
    except ValueError:  # the first fold is too short for so many
        return np.inf
    if trial is None or (paths := trial.paths[0]) is None:
        return np.inf
    # The fading is learned from the same steps as the forecaster was.
    centres = np.nanmean(amplitudes[: trial.origins[0]], axis=0)
    fading = persistence_of(amplitudes[: trial.origins[0]] - centres)[:, None, None] ** np.arange(1, horizon + 1)
    faded = centres[:, None, None] + np.nan_to_num(amplitudes[trial.origins - 1] - centres).T[..., None] * fading
    errors = (weight * paths.mean(axis=2) + (1 - weight) * faded - trial.outcomes) ** 2
    return float(shares[:count] @ np.nanmean(errors - (faded - trial.outcomes) ** 2, axis=(1, 2)))
