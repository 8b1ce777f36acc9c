"""The tables of the shears that make up a rotating linear flow."""

from collections.abc import Callable

import numpy as np

from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes
from gpecore._physics.lines import Line
from gpecore._plan.fast_sweeps import fast_transform, needs_scipy
from gpecore._plan.layout import Layout
from gpecore._space.axis import MomentumPairs


def pair_entries(pairs: MomentumPairs, changes: Complexes) -> Complexes:
    """A change that is diagonal in the momenta p, then -p, as its entries on the even and the odd
    mode, and between them.
    """
    plus, minus = np.split(changes, 2)
    entries = np.stack([0.5 * (plus + minus)] * 2 + [-0.5j * (plus - minus)], axis=1)
    alone = pairs.momenta == 0
    entries[alone, 0] = plus[alone]
    entries[alone, 1] = minus[alone]
    entries[alone, 2] = 0
    return entries


class Shear:
    """The table of exp(a p² / 2 + b q p + c q² / 2) - 1, for the momentum p of one axis and
    the position q of the other.

    It acts on plane waves where there is a fast transform, and otherwise on `pairs` of real modes.
    """

    def __init__(self, line: Line, other: Line, layout: Layout) -> None:
        self.line = line
        self._positions = other.axis.nodes[other.kept]
        self._dim = layout.dim
        self.by_scipy = needs_scipy(line, layout)
        modes = line.modes
        self.pairs: MomentumPairs | None = None
        if self.by_scipy or modes.radices(layout.dim, layout.lanes):
            order = (
                np.arange(line.axis.n) if self.by_scipy else fast_transform(line.axis, layout).order
            )
            self._momenta = modes.momenta[order]
            self._kinetic = modes.kinetic.diagonal[order]
            rows = (line.axis.n, 2)
        else:
            self.pairs = pairs = modes.momentum_pairs()
            self._momenta = np.concatenate([pairs.momenta, -pairs.momenta])
            self._kinetic = 0.5 * np.concatenate([pairs.momenta, pairs.odd_momenta]) ** 2
            rows = (len(pairs.momenta), 6)
        # In 2D, q varies across a vector of lines. In 3D it is the same for a group of them.
        if layout.dim == 2:
            self._shape = (1, *rows, round_up(other.n, layout.lanes))
            self.strides = (self._shape[-1], 0, 1)
        else:
            self._shape = (other.n, *rows, layout.lanes)
            self.strides = (layout.lanes, rows[0] * rows[1] * layout.lanes, 0)

    def new_table(self, lengths: int) -> Array:
        if not self.by_scipy:
            return aligned_zeros(lengths, *self._shape)
        shape = (len(self._momenta), len(self._positions))
        first = self.line.at == -self._dim
        return np.empty((lengths, *shape[:: 1 if first else -1], *[1] * (self._dim - 2)), complex)

    def fill(self, table: Array, coefficients: Array, expm1: Callable[[Complexes], None]) -> None:
        """Write the table of one length."""
        a, b, c = coefficients
        q = self._positions
        changes = np.multiply.outer(b * self._momenta, q)
        changes += a * self._kinetic[:, None]
        changes += 0.5 * c * q**2
        expm1(changes.ravel())
        if self.by_scipy:
            table[...] = (changes if self.line.at == -self._dim else changes.T).reshape(table.shape)
            return
        if self.pairs is None:
            entries = changes[:, None] / self.line.n
        else:
            entries = pair_entries(self.pairs, changes)
        for part, values in enumerate((entries.real, entries.imag)):
            if self._dim == 2:
                table[0, :, part::2, : len(q)] = values
            else:
                table[:, :, part::2] = np.moveaxis(values, -1, 0)[..., None]
