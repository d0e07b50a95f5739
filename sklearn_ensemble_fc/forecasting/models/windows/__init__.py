"""Any regressor as a forecaster, by feeding it windows of the series."""

from .forecaster import SeriesForecaster

__all__ = ["SeriesForecaster"]
