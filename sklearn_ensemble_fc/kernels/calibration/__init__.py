"""Ensemble model output statistics, and ensemble copula coupling."""
