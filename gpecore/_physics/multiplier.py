"""Fourier multipliers along one axis of a sector, by our own FFT and in threads."""

import math

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line
from gpecore._physics.sector import Sector
from gpecore._space.axis import shaped
from gpecore._space.staging import fast_radices
from gpecore._space.waves import WaveGrid, by_fft

SHORTEST = 32  # nodes, below which a matrix is quicker on complex values


class Multiplier:
    """It acts on arrays of one shape. Their modes are in the FFT's order, and not normalised."""

    def __init__(self, line: Line, shape: tuple[int, ...], threads: int) -> None:
        kernels = machine.kernels()
        n = line.n
        waves = by_fft(n, WaveGrid(np.empty(0), 1.0, n // 2, True))
        self._line = line
        self._order = waves.grid.orders % n
        self._shape = shape
        self._lanes = lanes = kernels.lanes
        self._lines = math.prod(shape) // n
        self._run = _engine.Multiplier(
            kernels.table,
            waves=waves,
            lines=self._lines,
            stride=math.prod(shape[line.at :][1:]),
            vectors=-(-self._lines // lanes),
            scratch=aligned_zeros(threads, 2 * lanes * round_up(n + 1, 8)),
        )

    def ordered(self, values: Reals) -> Reals:
        """One value for each of the axis's modes, in our order and shaped to broadcast."""
        return shaped(values[self._order], self._line.at)

    def table(self, symbol: Reals) -> Reals:
        """The factors on the modes, laid out for the kernels. It divides by the axis's length."""
        n = self._line.n
        lines = np.zeros((round_up(self._lines, self._lanes), n))
        own = np.moveaxis(np.broadcast_to(symbol, self._shape), self._line.at, -1)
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

    def transformed(self, values: Array, back: bool = False) -> Complexes:
        """To the modes, or back. Both together multiply by the axis's length."""
        result = np.empty(self._shape, complex)
        self._run(self._checked(values), None, result, not back, back, False)
        return result


def multipliers_for(sector: Sector, components: int, threads: int) -> list[Multiplier | None]:
    """One for each axis on which it is the quickest way."""

    def serves(line: Line) -> bool:
        beats_matrix = not sector.real and len(sector.lines) > 1 and line.n >= SHORTEST
        whole = line.modes.periodic and not (line.parity or sector.slab.split)
        return whole and (line.long or beats_matrix) and bool(fast_radices(line.n))

    shape = (components, *sector.shape)
    return [Multiplier(line, shape, threads) if serves(line) else None for line in sector.lines]
