"""Singular spectrum analysis: trajectory matrices, their bases, groups and continuations."""
