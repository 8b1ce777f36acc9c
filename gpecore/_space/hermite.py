"""The Gauss-Hermite axis."""

import functools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dsterf

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, Modes, MomentumPairs, RealModes, shaped
from gpecore._transforms import along, hermite_functions

MOST_NODES = 4096


@functools.lru_cache(16)
def _small_unit_rule(n: int) -> tuple[Reals, Reals]:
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
    def __init__(self, n: int, scale: float, center: float) -> None:
        self.n, self.scale, self.middle = n, scale, center

    @cached_property
    def _rule(self) -> tuple[Reals, Reals]:
        nodes, functions = (_small_unit_rule if self.n <= 256 else _unit_rule)(self.n)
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
        """1 / Σ_k h_k(x)²."""
        functions = self._rule[1]
        return checks.read_only(1 / np.einsum("ki,ki->i", functions, functions))

    @cached_property
    def _to_modes(self) -> Reals:
        return self._rule[1] * self.weights

    @cached_property
    def _to_nodes(self) -> Reals:
        return np.ascontiguousarray(self._rule[1].T)

    @cached_property
    def _ladder(self) -> Reals:
        """⟨k| x |k + 1⟩ at unit scale."""
        return np.sqrt(np.arange(1, self.n) / 2)

    @cached_property
    def _derivative_on_modes(self) -> Reals:
        return (np.diag(self._ladder, 1) - np.diag(self._ladder, -1)) / self.scale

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
        return np.arange(0.5, self.n, dtype=float), self._ladder[:-1] * self._ladder[1:]

    @cached_property
    def kinetic(self) -> Bands:
        diagonal, second = self._unit_square
        return Bands(diagonal / (2 * self.scale**2), None, second / (-2 * self.scale**2))

    def trap(self, gamma: float) -> Bands:
        """½ γ² x² on the modes, exactly rather than by quadrature."""
        diagonal, second = self._unit_square
        stiffness = 0.5 * gamma**2
        return Bands(
            stiffness * (self.scale**2 * diagonal + self.middle**2),
            2 * stiffness * self.middle * self.scale * self._ladder if self.middle else None,
            stiffness * self.scale**2 * second,
        )

    def matches(self, gamma: float) -> bool:
        """Whether the modes are the eigenstates of this trap."""
        return self.middle == 0 and abs(gamma * self.scale**2 - 1) < 1e-15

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


class FramedModes(HermiteModes):
    """Each mode times one phase. `kinetic` is that of what is left without the phase."""

    def __init__(self, axis: "Hermite") -> None:
        super().__init__(axis.n, axis.scale, axis.center)
        self._momentum, self._chirp = axis.momentum, axis.chirp
        self.phases = self._phases_at(self.nodes)

    def _phases_at(self, points: Reals) -> Array:
        offsets = points - self.middle
        return np.exp(1j * (self._momentum + 0.5 * self._chirp * offsets) * offsets)

    def forward(self, values: Array, at: int) -> Array:
        return super().forward(shaped(self.phases.conj(), at) * values, at)

    def backward(self, coefficients: Array, at: int) -> Array:
        return shaped(self.phases, at) * super().backward(coefficients, at)

    def derivative(self, values: Array, at: int) -> Array:
        slow = super().derivative(shaped(self.phases.conj(), at) * values, at)
        wavenumbers = self._momentum + self._chirp * (self.nodes - self.middle)
        return np.asarray(shaped(self.phases, at) * slow + shaped(1j * wavenumbers, at) * values)

    def modes_at(self, points: Reals) -> Array:
        return np.asarray(self._phases_at(points)[:, None] * super().modes_at(points))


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
    momentum, chirp : float
        A frame for a cloud in flight: every mode has the further phase ``momentum * u + chirp *
        u**2 / 2``, with ``u = x - center``. Of the solvers, only ``adapt=True`` takes it.
    """

    n: int
    scale: float = 1.0
    center: float = 0.0
    momentum: float = 0.0
    chirp: float = 0.0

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
        for name in ("center", "momentum", "chirp"):
            object.__setattr__(self, name, checks.real(name, getattr(self, name)) + 0.0)

    def __repr__(self) -> str:
        frame = f", momentum={self.momentum}, chirp={self.chirp}" if is_framed(self) else ""
        return f"Hermite(n={self.n}, scale={self.scale}, center={self.center}{frame})"

    @cached_property
    def _modes(self) -> HermiteModes:
        return (
            FramedModes(self) if is_framed(self) else HermiteModes(self.n, self.scale, self.center)
        )


def is_framed(axis: Axis) -> bool:
    return isinstance(axis, Hermite) and bool(axis.momentum or axis.chirp)
