"""The rotating frame."""

from collections.abc import Callable
from dataclasses import dataclass

from gpecore._physics.parts.base import Part
from gpecore._physics.parts.frame_rotation import FrameRotation, RoundRotation
from gpecore._physics.terms.base import Term
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis


@dataclass(frozen=True, eq=False, repr=False)
class Rotation(Term):
    """Adds ``-omega L_z``, with ``L_z = -i (x ∂_y - y ∂_x)``: the equation in the rotating frame.

    The x and y axes must be Hermite or Fourier axes, or one `Radial` axis.

    Parameters
    ----------
    omega : float or callable
        The frame's angular velocity about the z axis, or a function of time.
    """

    omega: float | Callable[[float], float]

    _at_most_one = True
    _strengths = ("omega",)

    def __post_init__(self) -> None:
        self._check_strengths()

    def _check(self, dim: int, components: int) -> None:
        if dim < 2:
            raise ValueError("terms holds a Rotation, which needs dim = 2 or 3")

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        omega = self._strength("omega")
        if basis and (first := modes_of(basis.axes[0])).is_radial:
            return [RoundRotation("Rotation", omega, first.charge)] if omega else []
        if basis and any(not modes_of(axis).has_momentum or axis.n < 8 for axis in basis.axes[:2]):
            raise ValueError(
                "Rotation needs a basis whose x and y are Hermite or Fourier axes of 8 nodes or "
                "more. For a wall, add a steep Potential."
            )
        return [FrameRotation("Rotation", omega)] if omega else []
