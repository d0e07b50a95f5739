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
from .estimators.dettinger import DettingerResampler
from .estimators.gaussian import GaussianConditionalPredictor
from .estimators.local_poly import LocalPolyRegressor
from .estimators.local_poly_ensemble import LocalPolyEnsemble
from .estimators.ssa import SSADecomposer
from .forecasting.auto.forecaster import AutoForecaster
from .forecasting.climatology import ClimatologyForecaster
from .forecasting.pooled import PooledForecaster
from .forecasting.regression import RegressionForecaster
from .forecasting.series_forecaster import SeriesForecaster
from .forecasting.ssa import SSAForecaster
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

__version__ = "0.2.0"

__all__ = [
    "AnalogForecaster",
    "AnalogMatches",
    "AutoForecaster",
    "Backtest",
    "BacktestCollection",
    "Changes",
    "ClimatologyForecaster",
    "Comparison",
    "CrossMap",
    "Crossing",
    "Decomposition",
    "DettingerResampler",
    "Diagnosis",
    "Forecast",
    "ForecastCollection",
    "GaussianConditionalPredictor",
    "LocalCoefficients",
    "LocalPolyEnsemble",
    "LocalPolyRegressor",
    "NonlinearityTest",
    "OneStepErrors",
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
    "backtest",
    "backtest_many",
    "cadzow",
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
