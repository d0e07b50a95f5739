"""Stand-ins for classes that are gone."""

from typing import Any

import numpy as np

from .._packing import unpack
from .._saving import State
from ..forecasting.base import BaseForecaster
from ..forecasting.request import Request


class Retired:
    """Holds what a file says of an object whose class is gone, until its owner's migration has read that."""

    def __setstate__(self, state: State) -> None:
        vars(self).update({name: unpack(value) for name, value in state.items()})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)


class Forecaster(BaseForecaster):
    """The base of releases 0.1 and 0.2, whose subclasses write `_fit` and `_paths`."""

    _paths: Any

    def _draw(self, request: Request) -> np.ndarray:
        history, origins = request.history, request.origins
        return self._paths(history, request.shift, origins, request.horizon, request.n_members, request.rng)
