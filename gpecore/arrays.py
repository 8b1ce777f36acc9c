"""Steps on CuPy, PyTorch, JAX or any other library of the array API, for GPUs and for gradients."""

from gpecore._edges.arrays import propagator

__all__ = ["propagator"]
