"""The linear flow as passes of the engine, and the tables that give it a length."""

import math
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._base.memory import aligned_zeros
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line, eigenmodes
from gpecore._physics.model import Model
from gpecore._physics.parts import Field
from gpecore._physics.sector import Sector
from gpecore._plan.fast_sweeps import FastSweep, fast_transform, needs_scipy, radices_for
from gpecore._plan.layout import Layout
from gpecore._plan.shear import Shear
from gpecore._plan.sweeps import DenseSweep, Matrices, ScipySweep, Sweep
from gpecore._space.axis import modes_of
from gpecore._space.hermite import Hermite

SHORTEST_FOLDED = 8  # the kernels fold a whole vector of nodes at a time
PROPAGATOR_BYTES = 2.5e6  # allowed for one axis's whole propagators, at all their lengths


class _Part(NamedTuple):
    """The flow along one axis. Equal axes share their `entries` of the diagonal table."""

    entries: slice
    whole: Matrices | None  # if its table is the propagator itself


class Tables(NamedTuple):
    """One row for each length of linear flow. `per_pass` holds views of the others."""

    diagonal: Complexes
    propagators: dict[int, Reals]  # by the start of their entries
    shears: list[Array]
    per_pass: list[Array]
    repeats: Array


class LinearFlow:
    """Kinetic energy, the shearing and mixing parts, and what potentials separate by axis.

    `lengths` is the number of lengths whose propagators are worth multiplying out, or 0. That
    saves a quarter of the work of going through the modes, and half in imaginary time.

    With `floored`, each axis's energies are counted from its lowest, so that imaginary time
    does not shrink the state into the rounding error of its own change. `floor` is their sum.
    """

    def __init__(
        self,
        model: Model,
        sector: Sector,
        layout: Layout,
        kernels: ModuleType,
        *,
        threads: int,
        lengths: int,
        imaginary: bool,
        floored: bool,
    ) -> None:
        self._model, self._sector, self._layout = model, sector, layout
        self._expm1: Callable[[Complexes], None] = kernels.expm1_in_place
        self._threads, self._lengths = threads, lengths
        self._imaginary, self._floored = imaginary, floored
        self.left_over = model.fields  # for the pointwise flow
        self._mixing_floor = self.floor = model.mixing.lowest if model.mixing and floored else 0.0
        self._rates = np.empty(0, complex)
        self._parts: list[_Part] = []
        self._unnormalised: list[tuple[slice, float]] = []  # entries, and the factor they hold
        self._known: dict[object, tuple[Reals, Matrices]] = {}
        self._entries: dict[object, slice] = {}
        lines = sector.lines
        sweeps = [self._along(k, line) for k, line in enumerate(lines) if not model.turns(k)]
        self._shears = [Shear(lines[k], lines[1 - k], layout) for k in (0, 1) if model.shearing]
        if self._shears:
            outer, inner = (self._sheared(shear) for shear in self._shears)
            sweeps += [outer, inner, outer]
        self.passes = [sweep.engine_pass for sweep in sweeps]
        if model.mixing:
            self.passes.append(_engine.Pass.mix())
        self.sweeps = sweeps
        self.uses_blas = any(sweep.uses_blas for sweep in sweeps)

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

    def _add_part(self, energies: Reals, key: object = None, whole: Matrices | None = None) -> None:
        floor = float(energies.min()) if self._floored else 0.0
        self.floor += floor
        key = None if self._model.inner_times else key
        entries = self._entries.get(key)
        if entries is None:
            entries = slice(len(self._rates), len(self._rates) + len(energies))
            self._rates = np.concatenate([self._rates, floor - energies])
        if key:
            self._entries[key] = entries
        self._parts.append(_Part(entries, whole))

    def _along(self, index: int, line: Line) -> Sweep:
        layout, real, potential = self._layout, self._sector.real, self._absorb(index, line)
        if needs_scipy(line, layout):
            self._add_part(line.modes.kinetic.diagonal)
            return ScipySweep(line, layout, self._unpadded, self._threads)
        fast = radices_for(line.axis, layout.dim, layout.lanes)
        if fast and not line.parity and potential is None:
            transform = fast_transform(line.axis, layout)
            if transform not in self._entries:
                entries = slice(len(self._rates), len(self._rates) + len(transform.energies))
                self._unnormalised.append((entries, transform.scale))
            self._add_part(transform.energies, transform)
            return FastSweep(line, layout)
        gamma = self._model.eq.gamma[index] if isinstance(line.axis, Hermite) else 0.0
        key = (line.axis, line.parity, gamma) if potential is None else index
        if key not in self._known:
            self._known[key] = self._diagonalised(line, gamma, potential)
        energies, matrices = self._known[key]
        size = 8 * self._lengths * math.prod(matrices.propagator_shape(self._imaginary))
        whole = layout.dim > 1 and 0 < size <= PROPAGATOR_BYTES
        self._add_part(energies, matrices, matrices if whole else None)
        method = "real matrix" if self._imaginary else "complex matrix"
        return DenseSweep(line, layout, matrices, real, method if whole else None)

    def _diagonalised(
        self, line: Line, gamma: float, potential: Reals | None
    ) -> tuple[Reals, Matrices]:
        axis = line.axis
        fold = (
            not line.parity
            and axis.n >= SHORTEST_FOLDED
            and not (gamma and modes_of(axis).middle)
            and (potential is None or np.allclose(potential, potential[::-1], 1e-15, 0))
        )
        parities = (1, -1) if fold else (line.parity,)
        blocks = [eigenmodes(axis, gamma, parity, fold, potential) for parity in parities]
        # An odd axis has one odd mode fewer, and a spare entry whose value does not matter.
        spare = blocks[0].energies[: fold * axis.n % 2]
        energies = np.concatenate([*(block.energies for block in blocks), spare])
        return energies, Matrices(line, self._layout, [block.values for block in blocks])

    def _sheared(self, shear: Shear) -> Sweep:
        line, layout = shear.line, self._layout
        if shear.by_scipy:
            return ScipySweep(line, layout, self._unpadded, self._threads)
        if shear.pairs is None:
            return FastSweep(line, layout, shear.strides)
        matrices = Matrices(line, layout, [shear.pairs.even, shear.pairs.odd])
        return DenseSweep(line, layout, matrices, False, shear=shear.strides)

    def new_tables(self, lengths: int) -> Tables:
        diagonal = np.empty((lengths, len(self._rates)), complex)
        propagators = {
            entries.start: aligned_zeros(lengths, *whole.propagator_shape(self._imaginary))
            for entries, whole in self._parts
            if whole
        }
        per_pass: list[Array] = [
            propagators[entries.start] if whole else diagonal[:, entries]
            for entries, whole in self._parts
        ]
        shears = [shear.new_table(lengths) for shear in self._shears]
        per_pass += shears + shears[:1]
        if self._model.mixing:
            per_pass.append(np.empty((lengths, 4), complex))
        return Tables(diagonal, propagators, shears, per_pass, np.ones(lengths, np.intc))

    def fill(self, tables: Tables, spans: Complexes, by_axis: Complexes | None = None) -> None:
        """Make row k of every table the change exp(-spans[k] H) - 1. Axes may have their own."""
        shearing, gamma = self._model.shearing, self._model.eq.gamma
        if shearing:
            repeats = np.maximum(1, np.ceil(np.abs(spans) / shearing.longest_flow(gamma)))
            if repeats.max() > 1e6:
                raise ValueError(
                    f"dt spans too many turns of the {shearing.source}: use a shorter step"
                )
            tables.repeats[:] = repeats
            spans = spans / repeats
            for row, span in enumerate(spans):
                factors = shearing.shears(gamma, -1j * span)
                for shear, table, factor in zip(self._shears, tables.shears, factors, strict=True):
                    shear.fill(table[row], factor, self._expm1)
        np.multiply(spans[:, None], self._rates, out=tables.diagonal)
        for own, (entries, _) in zip(
            () if by_axis is None else by_axis.T, self._parts, strict=False
        ):
            np.multiply(own[:, None], self._rates[entries], out=tables.diagonal[:, entries])
        self._expm1(tables.diagonal.ravel())
        for entries, scale in self._unnormalised:
            tables.diagonal[:, entries] *= scale
        for entries, whole in {part.entries.start: part for part in self._parts}.values():
            if whole:
                whole.fill_propagators(
                    tables.propagators[entries.start], tables.diagonal[:, entries]
                )
        if self._model.mixing:
            tables.per_pass[-1][...] = self._model.mixing.changes(spans, self._mixing_floor)
