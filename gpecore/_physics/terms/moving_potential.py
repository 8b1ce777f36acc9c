"""Any potential that changes with time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.field import Field
from gpecore._physics.round_profile import RoundProfile
from gpecore._physics.terms.base import Term, sampled
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class MovingPotential(Term):
    """Adds ``f(x, y, ..., t)``.

    If f is written with NumPy's arithmetic and elementary functions, it is recorded and runs in the
    compiled step. Any other function is called for each pointwise flow, which is slower.

    Parameters
    ----------
    f : callable
        A real function of the coordinates and of time.
    component : int, optional
        The one component that feels it. By default all do.
    """

    f: Callable[..., Any]
    component: int | None = None

    _moves = True
    _remedy_at_rest = "Leave it out, or give its value at the start as a Potential."

    def __post_init__(self) -> None:
        checks.function("f", self.f, "f(x, y, ..., t)")
        self._set()

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        assert basis is not None

        def profile(t: float) -> Reals:
            return sampled(f"the MovingPotential's f at t = {t:g}", self.f, basis, t)

        guard = self.f.check if isinstance(self.f, RoundProfile) else None
        return [Field(profile, component=self.component, function=self.f, guard=guard)]
