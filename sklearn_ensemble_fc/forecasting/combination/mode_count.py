"""How many of a field's modes are worth forecasting."""

from collections.abc import Callable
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

COUNTS = (1, 2, 4, 6, 10, 16)
FEWEST_POOLED = 4  # a pool loses little by idle modes, and gains from some that its stand-in cannot use
N_MEMBERS = 100  # with fewer, the noise of their mean would decide
TIE = 0.005  # of the field's variance; more modes must save more error than this


def choose_count(
    forecaster: BaseForecaster, first_modes: Callable[[int], Record], shares: np.ndarray, horizon: int, run: Run
) -> int:
    """Return the fewest modes whose maps have about the least error. `first_modes` gives a record of so many."""
    fewest = 1
    if isinstance(forecaster, CombinedForecaster):  # it is slow, so a linear inverse model stands in
        forecaster, fewest = SeriesForecaster(GaussianConditionalPredictor(shrinkage="auto"), 1), FEWEST_POOLED
    counts = {min(max(count, fewest), len(shares)) for count in COUNTS}
    errors = {count: _field_error(forecaster, first_modes(count), shares[:count], horizon, run) for count in counts}
    return min(count for count, error in errors.items() if error <= min(errors.values()) + TIE)


def _field_error(forecaster: BaseForecaster, record: Record, shares: np.ndarray, horizon: int, run: Run) -> float:
    """Return the squared error of the maps in validation, less that of letting every mode fade.

    Modes are orthogonal, so the maps' error is the sum of theirs. Those that are not forecast add the same to both.
    """
    validation = Validation.plan(Panel({LONE: record}), {LONE: [Support()] * len(shares)}, [], horizon, run)
    try:
        trials = replace(validation, n_members=N_MEMBERS).trials([Candidate("modes", forecaster, columns=True)])
    except ValueError:  # the first fold is too short for so many
        return np.inf
    if (trial := trials.get(LONE)) is None or (paths := trial.paths[0]) is None:
        return np.inf
    amplitudes = record.table("target")
    centres = np.nanmean(amplitudes[: trial.origins[0]], axis=0)
    fading = persistence_of(amplitudes[: trial.origins[0]] - centres)[:, None, None] ** np.arange(1, horizon + 1)
    faded = centres[:, None, None] + np.nan_to_num(amplitudes[trial.origins - 1] - centres).T[..., None] * fading
    errors = (paths.mean(axis=2) - trial.outcomes) ** 2 - (faded - trial.outcomes) ** 2
    return float(shares @ np.nanmean(errors, axis=(1, 2)))
