"""A logarithm of adjustable strength, which any series can take."""

import numpy as np

OFFSETS = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30])  # in ranges of the series
KNEE = 0.5
PRIOR_DEVIATION = 2.0  # of the offset's logarithm, about an offset of one range
TEMPER = 0.3  # the autoregression is only a rough model, so its likelihood counts for this much
NONE_ABOVE = 5.0  # a larger offset leaves the curve nearly straight


def logarithm(ratios: np.ndarray, limits: tuple[float, float], symmetric: bool = False) -> np.ndarray:
    """Return log, or asinh if `symmetric`. Outside `limits` it goes on by its tangent, so that nothing is blown up."""
    inside = np.clip(ratios, *limits)
    with np.errstate(divide="ignore", invalid="ignore"):
        curved, run = (np.arcsinh(inside), np.hypot(1, inside)) if symmetric else (np.log(inside), inside)
        return curved + np.where(ratios == inside, 0, (ratios - inside) / run)


def exponential(values: np.ndarray, limits: tuple[float, float], symmetric: bool = False) -> np.ndarray:
    """Undo `logarithm`."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        inside = np.clip(values, *(np.arcsinh if symmetric else np.log)(limits))
        ratios = np.sinh(inside) if symmetric else np.exp(inside)
        return ratios + np.where(
            values == inside, 0, (values - inside) * (np.hypot(1, ratios) if symmetric else ratios)
        )


def soft_log(values: np.ndarray, lowest: float, offset: float) -> np.ndarray:
    """Return log(1 + (x - lowest) / offset), continued by its tangent before it can plunge."""
    return logarithm(1 + (values - lowest) / offset, (KNEE, np.inf))


def soft_exp(values: np.ndarray, lowest: float, offset: float) -> np.ndarray:
    return lowest + offset * (exponential(values, (KNEE, np.inf)) - 1)


def choose_offset(values: np.ndarray, period: float | None) -> float | None:
    """Return the offset that makes a short autoregression's errors most even, or None for no logarithm.

    Offsets are weighed by the Box-Cox likelihood. They are measured from the lowest value, in ranges of the series,
    so that the choice does not depend on where the units put their zero.
    """
    lowest, extent = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    lags = [0, 1, 2]
    if period is not None and len(values) >= 2.5 * period + 10:
        lags = sorted({0, 1, 2, round(period), round(period) + 1})
    rows = values[np.arange(max(lags[-1], len(values) - 5000), len(values))[:, None] - lags]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if extent == 0 or len(rows) < 2 * len(lags) + 4:
        return None
    rows, evidence = (rows - lowest) / extent, np.empty(len(OFFSETS))
    for index, offset in enumerate(OFFSETS):
        logs = np.log1p(rows / offset)
        slopes = -logs[:, 0].mean() - np.log(offset)  # the mean logarithm of the curve's slope
        logs -= logs.mean(axis=0)
        errors = logs[:, 0] - logs[:, 1:] @ np.linalg.lstsq(logs[:, 1:], logs[:, 0], rcond=1e-10)[0]
        evidence[index] = len(rows) * (slopes - np.log(errors.std() + 1e-9 * logs.std() + 1e-300))
    posterior = TEMPER * evidence - 0.5 * (np.log(OFFSETS) / PRIOR_DEVIATION) ** 2
    offset = np.exp(np.average(np.log(OFFSETS), weights=np.exp(posterior - posterior.max())))
    return float(offset * extent) if offset < NONE_ABOVE else None
