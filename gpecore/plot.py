"""Pictures of states and runs. They need the extra ``plot``.

Each function draws on the matplotlib axes `ax`, or on a new figure, and returns those axes.
States are interpolated to an even grid over the cloud.
"""

from gpecore._edges.plot import animate, components, density, phase, spin, vortices
from gpecore._edges.plot_flows import flow, kinetic_spectrum, tracks, vortex_lines
from gpecore._edges.plot_results import convergence, drift, ensemble, mode, spectrum

__all__ = [
    "animate", "components", "convergence", "density", "drift", "ensemble", "flow",
    "kinetic_spectrum", "mode", "phase", "spectrum", "spin", "tracks", "vortex_lines", "vortices",
]  # fmt: skip
