"""The families of models that AutoForecaster tries, each with the settings that the series can support."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from ..._validation import Bounds
from ...estimators.analog import AnalogForecaster
from ...estimators.gaussian import GaussianConditionalPredictor
from ...estimators.local_poly_ensemble import LocalPolyEnsemble
from ...estimators.ssa import SSADecomposer
from ...series.windows import unbroken_starts
from ..base import Forecaster
from ..series_forecaster import SeriesForecaster
from ..structural import LONGEST_PERIOD, StructuralForecaster

LONGEST_BLOCK = 48
EMBEDDINGS = [(1, 1), (2, 1), (3, 1), (5, 1), (10, 1), (4, 3), (8, 2), (6, 5), (14, 3)]  # dimension, delay
ANALOG = "analog, direct"


class Family(NamedTuple):
    name: str
    model: Forecaster
    grid: list[dict[str, list[Any]]]
    prior: float = 1.0  # its weight before any evidence, relative to the others
    final: dict[str, Any] | None = None  # settings for the last fit that are too slow to validate with


@dataclass(frozen=True)
class Candidates:
    """Lists the families for a series whose shortest validation fold trains on `first_fold`.

    A series that `wanders` will leave its past range, where a model of its levels knows nothing. So the nonlinear
    families then model its changes, and the structural model, which follows a moving level, is trusted more.
    """

    first_fold: np.ndarray
    horizon: int
    period: float | None
    takes_log: bool
    wanders: bool
    bounds: Bounds
    seed: int

    def gaussian(self) -> list[Family]:
        """Return the families that can condition around a gap. The first suits any series."""
        period = self.period if self.period is None or self.period <= LONGEST_PERIOD else self._removable
        variants = [("structural", False), ("structural, log", "auto")][: 1 + self.takes_log]
        prior = (24 if self.wanders else 6) / len(variants)
        quick = StructuralForecaster(period=period, n_sweeps=3, bounds=self.bounds, random_state=self.seed)
        families = [Family(name, quick, [{"log": [log]}], prior, {"n_sweeps": 6}) for name, log in variants]
        cycle = round(self.period) if self.period is not None and self.period <= LONGEST_PERIOD else 12
        windows = sorted({1, 2, 4, 8, cycle + 1, 2 * cycle + 1, 3 * max(cycle, 12) + 1})
        regressor, levels = GaussianConditionalPredictor(shrinkage="auto"), {"seasonal_spread": bool(self._removable)}
        for name, block, options, prior in [
            ("gaussian, iterated", 1, levels, 0.3 if self.wanders else 1),
            ("gaussian of changes, iterated", 1, {"difference": True}, 1),
            ("gaussian, direct", self._block, {"difference": True} if self.wanders else levels, 0.5),
        ][: 2 + (self._block > 1)]:
            grid = [{"window": [size]} for size in windows if self._rows(size, block) >= 2 * (size + block) + 8]
            families.append(Family(name, self._forecaster(regressor, block=block, **options), grid, prior))
        return [family for family in families if family.grid]

    def on_whole_windows(self) -> list[Family]:
        """Return the quick families that need a complete window."""
        periods = [self._removable] if self.wanders else list(dict.fromkeys([None, self._removable]))
        embeddings: list[Any] = []
        for dimension, delay in EMBEDDINGS[self.wanders :]:
            window = (dimension - 1) * delay + 1
            rows = self._rows(window, self._block)
            if rows >= max(20, 3 * window):
                counts = [count for count in (6, 24) if count <= rows // 3]
                settings = {"estimator__delay": [delay], "estimator__n_analogs": counts, "period": periods}
                embeddings.append({"window": [window]} | settings)
        analogs = AnalogForecaster(anchor="last" if self.wanders else None)
        ssa = Pipeline([("ssa", SSADecomposer()), ("gaussian", GaussianConditionalPredictor(shrinkage="auto"))])
        windows = [window for window in (12, 30) if self._rows(window, self._block) >= 3 * window + self._block]
        filters = [{"window": [window], "estimator__ssa__n_components": [3, 5]} for window in windows]
        ssa.set_params(ssa__centering="single")
        families = [
            Family(ANALOG, self._forecaster(analogs, block=self._block), embeddings),
            Family(
                "SSA + gaussian, direct",
                self._forecaster(ssa, block=self._block, difference=self.wanders),
                filters,
                0.5,
            ),
        ]
        return [family for family in families if family.grid]

    def after_analogs(self, best: dict[str, Any]) -> list[Family]:
        """Return the costly families, which build on the `best` settings of the direct analogs."""
        window = max(size for size in (2, 4, 7, 13) if size == 2 or self._rows(size, self._block) >= 10 * size)
        # Finely sampled dynamics need a long view, which the analogs will have found.
        window, delays = max(window, best["window"]), sorted({1, max(2, best["estimator__delay"])})
        many_rows = self._rows(window) >= 300
        spans = [0.04, 0.12, 0.4] if many_rows else [0.15, 0.5]
        polynomials = LocalPolyEnsemble([1, 2, 3, 4, 6, 10, 14], delays, spans, gcv_rows=400, max_models=3)
        options = {"period": best["period"], "difference": self.wanders}
        iterated, final = self._forecaster(polynomials, **options), {"estimator__gcv_rows": 1500}
        families = [Family("local polynomial, iterated", iterated, [{"window": [window]}], final=final)]
        if self._block > 1:
            analogs = self._forecaster(AnalogForecaster(anchor="last" if self.wanders else None))
            families.append(Family("analog, iterated", analogs, [{name: [value] for name, value in best.items()}]))
        if self._block > 1 and many_rows:
            polynomials = LocalPolyEnsemble([3, 6, 10, 14], delays, spans[:2], gcv_rows=400, max_models=3)
            direct = self._forecaster(polynomials, block=self._block, **options)
            families.append(Family("local polynomial, direct", direct, [{"window": [window]}]))
        return families

    @property
    def longest_window(self) -> int:
        """The most values that a family which needs a complete window looks back."""
        windows = [setting["window"][0] for family in self.on_whole_windows() for setting in family.grid]
        return 1 + max(13, *windows) if windows else 0

    @property
    def _removable(self) -> float | None:
        return self.period if self.period is not None and len(self.first_fold) >= 2 * self.period else None

    @property
    def _block(self) -> int:
        return min(self.horizon, LONGEST_BLOCK)

    def _rows(self, window: int, block: int = 1) -> int:
        """Count the complete windows in the first fold, allowing for differencing."""
        return len(unbroken_starts(self.first_fold, window + block + 1))

    def _forecaster(self, estimator: Any, **options: Any) -> SeriesForecaster:
        options = {"log": "auto" if self.takes_log else False, "period": self._removable} | options
        return SeriesForecaster(estimator, 1, bounds=self.bounds, **options)
