"""What the axes of an oscillator's eigenfunctions share: Hermite's, and Laguerre's on a radius."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, Modes, for_components, modes_of, shaped
from gpecore._space.extent import Extent, rounded
from gpecore._space.ladder import Ladder
from gpecore._transforms import along

LARGEST_KEPT_RULE = 1024  # nodes. A frame asks for the same rule at each new width


class OscillatorModes(Modes):
    """The n lowest eigenfunctions that have its symmetry, on the zeros of the next."""

    holds_trap = True
    scale: float
    first_quanta = 0  # of its lowest mode
    quanta_apart = 1  # from one mode to the next
    momentum: Any = 0.0  # a number, or an array with an entry for each component
    chirp: Any = 0.0

    @abstractmethod
    def placed(
        self, n: int, scale: float, center: float, momentum: Any = 0.0, chirp: Any = 0.0
    ) -> Axis:
        """An axis of its kind, with these arguments."""

    @abstractmethod
    def unit_rule(self) -> tuple[Reals, Reals]:
        """At unit scale about the origin: the nodes, and the modes on them."""

    @property
    @abstractmethod
    def unit_square(self) -> Bands:
        """x² on the modes at unit scale. p² has the band off the diagonal negated."""

    @cached_property
    def quanta(self) -> Array:
        return self.first_quanta + self.quanta_apart * np.arange(self.n)

    @cached_property
    def levels(self) -> Reals:  # type: ignore[override]
        return np.asarray(self.quanta + self.dim / 2)

    @cached_property
    def _rule(self) -> tuple[Reals, Reals]:
        nodes, functions = self.unit_rule()
        root = np.sqrt(self.scale) ** self.dim
        functions = functions / root
        # Products of such values would be subnormal, which is slow, and could change no digit.
        if self.n * self.quanta_apart + self.first_quanta > 100:
            functions[np.abs(functions) < 1e-70 / root] = 0
        return self.middle + self.scale * nodes, functions

    @cached_property
    def nodes(self) -> Reals:  # type: ignore[override]
        return checks.read_only(self._rule[0])

    @cached_property
    def weights(self) -> Reals:  # type: ignore[override]
        """Gauss's weights times exp(x²), as 1 / Σ_k h_k(x)², which cannot overflow."""
        functions = self._rule[1]
        return checks.read_only(1 / np.einsum("ki,ki->i", functions, functions))

    @cached_property
    def _to_modes(self) -> Reals:
        return self._rule[1] * self.weights

    @cached_property
    def _to_nodes(self) -> Reals:
        return np.ascontiguousarray(self._rule[1].T)

    @property
    @abstractmethod
    def _derivative_on_nodes(self) -> Reals: ...

    def forward(self, values: Array, at: int) -> Array:
        return along(self._to_modes, values, at)

    def backward(self, coefficients: Array, at: int) -> Array:
        return along(self._to_nodes, coefficients, at)

    def derivative(self, values: Array, at: int) -> Array:
        return along(self._derivative_on_nodes, values, at)

    @cached_property
    def kinetic(self) -> Bands:
        _, *others = self.unit_square
        bands = (None if band is None else band / (-2 * self.scale**2) for band in others)
        return Bands(self.levels / (2 * self.scale**2), *bands)

    def trap(self, gamma: float) -> Bands:
        """½ γ² x² on the modes, exactly rather than by quadrature."""
        return self.kept(("trap", gamma), lambda: self._trap(0.5 * gamma**2))

    @abstractmethod
    def _trap(self, stiffness: float) -> Bands: ...

    def matches(self, gamma: float, slack: float = 1e-15) -> bool:
        return self.middle == 0 and abs(gamma * self.scale**2 - 1) < slack

    def lean(self, band_sums: Reals) -> float:
        """⟨x² - p²⟩ / ⟨x² + p²⟩ of the top modes, in the axis's own units."""
        band = 2 // self.quanta_apart
        sums = [*map(sum, band_sums[:, max(0, self.top_modes.start - band) :].tolist())]
        return float(sums[band] / (sums[0] or 1.0))

    def in_momentum_space(self, values: Array, at: int) -> tuple[Axis, Array]:
        """Each mode becomes its like on another axis, times (-i)^quanta exp(i level angle)."""
        narrowness = math.hypot(self.scale**-2, self.chirp)
        chirp = -self.chirp / narrowness**2
        dual = self.placed(self.n, self.scale * narrowness, self.momentum, -self.middle, chirp)
        angle = math.atan(self.chirp * self.scale**2)
        factors = np.exp(1j * (self.levels * angle - self.momentum * self.middle))
        factors *= np.array([1, -1j, -1, 1j])[self.quanta % 4]
        return dual, modes_of(dual).backward(shaped(factors, at) * self.forward(values, at), at)

    @cached_property
    def extent(self) -> Extent:
        """The classical orbit of mode n."""
        return self.support(0.0)

    def support(self, margin: float) -> Extent:
        radius = math.sqrt(2 * (self.first_quanta + self.quanta_apart * self.n)) + margin
        reach = radius * self.scale
        return Extent(self.middle - reach, self.middle + reach, radius / self.scale)

    def nodes_for(self, extent: Extent) -> float:
        quanta = extent.fill * extent.reach * extent.wavenumber
        return max(quanta - self.first_quanta, 0) / self.quanta_apart

    def covering(self, extent: Extent, n: int) -> Axis:
        """It keeps the frame, and a centre that would hardly move, unless to the origin."""
        scale = math.sqrt(extent.reach / extent.wavenumber)
        stays = extent.center != 0 and abs(extent.center - self.middle) < 0.01 * scale
        center = self.middle if stays else rounded(extent.center, scale)
        momentum = self.momentum + self.chirp * (center - self.middle)
        return self.placed(n, rounded(scale, scale), center, momentum, self.chirp)

    def resized(self, n: int, stretch: float = 1.0) -> Axis:
        frame = self.momentum / stretch, self.chirp / stretch**2
        return self.placed(n, stretch * self.scale, stretch * self.middle, *frame)

    def unframed(self) -> Axis:
        return self.placed(self.n, self.scale, self.middle)

    @property
    def lowest_level(self) -> float:
        return (self.first_quanta + self.dim / 2) / self.scale**2

    def ladder(self, energy: float) -> Ladder:
        above = energy * self.scale**2 - (self.first_quanta + self.dim / 2)
        return _OscillatorLadder(self, math.floor(above / self.quanta_apart + 1))


