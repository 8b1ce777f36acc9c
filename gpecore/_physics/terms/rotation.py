"""The rotating frame."""

from dataclasses import dataclass

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array
from gpecore._physics.parts import Part, Shearing, turning_rate
from gpecore._physics.terms.base import Term
from gpecore._space.boxes import Sine
from gpecore._space.states import Basis


@dataclass(frozen=True, eq=False, repr=False)
class Rotation(Term):
    """Adds ``-omega L_z``, with ``L_z = -i (x ∂_y - y ∂_x)``: the equation in the rotating frame.

    The x and y axes must be Hermite or Fourier axes.

    Parameters
    ----------
    omega : float
        The frame's angular velocity about the z axis.
    """

    omega: float

    _at_most_one = True

    def __post_init__(self) -> None:
        self._set(omega=checks.real("omega", self.omega))

    def _check(self, dim: int, components: int) -> None:
        if dim < 2:
            raise ValueError("terms holds a Rotation, which needs dim = 2 or 3")

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        if basis and any(isinstance(axis, Sine) or axis.n < 8 for axis in basis.axes[:2]):
            raise ValueError(
                "Rotation needs a basis whose x and y are Hermite or Fourier axes of 8 nodes or "
                "more. For a wall, add a steep Potential."
            )
        return [_Frame(self.omega)] if self.omega else []


class _Frame(Shearing):
    def __init__(self, omega: float) -> None:
        self.source, self.fingerprint, self.omega = "Rotation", (omega,), omega

    def apply(self, basis: Basis, psi: Array) -> Array:
        return (1j * self.omega) * turning_rate(basis, psi)

    def _generators(self, gamma: tuple[float, ...]) -> tuple[Array, Array]:
        """P and R in Hamilton's equations u' = P w, w' = R u, for u = (x, p_y), w = (p_x, y)."""
        return (
            np.array([[1, self.omega], [-self.omega, -(gamma[1] ** 2)]]),
            np.array([[-(gamma[0] ** 2), self.omega], [-self.omega, 1]]),
        )

    def longest_flow(self, gamma: tuple[float, ...]) -> float:
        return 0.5 / (abs(self.omega) + max(gamma[:2]))

    def shears(self, gamma: tuple[float, ...], time: complex) -> tuple[Array, Array]:
        """They are u += tanh(√Z t / 2) / √Z P w and w += R sinh(√Z t) / √Z u, with Z = P R.

        Their product is the classical flow.
        """
        p, r = self._generators(gamma)
        square = p @ r * (time / 2) ** 2
        term = cosh = sinhc = np.eye(2)
        for k in range(2, 16, 2):
            term = term @ square / (k * (k - 1))
            cosh, sinhc = cosh + term, sinhc + term / (k + 1)
        outer = np.linalg.solve(cosh, sinhc) @ p * (time / 2)
        inner = r @ sinhc @ cosh * time
        return (
            np.array([outer[0, 0], outer[0, 1], -outer[1, 1]]),
            np.array([inner[1, 1], inner[1, 0], -inner[0, 0]]),
        )
