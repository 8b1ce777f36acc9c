"""Array work on several axes at once: transforms, and the sums behind energies and tails."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gpecore._base.types import Array, Complexes, Reals
from gpecore._measures import band_sums, line_products
from gpecore._space.axis import Axis, Bands, cut, modes_of
from gpecore._space.multiplier import Multiplier
from gpecore._space.slabs import PIECE, WHOLE, Partition, Slab
from gpecore._space.staging import fast_radices

_UNMARKED = np.zeros(1, np.uint8)


def real_if_possible(psi: Array) -> Array:
    """Real values, as those of most states of rest are, halve the work of a matrix."""
    return psi if psi.flat[psi.size // 3].imag or psi.imag.any() else np.ascontiguousarray(psi.real)


def density(psi: Array) -> Reals:
    """|ψ|²."""
    if psi.dtype.kind != "c":
        return psi * psi
    result: Reals = psi.real * psi.real
    result += psi.imag * psi.imag
    return result


def outer_product(vectors: Sequence[Reals]) -> Reals:
    result: Reals = functools.reduce(np.multiply.outer, vectors)
    return result


def _in_place(f: Callable[[Array], Array], values: Array, across: int) -> Array:
    """Apply f, which leaves the axis at `across` alone, a piece at a time."""
    rows = max(1, PIECE * values.shape[across] // max(1, values.size))
    for start in range(0, values.shape[across], rows):
        result = f(cut(values, slice(start, start + rows), across))
        values = values.astype(np.promote_types(values.dtype, result.dtype), copy=False)
        cut(values, slice(start, start + rows), across)[...] = result
    return values


def coefficients_of(axes: Sequence[Axis], values: Array, slab: Partition = WHOLE) -> Array:
    """From the nodes to the modes, on every axis. It needs one temporary array only."""
    first = -len(axes)
    if values.size <= PIECE and not slab.split:
        for at, axis in enumerate(axes, first):
            values = modes_of(axis).forward(values, at)
        return values
    result = slab.along(0, functools.partial(modes_of(axes[0]).forward, at=first), values)

    def along_others(piece: Array) -> Array:
        for at, axis in enumerate(axes[1:], first + 1):
            piece = modes_of(axis).forward(piece, at)
        return piece

    return result if len(axes) == 1 else _in_place(along_others, result, first)


def _unsorted_coefficients(
    axes: Sequence[Axis], psi: Complexes, slab: Partition
) -> tuple[Complexes, dict[int, Array], float]:
    """By our own FFT where that applies, which neither sorts nor normalises them.

    With them come the mode at each place of those axes, and the factor that their squares lack.
    """
    fast = [k for k, axis in enumerate(axes) if modes_of(axis).periodic and fast_radices(axis.n)]
    if slab.split or len(axes) == 1 or not fast:  # a lone line would leave most lanes idle
        values = coefficients_of(axes, psi if slab.split else real_if_possible(psi), slab)
        return np.ascontiguousarray(values, complex), {}, 1.0
    orders = {}
    values = psi
    unit = 1.0
    for index, axis in enumerate(axes):
        if index not in fast:
            values = modes_of(axis).forward(values, index - len(axes))
    for index in fast:
        multiplier = Multiplier(axes[index], index - len(axes), psi.shape, 1)
        values = multiplier.transformed(values, in_place=values is not psi)
        orders[index] = multiplier.order
        unit *= modes_of(axes[index]).length / axes[index].n ** 2
    return values, orders, unit


def _top_marks(axis: Axis) -> Array:
    marks = np.zeros(axis.n, np.uint8)
    marks[modes_of(axis).top_modes] = 1
    return marks


def _band_sums(
    axes: Sequence[Axis], values: Array, orders: Mapping[int, Array], slab: Partition
) -> tuple[Reals, float]:
    """The sums of a `ModalPower` in the order of the values, and the mass in any top modes."""
    missing = 3 - len(axes)
    tops = [_top_marks(axis)[orders.get(k, ...)] for k, axis in enumerate(axes)]
    bands = [1] * missing + [1 if modes_of(axis).evenly_spaced else 3 for axis in axes]

    def summed(part: Array, own: slice) -> tuple[Reals, float]:
        part = part.reshape(-1, *[1] * missing, *part.shape[-len(axes) :])
        sums, top = band_sums(part, [_UNMARKED] * missing + [tops[0][own], *tops[1:]], bands)
        return sums[missing:], top

    own, top = summed(values, slab.own)
    if not isinstance(slab, Slab):
        return own, top
    sums = np.zeros((len(axes), 3, max(slab.shape)))
    count = values.shape[-len(axes)]
    sums[1:, :, : own.shape[2]] = own[1:]
    if modes_of(axes[0]).evenly_spaced:  # only the squares are needed
        sums[0, 0, slab.own] = own[0, 0, :count]
    else:  # neighbouring modes may be on two ranks
        sums[0, :, : axes[0].n] = summed(slab.across(values), slice(None))[0][0, :, : axes[0].n]
    return slab.total(sums), float(slab.total(top))


class ModalPower:
    """How a state is spread over the modes of each axis.

    It holds Re Σ c_k* c_(k+j) for j = 0, 1, 2 along each axis, summed over all other indices. That
    gives the mean of any banded operator. On a box all operators are diagonal, and only j = 0 is
    taken.
    """

    def __init__(self, axes: Sequence[Axis], psi: Complexes, slab: Partition = WHOLE) -> None:
        self._axes = axes
        values, orders, self._unit = _unsorted_coefficients(axes, psi, slab)
        sums, top = _band_sums(axes, values, orders, slab)
        total = float(sums[-1, 0].sum())
        if not 1e-200 < total < 1e200:  # the squares may leave the range of a double
            peak = float(slab.total(np.abs(values.view(float)).max(), "MAX")) or 1.0
            sums, top = _band_sums(axes, (values.view(float) / peak).view(complex), orders, slab)
            total = float(sums[-1, 0].sum())
            self._unit = self._unit * peak * peak
        for index, order in orders.items():
            sums[index, 0, order] = sums[index, 0, : len(order)].copy()
        self._sums = sums
        self._shares: dict[int, Reals] = {}
        self._total = total or 1.0
        self.tail = math.sqrt(top / self._total)

    def _unnormalised(self, index: int, operator: Bands) -> float:
        total = 0.0
        for distance, band in enumerate(operator):
            if band is not None:
                sums = self._sums[index, distance, : len(band)]
                total += (2 if distance else 1) * float(band.dot(sums))
        return total

    def expectation(self, index: int, operator: Bands) -> float:
        """⟨ψ| operator |ψ⟩ for an operator on the modes of one axis."""
        return self._unnormalised(index, operator) * self._unit

    def per_atom(self, index: int, operator: Bands) -> float:
        """The same over the mass."""
        return self._unnormalised(index, operator) / self._total

    def shares(self, index: int) -> Reals:
        """The share of the mass in the modes of one axis, by rising energy."""
        if index not in self._shares:
            modes = modes_of(self._axes[index])
            squares = modes.in_rising_order(self._sums[index, 0, : modes.n])
            self._shares[index] = squares / self._total
        return self._shares[index]

    def lean(self, index: int) -> float:
        """Whether an axis's top modes lie far out (+1) or at high wavenumber (-1)."""
        return modes_of(self._axes[index]).lean(self._sums[index])


def marginal_products(weights: Sequence[Reals], left: Array, right: Array) -> list[Complexes]:
    """For each axis and component, conj(left) right, integrated over the other axes."""
    missing = 3 - len(weights)
    weights = [np.ones(1)] * missing + [np.ascontiguousarray(each) for each in weights]
    shape = (len(left), *map(len, weights))
    pair = (np.ascontiguousarray(each, complex).reshape(shape) for each in (left, right))
    sums = line_products(next(pair), next(pair), weights)
    return [sums[:, k, : shape[1 + k]] for k in range(missing, 3)]


def marginals(axes: Sequence[Axis], psi: Array, slab: Partition = WHOLE) -> list[Reals]:
    """The density along each axis, integrated over the others and summed over the components."""
    weights = [axes[0].weights[slab.own], *(axis.weights for axis in axes[1:])]
    first, *others = (each.real.sum(axis=0) for each in marginal_products(weights, psi, psi))
    return [slab.gathered(first, -1), *map(slab.total, others)]
