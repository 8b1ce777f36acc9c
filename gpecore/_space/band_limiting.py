"""Values on the nodes for a function with jumps or kinks.

Samples of a jump put it anywhere within a cell, an error of first order in the spacing h. In their
place, node j gets the mean of the function under the kernel of Lagrange interpolation. A sum over
the nodes is then the function's integral with the interpolated density, and the error falls as h³.
That is a local form of the projection in Bao, Lin, Ma and Wang's extended Fourier pseudospectral
method. Further from a jump than the kernel reaches, the samples stay.

Places along an axis are counted in nodes, so that uneven axes need no thought.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Modes, cut, shaped
from gpecore._space.roughness import Function, Ruler, at_places, line_moments

REACH = 6  # of the kernel, in cells: it is exact for polynomials of degree 11
PARTS = 3  # of a cell along an axis, for Simpson's 3/8 rule
_POINTS = np.linspace(0, 1, PARTS + 1)
_RULE = np.array([1, 3, 3, 1]) / 8
_LAGRANGE = np.linalg.inv(np.vander(_POINTS, increasing=True))  # (power, point)
# By dimension: the share of a cell to which a jump is located, and the lines across a cut cell.
LOCATED = {1: 1e-8, 2: 1e-5, 3: 1e-3}
LINES_ACROSS = {1: 1, 2: 8, 3: 4}
LINES_AT_CORNER = {2: 96, 3: 16}  # where the integrals along those lines jump from one to the next
BLOCK_POINTS = 2**21  # that are held at a time
# The kernel rings by 8% of a jump, which would trap atoms beside a high one. So a jump is scaled
# down to this many times the top mode's energy, until the nodes are close enough for all of it.
HIGHEST_JUMP = 1.0
HIGHEST_FOOT = 4.0  # in the same unit: no atom reaches a jump that starts further up than this

Track: TypeAlias = Axis | Reals  # an axis to average along, or the points to stay on


@functools.lru_cache(8)
def _kernel(n: int) -> Any:
    """The sparse matrix from the fine points of an axis, with its ghost cells, to its nodes."""
    from scipy.sparse import csr_matrix

    offsets = np.arange(-PARTS * REACH, PARTS * REACH + 1)
    stencils = np.floor(offsets / PARTS)[:, None] + np.arange(1 - REACH, REACH + 1)
    factors = (offsets[:, None] / PARTS - stencils) / np.where(stencils, -stencils, 1)
    taps = np.where(stencils, factors, 1).prod(axis=1) * (offsets < PARTS * REACH)
    columns = np.add.outer(PARTS * np.arange(n), offsets + PARTS * REACH)
    starts = len(offsets) * np.arange(n + 1)
    return csr_matrix((np.tile(taps, n), columns.ravel(), starts)).tocsc()


def _by_cell(values: Array, index: int, count: int) -> Array:
    """The largest value in each cell along an axis, from those at the ends of its `count` parts."""
    at = index - values.ndim
    parts = (cut(values, slice(k, k - count or None, count), at) for k in range(count + 1))
    return np.asarray(functools.reduce(np.maximum, parts))


def _jump_across(integrals: Reals, accuracy: float) -> Array:
    """For each cell, whether nearly all the change across its lines lies between two of them."""
    found = np.zeros(len(integrals), bool)
    for index in range(1, integrals.ndim):
        steps = np.abs(np.diff(integrals, axis=index))
        is_jump = steps.max(index) > 0.9 * steps.sum(index) + 30 * accuracy
        found |= is_jump.reshape(len(found), -1).any(axis=1)
    return found


class _Block:
    """Some cells along the first axis, and all along the others.

    `firsts` are the places of its first cell, and `counts` its cells or its plain points.
    """

    def __init__(
        self, f: Function, rulers: Sequence[Ruler], firsts: list[int], counts: list[int]
    ) -> None:
        self._f = f
        self._rulers = rulers
        self._firsts = firsts
        self._averaged = [k for k, ruler in enumerate(rulers) if ruler.modes]
        # A further cell at each end gives the differences room.
        places = [
            first + np.arange(-PARTS, PARTS * (count + 1) + 1) / PARTS
            if ruler.modes
            else first + np.arange(count)
            for ruler, first, count in zip(rulers, firsts, counts, strict=True)
        ]
        self._padded = at_places(f, rulers, np.ix_(*places))
        self._fine = self._trimmed(self._padded, self._averaged)

    def _trimmed(self, values: Array, axes: Sequence[int]) -> Array:
        for k in axes:
            values = cut(values, slice(PARTS, -PARTS), k - values.ndim)
        return values

    def _roughness(self, index: int, least: float) -> Reals:
        """The largest sixth difference on each cell's edges along an axis, if above the fourth."""
        others = [k for k in self._averaged if k != index]
        edges = self._padded
        for k in others:
            edges = cut(edges, slice(PARTS, -PARTS, PARTS), k - edges.ndim)
        edges = np.ascontiguousarray(edges)
        fourth = np.diff(edges, 4, index)
        sixth = np.abs(np.diff(fourth, 2, index))
        fourth = np.abs(cut(fourth, slice(1, -1), index - fourth.ndim))
        sixth *= sixth > np.maximum(fourth, least + 1e-12 * np.abs(self._trimmed(edges, [index])))
        for k in self._averaged:
            sixth = _by_cell(sixth, k, PARTS if k == index else 1)
        return sixth

    def _cut_moments(self, cells: Array, along: int, accuracy: float, count: int = 0) -> Reals:
        """The integrals of f times the polynomial of each fine point, over these cells."""
        across = [k for k in self._averaged if k != along]
        nodes, weights = np.polynomial.legendre.leggauss(count or LINES_ACROSS[len(across) + 1])
        nodes = (nodes + 1) / 2
        shape = (len(cells), *[len(nodes)] * len(across))
        starts = [shaped(each, -len(shape)) for each in (cells + self._firsts).T]
        for at, k in enumerate(across, -len(across)):
            starts[k] = starts[k] + shaped(nodes, at)
        lines = [np.broadcast_to(start, shape).ravel() for start in starts]
        powers = line_moments(self._f, self._rulers, lines, along, accuracy)
        moments = (powers @ _LAGRANGE).reshape(*shape, -1)
        to_points = (np.vander(nodes, PARTS + 1, increasing=True) @ _LAGRANGE).T * weights / 2
        for _ in across:
            moments = np.tensordot(moments, to_points, (1, 1))
        moments = np.moveaxis(moments, 1, 1 + self._averaged.index(along))
        if (
            across
            and not count
            and (corners := _jump_across(powers[:, 0].reshape(shape), accuracy)).any()
        ):
            count = LINES_AT_CORNER[len(across) + 1]
            moments[corners] = self._cut_moments(cells[corners], along, accuracy, count)
        return moments

    def weighted(self, accuracy: float) -> tuple[Reals, Array]:
        """Quadrature weights times values that make them exact, and the cells that are cut."""
        averaged = self._averaged
        total = self._fine.copy()
        for k in averaged:
            rule = np.resize([2 * _RULE[0], *_RULE[1:-1]], total.shape[k])
            rule[[0, -1]] = _RULE[0]
            total *= shaped(rule, k - total.ndim)
        roughness = np.array([self._roughness(k, accuracy) for k in averaged])
        is_cut = np.asarray(roughness.any(axis=0))
        cells = np.argwhere(is_cut)
        # A cell is integrated exactly along the axis that crosses its jump most squarely.
        steepest = np.take(averaged, roughness[:, is_cut].argmax(axis=0))
        plain = functools.reduce(np.multiply.outer, [_RULE] * len(averaged))
        for along in set(steepest.tolist()):
            own = cells[steepest == along]
            points = [shaped(each, -1 - len(averaged)) for each in own.T]
            for at, k in enumerate(averaged, -len(averaged)):
                points[k] = PARTS * points[k] + shaped(np.arange(PARTS + 1), at)
            exact = self._cut_moments(own, along, accuracy)
            np.add.at(total, tuple(points), exact - plain * self._fine[tuple(points)])
        return total, is_cut


