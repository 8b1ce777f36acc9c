"""A potential of fixed shape and changing strength."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore import _checks
from gpecore._space import Basis
from gpecore._terms import base


@dataclass(frozen=True, eq=False, repr=False)
class Drive(base.Term):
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

    profile: base.Profile
    amplitude: Callable[[float], float]
    component: int | None = None

    def __post_init__(self) -> None:
        _checks.function("amplitude", self.amplitude, "of t")
        self._set(
            profile=base.checked_profile("the Drive's profile", self.profile),
            component=base.checked_component(self.component),
        )

    def _fields(self, basis: Basis) -> list[base.Field]:
        profile = base.sampled("the Drive's profile", self.profile, basis)
        amplitude = base.Amplitude("the Drive's amplitude", self.amplitude)
        function = base.function_of(self.profile)
        return [base.Field(profile, amplitude, component=self.component, function=function)]

    def _at_rest(self) -> str:
        return "Leave it out, or give its value at the start as a Potential."
