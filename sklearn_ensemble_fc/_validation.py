"""Checks of arguments, and seeds, shared by every layer."""

import importlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from sklearn import get_config
from sklearn.utils import check_random_state

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Bounds: TypeAlias = tuple[float | None, float | None] | None

MAX_ENSEMBLE_VALUES = 250_000_000
MAX_MAGNITUDE = 1e100  # squares and their sums must stay inside float64


def make_rng(*seeds: Seed) -> np.random.Generator:
    """Return a generator for the first seed that is not None, else one drawn from NumPy's global state."""
    seed = next((seed for seed in seeds if seed is not None), None)
    check_seed(seed)
    if isinstance(seed, np.random.Generator):
        return seed
    if is_count(seed, 0):
        return np.random.default_rng(seed)
    return np.random.default_rng(check_random_state(seed).randint(2**31 - 1, size=4))


def check_seed(seed: Any) -> None:
    if not (seed is None or is_count(seed, 0) or isinstance(seed, np.random.Generator | np.random.RandomState)):
        raise ValueError(f"random_state must be None, an integer from 0, a Generator or a RandomState; got {seed!r}.")


def draw_seed(rng: np.random.Generator) -> int:
    """Draw an integer that NumPy and scikit-learn both accept as a seed."""
    return int(rng.integers(2**31 - 1))


def is_count(value: Any, minimum: int = 1) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum


def is_share(value: Any) -> bool:
    """Whether `value` is a non-integer type of number in (0, 1]."""
    return isinstance(value, Real) and not isinstance(value, Integral) and 0 < float(value) <= 1


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    if not is_count(value, minimum):
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, low: float, high: float = np.inf, *, above: bool = False) -> float:
    """Require a number from `low` (or strictly above it) to `high`."""
    valid = isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high
    if not valid or (above and value == low):
        raise ValueError(f"{name} must be a number in {'(' if above else '['}{low:g}, {high:g}]; got {value!r}.")
    return float(value)


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    if not (value is None or isinstance(value, str | bool | np.bool_)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_n_components(value: Any) -> None:
    if not (value is None or is_count(value) or is_share(value)):
        raise ValueError(f"n_components must be None, a count from 1, or a share in (0, 1]; got {value!r}.")


def check_levels(levels: Any, name: str) -> np.ndarray:
    """Return probabilities as an array, refusing percentages."""
    levels = np.asarray(levels, dtype=float)
    wrong = levels[~((levels >= 0) & (levels <= 1))]
    if wrong.size:
        hint = f" For {wrong[0]:g}%, pass {wrong[0] / 100:g}." if 1 < wrong[0] <= 100 else ""
        raise ValueError(f"{name} must be between 0 and 1; got {wrong[0]:g}.{hint}")
    return levels


def check_weights(sample_weight: Any, n_rows: int) -> np.ndarray | None:
    """Return a weight for each row, or None if there are none."""
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(f"sample_weight must hold one number for each of {n_rows} rows; got shape {weights.shape}.")
    if not ((weights >= 0) & (weights <= MAX_MAGNITUDE)).all() or not weights.any():
        raise ValueError("sample_weight must be finite and not negative, and the weights must not all be zero.")
    return np.full(n_rows, weights)


def central_levels(level: float) -> list[float]:
    """Return the two quantile levels that bound a central interval."""
    level = float(check_levels(level, "level"))
    return [(1 - level) / 2, (1 + level) / 2]


def check_bounds(bounds: Bounds) -> tuple[float, float]:
    """Return (low, high), with infinity for an open side."""
    try:
        low, high = (None, None) if bounds is None else bounds
        limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = np.nan, np.nan
    if not limits[0] < limits[1]:
        raise ValueError(f"bounds must be (low, high) with low < high, and None for an open side; got {bounds!r}.")
    return limits


def check_magnitude(values: np.ndarray, name: str, *, training: bool = False) -> None:
    """Refuse values whose squares would overflow, and training values whose squares would all vanish."""
    largest = max(np.fmax.reduce(values, axis=None, initial=0), -np.fmin.reduce(values, axis=None, initial=0))
    if largest > MAX_MAGNITUDE or (training and 0 < largest < 1 / MAX_MAGNITUDE):
        raise ValueError(f"{name} reaches a size of {largest:.3g}; sizes from 1e-100 to 1e100 can be used. Rescale it.")


def check_ensemble_size(*shape: int) -> None:
    if np.prod(shape, dtype=float) > MAX_ENSEMBLE_VALUES:
        raise ValueError(
            f"An ensemble of {' x '.join(f'{size:,}' for size in shape)} values is beyond the limit of "
            f"{MAX_ENSEMBLE_VALUES:,} (2 GB). Ask for fewer members, a shorter horizon, or fewer rows at a time."
        )


@contextmanager
def all_or_nothing(estimator: Any) -> Iterator[None]:
    """Guard a fit. Its attributes are put back if it fails or is interrupted, so that two fits never mix.

    A bad seed is refused first, though only a later draw would use it. While the fit lasts, NumPy's integers among
    the parameters are Python's, which neither overflow nor wrap around below zero.
    """
    state, before = vars(estimator), dict(vars(estimator))
    check_seed(state.get("random_state"))
    narrow = {name: value for name, value in state.items() if isinstance(value, np.integer) and name[-1] != "_"}
    state.update({name: int(value) for name, value in narrow.items()})
    try:
        yield
    except BaseException:
        state.clear()
        state.update(before)
        raise
    state.update(narrow)


def plain(value: Any) -> Any:
    """Return one of NumPy's integers as Python's, and anything else as it is."""
    return int(value) if isinstance(value, np.integer) else value


def working_bytes() -> int:
    """Return scikit-learn's `working_memory` in bytes, for the kernels."""
    return int(get_config()["working_memory"] * 2**20)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, from the '{extra}' extra. Install sklearn-ensemble-fc[{extra}], "
            f"or run: pip install {package}"
        ) from error
