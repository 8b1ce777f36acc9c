"""An equation on a basis: its terms sampled on the nodes."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._physics.couplings import (
    Coupler,
    Drifting,
    Linking,
    Mixing,
    SpinExchange,
    commute,
    is_diagonal,
    spin_matrices,
)
from gpecore._physics.equation import Equation, leading_shape
from gpecore._physics.parts import (
    Amplitude,
    Convolution,
    Decay,
    Draining,
    Field,
    Heating,
    Part,
    Shearing,
    Truncation,
)
from gpecore._physics.terms.base import are_portable, parts_from
from gpecore._space.accepting import whole_or_split
from gpecore._space.boxes import Box
from gpecore._space.slabs import WHOLE
from gpecore._space.states import Basis, State, refuse_split, slab_of

T = TypeVar("T")


class Parts:
    """An equation's parts by kind, and what follows. With no basis, it must be at rest."""

    slab = WHOLE

    def __init__(self, eq: Equation, basis: Basis | None = None) -> None:
        self.set_equation(eq)
        self.set_parts([parts_from(term, basis, eq.dim) for term in eq.terms])

    def set_equation(self, eq: Equation) -> None:
        self.eq, self.components, self.mixture = eq, eq.components, bool(leading_shape(eq))
        self.beta: Reals = np.full((self.components,) * 2, eq.beta)
        self.atomic_masses = eq.atomic_masses or (1.0,) * self.components

    def set_parts(self, by_term: list[list[Part]]) -> None:
        self.by_term = by_term
        self.shearing = next(iter(self._of_kind(Shearing)), None)  # type: ignore[type-abstract]
        self.spin = next(iter(self._of_kind(SpinExchange)), None)
        self.decay = next(iter(self._of_kind(Decay)), None)
        self.convolutions, self.couplers = self._of_kind(Convolution), self._of_kind(Coupler)
        self.mixings, self.drifts = self._of_kind(Mixing), self._of_kind(Drifting)
        self.links = self._of_kind(Linking)
        self._stand_ins = [field for link in self.links for field in link.stand_ins()]
        self.drains = self._of_kind(Draining)
        self._stand_ins += [drain.rate for drain in self.drains]
        self.guarded = {index for drain in self.drains for index in drain.edges}  # axes
        self.cutoff = next(iter(self._of_kind(Truncation)), None)
        self.heating = next(iter(self._of_kind(Heating)), None)
        self.operators = [part for part in (self.shearing, *self.mixings, *self.drifts) if part]
        self.mixing: Array | None = None  # their sum
        if any(part.matrix.any() for part in self.mixings):
            self.mixing = np.sum([part.matrix for part in self.mixings], axis=0)
        self.omega = self.shearing.omega if self.shearing else 0.0
        # The term that bars negative sub-steps, and one that moves atoms between components.
        self.irreversible = self.decay.source if self.decay and self.decay.rate else ""
        self.irreversible = self.irreversible or next((drain.source for drain in self.drains), "")
        joining = [part for part in self.couplers if not is_diagonal(part.matrix)]
        self.coupler = next((part.source for part in (self.spin, *joining) if part), "")
        # The components that exchange atoms make a group, which keeps its mass.
        self.group_of = [0] * self.components if self.spin else [*range(self.components)]
        for part in joining:
            for i, j in np.argwhere(part.matrix):
                low, high = sorted((self.group_of[i], self.group_of[j]))
                if low < high:
                    self.group_of = [low if g == high else g - (g > high) for g in self.group_of]
        self.groups = max(self.group_of) + 1
        # The m of each component, if the magnetization is kept too.
        self.spins = spin_matrices(self.spin.f)[1] if self.spin and not joining else None

    def _of_kind(self, kind: type[T]) -> list[T]:
        return [part for parts in self.by_term for part in parts if isinstance(part, kind)]

    @property
    def fields(self) -> list[Field]:
        return self._of_kind(Field)

    @property
    def shaped(self) -> list[Field]:
        """The fields, and stand-ins for other parts that have a profile."""
        return self.fields + self._stand_ins

    @property
    def changing(self) -> list[Field]:
        """All that depends on time, as fields."""
        uniform = [part.strength for part in self.convolutions]
        uniform += [link.strength for link in self.links if link.function is None]
        fields = self.shaped + [Field(None, strength) for strength in uniform]
        return [field for field in fields if not field.static]

    @property
    def is_real(self) -> bool:
        """Whether H takes real states to real ones."""
        arrays = [part.matrix for part in self.couplers]
        arrays += [link.profile for link in self.links if link.profile is not None]
        return not (self.shearing or self.drifts or any(map(np.iscomplexobj, arrays)))

    @property
    def lowering(self) -> float:
        """The most by which the couplings can lower the energy of an atom."""
        total = 0.0 if self.mixing is None else -float(np.linalg.eigvalsh(self.mixing)[0])
        for drift in self.drifts:
            total += max(self.atomic_masses) * float(np.linalg.norm(drift.matrix, 2)) ** 2 / 2
        for link in self.links:
            peak = 1.0 if link.profile is None else max(1.0, float(np.abs(link.profile).max()))
            total += peak * float(np.linalg.norm(link.matrix, 2))
        return total

    @property
    def splitter(self) -> str:
        """The term, if any, whose flow is split into parts that do not commute."""
        masses, spin = np.diag(self.atomic_masses), self.spin
        uneven = any(f.component is not None or f.power for f in self.fields) or any(
            part.matrix is not None and np.ptp(part.matrix) for part in self.convolutions
        )
        found = [
            *self.drifts,
            *self.links,
            *(p for p in self.mixings if not commute(p.matrix, masses)),
        ]
        return found[0].source if found else spin.source if spin and uneven else ""

    @property
    def static(self) -> bool:
        return not self.changing

    @property
    def is_bare(self) -> bool:
        """Whether the linear flow is all there is."""
        others = self.convolutions or self.links or self.spin or self.drains
        return not (self.beta.any() or self.fields or others)

    @property
    def anchor(self) -> str:
        """The term, if any, that no moving frame can carry."""
        fixed: list[Convolution | Coupler] = [*self.convolutions, *self.drifts]
        fixed += [link for link in self.links if link.function]
        heavy = "atomic_masses" if set(self.atomic_masses) != {1} else ""
        return self.irreversible or heavy or next((part.source for part in fixed), "")

    def refuse_cutoff(self, user: str) -> None:
        if self.cutoff:
            raise ValueError(
                f"eq has a {self.cutoff.source}, which {user} cannot take: leave it out, or use "
                "ground_state"
            )

    def least(self, values: Reals | float) -> float:
        """Of a field, on all the nodes."""
        return float(self.slab.total(np.min(values), "MIN"))

    def drift_speed(self, index: int) -> float:
        """The most that the couplings add to an atom's speed along an axis."""
        return sum(float(np.linalg.norm(d.matrix, 2)) for d in self.drifts if d.axis == index)

    def turns(self, index: int) -> bool:
        return self.shearing is not None and index < 2


