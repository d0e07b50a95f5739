"""Which CF attributes of a record still hold for a forecast of it, or for a total or a peak."""

from collections.abc import Mapping, Sequence

import numpy as np

OF_THE_RECORD = ("actual_range", "time_coverage_start", "time_coverage_end", "time_coverage_duration")
LIMITS = ("valid_range", "valid_min", "valid_max")  # readers of netCDF mask the values beyond them
OF_THE_QUANTITY = ("units", "standard_name", "long_name", "cell_methods", "scale_factor", "add_offset")
CELL_METHODS = {"sum": "sum", "mean": "mean", "max": "maximum", "min": "minimum"}


def still_true(attrs: Mapping[str, object], values: np.ndarray, summaries: Sequence[object]) -> dict[str, object]:
    """Return the attributes that describe `values`, which the `summaries`, such as "sum", made of forecast steps."""
    methods = [CELL_METHODS.get(how) if isinstance(how, str) else None for how in summaries]
    stale = set(OF_THE_RECORD)
    if None in methods:  # a user's function may give anything, such as a count of days
        stale |= set(OF_THE_QUANTITY)
    if None in methods or "sum" in methods or not _within_limits(attrs, values):
        stale |= set(LIMITS)
    kept = {name: value for name, value in attrs.items() if name not in stale}
    if attrs and methods and None not in methods:
        earlier = [str(kept["cell_methods"])] if "cell_methods" in kept else []
        kept["cell_methods"] = " ".join([*earlier, *(f"time: {method}" for method in methods)])
    return kept


def _within_limits(attrs: Mapping[str, object], values: np.ndarray) -> bool:
    if not any(name in attrs for name in LIMITS):
        return True
    try:
        low, high = np.asarray(attrs.get("valid_range", (-np.inf, np.inf)), dtype=float)
        least, most = np.asarray([attrs.get("valid_min", low), attrs.get("valid_max", high)], dtype=float)
    except (TypeError, ValueError):
        return False
    return not ((values < max(low, least)) | (values > min(high, most))).any()
