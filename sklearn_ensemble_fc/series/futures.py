"""Telling which series of a panel each future of the known columns belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .columns import as_names
from .fields import is_field
from .grids import is_xarray
from .matching import Key
from .panels import id_columns_of, split_panel
from .tables import is_frame, is_pandas, named_columns


@dataclass(frozen=True)
class Futures:
    """Each series' own future, or one that they share. None is yet read."""

    by_name: dict[Any, Any]
    shared: Any = None

    @classmethod
    def read(
        cls, future: Any, known: Any, *, id_column: Any = None, time_column: Any = None, parts: Sequence[Key] = ()
    ) -> "Futures":
        """Split a dict by series, a long frame or a field. A list of those holds a scenario in each.

        `parts` are the `key_parts` of the panel, so that the future's dimensions or id columns may be in any order.
        """
        names, layout = as_names(known), {"id_column": id_column, "time_column": time_column, "parts": parts}
        if isinstance(future, list | tuple) and future and _is_panel(future[0], names, id_column):
            scenarios = [cls.read(one, names, **layout) for one in future]
            return cls({name: [scenario.of(name) for scenario in scenarios] for name in scenarios[0].by_name})
        if not _is_panel(future, names, id_column):
            return cls({}, future)
        if not names:
            raise ValueError("future was given, but the forecaster has no known columns. Name them with known=.")
        return cls(split_panel(future, target=names, **layout))

    def of(self, name: Any) -> Any:
        """Return a series' future, or None if it has none."""
        return self.by_name.get(name, self.shared)


def _is_panel(future: Any, known: list[Any], id_column: Any) -> bool:
    if is_xarray(future):
        return is_field(future)
    if isinstance(future, Mapping):
        return not any(name in future for name in known)
    if not is_frame(future):
        return False
    names = [*named_columns(future), *(future.index.names if is_pandas(future) else ())]
    return any(name in names for name in id_columns_of(future, id_column))
