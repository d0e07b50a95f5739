"""The format version of saved objects, and how older formats are brought up to it."""

import inspect
from collections.abc import Callable, Hashable
from typing import Any

from ._packing import pack, unpack

FORMAT_VERSION = 2
MOST_CACHED = 64

# MIGRATIONS[v] takes a class's name and its state in format v, and returns that state in format v + 1.
MIGRATIONS: dict[int, Callable[[str, dict[str, Any]], dict[str, Any]]] = {
    1: lambda name, state: _FROM_FORMAT_1.get(name, dict)(state),
}
_FROM_FORMAT_1: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def from_format_1(name: str) -> Callable[[Any], Any]:
    """Register the function that turns a class's state in format 1 into format 2. It stands beside its class."""
    return lambda migrate: _FROM_FORMAT_1.setdefault(name, migrate)


class Versioned:
    """Stamps pickled state with its format, migrates it on load, and keeps `_cache` and pandas out of the file."""

    def _cached(self, key: Hashable, build: Callable[[], Any]) -> Any:
        """Return something derived from fitted state, such as a tree, building it on first use."""
        cache = self.__dict__.setdefault("_cache", {})
        value = cache.get(key)
        if value is None:
            if len(cache) >= MOST_CACHED:
                cache.clear()
            value = cache[key] = build()
        return value

    def _clear_cache(self) -> None:
        self.__dict__["_cache"] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {name: pack(value) for name, value in self.__dict__.items() if name != "_cache"}
        return state | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        saved = state.pop("_format_version")
        if saved > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {saved}, by a newer sklearn_ensemble_fc; this one "
                f"reads formats up to {FORMAT_VERSION}. Upgrade the package to load it."
            )
        for version in range(saved, FORMAT_VERSION):
            state = MIGRATIONS[version](type(self).__name__, state)
        if saved < FORMAT_VERSION and hasattr(self, "get_params"):
            # A parameter added since then takes its default, which must leave the old behaviour as it was.
            parameters = inspect.signature(type(self)).parameters
            state = {name: parameter.default for name, parameter in parameters.items()} | state
        self.__dict__.update({name: unpack(value) for name, value in state.items()})
