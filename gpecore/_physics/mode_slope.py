"""The rate of change of a cutoff's coefficients, by quadrature on the nodes."""

import copy

import numpy as np

from gpecore._base.types import Complexes
from gpecore._physics.hamiltonian import Hamiltonian, hamiltonian_for
from gpecore._physics.parts.amplitude import strength_at
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.parts.loss_rate import LossRate
from gpecore._physics.parts.reservoir import Dissipation, ModeCutoff, ThermalNoise
from gpecore._physics.projected import Projection

# The kinds that add nothing to the linear part of H.
NONLINEAR_KINDS = Convolution, LossRate, Dissipation, ModeCutoff, ThermalNoise


class ModeSlope:
    """The share of -rate H ψ and of the losses that the modes' own levels leave.

    It has beta's too, if `cubic`. A damping or a chemical potential that changes is not in `rate`
    and the levels, so all of it is here.
    """

    def __init__(self, projection: Projection, cubic: bool, rate: complex) -> None:
        self._modes = projection.modes
        self._rate = rate
        coarse = self._coarse = projection.coarse
        fine = copy.copy(projection.fine)
        fine.beta = fine.beta * cubic
        # Whether H has a linear part beyond the modes' own levels.
        self._linear = any(map(coarse.box_trap, range(len(coarse.basis.axes)))) or not all(
            isinstance(part, NONLINEAR_KINDS) for part in coarse.parts
        )
        self.models = [coarse] * (self._linear or not coarse.linear_flow_only)
        self.models += [fine] * (not fine.linear_flow_only)
        self._known = dict[int, tuple[float, Hamiltonian]]()
        bath = coarse.dissipation
        self._bath = bath if bath and any(map(callable, bath.uniform_strengths())) else None

    @property
    def is_zero(self) -> bool:
        return not (self.models or self._bath)

    def _hamiltonian(self, index: int, t: float) -> Hamiltonian:
        model = self.models[index]
        t = 0.0 if model.static else t
        if index not in self._known or self._known[index][0] != t:
            self._known[index] = t, hamiltonian_for(model, t)
        return self._known[index][1]

    def __call__(self, coefficients: Complexes, t: float) -> Complexes:
        total = np.zeros(coefficients.shape, complex)
        rate = self._rate
        if bath := self._bath:
            rate = 1j + strength_at(bath.rate, t)
            level = strength_at(bath.chemical_potential, t)
            total += rate * (level - self._modes.levels) * coefficients
            total -= self._rate * (bath.steady[1] - self._modes.levels) * coefficients
        for index, model in enumerate(self.models):
            h = self._hamiltonian(index, t)
            psi = self._modes.to_nodes(coefficients, model.basis)
            with np.errstate(all="ignore"):
                linear = self._linear and model is self._coarse
                slope = -rate * (h(psi) if linear else h.nonlinear(psi))
                for part in model.parts:
                    part.add_to_slope(slope, psi, t)
                total += self._modes.to_modes(slope, model.basis)
                # The steps hold this share exactly.
                total += rate * linear * self._modes.levels * coefficients
        return total
