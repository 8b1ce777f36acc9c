"""Finding the part of a potential that is quadratic along a frame's axes, which its path takes.

It need be so only where the frame goes, and while it is there: a far wall, or a pulse that is over,
costs nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpecore._base.chebyshev import POINTS, Interval
from gpecore._base.types import Reals
from gpecore._physics.frames.moments import Moments
from gpecore._physics.frames.path import split
from gpecore._physics.parts.field import Field
from gpecore._space.axis import line_along, modes_of
from gpecore._space.basis import Basis
from gpecore._space.functions import called_on, irregular

ROUNDING = 2e-14  # of a potential's size
FINE_POINTS = 8  # for each node, on the few lines where a thin wall is looked for
FINE_LINES = 3  # across each other axis
MOST_POINTS = 2**20  # on the grid where a potential is compared with its quadratic
MOVING_LOOKS = 8  # the times at which a moving profile is compared
MOVING_FITS = 3  # and those at which one that is no quadratic is fitted


class Region(NamedTuple):
    """The nodes of a basis, spread along some `axes` over the ranges from `lows` to `highs`."""

    basis: Basis
    axes: Sequence[int]
    lows: Reals
    highs: Reals

    @classmethod
    def of(cls, basis: Basis, axes: Sequence[int]) -> "Region":
        return cls(basis, axes, *np.transpose([modes_of(basis.axes[k]).outermost for k in axes]))

    def meshes(self) -> list[Sequence[Reals]]:
        """A grid as close as the nodes, and a few closer lines along each of the axes."""
        lines = list(self.basis.nodes)
        fine = {}
        most = int(MOST_POINTS ** (1 / len(self.basis.axes)))
        for k, low, high in zip(self.axes, self.lows, self.highs, strict=True):
            count = math.ceil(len(lines[k]) * (high - low) / (np.ptp(lines[k]) or 1))
            lines[k] = np.linspace(low, high, min(count, max(most, len(lines[k]))))
            fine[k] = np.linspace(low, high, min(FINE_POINTS * count, MOST_POINTS // 16))
        places = 0.25 + 0.5 * irregular(np.arange(1, 1 + FINE_LINES))
        few = [line[(len(line) * places).astype(int)] for line in lines]
        return [np.ix_(*lines), *(np.ix_(*few[:k], fine[k], *few[k + 1 :]) for k in fine)]


class Quadratic:
    """A potential as a quadratic about the centres of some `Moments`, plus a rest.

    Energies up to `negligible` count as zero.
    """

    def __init__(self, field: Field, basis: Basis, moments: Moments, negligible: float) -> None:
        self.field = field
        self._profile = replace(field, strength=1.0)
        self._basis = basis
        self._moments = moments
        self._axes = moments.axes
        self._negligible = negligible
        self._moves = callable(field.profile)
        reaches = np.array([modes_of(basis.axes[k]).extent.reach for k in self._axes])
        # Far from the origin, the rounding of a coordinate outweighs that of the potential.
        self._farness = 1 + float(np.abs(moments.centers / reaches).max())
        # The size of the term that each coefficient stands for, at the ends of the axes.
        self._sizes = np.concatenate([[1], reaches, reaches**2])

    def _at_centers(self, mesh: Sequence[Any]) -> list[Any]:
        """The mesh with the frame's axes shrunk to their centres."""
        centers = dict(zip(self._axes, self._moments.centers, strict=True))
        ones = np.ones([1] * len(mesh))
        return [centers[k] * ones if k in centers else x for k, x in enumerate(mesh)]

    def _through(self, region: Region, t: float) -> Reals:
        """The coefficients of the profile, if it is a quadratic. Else they may be NaN."""
        middles = (region.lows + region.highs) / 2
        reaches = (region.highs - region.lows) / 2
        lines = [np.array([modes_of(axis).middle]) for axis in self._basis.axes]
        for k, middle, reach in zip(self._axes, middles, reaches, strict=True):
            lines[k] = middle + reach * np.array([0.0, -1.0, 1.0])
        if (values := self._profile.anywhere(np.ix_(*lines), t)) is None:
            return np.full(len(self._sizes), np.nan)
        level, before, after = np.transpose([line_along(values, k) for k in self._axes])
        terms = np.array([level, (after - before) / 2, (after + before) / 2 - level])
        terms[np.abs(terms) < ROUNDING * np.abs(values).max()] = 0
        slopes = terms[1] / reaches
        curvatures = terms[2] / reaches**2
        offsets = self._moments.centers - middles
        at_centers = terms[0, 0] + (slopes + curvatures * offsets) @ offsets
        return np.concatenate([[at_centers], slopes + 2 * curvatures * offsets, curvatures])

    def _shape(self, coefficients: Reals, mesh: Sequence[Reals]) -> Any:
        """The quadratic without its constant."""
        _, slopes, curvatures = split(coefficients)
        terms = zip(self._axes, self._moments.centers, slopes, curvatures, strict=True)
        return sum((a + b * (mesh[k] - c)) * (mesh[k] - c) for k, c, a, b in terms if a or b)

    def _strengths(self, interval: Interval) -> Reals:
        strength = self.field.strength
        times = interval.times().tolist()
        return np.array(strength.at_each(times) if callable(strength) else [strength] * POINTS)

    def _is_smooth(self, interval: Interval, coefficients: Reals) -> bool:
        """Whether a series follows it in time, as it could not follow noise."""
        error = interval.series(coefficients).error @ self._sizes
        size = np.abs(coefficients * self._sizes).max()
        return bool(error <= self._negligible + ROUNDING * self._farness * size)

    def exact_in(self, region: Region, interval: Interval) -> Reals | None:
        """The coefficients at the interval's times, if the rest is the same all along the axes."""
        strengths = self._strengths(interval)
        strongest = float(np.abs(strengths).max())
        meshes = region.meshes()[::-1]
        for t in interval.times(MOVING_LOOKS if self._moves else 1).tolist():
            coefficients = self._through(region, t)
            for mesh in meshes:
                values = self._profile.anywhere(mesh, t)
                across = self._profile.anywhere(self._at_centers(mesh), t)
                if values is None or across is None:
                    return None
                with np.errstate(all="ignore"):
                    rest = np.abs(values - across - self._shape(coefficients, mesh)).max()
                    rest -= ROUNDING * self._farness * max(values.max(), -values.min())
                if not strongest * rest <= self._negligible:
                    return None
        if self._moves:
            coefficients = np.array([self._through(region, t) for t in interval.times().tolist()])
        coefficients = strengths[:, None] * coefficients
        return coefficients if self._is_smooth(interval, coefficients) else None

    def across(self, interval: Interval) -> list[Field]:
        """That rest, unless it is nothing: what holds the cloud along the other axes."""
        field = self.field
        function = field.function
        assert function is not None
        origin = self._at_centers(np.ix_(*[[modes_of(axis).middle] for axis in self._basis.axes]))

        def rest(*point: Any) -> Any:
            mesh, time = point[: len(origin)], point[len(origin) :]
            here = called_on(function, self._at_centers(mesh), *time)
            return np.subtract(here, called_on(function, origin, *time), dtype=float)

        if len(self._axes) == len(self._basis.axes):
            return []
        found = field.with_function(rest, self._basis)
        looks = interval.times(MOVING_LOOKS if not field.static else 1).tolist()
        if not callable(field.strength) and max(np.ptp(found.at(t)) for t in looks) == 0:
            return []
        return [found]

    def fitted(self, interval: Interval) -> tuple[Reals, Field]:
        """The coefficients that act on the cloud as the potential does, and the whole rest."""
        field = self.field
        function = field.function
        assert function is not None
        times = interval.times(MOVING_FITS if self._moves else 1).tolist()
        fits = (
            self._moments.quadratic(np.asarray(self._profile.at(t)), field.component) for t in times
        )
        series = interval.series(np.array([*fits]))
        coefficients = self._strengths(interval)[:, None] * series(interval.times())
        if not self._is_smooth(interval, coefficients):
            return 0 * coefficients, field
        dim = len(self._basis.axes)

        def rest(*point: Any) -> Any:
            own = series(point[dim]) if self._moves else series.coefficients[0]
            mesh = point[:dim]
            return called_on(function, mesh, *point[dim:]) - (own[0] + self._shape(own, mesh))

        return coefficients, replace(field, function=rest, axis=None)
