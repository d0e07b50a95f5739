"""Putting AutoForecaster's choices into words."""

from typing import Any

from ..base import Forecaster

SMALLEST_GAIN = 0.01
NUMBERS = ("window", "n_analogs")
FLAGS = ("log", "difference", "seasonal_spread", "seasonal_dynamics", "anchor")


def describe(model: Forecaster) -> str:
    """Name the settings of a candidate that tell it from others."""
    params = vars(getattr(model, "estimator", model)) | vars(model)
    numbers = [name for name in NUMBERS if params.get(name)] + (["delay"] if "n_analogs" in params else [])
    flags = [name.replace("_", " ") for name in FLAGS if params.get(name)]
    return ", ".join([f"{name}={params[name]:g}" for name in numbers] + flags) or "-"


def summarize(model: Any) -> str:
    periods = " and ".join(f"{period:g}" for period in model.periods_)
    seasons = f"period{'s' * (len(model.periods_) > 1)} {periods}" if periods else "no period"
    factors = model.spread_factors_.reshape(len(model.supports_), -1)[0]
    lines = [
        f"AutoForecaster: {len(model.series_)} values, {seasons}, horizon {len(factors)}",
        f"Support: {'; '.join(map(str, model.supports_))}",
    ]
    if not model.n_origins_:
        return "\n".join([*lines, f"Too short to validate: the structural model alone, spread x {factors[0]:.2f}."])
    return "\n".join([*lines, *_candidates(model, factors), *_columns(model)])


def _candidates(model: Any, factors: Any) -> list[str]:
    rows = []
    for row in model.candidates_:
        reasons = "{path_crps:>11.4g}{prior:>7.2f}{novelty:>9.0%}".format(**row) if "prior" in row else " " * 27
        rows.append("{name:<34}{weight:>6.2f}{crps:>11.4g}{0}  {settings}".format(reasons, **row))
    return [
        f"{'candidate':<34}{'weight':>6}{'CRPS':>11}{'paths':>11}{'prior':>7}{'differs':>9}  settings",
        *rows,
        f"{'calibrated pool':<40}{model.pool_crps_:>11.4g}  spread x {factors[0]:.2f} at the first lead, "
        f"x {factors[-1]:.2f} at the last",
        f"CRPS is from the {model.n_origins_} origins that chose the settings; backtest gives an unbiased score.",
        "A worse CRPS can hold more weight: for better totals and extremes (paths), for a higher prior while cases",
        "are few, or for erring otherwise than the rest of the pool (differs). A blank row lost the first heat.",
    ]


def _columns(model: Any) -> list[str]:
    gains = model.column_gains()
    if not gains:
        return []
    helped = ", ".join(f"{name} {gain:.0%}" for name, gain in gains.items() if gain >= SMALLEST_GAIN)
    idle = ", ".join(str(name) for name, gain in gains.items() if gain < SMALLEST_GAIN)
    lines = [f"Columns that helped, with the share of the error that each saves: {helped or 'none'}"]
    return lines + ([f"Columns that add nothing: {idle}"] if idle else [])
