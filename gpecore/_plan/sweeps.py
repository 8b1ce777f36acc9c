"""The linear flow along one axis as a pass of the engine: by matrices, or by SciPy."""

from functools import partial

import numpy as np

from gpecore import _engine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.types import Array, Complexes, Reals
from gpecore._formulas.compiling import MOST_REGISTERS
from gpecore._physics.lines import Line
from gpecore._plan.layout import Layout, Lines
from gpecore._space.axis import Axis, modes_of, shaped

# Blocks of at least this many modes go to BLAS, by the doubles in the kernels' vectors.
# `python -m bench.crossovers` measures it.
SMALLEST_BLAS_BLOCK = {2: 24, 4: 400, 8: 768}

Strides = tuple[int, int, int]
NO_SHEAR = (0, 0, 0)


class Sweep:
    """One pass of the engine along the lines of an axis, and the scratch space that it needs."""

    engine_pass: _engine.Pass
    lines: Lines
    work = 0  # reals for each thread
    uses_blas = False


def scratch_needed(sweep: Sweep, planes: int, sources: int) -> int:
    """The reals that each thread needs: a tile with its delta and profiles, and space to work on
    it.
    """
    matrices = (
        (3 * planes + 2) * planes * 32
    )  # of complex vectors, to exponentiate one at each node
    registers = 2 * MOST_REGISTERS * _engine.chunk  # of a formula, in doubles that may be two reals
    work = max(sweep.work, (2 + planes) * _engine.chunk, matrices, registers)
    return (2 * (planes + 1) + sources) * sweep.lines.tile_plane + work


def _scipy_flow(
    axis: Axis, at: int, whole: Array, components: range, threads: int, table: Array
) -> None:
    """Replace the values in `whole` by their change under the flow. The engine calls this."""
    whole[: components.start] = whole[components.stop :] = 0
    values = whole[components.start : components.stop]
    workers = threads if _engine.threads_work() else 1
    modes = modes_of(axis).fast_transform(values, at, False, workers)
    table = table if modes.dtype.kind == "c" else table.real
    modes *= shaped(table, at) if table.ndim == 1 else table
    change = modes_of(axis).fast_transform(modes, at, True, workers)
    if not np.may_share_memory(change, values):
        values[...] = change if values.dtype.kind == "c" else change.real


class ScipySweep(Sweep):
    """The pass along an axis by `scipy.fft`, on a copy of the state without padding."""

    def __init__(
        self, line: Line, layout: Layout, unpadded: Array, components: range, threads: int
    ) -> None:
        flow = partial(_scipy_flow, line.axis, line.at, unpadded, components, threads)
        self.lines = layout.lines_along(line.at, False, layout.lanes)
        self.engine_pass = _engine.Pass.sweep(
            "elsewhere", self.lines, forward=unpadded, function=flow
        )


class Matrices:
    """The matrices to and from the modes of one axis: one block, or if it is folded an even and an
    odd one.
    """

    def __init__(self, line: Line, layout: Layout, blocks: list[Reals]) -> None:
        self.modes = modes = len(blocks[0])
        self.shape = (len(blocks), modes, round_up(modes, layout.lanes))
        self.forward, self.backward = aligned_zeros(2, *self.shape)
        # The middle node of a folded odd axis is read twice, and written twice.
        share = np.ones(modes)
        share[-1] = 0.5 if 2 * modes - 1 == line.n > 1 else 1
        for k, values in enumerate(blocks):
            values = values[:, line.kept][:, :modes] * share
            to_modes = values * line.weights[:modes]
            to_nodes = values.T
            if layout.dim == 1:
                to_modes = to_modes.T
                to_nodes = to_nodes.T
            self.forward[k, : len(to_modes), : to_modes.shape[1]] = to_modes
            self.backward[k, : len(to_nodes), : to_nodes.shape[1]] = to_nodes

    def propagator_shape(self, real: bool) -> tuple[int, ...]:
        return (self.shape[0], 1 if real else 3, *self.shape[1:])

    def fill_propagators(self, table: Reals, changes: Complexes) -> None:
        """Multiply out backward · diag(changes) · forward, for each row of `changes`."""
        factors = changes.reshape(len(changes), self.shape[0], 1, 1, self.modes)
        backward = self.backward[:, None, :, : self.modes]
        if table.shape[2] == 3:
            # Three real matrices, for a complex product in three real ones (Gauss's trick).
            re, im = factors.real, factors.imag
            np.matmul(backward * np.concatenate([re, -im, im], 2), self.forward[:, None], out=table)
            table[:, :, 1:] -= table[:, :, :1]
        else:
            np.matmul(backward * factors.real, self.forward[:, None], out=table)


class DenseSweep(Sweep):
    """The pass along an axis by real matrix products: through the modes, or by the `whole`
    propagator.
    """

    def __init__(
        self,
        line: Line,
        layout: Layout,
        matrices: Matrices,
        real: bool,
        whole: str | None = None,
        shear: Strides = NO_SHEAR,
    ) -> None:
        single = layout.dim == 1
        self.uses_blas = (
            not (single or whole)
            and matrices.modes >= SMALLEST_BLAS_BLOCK[layout.lanes * layout.dtype.itemsize // 8]
        )
        tile_lines = 96 if self.uses_blas else 3 * layout.lanes * (2 if real else 1)
        self.lines = layout.lines_along(line.at, any(shear), tile_lines)
        self.work = 4 * matrices.shape[0] * matrices.shape[2] * (1 if single else tile_lines)
        self.engine_pass = _engine.Pass.sweep(
            whole or ("blas" if self.uses_blas else "modes"),
            self.lines,
            shape=matrices.shape,
            forward=layout.narrowed(matrices.forward),
            backward=layout.narrowed(matrices.backward),
            shear=shear,
        )
