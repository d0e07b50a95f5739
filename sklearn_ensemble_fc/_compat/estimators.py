"""The regressors, from format 2 to format 3."""

from .._saving import State, migration
from ..estimators.analog import AnalogForecaster
from ..estimators.local_poly import LocalPolyRegressor


@migration(AnalogForecaster, 2)
def _analog_forecaster(state: State) -> State:
    """A tie went to the earliest rows."""
    return state | {"shares_ties_": False} if "states_" in state else state


@migration(LocalPolyRegressor, 2)
def _local_poly_regressor(state: State) -> State:
    return state | {"shares_ties_": False} if "states_" in state else state
