"""The modes of a basis up to an energy, and nodes on which their quartic integrals are exact."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpecore._base import limits
from gpecore._base.types import Array, Complexes, Reals
from gpecore._space.accepting import refuse_frames
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.basis import Basis
from gpecore._space.ladder import Ladder, ResampledLadder

LARGEST_MISMATCH = 1e-3  # of a heavy or light atom's modes on the nodes, beyond which it has none


class Truncated:
    """The Galerkin space of a cutoff: the products of modes whose levels add up to at most
    `energy`, for atoms of one mass.

    Coefficients have the shape (components, modes). A Hermite axis has the levels of the trap that
    its scale belongs to. `name` is that of the energy, for messages.
    """

    def __init__(self, basis: Basis, energy: float, name: str, mass: float = 1.0) -> None:
        refuse_frames(basis, "a cutoff")
        self.basis = basis
        self.ladders = ladders_of(basis.axes, energy, name, mass)
        for index, (axis, ladder) in enumerate(zip(basis.axes, self.ladders, strict=True)):
            if axis.n >= ladder.least_nodes and ladder.modes is not modes_of(axis):
                self.ladders[index] = ResampledLadder(ladder, axis)
            if axis.n < ladder.least_nodes or self.ladders[index].mismatch > LARGEST_MISMATCH:
                raise ValueError(
                    f"{name} = {energy:g} needs {nodes_holding(ladder, axis)} plain nodes on axis "
                    f"{index}, which is {axis}: use more, or a lower energy"
                )
        each = (
            shaped(ladder.levels, at) for at, ladder in enumerate(self.ladders, -len(basis.axes))
        )
        total = np.asarray(sum(each)) / mass
        self.kept = np.asarray(total <= energy * (1 + 1e-12))
        self.levels: Reals = total[self.kept]

    @cached_property
    def fine(self) -> Basis:
        return Basis(*(ladder.fine for ladder in self.ladders))

    def to_nodes(self, coefficients: Array, basis: Basis) -> Complexes:
        values = np.zeros((len(coefficients), *self.kept.shape), complex)
        values[:, self.kept] = coefficients
        for at, (ladder, axis) in enumerate(
            zip(self.ladders, basis.axes, strict=True), -len(basis.axes)
        ):
            values = ladder.to_nodes(values, axis, at)
        return np.ascontiguousarray(values)

    def to_modes(self, values: Array, basis: Basis) -> Complexes:
        for at in range(-1, -1 - len(basis.axes), -1):
            values = self.ladders[at].to_modes(values, basis.axes[at], at)
        return np.ascontiguousarray(values[:, self.kept], complex)


class ModeSpace:
    """The modes of all the components. Those of unequal mass each have their own.

    Coefficients have a row for each component, padded with zeros that do not `exist`.
    """

    def __init__(self, basis: Basis, energy: float, name: str, masses: Sequence[float]) -> None:
        self.basis = basis
        by_mass = {mass: Truncated(basis, energy, name, mass) for mass in masses}
        self._spaces = [by_mass[mass] for mass in masses]
        self.shared = self._spaces[0] if len(by_mass) == 1 else None
        self.fine = by_mass[max(masses)].fine
        counts = [len(space.levels) for space in self._spaces]
        self.exist = np.greater.outer(counts, np.arange(max(counts)))
        self.levels = np.zeros(self.exist.shape)
        self.levels[self.exist] = np.concatenate([space.levels for space in self._spaces])

    def to_nodes(self, coefficients: Array, basis: Basis) -> Complexes:
        if self.shared:
            return self.shared.to_nodes(coefficients, basis)
        rows = zip(self._spaces, coefficients, strict=True)
        return np.concatenate([s.to_nodes(row[None, : len(s.levels)], basis) for s, row in rows])

    def to_modes(self, values: Array, basis: Basis) -> Complexes:
        if self.shared:
            return self.shared.to_modes(values, basis)
        coefficients = np.zeros(self.exist.shape, complex)
        for row, space, part in zip(coefficients, self._spaces, values, strict=True):
            row[: len(space.levels)] = space.to_modes(part[None], basis)[0]
        return coefficients

    def __call__(self, values: Array) -> Complexes:
        """Project values on the nodes onto the modes."""
        return self.to_nodes(self.to_modes(values, self.basis), self.basis)


def ladders_of(axes: Sequence[Axis], energy: float, name: str, mass: float = 1.0) -> list[Ladder]:
    """Each axis's modes that stay below the energy while the others are in their lowest.

    Their levels are times the mass. That makes them those of mass 1, in a trap that much stiffer.
    """
    each = [
        modes_of(modes.resized(modes.n, mass**-0.5)) if modes.holds_trap and mass != 1 else modes
        for modes in map(modes_of, axes)
    ]
    floors = [modes.lowest_level for modes in each]
    if (spare := mass * energy * (1 + 1e-12) - sum(floors)) < 0:
        lowest = sum(floors) / mass
        raise ValueError(f"{name} = {energy:g} keeps no mode: the lowest has {lowest:g}")
    ladders = [modes.ladder(floor + spare) for modes, floor in zip(each, floors, strict=True)]
    for index, ladder in enumerate(ladders):
        if ladder.count > ladder.modes.most_nodes:
            raise limits.TooLarge(
                f"{name} = {energy:g} keeps {ladder.count} modes along axis {index}, which may "
                f"have {ladder.modes.most_nodes} at most: lower it"
            )
    needed = 16 * np.prod([float(ladder.count) for ladder in ladders])
    limits.require_memory(f"{name} = {energy:g}", 4 * needed, "Lower it.")
    return ladders


def nodes_holding(ladder: Ladder, axis: Axis, mismatch: float = LARGEST_MISMATCH) -> int:
    """The size of an axis like this one that has the ladder's modes."""
    modes = modes_of(axis)
    n = ladder.least_nodes
    if ladder.modes is modes:
        return n
    while n < modes.most_nodes and ResampledLadder(ladder, modes.resized(n)).mismatch > mismatch:
        n = min(n + 2 + n // 8, modes.most_nodes)
    return n
