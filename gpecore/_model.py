"""An equation on a basis: its terms sampled on the nodes."""

import numpy as np

from gpecore import _checks
from gpecore._boxes import Box
from gpecore._equation import Equation
from gpecore._space import Basis, State, as_state
from gpecore._terms.base import Field
from gpecore._terms.damping import Damping
from gpecore._terms.rabi import Rabi
from gpecore._terms.rotation import Rotation
from gpecore._types import Reals


class Model:
    def __init__(self, eq: Equation, basis: Basis) -> None:
        _checks.instance("eq", eq, Equation)
        _checks.instance("basis", basis, Basis, "Basis.hermite((32, 32)) makes one")
        if basis.dim != eq.dim:
            raise ValueError(
                f"the basis has {basis.dim} axes, but eq has dim = {eq.dim}: make them agree"
            )
        self.eq, self.basis = eq, basis
        self.beta: Reals = np.atleast_2d(eq.beta)
        self.components = eq.components
        self.psi_shape = (eq.components,) * eq._mixture + basis.shape
        self.term_fields = [term._fields(basis) for term in eq.terms]
        rotation = eq._term(Rotation)
        self.rotation = rotation if rotation and rotation.omega else None
        self.rabi = eq._term(Rabi)
        self.damping = eq._term(Damping)

    @staticmethod
    def checked_state(eq: Equation, given: object, name: str) -> State:
        _checks.instance("eq", eq, Equation)
        state = as_state(name, given)
        if state.basis.dim != eq.dim:
            raise ValueError(f"{name} has {state.basis.dim} axes, but eq has dim = {eq.dim}")
        wanted = (eq.components,) * eq._mixture + state.basis.shape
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

    @property
    def fields(self) -> list[Field]:
        return [field for fields in self.term_fields for field in fields]

    @property
    def static(self) -> bool:
        return all(field.static for field in self.fields)

    @property
    def damped(self) -> bool:
        return self.damping is not None and self.damping.rate > 0

    @property
    def coupled(self) -> bool:
        """Whether the components exchange mass."""
        return self.rabi is not None and self.rabi.coupling != 0

    def turns(self, index: int) -> bool:
        return self.rotation is not None and index < 2

    def box_trap(self, index: int) -> list[Field]:
        """The trap along a Fourier or Sine axis. A Hermite axis has it in its modes."""
        gamma = self.eq.gamma[index]
        if not gamma or not isinstance(self.basis.axes[index], Box):
            return []
        profile = 0.5 * (gamma * self.basis.mesh[index]) ** 2
        return [Field(np.broadcast_to(profile, self.basis.shape), axis=index)]
