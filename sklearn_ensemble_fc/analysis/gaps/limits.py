"""The limits that a record shows its values to keep to, which filled values must keep to as well."""

import numpy as np

FEWEST_VALUES = 8  # a series centred on zero has this many of one sign in a row once in 128 times
PILE_SHARE = 0.05  # an extreme that is this common, such as no rain, is a limit
TAIL_SHARE = 0.05
SHORT_TAIL = 0.05  # of the range: values that crowd so closely towards an extreme are held back by something
ENDS = 0.1  # of the record: an extreme that is only met there belongs to a trend, which may go on
FULL_SCALES = (1.0, 100.0)  # of shares and percentages
NEARLY_FULL = 0.8


def limits_of(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest value that a gap may be filled with, which may be infinite."""
    observed = values[~np.isnan(values)]
    low, high = -_ceiling(-observed), _ceiling(observed)
    if observed.min() >= 0 and _is_met_midway(observed):
        high = min([high, *(full for full in FULL_SCALES if NEARLY_FULL * full <= observed.max() <= full)])
    return low, high


def _ceiling(observed: np.ndarray) -> float:
    top, enough = observed.max(), len(observed) >= FEWEST_VALUES
    if np.mean(observed == top) > PILE_SHARE:
        return float(top)
    ceiling = top / 2 if top <= 0 and enough else np.inf  # a sign is kept, and zero is not reached if it never was
    if enough and _is_met_midway(observed):
        tail = top - np.quantile(observed, 1 - TAIL_SHARE)
        next_to_top, at_top = np.unique(observed, return_counts=True)[1][-2:].tolist()
        if at_top > max(2, next_to_top):  # values pile up there
            return float(top)
        if tail < SHORT_TAIL * np.ptp(observed):
            return float(min(ceiling, top + tail))
    return float(ceiling)


def _is_met_midway(observed: np.ndarray) -> bool:
    """Whether the values come near their largest away from the ends of the record."""
    end = int(ENDS * len(observed))
    return bool(observed[end : len(observed) - end].max() >= observed.max() - SHORT_TAIL * np.ptp(observed))
