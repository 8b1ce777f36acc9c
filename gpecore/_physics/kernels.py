"""The potentials between two atoms, as a convolution needs them.

In open space a potential is cut off beyond the range of the nodes, which leaves a smooth transform
and no periodic images. That is the truncated kernel method of F. Vico, L. Greengard and M.
Ferrando, J. Comput. Phys. 323 (2016).
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gpecore._base.types import Reals
from gpecore._space.waves import WaveGrid

Table: TypeAlias = Callable[[slice], Reals]  # gives these rows of the first axis
GAUSSIAN_TAIL = 6.3  # exp(-x²) is below rounding from here on


class Kernel(ABC):
    """An even potential U(r), with the Fourier transform Û(k)."""

    # The least and the largest limit of Û at high k: how it adds to the contact interaction.
    contact: tuple[float, float] = (0.0, 0.0)
    # Its columns are the axes of a free cloud's likely shape, if those are not x, y and z.
    frame: Reals | None = None

    @property
    def pieces(self) -> Sequence["Kernel"]:
        """If it changes in time, the kernels that it is always a weighted mean of."""
        return ()

    @abstractmethod
    def table(self, grids: Sequence[WaveGrid]) -> Table:
        """Û on these waves, with U cut off at half the period of each axis that is not a ring."""

    @abstractmethod
    def self_energy(self, covariance: Reals) -> float:
        """½ ∫∫ n U n, for a Gaussian n of mass 1."""

    @abstractmethod
    def is_even(self, axes: Sequence[int]) -> bool:
        """Whether reflecting these axes together leaves it alone."""

    @abstractmethod
    def is_round(self, dim: int) -> bool:
        """Whether it is alike in all directions among the first `dim`."""

    @abstractmethod
    def fingerprint(self) -> tuple[float, ...]: ...

    @property
    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The least and the largest value that Û can have."""

    def images(self, grids: Sequence[WaveGrid]) -> dict[int, float]:
        """By axis, the share of the field that `table` could not keep from wrapping round."""
        return {}


@functools.lru_cache(16)
def _gaussians(low: int, high: int) -> tuple[Reals, Reals]:
    """The exponents t and weights w of the sum of Gaussians 1 / 4πr = Σ w exp(-t² r²).

    It holds to rounding for 1 / r between e^low and e^high. It is the trapezoid rule in ln t, with
    a double-exponential stretch beyond that range, so that the ends fall off fast.
    """
    u = np.arange(low - 5.6, high + 5.6, 0.115)
    below, above = np.exp(low - 2 - u), np.exp(u - high - 2)
    t = np.exp(u - below + above)
    return t, 0.115 * (1 + below + above) * t / (2 * math.pi**1.5)


def _gaussians_between(shortest: float, longest: float) -> tuple[Reals, Reals]:
    return _gaussians(math.floor(-math.log(longest)), math.ceil(-math.log(shortest)))


def _transformed_on_radius(grid: WaveGrid, t: Reals) -> Reals:
    """The same in several directions. Only Gaussians that outreach the grid need a quadrature."""
    k = grid._replace(orders=np.arange(grid.top + 1)).wavenumbers
    values: Reals = np.exp(-((k[:, None] / (2 * t)) ** 2)) * (math.sqrt(math.pi) / t) ** grid.dim
    wide = t * grid.reach < GAUSSIAN_TAIL
    radians = 2 * GAUSSIAN_TAIL**2
    values[:, wide] = grid.transformed(lambda r: np.exp(-(np.outer(r, t[wide]) ** 2)), radians)
    return values


def _transformed(grid: WaveGrid, t: Reals) -> Reals:
    """∫ exp(-t² x²) cos kx dx, within the reach or on a ring everywhere, of shape (orders from 0,
    t).
    """
    from scipy.special import erf, wofz

    if grid.dim > 1:
        return _transformed_on_radius(grid, t)
    orders = np.arange(grid.top + 1)[:, None]
    edge = t * grid.reach
    ratio = orders * grid.step / (2 * t)
    values = np.exp(-(ratio**2))
    if not grid.ring:
        values -= (1 - 2 * (orders % 2)) * np.exp(-(edge**2)) * wofz(ratio + 1j * edge).real
        values[0] = erf(edge)
    result: Reals = values * (math.sqrt(math.pi) / t)
    return result


def _summed(weights: Reals, factors: Sequence[Reals]) -> Reals:
    """The sum over t of the weights times the outer product of the factors."""
    if len(factors) == 3:
        return np.array([_summed(weights * row, factors[1:]) for row in factors[0]])
    return np.asarray(
        factors[0] @ weights if len(factors) == 1 else (factors[0] * weights) @ factors[1].T
    )


