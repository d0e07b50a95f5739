"""The constants that models forecast with in the formats whose files did not yet hold them. These never change."""

from typing import TypeVar

from .._saving import CLASSES, UNSAVED_CONSTANTS, unsaved_constants
from ..forecasting import pooled  # noqa: F401  (it brings in every class that is named here)

Built = TypeVar("Built")

# fmt: off
BY_IDENTIFIER: dict[str, dict[str, object]] = {
    "BaseForecaster": {"FEWEST_DRAWN": 32, "MOST_SCENARIOS": 100, "FAR_OUTSIDE": 0.75, "LATEST_STEPS": 30},
    "BreakFinder": {"PRECEDENT_FACTOR": 2.5, "FEW_VALUES": 40, "SPANS": (1, 4), "LASTED": 3, "LASTS_IF_WANDERING": 0.8,
                    "MOST_BREAKS": 3, "MOST_STILL": 0.2},
    "ClimatologyForecaster": {"MOST_TRACES": 500, "PRIOR_CYCLES": 15},
    "ColumnTerms": {"WANDERING": float("inf")},
    "Dependence": {"FEWEST_DATES": 8, "MOST_COMMON": 0.995},
    "Design": {"MEMORIES": (3, 10, 30, 100, 300), "CYCLE_MEMORIES": (1, 3, 10), "DATE_MEMORY": 8, "TARGET_LAGS": 3,
               "KNOWN_LAGS": 4, "REACH": 1, "DATED": float("inf"), "AMPLE_ROWS": float("inf")},
    "Effects": {"FARTHEST": 4.0},
    "Episodes": {"MOST_COMPARED": 12, "FEWEST_EPISODES": 20, "MOST_EPISODES": 5000, "ANALOGS": 150},
    "KernelBasis": {"FARTHEST": 4.0},
    "LocalPolyRegressor": {"PATH_MARGIN": float("inf")},
    "Logarithm": {"DEEPEST": 10.0},
    "PanelStructuralModel": {"STRENGTHS": (0.0, 1.0, 4.0), "KNEE": 0.5, "ROUGH_SETS": 128, "TEMPER": 0.5,
                             "DRASTIC": 2 / 3, "FEWEST_PAIRED": 2},
    "Preparation": {"LONGEST_PERIOD": 60, "MEMORY": 100, "CYCLES": 4, "MOST_VALUES": 5000, "DIGITS": 11, "YOUNG": 6},
    "Profile": {"CYCLES": 4},
    "RecentBootstrap": {"STRETCHES": 0, "DOUBT": 0.0, "DAMPING": 0.0},
    "RegressionForecaster": {"MOST_SLOTS": 350, "MOST_PARTS": 7, "SHORT_HARMONICS": 4, "LONG_HARMONICS": 2},
    "ScaledForecaster": {"FLAT": 1e-12},
    "SharedAnalogs": {"MEMORIES": (2, 6, 20), "SLOPE_WEIGHT": 0.0, "PHASE_WEIGHT": 0.0, "ANCHOR": 0.0,
                      "ANCHOR_OFFSET": 0.0},
    "SharedRegression": {"STRENGTH": 2.0, "NARROWEST": 12, "SMALLEST_STEP": 0.01, "SHAPE_WEIGHT": 1.5,
                         "ERROR_STEPS": 400},
    "Spells": {"FEWEST_STOPPED": 3, "FEWEST_LAUNCHED": 3, "LAUNCH_BY_CHANCE": 0.001, "FEWEST_SPELLS": float("inf")},
    "Stack": {"ERROR_ROWS": 400},
    "StructuralForecaster": {"BLOCK": 200, "LONGEST_MENDED": 400, "UNMENDED_STRIDE": 1},
    "StructuralModel": {"SEASON_MEMORY": 15, "RECENT_SHARE": 0.5, "RECENT_STEPS": 18, "FEWEST_PAIRED": 10.0,
                        "OUTLIER": 2.5, "KEPT": 0.7, "MOST_OUTLIERS": 3, "UNMENDED_EVERY": 4},
    "Support": {"FEWEST_POSITIVE": 8, "CLOSED_BY_CHANCE": 0.01, "FEWEST_CLOSED": 3},
    "Tail": {"OVERSHOOT": 0.6},
    "WindowModel": {"FEWEST_VALUES": 5, "COVARIATE_LAGS": 6, "HARMONICS": 6, "WAVE_SIZE": 2.0, "WILDEST": 100},
}
# fmt: on
UNSAVED_CONSTANTS.update({CLASSES[identifier]: constants for identifier, constants in BY_IDENTIFIER.items()})


def pinned(built: Built) -> Built:
    """Give these constants to an object that a migration has built."""
    vars(built).update(unsaved_constants(type(built)))
    return built
