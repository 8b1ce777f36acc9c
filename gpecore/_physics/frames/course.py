"""Laying out a frame's path for one stretch of a run, from the cloud and the potentials."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base.chebyshev import POINTS, Interval
from gpecore._base.types import Reals
from gpecore._physics.frames.moments import Moments
from gpecore._physics.frames.path import Launch, Path, path_in
from gpecore._physics.frames.quadratics import Quadratic, Region
from gpecore._physics.model import Model
from gpecore._physics.parts.field import Field
from gpecore._space.axis import modes_of
from gpecore._space.states import State

WIDENING = 0.7  # the most by which ln b changes in a stretch, while the cloud's shape may drift
SHORTENING = 0.7  # the factor on a stretch that is too long
MOST_ATTEMPTS = 200
# By dimension, a frame may move by this many of its reaches in a stretch. Where a potential has a
# shape it is one, lest the cloud pass over that between two checks.
LONGEST_MOVE = {1: 64.0, 2: 32.0, 3: 16.0}
# Below this share of the kinetic energy's push, the interactions hardly shape the cloud. The frame
# then widens as its own modes would, so that the linear flow never leaves them.
WEAK_PRESSURE = 0.25


class Course(NamedTuple):
    """A path, and the potentials as they are in its frame."""

    launch: Launch
    path: Path
    quadratic: Reals  # what the path follows: coefficients per unit mass, at the interval's times
    differences: Reals  # for each component, the coefficients of what it feels besides
    across: list[Field]  # the rest, as far as it is the same all along the frame's axes
    shaped: list[Field]  # and as far as it is not, in the laboratory's coordinates


def varies_along(field: Field, axes: Sequence[int]) -> bool:
    """Whether a field is a potential that may change along one of these axes."""
    return not field.power and field.function is not None and field.axis in (None, *axes)


def trap_about(model: Model, moments: Moments) -> Reals:
    """The coefficients of the equation's own trap, per unit mass."""
    stiffness = np.take(model.gammas, moments.axes) ** 2
    centers = moments.centers
    return np.concatenate([[stiffness @ centers**2 / 2], stiffness * centers, stiffness / 2])


def mean_per_mass(moments: Moments, felt: Reals) -> Reals:
    """The potential that moves the centre of mass, from one for each component."""
    return np.asarray(np.tensordot(moments.shares, felt, 1) / (moments.shares @ moments.masses))


def _launch(state: State, moments: Moments, velocities: Reals, chirps: Reals) -> Launch:
    pressure = moments.pressure
    mass = moments.shares @ moments.masses
    scales = [modes_of(state.basis.axes[k]).extent for k in moments.axes]
    matched = np.array([(extent.wavenumber / extent.reach / mass) ** 2 for extent in scales])
    weak = np.abs(pressure) < WEAK_PRESSURE * moments.kinetic
    kappa = np.where(weak, matched, moments.kinetic / moments.inertia)
    return Launch(velocities, chirps, kappa, pressure / moments.inertia, moments.dims)


def _swept(region: Region, centers: Reals, path: Path) -> Region:
    """All that the nodes pass over."""
    elapsed = np.linspace(0, path.shift.interval.span, POINTS)
    middles = centers + path.shift.after(elapsed)
    reaches = (region.highs - centers) * path.width.after(elapsed)
    return region._replace(lows=(middles - reaches).min(0), highs=(middles + reaches).max(0))


class _Planner:
    """What all the attempts at a course share."""

    def __init__(self, model: Model, moments: Moments, launch: Launch) -> None:
        self._moments = moments
        self._launch = launch
        self._trap = np.tile(trap_about(model, moments), (POINTS, 1))

    def course(self, interval: Interval, exact: dict[Quadratic, Reals | None]) -> Course | None:
        """`exact` has the coefficients of each potential that is a quadratic."""
        masses = self._moments.masses
        felt = np.multiply.outer(masses, self._trap)
        across = []
        shaped = []
        for potential, coefficients in exact.items():
            if coefficients is None:
                coefficients, rest = potential.fitted(interval)
                shaped.append(rest)
            else:
                across += potential.across(interval)
            component = potential.field.component
            felt[... if component is None else component] += coefficients
        quadratic = mean_per_mass(self._moments, felt)
        differences = felt - np.multiply.outer(masses, quadratic)
        differences[np.abs(differences) < 1e-14 * np.abs(felt).max(axis=0)] = 0  # all rounding
        path = path_in(interval, self._launch, quadratic, WIDENING)
        return path and Course(self._launch, path, quadratic, differences, across, shaped)


def course_for(
    model: Model,
    state: State,
    axes: Sequence[int],
    flows: Reals,
    span: float,
    negligible: float,
) -> Course:
    """The course for as much of the span as is safe.

    The state has no frame's phase. `flows` holds the velocity and the chirp along each axis.
    """
    moments = Moments(model, state, axes)
    planner = _Planner(model, moments, _launch(state, moments, *flows.T))
    region = Region.of(state.basis, axes)
    fields = [field for field in model.fields if varies_along(field, axes)]
    potentials = [Quadratic(field, state.basis, moments, negligible) for field in fields]
    for _ in range(MOST_ATTEMPTS):
        interval = Interval(state.t, span)
        span *= SHORTENING
        near = {potential: potential.exact_in(region, interval) for potential in potentials}
        if (course := planner.course(interval, near)) is None:
            continue
        if not potentials:
            return course
        move = (
            np.abs(course.path.shift(interval.times())) / (region.highs - moments.centers)
        ).max()
        if move > (longest := 1 if course.shaped else LONGEST_MOVE[len(state.basis.axes)]):
            span *= min(1.0, math.sqrt(longest / move) / SHORTENING)
            continue
        swept = _swept(region, moments.centers, course.path)
        far = {p: None if near[p] is None else p.exact_in(swept, interval) for p in potentials}
        if (course := planner.course(interval, far)) and (move <= 1 or not course.shaped):
            return course
    raise ValueError(f"the potentials overflow where the cloud is at t = {state.t:g}: change units")
