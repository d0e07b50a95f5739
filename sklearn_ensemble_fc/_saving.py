"""How objects are saved: under a stable identifier, with a format version, and through migrations when loaded."""

import inspect
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self, SupportsIndex, TypeAlias, TypeVar

from ._packing import pack, unpack

FORMAT_VERSION = 6
MOST_CACHED = 64

State: TypeAlias = dict[str, Any]
Migration: TypeAlias = Callable[[State], State]
Derived = TypeVar("Derived")

CLASSES: dict[str, type] = {}
MIGRATIONS: dict[tuple[type, int], Migration] = {}
UNSAVED_CONSTANTS: dict[type, State] = {}  # their values in the formats that did not yet hold them


def migration(kind: type, saved_in: int) -> Callable[[Migration], Migration]:
    """Register the function that brings the state of a class, or of any subclass, from one format to the next."""

    def register(migrate: Migration) -> Migration:
        if MIGRATIONS.setdefault((kind, saved_in), migrate) is not migrate:
            raise TypeError(f"{kind.__name__} already has a migration from format {saved_in}.")
        return migrate

    return register


def unsaved_constants(kind: type) -> State:
    return {name: value for base in kind.__mro__[::-1] for name, value in UNSAVED_CONSTANTS.get(base, {}).items()}


def restore(identifier: str) -> Any:
    """Return an empty object of the class that a file names. Every saved file calls this, so it can never move."""
    if identifier not in CLASSES:
        raise ValueError(f"This {identifier} was saved by a newer sklearn_ensemble_fc. Upgrade the package to load it.")
    kind: Any = CLASSES[identifier]
    return kind.__new__(kind)


class Versioned:
    """Stamps pickled state with its format, migrates it on load, and keeps `_cache` and pandas out of the file.

    A file names one of the package's classes by an identifier, so the class is free to move. That is its name, or
    `saved_as` once it has been renamed. A user's subclass is named by its own path, as pickle does.

    A constant that a fitted object's output depends on is a class attribute in capitals. Those are saved with the
    object, so that changing one changes new fits alone.
    """

    _constants: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, saved_as: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.partition(".")[0] == __package__:
            identifier = saved_as or cls.__name__
            if CLASSES.get(identifier, cls).__module__ != cls.__module__:
                raise TypeError(f"Two classes would be saved as {identifier!r}. Give the new one saved_as=.")
            CLASSES[identifier] = cls
            cls._saved_as = identifier  # type: ignore[attr-defined]
            cls._constants = tuple(filter(str.isupper, dir(cls)))

    def _cached(self, key: Hashable, build: Callable[[], Derived]) -> Derived:
        """Return something derived from fitted state, such as a tree, building it on first use."""
        cache = self.__dict__.setdefault("_cache", {})
        value = cache.get(key)
        if value is None:
            if len(cache) >= MOST_CACHED:
                cache.clear()
            value = cache[key] = build()
        return value

    def _changed(self, **changes: Any) -> Self:
        """Return a changed copy that keeps the constants which this one was saved with."""
        changed = object.__new__(type(self))
        vars(changed).update({name: value for name, value in vars(self).items() if name != "_cache"} | changes)
        return changed

    def _clear_cache(self) -> None:
        self.__dict__["_cache"] = {}

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        reduced = super().__reduce_ex__(max(int(protocol), 2))
        identifier = vars(type(self)).get("_saved_as")
        return reduced if identifier is None else (restore, (identifier,), *reduced[2:])

    def __getstate__(self) -> State:
        state = {name: pack(value) for name, value in self.__dict__.items() if name != "_cache"}
        return {name: getattr(self, name) for name in self._constants} | state | {"_format_version": FORMAT_VERSION}

    def __setstate__(self, state: State) -> None:
        state = {name: unpack(value) for name, value in state.items()}
        saved = state.pop("_format_version", 2)  # a few classes bore no stamp up to then
        if saved > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {saved}, by a newer sklearn_ensemble_fc; this one "
                f"reads formats up to {FORMAT_VERSION}. Upgrade the package to load it."
            )
        state = unsaved_constants(type(self)) | state if saved < FORMAT_VERSION else state
        for version in range(saved, FORMAT_VERSION):
            for kind in reversed(type(self).__mro__):
                state = MIGRATIONS.get((kind, version), dict)(state)
        if saved < FORMAT_VERSION and hasattr(self, "get_params"):
            # A parameter added since then takes its default, which must leave the old behaviour as it was.
            parameters = inspect.signature(type(self)).parameters
            state = {name: parameter.default for name, parameter in parameters.items()} | state
        self.__dict__.update(state)
