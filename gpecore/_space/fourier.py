"""The periodic axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, Modes, MomentumPairs, RealModes, cut, shaped
from gpecore._space.boxes import LONGEST_DENSE_BOX, Box, BoxModes
from gpecore._space.extent import Extent, rounded
from gpecore._space.ladder import Ladder
from gpecore._transforms import along


class FourierModes(BoxModes):
    """Plane waves, in the order of ``numpy.fft.fftfreq``."""

    periodic = True
    has_momentum = True

    def __init__(
        self, n: int, bounds: tuple[float, float], ring: bool = False, repeats: bool = True
    ) -> None:
        super().__init__(n, bounds)
        self.closed = ring
        self._repeats = repeats

    @cached_property
    def nodes(self) -> Reals:  # type: ignore[override]
        nodes = self.middle + (np.arange(self.n) - self.n / 2) * self.spacing
        nodes[0] = self.bounds[0]
        return checks.read_only(nodes)

    @cached_property
    def mirror(self) -> Array:
        return -np.arange(self.n) % self.n

    @cached_property
    def top_modes(self) -> slice:
        count = max(self.n // 8, 3 if self.n > 5 else 1)
        if self.n == 1:
            return slice(0, 0)  # a uniform direction has nothing to resolve
        start = (self.n + 1 - count) // 2
        return slice(start, start + count)

    @cached_property
    def wavenumbers(self) -> Reals:
        return np.asarray(2 * np.pi * np.fft.fftfreq(self.n, self.spacing), float)

    @cached_property
    def momenta(self) -> Reals:  # type: ignore[override]
        """The wavenumbers, with zero for the Nyquist mode, which has no direction."""
        return np.where(2 * np.arange(self.n) == self.n, 0, self.wavenumbers)

    def fast_transform(self, values: Array, at: int, inverse: bool, workers: int = 1) -> Array:
        transform = scipy.fft.ifft if inverse else scipy.fft.fft
        result: Array = transform(values, axis=at, norm="ortho", overwrite_x=True, workers=workers)
        return result

    def _fast_derivative(self, values: Array, at: int) -> Array:
        return self.backward(shaped(1j * self.momenta, at) * self.forward(values, at), at)

    @cached_property
    def _derivative_on_nodes(self) -> Reals:
        return np.ascontiguousarray(self._fast_derivative(np.eye(self.n), -2).real)

    def derivative(self, values: Array, at: int) -> Array:
        if self.n > LONGEST_DENSE_BOX[2]:
            return self._fast_derivative(values, at)
        return along(self._derivative_on_nodes, values, at)

    def modes_at(self, points: Reals) -> Array:
        upper = np.exp(
            1j * np.outer(points - self.bounds[0], abs(self.wavenumbers[: self.n // 2 + 1]))
        )
        modes = np.hstack([upper, upper[:, (self.n - 1) // 2 : 0 : -1].conj()])
        if self.n % 2 == 0:
            modes[:, self.n // 2] = modes[:, self.n // 2].real
        inside = (self.bounds[0] <= points) & (points < self.bounds[1])
        result: Array = modes * ((inside | self._repeats) / self.length**0.5)[:, None]
        return result

    def real_modes(self, folded: bool) -> RealModes:
        orders = np.arange(self.n // 2 + 1)
        half_turns = np.outer(orders, 2 * np.arange(self.n) - self.n + folded) % (2 * self.n)
        waves = np.exp(1j * np.pi / self.n * half_turns)
        values = np.concatenate([waves.real, waves.imag])
        squares = (values**2).sum(axis=1)
        exist = squares > 0.1  # not the sine of order 0, and only one of the Nyquist pair
        return RealModes(
            values[exist] / np.sqrt(self.spacing * squares[exist, None]),
            np.repeat([1, -1], len(orders))[exist],
            Bands(np.tile(0.5 * (2 * np.pi / self.length * orders) ** 2, 2)[exist]),
        )

    def momentum_pairs(self) -> MomentumPairs:
        values, parities, kinetic = self.real_modes(folded=True)
        even, odd = parities > 0, parities < 0
        momenta = np.sqrt(2 * kinetic.diagonal)
        # The constant has no sine: it goes with the Nyquist mode, or with nothing.
        missing = (0, self.n % 2)
        return MomentumPairs(
            values[even],
            np.roll(np.pad(values[odd], (missing, (0, 0))), 1, axis=0),
            momenta[even],
            np.roll(np.pad(momenta[odd], missing), 1),
        )

    def in_rising_order(self, power: Reals) -> Reals:
        return np.bincount(np.minimum(np.arange(self.n), self.mirror), power).astype(float)

    def with_modes(self, n: int, coefficients: Array, at: int) -> Array:
        source = np.moveaxis(coefficients, at, 0)
        shape = [*coefficients.shape]
        shape[at] = n
        target = np.moveaxis(np.zeros(shape, complex), at, 0)
        top = min(self.n, n) // 2
        target[: top + 1] = source[: top + 1]
        if top:
            target[n - top + 1 :] = source[self.n - top + 1 :]
            # The old Nyquist mode is a cosine: half of each direction.
            share = 0.5 if 2 * top == self.n else 1
            target[top] *= share
            target[-top] += share * source[-top]  # which may be the new Nyquist mode again
        return np.moveaxis(target, 0, at)

    def interpolate(self, new: Modes, values: Array, at: int) -> Array:
        """The state is one period and not its images, unless the new axis has that period too."""
        values = super().interpolate(new, values, at)
        if new.periodic and new.length == self.length:
            return values
        inside = (self.bounds[0] <= new.nodes) & (new.nodes < self.bounds[1])
        return np.asarray(values * shaped(inside, at))

    def regrid(self, new: Modes, values: Array, at: int) -> Array:
        """If the ends of both boxes lie on the cells of one, an FFT and padding or cropping do."""
        for spacing in (self.spacing, new.length / new.n) if new.periodic else ():
            cells = (np.array([self.bounds[1], *new.ends]) - self.bounds[0]) / spacing
            n, first, last = cells.round().astype(int).tolist()
            if np.abs(cells - cells.round()).max() < 1e-6 and first < n and last > 0:
                if n != self.n:
                    values = self.interpolate(FourierModes(n, self.bounds), values, at)
                widths = [(0, 0)] * values.ndim
                widths[at] = max(-first, 0), max(last - n, 0)
                values = np.pad(cut(values, slice(max(first, 0), last), at), widths)
                padded = FourierModes(last - first, new.ends)
                return values if padded.n == new.n else padded.interpolate(new, values, at)
        return self.interpolate(new, values, at)

    def in_momentum_space(self, values: Array, at: int) -> tuple[Axis, Array]:
        return box_transform(self, values, at, 0.0 if self.closed else max(map(abs, self.bounds)))

    def covering(self, extent: Extent, n: int) -> Axis:
        """Its ends lie on the cells of this box, if that has any."""
        low, high = rounded(extent.low, extent.reach), rounded(extent.high, extent.reach)
        if self.n > 1:
            low = self.bounds[0] - self.spacing * math.ceil(
                (self.bounds[0] - extent.low) / self.spacing
            )
            high = self.bounds[1] + self.spacing * math.ceil(
                (extent.high - self.bounds[1]) / self.spacing
            )
        return Fourier(n, (low, high), self.closed, self._repeats and (low, high) == self.bounds)

    def resized(self, n: int, stretch: float = 1.0) -> Axis:
        bounds = stretch * self.bounds[0], stretch * self.bounds[1]
        return Fourier(n, bounds, self.closed, self._repeats)

    def ladder(self, energy: float) -> Ladder:
        half_waves = math.floor(math.sqrt(2 * energy) * self.length / math.pi)
        return _WaveLadder(self, 1 if self.is_uniform else half_waves | 1)


class _WaveLadder(Ladder):
    @cached_property
    def orders(self) -> Array:
        """The plane waves 0, -1, 1, -2, 2, ... As real modes, the negative ones are sines."""
        steps = np.arange(self.count)
        return np.asarray((steps + 1) // 2 * (-1) ** steps)

    @cached_property
    def fine(self) -> Axis:
        n = 2 * self.count if self.dense else scipy.fft.next_fast_len(2 * self.count)
        shift = self.modes.length / (2 * n) if self.dense else 0
        return Fourier(n, (self.modes.ends[0] + shift, self.modes.ends[1] + shift))

    def values_at(self, points: Reals) -> Reals:
        angles = np.outer(points - self.modes.middle, np.sqrt(2 * self.levels))
        waves = np.where(self.orders < 0, np.sin(angles), np.cos(angles))
        return np.asarray(waves * np.sqrt((1 + (self.orders != 0)) / self.modes.length))


def box_transform(modes: Modes, values: Array, at: int, reach: float) -> tuple[Axis, Array]:
    """The Fourier transform of values on even nodes, with zeros added out to a `reach`.

    Interpolation between the wavenumbers is right only if the padded box could be centred on the
    origin. The padding is limited to 16 times the box.
    """
    spacing = modes.length / modes.n
    n = max(modes.n, min(math.ceil(2 * reach / spacing - 1e-9), 16 * modes.n))
    step = 2 * math.pi / (n * spacing)
    dual = Fourier(n, (-(n // 2) * step, (n - n // 2) * step), repeats=False)
    factors = np.exp(-1j * dual.nodes * modes.nodes[0]) * (spacing / math.sqrt(2 * math.pi))
    return dual, shaped(factors, at) * scipy.fft.fftshift(scipy.fft.fft(values, n, at), at)


@dataclass(frozen=True, repr=False)
class Fourier(Box):
    """A periodic axis.

    Its coefficients are those of ``exp(i k (x - low)) / sqrt(high - low)``, in the order of
    ``numpy.fft.fftfreq``.

    Parameters
    ----------
    n : int
        The number of nodes. They start at `low`, and stop one spacing short of `high`.
    bounds : (float, float)
        One period, ``(low, high)``.
    ring : bool
        Whether the axis really is periodic. By default it stands for open space, and a cloud that
        started clear of its ends is warned about when it reaches them.
    repeats : bool
        Whether `State.on_grid` repeats the box beyond its ends, or gives zero there. It is False
        on the axes that gpecore chooses.
    """

    ring: bool = False
    repeats: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("ring", "repeats"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        if self.ring and not self.repeats:
            raise ValueError("a ring repeats: leave out ring or repeats")

    def __repr__(self) -> str:
        more = ", ring=True" * self.ring + ", repeats=False" * (not self.repeats)
        return f"Fourier(n={self.n}, bounds={self.bounds}{more})"

    @cached_property
    def _modes(self) -> FourierModes:
        return FourierModes(self.n, self.bounds, self.ring, self.repeats)
