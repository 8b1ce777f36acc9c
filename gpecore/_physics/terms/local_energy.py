"""Any energy that is a function of the densities."""

from dataclasses import dataclass

from gpecore._base import checks
from gpecore._physics.energy_density import EnergyDensity
from gpecore._physics.parts.base import Part
from gpecore._physics.parts.local_energy import DensityFunctional
from gpecore._physics.terms.base import StateTerm, takes
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class LocalEnergy(StateTerm):
    """Adds the energy density ``f(n)``, or ``f(n1, n2, ...)`` in a mixture, with ``n = |ψ|²``.

    Component j then feels ``∂f/∂n_j``, which the library finds. The energy of empty space, f at
    n = 0, is left out.

    Parameters
    ----------
    f : callable
        A real function of each component's density. If it is written with NumPy's arithmetic and
        elementary functions, its derivatives are exact and run in the compiled step. Those of any
        other are finite differences, which are slower.
    """

    def __post_init__(self) -> None:
        checks.function("f", self.f, "of the densities")

    def _check(self, dim: int, components: int) -> None:
        if not takes(self.f, components):
            raise TypeError(
                f"f in {self!r} must take one density for each component, {components} in all. A "
                "mixture has a matrix as its beta, which may be zero"
            )

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        components = max(self._leading, default=1)
        return [DensityFunctional("LocalEnergy", EnergyDensity(self.f, components), components)]
