"""A constant matrix between the components, and what all couplings by a matrix share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.parts.base import HamiltonianBuilder, LinearFlowBuilder, Part


def mixed(matrix: Array, psi: Array) -> Array:
    """The matrix applied to the components, at every node."""
    return np.asarray((matrix @ psi.reshape(len(psi), -1)).reshape(psi.shape))


def is_diagonal(matrix: Array) -> bool:
    """Of a Hermitian matrix."""
    return not np.triu(matrix, 1).any()


@dataclass(frozen=True, eq=False)
class MatrixCoupling(Part):
    """A part that is made of a Hermitian matrix between the components."""

    source: str
    matrix: Array

    def is_real(self) -> bool:
        return not np.iscomplexobj(self.matrix)

    def is_split(self, others: Sequence[Part], atomic_masses: Sequence[float]) -> bool:
        return True

    def exchanges(self) -> Array | None:
        return None if is_diagonal(self.matrix) else self.matrix

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        """Components of unequal mass have unequal phases, which would not cancel."""
        return not (self.matrix * np.subtract.outer(masses, masses)).any()

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return tuple(self.matrix.astype(complex).view(float).ravel())


@dataclass(frozen=True, eq=False)
class ConstantCoupling(MatrixCoupling):
    """The matrix alone, such as a Rabi coupling or a Zeeman shift. It is in the linear flow."""

    numbers: tuple[float, ...] = ()  # its fingerprint, if that is not the matrix

    rank = 1

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        hamiltonian.operators.append((self.source, partial(mixed, self.matrix)))

    def add_to_linear_flow(self, flow: LinearFlowBuilder) -> None:
        flow.add_matrix(self.matrix)

    def is_split(self, others: Sequence[Part], atomic_masses: Sequence[float]) -> bool:
        """It commutes with the kinetic energy unless it joins components of unequal mass."""
        mobilities = np.reciprocal(atomic_masses)
        commutator = self.matrix * np.subtract.outer(mobilities, mobilities)
        size = np.abs(self.matrix).max() * mobilities.max()
        return bool(np.abs(commutator).max() > 1e-15 * size)

    def lowering(self, heaviest: float) -> float:
        return -float(np.linalg.eigvalsh(self.matrix)[0])

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return self.numbers or super().fingerprint(times)
