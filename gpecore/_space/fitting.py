"""The cheapest axis that holds a cloud to a given error."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.fft

from gpecore._base import limits
from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of
from gpecore._space.boxes import Box, Fourier
from gpecore._space.extent import Extent, hermite_axis, is_closed
from gpecore._space.functions import tried_on
from gpecore._space.hermite import MOST_NODES, Hermite
from gpecore._space.sampling import Miss, sampling_misses, total_missed
from gpecore._transforms import along, hermite_functions

LONGEST_PROJECTION = 500  # modes; beyond that the size of a Hermite axis is estimated
FEWEST_NODES = 8


def _beyond(squares: Reals) -> Reals:
    """The share of the norm from each place on."""
    sums = np.cumsum(squares[::-1])[::-1]
    shares: Reals = np.sqrt(sums / (sums[0] or 1))
    return shares


def _place_for(beyond: Reals, error: float, noise: float) -> float:
    """The index from which on `error` remains. Below the noise the fall is taken to go on."""
    level = min(max(error, noise), 1e-3)
    far, near = (float(np.count_nonzero(beyond > share)) for share in (level, 100 * level))
    return far + (far - near) * max(0.0, math.log(level / error, 100))


class Cloud:
    """A few lines of values on an even axis that is finer and wider than they need."""

    def __init__(self, box: Box, lines: Array, noise: float = 0.0) -> None:
        self.box, self.lines, self._noise = box, lines, noise

    def extent(self, error: float) -> Extent:
        modes, nodes = modes_of(self.box), self.box.nodes
        squares = spectral.density(self.lines).sum(axis=0)
        shares = spectral.density(modes.forward(self.lines, -1)).sum(axis=0)
        step = math.pi / modes.length
        if isinstance(self.box, Fourier):
            orders = np.minimum(np.arange(self.box.n), np.arange(self.box.n, 0, -1))
            shares, step = np.bincount(orders, shares), 2 * step
        down, up, across = (
            _place_for(_beyond(values), 0.7 * error, self._noise)
            for values in (squares[::-1], squares, shares)
        )
        low, high = nodes[-1] - down * modes.spacing, nodes[0] + up * modes.spacing
        return Extent(float(low), float(high), (across + 0.5) * step)

    def hermite_size(self, extent: Extent, error: float) -> float:
        """The modes needed, at the centre and scale that suit the extent."""
        guess = extent.reach * extent.wavenumber / 2
        count = int(1.7 * guess) + 12
        if count > LONGEST_PROJECTION:
            return 1.3 * guess
        places = (self.box.nodes - extent.center) / math.sqrt(extent.reach / extent.wavenumber)
        inside = slice(*np.searchsorted(places, np.array([-1.2, 1.2]) * math.sqrt(2 * count)))
        modes = along(hermite_functions(places[inside], count), self.lines[:, inside], -1)
        return _place_for(_beyond(spectral.density(modes).sum(axis=0)), error, self._noise)


def centred(extent: Extent) -> Extent:
    """Near the origin means at it, so that a symmetric cloud keeps its symmetry."""
    reach = max(-extent.low, extent.high)
    return Extent(-reach, reach, extent.wavenumber) if reach < 1.08 * extent.reach else extent


def box_size(length: float, wavenumber: float) -> int:
    """One that our own transforms serve."""
    n = max(FEWEST_NODES, math.ceil(wavenumber * length / math.pi))
    unit = 16 if n > 400 else 8 if n > 128 else 4
    count = -(-n // unit)
    return unit * int(
        min(scipy.fft.next_fast_len(count, True), 7 * scipy.fft.next_fast_len(-(-count // 7), True))
    )


def hermite_for(extent: Extent, size: float) -> Hermite:
    n = max(FEWEST_NODES, 4 * math.ceil(size / 4))
    return hermite_axis(n, math.sqrt(extent.reach / extent.wavenumber), extent.center)


def prefers_fourier(extent: Extent, size: float, dim: int, bias: float = 1.0) -> bool:
    """By the time for a node: about 5.5 ns on a Fourier axis, and 2 + n / 7.5 on a Hermite one."""
    nodes = box_size(2 * extent.reach, extent.wavenumber) / size
    return size > MOST_NODES - 4 or bias * nodes * 5.5 * dim < 5.5 * (dim - 1) + 2 + size / 7.5


def _better_axis(miss: Miss, dim: int, error: float) -> Axis:
    probe, axis = miss.probe, miss.probe.axis
    lines = np.moveaxis(miss.truth * np.sqrt(probe.weights), probe.at, -1).reshape(-1, miss.box.n)
    cloud = Cloud(miss.box, lines)
    extent = centred(cloud.extent(error))
    if is_closed(axis) or (isinstance(axis, Box) and miss.box is probe.fine):
        assert isinstance(axis, Box)
        return dataclasses.replace(axis, n=box_size(modes_of(axis).length, 1.1 * extent.wavenumber))
    size = 1.03 * cloud.hermite_size(extent, error) + 2
    if size < 200 or not prefers_fourier(extent, size, dim):
        return hermite_for(extent, size)
    return Fourier(
        box_size(2.1 * extent.reach, 1.1 * extent.wavenumber),
        extent.grown(1.05, 1)[:2],
        repeats=False,
    )


def fitted(axes: Sequence[Axis], f: Callable[..., Any], tol: float) -> list[Axis]:
    """From a first guess to axes that hold f, each guess being checked between its nodes."""
    axes, closer, share = list(axes), 1, 0.5 * tol / math.sqrt(len(axes))
    for attempt in range(12):
        limits.require_memory("f", 200 * math.prod(axis.n for axis in axes), _ROUGH)
        psi = tried_on(f, np.ix_(*(axis.nodes for axis in axes)))
        misses = {} if psi is None else sampling_misses(axes, np.nan_to_num(psi), f, closer)
        if not misses:
            raise ValueError("f must give the same values at any points: for others, use a basis")
        if attempt and total_missed(misses) <= tol:
            return axes
        for index, miss in misses.items():
            if not attempt or miss.error > 2 * share:
                better = _better_axis(miss, len(axes), share * 0.1 ** min(max(attempt - 1, 0), 2))
                axes[index] = better
        closer = min(4 * closer, 64) if attempt else 1
        if max(axis.n for axis in axes) > LONGEST_AXIS[len(axes)]:
            break
    raise ValueError(f"no basis holds f to tol = {tol:g}. {_ROUGH}")


LONGEST_AXIS = {1: 2**20, 2: 2**14, 3: 2**12}
_ROUGH = "It must be smooth and fall off quickly: smooth any jump or kink, or loosen tol."
