"""The linear flow as passes of the engine, and the tables that give it a length."""

from collections.abc import Callable
from functools import cached_property, partial
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._axis import shaped
from gpecore._boxes import Box
from gpecore._hermite import Hermite
from gpecore._layout import Layout, aligned_zeros, round_up
from gpecore._lines import Line, eigenmodes
from gpecore._model import Model
from gpecore._sector import Sector
from gpecore._shear import Shear
from gpecore._terms.base import Field
from gpecore._types import Array, Complexes, Reals

# Blocks of at least this many modes go to BLAS, by the kernels' vector width.
# `python -m bench.crossovers` measures them.
SMALLEST_BLAS_BLOCK = {2: 24, 4: 512, 8: 512}
SHORTEST_FOLDED = 8  # the kernels fold a whole vector of nodes at a time


class Tables(NamedTuple):
    """One row for each length of linear flow. `per_pass` holds views of the first two."""

    diagonal: Complexes
    shears: list[Array]
    per_pass: list[Array]
    repeats: Array


def _fast_flow(axis: Box, at: int, values: Array, threads: int, table: Array) -> None:
    workers = threads if _engine.threads_work() else 1
    modes = axis._fast_transform(values, at, False, workers)
    table = table if modes.dtype.kind == "c" else table.real
    modes *= shaped(table, at) if table.ndim == 1 else table
    change = axis._fast_transform(modes, at, True, workers)
    if not np.may_share_memory(change, values):
        values[...] = change if values.dtype.kind == "c" else change.real


