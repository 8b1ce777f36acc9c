"""Looking between the nodes, along a few lines through a cloud."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.boxes import Box, Fourier
from gpecore._space.hermite import Hermite, is_framed
from gpecore._space.slabs import WHOLE, Slab, Whole
from gpecore._transforms import along

LINES = {2: 16, 3: 6}  # across each other axis
LARGEST_KEPT_MATRIX = 2**19


def marginals(axes: Sequence[Axis], psi: Array, slab: Whole = WHOLE) -> list[Reals]:
    """The density along each axis, integrated over the others and summed over the components."""
    rest = spectral.density(psi[0])
    for part in psi[1:]:
        rest += spectral.density(part)
    found, weights = [], [axes[0].weights[slab.own], *(axis.weights for axis in axes[1:])]
    for index in reversed(range(len(axes))):
        line = rest
        for each in weights[:index]:
            line = np.tensordot(each, line, 1)
        found.append(
            slab.gathered(line, -1) if isinstance(slab, Slab) and not index else slab.total(line)
        )
        rest = rest @ weights[index]
    return found[::-1]


def refined(axis: Axis, points: int) -> Box:
    """An even axis over the same range, most of whose nodes fall between those of this one."""

    def make() -> Box:
        n = scipy.fft.next_fast_len(points)
        n = n if n % axis.n else scipy.fft.next_fast_len(n + 1)
        if isinstance(axis, Box):
            return dataclasses.replace(axis, n=n)
        assert isinstance(axis, Hermite)
        reach = axis.scale * (math.sqrt(2 * axis.n) + 3)
        return Fourier(n, (axis.center - reach, axis.center + reach))

    return modes_of(axis).kept(("refined", points), make)


def _picked(axis: Axis, marginal: Reals, count: int) -> tuple[Array, Reals]:
    """Nodes drawn by the fourth root of the density, which reaches its wings, and their weights."""
    if axis.n <= count:
        return np.arange(axis.n), axis.weights
    chances = np.sqrt(np.sqrt(marginal)) + 1e-300
    ladder = np.cumsum(chances)
    nodes = np.searchsorted(ladder, (np.arange(count) + 0.45) * (ladder[-1] / count))
    return nodes, axis.weights[nodes] * (ladder[-1] / count) / chances[nodes]


class Probe:
    """Lines along one axis. Arrays have a leading component axis, and that axis is at `at`."""

    def __init__(
        self,
        axes: Sequence[Axis],
        psi: Array,
        densities: list[Reals],
        index: int,
        points: int,
        slab: Whole = WHOLE,
    ) -> None:
        self.axis, self.index, self.at = axes[index], index, index - len(axes)
        self.fine = refined(self.axis, points)
        self._nodes, self.weights = [axis.nodes for axis in axes], np.ones(())
        for k, axis in enumerate(axes):
            if k != index:
                chosen, weights = _picked(axis, densities[k], LINES[len(axes)])
                self._nodes[k] = axis.nodes[chosen]
                if slab and not k:  # each rank has some of the lines, and zeros for the others
                    chosen = chosen - slab.own.start
                    held = shaped((chosen >= 0) & (chosen < psi.shape[-len(axes)]), -len(axes))
                psi = psi.take(chosen, k - len(axes), mode="clip")
                self.weights = self.weights * shaped(weights, k - len(axes))
        if isinstance(slab, Slab):
            psi = slab.total(held * psi) if index else slab.gathered(psi)
        self.psi = psi

    def mesh(self, points: Reals) -> tuple[Reals, ...]:
        return np.ix_(*self._nodes[: self.index], points, *self._nodes[self.index + 1 :])

    def interpolated(self, values: Array) -> Array:
        """From the nodes to the fine nodes."""
        axis, fine = self.axis, self.fine
        if isinstance(axis, Box) or is_framed(axis) or axis.n * fine.n > LARGEST_KEPT_MATRIX:
            return spectral.resample(axis, fine, values, self.at)
        modes = modes_of(axis).kept(
            fine, lambda: np.ascontiguousarray(modes_of(axis).modes_at(fine.nodes))
        )
        return along(modes, modes_of(axis).forward(values, self.at), self.at)

    def inner(self, left: Array, right: Array) -> complex:
        """Of values with the fine spacing."""
        return complex(np.vdot(left, self.weights * right)) * modes_of(self.fine).spacing

    def norm(self, values: Array) -> float:
        return math.sqrt(self.inner(values, values).real)

    def summed(self, values: Array) -> Reals:
        """The squares, summed over all but the lines' own axis."""
        squares = np.moveaxis(self.weights * spectral.density(values), self.at, -1)
        total: Reals = squares.reshape(-1, squares.shape[-1]).sum(axis=0)
        return total
