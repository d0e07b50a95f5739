"""Direct regression of each lead on the past, the seasons and other columns."""

from .forecaster import RegressionForecaster

__all__ = ["RegressionForecaster"]
