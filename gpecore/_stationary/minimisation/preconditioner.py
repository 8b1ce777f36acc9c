"""The preconditioner of the descent: an approximate inverse of the Hessian of the energy."""

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.hamiltonian import Hamiltonian
from gpecore._space import spectral
from gpecore._space.cartesian import per_direction
from gpecore._stationary.minimisation.soft_fields import SoftFields
from gpecore._stationary.separable import Separable

# The shifts σ, as multiples of the mean field and of the state's own energies. They affect only the
# number of iterations.
WEAK_SHIFT = 1.5
STRONG_SHIFT = 0.7
READAPT = 0.1  # it is fitted afresh each time that the state has moved this far
LATTICE_READAPT = 1.0  # vortices move a state far, and hardly change its density


def coupling_stiffness(hamiltonian: Hamiltonian) -> Reals | float:
    """A lower bound on what a constant coupling adds to each component: a high level is stiff."""
    if (matrix := hamiltonian.model.coupling_matrix) is None:
        return 0.0
    between = np.linalg.norm(matrix - np.diag(matrix.diagonal()), 2)
    return hamiltonian.per_component(matrix.diagonal().real - between)


class Preconditioner:
    """An inverse of the Hessian, which is about K + W: the kinetic energy, and a stiffness at each
    node.

    A weak interaction leaves that close to the trap's own Hamiltonian, which is inverted exactly.
    Otherwise the inverse is the combined one of Antoine, Levitt and Tang, (W + σ)^-½ σ (K + σ)⁻¹ (W
    + σ)^-½. For a real state W is that of a change in density, V + 3 β |ψ|² - μ, which halves the
    iterations. A complex state can also change its phase, and has the softer V + β |ψ|² - μ.
    """

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        self._operators: dict[bool, Separable] = {}
        self._soft: SoftFields | None = None
        self._moved = 0.0
        self._splittings: Reals | float = 0.0
        if (
            hamiltonian.model.coupling_matrix is not None
            and hamiltonian.group_of == [0] * hamiltonian.model.components
        ):
            levels = hamiltonian.model.coupling_matrix.diagonal().real
            self._splittings = hamiltonian.per_component(levels - levels.min())

    def _adapt(self, psi: Array, chemical_potentials: list[float]) -> None:
        """Fit it to a state."""
        h = self._hamiltonian
        density = spectral.density(psi)
        field = h.mean_field(density)
        mass = float(h.sector.integrate(density).sum())
        mean = float(h.sector.integrate(np.abs(field) * density).sum()) / mass
        zero_point = sum(per_direction(h.model.basis.axes, h.gammas)) / 2
        plain = (
            h.potential is None
            and all(h.gammas)
            and h.unit_masses
            and not (h.model.rotation or h.model.momentum_couplings)
        )
        weak = plain and mean < 2 * zero_point
        if weak not in self._operators:
            axes = zip(h.sector.whole_lines, h.gammas, h.motion.multipliers, strict=True)
            systems = [
                None if line.long or fast else line.transforms(weak * gamma)
                for line, gamma, fast in axes
            ]
            self._operators[weak] = Separable(h, systems)
        modes = self._operators[weak]
        self._scale: Reals | None = None
        if weak:
            offset = WEAK_SHIFT * mean + zero_point + self._splittings
            self._inverse = modes.function(1 / (modes.energies + offset))
            return
        shares = spectral.density(modes.to_modes(psi))
        energies = modes.kinetic()
        felt = energies if h.model.bands else modes.energies
        sums = h.sector.slab.total([(shares * felt).sum(), shares.sum()])
        kinetic = float(sums[0] / sums[1]) + modes.lowest
        gap = min(float(line.modes.kinetic.diagonal[:2].max()) for line in h.sector.lines)
        shift = STRONG_SHIFT * (mean + 2 * kinetic + gap) or 1.0
        stiffness = h.effective_potential + field - h.per_group(chemical_potentials)
        if h.model.is_rough:  # the geometric mean balances the slow modes against those at a wall
            wall = min(float(stiffness.max()), float(modes.energies.max()))
            shift = (shift * max(shift, wall)) ** 0.5
        stiffness += coupling_stiffness(h)
        if h.sector.real:
            stiffness += 2 * h.self_stiffness(density)
        self._inverse = modes.function(shift / (energies + shift))
        self._scale = 1 / np.sqrt(np.maximum(stiffness, 0) + shift)
        self._soft = SoftFields.of(h, psi)

    def follow(self, psi: Array, chemical_potentials: list[float], distance: float) -> None:
        """Keep up with a state that has moved this far, relative to its norm."""
        self._moved += distance
        if self._moved > (LATTICE_READAPT if self._soft else READAPT):
            self._moved = 0.0
            self._adapt(psi, chemical_potentials)
        elif self._soft:
            self._soft.follow(psi, distance)

    def __call__(self, gradient: Array) -> Array:
        if self._scale is None:
            return self._inverse(gradient)
        scaled = self._hamiltonian.algebra.scaled
        values = scaled(self._scale, self._inverse(scaled(self._scale, gradient)))
        return self._soft(gradient, values) if self._soft else values
