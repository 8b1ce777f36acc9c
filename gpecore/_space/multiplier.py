"""Fourier multipliers along one axis, by our own FFT and in threads."""

import functools
import math

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space.axis import Axis, shaped
from gpecore._space.staging import KEPT_LENGTHS
from gpecore._space.waves import WaveGrid, Waves, by_fft


@functools.lru_cache(KEPT_LENGTHS)
def _waves_and_order(n: int) -> tuple[Waves, Array]:
    """The transform of this length, and the mode at each of its places."""
    waves = by_fft(n, WaveGrid(np.empty(0), 1.0, n // 2, True))
    return waves, waves.grid.orders % n


class Multiplier:
    """It acts on arrays of one shape. Their modes are in the FFT's order, and not normalised."""

    def __init__(self, axis: Axis, at: int, shape: tuple[int, ...], threads: int) -> None:
        kernels = machine.kernels()
        n = axis.n
        waves, self.order = _waves_and_order(n)
        self._at = at
        self._shape = shape
        self._lanes = lanes = kernels.lanes
        self._lines = math.prod(shape) // n
        self._run = _engine.Multiplier(
            kernels.table,
            waves=waves,
            lines=self._lines,
            stride=math.prod(shape[at:][1:]),
            vectors=-(-self._lines // lanes),
            scratch=aligned_zeros(threads, 2 * lanes * round_up(n + 1, 8)),
        )

    def ordered(self, values: Reals) -> Reals:
        """One value for each of the axis's modes, in our order and shaped to broadcast."""
        return shaped(values[self.order], self._at)

    def table(self, symbol: Reals) -> Reals:
        """The factors on the modes, laid out for the kernels. It divides by the axis's length."""
        n = len(self.order)
        lines = np.zeros((round_up(self._lines, self._lanes), n))
        own = np.moveaxis(np.broadcast_to(symbol, self._shape), self._at, -1)
        np.divide(own, n, out=lines[: self._lines].reshape(own.shape))
        table = aligned_zeros(len(lines) // self._lanes, n, self._lanes)
        # The two halves of a vector's lines take turns in its lanes.
        halves = lines.reshape(len(table), 2, -1, n)
        table.reshape(len(table), n, -1, 2)[...] = halves.transpose(0, 3, 2, 1)
        return table

    def _checked(self, values: Array) -> Complexes:
        assert values.shape == self._shape
        return np.ascontiguousarray(values, complex)

    def __call__(self, values: Array, table: Reals, total: Array | None = None) -> Complexes:
        """The values times the table's symbol, added to any total, which it may overwrite."""
        result = np.empty(self._shape, complex) if total is None else self._checked(total)
        self._run(self._checked(values), table, result, True, True, total is not None)
        return result

    def transformed(self, values: Array, back: bool = False, in_place: bool = False) -> Complexes:
        """To the modes, or back. Both together multiply by the axis's length."""
        result = self._checked(values) if in_place else np.empty(self._shape, complex)
        self._run(self._checked(values), None, result, not back, back, False)
        return result
