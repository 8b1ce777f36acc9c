"""Factors of the linear flow that act between the components, each with a table of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from gpecore import _engine
from gpecore._base import machine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._physics.lines import Line
from gpecore._physics.parts.band import Band
from gpecore._physics.parts.base import AxisOperators
from gpecore._physics.parts.constant_coupling import is_diagonal
from gpecore._physics.sector import Sector
from gpecore._plan.fast_sweeps import FastSweep, fast_transform, needs_scipy
from gpecore._plan.layout import Layout
from gpecore._plan.shear import pair_entries
from gpecore._plan.sweeps import DenseSweep, Matrices, Sweep


class Factor(ABC):
    """One pass of the engine, and its table with a row for each length of flow."""

    engine_pass: _engine.Pass
    sweep: Sweep | None = None

    @abstractmethod
    def new_table(self, lengths: int) -> Array: ...

    def fill(self, table: Array, spans: Complexes) -> None:  # noqa: B027
        """Make row k the change over spans[k]."""

    def set_times(self, table: Array, times: Reals) -> None:  # noqa: B027
        """Say when the middle of each row's flow is, in a frame."""


class MatrixFlow(Factor):
    """The flow of a constant matrix between the components."""

    def __init__(self, matrix: Array) -> None:
        self._levels = matrix.diagonal().real
        self._states = None
        if not is_diagonal(matrix):
            self._levels, self._states = np.linalg.eigh(matrix)
        self.engine_pass = _engine.Pass.mix(self._states is None)

    def new_table(self, lengths: int) -> Array:
        return np.empty(
            (lengths, *[len(self._levels)] * (1 if self._states is None else 2)), complex
        )

    def fill(self, table: Array, spans: Complexes) -> None:
        changes = np.expm1(-np.multiply.outer(spans, self._levels))
        states = self._states
        table[...] = changes if states is None else (states * changes[:, None]) @ states.conj().T


class ComponentRotation(Factor):
    """A unitary change of the components, which takes no time."""

    def __init__(self, unitary: Array) -> None:
        self._change = unitary - np.eye(len(unitary), dtype=complex)
        self.engine_pass = _engine.Pass.mix(False)

    def new_table(self, lengths: int) -> Array:
        return np.tile(self._change, (lengths, 1, 1))


class MomentumFlow(Factor):
    """The flow of a speed times the momentum, for one component."""

    def __init__(
        self,
        line: Line,
        layout: Layout,
        component: int,
        speed: float,
        by_scipy: Callable[[Line, range], Sweep],
    ) -> None:
        self._layout = layout
        self._pairs = None
        self._scale = 1.0
        if needs_scipy(line, layout):
            sweep = by_scipy(line, range(component, component + 1))
            momenta = line.modes.momenta
        elif line.modes.radices(layout.dim, layout.lanes):
            transform = fast_transform(line.axis, layout)
            sweep = FastSweep(line, layout)
            momenta = line.modes.momenta[transform.modes]
            self._scale = transform.scale
        else:
            self._pairs = pairs = line.modes.kept("momentum pairs", line.modes.momentum_pairs)
            matrices = Matrices(line, layout, [pairs.even, pairs.odd])
            sweep = DenseSweep(line, layout, matrices, False, shear=(layout.lanes, 0, 0))
            momenta = np.concatenate([pairs.momenta, -pairs.momenta])
        self.sweep = sweep
        self._energies = speed * momenta
        self.engine_pass = sweep.engine_pass.only(component, component + 1)

    def new_table(self, lengths: int) -> Array:
        if self._pairs is None:
            return np.empty((lengths, len(self._energies)), complex)
        modes = len(self._pairs.momenta)
        if self._layout.dim == 1:
            return aligned_zeros(lengths, 6, round_up(modes, self._layout.lanes))
        return aligned_zeros(lengths, modes, 6, self._layout.lanes)

    def fill(self, table: Array, spans: Complexes) -> None:
        changes = np.expm1(-np.multiply.outer(self._energies, spans))
        if self._pairs is None:
            table[...] = self._scale * changes.T
            return
        entries = np.ascontiguousarray(np.moveaxis(pair_entries(self._pairs, changes), -1, 0))
        if self._layout.dim == 1:
            table[..., : entries.shape[1]] = entries.view(float).swapaxes(1, 2)
        else:
            table[...] = entries.view(float)[..., None]


class PythonFlow(Factor):
    """A flow that a function takes, on a copy of the state without padding."""

    def __init__(
        self, operators: AxisOperators, sector: Sector, layout: Layout, components: int
    ) -> None:
        psi = np.empty((components, *sector.shape), complex)

        def change(row: Reals) -> None:
            parts = list(sector.expand(psi))
            for axis, each in operators(*row.tolist()):
                at = axis - len(sector.shape)
                parts = [own(part, at) for own, part in zip(each, parts, strict=True)]
            psi[...] = sector.restrict(np.array(parts)) - psi

        lines = layout.lines_along(-1, False, layout.lanes)
        self.engine_pass = _engine.Pass.sweep("elsewhere", lines, forward=psi, function=change)

    def new_table(self, lengths: int) -> Array:
        """Each row holds a flow's time and its length."""
        return np.zeros((lengths, 2))

    def fill(self, table: Array, spans: Complexes) -> None:
        table[:, 1] = spans.imag

    def set_times(self, table: Array, times: Reals) -> None:
        table[:, 0] = times


class WaveFlow(Factor):
    """The flow of a band, by SciPy's transform along all the axes at once."""

    def __init__(
        self, band: Band, sector: Sector, layout: Layout, components: int, threads: int
    ) -> None:
        self._energies = band.energies
        psi = np.empty((components, *sector.shape), float if sector.real else complex)

        def change(table: Complexes) -> None:
            workers = threads if _engine.threads_work() else 1
            band.multiply_in_place(table, psi, workers)

        lines = layout.lines_along(-1, False, layout.lanes)
        self.engine_pass = _engine.Pass.sweep("elsewhere", lines, forward=psi, function=change)

    def new_table(self, lengths: int) -> Array:
        return np.empty((lengths, *self._energies.shape), complex)

    def fill(self, table: Array, spans: Complexes) -> None:
        np.multiply.outer(-spans, self._energies, out=table)
        machine.kernels().expm1_in_place(table.reshape(-1))


def momentum_factors(
    matrix: Array, line: Line, layout: Layout, by_scipy: Callable[[Line, range], Sweep]
) -> list[Factor]:
    """The flow of a matrix times the momentum: each of its eigenvectors drifts at its own speed."""
    speeds, states = (
        (matrix.diagonal().real, None) if is_diagonal(matrix) else np.linalg.eigh(matrix)
    )
    moving = np.flatnonzero(np.abs(speeds) > 1e-15 * np.abs(speeds).max()).tolist()
    drifts: list[Factor] = [MomentumFlow(line, layout, k, speeds[k], by_scipy) for k in moving]
    return (
        drifts
        if states is None
        else [ComponentRotation(states.conj().T), *drifts, ComponentRotation(states)]
    )
