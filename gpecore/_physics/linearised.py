"""The derivative of Hψ - μψ at one state, which is half the second derivative of E - μN."""

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._space import spectral


class Linearised:
    """It is linear over the reals alone, and symmetric. `levels` is μ for each component."""

    def __init__(self, hamiltonian: Hamiltonian, psi: Array, levels: Reals) -> None:
        self.hamiltonian, self.psi, self.levels = hamiltonian, psi, levels
        density = spectral.density(psi)
        self.field = hamiltonian.mean_field(density) - levels
        # The field of a power p changes by p / 2 of itself for each relative change of density.
        powers = hamiltonian.nonlinearities
        self._slopes: Reals | None = None
        if powers:
            own = sum(power / 2 * strength * density ** (power / 2) for strength, power in powers)
            self._slopes = own / np.maximum(density, 1e-200 * density.max())

    def response(self, change: Array) -> Array:
        """The change of the fields, times ψ."""
        h, psi = self.hamiltonian, self.psi
        density = 2 * (psi * change if psi.dtype.kind != "c" else psi.conj() * change).real
        field = h.cubic_field(density)
        if h.model.convolutions:
            field += h.distant_field(density)
        if self._slopes is not None:
            field += self._slopes * density
        return field * psi

    def __call__(self, change: Array) -> Array:
        h = self.hamiltonian
        total: Array = h.linear(change)
        total += self.field * change
        total += self.response(change)
        return total + h.model.spin.varied(self.psi, change) if h.model.spin else total

    def across(self, change: Reals) -> Reals:
        """The same for i times a real change of a real state, divided by i."""
        h = self.hamiltonian
        total: Reals = h.linear(change)
        total += self.field * change
        return total + h.model.spin.varied(self.psi, 1j * change).imag if h.model.spin else total
