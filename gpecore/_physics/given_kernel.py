"""A potential between atoms that is known by a function for its Fourier transform."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import leggauss

from gpecore._base import checks
from gpecore._base.types import Reals
from gpecore._physics.kernels import Kernel, Table
from gpecore._space.functions import called_on, irregular, tried_on
from gpecore._space.roundness import OnRadius
from gpecore._space.waves import WaveGrid

MOST_SAMPLES = 2**25  # of Û in all
MOST_REFINED = 1024  # samples for each entry along an axis


@cache
def _spherical_rule(dim: int) -> tuple[Reals, Reals]:
    """Points q and weights for ∫ f(q) exp(-q²) dq / (2π)^dim, for an even f of any scale."""
    # Six even angles in a half plane, Gauss-Legendre's rule in z, and radii even in their
    # logarithm.
    angles = np.pi * (np.arange(6) + 0.5) / 6
    heights, shares = leggauss(4)
    shares = np.repeat(shares, 6) if dim == 3 else np.ones(6 ** (dim - 1))
    directions = np.ones((1, 1))
    if dim > 1:
        directions = np.stack([np.cos(angles), np.sin(angles)])
    if dim == 3:
        directions = np.vstack(
            [np.kron(np.sqrt(1 - heights**2), directions), np.repeat(heights, 6)]
        )
    radii = np.geomspace(1e-5, 5, 160)
    weights = np.kron(radii**dim * np.exp(-(radii**2)), shares)
    return np.asarray(np.kron(radii, directions), float), weights / (
        weights.sum() * (4 * np.pi) ** (dim / 2)
    )


def _widened(grid: WaveGrid, factor: int) -> WaveGrid:
    """The waves of a radius that reaches this many times as far."""
    if factor == 1:
        return grid
    top = factor * grid.top
    return grid._replace(orders=np.arange(top + 1), step=grid.step / factor, top=top, angular=0)


def _cut_off_on_radius(grid: WaveGrid, factor: int, fine: Reals, plain: Reals) -> Reals:
    """Û of a potential that is cut off at the reach, from Û on the widened grid and on this one.

    Only the slow waves reach so far. The rest stay as they are, since their sum would ring.
    """

    def slow(k: Reals) -> Reals:
        return np.asarray(np.exp(-37 * (k[:, None] / (grid.step * grid.top)) ** 8))

    wide = _widened(grid, factor)
    shape = plain.shape
    fine = wide.radial_waves(np.zeros(1)) * slow(wide.wavenumbers) * fine.reshape(len(fine), -1)
    k = grid.wavenumbers
    near = grid.transformed(lambda r: wide.radial_waves(r).T @ fine, math.pi * grid.top)[
        grid.orders
    ]
    return np.asarray(near + (1 - slow(k)) * plain.reshape(len(k), -1)).reshape(shape)


class GivenKernel(Kernel):
    """The user's Û(k). It is examined on the waves of `grids`, or with none at all scales."""

    def __init__(self, name: str, function: Callable[..., Any], grids: Sequence[WaveGrid]) -> None:
        self._name = name
        self._function = function
        self._grids = grids
        self._radial = grids[0].dim if grids else 1
        self._on_axes = OnRadius(function, self._radial) if self._radial > 1 else function
        if grids and not self.is_even(range(len(grids))):
            raise ValueError(
                f"{name} is not even: kernel(-k) must equal kernel(k), so take the mean of the two"
            )

    def _values(self, lines: Sequence[Reals]) -> Reals:
        with np.errstate(all="ignore"):
            values = called_on(self._on_axes, np.ix_(*lines))
        values = checks.number_array(self._name, values, finite=False)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{self._name} is not finite at every k: give its limit at k = 0 with np.where, "
                "or for a 1 / r potential use Coulomb"
            )
        shape = tuple(map(len, lines))
        return checks.on_nodes(self._name, checks.real_array(self._name, values), shape)

    @cached_property
    def _sample(self) -> Reals:
        """Û at wavenumbers that are spread evenly in their logarithm."""
        count = (0, 256, 48, 14)[len(self._grids)]
        lines = []
        for grid in self._grids:
            orders = np.unique(np.rint(np.geomspace(1, max(grid.top, 1), count)))
            lines.append(grid.step * np.concatenate([-orders[::-1], [0], orders]))
        return self._values(lines)

    def is_even(self, axes: Sequence[int]) -> bool:
        difference = np.abs(np.flip(self._sample, tuple(axes)) - self._sample)
        return bool(difference.max() <= 1e-13 * np.abs(self._sample).max())

    def is_round(self, dim: int) -> bool:
        lines = [grid.wavenumbers for grid in self._grids]
        return OnRadius(self._function, dim).asymmetry(lines, 0.0) is None

    def fingerprint(self) -> tuple[float, ...]:
        values = self._sample.ravel()
        weights = 1 + irregular(np.arange(values.size))
        return float(weights @ np.maximum(values, 0)), float(weights @ np.minimum(values, 0))

    @property
    def span(self) -> tuple[float, float]:
        if not self._grids:
            return -math.inf, math.inf
        return float(self._sample.min()), float(self._sample.max())

    @cached_property
    def contact(self) -> tuple[float, float]:  # type: ignore[override]
        """The limits of Û, from far beyond the top wavenumber."""
        lines = [np.array([-1, 0, 1]) * 1e3 * grid.step * (grid.top + 1) for grid in self._grids]
        values = tried_on(self._on_axes, np.ix_(*lines)) if lines else None
        if values is None:
            return 0.0, 0.0
        far = np.delete(np.nan_to_num(values.real).ravel(), values.size // 2)
        far[np.abs(far) < 1e-4 * np.abs(self._sample).max()] = 0
        return float(far.min()), float(far.max())

    def self_energy(self, covariance: Reals) -> float:
        variances, frame = np.linalg.eigh(covariance)
        points, weights = _spherical_rule(len(variances))
        wavenumbers = frame / np.sqrt(variances) @ points
        try:
            with np.errstate(all="ignore"):
                values = np.real(self._function(*wavenumbers))
        except (TypeError, ValueError):
            values = np.real(np.vectorize(self._function, otypes=[complex])(*wavenumbers))
        return 0.5 * float(np.sum(weights * values) / np.sqrt(variances.prod()))

    def _wrapping(self, grids: Sequence[WaveGrid], index: int) -> Reals:
        """The share of U that wraps into the cell if Û is sampled 1, 2, ... times as finely."""
        grid = grids[index]
        top = min(grid.top, 128)
        most = min(MOST_REFINED, 2**15 // top)
        if grid.dim > 1:  # its transforms are matrices
            most = max(1, min(most, MOST_SAMPLES // (8 * grid.top**2)))
        orders = scipy.fft.fftfreq(4 * most * top, 1 / (2 * top))
        lines = [other.step * np.array([0.0, 3.0]) for other in grids]
        lines[index] = grid.step * orders
        values = np.moveaxis(self._values(lines), index, -1).reshape(-1, len(orders))
        # The filter keeps the cut in k from ringing far out in x.
        sizes = np.abs(scipy.fft.fft(values * np.exp(-37 * (orders / top) ** 2))).max(axis=0)
        sizes = np.maximum(sizes, np.roll(sizes[::-1], 1))[: len(orders) // 2]
        beyond = np.maximum.accumulate(sizes[::-1])[::-1] / (sizes.max() or 1)
        # Two atoms are seldom further apart than 0.7 of the reach.
        return np.asarray(beyond[(top * (2 * np.arange(1, most + 1) - 0.7)).astype(int)])

    def _refinements(self, grids: Sequence[WaveGrid]) -> tuple[list[int], dict[int, float]]:
        """How many times as finely to sample Û on each axis, and the share of U that still wraps
        round.
        """
        wrapping = {k: self._wrapping(grids, k) for k, grid in enumerate(grids) if not grid.ring}
        factors = [1] * len(grids)
        size = math.prod(len(grid.orders) for grid in grids)
        while wrapping:
            shares = {k: float(each[factors[k] - 1]) for k, each in wrapping.items()}
            worst = max(shares, key=shares.__getitem__)
            factors[worst] += 1
            if (
                shares[worst] < 1e-13
                or factors[worst] > len(wrapping[worst])
                or size * math.prod(factors) > MOST_SAMPLES
            ):
                factors[worst] -= 1
                return factors, shares
        return factors, {}

    def images(self, grids: Sequence[WaveGrid]) -> dict[int, float]:
        return self._refinements(grids)[1]

    def table(self, grids: Sequence[WaveGrid]) -> Table:
        """Û on these waves. A potential that outreaches the cell is sampled finely, and cut off in
        real space.
        """
        factors = self._refinements(grids)[0]
        lines = [
            grid.step * scipy.fft.fftfreq(2 * grid.top * factor, 0.5 / grid.top)
            if factor > 1 and grid.dim == 1
            else _widened(grid, factor).wavenumbers
            for grid, factor in zip(grids, factors, strict=True)
        ]

        def cut_off(values: Reals, index: int) -> Reals:
            grid = grids[index]
            if factors[index] == 1:
                return values
            near = scipy.fft.rfft(values, axis=index).take(np.arange(grid.top + 1), index)
            values = scipy.fft.irfft(near, 2 * grid.top, index) / factors[index]
            return values.take(grid.orders, index)

        def cut_off_across(line: Reals) -> Reals:
            """At these wavenumbers of the first axis, cut off along all the others."""
            pieces = []
            count = 1 + len(line) * math.prod(map(len, lines[1:])) // 2**20
            for first in np.array_split(line, min(count, len(line))):
                values = self._values([first, *lines[1:]])
                for index in range(len(grids) - 1, 0, -1):
                    values = cut_off(values, index)
                pieces.append(values)
            return np.concatenate(pieces)

        values = cut_off_across(lines[0])
        if self._radial == 1 or factors[0] == 1:
            return cut_off(values, 0).__getitem__
        plain = cut_off_across(grids[0].wavenumbers)
        return _cut_off_on_radius(grids[0], factors[0], values, plain).__getitem__
