"""Calibrating an ensemble that comes from elsewhere."""

from .estimator import EnsembleCalibrator

__all__ = ["EnsembleCalibrator"]
