"""A search over forecasters, as a forecaster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._composite import Unwrapped, is_search
from .._validation import Bounds, Seed
from ..series.record import Record
from .arguments import Names
from .base import BaseForecaster
from .request import Request, can_draw, draw_each


def as_forecaster(forecaster: Any) -> BaseForecaster:
    """Return a forecaster as it is, and a search over forecasters as one that runs the search at every fit."""
    inner = _searched(forecaster)
    if not isinstance(inner, BaseForecaster):
        raise ValueError(
            f"forecaster must be a forecaster, such as AutoForecaster, or a search over one; got "
            f"{type(inner).__name__}. Wrap a regressor, or a Pipeline, as SeriesForecaster(regressor, window)."
        )
    if inner is forecaster:
        return inner
    grids = getattr(forecaster, "param_grid", None) or getattr(forecaster, "param_distributions", [])
    if any(name in grid for grid in ([grids] if isinstance(grids, dict) else grids) for name in ("target", "known")):
        raise ValueError("This search varies target or known, but the columns must keep one role here. Fix them.")
    if not forecaster.refit:
        raise ValueError("A search needs refit=True to forecast with its best settings.")
    return SearchedForecaster(forecaster)


def _searched(estimator: Any) -> Any:
    return _searched(estimator.estimator) if is_search(estimator) else estimator


class SearchedForecaster(BaseForecaster):
    """Tunes on the values that it is fitted to, and on no later ones, then forecasts with the winner."""

    def __init__(self, search: Any, *, random_state: Seed = None) -> None:
        self.search = search
        self.random_state = random_state

    def _roles(self) -> tuple[Names, Names]:
        return _searched(self.search)._roles()

    @property
    def bounds(self) -> Bounds:  # type: ignore[override]
        return _searched(self.search).bounds

    def _fit(self, record: Record) -> None:
        search = clone(self.search)
        if self.random_state is not None:
            if "random_state" in _searched(search).get_params(deep=False):
                _searched(search).set_params(random_state=self.random_state)
            if getattr(search, "random_state", False) is None:  # a randomized search
                search.set_params(random_state=self.random_state)
        self.best_estimator_ = Unwrapped.of(search.fit(_Splittable.of(record))).model
        self._use_periods(self.best_estimator_.periods_)

    def _draw(self, request: Request) -> np.ndarray:
        return draw_each([self.best_estimator_], [request])[0]

    def _can_draw(self, request: Request) -> np.ndarray:
        return can_draw(self.best_estimator_, request)


@dataclass(frozen=True, eq=False)
class _Splittable(Record):
    """A record that scikit-learn can index like an array. Its parts keep their place in time."""

    @classmethod
    def of(cls, record: Record) -> "_Splittable":
        return cls(record.values, record.calendar, record.dated, record.name, record.columns)

    @property
    def shape(self) -> tuple[int]:
        return (len(self),)

    def __getitem__(self, key: Any) -> "_Splittable":
        steps = np.arange(len(self))[key]
        if (np.diff(steps) != 1).any():
            raise ValueError("The search's splitter shuffles the series or cuts out its middle. Use TimeSeriesSplit.")
        return self.of(self.part(int(steps[0]), int(steps[-1]) + 1))
