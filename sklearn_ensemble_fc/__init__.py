"""Ensemble forecasts of time series, as scikit-learn estimators."""

from . import _compat, datasets, exceptions, metrics
from ._composite import predict_ensemble
from .analysis import fill_gaps, red_noise_test
from .analysis.cadzow import cadzow
from .analysis.changes import find_changes
from .analysis.coefficients import local_coefficients
from .analysis.cross_mapping import cross_map
from .analysis.diagnostics import diagnose
from .estimators.analog import AnalogForecaster
from .estimators.calibrator import EnsembleCalibrator
from .estimators.dettinger import DettingerResampler
from .estimators.gaussian import GaussianConditionalPredictor
from .estimators.kernel import KernelPredictor
from .estimators.local_poly import LocalPolyRegressor
from .estimators.local_poly_ensemble import LocalPolyEnsemble
from .estimators.ssa import SSADecomposer
from .forecasting.auto import AutoForecaster
from .forecasting.base import BaseForecaster
from .forecasting.checks import check_forecaster
from .forecasting.combination.forecaster import CombinedForecaster
from .forecasting.models.climatology import ClimatologyForecaster
from .forecasting.models.regression import RegressionForecaster
from .forecasting.models.ssa import SSAForecaster
from .forecasting.models.structural import StructuralForecaster
from .forecasting.models.windows import SeriesForecaster
from .forecasting.modes import ModeForecaster
from .forecasting.pooled import PooledForecaster
from .forecasting.splits import PanelSplit
from .metrics import crps_scorer, gcv_scorer
from .results.analogs import AnalogMatches
from .results.backtest import Backtest
from .results.changes import Changes
from .results.coefficients import LocalCoefficients
from .results.collection import BacktestCollection
from .results.cross_map import CrossMap
from .results.decomposition import Decomposition
from .results.diagnosis import Diagnosis, NonlinearityTest
from .results.events import Crossing, Reliability, ROCCurve
from .results.evidence import Comparison, OneStepErrors
from .results.forecast import Forecast, ForecastCollection
from .results.red_noise import RedNoiseTest
from .results.roots import Roots
from .series.layout import RowLayout
from .series.windows import make_windows
from .workflows.backtest import backtest
from .workflows.backtest_many import backtest_many
from .workflows.many import forecast_many

_compat.paths.install()

__version__ = "0.6.0"

__all__ = [
    "AnalogForecaster",
    "AnalogMatches",
    "AutoForecaster",
    "Backtest",
    "BacktestCollection",
    "BaseForecaster",
    "Changes",
    "ClimatologyForecaster",
    "CombinedForecaster",
    "Comparison",
    "CrossMap",
    "Crossing",
    "Decomposition",
    "DettingerResampler",
    "Diagnosis",
    "EnsembleCalibrator",
    "Forecast",
    "ForecastCollection",
    "GaussianConditionalPredictor",
    "KernelPredictor",
    "LocalCoefficients",
    "LocalPolyEnsemble",
    "LocalPolyRegressor",
    "ModeForecaster",
    "NonlinearityTest",
    "OneStepErrors",
    "PanelSplit",
    "PooledForecaster",
    "ROCCurve",
    "RedNoiseTest",
    "RegressionForecaster",
    "Reliability",
    "Roots",
    "RowLayout",
    "SSADecomposer",
    "SSAForecaster",
    "SeriesForecaster",
    "StructuralForecaster",
    "backtest",
    "backtest_many",
    "cadzow",
    "check_forecaster",
    "cross_map",
    "crps_scorer",
    "datasets",
    "diagnose",
    "exceptions",
    "fill_gaps",
    "find_changes",
    "forecast_many",
    "gcv_scorer",
    "local_coefficients",
    "make_windows",
    "metrics",
    "predict_ensemble",
    "red_noise_test",
]
