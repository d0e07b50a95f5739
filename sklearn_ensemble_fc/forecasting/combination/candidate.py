"""A model that may join a combination, before it is fitted."""

import copy
from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from sklearn.base import clone

from ..._notices import silenced
from ...exceptions import SkippedWarning
from ...series.columns import as_names
from ...series.record import Record
from ..base import BaseForecaster
from ..panel import Panel
from ..request import Model

Learner: TypeAlias = Callable[..., Model | None]  # learns from a panel, or returns None if that is too small


@dataclass(frozen=True)
class Candidate:
    """A forecaster that is fitted to each series alone, or a learner of one model that they all share."""

    name: str
    model: BaseForecaster | Learner
    prior: float = 1.0  # its weight before any evidence, relative to the others
    final: Mapping[str, object] = field(default_factory=dict)  # settings for the last fit, too slow to validate with
    columns: bool = False  # whether it is shown the covariates
    serves: Container[Hashable] | None = None  # the series that it is for, if not all
    fitted: Model | None = None  # to the first fold, if tuning has done that already
    paths: np.ndarray | None = None  # of its whole validation, if tuning has drawn those too
    is_ours: bool = True

    @classmethod
    def of(cls, name: str, forecaster: BaseForecaster, seed: int, prior: float = 1.0) -> "Candidate":
        """Return a user's forecaster as a candidate. It sees the covariates if it has a `known` parameter."""
        model = clone(forecaster) if forecaster.random_state is not None else forecaster._seeded(seed)
        return cls(
            name,
            model,
            prior,
            columns=hasattr(forecaster, "known") or forecaster._roles()[1] is not None,
            is_ours=False,
        )

    @property
    def is_shared(self) -> bool:
        return not isinstance(self.model, BaseForecaster)

    def fit(self, panel: Panel, final: bool = False) -> Model | None:
        """Fit to a panel, which holds one series unless the model is shared."""
        settings = self.final if final else {}
        if not isinstance(self.model, BaseForecaster):
            return self.model(panel, **settings)
        model = clone(self.model).set_params(**settings) if final else copy.copy(self.model)
        with silenced(*[SkippedWarning] * self.is_ours):  # our own grids name more settings than a short record takes
            return model.fit(columns_for(model, next(iter(panel.values())), self.columns))


def columns_for(forecaster: BaseForecaster, record: Record, covariates: bool) -> Record:
    """Return the record as a forecaster should see it. One that names a target has its own say in what is known."""
    target, known = forecaster._roles()
    roles = {column.name: column.role for column in record.columns if covariates or column.role == "target"}
    if target is not None:
        roles |= {name: "past" for name, role in roles.items() if role == "known" and name not in as_names(known)}
    return record.with_roles(roles)
