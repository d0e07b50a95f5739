"""The contract of a forecaster, as checks that anyone can run on their own."""

import copy
import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import joblib
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from .._notices import silenced
from .._validation import check_bounds
from ..results.forecast import Forecast
from ..series.columns import as_names
from .base import BaseForecaster, SeriesEstimator
from .modes import ModeForecaster, set_throughout
from .searched import as_forecaster

N_MEMBERS = 40
HORIZON = 5
CHECKS: list[Callable[["Case"], None]] = []


def check_forecaster(forecaster: SeriesEstimator) -> None:
    """Check that a forecaster keeps the contract, as `check_estimator` does for an estimator.

    It is fitted to a generated series with its own `period`, `bounds`, `target` and `known` columns, or to a panel of
    them. The checks are of behaviour, and ask for no more skill than to stay near the series.

    Parameters
    ----------
    forecaster : forecaster
        An instance, fitted or not. It is cloned, and left as it is.

    Raises
    ------
    AssertionError
        At the first check that fails, with what was expected.

    See Also
    --------
    BaseForecaster : Keeps most of the contract for a subclass.

    Examples
    --------
    >>> from sklearn_ensemble_fc import StructuralForecaster
    >>> check_forecaster(StructuralForecaster(period=12))
    """
    if not isinstance(forecaster, SeriesEstimator):
        raise TypeError(
            f"check_forecaster takes an instance of a BaseForecaster, or a PooledForecaster; got {forecaster!r}. For a "
            "regressor, use sklearn.utils.estimator_checks.check_estimator."
        )
    case = Case(forecaster)
    for check in CHECKS:
        try:
            with silenced(UserWarning):
                check(case)
        except Exception as error:
            raise AssertionError(f"{type(forecaster).__name__} fails this check: {check.__doc__}\n{error}") from error


@dataclass(frozen=True)
class Case:
    """A forecaster, and data of the kind that it takes."""

    given: Any

    @cached_property
    def single(self) -> BaseForecaster:
        """The forecaster that says what one series holds."""
        if isinstance(self.given, ModeForecaster):  # whose field is a wide frame here
            return set_throughout(as_forecaster(self.given.forecaster), target=self.given._roles()[0] or list("abcd"))
        inner = getattr(self.given, "forecaster", None)
        return inner if isinstance(inner, BaseForecaster) else self.given

    @property
    def is_panel(self) -> bool:
        return not isinstance(self.given, BaseForecaster)

    @cached_property
    def length(self) -> int:
        """The steps to train on: enough for any season or window that is named."""
        params = self.given.get_params().items()
        named = [
            np.max(own)
            for name, own in params
            if name.endswith(("period", "window", "window_length")) and _is_numeric(own)
        ]
        return int(max([72, *(5 * size for size in named)]))

    @cached_property
    def table(self) -> np.ndarray:
        """Values (steps, series, columns) with a season, and anomalies that persist, strictly inside any bounds."""
        targets, known = map(as_names, self.single._roles())
        rng, steps = np.random.default_rng(0), np.arange(self.length + 40)
        table = rng.normal(size=(len(steps), 4 if self.is_panel else 1, max(len(targets), 1) + len(known)))
        for step in steps[1:]:
            table[step] += 0.8 * table[step - 1]
        period = getattr(self.single, "period", 12)
        table += 2 * np.sin(2 * np.pi * steps / (np.max(period) if _is_numeric(period) else 12))[:, None, None]
        table[..., : len(targets)] += table[..., len(targets) :].sum(axis=2, keepdims=True)
        low, high = check_bounds(self.single.bounds)
        low = (20.0 if np.isinf(high) else high - 20) if np.isinf(low) else low
        return low + (min(high, low + 20) - low) * (0.1 + 0.8 * (table - table.min()) / np.ptp(table))

    def data(self, start: int = 0, stop: int | None = None, table: np.ndarray | None = None) -> Any:
        """Return a copy of some steps, by default those to train on, as the forecaster takes them."""
        table = (self.table if table is None else table)[start : self.length if stop is None else stop]
        names = [name for names in self.single._roles() for name in as_names(names)]
        panel: dict[Hashable, Any] = {
            number: dict(zip(names, values.T.copy())) if names else values[:, 0].copy()
            for number, values in enumerate(table.swapaxes(0, 1))
        }
        return panel if self.is_panel else panel[0]

    def new(self) -> Any:
        return self.given._seeded(0)

    @cached_property
    def fitted(self) -> Any:
        return self.new().fit(self.data())

    def members(
        self, model: Any = None, history: Any = None, seed: int = 0, shape: tuple[int, int] = (N_MEMBERS, HORIZON)
    ) -> np.ndarray:
        """Return members (forecasts, members, horizon). Any known columns go on as they did after the training."""
        future = self.data(self.length, self.length + shape[1]) if as_names(self.single._roles()[1]) else None
        model = self.fitted if model is None else model
        return np.array(_members_of(model.forecast(shape[1], history, shape[0], seed, future=future)))


