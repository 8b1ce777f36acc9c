"""Where the engine keeps each node: planes, padded for whole vectors and against cache clashes."""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gpecore._base.memory import CACHE_LINE, aligned_zeros, round_up
from gpecore._base.precision import narrowed
from gpecore._base.types import Array, Reals
from gpecore._space.spectral import outer_product


class Lines(NamedTuple):
    """Where the lines along one axis lie, and their tiles. Strides are in reals."""

    axis: int
    lone: bool
    nodes: int
    rows: int
    stride: int
    groups: int
    group_stride: int
    lines: int
    line_stride: int
    tile_lines: int
    tile_plane: int


class Layout:
    """The padded plane that holds one real number for each node. Every basis is laid out as 3D."""

    def __init__(self, shape: tuple[int, ...], kernels: ModuleType) -> None:
        self.lanes: int = kernels.lanes
        self.dtype = np.dtype(kernels.dtype)
        self.cache_line = line = CACHE_LINE // self.dtype.itemsize
        lanes = self.lanes
        self.dim = len(shape)
        self.shape = (1,) * (3 - self.dim) + shape
        slabs, rows, columns = self.shape
        # Strides that are large powers of two would send a line's nodes to the same cache sets.
        self.row_length = self.pitch = round_up(columns, lanes)
        if self.dim > 1 and self.pitch % (16 * line) == 0:
            self.pitch += line
        self.slab_rows = rows + (self.dim == 3 and rows * self.pitch % (16 * line) == 0)
        self.strides = (self.slab_rows * self.pitch, self.pitch)
        self.rows = round_up(slabs * self.slab_rows, lanes) if self.dim > 1 else 1
        self.plane = round_up(self.rows * self.pitch, line)
        self.used = slabs * self.strides[0]
        if self.plane % (32 * line) == 0:
            self.plane += 5 * line

    def nodes_of(self, plane: Reals) -> Reals:
        """A view of a plane without its padding."""
        slabs, rows, columns = self.shape
        padded = plane[: self.used].reshape(slabs, self.slab_rows, self.pitch)
        return np.squeeze(padded[:, :rows, :columns], tuple(range(3 - self.dim)))

    def rows_of(self, planes: Reals) -> Reals:
        """A view of a state as (plane, x, y) or (plane, x, y, z), where z keeps its padding."""
        slabs, rows, columns = self.shape
        whole = planes.reshape(-1, self.plane)[:, : self.used]
        padded = whole.reshape(-1, slabs, self.slab_rows, self.pitch)[:, :, :rows]
        return padded if self.dim == 3 else padded[:, 0, :, :columns]

    def zeros(self, *shape: int) -> Reals:
        """An array of the kernels' reals."""
        return aligned_zeros(*shape, dtype=self.dtype)

    def narrowed(self, values: Array) -> Array:
        """In the kernels' precision."""
        return narrowed(values, self.dtype)

    def padded(self, values: Array | float) -> Reals:
        """A new plane with these values."""
        plane = self.zeros(self.plane)
        self.nodes_of(plane)[...] = self.narrowed(np.asarray(values))
        return plane

    def lines_along(self, at: int, by_first_two: bool, tile_lines: int) -> Lines:
        """How a sweep finds the lines along one axis.

        With `by_first_two`, in 3D, each group of x or y lines has one value of the other.
        """
        slabs, rows, _ = self.shape
        nodes = tile_rows = self.shape[at]
        groups = 1
        group_stride = 0
        line_stride = 1
        if self.dim == 1:
            tile_rows, stride, lines, tile_lines = self.row_length // self.lanes, *[self.lanes] * 3
        elif at == -1:
            tile_rows = self.row_length
            stride = 1
            lines = self.rows
            line_stride = self.pitch
        elif at == -2:
            stride = self.pitch
            lines = self.row_length
            groups = slabs
            group_stride = self.strides[0]
        elif by_first_two or self.pitch != self.row_length:
            stride = self.strides[0]
            lines = self.row_length
            groups = rows
            group_stride = self.pitch
        else:
            stride = self.strides[0]
            lines = rows * self.pitch
        # The planes of a tile start in different sets of the cache.
        plane = round_up(tile_rows * tile_lines, 2 * self.cache_line) + 9 * self.cache_line
        where = stride, groups, group_stride, lines, line_stride
        return Lines(at + self.dim, self.dim == 1, nodes, tile_rows, *where, tile_lines, plane)

    def first_nodes(self, lines: Lines) -> Array:
        """For each axis, the index of each line's first node. Padding repeats the last node."""
        starts = np.add.outer(
            np.arange(lines.groups) * lines.group_stride, np.arange(lines.lines) * lines.line_stride
        ).ravel()
        places = (
            starts // self.strides[0],
            starts % self.strides[0] // self.pitch,
            starts % self.pitch,
        )
        return np.asarray(np.minimum(places, np.array(self.shape)[:, None] - 1))[-self.dim :]

    def apart(self, lines: Lines, values: Sequence[Reals]) -> tuple[Reals, Reals]:
        """A sum of one function of each axis, as a share for each row of a tile and a share for
        each line.
        """
        across = np.zeros(lines.groups * lines.lines)
        for axis, (own, place) in enumerate(zip(values, self.first_nodes(lines), strict=True)):
            if axis != lines.axis:
                across += own[place]
        along = values[lines.axis].take(np.arange(lines.rows), mode="clip")
        return self.narrowed(along), self.narrowed(across)

    def periodic(self, weights: Sequence[Reals]) -> tuple[Reals, Reals]:
        """A product of one function of each axis, as one period of a plane and a factor for each
        period.

        For a large state that saves a whole plane of weights.
        """
        if self.dim == 1 or self.used <= 2**16 or self.strides[3 - self.dim] < 256:
            plane = aligned_zeros(self.used)
            self.nodes_of(plane)[...] = outer_product(weights)
            return plane, np.ones(1)
        period = aligned_zeros(self.slab_rows if self.dim == 3 else 1, self.pitch)
        rest = np.atleast_2d(outer_product(weights[1:]))
        period[: len(rest), : rest.shape[1]] = rest
        return period.ravel(), np.ascontiguousarray(weights[0])
