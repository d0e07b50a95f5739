"""From format 1 to format 2."""

from dataclasses import replace

import numpy as np

from .._saving import State, migration
from ..estimators.analog import AnalogForecaster
from ..estimators.gaussian import GaussianConditionalPredictor
from ..estimators.local_poly import LocalPolyRegressor
from ..estimators.local_poly_ensemble import LocalPolyEnsemble
from ..estimators.ssa import SSADecomposer
from ..forecasting.auto import AutoForecaster
from ..forecasting.models.structural import StructuralForecaster
from ..forecasting.models.windows import SeriesForecaster
from ..forecasting.transforms.support import Support
from ..results.decomposition import Decomposition
from ..results.forecast import Forecast
from ..results.setting import Setting
from ..series.layout import RowLayout
from ..series.record import Record
from ..series.seasons import check_periods
from .calendars import upgrade


@migration(Record, 1)
def _record(state: State) -> State:
    return state | {"calendar": upgrade(state["calendar"], state["dated"])}


@migration(Decomposition, 1)
def _decomposition(state: State) -> State:
    return state | {"groups": {}}


@migration(Forecast, 1)
def _forecast(state: State) -> State:
    """Only the last few values were kept then, which are too few to tell the season's terciles from."""
    setting = replace(Setting.of(state["index"], state.pop("_history"), []), abridged=True)
    return state | {"_setting": setting}


@migration(SSADecomposer, 1)
def _ssa_decomposer(state: State) -> State:
    return state | {"channels_": None} if "groups_" in state else state


@migration(LocalPolyRegressor, 1)
def _local_poly_regressor(state: State) -> State:
    """Format 1 never thinned, and knew of one variable."""
    if "targets_" in state:
        outputs, rows = state["targets_"].shape
        state = state | {"n_rows_used_": rows, "target_scales_": np.ones(outputs)}
    return state | {"max_neighbors": None}


@migration(LocalPolyEnsemble, 1)
def _local_poly_ensemble(state: State) -> State:
    return state | {"max_neighbors": None}


@migration(GaussianConditionalPredictor, 1)
def _gaussian_conditional_predictor(state: State) -> State:
    if "coef_" not in state:
        return state
    added = {"widening_": 1.0, "trust_": np.ones(len(state["mean_"])), "seasonal_coef_": state["coef_"][None][:0]}
    return state | added | {"layout_": RowLayout(state["n_features_in_"])}


@migration(AnalogForecaster, 1)
def _analog_forecaster(state: State) -> State:
    if "states_" not in state:
        return state
    n_rows, n_columns = state["states_"].shape
    return state | {
        "layout_": RowLayout(state["n_features_in_"]),
        "scales_": np.ones(n_columns),
        "phases_": np.empty((n_rows, 0)),
    }


@migration(SeriesForecaster, 1)
def _series_forecaster(state: State) -> State:
    if "adjustment_" not in state:
        return state
    lists = {"adjustments_": [state.pop("adjustment_")], "envelopes_": [state.pop("envelope_")], "seasons_": []}
    return state | lists | {"layout_": RowLayout(state["window"], state["block"])}


@migration(StructuralForecaster, 1)
def _structural_forecaster(state: State) -> State:
    if "modelled_period_" in state:
        state = state | {"modelled_periods_": check_periods(state.pop("modelled_period_")), "memory_": 200}
    return state | {"n_sweeps": 6, "paired_": False}


@migration(AutoForecaster, 1)
def _auto_forecaster(state: State) -> State:
    return (
        state | {"supports_": [Support()], "mending_": None, "launched_": False, "_plain": True}
        if "weights_" in state
        else state
    )
