"""Finding one list of labels in another: columns, members, places, dates, and the parts of a series' name."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from ..._validation import require
from ..calendars import FIRST_YEAR, LAST_YEAR, label_kind, show
from ..labels import as_times
from ..tables import Table, unless_counting
from .times import align

if TYPE_CHECKING:
    from pandas import Index

Key: TypeAlias = Hashable
Labels: TypeAlias = "Index | np.ndarray | Sequence[Key] | None"
Item = TypeVar("Item")


def order_of(given: Labels, wanted: Labels, subject: str, other: str, *, spare: bool = False) -> np.ndarray | slice:
    """Return what indexes items labelled `given` to put them in the order of `wanted`.

    Items stay in order if either side has no labels, or only the numbers of its rows. With `spare`, there may be
    items that are not wanted. `subject` and `other` name the two sides in an error.
    """
    if given is None or wanted is None or not len(given) or not len(wanted):
        return slice(None)
    own, others = _as_index(given), _as_index(wanted)
    if own.equals(others):
        return slice(None)
    try:
        return _find(own, others, spare)
    except ValueError as error:
        raise ValueError(
            f"The labels of {subject} ({_listed(own)}) cannot be matched to those of {other} ({_listed(others)}). "
            f"{error}"
        ) from error


def _find(given: "Index", wanted: "Index", spare: bool) -> np.ndarray | slice:
    advice = "Give both the same labels, or pass plain arrays to match them by order."
    for one, other in ((given, wanted), (wanted, given)):
        if _are_row_numbers(one) and (unless_counting(one) is None or other.dtype.kind not in "iuf"):
            if unless_counting(one) is None and other.name is None and set(one) == set(other):
                raise ValueError(f"One may be the other's rows shuffled, or its rows numbered again. {advice}")
            if set(one) != set(other):
                return slice(None)
    if not given.is_unique:
        raise ValueError(f"{show(given[given.duplicated()][0])} is repeated. {advice}")
    places = {label: place for place, label in enumerate(given)}
    found = np.array([places.get(label, -1) for label in wanted])
    if (found < 0).any() or len(given) > len(wanted):
        found = _find_times(given, wanted, found)
    if (found < 0).any():
        raise ValueError(f"There is no value for {show(wanted[(found < 0).argmax()])}. {advice}")
    if not spare and len(unwanted := given.delete(found)):
        raise ValueError(f"{show(unwanted[0])} is only among the first. {advice}")
    return found


def _find_times(given: "Index", wanted: "Index", found: np.ndarray) -> np.ndarray:
    """Look again if both are times, which may be written otherwise or be on another calendar."""
    own, times = as_times(given), as_times(wanted)
    if own is None or times is None:
        return found
    if label_kind(own) == label_kind(times) == "number":
        return own.get_indexer(times) if own.is_unique else found
    places = align(Table({None: np.arange(len(own))}, own), times, exact=True)
    return np.nan_to_num(places, nan=-1).astype(int)


def _are_row_numbers(labels: "Index") -> bool:
    """Whether labels are unnamed integers that are no years: what a filter or a splitter left of a frame's count."""
    if labels.name is not None or labels.dtype.kind not in "iu":
        return False
    return not FIRST_YEAR <= labels.min() <= labels.max() < LAST_YEAR


def _as_index(labels: Labels) -> "Index":
    pd = require("pandas", "pandas")
    return labels if isinstance(labels, pd.Index) else pd.Index(labels, tupleize_cols=False)


def _listed(labels: "Index") -> str:
    return ", ".join(map(show, labels[:3])) + ", ..." * (len(labels) > 3)


def rekeyed(items: Mapping[Key, Item], parts: Sequence[Key], wanted: Sequence[Key], subject: str) -> dict[Key, Item]:
    """Return items that are keyed by `parts`, such as ("x", "y"), under keys whose parts come in the order `wanted`.

    A stacked dimension is a tuple of its levels. Keys of one part, or whose parts have no names, stay as they are.
    """
    names, wanted_names = part_names(parts), part_names(wanted)
    if list(parts) == list(wanted) or not names or not wanted_names or len(names) == len(wanted_names) == 1:
        return dict(items)
    if set(names) != set(wanted_names):
        raise ValueError(
            f"The series of {subject} are named by {names}, and must be named by {wanted_names}. Give both the same "
            "dimensions or id columns, in any order."
        )
    own, other = (shape[0] if len(shape) == 1 else tuple(shape) for shape in (parts, wanted))
    return {_built(other, dict(_leaves(own, key))): item for key, item in items.items()}


def part_names(parts: Sequence[Key]) -> list[Key]:
    """Return the names in the parts of a key, with those of a stacked dimension's levels in its place."""
    return [name for name, _ in _leaves(tuple(parts), tuple(parts))]


def _leaves(parts: Key, key: Key) -> Iterator[tuple[Key, Key]]:
    if isinstance(parts, tuple) and isinstance(key, tuple):
        for pair in zip(parts, key):
            yield from _leaves(*pair)
    else:
        yield parts, key


def _built(parts: Key, labels: dict[Key, Key]) -> Key:
    return tuple(_built(part, labels) for part in parts) if isinstance(parts, tuple) else labels[parts]