class _OscillatorLadder(Ladder):
    """Its levels are those of the trap that the scale belongs to."""

    modes: OscillatorModes

    @cached_property
    def _whole(self) -> Modes:
        return modes_of(self.modes.placed(self.count, self.modes.scale, self.modes.middle))

    @cached_property
    def levels(self) -> Reals:
        return self._whole.levels / self.modes.scale**2

    def values_at(self, points: Reals) -> Reals:
        return np.ascontiguousarray(self._whole.modes_at(points))

    @cached_property
    def fine(self) -> Axis:
        # A product of four modes is a polynomial times exp(-2 x²).
        modes = self.modes
        n = 2 * self.count + modes.first_quanta
        return modes.placed(n, modes.scale * math.sqrt(0.5), modes.middle)


class FramedModes(OscillatorModes):
    """An oscillator's modes that all have the phase of a frame. `kinetic` leaves that phase out."""

    framed = True

    def in_frame(self, momentum: Any, chirp: Any) -> OscillatorModes:
        self.momentum, self.chirp = np.broadcast_arrays(momentum, chirp)
        return self

    @cached_property
    def phases(self) -> Array:  # type: ignore[override]
        return self.phases_at(self.nodes)

    def phases_at(self, points: Reals) -> Array:
        offsets = points - self.middle
        mean_slopes = self.momentum[..., None] + 0.5 * self.chirp[..., None] * offsets
        return np.asarray(np.exp(1j * mean_slopes * offsets))

    def frame_wavenumbers(self, points: Reals) -> Reals:
        return np.asarray(self.momentum[..., None] + self.chirp[..., None] * (points - self.middle))

    def frame_kinetic(self, values: Array, at: int) -> Array:
        """For the phase θ it is -i θ' ψ' - (i ∇²θ + θ'²) ψ / 2."""
        slopes = self.frame_wavenumbers(self.nodes)
        local = (1j * self.dim * self.chirp[..., None] + slopes**2) / 2
        drift = for_components(slopes, values, at) * self.derivative(values, at)
        return np.asarray(-1j * drift - for_components(local, values, at) * values)

    @cached_property
    def _plain(self) -> Modes:
        return modes_of(self.unframed())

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
        return np.asarray(self.phases_at(points)[:, None] * self._plain.modes_at(points))


def oscillator_of(axis: Axis) -> OscillatorModes:
    modes = modes_of(axis)
    assert isinstance(modes, OscillatorModes)
    return modes


def checked_scale(given: object) -> float:
    scale = checks.positive("scale", given)
    if not 1e-50 < scale < 1e50:
        raise ValueError(f"scale must lie within 1e-50 .. 1e50, not {scale}: change units")
    return scale


def checked_frame(**frame: Any) -> dict[str, Any]:
    """Each argument as one number, or as a tuple if the components differ in it."""
    count = max([len(value) for value in frame.values() if checks.is_sequence(value)] + [1])
    checked = {}
    for name, value in frame.items():
        each = checks.one_or_each(name, value, count, "component", checks.real)
        checked[name] = each if len(set(each)) > 1 else each[0] + 0.0
    return checked
