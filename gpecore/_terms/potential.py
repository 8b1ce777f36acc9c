"""A potential that does not change."""

from dataclasses import dataclass

from gpecore._space import Basis
from gpecore._terms.base import Field, Profile, Term, checked_component, checked_profile, sampled


@dataclass(frozen=True, eq=False, repr=False)
class Potential(Term):
    """Adds ``f(x, y, ...)`` to the trap.

    Parameters
    ----------
    f : callable or array_like
        A real function of the coordinates, or its values on the nodes.
    component : int, optional
        The one component that feels it. By default all do.
    """

    f: Profile
    component: int | None = None

    def __post_init__(self) -> None:
        self._set(
            f=checked_profile("the Potential's f", self.f),
            component=checked_component(self.component),
        )

    def _fields(self, basis: Basis) -> list[Field]:
        return [Field(sampled("the Potential's f", self.f, basis), component=self.component)]
