"""The term -Ω L_z, whose flow together with the trap's is exactly three shears.

Such a factorisation of a quadratic Hamiltonian is due to J. Bernier, N. Crouseilles and Y. Li,
J. Sci. Comput. 86 (2021).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpecore._base.types import Array
from gpecore._physics.parts.amplitude import Amplitude, samples_of, strength_at
from gpecore._physics.parts.base import Drift, HamiltonianBuilder, Part, PointwiseFlowBuilder
from gpecore._physics.parts.field import Field
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis, derivative_on


def _lever(basis: Basis, index: int) -> Array:
    """A coordinate. A periodic one is a sawtooth, whose value at its jump is the mean."""
    x = basis.mesh[index]
    modes = modes_of(basis.axes[index])
    return np.where(x == modes.ends[0], modes.middle, x) if modes.periodic else x


def turning_rate(basis: Basis, psi: Array) -> Array:
    """(x ∂_y - y ∂_x) ψ, which is i L_z ψ."""
    if (first := modes_of(basis.axes[0])).is_radial:
        return 1j * first.charge * psi
    x, y = _lever(basis, 0), _lever(basis, 1)
    return np.asarray(x * derivative_on(basis, psi, 1) - y * derivative_on(basis, psi, 0))


@dataclass(frozen=True, eq=False)
class FrameRotation(Part):
    """It takes over the linear flow along x and y, which the plan makes from `shears`."""

    source: str
    omega: float | Amplitude

    rank = 0

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        basis = hamiltonian.sector.basis
        omega = strength_at(self.omega, hamiltonian.t)
        hamiltonian.drifts.append(Drift(self.source, 0, omega * _lever(basis, 1)))
        hamiltonian.drifts.append(Drift(self.source, 1, -omega * _lever(basis, 0)))

    def is_even(self, axes: Sequence[int]) -> bool:
        """Reflecting both x and y is a turn by π."""
        return (0 in axes) == (1 in axes)

    def is_real(self) -> bool:
        return False

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return axis == 2

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return samples_of(self.omega, times)

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        return (self.omega,)

    def changes_linear_flow(self) -> bool:
        return callable(self.omega)


def longest_flow(omega: float, gamma: Sequence[float]) -> float:
    """A flow longer than this is cut into pieces, lest its shears stretch the state."""
    return 0.5 / (abs(omega) + max(gamma[:2]) or 1e-300)


def shears(omega: float, gamma: Sequence[float], time: complex) -> tuple[Array, Array]:
    """The linear flow in the plane is exactly X Y X, each diagonal in one momentum.

    X = exp(-i (a p_x² / 2 + b y p_x + c y² / 2)), and Y likewise with x and y swapped. This
    returns (a, b, c) of each.
    """
    # Hamilton's equations are u' = P w and w' = R u, for u = (x, p_y) and w = (p_x, y).
    p = np.array([[1, omega], [-omega, -(gamma[1] ** 2)]])
    r = np.array([[-(gamma[0] ** 2), omega], [-omega, 1]])
    # With Z = P R, their flow is made of the shears u += tanh(√Z t / 2) / √Z P w and
    # w += R sinh(√Z t) / √Z u. Within `longest_flow`, these series are exact to rounding.
    square = p @ r * (time / 2) ** 2
    term = cosh = sinhc = np.eye(2)
    for k in range(2, 16, 2):
        term = term @ square / (k * (k - 1))
        cosh = cosh + term
        sinhc = sinhc + term / (k + 1)
    outer = np.linalg.solve(cosh, sinhc) @ p * (time / 2)
    inner = r @ sinhc @ cosh * time
    return (
        np.array([outer[0, 0], outer[0, 1], -outer[1, 1]]),
        np.array([inner[1, 1], inner[1, 0], -inner[0, 0]]),
    )


@dataclass(frozen=True, eq=False)
class RoundRotation(Part):
    """The same on a radial axis, where L_z is the axis's `charge`: a shift of the energy."""

    source: str
    omega: float | Amplitude
    charge: int

    pointwise = True

    def add_to_hamiltonian(self, hamiltonian: HamiltonianBuilder) -> None:
        shift = -strength_at(self.omega, hamiltonian.t) * self.charge
        hamiltonian.operators.append((self.source, partial(np.multiply, shift)))

    def add_to_pointwise_flow(self, flow: PointwiseFlowBuilder) -> None:
        flow.add_field(Field(None, self.omega), -self.charge)

    def is_round(self, dim: int) -> bool:
        return dim == 2

    def lowering(self, heaviest: float) -> float:
        return strength_at(self.omega, 0.0) * self.charge

    def follows_frame(self, axis: int, masses: Sequence[float]) -> bool:
        return True

    def fingerprint(self, times: list[float]) -> Sequence[float]:
        return samples_of(self.omega, times)

    def uniform_strengths(self) -> Sequence[float | Amplitude]:
        return (self.omega,)