class LinearFlow:
    """Kinetic energy, rotation, the Rabi coupling, and what potentials separate by axis.

    With `floored`, each axis's energies are counted from its lowest, so that imaginary time
    does not shrink the state into the rounding error of its own change. `floor` is their sum.
    """

    def __init__(
        self,
        model: Model,
        sector: Sector,
        layout: Layout,
        kernels: ModuleType,
        threads: int,
        floored: bool,
    ) -> None:
        self._model, self._sector, self._layout = model, sector, layout
        self._expm1: Callable[[Complexes], None] = kernels.expm1_in_place
        self._threads = threads
        self.passes: list[_engine.Pass] = []
        self.scratch = 0
        self.uses_blas = False
        self.left_over = model.fields  # for the pointwise flow
        self._shears: list[Shear] = []
        energies = []
        for index, line in enumerate(sector.lines):
            if model.turns(index):
                self._shears.append(Shear(line, sector.lines[1 - index], layout))
            else:
                energies.append(self._add_axis(index, line))
        if self._shears:
            outer, inner = (self._shear_pass(shear) for shear in self._shears)
            self.passes += [outer, inner, outer]
        self._rabi_floor = -model.rabi._level if model.rabi and floored else 0.0
        if model.rabi:
            self.passes.append(_engine.Pass.mix())
        floors = [float(np.min(values)) if floored else 0.0 for values in energies]
        self.floor = sum(floors) + self._rabi_floor
        self._counts = [len(values) for values in energies]
        shifted = [values - floor for values, floor in zip(energies, floors, strict=True)]
        self._rates = -np.concatenate([*shifted, []]).astype(complex)

    @cached_property
    def _unpadded(self) -> Array:
        shape = (self._model.components, *self._sector.shape)
        return np.empty(shape, float if self._sector.real else complex)

    def _absorb(self, index: int, line: Line) -> Reals | None:
        """Take this axis's own potentials from the pointwise flow, if that is possible."""
        own: list[Field] = []
        if not line.long:
            own = [f for f in self.left_over if f.axis == index and f.component is None]
        if not own:
            self.left_over = self.left_over + self._model.box_trap(index)
            return None
        self.left_over = [f for f in self.left_over if not any(f is taken for taken in own)]
        profiles = [np.asarray(field.at(0)) for field in own + self._model.box_trap(index)]
        on_axis = tuple(slice(None) if k == index else 0 for k in range(self._layout.dim))
        total: Reals = np.sum([profile[on_axis] for profile in profiles], axis=0)
        return total

    def _add_axis(self, index: int, line: Line) -> Reals:
        """Add the pass along one axis. Returns the energies of its table's entries."""
        axis, potential = line.axis, self._absorb(index, line)
        if line.long:
            self.passes.append(self._fast_pass(line))
            return axis._kinetic.diagonal
        gamma = self._model.eq.gamma[index] if isinstance(axis, Hermite) else 0.0
        fold = (
            not line.parity
            and axis.n >= SHORTEST_FOLDED
            and not (gamma and axis._middle)
            and (potential is None or np.allclose(potential, potential[::-1], 1e-15, 0))
        )
        parities = (1, -1) if fold else (line.parity,)
        blocks = [eigenmodes(axis, gamma, parity, fold, potential) for parity in parities]
        self.passes.append(self._dense_pass(line, [block.values for block in blocks]))
        # An odd axis has one odd mode fewer, and a spare entry whose value does not matter.
        spare = blocks[0].energies[: fold * axis.n % 2]
        return np.concatenate([*(block.energies for block in blocks), spare])

    def _fast_pass(self, line: Line) -> _engine.Pass:
        assert isinstance(line.axis, Box)
        flow = partial(_fast_flow, line.axis, line.at, self._unpadded, self._threads)
        return _engine.Pass.transform(flow, self._unpadded)

    def _dense_pass(
        self, line: Line, blocks: list[Reals], shear: tuple[int, int, int] = (0, 0, 0)
    ) -> _engine.Pass:
        lanes, single = self._layout.lanes, self._layout.dim == 1
        modes = len(blocks[0])
        pitch = round_up(modes, lanes)
        forward, backward = aligned_zeros(2, len(blocks), modes, pitch)
        # The middle node of a folded odd axis is read twice, and written twice.
        share = np.ones(modes)
        share[-1] = 0.5 if 2 * modes - 1 == line.n > 1 else 1
        for k, values in enumerate(blocks):
            values = values[:, line.kept][:, :modes] * share
            to_modes, to_nodes = values * line.weights[:modes], values.T
            if single:
                to_modes, to_nodes = to_modes.T, to_nodes.T
            forward[k, : len(to_modes), : to_modes.shape[1]] = to_modes
            backward[k, : len(to_nodes), : to_nodes.shape[1]] = to_nodes
        blas = not single and modes >= SMALLEST_BLAS_BLOCK[lanes]
        tile_lines = 96 if blas else 3 * lanes * (2 if self._sector.real else 1)
        self.uses_blas |= blas
        self.scratch = max(self.scratch, 4 * len(blocks) * pitch * (1 if single else tile_lines))
        lines = self._layout.lines_along(line.at, any(shear))
        return _engine.Pass.sweep(
            forward, backward, tile_lines=tile_lines, blas=blas, shear=shear, **lines
        )

    def _shear_pass(self, shear: Shear) -> _engine.Pass:
        if shear.line.long:
            return self._fast_pass(shear.line)
        return self._dense_pass(shear.line, [shear.pairs.even, shear.pairs.odd], shear.strides)

    def new_tables(self, lengths: int) -> Tables:
        diagonal = np.empty((lengths, len(self._rates)), complex)
        ends = np.cumsum(self._counts, dtype=int)
        per_pass: list[Array] = [
            diagonal[:, end - count : end] for end, count in zip(ends, self._counts, strict=True)
        ]
        shears = [shear.new_table(lengths) for shear in self._shears]
        per_pass += shears + shears[:1]
        if self._model.rabi:
            per_pass.append(np.empty((lengths, 4), complex))
        return Tables(diagonal, shears, per_pass, np.ones(lengths, np.intc))

    def fill(self, tables: Tables, spans: Complexes) -> None:
        """Make row k of every table the change exp(-spans[k] H) - 1."""
        rotation, gamma = self._model.rotation, self._model.eq.gamma
        if rotation:
            repeats = np.maximum(1, np.ceil(np.abs(spans) / rotation._longest_flow(gamma)))
            if repeats.max() > 1e6:
                raise ValueError("dt spans too many turns of the Rotation: use a shorter step")
            tables.repeats[:] = repeats
            spans = spans / repeats
            for row, span in enumerate(spans):
                factors = rotation._shears(gamma, -1j * span)
                for shear, table, factor in zip(self._shears, tables.shears, factors, strict=True):
                    shear.fill(table[row], factor, self._expm1)
        np.multiply(spans[:, None], self._rates, out=tables.diagonal)
        self._expm1(tables.diagonal.ravel())
        if self._model.rabi:
            tables.per_pass[-1][...] = self._model.rabi._changes(spans, self._rabi_floor)
