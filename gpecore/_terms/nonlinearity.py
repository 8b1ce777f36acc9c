"""An interaction other than the constant cubic one."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore import _checks
from gpecore._space import Basis
from gpecore._terms.base import Field, Profile, Term, checked_profile, real_valued, sampled

_PROFILE = "the Nonlinearity's profile"


@dataclass(frozen=True, eq=False, repr=False)
class Nonlinearity(Term):
    """Adds ``strength * profile(x, ...) * abs(ψ)**power`` to the Hamiltonian.

    In a mixture, each component feels its own ``abs(ψ)``.

    Parameters
    ----------
    strength : float or callable
        A number, or a real function of time.
    power : float
        Positive: 2 is cubic, 3 Lee-Huang-Yang and 4 quintic.
    profile : callable or array_like, optional
        A real function of the coordinates, or its values on the nodes.
    """

    strength: float | Callable[[float], float]
    power: float = 2
    profile: Profile | None = None

    def __post_init__(self) -> None:
        self._set(power=_checks.positive("power", self.power))
        if not callable(self.strength):
            self._set(strength=_checks.real("strength", self.strength))
        if self.profile is not None:
            self._set(profile=checked_profile(_PROFILE, self.profile))

    def _fields(self, basis: Basis) -> list[Field]:
        profile = None if self.profile is None else sampled(_PROFILE, self.profile, basis)
        strength = self.strength
        if callable(strength):
            strength = real_valued("the Nonlinearity's strength", strength)
        return [Field(profile, strength, self.power)]
