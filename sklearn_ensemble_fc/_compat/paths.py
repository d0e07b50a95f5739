"""Where released modules live now. Programs import them, and saved files name them, by their old paths."""

import importlib
import sys
from types import ModuleType
from typing import Any

from ..forecasting.transforms.seasons import Cycle
from ..kernels.gaussian.regression import KernelBasis, KernelRegression
from .constants import pinned
from .retired import Forecaster, Retired

PACKAGE = __name__.partition(".")[0]
MOVED = {
    "estimators.ssa_tools": "analysis",
    "forecasting.auto.forecaster": "forecasting.auto",
    "forecasting.climatology": "forecasting.models.climatology",
    "forecasting.containment": "forecasting.models.containment",
    "forecasting.pooled.dependence": "forecasting.combination.dependence",
    "forecasting.pooled.forecaster": "forecasting.pooled",
    "forecasting.pooled.newcomers": "forecasting.models.panel.newcomers",
    "forecasting.pooled.profile": "forecasting.models.panel.preparation",
    "forecasting.pooled.stacked": "forecasting.models.panel.stacked",
    "forecasting.pooled.traces": "forecasting.models.panel.preparation",
    "forecasting.regression": "forecasting.models.regression",
    "forecasting.regression.bands": "forecasting.models.regression.bands",
    "forecasting.regression.forecaster": "forecasting.models.regression.forecaster",
    "forecasting.regression.predictors": "forecasting.models.regression.predictors",
    "forecasting.regression.scales": "forecasting.models.regression.scales",
    "forecasting.seasons": "forecasting.transforms.periods",
    "forecasting.series_forecaster": "forecasting.models.windows.forecaster",
    "forecasting.ssa": "forecasting.models.ssa",
    "forecasting.structural": "forecasting.models.structural",
    "forecasting.support": "forecasting.transforms.support",
    "forecasting.backtest": "workflows.backtest",
    "forecasting.many": "workflows.many",
    "forecasting.parallel": "_parallel",
    "forecasting.validation": "forecasting.combination.validation",
    "kernels.conditioning": "kernels.gaussian.conditioning",
    "kernels.hankel": "kernels.ssa.hankel",
    "kernels.lanczos": "kernels.ssa.lanczos",
    "kernels.local_fit": "kernels.local.fit",
    "kernels.monomials": "kernels.local.monomials",
    "kernels.neighbors": "kernels.local.neighbors",
    "kernels.periods": "kernels.seasonal.periods",
    "kernels.seasons": "kernels.seasonal.cycles",
    "kernels.ssa_basis": "kernels.ssa.basis",
    "kernels.ssa_forecast": "kernels.ssa.continuation",
    "kernels.ssa_grouping": "kernels.ssa.grouping",
    "kernels.stationary": "kernels.gaussian.stationary",
    "kernels.structural": "kernels.gaussian.structural",
}


def _once_a_tuple(kind: type) -> type:
    """Return what stands for a named tuple in a file, which passes it the fields in order."""
    return type(kind.__name__, (), {"__new__": lambda _, *fields: pinned(kind(*fields))})


# The classes that files of formats 1 and 2 name, by the module that then held them.
NAMED: dict[str, dict[str, Any]] = {
    "forecasting.adjustment": {"Adjustment": Retired, "Cycle": Cycle},
    "forecasting.auto.mending": {"Mending": Retired},
    "forecasting.base": {"Forecaster": Forecaster},
    "forecasting.pooled.group": {"Group": Retired},
    "forecasting.pooled.model": {"Model": Retired},
    "forecasting.pooled.pool": {"Place": Retired, "Pool": Retired},
    "forecasting.pooled.shared": {"Analogs": Retired, "Regression": Retired, "Shared": Retired},
    "forecasting.pooled.validation": {"Standing": Retired},
    "forecasting.regression.scales": {"Curve": Retired},
    "forecasting.standardizing": {"Standardized": Retired},
    "kernels.gaussian.regression": {"Basis": _once_a_tuple(KernelBasis), "Regression": _once_a_tuple(KernelRegression)},
}


def install() -> None:
    """Make each old path name the module that replaced it, or else one that holds just its old names."""
    for old, new in MOVED.items():
        _place(old, importlib.import_module(f".{new}", PACKAGE))
    for old, names in NAMED.items():
        vars(_module(old)).update(names)


def _module(path: str) -> ModuleType:
    name = f"{PACKAGE}.{path}".rstrip(".")
    if name not in sys.modules:
        _place(path, ModuleType(name))
    return sys.modules[name]


def _place(path: str, module: ModuleType) -> None:
    parent, _, name = path.rpartition(".")
    sys.modules[f"{PACKAGE}.{path}"] = module
    setattr(_module(parent), name, module)
