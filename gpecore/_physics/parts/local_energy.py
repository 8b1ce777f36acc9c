"""Any function of the densities at one point, as an energy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.energy_density import LEAST_DENSITY, NAME, EnergyDensity, probes
from gpecore._physics.parts.base import HamiltonianBuilder, MeanField, Part, PointwiseFlowBuilder
from gpecore._physics.parts.field import Field
from gpecore._physics.sector import Sector
from gpecore._physics.undefined import check_defined, listed


@dataclass(frozen=True, eq=False)
class DensityFunctional(Part):
    """Its flow keeps the densities, and so is a phase, unless it is damped."""

    source: str
    energy: EnergyDensity
    components: int

    work = 40
    pointwise = True

    def checked(self, sector: Sector, density: Reals, values: Reals, t: float | None) -> Reals:
        """Some values that it has for a density, which must be finite."""

        def reason(node: tuple[int, ...], place: str) -> str:
            own = density.T[node[::-1]]
            value = self.energy.called(own[:, None])[0]
            fault = (
                "has no derivative" if np.isfinite(value) and not value.imag else f"is {value:.4g}"
            )
            when = "" if t is None else f" and t = {t:g}"
            return (
                f"{NAME} {fault} at {place}{when}, where the density is {listed(own)}: it must be "
                "real and finite at every density that the state reaches. Extend it, or weaken any "
                "attraction"
            )

        check_defined(sector, density, values, reason)
        return values

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        hamiltonian.mean_fields.append(_LocalField(self, hamiltonian.sector))

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.add_local_energy(self)

    def is_local_and_uniform(self) -> bool:
        return True

    def tells_components_apart(self) -> bool:
        return True

    def profiles(self) -> list[Field]:
        """It counts as an odd power, which no quadrature is exact for, that pulls or pushes."""
        return [Field(None, 1.0 if self.energy.is_convex else -1.0, 3.0, law=self.energy.gradient)]

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        """The flows dilute the densities that it is given."""
        return True

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        values = np.nan_to_num(self.energy(probes(self.components)), posinf=0, neginf=0)
        return tuple(np.arcsinh(values).ravel())


@dataclass
class _LocalField(MeanField):
    part: DensityFunctional
    sector: Sector

    def __call__(self, density: Reals) -> Reals:
        return self.part.checked(self.sector, density, self.part.energy.gradient(density), None)

    def _hessian(self, density: Reals) -> Reals:
        hessian = self.part.energy.hessian(density)
        self.part.checked(self.sector, density, hessian.sum(axis=0), None)
        return hessian

    def linearised(self, density: Reals) -> Callable[[Reals], Reals]:
        hessian = self._hessian(density)

        def changed(change: Array) -> Reals:
            return np.asarray(np.einsum("ij...,j...->i...", hessian, change))

        return changed

    def stiffness(self, density: Reals) -> Reals:
        return np.asarray(np.einsum("ii...->i...", self._hessian(density)) * density)

    def energy_per_atom(self, density: Reals) -> Reals:
        energy = self.part.checked(self.sector, density, self.part.energy(density)[None], None)
        total = density.sum(axis=0)
        return np.asarray(np.divide(energy, total, out=0 * energy, where=total > LEAST_DENSITY))
