"""Time to accuracy beside other solvers: `python -m bench.peers`."""
