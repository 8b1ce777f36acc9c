"""Any potential that changes with time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpecore import _checks
from gpecore._space import Basis
from gpecore._terms.base import Field, Term, checked_component, sampled
from gpecore._types import Reals


@dataclass(frozen=True, eq=False, repr=False)
class MovingPotential(Term):
    """Adds ``f(x, y, ..., t)``. It costs a Python call for each pointwise flow: see `Drive`.

    Parameters
    ----------
    f : callable
        A real function of the coordinates and of time.
    component : int, optional
        The one component that feels it. By default all do.
    """

    f: Callable[..., Any]
    component: int | None = None

    def __post_init__(self) -> None:
        _checks.function("f", self.f, "f(x, y, ..., t)")
        self._set(component=checked_component(self.component))

    def _fields(self, basis: Basis) -> list[Field]:
        def profile(t: float) -> Reals:
            return sampled(f"the MovingPotential's f at t = {t:g}", self.f, basis, t)

        return [Field(profile, component=self.component, function=self.f)]

    def _at_rest(self) -> str:
        return "Leave it out, or give its value at the start as a Potential."
