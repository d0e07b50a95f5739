"""Continuing a signal from its basis, with errors for the bases that cannot."""

import numpy as np

from ...kernels.ssa import continuation


def continue_signal(basis: np.ndarray, values: np.ndarray, horizon: int, method: str) -> np.ndarray:
    """Return the `horizon` values after `values`, for an orthonormal basis (L, rank)."""
    window, rank = basis.shape
    if continuation.verticality(basis) > 1 - 1e-9:
        raise ValueError(
            f"These {rank} components with window_length={window} admit no linear recurrence: they leave a window's "
            "last value free, whatever came before it (the verticality coefficient is 1). Use a window_length longer "
            "than the signal's rank, or fewer components."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        if method == "recurrent":
            future = continuation.recurrent_forecast(basis, values, horizon)
        else:
            future = continuation.vector_forecast(basis, values[-window:], horizon)
    if not np.isfinite(future).all():
        raise ValueError(f"The recurrence overflows within {horizon} steps. Use fewer components or steps.")
    return future