def _near(values: Array, index: int, width: int, pick: Any) -> Array:
    """The least or largest of each `width` neighbours along an axis."""
    count = values.shape[index] - width + 1
    windows = (cut(values, slice(k, k + count), index - values.ndim) for k in range(width))
    return np.asarray(functools.reduce(pick, windows))


def _along(matrix: Any, values: Reals, index: int) -> Reals:
    moved = np.moveaxis(values, index, 0)
    product = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(np.reshape(product, (-1, *moved.shape[1:])), 0, index)


def _bearable(means: Reals, samples: Reals, averaged: dict[int, Modes]) -> Reals:
    """The means, with each jump that is too high for the nodes scaled down.

    High up on a wall, where there are no atoms, the samples stay.
    """
    top = min(math.pi / modes.spacings.min() for modes in averaged.values()) ** 2 / 2
    if np.ptp(means) <= HIGHEST_JUMP * top:
        return means
    lowest = samples
    highest = means
    for k in averaged:
        widths = [(REACH * (k == other),) * 2 for other in range(samples.ndim)]
        lowest = _near(np.pad(lowest, widths, "edge"), k, 2 * REACH + 1, np.minimum)
        highest = _near(np.pad(highest, widths, "edge"), k, 2 * REACH + 1, np.maximum)
    excess = np.maximum((highest - lowest) / (HIGHEST_JUMP * top), 1)
    is_high = lowest > samples.min() + HIGHEST_FOOT * top
    return np.where(is_high, samples, lowest + (means - lowest) / excess)


