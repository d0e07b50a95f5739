"""Finding where a splitter cut an undated series."""

import inspect

import numpy as np


def steps_skipped(n_train: int, n_test: int) -> int:
    """Return how many steps the splitter at work, if any, left between the values fitted and those being scored.

    scikit-learn hands over the two parts of an array with no word of where they lay, so that a gap or a shuffle would
    give a wrong score in silence. The positions exist only in the function that called us, and are read from there.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sklearn.model_selection"):
            train, test = frame.f_locals.get("train"), frame.f_locals.get("test")
            if train is not None and test is not None:
                return _between(np.asarray(train), np.asarray(test), n_train, n_test)
        frame = frame.f_back
    return 0


def _between(train: np.ndarray, test: np.ndarray, n_train: int, n_test: int) -> int:
    train, test = (np.flatnonzero(part) if part.dtype == bool else part for part in (train, test))
    if len(train) != n_train:  # this model was not fitted to that split
        return 0
    scores_training = n_test == n_train != len(test)
    if scores_training or test[0] <= train[-1] or any((np.diff(part) != 1).any() for part in (train, test)):
        raise ValueError(
            "score needs an unbroken run of values after the training series, and this splitter shuffles them or "
            "scores earlier ones. Use cv=TimeSeriesSplit()."
        )
    return int(test[0] - train[-1]) - 1
