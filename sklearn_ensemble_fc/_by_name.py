"""Work on many named series: a seed for each, and what happens when one fails."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._notices import warn
from ._parallel import run_tasks
from ._validation import check_choice, draw_seed
from .exceptions import SkippedWarning


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a series that failed, under ``on_error="warn"``."""

    reason: str


def check_on_error(on_error: Any) -> None:
    check_choice(on_error, "on_error", ("raise", "warn"))


def named_seed(seed: int, name: Any) -> int:
    """Return a series' own seed, which depends on no other series and on no order."""
    digest = hashlib.sha256(str(name).encode()).digest()  # hash() differs from one process to the next
    return draw_seed(np.random.default_rng([seed, int.from_bytes(digest[:8])]))


def attempt(function: Callable[..., Any], name: Any, on_error: str, *arguments: Any) -> Any:
    """Return ``function(*arguments)``. If it fails, return a `Failure` or raise an error that names the series."""
    try:
        return function(*arguments)
    except Exception as error:
        if on_error == "warn":
            return Failure(f"{type(error).__name__}: {error}")
        if isinstance(error, ValueError):
            raise ValueError(f"Series {name!r} failed. {error} (on_error='warn' would skip it.)") from error
        error.add_note(f"This happened in series {name!r}.")
        raise


def set_aside_failures(results: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, str]]:
    """Return the results that stand, and the reason for each failure, with a warning."""
    errors = {name: result.reason for name, result in results.items() if isinstance(result, Failure)}
    for name, reason in errors.items():
        warn(f"Series {name!r} was left out. {reason}", SkippedWarning, stacklevel=4)
    return {name: result for name, result in results.items() if name not in errors}, errors


def run_by_name(
    function: Callable[..., Any],
    tasks: Mapping[Any, tuple[Any, ...]],
    on_error: str,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[Any, Any], dict[Any, str]]:
    """Return ``function(*task)`` for each series' task, and the reason for each that was left out."""
    attempts = [(function, name, on_error, *task) for name, task in tasks.items()]
    return set_aside_failures(dict(zip(tasks, run_tasks(attempt, attempts, n_jobs, progress, "series"))))
