"""The Hamiltonian at one time, acting on the arrays of a sector."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpecore._algebra import Algebra
from gpecore._base.types import Array, Reals
from gpecore._physics.model import Model
from gpecore._physics.motion import Motion
from gpecore._physics.parts.base import CoherentInteraction, Drift, MeanField
from gpecore._physics.sector import Sector
from gpecore._space import spectral
from gpecore._space.axis import modes_of, shaped
from gpecore._space.slabs import Partition


class Point(NamedTuple):
    """A state, with the gradient of the energy on the sphere of its masses."""

    psi: Array
    linear: Array  # the linear part of Hψ
    chemical_potentials: list[float]  # one for each group
    gradient: Array  # Hψ - μψ


class SplitAlgebra:
    """The operations of `Algebra` on a split basis, with their sums over all the ranks."""

    def __init__(self, own: Algebra, slab: Partition) -> None:
        self._own = own
        self._slab = slab
        self.combined = own.combined
        self.scaled = own.scaled
        self.local_overlaps = own.local_overlaps

    def overlaps(self, left: Array, right: Array) -> list[float]:
        return list(self._slab.total(self._own.overlaps(left, right)).tolist())

    def inner(self, left: Array, right: Array) -> float:
        return sum(self.overlaps(left, right))

    def stationarity(
        self, psi: Array, rest: Array, masses: list[float], field: Reals | None = None
    ) -> tuple[list[float], Array]:
        applied = self._own.stationarity(psi, rest, [math.inf] * len(masses), field)[1]
        pairs = zip(self.overlaps(psi, applied), masses, strict=True)
        chemical_potentials = [overlap / (mass or 1) for overlap, mass in pairs]
        return chemical_potentials, self.combined(
            1, applied, [-mu for mu in chemical_potentials], psi
        )


class Hamiltonian:
    """Hψ and the energy. The parts of the model add themselves to it.

    Masses and chemical potentials come one for each of the model's groups, or if `apart` one for
    each component.
    """

    def __init__(
        self, model: Model, sector: Sector, t: float, threads: int = 1, apart: bool = False
    ) -> None:
        self.model = model
        self.sector = sector
        self.t = t
        self.threads = threads
        self.group_of = [*range(model.components)] if apart else model.group_of
        self.unit_masses = set(model.atomic_masses) == {1}
        self.potential: Reals | None = None  # all but a trap that the modes hold exactly
        self.operators: list[tuple[str, Callable[[Array], Array]]] = []
        self.drifts: list[Drift] = []
        self.mean_fields: list[MeanField] = []
        self.coherent: list[CoherentInteraction] = []
        for part in chain(*map(model.box_trap, range(len(model.basis.axes))), model.parts):
            part.add_to_hamiltonian(self)

    def add_potential(self, values: Reals | float, component: int | None) -> None:
        if self.potential is None:
            self.potential = np.zeros((self.model.components, *self.sector.shape))
        self.potential[... if component is None else component] += values

    @cached_property
    def gammas(self) -> list[float]:
        """The frequency of the trap that each axis holds in its modes, or 0."""
        axes = zip(self.model.basis.axes, self.model.gammas, strict=True)
        return [gamma if modes_of(axis).holds_trap else 0.0 for axis, gamma in axes]

    @cached_property
    def atomic_masses(self) -> Reals:
        return self.per_component(self.model.atomic_masses)

    @cached_property
    def _trapped_masses(self) -> Reals:
        return self.per_component(self.model.trapped_masses)

    @cached_property
    def whole_potential(self) -> Reals:
        """The trap and all the potentials, on the nodes."""
        total = np.zeros((1, *self.sector.shape)) if self.potential is None else self.potential
        for line, gamma in zip(self.sector.lines, self.gammas, strict=True):
            trap = shaped(0.5 * (gamma * line.axis.nodes[line.kept]) ** 2, line.at)
            total = total + (trap if self.unit_masses else self._trapped_masses * trap)
        return total

    @property
    def effective_potential(self) -> Reals:
        """That, with the centrifugal potential that atoms feel if they turn with the frame."""
        if self.model.rotation is None:
            return self.whole_potential
        x, y = self.model.basis.mesh[:2]
        masses = 1 if self.unit_masses else self._trapped_masses
        return self.whole_potential - 0.5 * masses * self.model.omega**2 * (x**2 + y**2)

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.model, self.sector, self.gammas, self.drifts, self.threads)

    def linear(self, psi: Array) -> Array:
        """The part of Hψ that is linear in ψ."""
        total = None if self.potential is None else self.algebra.scaled(self.potential, psi)
        total = self.motion(psi, total)
        for _, apply in self.operators:
            total += apply(psi)
        return total

    def nonlinear(self, psi: Array) -> Array:
        """The rest of Hψ."""
        total = self.mean_field(spectral.density(psi)) * psi
        return sum((exchange.apply(psi) for exchange in self.coherent), total)

    def __call__(self, psi: Array) -> Array:
        """Hψ."""
        return self.linear(psi) + self.nonlinear(psi)

    def projected(self, psi: Array) -> Array:
        """The state as the equation sees it: all of it, unless there is a cutoff."""
        return psi

    def cubic_field(self, density: Reals) -> Reals:
        """The mean field of beta."""
        beta = self.model.beta
        if len(beta) == 1:
            return float(beta[0, 0]) * density
        return (beta @ density.reshape(len(beta), -1)).reshape(density.shape)

    def mean_field(self, density: Reals) -> Reals:
        """All that multiplies ψ, and depends on the densities."""
        total = self.cubic_field(density)
        for field in self.mean_fields:
            total += field(density)
        return total

    def self_stiffness(self, density: Reals) -> Reals:
        """ρ ∂(mean field)/∂ρ at each node, of each component in its own density."""
        cubic = self.per_component(self.model.beta.diagonal()) * density
        return np.asarray(sum((field.stiffness(density) for field in self.mean_fields), cubic))

    def interaction(self, density: Reals) -> float:
        """The energy of beta, and of the other local functions of the densities."""
        per_atom = self.cubic_field(density)
        per_atom *= 0.5
        for field in self.mean_fields:
            per_atom += field.energy_per_atom(density)
        per_atom *= density
        return float(self.sector.integrate(per_atom).sum())

    def nonlinear_energies(self, psi: Array) -> dict[str, float]:
        """The energies that belong to `nonlinear`, by name."""
        density = spectral.density(psi)
        energies: dict[str, float] = defaultdict(float)
        for field in self.mean_fields:
            for name, energy in field.named_energy(density).items():
                energies[name] += energy
        energies["interaction"] = self.interaction(density)
        for exchange in self.coherent:
            energies[exchange.source.lower()] += 0.5 * self.algebra.inner(psi, exchange.apply(psi))
        return energies

    @cached_property
    def algebra(self) -> Algebra | SplitAlgebra:
        """Inner products and linear combinations of this sector's arrays, by group."""
        own = Algebra(
            self.sector.weights, self.model.beta, self.group_of, self.sector.real, self.threads
        )
        return SplitAlgebra(own, self.sector.slab) if self.sector.slab.split else own

    def per_component(self, numbers: ArrayLike) -> Reals:
        """One number for each component, shaped to multiply an array."""
        return shaped(np.asarray(numbers), -1 - len(self.sector.shape))

    def per_group(self, numbers: ArrayLike) -> Reals:
        """One number for each group, shaped to multiply an array."""
        return self.per_component(np.asarray(numbers)[self.group_of])

    def point(self, psi: Array, linear: Array, masses: list[float]) -> Point:
        """`linear` is the linear part of Hψ. An empty component has μ = 0."""
        rest = linear
        field = None  # all but beta's, which the compiled algebra adds
        if self.mean_fields:
            density = spectral.density(psi)
            field = reduce(np.add, (each(density) for each in self.mean_fields))
        for exchange in self.coherent:
            rest = rest + exchange.apply(psi)
        return Point(psi, linear, *self.algebra.stationarity(psi, rest, masses, field))

    def energy(self, point: Point, masses: list[float]) -> float:
        """From μ N, which counts the linear part of the energy once and a quartic part twice."""
        twice = self.algebra.inner(point.psi, point.linear)
        twice += sum(map(operator.mul, point.chemical_potentials, masses))
        for field in self.mean_fields:
            twice += field.energy_excess(spectral.density(point.psi), self.sector)
        return twice / 2

    def normalized(self, psi: Array, masses: list[float]) -> Array:
        pairs = zip(masses, self.algebra.overlaps(psi, psi), strict=True)
        scales = [math.sqrt(mass / (have or 1)) for mass, have in pairs]
        return self.algebra.combined(scales, psi, 0, psi)

    def rounding(self, chemical_potentials: list[float]) -> float:
        """About the least residual that double precision allows at these chemical potentials."""
        return self._linear_rounding + 2e-16 * max(map(abs, chemical_potentials))

    @cached_property
    def _linear_rounding(self) -> float:
        highest = sum(2 * float(line.modes.kinetic.diagonal.max()) for line in self.sector.lines)
        highest /= min(self.model.atomic_masses)
        highest += sum(float(np.abs(band.energies).max()) for band in self.model.bands)
        return 2e-16 * (
            highest + float(self.sector.slab.total(np.median(np.abs(self.whole_potential)), "MIN"))
        )

    def energy_unit(self, psi: Array) -> float:
        """The problem's own scale of energy per atom, which no offset of the potential changes.

        It is the largest of the weakest trap's frequency, each box's lowest level, and twice the
        kinetic energy per atom and axis. With repulsion alone, the first is always the largest.
        """
        kinetic = 0.0
        scales = [min(filter(None, self.model.gammas), default=0.0)]
        if (
            scales[0]
            and self.potential is None
            and not (self.mean_fields or self.model.momentum_couplings or self.model.bands)
            and self.model.beta.min() >= 0
        ):
            return scales[0]
        for line in self.sector.whole_lines:
            kinetic += self.algebra.inner(psi, self.motion.along(line, 0.0, psi))
            if line.modes.evenly_spaced and line.axis.n > 1:
                scales.append(0.5 * (math.pi / line.modes.length) ** 2)
        scales.append(2 * kinetic / (self.algebra.inner(psi, psi) * self.model.basis.dim))
        return max(scales) or 1.0


def hamiltonian_for(model: Model, t: float) -> Hamiltonian:
    return Hamiltonian(model, Sector(model.basis), t)
