"""What a term is, and the pointwise field that most of them come down to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpecore import _checks
from gpecore._functions import called_on, tried_on
from gpecore._space import Basis
from gpecore._types import Reals

Profile: TypeAlias = Callable[..., Any] | ArrayLike


class Amplitude:
    """A function of time whose every result is checked."""

    def __init__(self, name: str, function: Callable[[float], Any], hint: str = "") -> None:
        self._name, self.function, self._hint = name, function, hint

    def __call__(self, t: float) -> float:
        try:
            value = self.function(t)
            if isinstance(value, float) and value - value == 0:
                return value
            values = _checks.real_array(f"{self._name} at t = {t:g}", value)
            if values.size != 1:
                raise ValueError(f"{self._name} has shape {values.shape}: it must be one number")
        except (TypeError, ValueError) as error:
            if self._hint and type(error) in (TypeError, ValueError):
                raise type(error)(f"{error}. {self._hint}") from error
            raise
        return float(values.item())

    def at_each(self, times: list[float]) -> list[float]:
        """The usual results are checked all at once, by their sum."""
        try:
            values = [*map(self.function, times)]
            total = sum(values, 0.0)
            if isinstance(total, float) and math.isfinite(total):
                return values
        except (TypeError, ValueError):
            pass
        return [*map(self, times)]


@dataclass(frozen=True)
class Field:
    """``strength(t) * profile(t) * |ψ|^power`` in the Hamiltonian, on the nodes of one basis.

    Its energy density is that times ``|ψ|² * 2 / (power + 2)``.
    """

    profile: Reals | Callable[[float], Reals] | None
    strength: float | Amplitude = 1.0
    power: float = 0.0
    component: int | None = None
    axis: int | None = None  # set if it depends on this coordinate alone
    # The profile at any coordinates, and then the time if it moves. An array has none.
    function: Callable[..., Any] | None = None

    @property
    def static(self) -> bool:
        return not (callable(self.profile) or callable(self.strength))

    def at(self, t: float) -> Reals | float:
        strength = self.strength(t) if callable(self.strength) else self.strength
        profile = self.profile(t) if callable(self.profile) else self.profile
        if profile is None:
            return strength
        return profile if strength == 1 else strength * profile

    def anywhere(self, mesh: Sequence[Reals], t: float) -> Reals | None:
        """As `at`, off the nodes. NaN where the profile is not defined, and None if unknown."""
        strength = self.strength(t) if callable(self.strength) else self.strength
        if self.profile is None and self.function is None:
            return np.full([x.size for x in mesh], strength)
        more = (t,) if callable(self.profile) else ()
        values = None if self.function is None else tried_on(self.function, mesh, *more)
        if values is None or len(values) != 1:
            return None
        with np.errstate(all="ignore"):
            result: Reals = strength * np.where(values.imag == 0, values.real, np.nan)[0]
        return result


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

    def _everywhere(self) -> list[Field]:
        """Its fields that do not change, with their functions but on no nodes."""
        return []

    def _at_rest(self) -> str:
        """Nothing if the term has states of rest, or else what to do about it."""
        return ""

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
    values = called_on(profile, basis.mesh, *more) if callable(profile) else profile
    return _checks.on_nodes(name, _checks.real_array(name, values), basis.shape)


def function_of(profile: Profile | None) -> Callable[..., Any] | None:
    """That of an array has nothing to say."""
    if profile is None or callable(profile):
        return profile
    return lambda *_: None if np.ndim(profile) else profile
