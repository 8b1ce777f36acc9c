"""An interaction other than the constant cubic one."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore._base import checks
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import Part
from gpecore._physics.terms.base import Profile, Term, checked_profile, field_of, takes
from gpecore._space.basis import Basis

_PROFILE = "the Nonlinearity's profile"
_HINT = "A Nonlinearity's strength is a function of time: give a function of space as its profile."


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
        self._set(power=checks.positive("power", self.power))
        if checks.is_sequence(self.strength) or not takes(self.strength, 1):
            raise TypeError(f"strength must be one number, or a function f(t). {_HINT}")
        if not callable(self.strength):
            self._set(strength=checks.real("strength", self.strength))
        if self.profile is not None:
            self._set(profile=checked_profile(_PROFILE, self.profile))

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        strength = self.strength
        if callable(strength):
            strength = Amplitude("the Nonlinearity's strength", strength, _HINT)
        return [field_of(_PROFILE, self.profile, basis, strength=strength, power=self.power)]

    @property
    def _remedy_at_rest(self) -> str:  # type: ignore[override]
        return f"Give its value at the start. {_HINT}" if callable(self.strength) else ""
