"""Reading the groups that a user spells out."""

from collections.abc import Mapping
from typing import Any

from ..._validation import is_count


def read_groups(groups: Any) -> dict[str, list[int]]:
    """Return the groups that the user spelled out, by name; none for None or "auto"."""
    if groups is None or (isinstance(groups, str) and groups == "auto"):
        return {}
    try:
        named = groups if isinstance(groups, Mapping) else {f"group_{rank}": group for rank, group in enumerate(groups)}
        named = {str(name): list(group) for name, group in named.items()}
    except TypeError:
        named = {}
    indices = [index for group in named.values() for index in group]
    if not indices or not all(is_count(index, 0) for index in indices):
        raise ValueError(f"groups must be None, 'auto', or a list or dict of lists of indices from 0; got {groups!r}.")
    if len(set(indices)) < len(indices):
        raise ValueError(f"groups uses component {max(indices, key=indices.count)} twice; each may be in one group.")
    if "residual" in named:
        raise ValueError("The name 'residual' is kept for what the groups leave. Give that group another name.")
    return {name: [int(index) for index in group] for name, group in named.items()}
