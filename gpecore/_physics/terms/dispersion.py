"""A kinetic energy other than k² / 2m."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpecore._base import checks
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import Part
from gpecore._physics.terms.base import Term, takes
from gpecore._space.accepting import check_periodic
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion(Term):
    """Adds ``f(kx, ky, ...)`` to the kinetic energy ``k² / 2m``.

    Every axis must be a Fourier axis. `ground_state` with no basis picks them, and so does `evolve`
    with ``adapt=True``.

    Parameters
    ----------
    f : callable
        A real function of the wavenumbers. A sum of one function of each costs nothing extra.
    component : int, optional
        The one component that has it. By default all do.
    """

    f: Callable[..., Any]
    component: int | None = None

    _needs_waves = True

    def __post_init__(self) -> None:
        checks.function("f", self.f, "f(kx, ky, ...)")
        self._set()

    def _check(self, dim: int, components: int) -> None:
        super()._check(dim, components)
        if not takes(self.f, dim):
            raise TypeError(f"f in {self!r} must take one wavenumber for each axis, {dim} in all")

    def _on_radius(self, basis: Basis) -> Term:
        return self

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        if basis:
            check_periodic(basis, "a Dispersion")
        return [Band("Dispersion", self.f, self.component, dim, basis)]