def _with_symmetry(values: Reals, index: int, modes: Modes, slack: float) -> Reals:
    """Exactly even along an axis, if they are so but for the quadrature's error."""
    image = values.take(modes.mirror, index)
    return (values + image) / 2 if np.abs(values - image).max() <= slack else values


class _Even:
    """A function that is taken to be even about some middles. Each call checks that."""

    def __init__(self, f: Function, middles: dict[int, float], slack: float) -> None:
        self._f = f
        self._middles = middles
        self._slack = slack
        self.holds = True

    def __call__(self, *point: Any) -> Any:
        middles = self._middles
        sides = [(x, 2 * middles[k] - x) if k in middles else (x,) for k, x in enumerate(point)]
        each = itertools.starmap(self._f, itertools.product(*sides))
        values = next(each)
        for image in each:
            if not np.array_equal(image, values):
                self.holds &= not np.any(np.abs(1.0 * image - values) > self._slack)
        return values


def _means(
    f: Function, rulers: Sequence[Ruler], shape: Sequence[int], accuracy: float
) -> tuple[Reals, Array]:
    """The means at the first nodes of each line, and whether each is within reach of a jump."""
    averaged = [k for k, ruler in enumerate(rulers) if ruler.modes]
    ghosts = [REACH * (k in averaged) for k in range(len(rulers))]
    counts = [n + max(2 * ghost - 1, 0) for n, ghost in zip(shape, ghosts, strict=True)]
    means = np.zeros(shape)
    is_cut = np.zeros(counts, bool)
    blocks = math.ceil(math.prod(counts) * PARTS ** len(averaged) / BLOCK_POINTS)
    for cells in np.array_split(np.arange(counts[0]), min(blocks, counts[0])):
        firsts = [cells[0] - ghosts[0], *(-ghost for ghost in ghosts[1:])]
        block = _Block(f, rulers, firsts, [len(cells), *counts[1:]])
        total, is_cut[cells] = block.weighted(accuracy)
        for k in filter(None, averaged):
            total = _along(_kernel(shape[k]), total, k)
        if 0 in averaged:
            own = slice(PARTS * cells[0], PARTS * cells[0] + len(total))
            means += _along(_kernel(shape[0])[:, own], total, 0)
        else:
            means[cells] = total
    for k in averaged:
        is_cut = _near(is_cut, k, 2 * REACH, np.maximum)
    return means, is_cut


def band_limited(f: Function, lines: Sequence[Track], samples: Reals, size: float) -> Reals:
    """The values of f on the product of some lines, given its `samples` there.

    `size` is about that of its jumps, or of the change that a kink makes over a cell.
    """
    rulers = [Ruler(line) for line in lines]
    averaged = {k: ruler.modes for k, ruler in enumerate(rulers) if ruler.modes}
    accuracy = size * LOCATED[len(averaged)]
    # Half of an axis will do if f is even, which the samples suggest and the work confirms.
    halved = {
        k: modes
        for k, modes in averaged.items()
        if len(averaged) > 1 and not modes.is_radial
        if np.abs(samples.take(modes.mirror, k) - samples).max() <= accuracy
    }
    even = _Even(f, {k: modes.middle for k, modes in halved.items()}, accuracy)
    shape = [n // 2 + 1 if k in halved else n for k, n in enumerate(samples.shape)]
    means, is_cut = _means(even, rulers, shape, accuracy)
    if even.holds:
        for k, modes in halved.items():
            sources = np.minimum(np.arange(modes.n), modes.mirror)
            means, is_cut = means.take(sources, k), is_cut.take(sources, k)
    else:
        means, is_cut = _means(f, rulers, samples.shape, accuracy)
    values = np.where(is_cut, _bearable(means, samples, averaged), samples)
    for k, modes in averaged.items():
        values = _with_symmetry(values, k, modes, 4 * accuracy)
    return values
