"""Measuring where a cloud lies along one axis, in x and in k."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Array, Reals
from gpecore._resolution import settings
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of
from gpecore._space.extent import Extent
from gpecore._space.hermite import Hermite
from gpecore._space.states import State, marginals_of, stack_of
from gpecore._transforms import along


def norm_beyond(squares: Reals) -> Reals:
    """The share of the norm that lies at each place or after it."""
    sums = np.cumsum(squares[::-1])[::-1]
    return np.asarray(np.sqrt(sums / (sums[0] or 1)))


def centered(extent: Extent, slack: float = settings.OFF_CENTER) -> Extent:
    """About the origin if it nearly is, so that a symmetric cloud keeps its symmetry."""
    if abs(extent.center) > slack * extent.reach:
        return extent
    reach = max(-extent.low, extent.high)
    return extent._replace(low=-reach, high=reach)


def around_origin(extents: Sequence[Extent]) -> Extent:
    """Of a radius, from those of its directions."""
    reach = math.hypot(*(each.center for each in extents)) + max(each.reach for each in extents)
    return Extent(-reach, reach, max(each.wavenumber for each in extents), extents[0].fill)


def on_ends(extent: Extent, axis: Axis) -> Extent:
    """Its wavenumbers, between the ends of a box."""
    return Extent(*modes_of(axis).ends, *extent[2:])


def filled_shares(state: State, error: float) -> list[float]:
    """For each axis, the share of its reach that a box would need, for all but `error` of a state.

    It is 1 for an axis that is a box already.
    """
    shares = [1.0] * len(state.basis.axes)
    unbounded = [k for k, axis in enumerate(state.basis.axes) if not modes_of(axis).evenly_spaced]
    densities = marginals_of(state) if unbounded else []
    for index in unbounded:
        modes = modes_of(state.basis.axes[index])
        masses = modes.weights * densities[index]
        held = (norm_beyond(masses) > error) & (norm_beyond(masses[::-1])[::-1] > error)
        reach = np.abs(modes.nodes[held] - modes.middle).max(initial=0) / modes.extent.reach
        shares[index] = min(1.0, settings.BOX_MARGIN * (reach + 1 / modes.n))
    return shares


@lru_cache(8)
def _random_mixture(count: int) -> Reals:
    return np.random.default_rng(0).standard_normal((settings.MIXED_LINES, count))


def mixed_lines(state: State, index: int) -> Array:
    """For each component, a few random sums of all its lines along an axis.

    They are a sketch of the lines, with the same tails.
    """
    psi = stack_of(state)
    lines = np.moveaxis(psi, index + 1, -1).reshape(len(psi), -1, state.basis.axes[index].n)
    others = (np.sqrt(axis.weights) for k, axis in enumerate(state.basis.axes) if k != index)
    roots = spectral.outer_product([np.ones(1), *others]).ravel()
    if len(roots) <= settings.MIXED_LINES:
        return lines * roots[:, None]
    return along(_random_mixture(len(roots)) * roots, lines, -2)


class Cloud(NamedTuple):
    """A few lines of values, on an even axis that is finer and wider than they need."""

    axis: Axis
    lines: Array
    noise: float = 0.0  # the share of their norm below which they tell nothing
    dim: int = 1  # more if the lines are diameters, whose far parts stand for more of space

    def _power(self, values: Array, radii: Callable[[], Reals]) -> Reals:
        power: Reals = spectral.density(values).sum(axis=0)
        return power if self.dim == 1 else power * np.abs(radii()) ** (self.dim - 1)

    def _count(self, power: Reals, error: float) -> float:
        """How many places hold all but `error` of the norm, extrapolated below the noise."""
        beyond = norm_beyond(power)
        level = min(max(error, self.noise), max(error, settings.HIGHEST_TAIL))
        higher = level * 10**settings.TAIL_DECADES
        far, near = (float(np.count_nonzero(beyond > share)) for share in (level, higher))
        return far + (far - near) * math.log10(level / error) / settings.TAIL_DECADES

    def rectangle(self, error: float) -> Extent:
        """The extent that holds all but `error`, with no thought for its `fill`."""
        modes = modes_of(self.axis)
        side = settings.SIDE_SHARE * error
        spacing = modes.length / modes.n
        density = self._power(self.lines, lambda: modes.nodes)
        low = modes.nodes[-1] - spacing * self._count(density[::-1], side)
        high = modes.nodes[0] + spacing * self._count(density, side)
        if self.dim > 1:
            low, high = min(low, -high), max(high, -low)
        power = self._power(modes.forward(self.lines, -1), lambda: modes.momenta)
        waves = self._count(modes.in_rising_order(power), side)
        step = (2 if modes.periodic else 1) * math.pi / modes.length
        return Extent(float(low), float(high), (waves + 0.5) * step, settings.USUAL_FILL)

    def extent(self, error: float, center: float | None = None) -> Extent:
        """About a given center or near its own, with the `fill` that a projection measures."""
        extent = self.rectangle(error)
        if center is None:
            extent = centered(extent)
        else:
            reach = max(center - extent.low, extent.high - center)
            extent = extent._replace(low=center - reach, high=center + reach)
        area = extent.reach * extent.wavenumber
        count = int(settings.PROJECTION_FACTOR * area / 2) + settings.PROJECTION_SPARE
        if count > settings.LONGEST_PROJECTION:
            return extent
        trial = modes_of(Hermite(count, math.sqrt(extent.reach / extent.wavenumber), extent.center))
        inside = slice(*np.searchsorted(self.axis.nodes, trial.support(settings.PROBE_MARGIN)[:2]))
        coefficients = along(trial.modes_at(self.axis.nodes[inside]).T, self.lines[:, inside], -1)
        # One more mode of each parity covers the difference between projection and interpolation.
        power = self._power(coefficients, lambda: np.sqrt(trial.levels))
        return extent._replace(fill=(self._count(power, error) + 2) / area)
