"""Splitting schemes as tables of coefficients."""
