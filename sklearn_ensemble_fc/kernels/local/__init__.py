"""Neighbours, and polynomials fitted to them."""
