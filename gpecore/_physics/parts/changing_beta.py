"""The cubic interaction, where it changes in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.parts.amplitude import Amplitude
from gpecore._physics.parts.base import HamiltonianBuilder, MeanField, Part, PointwiseFlowBuilder
from gpecore._physics.parts.field import Field


@dataclass(frozen=True, eq=False)
class ChangingBeta(Part):
    """The `entries` of the matrix row by row, or one for them all. The model's own beta is zero."""

    entries: tuple[Amplitude, ...]

    source = "beta"
    pointwise = True

    def _for(self, components: int) -> tuple[Amplitude, ...]:
        return self.entries * (components**2 // len(self.entries))

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        times = [hamiltonian.t]
        hamiltonian.mean_fields.append(_Cubic(np.ravel([e.at_each(times) for e in self.entries])))

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.set_beta(self._for(flow.components))

    def is_local_and_uniform(self) -> bool:
        return True

    def tells_components_apart(self) -> bool:
        return len(self.entries) > 1

    def profiles(self) -> list[Field]:
        """Those of the upper triangle."""
        size = math.isqrt(len(self.entries))
        return [Field(None, e, 2.0) for k, e in enumerate(self.entries) if k // size <= k % size]

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return True


@dataclass
class _Cubic(MeanField):
    entries: Reals

    quadratic = True

    def _matrix(self, components: int) -> Reals:
        return np.resize(self.entries, (components, components))

    def __call__(self, density: Reals) -> Reals:
        return np.tensordot(self._matrix(len(density)), density, 1)

    def stiffness(self, density: Reals) -> Reals:
        return np.asarray((self._matrix(len(density)).diagonal() * density.T).T)

    def energy_per_atom(self, density: Reals) -> Reals:
        return 0.5 * self(density)
