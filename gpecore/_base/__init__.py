"""Checks, errors, types, and manners towards the host."""