def _is_numeric(value: object) -> bool:
    return (
        np.size(value) > 0 and np.asarray(value).dtype.kind in "iuf"
        if isinstance(value, int | float | list | tuple)
        else False
    )


def _members_of(result: Any) -> list[np.ndarray]:
    return (
        [result.members]
        if isinstance(result, Forecast)
        else [own for one in result.values() for own in _members_of(one)]
    )


def _expect(condition: object, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


def _check(function: Callable[[Case], None]) -> Callable[[Case], None]:
    CHECKS.append(function)
    return function


@_check
def _parameters(case: Case) -> None:
    """__init__ stores each parameter under its own name, and does nothing else."""
    model, name = clone(case.given), type(case.given).__name__
    _expect(set(vars(model)) == set(model.get_params(deep=False)), f"It sets {sorted(vars(model))}.")
    estimator_checks.check_get_params_invariance(name, model)


@_check
def _fitting(case: Case) -> None:
    """fit returns the forecaster, and changes neither its parameters nor the data. It is needed before a forecast."""
    model, data = case.new(), case.data()
    try:
        case.members(model)
    except NotFittedError:
        before = joblib.hash(model.get_params(deep=False)), joblib.hash(data)
    else:
        raise AssertionError("It forecasts before it is fitted.")
    _expect(model.fit(data) is model, "fit does not return self.")
    _expect(joblib.hash(model.get_params(deep=False)) == before[0], "fit changed a parameter.")
    _expect(joblib.hash(data) == before[1], "fit changed the data.")


@_check
def _shapes(case: Case) -> None:
    """A forecast has as many members and leads as were asked for, all finite and within any bounds."""
    low, high = check_bounds(case.single.bounds)
    for shape in ((1, 1), (7, 5), (3, 14)):
        members = case.members(shape=shape)
        _expect(members.shape[1:] == shape, f"{shape} was asked for, and it gave {members.shape[1:]}.")
        _expect((np.isfinite(members) & (members >= low) & (members <= high)).all(), "Some members are not.")


@_check
def _seeds(case: Case) -> None:
    """One seed gives one forecast, after any fit to the same data. Members differ, and so do those of another seed."""
    members = case.members()
    assert_array_equal(case.members(), members, "Draw only from the rng that is given, and keep no state.")
    refitted = case.new().fit(case.data(30, case.length + 30)).fit(case.data())
    assert_array_equal(case.members(refitted), members, "Seed the fit by random_state, and let it start afresh.")
    _expect(np.ptp(members, axis=1).any(), "All the members are the same, so the forecast has no spread.")
    _expect((case.members(seed=1) != members).any(), "Another seed gives the same members.")


@_check
def _nearness(case: Case) -> None:
    """The forecast is in the units of the series."""
    targets = case.table[..., : max(len(as_names(case.single._roles()[0])), 1)]
    apart = np.abs(np.median(case.members(), axis=1) - targets.mean()).max()
    _expect(
        apart < 2 * np.ptp(targets),
        f"Its median is {apart:.3g} from the mean of a series that spans {np.ptp(targets):.3g}.",
    )


@_check
def _history(case: Case) -> None:
    """A forecast follows the history that it is given, and does not keep it."""
    before, stop, other = case.members(), case.length + 24, case.table.copy()
    assert_array_equal(case.members(history=case.data()), before, "The training series as history changes it.")
    n_targets = max(len(as_names(case.single._roles()[0])), 1)
    newer = other[case.length :, :, :n_targets]
    newer[:] = newer.max() + newer.min() - newer
    histories = case.data(0, stop), case.data(0, stop, other)
    one, another = (case.members(history=history) for history in histories)
    _expect((one != another).any(), "It ignores the values that came after the training series.")
    _expect(joblib.hash(histories[0]) == joblib.hash(case.data(0, stop)), "It changed the history.")
    assert_array_equal(case.members(), before, "A later history has stayed with it.")


@_check
def _updating(case: Case) -> None:
    """update is the same as a longer history."""
    model, stop = copy.deepcopy(case.fitted), case.length + 7
    _expect(model.update(case.data(case.length, stop)) is model, "update does not return self.")
    assert_allclose(case.members(model), case.members(history=case.data(0, stop)), rtol=1e-9)


@_check
def _scoring(case: Case) -> None:
    """score is minus a CRPS, on the values that follow."""
    score = case.fitted.score(case.data(case.length, case.length + HORIZON))
    _expect(-np.inf < score < 0, f"It is {score}.")


@_check
def _saving(case: Case) -> None:
    """A copy, or a pickled one, gives the same members."""
    assert_array_equal(case.members(copy.deepcopy(case.fitted)), case.members())
    try:
        pickle.dumps(clone(case.given))
    except (AttributeError, pickle.PicklingError):  # a class that was defined in passing cannot be named in a file
        return
    assert_array_equal(case.members(pickle.loads(pickle.dumps(case.fitted))), case.members())
