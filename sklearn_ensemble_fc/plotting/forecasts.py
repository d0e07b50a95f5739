"""Plots of forecasts and of their verification."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._validation import central_levels
from .style import BLACK, BLUE, GREY, LINES, ORANGE, RED, drawable, label_time, one_axes, whole_ticks


def fan_chart(
    index: Any, members: np.ndarray, levels: Sequence[float], n_paths: int, name: str | None, ax: Any = None
) -> Any:
    """Draw the median, central intervals and a few members."""
    ax, times = one_axes(ax), drawable(index)
    for rank, level in enumerate(sorted(levels, reverse=True)):
        low, high = np.quantile(members, central_levels(level), axis=0)
        look = {"color": BLUE, "alpha": 0.15 + 0.25 * rank / len(levels), "label": f"{level:.0%} interval"}
        if len(times) > 1:
            ax.fill_between(times, low, high, linewidth=0, **look)
        else:
            ax.vlines(times, low, high, linewidth=10, **look)
    if n_paths:
        ax.plot(times, members[:n_paths].T, color=GREY, linewidth=0.6)[0].set_label("Members")
    ax.plot(times, np.median(members, axis=0), color=BLUE, marker="o" if len(times) == 1 else "", label="Median")
    ax.set_ylabel(name or "Value")
    label_time(ax, index)
    return ax


def add_history(ax: Any, index: Any, values: np.ndarray) -> None:
    ax.plot(drawable(index), values, color=BLACK, linewidth=1.2, label="History")


def add_outcomes(ax: Any, index: Any, values: np.ndarray) -> None:
    ax.plot(drawable(index), values, "o", color=RED, markersize=3.5, label="Observed")


def add_legend(ax: Any) -> None:
    """Put the legend in a row above the axes, where it hides no data."""
    spacing = {"borderaxespad": 0.1, "columnspacing": 1, "handletextpad": 0.4}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize="small", **spacing)


def analog_chart(present: np.ndarray, paths: np.ndarray, labels: Sequence[str], name: str | None, ax: Any) -> Any:
    """Draw past episodes, with what followed them, over the present window."""
    ax, steps = one_axes(ax), np.arange(paths.shape[1]) - len(present) + 1
    for path, label, (color, style) in zip(paths, labels, LINES):
        ax.plot(steps, path, color=color, linestyle=style, label=label)
    if len(paths) > len(LINES):
        ax.plot(steps, paths[len(LINES) :].T, color=GREY, linewidth=0.5, zorder=1)[0].set_label("Others")
    ax.plot(steps[: len(present)], present, color=BLACK, linewidth=2.5, label="Present")
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="Steps after the end of the window", ylabel=name or "Value")
    whole_ticks(ax.xaxis)
    add_legend(ax)
    return ax


def crps_chart(model: np.ndarray, climatology: np.ndarray, persistence: np.ndarray, ax: Any) -> Any:
    ax = _lead_axes(ax, "CRPS (lower is better)")
    leads = np.arange(1, len(model) + 1)
    ax.plot(leads, model, "o-", color=BLUE, label="Forecast")
    ax.plot(leads, climatology, "--", color=ORANGE, label="Climatology")
    ax.plot(leads, persistence, ":", color=BLACK, label="Persistence")
    ax.set_ylim(bottom=0)
    add_legend(ax)
    return ax


def coverage_chart(coverage: np.ndarray, level: float, ax: Any) -> Any:
    ax = _lead_axes(ax, f"Share inside the {level:.0%} interval")
    ax.plot(np.arange(1, len(coverage) + 1), coverage, "o-", color=BLUE, label="Observed")
    ax.axhline(level, color=BLACK, linestyle="--", label="Nominal")
    ax.set_ylim(0, 1.02)
    add_legend(ax)
    return ax


def rank_chart(counts: np.ndarray, ax: Any) -> Any:
    """Draw a rank histogram, pooled into at most ten bars, relative to a flat one."""
    ax, bars = one_axes(ax), np.array_split(counts, min(10, len(counts)))
    edges = np.cumsum([0] + [len(bar) for bar in bars]) / len(counts)
    heights = [bar.mean() / counts.mean() for bar in bars]
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=BLUE, edgecolor="white", label="Observed")
    ax.axhline(1, color=BLACK, linestyle="--", label="Calibrated")
    ax.set(xlabel="Share of members below the outcome", ylabel="Relative frequency")
    add_legend(ax)
    return ax


def _lead_axes(ax: Any, label: str) -> Any:
    ax = one_axes(ax)
    ax.set(xlabel="Lead (steps)", ylabel=label)
    whole_ticks(ax.xaxis)
    return ax
