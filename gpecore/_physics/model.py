"""An equation as its parts: with no basis, or sampled on the nodes of one."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._physics import ramps
from gpecore._physics.equation import Equation, beta_shape, leading_shape
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import Frame, Part
from gpecore._physics.parts.changing_beta import ChangingBeta
from gpecore._physics.parts.constant_coupling import ConstantCoupling
from gpecore._physics.parts.convolution import Convolution
from gpecore._physics.parts.field import Field
from gpecore._physics.parts.frame_rotation import FrameRotation
from gpecore._physics.parts.local_coupling import LocalCoupling
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.parts.loss_rate import LossRate
from gpecore._physics.parts.momentum_coupling import MomentumCoupling
from gpecore._physics.parts.reservoir import Dissipation, ModeCutoff, ThermalNoise
from gpecore._physics.parts.spin_exchange import SpinExchange, spin_matrices
from gpecore._physics.round_profile import symmetry_broken
from gpecore._physics.terms.base import fit_any_basis, is_control, parts_from
from gpecore._space.accepting import whole_or_split
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis, is_chosen, refuse_split, slab_of
from gpecore._space.cartesian import per_axis
from gpecore._space.slabs import WHOLE
from gpecore._space.states import State, on_marked_basis

P = TypeVar("P", bound=Part)


class Parts:
    """An equation's parts, and what follows from them. With no basis, it must be at rest.

    Attributes that end in "term", and `irreversible`, hold a term's name for messages, or "".
    """

    slab = WHOLE

    def __init__(self, eq: Equation, basis: Basis | None = None) -> None:
        self.set_equation(eq)
        leading = leading_shape(eq)
        by_term = [parts_from(term, basis, eq.dim, leading) for term in eq.terms]
        self.set_parts([*by_term, self.ramps_on(basis)])

    def ramps_on(self, basis: Basis | None) -> list[Part]:
        """The parts of a beta and a gamma that change. They follow those of the terms."""
        eq = self.eq
        parts: list[Part] = []
        if callable(eq.beta):
            parts.append(ramps.changing_beta(eq.beta, beta_shape(eq)))
        if basis and ramps.changes(eq.gamma):
            parts += ramps.changing_trap(eq.gamma, basis, self.trapped_masses)
        return parts

    def set_equation(self, eq: Equation) -> None:
        self.eq = eq
        self.components = eq.components
        self.mixture = bool(leading_shape(eq))
        # These two are zero where they change in time.
        self.beta: Reals = np.full((self.components,) * 2, 0.0 if callable(eq.beta) else eq.beta)
        self.gamma = ramps.steady_gamma(eq.gamma, eq.dim)
        self.atomic_masses = eq.atomic_masses or (1.0,) * self.components
        self.all_move = math.inf not in self.atomic_masses
        # The factor on the trap, which a component that does not move does not feel.
        self.trapped_masses = tuple(0.0 if m == math.inf else m for m in self.atomic_masses)

    def set_parts(self, by_term: list[list[Part]]) -> None:
        self.by_term = by_term
        self.parts = sorted(chain(*by_term), key=lambda part: part.rank)
        self.profiles = [field for part in self.parts for field in part.profiles()]
        self.irreversible = _first_source(part for part in self.parts if part.is_irreversible())
        # The kinds that some solver knows more of than `Part` tells: to seed them, for example.
        self.fields = self.of_kind(Field)
        self.convolutions = self.of_kind(Convolution)
        self.momentum_couplings = self.of_kind(MomentumCoupling)
        self.local_couplings = self.of_kind(LocalCoupling)
        self.local_energies = self.of_kind(DensityFunctional)
        self.local_slopes = self.of_kind(LocalSlope)
        self.bands = self.of_kind(Band)
        self.losses = self.of_kind(LossRate)
        self.rotation = next(iter(self.of_kind(FrameRotation)), None)
        self.spin = next(iter(self.of_kind(SpinExchange)), None)
        self.dissipation = next(iter(self.of_kind(Dissipation)), None)
        self.cutoff = next(iter(self.of_kind(ModeCutoff)), None)
        self.noise = next(iter(self.of_kind(ThermalNoise)), None)
        self.changing_beta = next(iter(self.of_kind(ChangingBeta)), None)
        omega = self.rotation.omega if self.rotation else 0.0
        self.omega = 0.0 if callable(omega) else omega
        self.absorbing_axes = {index for loss in self.losses for index in loss.edges}
        matrices = [part.matrix for part in self.of_kind(ConstantCoupling) if part.matrix.any()]
        self.coupling_matrix: Array | None = np.sum(matrices, axis=0) if matrices else None
        self._find_groups()

    def of_kind(self, kind: type[P]) -> list[P]:
        return [part for part in self.parts if isinstance(part, kind)]

    def _find_groups(self) -> None:
        """The components that exchange atoms make a group, which keeps its mass."""
        exchanging = [part for part in self.parts if part.exchanges() is not None]
        self.coupling_term = _first_source(reversed(exchanging))
        self.group_of = [*range(self.components)]
        for part in exchanging:
            for i, j in np.argwhere(np.asarray(part.exchanges())):
                low, high = sorted((self.group_of[i], self.group_of[j]))
                if low < high:
                    self.group_of = [low if g == high else g - (g > high) for g in self.group_of]
        self.groups = max(self.group_of) + 1
        # The m of each component, if the magnetization is kept too.
        self.spins = spin_matrices(self.spin.f)[1] if self.spin and len(exchanging) == 1 else None

    @property
    def membership(self) -> Array:
        """Entry (g, c) says whether group g holds component c."""
        return np.equal.outer(range(self.groups), self.group_of)

    @property
    def changing(self) -> list[Field]:
        """All that depends on time, as fields."""
        uniform = [Field(None, each) for part in self.parts for each in part.uniform_strengths()]
        return [field for field in self.profiles + uniform if not field.static]

    @property
    def controls(self) -> list[Amplitude]:
        """The amplitudes that a caller may replace, in the order of their terms."""
        pairs = zip(self.eq.terms, self.by_term, strict=False)
        fields = (
            f for term, parts in pairs if is_control(term) for p in parts for f in p.profiles()
        )
        return [field.strength for field in fields if callable(field.strength)]

    @property
    def static(self) -> bool:
        return not self.changing

    @property
    def is_real(self) -> bool:
        """Whether H takes real states to real ones."""
        return all(part.is_real() for part in self.parts)

    @property
    def linear_flow_only(self) -> bool:
        return not (self.beta.any() or any(part.pointwise for part in self.parts))

    @property
    def couples_locally(self) -> bool:
        """Whether the matrices between the components are exponentiated together, at each node."""
        couplings = *self.local_couplings, *self.of_kind(ConstantCoupling)
        return bool(self.local_couplings) and any(
            part.exchanges() is not None for part in couplings
        )

    @property
    def lowering(self) -> float:
        """The most by which the couplings can lower the energy of an atom."""
        return sum(part.lowering(max(self.atomic_masses)) for part in self.parts)

    @property
    def vacuum_levels(self) -> Reals:
        """The mean field that the local energies leave each component where there are no atoms."""
        vacuum = np.zeros((self.components, 1))
        return np.ravel(sum((p.energy.gradient(vacuum) for p in self.local_energies), vacuum))

    @property
    def split_term(self) -> str:
        """The term whose flow is split into pieces that do not commute."""
        return _first_source(p for p in self.parts if p.is_split(self.parts, self.atomic_masses))

    @property
    def nonquadratic_term(self) -> str:
        """The term that keeps the linear flow from being that of a kinetic energy k² / 2m."""
        return self.coupling_term or _first_source(self.bands)

    def follows_frame(self, axis: int) -> bool:
        """Whether the equation can be written exactly in a frame along this axis."""
        masses = self.atomic_masses
        return self.all_move and all(part.follows_frame(axis, masses) for part in self.parts)

    @property
    def linear_flow_changes(self) -> bool:
        """Whether its tables serve only the step that they were made for."""
        return any(part.changes_linear_flow() for part in self.parts)

    def least(self, values: Reals | float) -> float:
        """The least value of a field, over the nodes of all ranks."""
        return float(self.slab.total(np.min(values), "MIN"))

    def drift_speed(self, index: int) -> float:
        """The most that the couplings add to an atom's speed along an axis."""
        return sum(part.speed for part in self.momentum_couplings if part.axis == index)

    def resting_wavenumber(self, index: int) -> float:
        """The most by which the couplings and the bands move the least energy from k = 0."""
        heaviest = max(self.atomic_masses)
        bottoms = (band.bottom(heaviest)[0] for band in self.bands)
        return heaviest * self.drift_speed(index) + sum(filter(math.isfinite, bottoms))

    def turns(self, index: int) -> bool:
        """Whether a rotation mixes this axis with another."""
        return self.rotation is not None and index < 2


