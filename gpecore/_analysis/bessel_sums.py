"""The integral of a power spectrum over a sphere in k, from its values on a lattice.

A field that is zero beyond a box has an autocorrelation that is zero beyond twice the box. The
integral is that autocorrelation's, against the mean of a plane wave over the sphere: see A. S.
Bradley, R. K. Kumar, S. Pal and X. Yu, Phys. Rev. A 106, 043322 (2022).
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy import special

from gpecore._base.types import Reals
from gpecore._space.axis import shaped

# The kernel is interpolated from even radii: so many in its shortest wave, by polynomials through
# the `STENCIL`. That is right to about 1e-7 of the largest power.
RADII_IN_WAVE = 8
STENCIL = np.arange(-3, 5)
PIECE = 2**16  # values that are worked on at a time, so that they stay in the cache
SMALL_ANGLE = 1e-2  # below which a series spares the kernel its cancellation


def images(counts: Sequence[int]) -> list[Reals]:
    """For each axis, how many points of a period each point of its first half stands for."""
    halves = (np.pad(np.full(n - 2, 2.0), 1, constant_values=1) for n in counts)
    return [shaped(half, at) for at, half in enumerate(halves, -len(counts))]


def _mean_wave(dim: int, angles: Reals) -> Reals:
    """exp(i k·x) over the directions of k, at these values of k |x|."""
    if dim == 2:
        return np.asarray(special.j0(angles))
    return np.cos(angles) if dim == 1 else np.sinc(angles / np.pi)


class BesselSums:
    """Of some `powers`, each folded to k ≥ 0. They hold up to the lowest Nyquist wavenumber."""

    def __init__(self, powers: Sequence[Reals], spacings: Sequence[float], top: float) -> None:
        shape = powers[0].shape
        self._dim = dim = len(shape)
        self._scale = 2 * math.pi ** (dim / 2) / math.gamma(dim / 2)
        self._scale *= math.prod(spacings) / (2 * math.pi) ** dim
        step = 2 * math.pi / (RADII_IN_WAVE * top)
        axes = np.ix_(*(np.arange(n) * h / step for n, h in zip(shape, spacings, strict=True)))
        radii = np.sqrt(sum(x**2 for x in axes)).ravel()
        counts = math.prod(images(shape))
        self._weights = np.array(
            [
                self._on_even_radii(radii, scipy.fft.dctn(power / counts, 1) * counts)
                for power in powers
            ]
        )
        self._radii = step * (np.arange(self._weights.shape[1]) + STENCIL[0])

    @staticmethod
    def _on_even_radii(radii: Reals, values: Reals) -> Reals:
        """Weights at whole radii that have the same local moments as the values."""
        cells = int(radii[-1]) + 1
        moments = np.zeros((len(STENCIL), cells))
        for start in range(0, len(radii), PIECE):
            own = radii[start : start + PIECE]
            places = own.astype(np.intp)
            rests = own - places
            terms = values.reshape(-1)[start : start + PIECE].copy()
            for moment in moments:
                moment += np.bincount(places, terms, cells)
                terms *= rests
        shares = np.linalg.solve(np.vander(STENCIL, increasing=True).T, moments)
        weights = np.zeros(cells + len(STENCIL) - 1)
        for offset, share in enumerate(shares):
            weights[offset : offset + cells] += share
        return weights

    def __call__(self, wavenumbers: Reals) -> Reals:
        """A row for each power. Any second is one that vanishes at k = 0, and is divided by k²."""
        sums = np.empty((len(self._weights), len(wavenumbers)))
        rows = max(1, PIECE // len(self._radii))
        for start in range(0, len(wavenumbers), rows):
            own = slice(start, start + rows)
            angles = np.outer(wavenumbers[own], self._radii)
            waves = _mean_wave(self._dim, angles)
            sums[0, own] = waves @ self._weights[0]
            if len(sums) > 1:
                squares = angles**2
                series = (squares / (4 * self._dim + 8) - 1) / (2 * self._dim)
                np.divide(waves - 1, squares, out=series, where=squares > SMALL_ANGLE**2)
                sums[1, own] = series @ (self._weights[1] * self._radii**2)
        return np.asarray(self._scale * wavenumbers ** (self._dim - 1) * sums)
