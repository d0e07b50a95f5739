"""The regressors, from format 2 to format 3."""

from .._saving import State, migration
from ..estimators.analog import AnalogForecaster
from ..estimators.local_poly import LocalPolyRegressor
from ..kernels.local.fit import MAX_LEVERAGE
from ..series.layout import check_layout


@migration(AnalogForecaster, 2)
def _analog_forecaster(state: State) -> State:
    """A tie went to the earliest rows."""
    if "states_" not in state:
        return state
    return state | {"shares_ties_": False, "min_separation_": int(state["min_separation"])}


@migration(LocalPolyRegressor, 2)
def _local_poly_regressor(state: State) -> State:
    """A tie went to the earliest rows, each row was left out alone, and all noise fed back."""
    if "states_" not in state:
        return state
    layout = check_layout(state.get("layout"), state["n_features_in_"])
    return state | {
        "shares_ties_": False,
        "gap_": 0,
        "feedback_": 1.0,
        "max_leverage_": MAX_LEVERAGE,
        "layout_": layout,
    }
