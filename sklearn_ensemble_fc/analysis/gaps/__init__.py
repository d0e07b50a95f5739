"""Filling the gaps in a series or a frame."""

from .filling import fill_gaps

__all__ = ["fill_gaps"]
