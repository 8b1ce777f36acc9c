"""Tables and scratch space for the engine."""
