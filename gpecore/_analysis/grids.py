"""A state on an even Cartesian grid, whatever its basis."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base.limits import require_memory
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space import spectral
from gpecore._space.accepting import SPARE_LENGTHS
from gpecore._space.axis import Modes, cut, modes_of, shaped
from gpecore._space.cartesian import on_grid_of_directions, per_direction
from gpecore._space.fourier import Fourier
from gpecore._space.multiplier import Multiplier
from gpecore._space.staging import fast_radices
from gpecore._space.states import State, stack_of

FAINTEST = 1e-20  # of the peak density, below which an unbounded axis is cropped
# A Fourier axis that was not called a ring is one, if this share of the peak density is at its
# ends.
AT_THE_ENDS = 1e-2
# Up to so many points in all, a grid may be finer than its basis. They take a few tenths of a
# second.
SPARE_POINTS = 2**20
MOST_REFINED = 32  # for a wavenumber. So far beyond those of ψ, a spectrum is a power of k


class Line(NamedTuple):
    """The n even cells from `low` to `high`, along one direction of an axis with these `modes`."""

    modes: Modes
    low: float
    high: float
    n: int
    is_ring: bool

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def spacing(self) -> float:
        return self.length / self.n

    @property
    def has_walls(self) -> bool:
        return self.modes.closed and not self.modes.periodic

    @property
    def points(self) -> Reals:
        """As a box's nodes, they lie at the starts of periodic cells, and else in the middles."""
        return self.low + self.spacing * (np.arange(self.n) + 0.5 * (not self.modes.periodic))


def nearest_images(offsets: Reals, periods: Reals) -> Reals:
    """A period is 0 along an axis that has none."""
    return np.asarray(offsets - periods * np.rint(offsets / np.where(periods, periods, 1)))


def fast_even(least: float) -> int:
    """The first even size from there on that our FFT takes."""
    return next(n for n in itertools.count(2 * math.ceil(least / 2 - 1e-9), 2) if fast_radices(n))


def _line_of(modes: Modes, peaks: Reals, cropped: bool) -> Line:
    """`peaks` has the highest density at each node. It resolves all the modes, and any frame."""
    low, high, wavenumber, _ = modes.support(SPARE_LENGTHS)
    if cropped and not modes.evenly_spaced and peaks.any():
        nodes = modes.nodes
        nodes = np.concatenate([-nodes[::-1], nodes]) if modes.is_radial else nodes
        first, last = np.flatnonzero(peaks[modes.crossing] > FAINTEST * peaks.max())[[0, -1]]
        low = nodes[first - 2] if first >= 2 else low
        high = nodes[last + 2] if last + 2 < len(nodes) else high
    wavenumber += float(np.abs(modes.frame_wavenumbers(np.array([low, high]))).max())
    is_ring = modes.periodic and (modes.closed or peaks[0] > AT_THE_ENDS * peaks.max())
    count = math.ceil(wavenumber * (high - low) / math.pi - 1e-9)
    return Line(modes, float(low), float(high), count, bool(is_ring))


def lines_of(state: State, cropped: bool = True) -> list[Line]:
    """One for each direction of space, which holds the state as its basis does."""
    density = spectral.density(stack_of(state)).sum(axis=0)
    lines = []
    for index, axis in enumerate(state.basis.axes):
        peaks = density.max(axis=tuple(k for k in range(density.ndim) if k != index))
        lines.append(_line_of(modes_of(axis), peaks, cropped))
    return list(per_direction(state.basis.axes, lines))


def refined(lines: Sequence[Line], least: int, wavenumber: float = 0.0) -> list[Line]:
    """With `least` points on each, and up to a wavenumber, as far as there are points to spare."""
    factor = (SPARE_POINTS / math.prod(line.n for line in lines)) ** (1 / len(lines))
    asked = (min(wavenumber * own.length / math.pi, MOST_REFINED * own.n) for own in lines)
    wanted = (min(max(least, n), factor * own.n) for own, n in zip(lines, asked, strict=True))
    return [own._replace(n=fast_even(max(own.n, n))) for own, n in zip(lines, wanted, strict=True)]


def along_lines(lines: Sequence[Line], values: Array, at: int) -> Array:
    """From the nodes of one axis to the points of its directions, which take its place."""
    modes = lines[0].modes
    if not modes.evenly_spaced:
        points = [line.points for line in lines]
        return on_grid_of_directions(modes, modes.forward(values, at), points, at)
    if lines[0].n == modes.n:
        return values
    return modes.interpolate(modes_of(modes.resized(lines[0].n)), values, at)


def values_on(lines: Sequence[Line], psi: Array, copies: float) -> Complexes:
    """From the nodes to the grid, if there is memory for so many arrays on that."""
    shape = tuple(line.n for line in lines)
    remedy = "Resample the state on a smaller basis."
    require_memory(f"an even grid of shape {shape}", 16 * copies * math.prod(shape), remedy)
    first = lines[0].modes.dim
    for at in range(first - len(lines), 0):
        psi = along_lines([lines[at]], psi, at)
    return np.ascontiguousarray(along_lines(lines[:first], psi, first - len(lines) - 1), complex)


def moved(
    line: Line, values: Array, at: int, shift: float, orders: Sequence[int] = (0,)
) -> Iterator[Complexes]:
    """The derivatives of these orders, a `shift` of cells further on. Beyond a wall ψ is odd."""
    if line.has_walls:
        values = np.concatenate([values, -np.flip(values, at)], at)
    for own in moved_periodically(values, at, shift, line.spacing, orders):
        yield np.ascontiguousarray(cut(own, slice(line.n), at))


def moved_periodically(
    values: Array, at: int, shift: float, spacing: float = 1.0, orders: Sequence[int] = (0,)
) -> Iterator[Complexes]:
    """The same for one period of a function. Real values stay real."""
    n = values.shape[at]
    transform = Multiplier(Fourier(n, (0, 1)), at, values.shape, 1)
    waves = transform.transformed(values)
    angles = 2 * np.pi * np.fft.fftfreq(n)
    for place, order in enumerate(orders, 1):
        factors = (1j * angles / spacing) ** order * np.exp(1j * shift * angles) / n
        factors[n // 2] = factors[n // 2].real  # the Nyquist wave is a cosine
        factors = shaped(factors[transform.order], at)
        own = np.multiply(waves, factors, out=waves if place == len(orders) else None)
        yield transform.transformed(own, back=True, in_place=True)
