"""Evenly spaced axes: periodic, and between hard walls."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from gpecore._base import checks, limits
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, Modes, MomentumPairs, RealModes, shaped
from gpecore._transforms import along

# By dimension; `python -m bench.crossovers` measures them. Longer axes never use matrices: if our
# own transforms do not serve their size, SciPy's do.
LONGEST_DENSE_BOX = {1: 448, 2: 224, 3: 224}
# A symmetric state on a longer axis gains more from a fast transform than from keeping half.
LONGEST_HALVED_BOX = {1: 48, 2: 112, 3: 224}


class BoxModes(Modes):
    def __init__(self, n: int, bounds: tuple[float, float]) -> None:
        self.n, self.bounds, self.middle = n, bounds, (bounds[0] + bounds[1]) / 2
        self.length = bounds[1] - bounds[0]
        self.spacing = self.length / n
        self.weights = checks.read_only(np.full(n, self.spacing))

    @property
    @abstractmethod
    def wavenumbers(self) -> Reals: ...

    @cached_property
    def kinetic(self) -> Bands:
        return Bands(0.5 * self.wavenumbers**2)

    @abstractmethod
    def fast_transform(self, values: Array, at: int, inverse: bool, workers: int = 1) -> Array:
        """The unitary transform. It may overwrite `values`."""

    def forward(self, values: Array, at: int) -> Array:
        return self.fast_transform(values * self.spacing**0.5, at, False)

    def backward(self, coefficients: Array, at: int) -> Array:
        return self.fast_transform(coefficients / self.spacing**0.5, at, True)


class FourierModes(BoxModes):
    def __init__(self, n: int, bounds: tuple[float, float], repeats: bool) -> None:
        super().__init__(n, bounds)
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
    def momenta(self) -> Reals:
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


class SineModes(BoxModes):
    @cached_property
    def nodes(self) -> Reals:  # type: ignore[override]
        offsets = np.arange(self.n) - (self.n - 1) / 2
        return checks.read_only(self.middle + offsets * self.spacing)

    @cached_property
    def wavenumbers(self) -> Reals:
        return np.pi / self.length * np.arange(1.0, self.n + 1)

    @cached_property
    def _amplitudes(self) -> Reals:
        # The last mode is ±1 at every node.
        return np.sqrt(np.where(np.arange(self.n) < self.n - 1, 2, 1) / self.length)

    def fast_transform(self, values: Array, at: int, inverse: bool, workers: int = 1) -> Array:
        transform = scipy.fft.idst if inverse else scipy.fft.dst
        result: Array = transform(values, axis=at, norm="ortho", overwrite_x=True, workers=workers)
        return result

    def derivative(self, values: Array, at: int) -> Array:
        # sin k becomes cos k. The last cosine vanishes at the nodes, and makes room for cos 0.
        slopes = np.append(self.wavenumbers[:-1], 0) / self.spacing**0.5
        cosines = np.roll(shaped(slopes, at) * self.forward(values, at), 1, axis=at)
        result: Array = scipy.fft.idct(cosines, axis=at, norm="ortho")
        return result

    def modes_at(self, points: Reals) -> Array:
        inside = np.clip(points, *self.bounds) == points
        modes = np.sin(np.outer(points - self.bounds[0], self.wavenumbers))
        result: Array = modes * self._amplitudes * inside[:, None]
        return result

    def real_modes(self, folded: bool) -> RealModes:
        values = self.backward(np.eye(self.n), -1)
        return RealModes(values, (-1) ** np.arange(self.n), self.kinetic)


@dataclass(frozen=True)
class Box(Axis[BoxModes]):
    """What Fourier and Sine axes share."""

    n: int
    bounds: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.integer("n", self.n, 1))
        limits.require_memory(f"n = {self.n}", 64 * self.n, "Use fewer nodes.")
        if not checks.is_sequence(self.bounds) or len(self.bounds) != 2:
            raise ValueError(f"bounds must be a pair (low, high), not {self.bounds!r}")
        low, high = (checks.real("bounds", bound) for bound in self.bounds)
        if not 1e-50 < high - low < 1e50:
            raise ValueError(
                f"bounds must be (low, high) with low < high, 1e-50 to 1e50 apart, not {low, high}"
            )
        object.__setattr__(self, "bounds", (low, high))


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
        return FourierModes(self.n, self.bounds, self.repeats)


class Sine(Box):
    """An axis between hard walls, where ψ is zero.

    Its modes are ``sin(k π (x - low) / (high - low))`` for k = 1 .. n, normalised on the nodes.

    Parameters
    ----------
    n : int
        The number of nodes: the midpoints of n equal cells.
    bounds : (float, float)
        The walls, ``(low, high)``.
    """

    @cached_property
    def _modes(self) -> SineModes:
        return SineModes(self.n, self.bounds)
