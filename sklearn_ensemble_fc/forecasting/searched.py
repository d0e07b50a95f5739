"""A search over forecasters, as a forecaster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._composite import Unwrapped, is_search
from .._validation import Bounds, Seed
from ..series.record import Record
from .base import Forecaster


def as_forecaster(forecaster: Any) -> Forecaster:
    """Return a forecaster as it is, and a search over forecasters as one that runs the search at every fit."""
    inner = _searched(forecaster)
    if not isinstance(inner, Forecaster):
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


class SearchedForecaster(Forecaster):
    """Tunes on the values that it is fitted to, and on no later ones, then forecasts with the winner."""

    def __init__(self, search: Any, *, random_state: Seed = None) -> None:
        self.search = search
        self.random_state = random_state

    @property
    def target(self) -> Any:
        return getattr(_searched(self.search), "target", None)

    @property
    def known(self) -> Any:
        return getattr(_searched(self.search), "known", None)

    @property
    def bounds(self) -> Bounds:  # type: ignore[override]
        return _searched(self.search).bounds

    def _fit(self, record: Record) -> None:
        search = clone(self.search)
        if self.random_state is not None:
            _searched(search).set_params(random_state=self.random_state)
            if getattr(search, "random_state", False) is None:  # a randomized search
                search.set_params(random_state=self.random_state)
        self.best_estimator_ = Unwrapped.of(search.fit(_Splittable.of(record))).model
        self._use_periods(self.best_estimator_.periods_)

    def _paths(
        self, history: Record, shift: int, origins: np.ndarray, horizon: int, n_members: int, rng: np.random.Generator
    ) -> np.ndarray:
        return self.best_estimator_._paths(history, shift, origins, horizon, n_members, rng)

    def _can_start(self, history: Record, origins: np.ndarray) -> bool:
        return self.best_estimator_._can_start(history, origins)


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
