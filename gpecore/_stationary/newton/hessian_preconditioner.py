"""A preconditioner from the Hessian: a positive approximate inverse that is good on its softest
modes.

The Hessian is about K + W: the kinetic energy, and a stiffness at each node. The inverse is D (K +
w + σ)⁻¹ D, where w is a sum of one function of each axis that lies below W, and D² is (w + κ) / (W
+ κ). As that ratio is bounded in a trap, a larger basis needs no more iterations.
"""

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.linearised import Linearised
from gpecore._physics.lines import eigenmodes
from gpecore._space import spectral
from gpecore._space.axis import shaped
from gpecore._stationary.minimisation.preconditioner import coupling_stiffness
from gpecore._stationary.separable import Eigensystem, Separable

# σ and κ, in the problem's own energy and that of its sound. They affect only the iterations.
SHIFT = 0.25
KNEE = 1.6


class HessianPreconditioner:
    """It serves changes along a real state if `side` is 1, those across it if -1, and any if 0."""

    def __init__(self, operator: Linearised, unit: float, side: int = 0) -> None:
        h = operator.hamiltonian
        psi = operator.psi
        lines = h.sector.lines
        self._projected = h.projected
        density = spectral.density(psi)
        total = np.maximum(density.sum(axis=0), 1e-200 * density.max())
        soft = np.maximum(h.whole_potential + operator.field + coupling_stiffness(h), 0)
        # A change of the density costs this much more.
        more = np.maximum((density * operator.stiffness).sum(axis=0), 0) / total
        mean = float(h.sector.integrate(more * total) / h.sector.integrate(total))
        shift = SHIFT * unit
        knee = KNEE * (unit + (unit * mean) ** 0.5)
        offset = 0.5 * mean * (side > 0 and len(psi) == 1)
        below = np.full((), offset)
        floor = soft.min(axis=0)
        matrices: list[Eigensystem] = []
        for index, line in enumerate(lines):
            if line.long or h.model.bands:
                matrices.append(None if line.long else line.transforms(0.0))
                continue
            own = np.moveaxis(floor, index, 0).reshape(line.n, -1).min(axis=1) - floor.min()
            below = below + shaped(own, line.at)
            whole = np.abs(line.expand(shaped(own, line.at))).ravel()
            energies, values = eigenmodes(line.axis, 0.0, line.parity, potential=whole)
            values = values[:, line.kept]
            matrices.append((energies, values * line.weights, np.ascontiguousarray(values.T)))
        modes = Separable(h, matrices)
        self.inverse = modes.function(1 / (modes.kinetic() + shift + offset))
        self._scale = np.sqrt((below + knee) / (soft + knee))
        self._extra: Reals | None = None
        if side >= 0:
            stiff = np.sqrt((below + knee) / (soft + more + knee))
            if side and len(psi) == 1:
                self._scale = stiff
            else:
                self._direction = psi / np.sqrt(total)
                self._extra = stiff.min(axis=0) - self._scale.min(axis=0)

    def scaled(self, values: Array) -> Array:
        """D times the values. A change of the total density is stiffer than any other."""
        result: Array = self._scale * values
        if self._extra is not None:
            along = (self._direction.conj() * values).real.sum(axis=0)
            result += (self._extra * along) * self._direction
        return result

    def __call__(self, values: Array) -> Array:
        return self._projected(self.scaled(self.inverse(self.scaled(self._projected(values)))))
