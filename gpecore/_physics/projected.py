"""The Hamiltonian of the projected equation, which is a Galerkin method on the modes of a cutoff.

Interactions that are local and uniform act on the fine nodes, where the cubic term has no aliasing.
All else acts on the basis's own nodes.
"""

import copy

import numpy as np

from gpecore._base.types import Array, Complexes
from gpecore._physics.equation import Equation
from gpecore._physics.hamiltonian import Hamiltonian, Point, hamiltonian_for
from gpecore._physics.model import Model, Parts
from gpecore._physics.sector import Sector
from gpecore._space.accepting import WrongBasis
from gpecore._space.axis import Axis, modes_of
from gpecore._space.basis import Basis, is_chosen, marked
from gpecore._space.cartesian import per_axis
from gpecore._space.hermite import Hermite
from gpecore._space.oscillator import oscillator_of
from gpecore._space.truncated import ModeSpace, ladders_of, nodes_holding

FEWEST_NODES = 8  # that a term with a momentum takes
SPARE_NODES = 4  # on each axis beyond its modes, for the quadrature of the other terms
HELD_MISMATCH = 1e-12  # of the modes of an unequal mass, on a basis that is made for them


def _name(parts: Parts) -> str:
    assert parts.cutoff is not None
    return f"the {parts.cutoff.source}'s energy"


def holding_basis(parts: Parts, like: Basis | None = None) -> Basis:
    """A basis that has the cutoff's modes, with the boxes of `like` if that is given.

    A box that the library chose for a trapped cloud is no part of the problem.
    """
    assert parts.cutoff is not None
    axes: list[Axis] = []
    for index, gamma in enumerate(per_axis(like.axes, parts.gamma) if like else parts.gamma):
        own = like and modes_of(like.axes[index])
        if like and own and not own.holds_trap and (own.closed or not (gamma and is_chosen(like))):
            axes.append(like.axes[index])
        elif gamma:
            kind = oscillator_of(like.axes[index] if like and own and own.is_radial else Hermite(1))
            axes.append(kind.placed(FEWEST_NODES, gamma**-0.5, 0.0))
        else:
            raise ValueError(
                f"axis {index} has no trap, and so no modes for the {parts.cutoff.source}: "
                "give it a constant gamma, with any change as a Drive, or use a Fourier or Sine "
                "axis"
            )
    sizes = [axis.n for axis in axes]
    for mass in set(parts.atomic_masses):
        for index, ladder in enumerate(ladders_of(axes, parts.cutoff.energy, _name(parts), mass)):
            needed = nodes_holding(ladder, axes[index], HELD_MISMATCH)
            needed = min(needed + SPARE_NODES * (ladder.count > 1), ladder.modes.most_nodes)
            sizes[index] = max(sizes[index], needed)
    resized = (modes_of(axis).resized(n) for axis, n in zip(axes, sizes, strict=True))
    return marked(Basis(*resized), True)


def mode_space(model: Model) -> ModeSpace:
    assert model.cutoff is not None
    for own, gamma in zip(model.basis.axes, model.gammas, strict=True):
        modes = modes_of(own)
        if modes.holds_trap and not modes.framed and not modes.matches(gamma, 2e-13):
            raise WrongBasis(
                f"a {model.cutoff.source} keeps the trap's own modes, which {own} lacks: let "
                "evolve choose the basis with adapt=True, or use the trap's",
                holding_basis(model, model.basis).axes,
            )
    return ModeSpace(model.basis, model.cutoff.energy, _name(model), model.atomic_masses)


class Projection:
    """The modes of a cutoff, and the model in two: `coarse` on the basis, and `fine` on the fine
    nodes.
    """

    def __init__(self, model: Model) -> None:
        self.modes = mode_space(model)
        self.coarse = copy.copy(model)
        self.fine = copy.copy(model)
        self.coarse.beta = 0 * model.beta
        self.coarse.set_parts([[part for part in model.parts if not part.is_local_and_uniform()]])
        self.fine.eq = Equation(model.eq.dim, gamma=0)
        self.fine.gammas = (0.0,) * len(model.gammas)
        self.fine.set_parts([[part for part in model.parts if part.is_local_and_uniform()]])
        self.fine.basis = self.modes.fine
        # No nodes are exact for other powers or unequal modes, so those follow the basis.
        self.is_quartic = bool(self.modes.shared) and all(f.power == 2 for f in self.fine.profiles)
        if not self.is_quartic:
            pairs = zip(self.modes.fine.axes, model.basis.shape, strict=True)
            self.fine.basis = Basis(*(modes_of(a).resized(max(a.n, n)) for a, n in pairs))


class ProjectedHamiltonian(Hamiltonian):
    """P H P, where P projects on the modes. It acts on values on the nodes that P leaves alone."""

    def __init__(self, model: Model, t: float, threads: int = 1, apart: bool = False) -> None:
        super().__init__(model, Sector(model.basis), t, threads, apart)
        projection = Projection(model)
        self.modes = projection.modes
        self.coarse = hamiltonian_for(projection.coarse, t)
        self.fine = hamiltonian_for(projection.fine, t)

    def refined(self, psi: Array) -> Complexes:
        """On the fine nodes."""
        modes = self.modes
        return modes.to_nodes(modes.to_modes(psi, modes.basis), self.fine.model.basis)

    def joined(self, coarse: Array, fine: Array) -> Complexes:
        """The projection of a sum of values on the basis's nodes and on the fine ones."""
        modes = self.modes
        total = modes.to_modes(fine, self.fine.model.basis) + modes.to_modes(coarse, modes.basis)
        return modes.to_nodes(total, modes.basis)

    def projected(self, psi: Array) -> Array:
        return self.modes(psi)

    def linear(self, psi: Array) -> Array:
        return self.modes(super().linear(psi))

    def nonlinear(self, psi: Array) -> Array:
        return self.joined(self.coarse.nonlinear(psi), self.fine.nonlinear(self.refined(psi)))

    def point(self, psi: Array, linear: Array, masses: list[float]) -> Point:
        applied = linear + self.nonlinear(psi)
        overlaps = np.array(self.algebra.overlaps(psi, applied))
        levels = (overlaps / np.where(masses, masses, 1)).tolist()
        return Point(psi, linear, levels, applied - self.per_group(levels) * psi)

    def nonlinear_energies(self, psi: Array) -> dict[str, float]:
        energies = self.coarse.nonlinear_energies(psi)
        for name, energy in self.fine.nonlinear_energies(self.refined(psi)).items():
            energies[name] = energies.get(name, 0.0) + energy
        return energies

    def energy(self, point: Point, masses: list[float]) -> float:
        nonlinear = sum(self.nonlinear_energies(point.psi).values())
        return self.algebra.inner(point.psi, point.linear) + nonlinear


def whole_hamiltonian(model: Model, t: float) -> Hamiltonian:
    """The Hamiltonian on the whole basis, with any cutoff. `hamiltonian_for` ignores that."""
    return ProjectedHamiltonian(model, t) if model.cutoff else hamiltonian_for(model, t)
