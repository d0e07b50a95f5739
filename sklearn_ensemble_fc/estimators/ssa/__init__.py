"""Singular spectrum analysis as a transformer."""

from .decomposer import SSADecomposer

__all__ = ["SSADecomposer"]
