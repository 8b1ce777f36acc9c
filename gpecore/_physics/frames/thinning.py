"""Integrals that steer a frame, from every other line of a state.

A frame is exact whatever steers it, so these need not be. They are exact for a state with a parity
on a Hermite axis, since the lines that are left out are the images of those that are kept.
"""

from functools import cached_property

import numpy as np

from gpecore._base.types import Array, Complexes
from gpecore._space import spectral
from gpecore._space.axis import modes_of
from gpecore._space.states import State, stack_of

FEWEST_THINNED = 20  # nodes. A shorter axis may have its cloud on two or three


class ThinnedLines:
    """Those of a state along one axis, with their `psi` and its `slope`."""

    def __init__(self, state: State, index: int) -> None:
        self._index = index
        self._axes = axes = state.basis.axes
        self.modes = modes_of(axes[index])
        strides = [
            1 if k == index or axis.n < FEWEST_THINNED or modes_of(axis).is_radial else 2
            for k, axis in enumerate(axes)
        ]
        self._kept = tuple(slice(None, None, stride) for stride in strides)
        self._weights = [
            step * axis.weights[::step] for step, axis in zip(strides, axes, strict=True)
        ]
        self.psi = np.ascontiguousarray(self.of(stack_of(state)))

    def of(self, values: Array) -> Array:
        """Values on all the nodes, on these lines."""
        shape = [axis.n for axis in self._axes]
        whole = np.broadcast_to(values, np.broadcast_shapes(values.shape, shape))
        return whole[(slice(None),) * (whole.ndim - len(shape)) + self._kept]

    @cached_property
    def slope(self) -> Array:
        at = self._index - len(self._axes)
        return self.modes.derivative(self.psi, at)

    def shares(self, left: Array, right: Array) -> Complexes:
        """The terms of ∫ conj(left) right, for each component and node of the axis."""
        marginals = spectral.marginal_products(self._weights, left, right)[self._index]
        return np.asarray(marginals * self._weights[self._index])
