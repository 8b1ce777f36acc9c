"""Ground states and dynamics of the Gross-Pitaevskii equation, in 1D, 2D and 3D.

An `Equation` is the physics, a `Basis` the space and a `State` the wave function on it.
`ground_state` and `evolve` solve it, and `Stepper` serves programs that own the loop over time.
"""

import sys as _sys
import typing as _typing

from gpecore import analysis, arrays, plot, schemes, units
from gpecore._base.errors import ConvergenceError, CostWarning, InstabilityError, ResolutionWarning
from gpecore._base.version import __version__
from gpecore._dynamics.ensemble import ensemble
from gpecore._dynamics.evolve import evolve
from gpecore._dynamics.resume import resume
from gpecore._dynamics.stepper import Stepper
from gpecore._dynamics.wigner import wigner_sample
from gpecore._edges import pickles as _pickles
from gpecore._edges.config import get_include, show_config
from gpecore._files.checkpoint import Checkpoint
from gpecore._files.results import load, save
from gpecore._physics.diagnostics import (
    angular_momentum,
    chemical_potential,
    energy,
    energy_parts,
    overlap,
    residual,
    spin_density,
)
from gpecore._physics.equation import Equation
from gpecore._physics.terms.absorber import Absorber
from gpecore._physics.terms.axis_potential import AxisPotential
from gpecore._physics.terms.coulomb import Coulomb
from gpecore._physics.terms.coupling import Coupling
from gpecore._physics.terms.cutoff import Cutoff
from gpecore._physics.terms.damping import Damping
from gpecore._physics.terms.dipolar import Dipolar
from gpecore._physics.terms.dispersion import Dispersion
from gpecore._physics.terms.drive import Drive
from gpecore._physics.terms.local_energy import LocalEnergy
from gpecore._physics.terms.local_term import LocalTerm
from gpecore._physics.terms.loss import Loss
from gpecore._physics.terms.moving_potential import MovingPotential
from gpecore._physics.terms.noise import Noise
from gpecore._physics.terms.nonlinearity import Nonlinearity
from gpecore._physics.terms.nonlocal_ import Nonlocal
from gpecore._physics.terms.potential import Potential
from gpecore._physics.terms.rabi import Rabi
from gpecore._physics.terms.rotation import Rotation
from gpecore._physics.terms.spin import Spin
from gpecore._physics.terms.spin_orbit import SpinOrbit
from gpecore._physics.vortices import find_vortices, imprint_vortex
from gpecore._resolution.locating import sample
from gpecore._results.results import Ensemble, Evolution, GroundState, Spectrum
from gpecore._space.basis import Basis
from gpecore._space.fourier import Fourier
from gpecore._space.hermite import Hermite
from gpecore._space.radial import Radial
from gpecore._space.sine import Sine
from gpecore._space.states import State
from gpecore._stationary.minimisation.gradient_flow import gradient_flow
from gpecore._stationary.minimisation.ground_state import ground_state
from gpecore._stationary.newton.stationary_state import stationary_state
from gpecore._stationary.spectra.bogoliubov import bogoliubov

__all__ = [
    "Absorber", "AxisPotential", "Basis", "Checkpoint", "ConvergenceError", "CostWarning",
    "Coulomb", "Coupling", "Cutoff", "Damping", "Dipolar", "Dispersion", "Drive", "Ensemble",
    "Equation", "Evolution", "Fourier", "GroundState", "Hermite", "InstabilityError",
    "LocalEnergy", "LocalTerm", "Loss", "MovingPotential", "Noise", "Nonlinearity", "Nonlocal",
    "Potential", "Rabi", "Radial", "ResolutionWarning", "Rotation", "Sine",
    "Spectrum", "Spin", "SpinOrbit", "State", "Stepper", "__version__", "analysis",
    "angular_momentum", "arrays", "bogoliubov", "chemical_potential", "energy", "energy_parts",
    "ensemble", "evolve", "find_vortices", "get_include", "gradient_flow", "ground_state",
    "imprint_vortex", "load", "overlap", "plot", "residual", "resume", "sample", "save", "schemes",
    "show_config", "spin_density", "stationary_state", "units", "wigner_sample",
]  # fmt: skip

_pickles.name_publicly(_sys.modules[__name__], analysis, arrays, plot, schemes, units)

if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        if name not in _pickles.RETURNED:
            raise AttributeError(f"module 'gpecore' has no attribute {name!r}")
        return _pickles.RETURNED[name]