@dataclass(frozen=True)
class Newtonian(Kernel):
    """1 / r, or with a `direction` d the dipolar 3 (d·k)² / k² - 1.

    The axes beyond `dim` are frozen in Gaussians of this `width`. As a sum of Gaussians, 1 / r is a
    product over the axes, term by term, however each axis is cut off or averaged.
    """

    dim: int
    direction: tuple[float, ...] | None = None
    width: float = 0.0

    @property
    def _overlap(self) -> float:
        """∫|φ|⁴ of the frozen axes' Gaussians."""
        return math.pow(math.sqrt(2 * math.pi) * self.width, self.dim - 3)

    @property
    def contact(self) -> tuple[float, float]:  # type: ignore[override]
        if self.direction is None:
            return 0.0, 0.0
        along = 3 * sum(d * d for d in self.direction[: self.dim]) - 1
        return self._overlap * (-1 if self.dim > 1 else along), self._overlap * along

    @property
    def span(self) -> tuple[float, float]:
        if self.direction is None:
            return 0.0, math.inf
        unit = self._overlap if self.dim > 1 else self.contact[0] / 2
        return min(-unit, 2 * unit), max(-unit, 2 * unit)

    @property
    def frame(self) -> Reals | None:  # type: ignore[override]
        kept = np.array(self.direction or ())[: self.dim]
        return np.linalg.eigh(np.outer(kept, kept))[1] if np.count_nonzero(kept) > 1 else None

    def is_even(self, axes: Sequence[int]) -> bool:
        tilted = {k for k, d in enumerate((self.direction or ())[: self.dim]) if d}
        return tilted <= set(axes) or not tilted & set(axes)

    def is_round(self, dim: int) -> bool:
        return not any((self.direction or ())[:dim])

    def fingerprint(self) -> tuple[float, ...]:
        return *(self.direction or ()), self.width

    def _frozen(self, t: Reals, weights: Reals) -> tuple[Reals, Reals]:
        """The weights after averaging over the frozen axes, without and with their (d·k)²."""
        spread = 1 + 2 * (self.width * t) ** 2
        weights = weights / spread ** ((3 - self.dim) / 2)
        across = sum(d * d for d in (self.direction or ())[self.dim :])
        return weights, across * weights * (2 * t**2 / spread)

    def table(self, grids: Sequence[WaveGrid]) -> Table:
        widths = [self.width] if self.width else []
        t, weights = _gaussians_between(
            min([1 / (g.step * max(g.top, 1)) for g in grids] + widths),
            max([g.reach for g in grids] + widths),
        )
        weights, across = self._frozen(t, weights)
        factors = [_transformed(grid, t) for grid in grids]
        rest = None
        if self.direction is not None and self.dim < 3:
            rest = 3 * _summed(across, factors) - self._overlap
        all_rings = all(grid.ring for grid in grids)

        def rows(part: slice) -> Reals:
            orders = np.ix_(grids[0].orders[part], *(grid.orders for grid in grids[1:]))
            sizes = tuple(map(np.abs, orders))
            first = np.abs(grids[0].orders[part])
            green = _summed(weights, [factors[0][first], *factors[1:]])
            if any(grid.ring for grid in grids):
                mean = _mean_on_rings(grids, t, weights, factors)
                green.reshape(len(first), -1)[first == 0, 0] = mean
            places = (np.arange(len(first)).reshape(sizes[0].shape), *sizes[1:])
            if self.direction is None:
                return np.asarray(4 * math.pi * green[places])
            direction = self.direction[grids[0].dim - 1 :]  # it has no part along a radius
            along = sum(d * g.step * m for d, g, m in zip(direction, grids, orders, strict=False))
            values: Reals = 3 * along**2 * green[places] + (-1 if rest is None else rest[sizes])
            if all_rings and rest is None:  # k = 0 has the mean over all directions
                values[sum(sizes) == 0] = 0
            return values

        return rows

    def self_energy(self, covariance: Reals) -> float:
        variances, frame = np.linalg.eigh(covariance)
        lengths = [*np.sqrt(variances), *[self.width] * bool(self.width)]
        t, weights = _gaussians_between(min(lengths), max(lengths))
        weights, across = self._frozen(t, weights)
        spreads = 1 + 4 * variances[:, None] * t**2
        means = spreads.prod(axis=0) ** -0.5
        if self.direction is None:
            return 2 * math.pi * float(weights @ means)
        along = (self.direction[: self.dim] @ frame) ** 2 @ (2 * t**2 / spreads)
        contact = self._overlap / math.sqrt(np.prod(4 * math.pi * variances))
        return 0.5 * (3 * float((weights * along + across) @ means) - contact)


@dataclass(frozen=True)
class TurningDipoles(Newtonian):
    """Û is a quadratic form in d, so its values in six directions give it in any other."""

    @property
    def pieces(self) -> Sequence[Kernel]:
        axes = np.eye(3)
        directions = np.vstack([axes, (axes + np.roll(axes, -1, axis=0)) / math.sqrt(2)])
        return [Newtonian(self.dim, tuple(d), self.width) for d in directions.tolist()]

    @staticmethod
    def weights(d: Reals) -> Reals:
        """Those of the pieces, for unit vectors along the last index."""
        products = d * np.roll(d, -1, axis=-1)
        return np.concatenate([d * d - products - np.roll(products, 1, axis=-1), 2 * products], -1)

    @property
    def contact(self) -> tuple[float, float]:  # type: ignore[override]
        return -self._overlap, 2 * self._overlap

    @property
    def span(self) -> tuple[float, float]:
        return self.contact

    def is_even(self, axes: Sequence[int]) -> bool:
        return len(axes) == self.dim

    def is_round(self, dim: int) -> bool:
        return False


def _mean_on_rings(
    grids: Sequence[WaveGrid], t: Reals, weights: Reals, factors: Sequence[Reals]
) -> float:
    """The entry at k = 0, less the infinite constant that endless images add.

    What is left of 1 / r is -2 ln(distance / period) / period from one ring, and from two the field
    of a sheet, which is zero on it. With no open axis the mean is zero.
    """
    reaches = [grid.reach for grid in grids if not grid.ring]
    periods = [2 * grid.reach for grid in grids if grid.ring]
    if not reaches:
        return 0.0
    if len(periods) == 2:
        return -(reaches[0] ** 2) / 2
    constant = math.prod(grid.volume for grid in grids if not grid.ring) * math.sqrt(math.pi) / t
    terms = math.prod(factor[0] for factor in factors) - constant * np.exp(-((periods[0] * t) ** 2))
    return float(weights @ terms)
