"""The plane waves that a density on one axis is taken to, for a convolution.

On an open axis their period is twice the range of the nodes, so no image is ever within reach.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gpecore._base import limits
from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, modes_of
from gpecore._space.boxes import Box, Fourier
from gpecore._space.extent import extent_of_axis
from gpecore._space.staging import fast_radices, staged, turns

SHORTEST_FAST = 14


class WaveGrid(NamedTuple):
    """The wavenumbers ``step * orders``. No order exceeds `top`."""

    orders: Array
    step: float
    top: int
    ring: bool

    @property
    def wavenumbers(self) -> Reals:
        return np.asarray(self.step * self.orders, float)

    @property
    def reach(self) -> float:
        """Half the period."""
        return math.pi / self.step


class Waves(NamedTuple):
    """As the kernels take them. By FFT, `forward` holds the roots and `backward` the twists."""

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
    """From order 0 to the top."""
    if isinstance(axis, Fourier) and axis.ring:
        top = axis.n // 2
        return WaveGrid(np.arange(top + 1), 2 * math.pi / modes_of(axis).length, top, True)
    if isinstance(axis, Box):
        top = next(filter(fast_radices, itertools.count(axis.n))) if axis.n >= SHORTEST_FAST else 0
        top = top or axis.n
        step = math.pi / (top * modes_of(axis).spacing)
    else:
        room = extent_of_axis(axis)
        step, top = math.pi / (2 * room.reach), math.ceil(4 * axis.n / math.pi)
    return WaveGrid(np.arange(top + 1), step, top, False)


def _by_fft(n: int, grid: WaveGrid) -> Waves:
    modes, blocks = (n, 1) if grid.ring else (grid.top, 2)
    stages, roots, order = staged(fast_radices(modes))
    count, order = blocks * modes, np.concatenate([blocks * order + k for k in range(blocks)])
    grid = grid._replace(orders=np.where(2 * order > count, order - count, order))
    twists, partners = turns(np.arange(modes), count), np.argsort(order)[-order]
    return Waves(n, modes, blocks, False, roots, twists, stages, grid, 1 / count, partners)


def waves_on(axis: Axis, half: tuple[slice, Reals] | None) -> Waves:
    """For an even density, `half` gives the nodes that are kept, and their weights."""
    grid, n = all_waves(axis), axis.n
    fast = isinstance(axis, Box) and n >= SHORTEST_FAST and (not grid.ring or fast_radices(n))
    if fast and half is None:
        return _by_fft(n, grid)
    modes, rows = grid.top + 1, np.arange(grid.top + 1)
    remedy = "Give it a number of nodes with no prime factor above 7."
    limits.require_memory(f"a convolution along {axis}", 48 * modes * n, remedy)
    # Each wavenumber stands for both signs, but 0 and an even period's highest are one wave.
    shares = np.ones(modes) / grid.reach
    shares[[0, 0 if grid.ring and n % 2 else -1]] /= 2
    if half is not None:
        kept, weights = half
        waves = np.cos(np.outer(grid.wavenumbers, axis.nodes[kept] - modes_of(axis).middle))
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
    """Stands before a lone axis."""
    one, grid = np.ones((1, 1)), WaveGrid(np.zeros(1, int), 1.0, 0, True)
    return Waves(1, 1, 1, False, one, one, None, grid, 1.0, np.zeros(1, int))
