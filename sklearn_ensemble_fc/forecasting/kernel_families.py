"""The models that AutoForecaster adds for a record that looks deterministic."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._validation import working_bytes
from ..estimators.analog import AnalogForecaster
from ..estimators.kernel import KernelPredictor
from ..kernels.dynamics.determinism import (
    Embedding,
    embeddings,
    is_smooth,
    long_embedding,
    looks_deterministic,
    swings_slowly,
    time_scale,
)
from ..series.record import Record
from .combination.candidate import Candidate
from .combination.tuning import Family
from .models.windows import SeriesForecaster
from .transforms.seasons import adjustment, learnable

KERNEL_PRIOR = 20.0  # they gain so much from the values after the first fold that validation underrates them
SWING_PRIOR = 4.0  # of analogs without kernels, whose traces swing as the record does
KERNEL_CENTRES = 200
KERNEL_FEEDBACK = 0.3  # of a kernel's one-step error, the share that is taken to be in the dynamics
NOISY_CENTRES = 100  # noise leaves less detail to resolve
N_ANALOGS, ANALOG_SPANS = 8, (2.0, 3.0, 5.0)  # in time scales
FEWEST_ROWS = 20


def kernel_families(record: Record, fold_length: int, periods: Sequence[float], seed: int) -> list[Family]:
    """Return iterated kernels and analogs, each on its own state, if the record follows a rule besides its seasons."""
    values = record.values
    if not _is_free(record, periods):
        return []
    if not looks_deterministic(values, working_bytes(), _anomalies(record, learnable(periods, len(record)))):
        return []
    states = embeddings(values)
    is_fine = states[-1].block > 1
    if is_fine and not is_smooth(values):  # noise swamps a short state, and analogs cannot leave the attractor
        models = _kernels(states[-1:], NOISY_CENTRES, seed) | _analogs(values)
    else:
        models = _kernels(states, KERNEL_CENTRES, seed)
    fitting = _fitting(models, fold_length)
    # On a finely sampled record, paths take many steps, and close origins tell little more than one of them.
    return [Family(Candidate(name, own, KERNEL_PRIOR), margin=np.inf, costly=is_fine) for name, own in fitting.items()]


def swing_families(record: Record, fold_length: int, periods: Sequence[float]) -> list[Family]:
    """Return analogs of long states, for a finely sampled record that swings to no calendar but shows no rule.

    Its swings keep no steady pace, which misleads a fixed season, and outlast the other models' windows.
    """
    if not (_is_free(record, periods) and swings_slowly(record.values)):
        return []
    fitting = _fitting(_analogs(record.values), fold_length)
    return [Family(Candidate(name, own, SWING_PRIOR)) for name, own in fitting.items()]


def _is_free(record: Record, periods: Sequence[float]) -> bool:
    """Whether it is one complete series that does not follow the calendar."""
    return not (
        record.columns or set(periods) & set(record.calendar.natural_periods()) or np.isnan(record.values).any()
    )


def _fitting(models: dict[str, SeriesForecaster], fold_length: int) -> dict[str, SeriesForecaster]:
    return {name: own for name, own in models.items() if fold_length - own.window - own.block >= FEWEST_ROWS}


def _anomalies(record: Record, periods: list[float]) -> np.ndarray | None:
    """Return the values less their seasons, as large as they would be from the mean of the other cycles alone."""
    if not periods:
        return None
    anomalies = adjustment(record, False, periods).apply(record.values, np.arange(len(record)))
    return anomalies / (1 - max(periods) / len(record))


def _kernels(states: list[Embedding], n_centres: int, seed: int) -> dict[str, SeriesForecaster]:
    kernel = KernelPredictor(feedback=KERNEL_FEEDBACK, max_centres=n_centres)
    return {f"kernel of {_in_words(state)}": _iterated(kernel, state, state.block, seed) for state in states}


def _analogs(values: np.ndarray) -> dict[str, SeriesForecaster]:
    """Return analogs of long states, each of which is followed for a time scale before the next is found."""
    states, block = [long_embedding(values, span) for span in ANALOG_SPANS], time_scale(values)
    return {f"analog of {_in_words(state)}": _iterated(AnalogForecaster(N_ANALOGS), state, block) for state in states}


def _iterated(regressor: BaseEstimator, state: Embedding, block: int, seed: int | None = None) -> SeriesForecaster:
    regressor = clone(regressor).set_params(dimension=state.dimension, delay=state.delay)
    return SeriesForecaster(regressor, state.window, block=block, random_state=seed)


def _in_words(state: Embedding) -> str:
    return f"{state.dimension} values, {state.delay} apart"
