"""The tables and the scratch space of one convolution on one sector."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from gpecore import _engine
from gpecore._base import limits, machine
from gpecore._base.memory import aligned_zeros, round_up
from gpecore._base.precision import SINGLE, narrowed
from gpecore._base.types import Array, Reals
from gpecore._physics.kernels import Kernel
from gpecore._physics.lines import Line
from gpecore._physics.parts.base import Frame
from gpecore._space.slabs import Partition, Slab, shares_of
from gpecore._space.transposing import Exchange
from gpecore._space.waves import Waves, no_axis, waves_on

KEPT_TABLES = 4  # with the first axis of a basis


def _rows_of(waves: Waves, lanes: int) -> int:
    return round_up(max(waves.blocks * waves.modes, waves.nodes), lanes)


class Convolver:
    """The transforms and the table of Û for one kernel on one sector.

    Each user makes a compiled convolution of its own from it. The constant `contact` is taken out
    of the table, and applied on the nodes. In a `frame` the table is Û(k / b), which `move_to`
    interpolates in time. That also blends the pieces of a kernel that has several. Otherwise the
    table never changes, so it is shared.
    """

    def __init__(
        self,
        kernel: Kernel,
        lines: Sequence[Line],
        kernels: ModuleType,
        contact: float,
        slab: Partition,
        frame: Frame | None = None,
    ) -> None:
        self._contact = contact
        self.slab = slab
        self._kernels = kernels
        self._dtype = np.dtype(kernels.dtype)
        self._dim = len(lines)
        self._waves = waves = [no_axis()] * (len(lines) == 1) + [
            waves_on(
                line.axis, (line.kept, line.weights) if line.parity else None, line.odd_density
            )
            for line in lines
        ]
        first = waves[0]
        self._packed = len(lines) > 1 and all(line.parity or line.modes.is_radial for line in lines)
        # The density is real, so each k_x is taken with its -k_x. If it has a parity on every axis,
        # its spectrum is real too, and two k_x are packed into one complex slab.
        rows = np.flatnonzero(np.arange(len(first.partners)) <= first.partners)
        pairs = np.stack([rows, first.partners[rows]], axis=1)
        if self._packed:
            pairs = np.pad(rows, (0, len(rows) % 2), "edge").reshape(-1, 2)
        self._pairs = pairs.astype(np.intc)
        self._vectors = -(-waves[-1].nodes // kernels.lanes)
        scale = math.prod(each.scale for each in waves) / (1 if self._packed else 2)
        # On a split basis, each rank has the table of some wavenumbers of x.
        self._shares = shares_of(len(pairs), slab.ranks)
        own = pairs[self._shares[slab.team.rank if slab.team else 0]]
        self._own_pairs = len(own)
        self._table = np.empty(0)
        tabulated = partial(self._tabulated, own if self._packed else own[:, :1], scale)

        def pieces(widths: Reals) -> Reals:
            return np.array([tabulated(widths, piece) for piece in kernel.pieces or [kernel]])

        self._series = None
        self._terms = np.empty((1, len(kernel.pieces), 0))  # by degree in time, and by piece
        if frame:
            self._series = frame.interval.fitted(lambda t: pieces(frame.widths(t)), frame.accuracy)
            self._terms = self._series.coefficients
            self._table = aligned_zeros(*self._terms.shape[2:], dtype=self._dtype)
        elif len(own) and kernel.pieces:
            self._terms = pieces(np.ones(self._dim))[None]
        elif len(own):
            self._table = narrowed(tabulated(np.ones(self._dim), kernel), self._dtype)

    def with_own_table(self) -> "Convolver":
        """A copy for one user to blend."""
        other = copy.copy(self)
        vars(other)["_table"] = aligned_zeros(*self._terms.shape[2:], dtype=self._dtype)
        return other

    def move_to(self, t: float, blend: Sequence[float] = ()) -> None:
        """Make the table that of this time, with these weights of any pieces."""
        series = self._series
        polynomials = series.polynomials(t - series.interval.start) if series else 1.0
        factors = np.outer(polynomials, blend or 1.0).ravel()
        rows = self._terms.reshape(len(factors), self._table.size)
        np.matmul(factors, rows, out=self._table.reshape(-1))

    def _tabulated(self, rows: Array, scale: float, widths: Reals, kernel: Kernel) -> Reals:
        """Û in the order in which the kernels read it, for axes that have widened by `widths`.

        `rows` are the first axis's, for each part of each slab.
        """
        grids = [each.grid for each in self._waves]
        for at, width in enumerate(widths.tolist(), -self._dim):
            grids[at] = grids[at]._replace(step=grids[at].step / width)
        lanes = self._kernels.lanes
        slabs, parts = rows.shape
        last = len(grids[-1].orders)
        count = len(grids[1].orders) if self._dim == 3 else slabs
        shape = (slabs if self._dim == 3 else 1, -(-count // lanes), last, parts, lanes)
        limits.require_memory(
            "the table of a convolution", 20 * math.prod(shape), "Use fewer nodes."
        )
        grids[0] = grids[0]._replace(orders=grids[0].orders[rows.ravel()])
        values_of = kernel.table(grids[-self._dim :])
        table = aligned_zeros(*shape)
        padded = np.zeros((shape[1] * lanes, parts, last))
        for index, slab in enumerate(table):
            if self._dim == 3:
                padded[:count] = values_of(slice(parts * index, parts * (index + 1))).swapaxes(0, 1)
            else:
                padded[:count] = values_of(slice(None)).reshape(count, parts, last)
            slab[...] = padded.reshape(-1, lanes, parts, last).transpose(0, 3, 2, 1)
            slab -= self._contact
            slab *= scale
        return table if self._dim == 3 else table.reshape(shape[1:])

    def compiled(
        self, plane: Reals, strides: tuple[int, int], weights: Reals | None, threads: int
    ) -> _engine.Convolution:
        """The convolution of the values in a plane, in place.

        `strides` are those of x and y in 3D. In 2D the second is that of x. On a split basis the
        plane is crosswise: its spectrum goes to slabs of k_x, and comes back.
        """
        slab = self.slab
        make = partial(self._passes, plane, strides, weights, threads)
        if not isinstance(slab, Slab):
            return make(len(self._pairs), self._waves[1].nodes)[0]
        outer, of_y = make(len(self._pairs), slab.own_crosswise.stop - slab.own_crosswise.start)
        inner, of_k = make(self._own_pairs, slab.shape[1])
        # In 2D, y runs across the lanes, and no stride describes that.
        plain = [
            view
            if self._dim == 3
            else np.zeros((len(view), 2, math.prod(view.shape[2:])), self._dtype)
            for view in (of_y, of_k)
        ]
        own = slice(slab.own_crosswise.stop - slab.own_crosswise.start)
        exchange = Exchange(
            slab.team,
            [plain[0][share, :, own] for share in self._shares],
            [plain[1][:, :, share] for share in slab.ys],
        )

        def move(backwards: bool) -> None:
            source, target = (of_k, of_y) if backwards else (of_y, of_k)
            sent, received = plain[::-1] if backwards else plain
            if sent is not source:
                sent.reshape(source.shape)[...] = source
            exchange(backwards)
            if received is not target:
                target[...] = received.reshape(target.shape)

        def middle() -> None:
            move(False)
            inner.through_table()
            move(True)

        outer.middle = middle
        return outer

    def _passes(
        self,
        plane: Reals,
        strides: tuple[int, int],
        weights: Reals | None,
        threads: int,
        pairs: int,
        ys: int,
    ) -> tuple[_engine.Convolution, Reals]:
        """The compiled passes for this many wavenumbers of x and nodes of y, and a view of their
        spectrum.

        Its indices are (k_x, vector along z, y, part and lane), or in 2D (k_x, part, vector along
        y, lane).
        """
        lanes = self._kernels.lanes
        waves = self._waves
        row = 2 * self._kernels.lanes
        vectors = self._vectors if self._dim == 3 else -(-ys // lanes)
        work = 2 * row * (max(_rows_of(each, lanes) for each in waves) + lanes)
        # Each stride has a little more than it needs, against clashes in the cache.
        if self._dim == 3:
            column = row * (ys + 1)
            modes = vectors * column + row
            spectrum = aligned_zeros(pairs, modes, dtype=self._dtype)
            view = spectrum[:, :-row].reshape(pairs, vectors, ys + 1, row)[:, :, :ys]
            work += vectors * row * (_rows_of(waves[1], lanes) + lanes)
        else:
            modes = row
            column = row * (round_up(pairs, lanes) + 1)
            spectrum = aligned_zeros(vectors, column // row, 2, lanes, dtype=self._dtype)
            view = spectrum[:, :pairs].transpose(1, 2, 0, 3)
        passes = _engine.Convolution(
            self._kernels.table,
            waves=[
                each._replace(
                    forward=narrowed(each.forward, self._dtype),
                    backward=narrowed(each.backward, self._dtype),
                )
                for each in waves
            ],
            pairs=self._pairs,
            packed=self._packed,
            plane=plane,
            plane_strides=strides if self._dim == 3 else (strides[1], 0),
            vectors=vectors,
            spectrum=spectrum,
            spectrum_strides=(modes, column),
            table=self._table,
            scratch=aligned_zeros(threads, round_up(work, 16), dtype=self._dtype),
            weights=weights,
            contact=self._contact,
            rows=ys if self._dim == 3 else 1,
        )
        return passes, view


def contact_of(kernel: Kernel, lines: Sequence[Line], negative: bool) -> float:
    """The constant that is taken out of the table, and applied on the nodes.

    Far out, Hermite nodes are too sparse for the highest waves, and would feel their own density
    several times over. With the strongest attraction taken out, that can only repel.
    """
    return 0.0 if all(line.modes.evenly_spaced for line in lines) else kernel.contact[negative]


def convolver_for(
    kernel: Kernel,
    lines: Sequence[Line],
    negative: bool,
    slab: Partition,
    frame: Frame | None,
    dtype: np.dtype[Any],
) -> Convolver:
    """The convolver of a kernel whose strength is positive or `negative`. The last few are kept."""
    contact = contact_of(kernel, lines, negative)
    kernels = machine.kernels(dtype == SINGLE)
    if frame:
        return Convolver(kernel, lines, kernels, contact, slab, frame)
    kept: dict[object, Convolver] = lines[0].modes.kept("convolvers", dict)
    key = (
        kernel,
        contact,
        kernels,
        slab.team,
        *((line.axis, line.parity, line.odd_density) for line in lines),
    )
    if (found := kept.get(key)) is None:
        for old in list(kept)[: 1 - KEPT_TABLES]:
            kept.pop(old, None)
        found = kept[key] = Convolver(kernel, lines, kernels, contact, slab)
    return found


class FieldMaker:
    """Computes U ∗ density, for plain arrays of one shape."""

    def __init__(self, convolver: Convolver, shape: Sequence[int], threads: int) -> None:
        self._slab = slab = convolver.slab
        if isinstance(slab, Slab):
            shape = (slab.shape[0], slab.own_crosswise.stop - slab.own_crosswise.start, *shape[2:])
        pitch = round_up(shape[-1], 8)
        plane = aligned_zeros(*shape[:-1], pitch)
        self._nodes = plane[..., : shape[-1]]
        strides = pitch * shape[len(shape) // 2], pitch
        self._run = convolver.compiled(plane, strides, None, threads)

    def __call__(self, density: Reals) -> Reals:
        """The field, which lasts until the next call."""
        if isinstance(self._slab, Slab):
            self._slab.exchange(np.ascontiguousarray(density), self._nodes)()
            self._run()
            return self._slab.back(self._nodes)
        self._nodes[...] = density
        self._run()
        return self._nodes
