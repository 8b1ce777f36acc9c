"""The modes of one axis up to an energy."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Modes, modes_of
from gpecore._transforms import along

LONGEST_DENSE = 200  # modes of a box. More go by fast transforms


class Ladder(ABC):
    """The `count` lowest modes. They are real, and even or odd, unless there are very many."""

    mismatch = 0.0  # by which the nodes of its axis fail to hold them

    def __init__(self, modes: Modes, count: int) -> None:
        self.modes = modes
        self.count = count
        self.dense = count <= LONGEST_DENSE or not modes.evenly_spaced
        self.folds = self.dense and not modes.is_radial  # into even and odd halves

    @property
    def least_nodes(self) -> int:
        """The size of the smallest axis that has these modes."""
        return self.count

    @cached_property
    def orders(self) -> Array:
        """The index of each among the axis's modes."""
        return np.arange(self.count)

    @cached_property
    def levels(self) -> Reals:
        return self.modes.kinetic.diagonal[self.orders]

    @cached_property
    @abstractmethod
    def fine(self) -> Axis:
        """Nodes, symmetric about the middle, that integrate a product of four modes exactly."""

    def values_at(self, points: Reals) -> Reals:
        """Of shape (points, modes). Even and odd modes take turns."""
        return np.ascontiguousarray(self.modes.modes_at(points)[:, : self.count])

    def values_on(self, axis: Axis) -> Reals:
        return self.modes.kept(("ladder", self.count, axis), lambda: self.values_at(axis.nodes))

    def to_nodes(self, coefficients: Array, axis: Axis, at: int) -> Array:
        if self.dense:
            return along(self.values_on(axis), coefficients, at)
        whole = np.zeros((*np.moveaxis(coefficients, at, -1).shape[:-1], axis.n), complex)
        whole[..., self.orders] = np.moveaxis(coefficients, at, -1)
        return np.moveaxis(modes_of(axis).backward(whole, -1), -1, at)

    def to_modes(self, values: Array, axis: Axis, at: int) -> Array:
        if self.dense:
            return along(self.values_on(axis).T * axis.weights, values, at)
        return modes_of(axis).forward(values, at).take(self.orders, at)


class ResampledLadder(Ladder):
    """The modes of another axis, mixed just enough to be orthonormal on the nodes of this one.

    That is Löwdin's symmetric orthogonalisation. `mismatch` is how far they were from it.
    """

    def __init__(self, other: Ladder, axis: Axis) -> None:
        super().__init__(other.modes, other.count)
        self._other = other
        self.levels = other.levels
        values = other.values_at(axis.nodes)
        sizes, vectors = np.linalg.eigh((values.T * axis.weights) @ values)
        self.mismatch = float(np.abs(sizes - 1).max())
        self._mixing = vectors / np.sqrt(np.maximum(sizes, 1e-300)) @ vectors.T

    @cached_property
    def fine(self) -> Axis:
        return self._other.fine

    def values_at(self, points: Reals) -> Reals:
        return np.asarray(self._other.values_at(points) @ self._mixing)
