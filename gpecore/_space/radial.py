"""The Gauss-Laguerre axis, for a cloud that is round.

Its use for this equation is due to W. Bao and J. Shen, SIAM J. Sci. Comput. 26 (2005). The modes
are the even ones among the generalised Hermite functions, whose recurrence in r keeps its digits
at the origin, as Laguerre's own in r² does not.
"""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsterf

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, RealModes
from gpecore._space.oscillator import (
    LARGEST_KEPT_RULE,
    FramedModes,
    OscillatorModes,
    checked_frame,
    checked_scale,
)
from gpecore._transforms import hermite_functions

MOST_NODES = 2048
MOST_CHARGE = 500  # up to which a mantissa to that power stays in range
SURFACES = {2: 2 * math.pi, 3: 4 * math.pi}  # of the unit sphere, by dimension


def laguerre_functions(r: Reals, count: int, dim: int, order: int) -> Reals:
    """(-1)^k r^order L_k(r²) exp(-r² / 2), orthonormal in space, of shape (count, len(r))."""
    return hermite_functions(r, 2 * count - 1, dim, order)[::2] / math.sqrt(SURFACES[dim] / 2)


def _square(n: int, dim: int, order: int) -> tuple[Reals, Reals]:
    """The diagonal and the band of r² on those functions."""
    k = np.arange(n, dtype=float)
    return 2 * k + order + dim / 2, np.sqrt(k * (k + order + dim / 2 - 1))[1:]


def _unit_rule(n: int, dim: int, order: int) -> tuple[Reals, Reals]:
    """The zeros of function n, and the others there."""
    squares, band = _square(n, dim, order)
    r = np.sqrt(dsterf(squares, band)[0] if n > 1 else squares)
    before, last = hermite_functions(r, 2 * n + 1, dim, order)[-2:]
    r -= last / (2 * math.sqrt(n) * before)  # Newton: h_2n' = 2 √n h_(2n-1) at a zero
    return r, laguerre_functions(r, n, dim, order)


_kept_unit_rule = functools.lru_cache(12)(_unit_rule)


class RadialModes(OscillatorModes):
    """An oscillator's eigenfunctions of one angular momentum, in two or three dimensions."""

    is_radial = True
    middle = 0.0
    quanta_apart = 2
    most_nodes = MOST_NODES

    def __init__(self, n: int, dim: int, scale: float, charge: int) -> None:
        self.n = n
        self.dim = dim
        self.scale = scale
        self.charge = charge
        self.first_quanta = abs(charge)

    def placed(
        self, n: int, scale: float, center: float, momentum: Any = 0.0, chirp: Any = 0.0
    ) -> Axis:
        """A radius has no centre or momentum to choose."""
        return Radial(n, self.dim, scale, self.charge, chirp)

    def unit_rule(self) -> tuple[Reals, Reals]:
        rule = _kept_unit_rule if self.n <= LARGEST_KEPT_RULE else _unit_rule
        return rule(self.n, self.dim, self.first_quanta)

    def modes_at(self, points: Reals) -> Array:
        functions = laguerre_functions(points / self.scale, self.n, self.dim, self.first_quanta)
        return np.asarray(functions.T / math.sqrt(self.scale) ** self.dim)

    @cached_property
    def _derivative_on_nodes(self) -> Reals:
        """r d/dr keeps to the modes, but for a multiple of mode n, which is zero on the nodes."""
        band = np.asarray(self.unit_square.first)
        dilation = np.diag(band, 1) - np.diag(band, -1) - self.dim / 2 * np.eye(self.n)
        return np.asarray(self._to_nodes @ dilation @ self._to_modes / self.nodes[:, None])

    @cached_property
    def centrifugal(self) -> Reals:  # type: ignore[override]
        order = self.first_quanta
        return np.asarray(order * (order + self.dim - 2) / (2 * self.nodes**2))

    @cached_property
    def unit_square(self) -> Bands:
        return Bands(*_square(self.n, self.dim, self.first_quanta))

    def _trap(self, stiffness: float) -> Bands:
        factor = stiffness * self.scale**2
        return Bands(factor * self.levels, factor * np.asarray(self.unit_square.first))

    def real_modes(self, folded: bool) -> RealModes:
        return RealModes(self._rule[1], np.ones(self.n, int), self.kinetic)

    def measure(self, points: Reals) -> Reals:
        return np.asarray(SURFACES[self.dim] / 2 * np.abs(points) ** (self.dim - 1))

    def own_side(self, points: Reals) -> Reals:
        return np.abs(points)

    def signs(self, points: Reals) -> Reals:
        return np.where(points < 0, (-1.0) ** self.charge, 1.0)

    @cached_property
    def crossing(self) -> Array:
        return np.concatenate([np.arange(self.n)[::-1], np.arange(self.n)])

    @property
    def outermost(self) -> tuple[float, float]:
        return -float(self.nodes[-1]), float(self.nodes[-1])

    @cached_property
    def spacings(self) -> Reals:
        return np.asarray(self.weights / (2 * self.measure(self.nodes)))

    @cached_property
    def mirror(self) -> Array:
        return np.arange(self.n)

    def line_work(self, dim: int) -> float:
        """Its matrices have no even and odd halves."""
        return 8.0 * self.n


class _FramedRadialModes(FramedModes, RadialModes):
    pass


@dataclass(frozen=True, repr=False)
class Radial(Axis[OscillatorModes]):
    """The radius of a round cloud: ρ for x and y, or r for all three. It is the first axis.

    Its modes are the oscillator's, on Gauss-Laguerre nodes in r². It holds radii up to
    ``2 * scale * sqrt(n)``, and wavenumbers up to ``2 * sqrt(n) / scale``. Its weights include the
    2πρ or 4πr².

    Parameters
    ----------
    n : int
        The number of nodes and of modes, from 1 to 2048.
    dim : {2, 3}
        The Cartesian axes that it stands for.
    scale : float
        Mode 0 is ``r**abs(charge) * exp(-r**2 / (2 * scale**2))``.
    charge : int
        In 2D, ψ has the factor ``exp(1j * charge * φ)``, and ``psi`` holds the values at φ = 0.
    chirp : float or sequence of float
        A frame for a cloud in flight: every mode has the further phase ``chirp * r**2 / 2``. Each
        component may have its own. Of the solvers, only ``adapt=True`` takes a frame.
    """

    n: int
    dim: int = 2
    scale: float = 1.0
    charge: int = 0
    chirp: Any = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            n=checks.integer("n", self.n, 1, MOST_NODES),
            dim=checks.integer("dim", self.dim, 2, 3),
            scale=checked_scale(self.scale),
            charge=checks.integer("charge", self.charge, -MOST_CHARGE, MOST_CHARGE),
            **checked_frame(chirp=self.chirp),
        )
        if self.charge and self.dim == 3:
            raise ValueError(
                f"charge is {self.charge}, but a sphere has no vortex: for a line of one, use "
                "Basis(Radial(n, charge=...), Hermite(m))"
            )

    def _of_component(self, index: int) -> Axis:
        return replace(self, chirp=self.chirp[index]) if np.ndim(self.chirp) else self

    def __repr__(self) -> str:
        more = f", charge={self.charge}" * bool(self.charge)
        more += f", chirp={self.chirp}" * self._modes.framed
        return f"Radial(n={self.n}, dim={self.dim}, scale={self.scale}{more})"

    @cached_property
    def _modes(self) -> OscillatorModes:
        arguments = self.n, self.dim, self.scale, self.charge
        if self.chirp:
            return _FramedRadialModes(*arguments).in_frame(0.0, self.chirp)
        return RadialModes(*arguments)
