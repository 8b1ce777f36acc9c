"""Real time: the drivers."""
