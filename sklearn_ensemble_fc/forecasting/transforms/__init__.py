"""Reversible changes that make a series easier to model. Each is learned, applied and undone."""
