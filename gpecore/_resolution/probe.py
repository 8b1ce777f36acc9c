"""Looking between the nodes, along a few lines through a cloud."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from gpecore._base.types import Array, Reals
from gpecore._resolution import settings
from gpecore._resolution.extents import Cloud
from gpecore._space.axis import Axis, modes_of, resample, shaped
from gpecore._space.basis import slab_of
from gpecore._space.fourier import Fourier
from gpecore._space.functions import tried_on
from gpecore._space.states import State, stack_of
from gpecore._transforms import along


def fine_axis(axis: Axis, points: int) -> Axis:
    """An even axis over the same range, most of whose nodes fall between those of this one."""
    modes = modes_of(axis)

    def make() -> Axis:
        n = scipy.fft.next_fast_len(points)
        n = n if n % axis.n else scipy.fft.next_fast_len(n + 1)
        if modes.evenly_spaced:
            return modes.resized(n)
        return Fourier(n, modes.support(settings.PROBE_MARGIN)[:2])

    return modes.kept(("fine axis", points), make)


def _picked(axis: Axis, marginal: Reals, count: int) -> tuple[Array, Reals]:
    """Importance sampling: some nodes, and weights that make their sum stand for the integral.

    They are drawn by the fourth root of the density, which reaches into its wings.
    """
    if axis.n <= count:
        return np.arange(axis.n), axis.weights
    chances = np.sqrt(np.sqrt(marginal)) + 1e-300
    cumulative = np.cumsum(chances)
    stride = cumulative[-1] / count
    # An offset just short of ½ keeps a symmetric cloud from a tie between two nodes.
    nodes = np.searchsorted(cumulative, (np.arange(count) + 0.45) * stride)
    return nodes, axis.weights[nodes] * stride / chances[nodes]


class Probe:
    """Some lines of ψ along one axis, with a `fine` axis of at least this many points beside it.

    Its arrays have a leading component axis, and the lines run along position `at`. `densities` are
    the state's marginals.
    """

    def __init__(self, state: State, densities: list[Reals], index: int, points: int) -> None:
        axes = state.basis.axes
        slab = slab_of(state.basis)
        self.index = index
        self.axis = axes[index]
        self.at = index - len(axes)
        self.fine = fine_axis(self.axis, points)
        self.weights = np.ones(())
        self._nodes = [axis.nodes for axis in axes]
        psi: Array = stack_of(state)
        for k, axis in enumerate(axes):
            if k != index:
                chosen, weights = _picked(axis, densities[k], settings.PROBE_LINES[len(axes)])
                self._nodes[k] = axis.nodes[chosen]
                self.weights = self.weights * shaped(weights, k - len(axes))
                if slab.split and not k:  # each rank has some of the lines, and zeros for the rest
                    chosen = chosen - slab.own.start
                    held = shaped((chosen >= 0) & (chosen < psi.shape[1]), -len(axes))
                psi = psi.take(chosen, k - len(axes), mode="clip")
        self.psi = slab.total(held * psi) if slab.split and index else slab.gathered(psi)

    def mesh(self, points: Reals) -> tuple[Reals, ...]:
        """The coordinates of these points on each of the lines."""
        points = modes_of(self.axis).own_side(points)
        return np.ix_(*self._nodes[: self.index], points, *self._nodes[self.index + 1 :])

    def state_of(self, f: Callable[..., Any], points: Reals) -> Array | None:
        """The values there of a state that is given as a function, as `tried_on` finds them."""
        modes = modes_of(self.axis)
        values = tried_on(f, self.mesh(points))
        if values is None or not modes.charge:
            return values
        return np.asarray(values * shaped(np.asarray(modes.signs(points)), self.at))

    def cloud(self, axis: Axis, values: Array, noise: float = 0.0) -> Cloud:
        """Values on the lines, along an even axis."""
        return Cloud(axis, self.as_lines(values), noise, modes_of(self.axis).dim)

    def interpolated(self, values: Array) -> Array:
        """From the nodes to the fine nodes."""
        modes = modes_of(self.axis)
        if (
            modes.evenly_spaced
            or modes.framed
            or modes.n * self.fine.n > settings.LARGEST_KEPT_MATRIX
        ):
            return resample(self.axis, self.fine, values, self.at)
        matrix = modes.kept(
            self.fine, lambda: np.ascontiguousarray(modes.modes_at(self.fine.nodes))
        )
        return along(matrix, modes.forward(values, self.at), self.at)

    def inner(self, left: Array, right: Array, shift: float = 0.0) -> complex:
        """The inner product of values on the fine nodes, or on those moved by a `shift`."""
        weights = self.weights
        if (modes := modes_of(self.axis)).is_radial:
            weights = weights * shaped(np.asarray(modes.measure(self.fine.nodes + shift)), self.at)
        return complex(np.vdot(left, weights * right)) * float(self.fine.weights[0])

    def norm(self, values: Array, shift: float = 0.0) -> float:
        return math.sqrt(self.inner(values, values, shift).real)

    def norm_of_modes(self, coefficients: Array) -> float:
        """The same from the coefficients of the fine axis's modes."""
        if modes_of(self.axis).is_radial:
            return self.norm(modes_of(self.fine).backward(coefficients, self.at))
        return self.norm(coefficients) / math.sqrt(self.fine.weights[0])

    def as_lines(self, values: Array) -> Array:
        """One row for each line, weighted so that their squares add up to a marginal."""
        rows = np.moveaxis(values * np.sqrt(self.weights), self.at, -1)
        return rows.reshape(-1, values.shape[self.at])
