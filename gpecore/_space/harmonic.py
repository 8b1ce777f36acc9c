"""A radial axis for one angular momentum of a small motion, on nodes that all of them share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._base.types import Reals
from gpecore._space.axis import Axis
from gpecore._space.radial import RadialModes, laguerre_functions


class _HarmonicModes(RadialModes):
    def __init__(self, axis: "Harmonic") -> None:
        super().__init__(axis.n, axis.dim, axis.scale, axis.charge)
        self.density_order = axis.density_order

    def placed(
        self, n: int, scale: float, center: float, momentum: Any = 0.0, chirp: Any = 0.0
    ) -> Axis:
        return Harmonic(n, self.dim, scale, self.charge, self.density_order)

    def unit_rule(self) -> tuple[Reals, Reals]:
        """The nodes are those of charge 0, whose quadrature is exact for all but the top few modes.

        Gram-Schmidt, from the lowest up, makes those orthonormal too.
        """
        nodes, plain = RadialModes(self.n, self.dim, 1.0, 0).unit_rule()
        roots = np.linalg.norm(plain, axis=0)  # of the weights, inverted
        functions = laguerre_functions(nodes, self.n, self.dim, self.first_quanta)
        orthonormal, upper = np.linalg.qr((functions / roots).T)
        return nodes, (orthonormal * np.where(upper.diagonal() < 0, -1, 1)).T * roots


@dataclass(frozen=True)
class Harmonic(Axis[RadialModes]):
    """On a sphere the charge is ℓ. See `Modes` for `density_order`."""

    n: int
    dim: int
    scale: float
    charge: int
    density_order: int = 0

    @cached_property
    def _modes(self) -> RadialModes:
        return _HarmonicModes(self)
