"""The Gauss-Hermite axis.

Its use for this equation is due to W. Bao and J. Shen, SIAM J. Sci. Comput. 26 (2005).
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
from gpecore._space.axis import Axis, Bands, MomentumPairs, RealModes
from gpecore._space.oscillator import (
    LARGEST_KEPT_RULE,
    FramedModes,
    OscillatorModes,
    checked_frame,
    checked_scale,
)
from gpecore._transforms import hermite_functions

MOST_NODES = 4096


@functools.lru_cache(12)
def _kept_unit_rule(n: int) -> tuple[Reals, Reals]:
    return _unit_rule(n)


def _unit_rule(n: int) -> tuple[Reals, Reals]:
    """The zeros of h_n, and h_0 .. h_(n-1) there."""
    # The squares of the positive zeros are the eigenvalues of x² on the odd modes.
    odd = np.arange(1.0, n, 2)
    squares = odd + 0.5 - (odd == n - 1) * (n / 2)
    if len(odd) > 1:
        squares, _ = dsterf(squares, 0.5 * np.sqrt((odd[:-1] + 1) * (odd[:-1] + 2)))
    x = np.sqrt(squares)
    last = hermite_functions(x, n + 1)[-2:]
    x -= last[1] / (np.sqrt(2 * n) * last[0])  # Newton: h_n' = √(2n) h_(n-1) at a zero
    nodes = np.concatenate([-x[::-1], np.zeros(n % 2), x])
    return nodes, hermite_functions(nodes, n)


class HermiteModes(OscillatorModes):
    """The eigenfunctions h_k of an oscillator, on the zeros of h_n."""

    has_momentum = True
    most_nodes = MOST_NODES

    def __init__(self, n: int, scale: float, center: float) -> None:
        self.n = n
        self.scale = scale
        self.middle = center

    def placed(
        self, n: int, scale: float, center: float, momentum: Any = 0.0, chirp: Any = 0.0
    ) -> Axis:
        return Hermite(n, scale, center, momentum, chirp)

    def unit_rule(self) -> tuple[Reals, Reals]:
        return (_kept_unit_rule if self.n <= LARGEST_KEPT_RULE else _unit_rule)(self.n)

    @cached_property
    def _position_band(self) -> Reals:
        """⟨k| x |k + 1⟩ at unit scale."""
        return np.sqrt(np.arange(1, self.n) / 2)

    @cached_property
    def _derivative_on_modes(self) -> Reals:
        return (np.diag(self._position_band, 1) - np.diag(self._position_band, -1)) / self.scale

    @cached_property
    def _derivative_on_nodes(self) -> Reals:
        return self._to_nodes @ self._derivative_on_modes @ self._to_modes

    def modes_at(self, points: Reals) -> Array:
        functions = hermite_functions((points - self.middle) / self.scale, self.n)
        return functions.T / math.sqrt(self.scale)

    @cached_property
    def unit_square(self) -> Bands:
        return Bands(self.levels, None, self._position_band[:-1] * self._position_band[1:])

    def _trap(self, stiffness: float) -> Bands:
        return Bands(
            stiffness * (self.scale**2 * self.levels + self.middle**2),
            2 * stiffness * self.middle * self.scale * self._position_band if self.middle else None,
            stiffness * self.scale**2 * np.asarray(self.unit_square.second),
        )

    @cached_property
    def _parities(self) -> Array:
        return 1 - 2 * (np.arange(self.n) & 1)

    def real_modes(self, folded: bool) -> RealModes:
        return RealModes(self._rule[1], self._parities, self.kinetic)

    def momentum_pairs(self) -> MomentumPairs:
        # d/dx takes odd modes to even ones, and its singular vectors are the pairs.
        left, momenta, right = np.linalg.svd(self._derivative_on_modes[::2, 1::2])
        even, odd = left.T @ self._rule[1][::2], right @ self._rule[1][1::2]
        momenta = np.pad(momenta, (0, self.n % 2))
        return MomentumPairs(even, np.pad(odd, ((0, self.n % 2), (0, 0))), momenta, momenta)


class _FramedHermiteModes(FramedModes, HermiteModes):
    pass


@dataclass(frozen=True, repr=False)
class Hermite(Axis[OscillatorModes]):
    """An unbounded axis of Gauss-Hermite nodes.

    It holds positions within ``scale * sqrt(2 n)`` of `center`, and wavenumbers up to
    ``sqrt(2 n) / scale``.

    Parameters
    ----------
    n : int
        The number of nodes and of modes, from 1 to 4096.
    scale, center : float
        Mode 0 is ``exp(-(x - center)**2 / (2 * scale**2))``.
    momentum, chirp : float or sequence of float
        A frame for a cloud in flight: every mode has the further phase ``momentum * u + chirp *
        u**2 / 2``, with ``u = x - center``. Each component of a mixture may have its own, as
        atoms of unequal mass need. Of the solvers, only ``adapt=True`` takes a frame.
    """

    n: int
    scale: float = 1.0
    center: float = 0.0
    momentum: Any = 0.0
    chirp: Any = 0.0

    def __post_init__(self) -> None:
        n = checks.integer("n", self.n, 1)
        if n > MOST_NODES:
            raise ValueError(
                f"n must be at most {MOST_NODES} on a Hermite axis, not {n}: "
                "change its scale, or use a Fourier or Sine axis"
            )
        center = checks.real("center", self.center) + 0.0
        vars(self).update(n=n, scale=checked_scale(self.scale), center=center)
        vars(self).update(checked_frame(momentum=self.momentum, chirp=self.chirp))

    def _of_component(self, index: int) -> Axis:
        if not np.ndim(self._modes.momentum):
            return self
        return replace(self, momentum=self._modes.momentum[index], chirp=self._modes.chirp[index])

    def __repr__(self) -> str:
        frame = f", momentum={self.momentum}, chirp={self.chirp}" * self._modes.framed
        return f"Hermite(n={self.n}, scale={self.scale}, center={self.center}{frame})"

    @cached_property
    def _modes(self) -> OscillatorModes:
        if self.momentum or self.chirp:
            modes = _FramedHermiteModes(self.n, self.scale, self.center)
            return modes.in_frame(self.momentum, self.chirp)
        return HermiteModes(self.n, self.scale, self.center)