class Model(Parts):
    # In a moving frame: the factor on beta, and each axis's own time at a time plus offsets.
    dilution: Amplitude | None = None
    inner_times: Callable[[float, Reals], Reals] | None = None

    def __init__(self, eq: Equation, basis: Basis) -> None:
        checks.instance("eq", eq, Equation)
        checks.instance("basis", basis, Basis, "Basis.hermite((32, 32)) makes one")
        if basis.dim != eq.dim:
            raise ValueError(
                f"the basis has {basis.dim} axes, but eq has dim = {eq.dim}: make them agree"
            )
        super().__init__(eq, basis)
        if (slab := slab_of(basis)).team:
            terms = [term if are_portable([term]) else type(term) for term in eq.terms]
            slab.team.meet((self.beta.tolist(), eq.gamma, eq.atomic_masses, terms, basis))
        if self.cutoff:
            refuse_split(basis, f"a {self.cutoff.source}")
        self.slab = slab
        self.basis, self.psi_shape = basis, leading_shape(eq) + basis.shape

    @staticmethod
    def checked_state(eq: Equation, given: object, name: str) -> State:
        checks.instance("eq", eq, Equation)
        state = whole_or_split(name, given)
        if state.basis.dim != eq.dim:
            raise ValueError(f"{name} has {state.basis.dim} axes, but eq has dim = {eq.dim}")
        wanted = leading_shape(eq) + state.basis.shape
        if state.psi.shape != wanted:
            raise ValueError(
                f"{name} has shape {state.psi.shape}, but eq needs {wanted}: a mixture has a "
                "matrix beta or a Spin, and one row of psi for each of its components"
            )
        return state

    @classmethod
    def with_state(cls, eq: Equation, given: object, name: str = "state") -> tuple["Model", State]:
        state = cls.checked_state(eq, given, name)
        return cls(eq, state.basis), state

    def box_trap(self, index: int) -> list[Field]:
        """The trap along a Fourier or Sine axis. A Hermite axis has it in its modes."""
        gamma = self.eq.gamma[index]
        if not gamma or not isinstance(self.basis.axes[index], Box):
            return []
        profile, masses = 0.5 * (gamma * self.basis.mesh[index]) ** 2, self.atomic_masses
        return [
            Field(
                np.broadcast_to(mass * profile, self.basis.shape), component=component, axis=index
            )
            for component, mass in (enumerate(masses) if np.ptp(masses) else [(None, masses[0])])
        ]
