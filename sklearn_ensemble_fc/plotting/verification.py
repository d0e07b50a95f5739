"""Plots of how forecasts turned out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .forecasts import MOST_MARKERS, add_intervals, add_outcomes
from .style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    as_written,
    drawable,
    label_time,
    many_axes,
    one_axes,
    percent_ticks,
    whole_ticks,
)


def crps_chart(model: np.ndarray, baselines: dict[str, np.ndarray], ax: Any) -> Any:
    ax = _lead_axes(ax, "CRPS (lower is better)")
    leads = np.arange(1, len(model) + 1)
    ax.plot(leads, model, marker=_marker(model), color=BLUE, label="Forecast")
    for (name, crps), (color, style) in zip(baselines.items(), [(ORANGE, "--"), (BLACK, ":")]):
        ax.plot(
            leads, crps, style, marker="s" if len(leads) == 1 else "", color=color, label=as_written(name.capitalize())
        )
    ax.set_ylim(bottom=0)
    add_legend(ax)
    return ax


def coverage_chart(coverage: np.ndarray, level: float, ax: Any) -> Any:
    ax = _lead_axes(ax, f"Share inside the {level:.0%} interval")
    ax.plot(np.arange(1, len(coverage) + 1), coverage, marker=_marker(coverage), color=BLUE, label="Observed")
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
    ax.set(xlabel="Lead", ylabel=label)
    whole_ticks(ax.xaxis)
    return ax


def _marker(values: np.ndarray) -> str:
    return "o" if len(values) <= MOST_MARKERS else ""


def replay_chart(
    origins: Any, members: np.ndarray, outcomes: np.ndarray, levels: Sequence[float], name: str | None, ax: Any
) -> Any:
    """Draw one forecast (origins, members) from each origin, with its outcome."""
    ax, times, many = one_axes(ax), drawable(origins), len(outcomes) > MOST_MARKERS
    add_intervals(ax, times, members.T, levels, BLUE, None, joined=many)
    ax.plot(times, np.median(members, axis=1), "-" if many else "_", color=BLUE, linewidth=1, label="Median")
    add_outcomes(ax, origins, outcomes)
    ax.set_ylabel(as_written(name or "Value"))
    label_time(ax, origins)
    ax.set_xlabel("Origin")
    add_legend(ax)
    return ax


def reliability_chart(probabilities: np.ndarray, frequencies: np.ndarray, counts: np.ndarray, ax: Any) -> Any:
    ax = _square_axes(ax, "Forecast probability", "Observed frequency", "Reliable")
    ax.axhline(np.average(frequencies, weights=counts), color=GREY, linestyle=":", label="Base rate")
    ax.plot(probabilities, frequencies, "o-", color=BLUE, label="Forecasts (count)")
    look = {"ha": "center", "fontsize": "small", "bbox": {"color": "white", "pad": 0.5}}
    for x, y, count in zip(probabilities, frequencies, counts):
        offset = (0, -14 if y > 0.5 else 7)  # towards the middle, so that it stays inside the axes
        ax.annotate(str(count), (x, y), xytext=offset, textcoords="offset points", **look)
    add_legend(ax)
    return ax


def roc_chart(false_alarm_rates: np.ndarray, hit_rates: np.ndarray, area: float, ax: Any) -> Any:
    ax = _square_axes(ax, "False alarm rate", "Hit rate", "Guessing")
    ax.plot(false_alarm_rates, hit_rates, color=BLUE, label=f"Forecasts (area {area:.2f})")
    add_legend(ax)
    return ax


def _square_axes(ax: Any, xlabel: str, ylabel: str, diagonal: str) -> Any:
    ax = one_axes(ax, size=(4.6, 4.4))
    ax.plot([0, 1], [0, 1], "--", color=BLACK, linewidth=1, label=diagonal)
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    percent_ticks(ax.xaxis)
    percent_ticks(ax.yaxis)
    return ax


def error_charts(index: Any, errors: np.ndarray, autocorrelation: np.ndarray, axes: Any) -> Any:
    """Draw errors over time, and their autocorrelation with the band that holds 95% of it if there is none."""
    over_time, by_lag = axes = many_axes(axes, 2, columns=2, size=(5, 3))
    over_time.axhline(0, color=GREY, linewidth=0.8)
    over_time.plot(drawable(index), errors, color=BLUE, linewidth=0.8)
    over_time.set_ylabel("Outcome less forecast")
    label_time(over_time, index)
    band = 1.96 / np.sqrt(np.count_nonzero(~np.isnan(errors)))
    by_lag.axhspan(-band, band, color=GREY, alpha=0.25, linewidth=0, label="95% of independent errors")
    by_lag.bar(np.arange(1, len(autocorrelation) + 1), autocorrelation, 0.5, color=BLUE)
    by_lag.set(xlabel="Lag (origins)", ylabel="Autocorrelation")
    whole_ticks(by_lag.xaxis)
    add_legend(by_lag)
    return axes
