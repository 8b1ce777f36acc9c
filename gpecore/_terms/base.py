"""What a term is, and the pointwise field that most of them come down to."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpecore import _checks
from gpecore._space import Basis
from gpecore._types import Reals

Profile: TypeAlias = Callable[..., Any] | ArrayLike


@dataclass(frozen=True)
class Field:
    """``strength(t) * profile(t) * |ψ|^power`` in the Hamiltonian, on the nodes of one basis.

    Its energy density is that times ``|ψ|² * 2 / (power + 2)``.
    """

    profile: Reals | Callable[[float], Reals] | None
    strength: float | Callable[[float], float] = 1.0
    power: float = 0.0
    component: int | None = None
    axis: int | None = None  # set if it depends on this coordinate alone

    @property
    def static(self) -> bool:
        return not (callable(self.profile) or callable(self.strength))

    def at(self, t: float) -> Reals | float:
        strength = self.strength(t) if callable(self.strength) else self.strength
        profile = self.profile(t) if callable(self.profile) else self.profile
        if profile is None:
            return strength
        return profile if strength == 1 else strength * profile


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """Something added to an equation."""

    _at_most_one: ClassVar[bool] = False

    def _check(self, dim: int, components: int) -> None:
        """Refuse an equation that this term does not fit."""
        component = getattr(self, "component", None)
        if component is not None and component >= components:
            raise ValueError(
                f"component is {component} in {self!r}, but the equation has {components}: "
                "count from 0, and give beta as a matrix for a mixture"
            )

    def _fields(self, basis: Basis) -> list[Field]:
        return []

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={_short(getattr(self, field.name))}"
            for field in fields(self)
            if getattr(self, field.name) is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _short(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    return repr(value)


def checked_component(component: object) -> int | None:
    return None if component is None else _checks.integer("component", component, 0)


def checked_profile(name: str, profile: Profile) -> Profile:
    """A function as it is, or a private copy of an array."""
    if callable(profile):
        return profile
    return _checks.read_only(np.array(_checks.real_array(name, profile)))


def sampled(name: str, profile: Profile, basis: Basis, *more: float) -> Reals:
    """A profile's real values on the nodes."""
    values = profile(*basis.mesh, *more) if callable(profile) else profile
    return _checks.on_nodes(name, _checks.real_array(name, values), basis.shape)


def real_valued(name: str, function: Callable[[float], Any]) -> Callable[[float], float]:
    """A function of time whose every result is checked."""

    def checked(t: float) -> float:
        value = function(t)
        if isinstance(value, float) and value - value == 0:
            return value
        values = _checks.real_array(f"{name} at t = {t:g}", value)
        if values.size != 1:
            raise ValueError(f"{name} has shape {values.shape}: it must return one number")
        return float(values.item())

    return checked
