"""Anything local that has no energy."""

from dataclasses import dataclass

from gpecore._base import checks
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.local_slope import LocalSlope
from gpecore._physics.terms.base import StateTerm, takes
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class LocalTerm(StateTerm):
    """Adds ``f(psi, t, x, y, ...)`` to ψ_t: a pump, a saturable gain, or a reservoir.

    It has no energy and no states of rest, and needs a forward-only scheme.

    Parameters
    ----------
    f : callable
        Its value at each node must depend on ψ at that node alone. In a mixture ``psi[j]`` is a
        component, and f returns one array for each. If it is written with NumPy's arithmetic and
        elementary functions, it runs in the compiled step.
    """

    _remedy_at_rest = "Evolve it until it settles, or give what has an energy as a LocalEnergy."

    def __post_init__(self) -> None:
        checks.function("f", self.f, "f(psi, t, x, y, ...)")

    def _check(self, dim: int, components: int) -> None:
        if not takes(self.f, 2 + dim):
            raise TypeError(f"f in {self!r} must take (psi, t, {', '.join('xyz'[:dim])}) in {dim}D")

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        return [LocalSlope("LocalTerm", self.f, self._leading, basis)] if basis else []
