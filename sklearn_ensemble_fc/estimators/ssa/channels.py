"""Rows of several variables, each filtered on its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._saving import Versioned
from ...kernels.linalg import column_means
from ...series.layout import RowLayout


@dataclass(frozen=True, eq=False)
class Channels(Versioned):
    """A fitted SSADecomposer for each target and past-only variable. ``channels[i]`` gives one.

    Known variables and the season's phase pass through. They are given exactly, and a filter would smear a holiday or
    tomorrow's rain over the steps around it. Among several variables each is filtered about its mean, so that the
    zero of its units does not count.
    """

    layout: RowLayout
    decomposers: list[Any]
    levels: list[float]

    @classmethod
    def fit(cls, template: Any, X: np.ndarray, layout: RowLayout) -> "Channels":
        rows = [X[:, own] for own in layout.channels[: layout.n_unknown]]
        levels = [float(column_means(own.ravel())) if layout.n_variables > 1 else 0.0 for own in rows]
        # Every clone starts from the same seed, so a variable's position does not count either.
        single = clone(template).set_params(layout=None).set_output(transform="default")
        return cls(layout, [clone(single).fit(own - level) for own, level in zip(rows, levels)], levels)

    def __getitem__(self, variable: int) -> Any:
        return self.decomposers[variable]

    def transform(self, X: np.ndarray) -> np.ndarray:
        parts = []
        for decomposer, level, own in zip(self.decomposers, self.levels, self.layout.channels):
            parts.append(decomposer.transform(X[:, own] - level))
            parts[-1][:, : self.layout.window] += level  # to the signal, or to the first group
        return np.hstack([*parts, X[:, self._passed]])

    def feature_names(self, names: np.ndarray) -> np.ndarray:
        pairs = zip(self.decomposers, self.layout.channels)
        return np.concatenate([*(model.get_feature_names_out(names[own]) for model, own in pairs), names[self._passed]])

    @property
    def _passed(self) -> slice:
        return slice(self.layout.n_unknown * self.layout.window, None)
