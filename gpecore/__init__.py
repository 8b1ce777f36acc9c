from gpecore import schemes
from gpecore._boxes import Fourier, Sine
from gpecore._diagnostics import angular_momentum, chemical_potential, energy, energy_parts, residual
from gpecore._equation import Equation
from gpecore._errors import ConvergenceError, InstabilityError, ResolutionWarning
from gpecore._hermite import Hermite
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
