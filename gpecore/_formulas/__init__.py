"""A user's NumPy function as a formula that the kernels evaluate."""
