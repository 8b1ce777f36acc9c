"""The plane waves that a density on one axis is taken to, for a convolution.

On an open axis their period is twice the range of the nodes, so no image is ever within reach.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpecore._base import limits
from gpecore._base.types import Array, Reals
from gpecore._space import hankel
from gpecore._space.axis import Axis, modes_of
from gpecore._space.staging import fast_radices, staged, turns

SHORTEST_FFT = 14  # nodes, below which a matrix is quicker


class WaveGrid(NamedTuple):
    """The wavenumbers ``step * orders``. No order exceeds `top`.

    On a radius of `dim` directions, the orders count the waves of one `angular` momentum, which are
    about a step apart.
    """

    orders: Array
    step: float
    top: int
    ring: bool
    dim: int = 1
    angular: int = 0

    @property
    def wavenumbers(self) -> Reals:
        if self.dim > 1:
            return hankel.wave_zeros(self.dim, self.angular, self.top)[self.orders] / self.reach
        return np.asarray(self.step * self.orders, float)

    @property
    def volume(self) -> float:
        """Of all that lies within the reach."""
        return hankel.ball_volume(self.dim, self.reach) if self.dim > 1 else 2 * self.reach

    def transformed(self, f: Callable[[Reals], Reals], radians: float) -> Reals:
        """On a radius, at the orders from 0 to `top`: see `hankel.transformed_within`."""
        return hankel.transformed_within(self.dim, self.angular, self.top, self.reach, f, radians)

    def radial_waves(self, r: Reals) -> Reals:
        """Orthonormal within the reach, of shape (top + 1, len(r))."""
        return hankel.orthonormal_waves(self.dim, self.angular, self.top, self.reach, r)

    @property
    def reach(self) -> float:
        """Half the period."""
        return math.pi / self.step


class Waves(NamedTuple):
    """The transform of a density along one axis, as the kernels take it.

    `forward` and `backward` are matrices. For an FFT they hold its roots, and the phases that give
    the odd waves of a doubled period.
    """

    nodes: int
    modes: int
    blocks: int
    folded: bool
    forward: Array
    backward: Array
    stages: Array | None
    grid: WaveGrid  # of each row
    scale: float  # what the table must be multiplied by
    partners: Array  # the row of -k


def all_waves(axis: Axis) -> WaveGrid:
    """The waves from order 0 to the highest that a density on this axis can hold."""
    modes = modes_of(axis)
    ring = modes.periodic and modes.closed
    if ring:
        top = axis.n // 2
        step = 2 * math.pi / modes.length
    elif modes.evenly_spaced:
        top = (
            axis.n if axis.n < SHORTEST_FFT else next(filter(fast_radices, itertools.count(axis.n)))
        )
        step = math.pi / (top * (modes.length / axis.n))
    else:
        step = math.pi / (2 * modes.extent.reach)
        top = math.ceil(modes.extent.wavenumber / step)
    return WaveGrid(np.arange(top + 1), step, top, ring, modes.dim, modes.density_order)


def by_fft(n: int, grid: WaveGrid) -> Waves:
    """On an open axis, the even and the odd waves of the doubled period are two FFTs."""
    modes, blocks = (n, 1) if grid.ring else (grid.top, 2)
    stages, roots, order = staged(fast_radices(modes))
    count = blocks * modes
    order = np.concatenate([blocks * order + k for k in range(blocks)])
    grid = grid._replace(orders=np.where(2 * order > count, order - count, order))
    twists = turns(np.arange(modes), count)
    partners = np.argsort(order)[-order]
    return Waves(n, modes, blocks, False, roots, twists, stages, grid, 1 / count, partners)


def waves_on(axis: Axis, half: tuple[slice, Reals] | None, odd: bool = False) -> Waves:
    """The transform along an axis. For a density that is even or `odd`, `half` gives the nodes that
    are kept, and their weights.
    """
    grid = all_waves(axis)
    n = axis.n
    fast = modes_of(axis).evenly_spaced and n >= SHORTEST_FFT and (not grid.ring or fast_radices(n))
    if fast and half is None:
        return by_fft(n, grid)
    modes = grid.top + 1
    rows = np.arange(grid.top + 1)
    remedy = "Give it a number of nodes with no prime factor above 7."
    limits.require_memory(f"a convolution along {axis}", 48 * modes * n, remedy)
    if grid.dim > 1:
        waves = grid.radial_waves(axis.nodes)
        back = np.ascontiguousarray(waves.T)
        return Waves(n, modes, 1, False, waves * axis.weights, back, None, grid, 1.0, rows)
    # Each wavenumber stands for both signs, but 0 and an even period's highest are one wave.
    shares = np.ones(modes) / grid.reach
    shares[[0, 0 if grid.ring and n % 2 else -1]] /= 2
    if half is not None:
        kept, weights = half
        angles = np.outer(grid.wavenumbers, axis.nodes[kept] - modes_of(axis).middle)
        waves = np.sin(angles) if odd else np.cos(angles)
        back = np.ascontiguousarray(waves.T * shares)
        return Waves(len(weights), modes, 1, False, waves * weights, back, None, grid, 1.0, rows)
    offsets = ((axis.nodes - axis.nodes[::-1]) / 2)[: (n + 1) // 2]
    weights = axis.weights[: len(offsets)] * np.where(offsets, 1, 0.5)  # the middle is read twice
    angles = np.outer(grid.wavenumbers, offsets)
    waves = np.stack([np.cos(angles), -np.sin(angles)])
    back = np.ascontiguousarray(waves.transpose(0, 2, 1) * (shares / 2))
    grid = grid._replace(orders=np.concatenate([rows, -rows]))
    partners = np.concatenate([rows + modes, rows])
    return Waves(n, modes, 2, True, waves * weights, back, None, grid, 1.0, partners)


def no_axis() -> Waves:
    """The transform of one node. It stands before a lone axis: the kernels take two at least."""
    one = np.ones((1, 1))
    grid = WaveGrid(np.zeros(1, int), 1.0, 0, True)
    return Waves(1, 1, 1, False, one, one, None, grid, 1.0, np.zeros(1, int))
