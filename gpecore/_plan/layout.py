"""Where the engine keeps each node: planes, padded for whole vectors and against cache clashes."""

import math
from typing import TypedDict

import numpy as np

from gpecore._base.types import Array, Reals

_CACHE_LINE = 8  # doubles


def round_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def aligned_zeros(*shape: int) -> Reals:
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE)
    start = -memory.__array_interface__["data"][0] // 8 % _CACHE_LINE
    return memory[start : start + size].reshape(shape)


class Lines(TypedDict):
    """Where the lines along one axis lie. Strides are in doubles."""

    nodes: int
    stride: int
    groups: int
    group_stride: int
    lines: int
    line_stride: int


class Layout:
    def __init__(self, shape: tuple[int, ...], lanes: int) -> None:
        self.lanes, self.dim = lanes, len(shape)
        self.shape = (1,) * (3 - self.dim) + shape
        slabs, rows, columns = self.shape
        # Strides that are large powers of two would send a line's nodes to the same cache sets.
        self.row_length = self.pitch = round_up(columns, lanes)
        if self.dim > 1 and self.pitch % 128 == 0:
            self.pitch += _CACHE_LINE
        self.slab_rows = rows + (self.dim == 3 and rows * self.pitch % 128 == 0)
        self.strides = (self.slab_rows * self.pitch, self.pitch)
        self.rows = round_up(slabs * self.slab_rows, lanes) if self.dim > 1 else 1
        self.plane = round_up(self.rows * self.pitch, _CACHE_LINE)
        self.used = slabs * self.strides[0]
        if self.plane % 256 == 0:
            self.plane += 5 * _CACHE_LINE

    def nodes_of(self, plane: Reals) -> Reals:
        """A view of a plane without its padding."""
        slabs, rows, columns = self.shape
        padded = plane[: self.used].reshape(slabs, self.slab_rows, self.pitch)
        return np.squeeze(padded[:, :rows, :columns], tuple(range(3 - self.dim)))

    def padded(self, values: Array | float) -> Reals:
        plane = aligned_zeros(self.plane)
        self.nodes_of(plane)[...] = values
        return plane

    def lines_along(self, at: int, by_first_two: bool) -> Lines:
        """How a sweep finds the lines along one axis.

        With `by_first_two`, in 3D, each group of x or y lines has one value of the other.
        """
        slabs, rows, _ = self.shape
        groups, group_stride, line_stride = 1, 0, 1
        if at == -1:
            stride, lines, line_stride = 1, self.rows, self.pitch
        elif at == -2:
            stride, lines = self.pitch, self.row_length
            groups, group_stride = slabs, self.strides[0]
        elif by_first_two or self.pitch != self.row_length:
            stride, lines = self.strides[0], self.row_length
            groups, group_stride = rows, self.pitch
        else:
            stride, lines = self.strides[0], rows * self.pitch
        return {
            "nodes": self.shape[at],
            "stride": stride,
            "groups": groups,
            "group_stride": group_stride,
            "lines": lines,
            "line_stride": line_stride,
        }
