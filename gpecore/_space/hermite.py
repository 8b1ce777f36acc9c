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
from gpecore._space.axis import (
    Axis,
    Bands,
    Modes,
    MomentumPairs,
    RealModes,
    for_components,
    modes_of,
    shaped,
)
from gpecore._space.extent import Extent, rounded
from gpecore._space.ladder import Ladder
from gpecore._transforms import along, hermite_functions

MOST_NODES = 4096


LARGEST_KEPT_RULE = 1024  # nodes. A frame asks for the same rule at each new width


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


class HermiteModes(Modes):
    """The eigenfunctions h_k of an oscillator, on the zeros of h_n."""

    holds_trap = True
    has_momentum = True
    most_nodes = MOST_NODES
    momentum: Any = 0.0  # a number, or an array with an entry for each component
    chirp: Any = 0.0

    def __init__(self, n: int, scale: float, center: float) -> None:
        self.n = n
        self.scale = scale
        self.middle = center

    @cached_property
    def _rule(self) -> tuple[Reals, Reals]:
        """The nodes, and the modes on them."""
        nodes, functions = (_kept_unit_rule if self.n <= LARGEST_KEPT_RULE else _unit_rule)(self.n)
        functions = functions / np.sqrt(self.scale)
        # Products of such values would be subnormal, which is slow, and could change no digit.
        if self.n > 100:
            functions[np.abs(functions) < 1e-70 / np.sqrt(self.scale)] = 0
        return self.middle + self.scale * nodes, functions

    @cached_property
    def nodes(self) -> Reals:  # type: ignore[override]
        return checks.read_only(self._rule[0])

    @cached_property
    def weights(self) -> Reals:  # type: ignore[override]
        """The Gauss-Hermite weights times exp(x²), as 1 / Σ_k h_k(x)², which cannot overflow."""
        functions = self._rule[1]
        return checks.read_only(1 / np.einsum("ki,ki->i", functions, functions))

    @cached_property
    def _to_modes(self) -> Reals:
        return self._rule[1] * self.weights

    @cached_property
    def _to_nodes(self) -> Reals:
        return np.ascontiguousarray(self._rule[1].T)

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

    def forward(self, values: Array, at: int) -> Array:
        return along(self._to_modes, values, at)

    def backward(self, coefficients: Array, at: int) -> Array:
        return along(self._to_nodes, coefficients, at)

    def derivative(self, values: Array, at: int) -> Array:
        return along(self._derivative_on_nodes, values, at)

    def modes_at(self, points: Reals) -> Array:
        return hermite_functions((points - self.middle) / self.scale, self.n).T / math.sqrt(
            self.scale
        )

    @cached_property
    def _unit_square(self) -> tuple[Reals, Reals]:
        """The diagonal and second band of x² at unit scale. p² has the band negated."""
        return np.arange(0.5, self.n, dtype=float), self._position_band[:-1] * self._position_band[
            1:
        ]

    @cached_property
    def kinetic(self) -> Bands:
        diagonal, second = self._unit_square
        return Bands(diagonal / (2 * self.scale**2), None, second / (-2 * self.scale**2))

    def trap(self, gamma: float) -> Bands:
        """½ γ² x² on the modes, exactly rather than by quadrature."""
        return self.kept(("trap", gamma), lambda: self._trap(0.5 * gamma**2))

    def _trap(self, stiffness: float) -> Bands:
        diagonal, second = self._unit_square
        return Bands(
            stiffness * (self.scale**2 * diagonal + self.middle**2),
            2 * stiffness * self.middle * self.scale * self._position_band if self.middle else None,
            stiffness * self.scale**2 * second,
        )

    def matches(self, gamma: float, slack: float = 1e-15) -> bool:
        return self.middle == 0 and abs(gamma * self.scale**2 - 1) < slack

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

    def lean(self, band_sums: Reals) -> float:
        """⟨x² - p²⟩ / ⟨x² + p²⟩ of the top modes, in the axis's own units."""
        squares, _, products = map(sum, band_sums[:, max(0, self.top_modes.start - 2) :].tolist())
        return float(products / (squares or 1.0))

    def in_momentum_space(self, values: Array, at: int) -> tuple[Axis, Array]:
        """Mode k becomes mode k of another axis, with the phase (-i)^k exp(i (k + ½) angle)."""
        narrowness = math.hypot(self.scale**-2, self.chirp)
        chirp = -self.chirp / narrowness**2
        dual = Hermite(self.n, self.scale * narrowness, self.momentum, -self.middle, chirp)
        orders = np.arange(self.n)
        angle = math.atan(self.chirp * self.scale**2)
        factors = np.exp(1j * ((orders + 0.5) * angle - self.momentum * self.middle))
        factors *= np.array([1, -1j, -1, 1j])[orders % 4]
        return dual, modes_of(dual).backward(shaped(factors, at) * self.forward(values, at), at)

    @cached_property
    def extent(self) -> Extent:
        """The classical orbit of mode n."""
        return self.support(0.0)

    def support(self, margin: float) -> Extent:
        radius = math.sqrt(2 * self.n) + margin
        reach = radius * self.scale
        return Extent(self.middle - reach, self.middle + reach, radius / self.scale)

    def nodes_for(self, extent: Extent) -> float:
        return extent.fill * extent.reach * extent.wavenumber

    def covering(self, extent: Extent, n: int) -> Axis:
        """It keeps the frame, and a centre that would hardly move, unless to the origin."""
        scale = math.sqrt(extent.reach / extent.wavenumber)
        stays = extent.center != 0 and abs(extent.center - self.middle) < 0.01 * scale
        center = self.middle if stays else rounded(extent.center, scale)
        momentum = self.momentum + self.chirp * (center - self.middle)
        return Hermite(n, rounded(scale, scale), center, momentum, self.chirp)

    def resized(self, n: int, stretch: float = 1.0) -> Axis:
        frame = self.momentum / stretch, self.chirp / stretch**2
        return Hermite(n, stretch * self.scale, stretch * self.middle, *frame)

    def unframed(self) -> Axis:
        return Hermite(self.n, self.scale, self.middle)

    @property
    def lowest_level(self) -> float:
        return 0.5 / self.scale**2

    def ladder(self, energy: float) -> Ladder:
        return _OscillatorLadder(self, math.floor(energy * self.scale**2 + 0.5))


