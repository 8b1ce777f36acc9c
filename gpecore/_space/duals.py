"""Array work across bases: the Fourier transform of a state, and the overlap of two."""

import math

import numpy as np
import scipy.fft

from gpecore._base.types import Array, Reals
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, shaped
from gpecore._space.boxes import Box, Fourier, Sine
from gpecore._space.extent import extent_of_axis
from gpecore._space.hermite import Hermite


def _from_hermite(axis: Hermite, values: Array, at: int) -> tuple[Axis, Array]:
    """Mode k becomes mode k of another axis, with the phase (-i)^k exp(i (k + ½) angle)."""
    narrowness = math.hypot(axis.scale**-2, axis.chirp)
    dual = Hermite(
        axis.n, axis.scale * narrowness, axis.momentum, -axis.center, -axis.chirp / narrowness**2
    )
    orders, angle = np.arange(axis.n), math.atan(axis.chirp * axis.scale**2)
    turns = np.exp(1j * ((orders + 0.5) * angle - axis.momentum * axis.center))
    turns *= np.array([1, -1j, -1, 1j])[orders % 4]
    return dual, modes_of(dual).backward(shaped(turns, at) * modes_of(axis).forward(values, at), at)


def _from_box(axis: Box, values: Array, at: int) -> tuple[Axis, Array]:
    if isinstance(axis, Sine):  # the kinks at its walls reach to high wavenumbers
        finer = Sine(4 * axis.n, axis.bounds)
        axis, values = finer, spectral.resample(axis, finer, values, at)
    spacing, n = modes_of(axis).spacing, axis.n
    if not (isinstance(axis, Fourier) and axis.ring):
        # Between the wavenumbers, interpolation needs a box that is centred on the origin.
        reach = max(map(abs, axis.bounds)) * (2 if isinstance(axis, Sine) else 1)
        n = max(n, min(math.ceil(2 * reach / spacing - 1e-9), 16 * n))
    step = 2 * math.pi / (n * spacing)
    dual = Fourier(n, (-(n // 2) * step, (n - n // 2) * step), repeats=False)
    modes = scipy.fft.fftshift(scipy.fft.fft(values, n, at), at)
    factors = np.exp(-1j * dual.nodes * axis.nodes[0]) * (spacing / math.sqrt(2 * math.pi))
    return dual, shaped(factors, at) * modes


def transformed(axis: Axis, values: Array, at: int) -> tuple[Axis, Array]:
    """(2π)^-½ ∫ exp(-i k x) ψ dx, and the axis of k."""
    if isinstance(axis, Hermite):
        return _from_hermite(axis, values, at)
    assert isinstance(axis, Box)
    return _from_box(axis, values, at)


def _shared_rule(one: Axis, other: Axis) -> tuple[Reals, Reals]:
    """Gauss-Legendre panels over the range that both axes cover, fine enough for their product."""
    rooms = [
        extent_of_axis(axis).grown(*[1 + 5 / axis.n**0.5 if isinstance(axis, Hermite) else 1] * 2)
        for axis in (one, other)
    ]
    low, high = max(room.low for room in rooms), min(room.high for room in rooms)
    ends = np.array([low, max(low, high)])
    flows = [
        a.momentum + a.chirp * (ends - a.center) if isinstance(a, Hermite) else 0
        for a in (one, other)
    ]
    wavenumber = sum(room.wavenumber for room in rooms) + np.abs(flows[0] - flows[1]).max()
    count = 1 + int(wavenumber * np.ptp(ends) / 50)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = float(np.ptp(ends)) / (2 * count)
    return (low + half * np.add.outer(2 * np.arange(count) + 1, nodes)).ravel(), np.tile(
        half * weights, count
    )


def projected(old: Axis, new: Axis, coefficients: Array, at: int) -> Array:
    """The integrals of a state with the conjugate modes of another axis."""
    if old == new:
        return coefficients
    if isinstance(old, Fourier) and isinstance(new, Fourier) and old.bounds == new.bounds:
        fine = Fourier(scipy.fft.next_fast_len(old.n + new.n + 2), old.bounds)
        whole = spectral.same_box(old, fine, coefficients, at)
        result = spectral.same_box(fine, new, whole, at)
        # The Nyquist mode is a cosine.
        return result * shaped(np.where(2 * np.arange(new.n) == new.n, 0.5, 1), at)
    points, weights = _shared_rule(old, new)
    total = np.zeros(())
    for batch in np.array_split(np.arange(len(points)), 1 + len(points) * new.n // 2**22):
        values = spectral.evaluate(old, coefficients, points[batch], at)
        modes = modes_of(new).modes_at(points[batch]).conj().T * weights[batch]
        total = total + np.moveaxis(np.tensordot(modes, values, (1, at)), 0, at)
    return total
