"""The interaction of aligned dipoles."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.kernels import Newtonian, TurningDipoles
from gpecore._physics.parts.amplitude import Amplitudes
from gpecore._physics.parts.base import Part
from gpecore._physics.terms.base import PairTerm
from gpecore._space.basis import Basis


def _checked_direction(name: str, given: object) -> Reals:
    direction = checks.real_array(name, given)
    if direction.shape != (3,) or not direction.any():
        raise ValueError(f"{name} is {given!r}: give three numbers, not all zero, as (0, 0, 1)")
    return direction


def _unit(direction: Reals) -> Reals:
    direction = direction / np.abs(direction).max()
    direction[np.abs(direction) < 1e-15] = 0  # as cos(π / 2) means
    return np.asarray(direction / np.linalg.norm(direction))


def _weights_of(name: str, given: object) -> Reals:
    return TurningDipoles.weights(_unit(_checked_direction(name, given)))


def _product(i: int, j: int, d: Any) -> Any:
    return d[i] * d[j] / (d[0] ** 2 + d[1] ** 2 + d[2] ** 2)


@dataclass(frozen=True, eq=False, repr=False)
class Dipolar(PairTerm):
    """Adds ``U ∗ |ψ|²``, where U has the Fourier transform ``strength (3 (d·k)² / k² - 1)``.

    Parameters
    ----------
    strength : float, callable or array_like
        ``λ = ε_dd β``, with the β of 3D in any dimension. It may be a function of time, or for a
        mixture a symmetric matrix. One number acts between all the components.
    direction : sequence of float, or callable
        The dipoles' d, along x, y and z, or a function of time that gives it. Its length does not
        matter.
    width : float, optional
        In 2D and 1D, the oscillator length of the frozen axes: z, or y and z.
    """

    direction: Sequence[float] | Callable[[float], ArrayLike] = (0, 0, 1)
    width: float | None = None

    _strengths = "strength", "direction"
    _why_not_on_spinor = "it is for dipoles that all point one way, so leave one of the two out"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.direction):
            self._set(direction=tuple(_checked_direction("direction", self.direction).tolist()))
        if self.width is not None:
            self._set(width=checks.positive("width", self.width))

    def _check(self, dim: int, components: int) -> None:
        super()._check(dim, components)
        if dim == 3 and self.width is not None:
            raise ValueError(
                "width is that of frozen axes, and 3D has none: leave it out of Dipolar"
            )
        if dim < 3 and self.width is None:
            raise ValueError(
                f"Dipolar needs a width in {dim}D: give the frozen axes' oscillator length"
            )

    def _parts(self, basis: Basis | None, dim: int) -> list[Part]:
        width = self.width or 0.0
        if callable(self.direction):
            weights = Amplitudes("the Dipolar's direction", self.direction, _weights_of)
            kernel = TurningDipoles(dim, (0.0, 0.0, 1.0), width)
            # The products of d's entries change when the weights do, and are quicker to scan.
            pairs = enumerate(itertools.combinations_with_replacement(range(3), 2))
            blend = [weights.entry(k, partial(_product, *pair)) for k, pair in pairs]
            return self._convolving(kernel, blend)
        direction = _unit(np.array(self.direction))
        return self._convolving(Newtonian(dim, tuple(direction.tolist()), width))
