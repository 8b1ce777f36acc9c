"""Ground states and dynamics of the Gross-Pitaevskii equation, in 1D, 2D and 3D.

An `Equation` is the physics, a `Basis` the space and a `State` the wave function on it.
`ground_state` and `evolve` solve it, and `Stepper` serves programs that own the loop over time.
"""

from gpecore import plot, schemes, units
from gpecore._boxes import Fourier, Sine
from gpecore._config import get_include, show_config
from gpecore._diagnostics import (
    angular_momentum,
    chemical_potential,
    energy,
    energy_parts,
    residual,
)
from gpecore._equation import Equation
from gpecore._errors import ConvergenceError, InstabilityError, ResolutionWarning
from gpecore._evolve import evolve
from gpecore._files.checkpoint import Checkpoint, resume
from gpecore._files.results import load, save
from gpecore._ground.gradient_flow import gradient_flow
from gpecore._ground.minimise import ground_state
from gpecore._hermite import Hermite
from gpecore._results import Evolution, GroundState
from gpecore._space import Basis, State
from gpecore._stepper import Stepper
from gpecore._terms.axis_potential import AxisPotential
from gpecore._terms.damping import Damping
from gpecore._terms.drive import Drive
from gpecore._terms.moving_potential import MovingPotential
from gpecore._terms.nonlinearity import Nonlinearity
from gpecore._terms.potential import Potential
from gpecore._terms.rabi import Rabi
from gpecore._terms.rotation import Rotation
from gpecore._version import __version__
from gpecore._vortices import find_vortices, imprint_vortex

__all__ = [
    "AxisPotential", "Basis", "Checkpoint", "ConvergenceError", "Damping", "Drive", "Equation",
    "Evolution", "Fourier", "GroundState", "Hermite", "InstabilityError", "MovingPotential",
    "Nonlinearity", "Potential", "Rabi", "ResolutionWarning", "Rotation", "Sine", "State",
    "Stepper", "__version__", "angular_momentum", "chemical_potential", "energy", "energy_parts",
    "evolve", "find_vortices", "get_include", "gradient_flow", "ground_state", "imprint_vortex",
    "load", "plot", "residual", "resume", "save", "schemes", "show_config", "units",
]  # fmt: skip
