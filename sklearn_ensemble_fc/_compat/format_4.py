"""From format 4 to format 5."""

import numpy as np

from .._saving import State, migration
from ..estimators.local_poly import LocalPolyRegressor


@migration(LocalPolyRegressor, 4)
def _local_polynomial(state: State) -> State:
    """Residuals were drawn at their own size."""
    return state | {"noise_scale_": np.ones(len(state["targets_"]))} if "targets_" in state else state
