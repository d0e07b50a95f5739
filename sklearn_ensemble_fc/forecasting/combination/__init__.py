"""Validating, weighting, calibrating and mixing models, for one series or many."""
