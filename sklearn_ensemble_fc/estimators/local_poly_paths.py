"""The second round of the sweep on consecutive windows, in which the finalists are iterated along the record."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .local_poly import LocalPolyRegressor
from .local_poly_sweep import Setting
from .succession import Succession

SCREENING_ROWS = 300  # on which the first round's errors are measured


@dataclass(frozen=True)
class PathScorer:
    """Scores a model by minus the error of its paths, each from a fit that has not seen that stretch."""

    rows: Succession

    def __call__(self, model: LocalPolyRegressor, *_: object) -> float:
        return -self.rows.path_error(model._step)


def finalists(results: dict[str, Any]) -> list[Setting]:
    """Return the best setting of each state, and of each kind of fit. One step says too little to rank states by."""
    best: dict[tuple[object, ...], int] = {}
    for index in np.argsort(-results["mean_test_score"], kind="stable"):
        setting = results["params"][index]
        for names in (("dimension", "delay", "variables"), ("span", "theta", "degree")):
            best.setdefault((names, *map(setting.get, names)), index)
    return [results["params"][index] for index in sorted(set(best.values()))]


def join_rounds(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Put two tables of results in one, with the round as "iter", as scikit-learn's halving searches do."""
    first = first | {"rank_test_score": first["rank_test_score"] + len(second["params"])}
    joined = {"iter": np.repeat([0, 1], [len(first["params"]), len(second["params"])])}
    for name, column in first.items():
        concatenate = np.ma.concatenate if np.ma.isMaskedArray(column) else np.concatenate
        joined[name] = column + second[name] if name == "params" else concatenate([column, second[name]])
    return joined
