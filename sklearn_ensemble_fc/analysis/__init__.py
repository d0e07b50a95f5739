"""Functions that describe a series."""

from .gaps import fill_gaps
from .red_noise import red_noise_test

__all__ = ["fill_gaps", "red_noise_test"]