class _OscillatorLadder(Ladder):
    """Its levels are those of the trap that the scale belongs to."""

    modes: HermiteModes

    @cached_property
    def levels(self) -> Reals:
        return np.asarray((self.orders + 0.5) / self.modes.scale**2)

    def values_at(self, points: Reals) -> Reals:
        whole = HermiteModes(self.count, self.modes.scale, self.modes.middle)
        return np.ascontiguousarray(whole.modes_at(points))

    @cached_property
    def fine(self) -> Axis:
        # A product of four modes is a polynomial times exp(-2 x²).
        return Hermite(2 * self.count, self.modes.scale * math.sqrt(0.5), self.modes.middle)


class FramedModes(HermiteModes):
    """Hermite modes that all have the phase of a frame. `kinetic` leaves that phase out."""

    framed = True

    def __init__(self, axis: "Hermite") -> None:
        super().__init__(axis.n, axis.scale, axis.center)
        self.momentum, self.chirp = np.broadcast_arrays(axis.momentum, axis.chirp)

    @cached_property
    def phases(self) -> Array:  # type: ignore[override]
        return self.phases_at(self.nodes)

    def phases_at(self, points: Reals) -> Array:
        offsets = points - self.middle
        mean_slopes = self.momentum[..., None] + 0.5 * self.chirp[..., None] * offsets
        return np.asarray(np.exp(1j * mean_slopes * offsets))

    def frame_wavenumbers(self, points: Reals) -> Reals:
        return np.asarray(self.momentum[..., None] + self.chirp[..., None] * (points - self.middle))

    @cached_property
    def _plain(self) -> HermiteModes:
        return HermiteModes(self.n, self.scale, self.middle)

    def forward(self, values: Array, at: int) -> Array:
        return super().forward(for_components(self.phases.conj(), values, at) * values, at)

    def backward(self, coefficients: Array, at: int) -> Array:
        return for_components(self.phases, coefficients, at) * super().backward(coefficients, at)

    def derivative(self, values: Array, at: int) -> Array:
        phases = for_components(self.phases, values, at)
        wavenumbers = for_components(self.frame_wavenumbers(self.nodes), values, at)
        slow = super().derivative(phases.conj() * values, at)
        return np.asarray(phases * slow + 1j * wavenumbers * values)

    def evaluate(
        self, coefficients: Array, points: Reals, at: int, own: slice = slice(None)
    ) -> Array:
        slow = self._plain.evaluate(coefficients, points, at, own)
        return for_components(self.phases_at(points), slow, at) * slow

    def modes_at(self, points: Reals) -> Array:
        return np.asarray(self.phases_at(points)[:, None] * super().modes_at(points))


@dataclass(frozen=True, repr=False)
class Hermite(Axis[HermiteModes]):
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
        scale = checks.positive("scale", self.scale)
        if not 1e-50 < scale < 1e50:
            raise ValueError(f"scale must lie within 1e-50 .. 1e50, not {scale}: change units")
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "scale", scale)
        object.__setattr__(self, "center", checks.real("center", self.center) + 0.0)
        frame = {"momentum": self.momentum, "chirp": self.chirp}
        count = max([len(value) for value in frame.values() if checks.is_sequence(value)] + [1])
        for name, value in frame.items():
            each = checks.one_or_each(name, value, count, "component", checks.real)
            object.__setattr__(self, name, each if len(set(each)) > 1 else each[0] + 0.0)

    def _of_component(self, index: int) -> Axis:
        if not np.ndim(self._modes.momentum):
            return self
        return replace(self, momentum=self._modes.momentum[index], chirp=self._modes.chirp[index])

    def __repr__(self) -> str:
        frame = f", momentum={self.momentum}, chirp={self.chirp}" * self._modes.framed
        return f"Hermite(n={self.n}, scale={self.scale}, center={self.center}{frame})"

    @cached_property
    def _modes(self) -> HermiteModes:
        if self.momentum or self.chirp:
            return FramedModes(self)
        return HermiteModes(self.n, self.scale, self.center)
