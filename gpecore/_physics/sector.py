"""The smaller problem that exact symmetries leave: half of an axis for each parity, and real
values.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._physics.lines import Line
from gpecore._space import spectral
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis, slab_of
from gpecore._space.slabs import Slab
from gpecore._space.states import State, adopted


class Sector:
    """The states that have a given parity (or 0, for none) on each axis, held as their free nodes
    alone.

    Its arrays always have a leading component axis, and are `real` or complex. On a split basis
    they are a slab of x, or if `crosswise` a slab of y: `restrict` then moves them there.
    """

    def __init__(
        self,
        basis: Basis,
        parities: Sequence[int] = (),
        real: bool = False,
        crosswise: bool = False,
    ) -> None:
        self.basis = basis
        self.real = real
        self.parities = tuple(parities) or (0,) * len(basis.axes)
        self.slab = slab_of(basis)
        self.whole_lines = [
            Line(
                axis,
                self.parities[at],
                at,
                modes_of(axis).is_long(len(basis.axes)) and not self.parities[at],
            )
            for at, axis in enumerate(basis.axes, -len(basis.axes))
        ]
        self.lines = self.whole_lines.copy()
        self._crosswise = crosswise
        if isinstance(self.slab, Slab):
            line = self.lines[crosswise]
            own = self.slab.own_crosswise if crosswise else self.slab.own
            self.lines[crosswise] = Line(line.axis, 0, line.at, line.long, own)
        self.shape = tuple(line.n for line in self.lines)
        # On a split basis it is the mean, which leads all ranks to the same choices.
        self.size = math.prod(line.n for line in self.whole_lines) // self.slab.ranks

    def for_modes(self, parities: Sequence[int]) -> "Sector":
        """The sector of those changes of a state in this one that have these parities."""
        sector = Sector(self.basis, parities, self.real)
        for line, own in zip(sector.lines, self.parities, strict=True):
            line.odd_density = line.parity * own < 0
        return sector

    def even_values_from(self, other: "Sector", values: Array) -> Array:
        """What is even along every axis, as a density is, from the nodes of an even sector."""
        for line in other.lines:
            values = line.expand_even(values)
        return np.ascontiguousarray(self.restrict(values))

    @cached_property
    def weights(self) -> Reals:
        return spectral.outer_product([line.weights for line in self.lines])

    def restrict(self, values: Array) -> Array:
        """Values on the whole basis, at the free nodes."""
        if self._crosswise and isinstance(self.slab, Slab):
            return self.slab.across(values)
        for line in self.lines:
            values = line.restrict(values)
        return values

    def values_of(self, psi: Array) -> Array:
        """The same as a contiguous array of the sector's type."""
        return np.ascontiguousarray(
            self.restrict(psi.real if self.real else psi), float if self.real else complex
        )

    def expand(self, values: Array) -> Array:
        for line in self.lines:
            values = line.expand(values)
        return values

    def state(self, values: Array, shape: tuple[int, ...], t: float) -> State:
        """The state with these values, which it takes over if there is nothing to expand."""
        return adopted(self.basis, self.expand(values).reshape(shape), t)

    def integrate(self, values: Array) -> Array:
        """One integral per component."""
        for line in reversed(self.lines):
            values = values @ line.weights
        total: Array = self.slab.total(values)
        return total
