"""An equation on a basis: its terms sampled on the nodes."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.equation import Equation
from gpecore._physics.parts import Amplitude, Convolution, Decay, Field, Mixing, Shearing
from gpecore._physics.terms.base import parts_from
from gpecore._space.accepting import as_state
from gpecore._space.boxes import Box
from gpecore._space.states import Basis, State

T = TypeVar("T")


class Parts:
    """An equation's parts by kind, and what follows. With no basis, it must be at rest."""

    def __init__(self, eq: Equation, basis: Basis | None = None) -> None:
        self.eq, self.components, self.mixture = eq, eq.components, np.ndim(eq.beta) > 0
        self.beta: Reals = np.atleast_2d(eq.beta)
        self.by_term = [parts_from(term, basis, eq.dim) for term in eq.terms]
        self.shearing = next(iter(self._of_kind(Shearing)), None)  # type: ignore[type-abstract]
        self.mixing = next(iter(self._of_kind(Mixing)), None)
        self.decay = next(iter(self._of_kind(Decay)), None)
        self.convolutions = self._of_kind(Convolution)
        self.operators = [part for part in (self.shearing, self.mixing) if part]
        self.omega = self.shearing.omega if self.shearing else 0.0
        self.coupled = bool(self.mixing and self.mixing.couples)  # the components exchange mass
        # The term that bars negative sub-steps, and the one that makes the linear part not kinetic.
        self.irreversible = self.decay.source if self.decay and self.decay.rate else ""
        self.coupler = self.mixing.source if self.mixing and self.coupled else ""

    def _of_kind(self, kind: type[T]) -> list[T]:
        return [part for parts in self.by_term for part in parts if isinstance(part, kind)]

    @property
    def fields(self) -> list[Field]:
        return self._of_kind(Field)

    @property
    def amplitudes(self) -> list[Amplitude]:
        """The functions of time in parts that are not fields."""
        return [part.strength for part in self.convolutions if callable(part.strength)]

    @property
    def changing(self) -> list[Field]:
        """All that depends on time, as fields."""
        stand_ins = [Field(None, amplitude) for amplitude in self.amplitudes]
        return [field for field in self.fields if not field.static] + stand_ins

    @property
    def static(self) -> bool:
        return not self.changing

    @property
    def is_bare(self) -> bool:
        """Whether the linear flow is all there is."""
        return not (self.beta.any() or self.fields or self.convolutions)

    @property
    def anchor(self) -> str:
        """The term, if any, that no moving frame can carry."""
        return self.irreversible or next((part.source for part in self.convolutions), "")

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
        self.basis, self.psi_shape = basis, np.shape(eq.beta)[:1] + basis.shape

    @staticmethod
    def checked_state(eq: Equation, given: object, name: str) -> State:
        checks.instance("eq", eq, Equation)
        state = as_state(name, given)
        if state.basis.dim != eq.dim:
            raise ValueError(f"{name} has {state.basis.dim} axes, but eq has dim = {eq.dim}")
        wanted = np.shape(eq.beta)[:1] + state.basis.shape
        if state.psi.shape != wanted:
            raise ValueError(
                f"{name} has shape {state.psi.shape}, but eq needs {wanted}: a mixture has a "
                "matrix beta, and one row of psi for each of its components"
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
        profile = 0.5 * (gamma * self.basis.mesh[index]) ** 2
        return [Field(np.broadcast_to(profile, self.basis.shape), axis=index)]
