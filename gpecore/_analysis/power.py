"""How the energy ½ ∫ |u|² of a field u is spread over |k|, and its share that has no curl.

Along an open axis the field is zero beyond the grid, and its transform is continuous. Along a ring
it repeats, and has only whole waves.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import special

from gpecore._analysis.bessel_sums import PIECE, BesselSums, images
from gpecore._analysis.grids import Line, fast_even
from gpecore._base.limits import require_memory
from gpecore._base.panels import panel_rule
from gpecore._base.types import Array, Reals

# Each point of a lattice in k is spread by a Gaussian of this many spacings. That leaves a ripple
# of 2 exp(-2 π² 0.6²), or 0.2%.
LINE_WIDTH = 0.6
BINS_IN_WIDTH = 8
WIDTHS_IN_REACH = 6
# Beside a ring, a wave's potential flow reaches out as exp(-k x). Its images are kept this many of
# the ring's lengths away, where 1e-4 of it is left.
GAP_IN_RINGS = 1.5
GAP_IN_WIDTHS = 3.0  # a uniform flow's is a dipole's, which falls only as a power
# The direction of k jumps at 0, which a lattice cannot sum. So the Bessel sums take over there, by
# an error function with this middle and this width, in spacings. What each side misses is 1e-6.
HANDOVER = 7.4, 2.2
LEAST_PERIOD = 32  # in the widest cells, so that the handover ends below the Nyquist wavenumber
DIRECTIONS = 4096  # of k, over which the waves beyond the grid are shared out


def _periods(lines: Sequence[Line]) -> list[int]:
    """The points of each axis, with the zeros that pad an open one."""
    rings = [line.length for line in lines if line.is_ring]
    widths = [line.length for line in lines if not line.is_ring]
    least = LEAST_PERIOD * max(line.spacing for line in lines)
    if rings and widths:
        gap = max(GAP_IN_RINGS * max(rings), (GAP_IN_WIDTHS if widths[1:] else 1) * max(widths))
        least = max(widths) + gap
    return [
        line.n if line.is_ring else fast_even(max(2 * line.n, least / line.spacing))
        for line in lines
    ]


def _folded(power: Reals) -> Reals:
    """Add each wave's mirror image to it, along all the axes but the last."""
    for axis, n in enumerate(power.shape[:-1]):
        power = np.moveaxis(power, axis, 0)
        power[1 : n // 2] += power[: n // 2 : -1]
        power = np.moveaxis(power[: n // 2 + 1], 0, axis)
    return power


def _squared(waves: Array) -> Reals:
    return np.asarray(waves.real**2 + waves.imag**2)


def _on_lattice(
    fields: Sequence[Reals], periods: Sequence[int], wavenumbers: Sequence[Reals], vector: bool
) -> list[Reals]:
    """Σ |û|², and for a `vector` |k·û|², folded to k ≥ 0."""
    halves = [scipy.fft.rfft(field, periods[-1]) for field in fields]
    powers = [np.empty([n // 2 + 1 for n in periods]) for _ in range(1 + vector)]
    columns = max(8, PIECE // math.prod(periods[:-1]))
    for start in range(0, halves[0].shape[-1], columns):
        own = slice(start, start + columns)
        waves = [half[..., own] for half in halves]
        for axis, n in enumerate(periods[:-1]):
            waves = [scipy.fft.fft(each, n, axis) for each in waves]
        powers[0][..., own] = _folded(sum(map(_squared, waves[1:]), _squared(waves[0])))
        if vector:
            mesh = np.ix_(*wavenumbers[:-1], wavenumbers[-1][: periods[-1] // 2 + 1][own])
            terms = [k * each for k, each in zip(mesh, waves, strict=True)]
            powers[1][..., own] = _folded(_squared(sum(terms[1:], terms[0])))
    return powers


class Power:
    """Results have a row for the whole energy, and for a `vector` another for its curl-free part.

    `energy` counts the waves that are too short for the grid too. With `of_gradient`, u is the
    gradient of the fields.
    """

    def __init__(
        self,
        lines: Sequence[Line],
        fields: Sequence[Reals],
        energy: float,
        vector: bool = False,
        of_gradient: bool = False,
    ) -> None:
        periods = _periods(lines)
        require_memory(
            f"a spectrum on {periods} waves",
            64 * math.prod(n // 2 + 1 for n in periods),
            "Resample the state on a smaller basis.",
        )
        self._spacings = spacings = [line.spacing for line in lines]
        self._is_open = not any(line.is_ring for line in lines)
        self._tops = np.pi / np.array(spacings)
        self._steps = 2 * self._tops / periods
        wavenumbers = [
            2 * np.pi * np.fft.fftfreq(*own) for own in zip(periods, spacings, strict=True)
        ]
        self._powers = powers = _on_lattice(fields, periods, wavenumbers, vector)
        mesh = np.ix_(
            *(step * np.arange(n) for step, n in zip(self._steps, powers[0].shape, strict=True))
        )
        self._sizes = np.sqrt(sum(k**2 for k in mesh))
        unit = math.prod(spacings) / math.prod(periods) / 2
        for power in powers:
            power *= unit * images(power.shape)[-1]
        if of_gradient:
            powers[0] *= self._sizes**2
        # The energy at each point of the lattice. k = 0 has a direction only along the open axes.
        self._masses = [powers[0], *(p / np.maximum(self._sizes, 1e-150) ** 2 for p in powers[1:])]
        means = [u.sum() ** 2 for u, line in zip(fields, lines, strict=False) if not line.is_ring]
        for masses in self._masses[1:]:
            masses.flat[0] = unit * np.mean(means or 0)
        # What lies beyond the grid is shared as the shortest waves on it are.
        shares = np.array([np.vdot(masses, self._sizes**4) for masses in self._masses])
        self._beyond = max(energy - powers[0].sum(), 0) * shares / (shares[0] or 1)

    def totals(self) -> Reals:
        totals = np.array([masses.sum() for masses in self._masses]) + self._beyond
        if self._is_open and len(totals) > 1:
            middle, width = self._steps.max() * np.array(HANDOVER)
            k, weights = panel_rule(0, 2 * middle, 2 * np.pi / self._steps.min())
            exact = BesselSums(self._powers, self._spacings, 4 * middle)(k)[1]
            totals[1] += weights @ (exact * special.erfc((k - middle) / width)) / 2
            near = self._sizes < 2 * middle
            shares = special.erfc((self._sizes[near] - middle) / width) / 2
            totals[1] -= shares @ self._masses[1][near]
        return np.asarray(totals)

    def _spread(self, k: Reals) -> Reals:
        """With each point of the lattice as a narrow Gaussian in |k|, mirrored at 0."""
        width = LINE_WIDTH * (self._steps.max() if self._is_open else self._steps.min())
        places = self._sizes.ravel() * (BINS_IN_WIDTH / width)
        bins = places.astype(np.intp)
        places -= bins
        count = bins[-1] + 3  # the last stays empty
        offsets = np.arange(-WIDTHS_IN_REACH * BINS_IN_WIDTH, WIDTHS_IN_REACH * BINS_IN_WIDTH + 1)
        asked = np.minimum(k[:, None] * (BINS_IN_WIDTH / width), count + len(offsets))
        near = asked.astype(np.intp) + offsets
        kernel = np.exp(-(((near - asked) / BINS_IN_WIDTH) ** 2) / 2) * (1 + (near == 0))
        rows = []
        for masses in self._masses:
            upper = np.bincount(bins, masses.ravel() * places, count)
            binned = np.bincount(bins, masses.ravel(), count) - upper + np.roll(upper, 1)
            rows.append((binned.take(np.abs(near), mode="clip") * kernel).sum(axis=1))
        return np.asarray(np.array(rows) / (width * math.sqrt(2 * math.pi)))

    @cached_property
    def _exits(self) -> Reals:
        """Where k leaves the grid's waves along even directions, in rising order."""
        shares = (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS
        angles = np.pi / 2 * (np.arange(DIRECTIONS) * (math.sqrt(5) - 1) / 2 % 1)
        sphere = [*np.sqrt(1 - shares**2) * [np.cos(angles), np.sin(angles)], shares]
        units = ([np.ones(1)], [np.cos(angles), np.sin(angles)], sphere)[len(self._tops) - 1]
        return np.asarray(np.sort(1 / (units / self._tops[:, None]).max(axis=0)))

    def at(self, k: Reals) -> Reals:
        """The energy per unit of |k|. Beyond the grid it falls as k⁻³, as a vortex's core gives."""
        is_exact = (k < self._tops.min()) & self._is_open
        values = np.empty((len(self._masses), len(k)))
        if is_exact.any():
            sums = BesselSums(self._powers, self._spacings, self._tops.min())
            values[:, is_exact] = sums(k[is_exact])
        if not is_exact.all():
            values[:, ~is_exact] = self._spread(k[~is_exact])
        outside = np.searchsorted(self._exits, k) * np.maximum(k, self._exits[0]) ** -3.0
        return np.asarray(values + np.outer(self._beyond, outside) * 2 / np.sum(self._exits**-2))
