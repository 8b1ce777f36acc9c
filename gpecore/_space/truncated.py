"""The modes of a basis up to an energy, and nodes on which their quartic integrals are exact."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft

from gpecore._base.types import Array, Complexes, Reals
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.boxes import Box, Fourier
from gpecore._space.hermite import Hermite, is_framed
from gpecore._space.states import Basis
from gpecore._transforms import along

LONGEST_DENSE = 200  # modes of a box. More go by fast transforms


def lowest_level(axis: Axis) -> float:
    if isinstance(axis, Hermite):
        return 0.5 / axis.scale**2
    return float(modes_of(axis).kinetic.diagonal[0])


class Ladder:
    """The lowest modes of one axis. They are real, and even or odd, unless there are very many."""

    def __init__(self, axis: Axis, energy: float) -> None:
        self.axis = axis
        if isinstance(axis, Hermite):
            self.count = math.floor(energy * axis.scale**2 + 0.5)
        else:
            assert isinstance(axis, Box)
            halves = math.floor(math.sqrt(2 * energy) * modes_of(axis).length / math.pi)
            self.count = halves | 1 if isinstance(axis, Fourier) else halves
        self.count = 1 if isinstance(axis, Fourier) and axis.n == 1 else self.count
        self.dense = isinstance(axis, Hermite) or self.count <= LONGEST_DENSE

    @property
    def least_nodes(self) -> int:
        """The last sine is not like the others."""
        return self.count + (not isinstance(self.axis, Hermite | Fourier))

    @cached_property
    def _orders(self) -> Array:
        """For plane waves 0, -1, 1, -2, 2, ...; among real ones, the negative are the sines."""
        steps = np.arange(self.count)
        return (steps + 1) // 2 * (-1) ** steps if isinstance(self.axis, Fourier) else steps

    @cached_property
    def levels(self) -> Reals:
        if isinstance(self.axis, Hermite):
            return np.asarray((self._orders + 0.5) / self.axis.scale**2)
        return modes_of(self.axis).kinetic.diagonal[self._orders]

    @cached_property
    def fine(self) -> Axis:
        """Its nodes are symmetric about the middle."""
        axis, n = self.axis, 2 * self.count
        if isinstance(axis, Hermite):
            return Hermite(n, axis.scale * math.sqrt(0.5), axis.center)
        assert isinstance(axis, Box)
        n += 0 if isinstance(axis, Fourier) else 2
        n = n if self.dense else scipy.fft.next_fast_len(n)
        shift = modes_of(axis).length / (2 * n) if isinstance(axis, Fourier) and self.dense else 0
        return type(axis)(n, (axis.bounds[0] + shift, axis.bounds[1] + shift))

    def values_on(self, axis: Axis) -> Reals:
        """Of shape (nodes, modes). Even and odd modes take turns."""
        own = self.axis

        def make() -> Reals:
            if not isinstance(own, Fourier):
                return np.ascontiguousarray(modes_of(own).modes_at(axis.nodes)[:, : self.count])
            angles = np.outer(axis.nodes - modes_of(own).middle, np.sqrt(2 * self.levels))
            waves = np.where(self._orders < 0, np.sin(angles), np.cos(angles))
            return np.asarray(waves * np.sqrt((1 + (self._orders != 0)) / modes_of(own).length))

        return modes_of(own).kept(("ladder", self.count, axis), make)

    def to_nodes(self, modes: Array, axis: Axis, at: int) -> Array:
        if self.dense:
            return along(self.values_on(axis), modes, at)
        whole = np.zeros((*np.moveaxis(modes, at, -1).shape[:-1], axis.n), complex)
        whole[..., self._orders] = np.moveaxis(modes, at, -1)
        return np.moveaxis(modes_of(axis).backward(whole, -1), -1, at)

    def to_modes(self, values: Array, axis: Axis, at: int) -> Array:
        if self.dense:
            return along(self.values_on(axis).T * axis.weights, values, at)
        return modes_of(axis).forward(values, at).take(self._orders, at)


class Truncated:
    """Coefficients have the shape (components, modes). A Hermite axis has the trap of its scale."""

    def __init__(self, basis: Basis, energy: float, name: str) -> None:
        self.basis, self.ladders = basis, ladders_of(basis.axes, energy, name)
        for index, (axis, ladder) in enumerate(zip(basis.axes, self.ladders, strict=True)):
            if is_framed(axis) or axis.n < ladder.least_nodes:
                raise ValueError(
                    f"{name} = {energy:g} needs {ladder.least_nodes} plain nodes on axis {index}, "
                    f"which is {axis}: use more, or a lower energy"
                )
        total = sum(shaped(each.levels, at) for at, each in enumerate(self.ladders, -basis.dim))
        self.kept = np.asarray(total <= energy * (1 + 1e-12))
        self.levels: Reals = np.asarray(total)[self.kept]

    @cached_property
    def fine(self) -> Basis:
        return Basis(*(ladder.fine for ladder in self.ladders))

    def to_nodes(self, coefficients: Array, basis: Basis) -> Complexes:
        values = np.zeros((len(coefficients), *self.kept.shape), complex)
        values[:, self.kept] = coefficients
        for at, (ladder, axis) in enumerate(zip(self.ladders, basis.axes, strict=True), -basis.dim):
            values = ladder.to_nodes(values, axis, at)
        return np.ascontiguousarray(values)

    def to_modes(self, values: Array, basis: Basis) -> Complexes:
        for at in range(-1, -1 - basis.dim, -1):
            values = self.ladders[at].to_modes(values, basis.axes[at], at)
        return np.ascontiguousarray(values[:, self.kept], complex)

    def __call__(self, values: Array) -> Complexes:
        """The projection, on the nodes."""
        return self.to_nodes(self.to_modes(values, self.basis), self.basis)


def ladders_of(axes: Sequence[Axis], energy: float, name: str) -> list[Ladder]:
    floors = [*map(lowest_level, axes)]
    if (room := energy * (1 + 1e-12) - sum(floors)) < 0:
        raise ValueError(f"{name} = {energy:g} keeps no mode: the lowest has {sum(floors):g}")
    return [Ladder(axis, floor + room) for axis, floor in zip(axes, floors, strict=True)]
