"""Where released modules live now. Programs import them, and saved files name them, by their old paths."""

import importlib
import sys

MOVED = {
    "estimators.ssa_tools": "analysis",
    "forecasting.backtest": "workflows.backtest",
    "forecasting.candidates": "forecasting.auto.candidates",
    "forecasting.many": "workflows.many",
    "forecasting.parallel": "_parallel",
    "forecasting.validation": "forecasting.auto.validation",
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


def install() -> None:
    """Make each old path name the module that replaced it."""
    for old, new in MOVED.items():
        module = sys.modules[f"{__package__}.{old}"] = importlib.import_module(f".{new}", __package__)
        parent, _, name = old.rpartition(".")
        setattr(importlib.import_module(f".{parent}", __package__), name, module)
