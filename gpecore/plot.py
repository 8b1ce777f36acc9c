"""Pictures of states and runs. They need the extra ``plot``.

Each function draws on the matplotlib axes `ax`, or on a new figure, and returns those axes.
States are interpolated to an even grid over the cloud.
"""

from gpecore._edges.plot import animate, convergence, density, drift, phase, vortices

__all__ = ["animate", "convergence", "density", "drift", "phase", "vortices"]
