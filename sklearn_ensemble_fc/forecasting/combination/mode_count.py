"""How many of a field's modes are worth forecasting."""

from dataclasses import replace

import numpy as np

from ...series.record import Record
from ..base import BaseForecaster
from ..panel import LONE, Panel, Run
from ..transforms.modes import Modes
from ..transforms.support import Support
from .candidate import Candidate
from .validation import Validation


def field_error(forecaster: BaseForecaster, record: Record, modes: Modes, horizon: int, run: Run) -> float:
    """Return the squared error of the maps in validation, less that of letting every mode fade.

    The record's targets are the first modes. Modes are orthogonal, so the maps' error is the sum of theirs, and those
    that are not forecast add the same to both.
    """
    amplitudes = record.table("target")
    count = amplitudes.shape[1]
    validation = Validation.plan(Panel({LONE: record}), {LONE: [Support()] * count}, [], horizon, run)
    try:
        trial = replace(validation, refits=False).trials([Candidate("modes", forecaster, columns=True)]).get(LONE)
    except ValueError:  # the first fold is too short for so many
        return np.inf
    if trial is None or (paths := trial.paths[0]) is None:
        return np.inf
    errors = (paths.mean(axis=2) - trial.outcomes) ** 2 - paths.var(axis=2, ddof=1) / paths.shape[2]
    fading = modes.leftover.persistence[:count, None, None] ** np.arange(1, horizon + 1)
    faded = np.nan_to_num(amplitudes[trial.origins - 1].T[..., None]) * fading
    return float(modes.shares[:count] @ np.nanmean(errors - (faded - trial.outcomes) ** 2, axis=(1, 2)))
