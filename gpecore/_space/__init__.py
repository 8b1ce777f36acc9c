"""Axes, bases and states."""
