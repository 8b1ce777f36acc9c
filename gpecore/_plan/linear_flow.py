"""The linear flow as passes of the engine, and the tables that give it a length."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.memory import aligned_zeros
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line, eigenmodes, has_parity
from gpecore._physics.model import Model
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import AxisOperators
from gpecore._physics.sector import Sector
from gpecore._plan.factors import Factor, MatrixFlow, PythonFlow, WaveFlow, momentum_factors
from gpecore._plan.fast_sweeps import FastSweep, FastTransform, fast_transform, needs_scipy
from gpecore._plan.layout import Layout
from gpecore._plan.linear_outline import LinearOutline
from gpecore._plan.shear import Shear
from gpecore._plan.sweeps import DenseSweep, Matrices, ScipySweep, Sweep

SHORTEST_FOLDED = 8  # the kernels fold a whole vector of nodes at a time
LONGEST_KEPT = 256  # nodes of an axis whose matrices are kept with it, for the next plan
PROPAGATOR_BYTES = 2.5e6  # allowed for one axis's whole propagators, at all their lengths


class _AxisFlow(NamedTuple):
    """The flow along one axis. Equal axes share their `entries` of the diagonal table."""

    axis: int
    entries: slice
    whole: Matrices | None  # if its table is the propagator itself


class Side(NamedTuple):
    """One way to hold the state. A split basis has a crosswise one too, for flows along x."""

    sector: Sector
    layout: Layout


class Tables(NamedTuple):
    """One row for each length of linear flow. `per_pass` holds views of the others."""

    diagonal: Complexes
    propagators: dict[int, Reals]  # by the start of their entries
    shears: list[Array]
    per_pass: list[Array]
    repeats: Array


class LinearFlow(LinearOutline[Factor]):
    """Kinetic energy, the shearing and mixing parts, and what potentials separate by axis.

    `lengths` is the number of lengths whose propagators are worth multiplying out, or 0. That
    saves a quarter of the work of going through the modes, and half in imaginary time.

    With `floored`, each axis's energies are counted from its lowest, so that imaginary time
    does not shrink the state into the rounding error of its own change. `floor` is their sum.
    """

    def __init__(
        self,
        model: Model,
        sides: Sequence[Side],
        *,
        threads: int,
        lengths: int,
        imaginary: bool,
        floored: bool,
    ) -> None:
        self._sides = sides
        sector, self._layout = sides[0]
        self._expm1: Callable[[Complexes], None] = machine.kernels().expm1_in_place
        self._threads = threads
        self._lengths = lengths
        self._imaginary = imaginary
        self._floored = floored
        self._rates = np.empty(0, complex)
        self._axis_flows: list[_AxisFlow] = []
        self._unnormalised: list[tuple[slice, float]] = []  # entries, and the factor they hold
        self._known: dict[object, tuple[Reals, Matrices]] = {}
        self._entries: dict[object, slice] = {}
        lines = sector.whole_lines
        self._unpadded: dict[int, Array] = {}
        self.floor = 0.0
        self.passes = list[_engine.Pass]()
        self.sweeps = list[Sweep]()
        super().__init__(model, sector)
        for index, potential in self._potentials.items():
            self._add_axis(index, lines[index], potential)
        self._shears = [
            Shear(line, self._side_of(line).sector.lines[1 - k], self._side_of(line).layout)
            for k, line in enumerate(lines[: 2 * bool(model.rotation)])
        ]
        if self._shears:
            for shear in (*self._shears, self._shears[0]):
                for _, components in self._runs:
                    self._add_pass(self._sheared(shear, components), components)
        if floored and self._matrix.any():
            lowest = float(np.linalg.eigvalsh(self._matrix)[0])
            self.floor += lowest
            self._matrix = self._matrix - lowest * np.eye(model.components)
        self._before, self._after = self._factors()
        self.passes = [factor.engine_pass for factor, _ in self._before] + self.passes
        self.turning = len(self._before), len(self.passes)
        self.passes += [factor.engine_pass for factor, _ in self._after]
        self.sweeps += [factor.sweep for factor, _ in self._after if factor.sweep]
        self.uses_blas = any(sweep.uses_blas for sweep in self.sweeps)

    def _add_pass(self, sweep: Sweep, components: range) -> None:
        """Add a sweep over these components. On a split basis, one along x is crosswise."""
        self.sweeps.append(sweep)
        self.passes.append(sweep.engine_pass.only(components.start, components.stop))
        if len(self._sides) > 1 and not sweep.lines.axis:
            self.passes[-1].crosswise()

    def _side_of(self, line: Line) -> Side:
        return self._sides[-1 if line.at == -self._layout.dim else 0]

    def _by_scipy(self, line: Line, components: range) -> Sweep:
        sector, layout = self._side_of(line)
        if id(sector) not in self._unpadded:
            shape = (self._model.components, *sector.shape)
            self._unpadded[id(sector)] = np.empty(shape, float if sector.real else complex)
        return ScipySweep(line, layout, self._unpadded[id(sector)], components, self._threads)

    def _matrix_factor(self, matrix: Array) -> Factor:
        return MatrixFlow(matrix)

    def _momentum_factors(self, axis: int, matrix: Array) -> list[Factor]:
        line = self._sector.whole_lines[axis]
        layout = self._side_of(line).layout
        factors = momentum_factors(matrix, line, layout, self._by_scipy)
        for factor in factors if layout is not self._layout else ():
            factor.engine_pass.crosswise()
        return factors

    def _wave_factor(self, band: Band) -> Factor:
        return WaveFlow(band, self._sector, self._layout, self._model.components, self._threads)

    def _operator_factor(self, operators: AxisOperators) -> Factor:
        return PythonFlow(operators, self._sector, self._layout, self._model.components)

    def _add_axis(self, index: int, line: Line, potential: Reals | None) -> None:
        """Add the passes along one axis: one for each run of components that have one mass."""
        # What does not move needs no pass, but the engine needs one.
        runs = [run for run in self._runs if run[0] < np.inf or self._bands_of(run[1][0])]
        runs = runs or self._runs[:1]
        found = [self._along(index, line, potential, *run) for run in runs]
        floor = min(float(energies.min()) for _, energies, _, _ in found) if self._floored else 0.0
        self.floor += floor
        for (sweep, energies, key, whole), (mass, components) in zip(found, runs, strict=True):
            is_own = self._model.frame or key is None or self._bands
            shared = None if is_own else (key, mass, floor)
            entries = self._entries.get(shared)
            if entries is None:
                entries = slice(len(self._rates), len(self._rates) + len(energies))
                self._rates = np.concatenate([self._rates, floor - energies])
                if isinstance(key, FastTransform):
                    self._unnormalised.append((entries, key.scale))
            if shared:
                self._entries[shared] = entries
            self._axis_flows.append(_AxisFlow(index, entries, whole))
            self._add_pass(sweep, components)

    def _along(
        self, index: int, line: Line, potential: Reals | None, mass: float, components: range
    ) -> tuple[Sweep, Reals, object, Matrices | None]:
        """The sweep along an axis for one atomic mass, and the energies of its modes.

        Also a key that is equal for sweeps that can share a table, and the matrices if the table
        holds whole propagators.
        """
        layout = self._side_of(line).layout
        real = self._sector.real
        # The bands' energy of each wave, and whether opposite waves differ in it.
        extra = self._band_energies(index, components[0])
        is_uneven = extra is not None and not np.array_equal(extra, extra[line.modes.mirror])
        fast = line.modes.radices(layout.dim, layout.lanes)
        if needs_scipy(line, layout) or (is_uneven and not fast):
            energies = line.modes.kinetic.diagonal / mass + (0 if extra is None else extra)
            return self._by_scipy(line, components), energies, None, None
        if fast and not line.parity and potential is None:
            transform = fast_transform(line.axis, layout)
            energies = transform.energies / mass + (0 if extra is None else extra[transform.modes])
            return FastSweep(line, layout), energies, transform, None

        gamma, potential = self._trap_of(index, components[0])
        key = (line.axis, line.parity, gamma) if potential is None else (index, mass)
        if key not in self._known:
            make = partial(self._diagonalised, line, gamma, potential)
            is_kept = potential is None and line.n <= LONGEST_KEPT and not self._sector.slab.split
            name = "matrices", line.parity, gamma, layout.lanes, layout.dim == 1
            self._known[key] = line.modes.kept(name, make) if is_kept else make()
        energies, matrices = self._known[key]
        size = (
            layout.dtype.itemsize
            * self._lengths
            * math.prod(matrices.propagator_shape(self._imaginary))
        )
        whole = layout.dim > 1 and 0 < size <= PROPAGATOR_BYTES
        method = "real matrix" if self._imaginary else "complex matrix"
        sweep = DenseSweep(line, layout, matrices, real, method if whole else None)
        if extra is not None:  # each mode is a cosine or a sine, whose energy tells its order
            extra = extra[np.rint(np.sqrt(energies / 2) * line.modes.length / np.pi).astype(int)]
        energies = energies / mass + (0 if extra is None else extra)
        return sweep, energies, matrices, matrices if whole else None

    def _diagonalised(
        self, line: Line, gamma: float, potential: Reals | None
    ) -> tuple[Reals, Matrices]:
        """The energies and the matrices of an axis's eigenmodes, folded into even and odd ones if
        it is symmetric.
        """
        axis = line.axis
        fold = (
            not line.parity
            and axis.n >= SHORTEST_FOLDED
            and has_parity(axis, gamma)
            and (potential is None or np.allclose(potential, potential[::-1], 1e-15, 0))
        )
        parities = (1, -1) if fold else (line.parity,)
        blocks = [eigenmodes(axis, gamma, parity, fold, potential) for parity in parities]
        # An odd axis has one odd mode fewer, and a spare entry whose value does not matter.
        spare = blocks[0].energies[: fold * axis.n % 2]
        energies = np.concatenate([*(block.energies for block in blocks), spare])
        return energies, Matrices(line, self._layout, [block.values for block in blocks])

    def _sheared(self, shear: Shear, components: range) -> Sweep:
        line = shear.line
        layout = self._side_of(shear.line).layout
        if shear.by_scipy:
            return self._by_scipy(line, components)
        if shear.pairs is None:
            return FastSweep(line, layout, shear.strides)
        matrices = Matrices(line, layout, [shear.pairs.even, shear.pairs.odd])
        return DenseSweep(line, layout, matrices, False, shear=shear.strides)

    def new_tables(self, lengths: int) -> Tables:
        diagonal = np.empty((lengths, len(self._rates)), complex)
        propagators = {
            entries.start: aligned_zeros(lengths, *whole.propagator_shape(self._imaginary))
            for _, entries, whole in self._axis_flows
            if whole
        }
        per_pass: list[Array] = [
            propagators[entries.start] if whole else diagonal[:, entries]
            for _, entries, whole in self._axis_flows
        ]
        sheared = [shear.new_table(lengths) for shear in self._shears for _ in self._runs]
        per_pass += sheared + sheared[: len(self._runs)]
        own = {factor: factor.new_table(lengths) for factor, _ in self._after}
        per_pass = [own[factor] for factor, _ in self._before] + per_pass
        per_pass += [own[factor] for factor, _ in self._after]
        return Tables(diagonal, propagators, sheared, per_pass, np.ones(lengths, np.intc))

    def _fill_shears(self, tables: Tables, spans: Complexes, omegas: Reals | float) -> Complexes:
        """Returns the spans of the pieces that the flows are cut into."""
        tables.repeats[:] = repeats = self.repeats_of(spans, omegas)
        spans = spans / repeats
        each = zip(spans, np.broadcast_to(omegas, spans.shape).tolist(), strict=True)
        for row, (span, omega) in enumerate(each):
            pairs = zip(self._shears, self._shears_of(span, omega), strict=True)
            flat = ((shear, own) for shear, runs in pairs for own in runs)
            for (shear, coefficients), table in zip(flat, tables.shears, strict=True):
                shear.fill(table[row], coefficients, self._expm1)
        return spans

    def fill(
        self,
        tables: Tables,
        spans: Complexes,
        omegas: Reals | float = 0.0,
        when: tuple[float, Reals] | None = None,
    ) -> None:
        """Make row k of every table the change exp(-spans[k] H) - 1, under these rotations.

        In a frame, `when` holds a time, and the offsets from it of each flow's start and end.
        """
        if self._shears:
            spans = self._fill_shears(tables, spans, omegas)
        np.multiply(spans[:, None], self._rates, out=tables.diagonal)
        if when:
            by_axis = self._spans_by_axis(spans, tables.repeats, when)
            for axis, entries, _ in self._axis_flows:
                np.multiply.outer(
                    by_axis[:, axis], self._rates[entries], out=tables.diagonal[:, entries]
                )
        self._expm1(tables.diagonal.ravel())
        for entries, scale in self._unnormalised:
            tables.diagonal[:, entries] *= scale
        for _, entries, whole in {part.entries.start: part for part in self._axis_flows}.values():
            if whole:
                whole.fill_propagators(
                    tables.propagators[entries.start], tables.diagonal[:, entries]
                )
        for (factor, share), table in zip(self._after[::-1], tables.per_pass[::-1], strict=False):
            factor.fill(table, share * spans)
            if when:
                factor.set_times(table, when[0] + when[1].mean(axis=0))