def _first_source(parts: Iterable[Part]) -> str:
    return next((part.source for part in parts), "")


class Model(Parts):
    """An equation on a basis."""

    frame: Frame | None = None  # if it is the equation in one
    dilution: Amplitude | None = None  # there, the factor on beta
    start = 0.0  # a time at which its parts are defined

    def __init__(self, eq: Equation, basis: Basis, times: Sequence[float] = (0.0,)) -> None:
        """On a chosen basis, profiles that move are searched for jumps at the `times`."""
        checks.instance("eq", eq, Equation)
        checks.instance("basis", basis, Basis, "Basis.hermite((32, 32)) makes one")
        if basis.dim != eq.dim:
            raise ValueError(
                f"the basis is {basis.dim}D, but eq has dim = {eq.dim}: make them agree"
            )
        along_first = ramps.steady_gamma(eq.gamma, eq.dim)[: modes_of(basis.axes[0]).dim]
        if not math.isclose(min(along_first), max(along_first), rel_tol=1e-12):
            raise symmetry_broken(f"gamma = {eq.gamma}", basis)
        super().__init__(eq, basis)
        self.basis = basis
        self.gammas: tuple[float, ...] = per_axis(basis.axes, self.gamma)  # along each axis
        self.slab = slab_of(basis)
        self.psi_shape = leading_shape(eq) + basis.shape
        if self.slab.team:  # the ranks check that they have the same equation
            terms = [term if fit_any_basis([term]) else type(term) for term in eq.terms]
            self.slab.team.meet((self.beta.tolist(), self.gamma, eq.atomic_masses, terms, basis))
        if self.cutoff:
            refuse_split(basis, f"a {self.cutoff.source}")
            if not self.all_move:
                raise ValueError(
                    f"a {self.cutoff.source} keeps the modes of least energy, and those of a "
                    "component that cannot move all have none: give finite atomic_masses"
                )
        if is_chosen(basis) and self.profiles:
            self.change_fields(lambda field: field.band_limited(basis, times))

    def change_fields(self, change: Callable[[Field], Field]) -> None:
        self.set_parts([[part.with_fields(change) for part in parts] for parts in self.by_term])

    @property
    def is_rough(self) -> bool:
        """Whether a term has been found to have a jump or a kink."""
        return any(field.roughness for field in self.profiles)

    @staticmethod
    def checked_state(eq: Equation, given: object, name: str) -> State:
        """The state that the argument `name` stands for, if it fits the equation."""
        checks.instance("eq", eq, Equation)
        state = whole_or_split(name, given)
        if state.basis.dim != eq.dim:
            raise ValueError(f"{name} is {state.basis.dim}D, but eq has dim = {eq.dim}")
        wanted = leading_shape(eq) + state.basis.shape
        if state.psi.shape != wanted:
            raise ValueError(
                f"{name} has shape {state.psi.shape}, but eq needs {wanted}: a mixture has a "
                "matrix beta or a Spin, and one row of psi for each of its components"
            )
        return state

    @classmethod
    def with_state(cls, eq: Equation, given: object, name: str = "state") -> tuple["Model", State]:
        """The model on the basis of a `checked_state`, and that state."""
        state = cls.checked_state(eq, given, name)
        return cls(eq, state.basis, [state.t]), state

    @classmethod
    def on_given_basis(
        cls, eq: Equation, given: object, name: str = "state"
    ) -> tuple["Model", State]:
        """The same, with every term at its values on the nodes, whoever chose the basis."""
        state = on_marked_basis(cls.checked_state(eq, given, name), False)
        return cls(eq, state.basis), state

    def stands_for_space(self, index: int) -> bool:
        """Whether an axis is a box that takes the place of an unbounded one, which terms refuse."""
        return bool(self.bands) and not getattr(self.basis.axes[index], "repeats", True)

    def box_trap(self, index: int) -> list[Field]:
        """The trap along an axis, as potentials on the nodes. None if its modes hold the trap."""
        return [] if modes_of(self.basis.axes[index]).holds_trap else self.trap_along(index)

    def trap_along(self, index: int) -> list[Field]:
        """The same, whatever the axis."""
        if not (gamma := self.gammas[index]):
            return []
        profile = 0.5 * (gamma * self.basis.mesh[index]) ** 2
        masses = self.trapped_masses
        return [
            Field(
                np.broadcast_to(mass * profile, self.basis.shape), component=component, axis=index
            )
            for component, mass in (enumerate(masses) if np.ptp(masses) else [(None, masses[0])])
        ]
