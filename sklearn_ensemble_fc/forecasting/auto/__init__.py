"""AutoForecaster: its candidates, their validation and their weights."""

from .forecaster import AutoForecaster

__all__ = ["AutoForecaster"]
