"""Stationary states: direct minimisation and the gradient flow."""
