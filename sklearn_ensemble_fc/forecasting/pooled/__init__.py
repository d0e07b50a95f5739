"""One model for many series."""

from .forecaster import PooledForecaster

__all__ = ["PooledForecaster"]
