"""All that exists only for files and import paths of earlier releases. Nothing else in the package imports it."""

from . import constants, estimators, format_1, format_2, format_3, format_4, paths

__all__ = ["constants", "estimators", "format_1", "format_2", "format_3", "format_4", "paths"]
