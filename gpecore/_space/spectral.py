"""Array work on modes: interpolation, and the sums behind energies and tails."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._space.axis import Axis, Bands, cut, modes_of, shaped
from gpecore._space.boxes import Box, Fourier
from gpecore._space.slabs import PIECE, WHOLE, Slab, Whole
from gpecore._transforms import along, band_sums


def density(psi: Array) -> Reals:
    if psi.dtype.kind != "c":
        return psi * psi
    result: Reals = psi.real * psi.real
    result += psi.imag * psi.imag
    return result


def outer_product(vectors: Sequence[Reals]) -> Reals:
    result: Reals = functools.reduce(np.multiply.outer, vectors)
    return result


def _in_place(f: Callable[[Array], Array], values: Array, across: int) -> Array:
    """f, which leaves the axis at `across` alone, a piece at a time."""
    rows = max(1, PIECE * values.shape[across] // max(1, values.size))
    for start in range(0, values.shape[across], rows):
        result = f(cut(values, slice(start, start + rows), across))
        values = values.astype(np.promote_types(values.dtype, result.dtype), copy=False)
        cut(values, slice(start, start + rows), across)[...] = result
    return values


def coefficients_of(axes: Sequence[Axis], values: Array, slab: Whole = WHOLE) -> Array:
    """With one temporary array: all but the first axis are transformed a piece at a time."""
    first = -len(axes)
    result = slab.along(0, functools.partial(modes_of(axes[0]).forward, at=first), values)

    def along_others(piece: Array) -> Array:
        for at, axis in enumerate(axes[1:], first + 1):
            piece = modes_of(axis).forward(piece, at)
        return piece

    return result if len(axes) == 1 else _in_place(along_others, result, first)


def evaluate(
    axis: Axis, coefficients: Array, points: Reals, at: int, own: slice = slice(None)
) -> Array:
    """Sum the modes of one axis, or its `own` ones, at the points."""
    pieces = []
    for batch in np.array_split(points, 1 + len(points) * axis.n // 2**22):
        modes = modes_of(axis).modes_at(batch)[:, own]
        piece = along(modes.real, coefficients, at)
        if modes.dtype.kind == "c":
            piece = piece + 1j * along(modes.imag, coefficients, at)
        pieces.append(piece)
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=at)


def resample(old: Axis, new: Axis, values: Array, at: int) -> Array:
    """Values on the nodes of one axis, from those on another."""
    if old == new:
        return values
    coefficients = modes_of(old).forward(values, at)
    if isinstance(old, Box) and type(old) is type(new) and old.bounds == new.bounds:
        return modes_of(new).backward(same_box(old, new, coefficients, at), at)
    result = evaluate(old, coefficients, new.nodes, at)
    same_ring = (
        isinstance(old, Fourier)
        and isinstance(new, Fourier)
        and modes_of(old).length == modes_of(new).length
    )
    if isinstance(old, Fourier) and not same_ring:
        # One period is the state: its images are not.
        result = result * shaped((old.bounds[0] <= new.nodes) & (new.nodes < old.bounds[1]), at)
    return result


def same_box(old: Box, new: Box, coefficients: Array, at: int) -> Array:
    """Add or drop modes, which costs n log n where summing them at the nodes costs n²."""
    source = np.moveaxis(coefficients, at, 0)
    target = np.zeros((new.n, *source.shape[1:]), complex)
    shared = min(old.n, new.n)
    if isinstance(old, Fourier):
        orders = np.arange(-(shared // 2), shared // 2 + 1)
        # The old Nyquist mode is a cosine: half of each direction.
        shares = np.where(2 * np.abs(orders) == old.n, 0.5, 1)
        moved = source[orders] * shaped(shares, -source.ndim)
        target[orders[1:]] = moved[1:]
        target[orders[0]] += moved[0]  # which may be the new Nyquist mode again
    else:
        target[:shared] = source[:shared]
        target[shared - 1] *= math.sqrt(0.5 if new.n > old.n else 2)
    return np.moveaxis(target, 0, at)


def _band_sums(axes: Sequence[Axis], values: Array, slab: Whole) -> tuple[Reals, float]:
    missing, first = 3 - len(axes), slab.own.start or 0
    tops = [(modes_of(a).top_modes.start, modes_of(a).top_modes.stop) for a in axes]
    tops[0] = tops[0][0] - first, tops[0][1] - first

    def summed(part: Array) -> tuple[Reals, float]:
        part = part.reshape(-1, *[1] * missing, *part.shape[-len(axes) :])
        sums, top = band_sums(part, [(0, 0)] * missing + tops)
        return sums[missing:], top

    own, top = summed(values)
    if not isinstance(slab, Slab):
        return own, top
    sums, count = np.zeros((len(axes), 3, max(slab.shape))), values.shape[-len(axes)]
    sums[1:, :, : own.shape[2]] = own[1:]
    if isinstance(axes[0], Box):
        sums[0, 0, slab.own] = own[0, 0, :count]
    else:  # neighbouring modes may be on two ranks
        sums[0, :, : axes[0].n] = summed(slab.across(values))[0][0, :, : axes[0].n]
    return slab.total(sums), float(slab.total(top))


class Spectrum:
    """Re Σ c_k* c_(k+j) for j = 0, 1, 2 along each axis, summed over all other indices."""

    def __init__(self, axes: Sequence[Axis], coefficients: Array, slab: Whole = WHOLE) -> None:
        self._axes, self._unit = axes, 1.0
        values = np.ascontiguousarray(coefficients, complex)
        sums, top = _band_sums(axes, values, slab)
        total = float(sums[-1, 0].sum())
        if not 1e-200 < total < 1e200:  # the squares may leave the range of a double
            peak = float(slab.total(np.abs(values.view(float)).max(), "MAX")) or 1.0
            sums, top = _band_sums(axes, (values.view(float) / peak).view(complex), slab)
            total, self._unit = float(sums[-1, 0].sum()), peak * peak
        self._sums, self._total = sums, total or 1.0
        self.tail = math.sqrt(top / self._total)

    @property
    def axis_tails(self) -> list[float]:
        pairs = zip(self._axes, self._sums, strict=True)
        return [
            math.sqrt(sums[0, modes_of(axis).top_modes].sum() / self._total) for axis, sums in pairs
        ]

    def top_bands(self, index: int) -> list[float]:
        """The shares of the mass in an axis's top modes, and in two such bands below them."""
        axis = self._axes[index]
        shares: list[float] = (modes_of(axis).top_bands @ self._sums[index, 0, : axis.n]).tolist()
        return [share / self._total for share in shares]

    def mixed_share(self, index: int) -> float:
        """Roughly the share of the norm that a cubic term would carry past an axis's top mode.

        Two modes beyond half the range do that, and three beyond a third.
        """
        axis = self._axes[index]
        halfway, third = modes_of(axis).outer_ranges @ self._sums[index, 0, : axis.n] / self._total
        return float(max(halfway, abs(third) ** 1.5))

    def expectation(self, index: int, operator: Bands) -> float:
        """⟨ψ| operator |ψ⟩ for an operator on the modes of one axis."""
        total = 0.0
        for distance, band in enumerate(operator):
            if band is not None:
                sums = self._sums[index, distance, : len(band)]
                total += (2 if distance else 1) * float(band @ sums)
        return total * self._unit

    def widthward(self, index: int) -> float:
        """Whether a Hermite axis's top modes lie far out (+1) or at high wavenumber (-1).

        It is ⟨x² - p²⟩ / ⟨x² + p²⟩ of those modes, in the axis's own units.
        """
        squares, _, products = self._sums[index]
        start = max(0, modes_of(self._axes[index]).top_modes.start - 2)
        return float(products[start:].sum() / (squares[start:].sum() or 1.0))
