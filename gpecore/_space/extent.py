"""The room that a cloud takes up in x and in k along one axis, and an axis that has that room."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, modes_of
from gpecore._space.boxes import Box, Fourier, Sine
from gpecore._space.hermite import MOST_NODES, Hermite
from gpecore._space.probe import Probe

MOST_PROPOSED = {1: 2**17, 2: 2048, 3: 384}  # nodes on an axis, unless it has half as many already


class Extent(NamedTuple):
    low: float
    high: float
    wavenumber: float

    @property
    def center(self) -> float:
        return (self.low + self.high) / 2

    @property
    def reach(self) -> float:
        return (self.high - self.low) / 2

    def joined(self, other: "Extent") -> "Extent":
        return Extent(min(self.low, other.low), *map(max, self[1:], other[1:]))

    def grown(self, wider: float, finer: float) -> "Extent":
        reach = wider * self.reach
        return Extent(self.center - reach, self.center + reach, finer * self.wavenumber)


def is_closed(axis: Axis) -> bool:
    """Whether the ends are part of the problem."""
    return isinstance(axis, Sine) or (isinstance(axis, Fourier) and axis.ring)


def extent_of_axis(axis: Axis) -> Extent:
    if isinstance(axis, Box):
        return Extent(*axis.bounds, math.pi / modes_of(axis).spacing)
    assert isinstance(axis, Hermite)
    radius = math.sqrt(2 * axis.n)
    reach = radius * axis.scale
    return Extent(axis.center - reach, axis.center + reach, radius / axis.scale)


def _last_needed(places: Reals, squares: Reals, share: float) -> float:
    """The place beyond which lies this share of the norm."""
    beyond = np.cumsum(squares[::-1])
    return float(places[::-1][min(np.searchsorted(beyond, share**2 * beyond[-1]), len(places) - 1)])


def extent_of(probe: Probe, box: Box, values: Array, share: float) -> Extent:
    """What holds all but a share of the norm of values on the probe's lines, at the box's nodes."""
    squares, modes = probe.summed(values), probe.summed(modes_of(box).forward(values, probe.at))
    order = np.argsort(np.abs(modes_of(box).wavenumbers))
    return Extent(
        _last_needed(box.nodes[::-1], squares[::-1], share) - modes_of(box).spacing,
        _last_needed(box.nodes, squares, share) + modes_of(box).spacing,
        _last_needed(np.abs(modes_of(box).wavenumbers)[order], modes[order], share)
        + math.pi / modes_of(box).length,
    )


def rounded(value: float, scale: float) -> float:
    """To about a hundredth of the scale, so that it prints well."""
    return round(value, 2 - math.floor(math.log10(scale))) + 0.0


def hermite_axis(n: int, scale: float, center: float) -> Hermite:
    return Hermite(n, rounded(scale, scale), rounded(center, scale))


def axis_holding(
    extent: Extent, like: Axis, dim: int, keep_ends: bool = False, corners: bool = False
) -> Axis:
    """An axis of the same kind, or a Fourier one where a Hermite axis would be too long."""
    most = max(MOST_PROPOSED[dim], 2 * like.n)
    if isinstance(like, Hermite):
        # The modes fill an ellipse in phase space, and the top eighth should stay empty. A fast
        # packet needs the corners of the extent too.
        n = max(16, 8 * math.ceil((1.1 if corners else 0.6) * extent.reach * extent.wavenumber / 8))
        if n <= MOST_NODES or dim > 1:
            center = extent.center if abs(extent.center) > 0.05 * extent.reach else 0.0
            scale = math.sqrt(extent.reach / extent.wavenumber)
            return hermite_axis(min(n, most, MOST_NODES), scale, center)
    box = like if isinstance(like, Box) else Fourier(1, extent[:2])
    bounds = box.bounds
    if not (keep_ends or is_closed(box) or bounds[0] < extent.low < extent.high < bounds[1]):
        wide = extent.grown(1.1, 1)
        low, high = (rounded(end, extent.reach) for end in wide[:2])
        bounds = (
            (-max(-low, high), max(-low, high)) if abs(low + high) < 0.1 * high else (low, high)
        )
    n = min(most, max(16, math.ceil(1.15 * extent.wavenumber * (bounds[1] - bounds[0]) / math.pi)))
    return dataclasses.replace(box, n=8 * scipy.fft.next_fast_len(-(-n // 8), True), bounds=bounds)
