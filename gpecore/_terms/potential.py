"""A potential that does not change."""

from dataclasses import dataclass, replace

from gpecore._space import Basis
from gpecore._terms.base import (
    Field,
    Profile,
    Term,
    checked_component,
    checked_profile,
    function_of,
    sampled,
)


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

    def _everywhere(self) -> list[Field]:
        return [Field(None, component=self.component, function=function_of(self.f))]

    def _fields(self, basis: Basis) -> list[Field]:
        return [replace(*self._everywhere(), profile=sampled("the Potential's f", self.f, basis))]
