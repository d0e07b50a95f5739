"""Colours, axes and time labels shared by the plots."""

from typing import Any

import numpy as np

from .._validation import require

# The Okabe-Ito colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY, BLACK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#888888", "#000000"
LINES = [(BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (RED, ":")]


def one_axes(ax: Any = None, size: tuple[float, float] = (8, 4)) -> Any:
    return require("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def many_axes(axes: Any, count: int, columns: int = 1, size: tuple[float, float] = (8, 1.6), **sharing: Any) -> Any:
    """Return a flat array of `count` axes: the caller's, or a new grid whose panels each have `size`."""
    if axes is not None:
        axes = np.ravel(axes)
        if len(axes) < count:
            raise ValueError(f"This plot has {count} panels; got {len(axes)} axes.")
        return axes[:count]
    columns = min(columns, count)
    rows = -(-count // columns)
    _, grid = require("matplotlib.pyplot", "plot").subplots(
        rows, columns, figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained", squeeze=False, **sharing
    )
    for spare in grid.flat[count:]:
        spare.remove()
    return grid.ravel()[:count]


def drawable(index: Any) -> np.ndarray:
    """Return time labels in a form that Matplotlib can place."""
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    times = np.asarray(index.tz_localize(None) if getattr(index, "tz", None) else index)
    return times / np.timedelta64(1, "h") if times.dtype.kind == "m" else times


def label_time(ax: Any, index: Any) -> None:
    dates = require("matplotlib.dates", "plot")
    if drawable(index).dtype.kind == "M":
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
        ax.set_xlabel("Date")
    else:
        ax.set_xlabel("Hours" if index.dtype.kind == "m" else "Time")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(integer=True))
