"""A potential of fixed shape and changing strength."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore._base import checks
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import Part
from gpecore._physics.terms.base import Profile, Term, checked_profile, field_of
from gpecore._space.basis import Basis

_NAME = "the Drive's profile"


@dataclass(frozen=True, eq=False, repr=False)
class Drive(Term):
    """Adds ``amplitude(t) * profile(x, y, ...)``: the fast form of V(t).

    Parameters
    ----------
    profile : callable or array_like
        A real function of the coordinates, or its values on the nodes.
    amplitude : callable
        A real function of time alone. It is called ahead of the steps that need it.
    component : int, optional
        The one component that feels it. By default all do.
    """

    profile: Profile
    amplitude: Callable[[float], float]
    component: int | None = None

    _is_control = True
    _remedy_at_rest = "Leave it out, or give its value at the start as a Potential."

    def __post_init__(self) -> None:
        checks.function("amplitude", self.amplitude, "of t")
        self._set(profile=checked_profile(_NAME, self.profile))

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        strength = Amplitude("the Drive's amplitude", self.amplitude)
        return [field_of(_NAME, self.profile, basis, strength=strength, component=self.component)]
