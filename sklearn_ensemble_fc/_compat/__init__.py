"""All that exists only for files and import paths of earlier releases. Nothing else in the package imports it."""

from . import format_1, paths

__all__ = ["format_1", "paths"]
