"""The equation in a frame that moves and widens with the cloud.

Along each of its axes, with y = (x - c) / b, a component of atomic mass m is

    ψ = b^-½ φ(y) exp(i m (c' (x - c) + b' (x - c)² / 2b + θ)),

where c and b follow a `Path`, and θ is its action. Then φ feels the linear part
(-∂_y² / 2m + m κ y² / 2) / b², the potential m P y² / 2 Π b, interactions that are weakened by the
volume Π b, and what the path leaves of the potentials. That is exact for any κ and P, which are
chosen so that the frame keeps up with the cloud. The b of a radius counts in Π b, and in ψ, once
for each of its directions.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gpecore._base.chebyshev import Series
from gpecore._base.types import Reals
from gpecore._physics.equation import Equation
from gpecore._physics.frames.course import course_for, varies_along
from gpecore._physics.frames.flows import VelocityField, flow_of, moved, with_flow
from gpecore._physics.frames.path import split
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import Amplitude, SmoothAmplitude
from gpecore._physics.parts.base import Motion, Part
from gpecore._physics.parts.field import Field
from gpecore._space.axis import for_components, modes_of, shaped
from gpecore._space.basis import Basis, marked
from gpecore._space.cartesian import per_direction
from gpecore._space.states import State, adopted, stack_of
from gpecore._space.transfer import unframed


class MovingModel(Model):
    """The equation of φ, in a frame along the `moving` axes of a state, which are an oscillator's.

    It holds on an `interval` from the state's time, which may be shorter than the `span` asked for.
    What it leaves out changes ψ by about `accuracy` in the whole `duration` of the run.
    """

    def __init__(
        self,
        outer: Model,
        state: State,
        moving: Sequence[int],
        span: float,
        accuracy: float,
        duration: float,
    ) -> None:
        self.moving = moving
        self.accuracy = accuracy
        self._masses = masses = outer.atomic_masses
        axes = list(state.basis.axes)
        flows = [flow_of(axes[k], masses) for k in moving]
        for k, flow in zip(moving, flows, strict=True):
            axes[k] = with_flow(axes[k], flow, masses)
        plain = unframed(adopted(Basis(*axes), state.psi, state.t))
        self._centers = np.array([flow.center for flow in flows])
        rates = np.array([flow[1:] for flow in flows])
        self._course = course = course_for(outer, plain, moving, rates, span, accuracy / duration)
        self._path = course.path
        self.interval = course.path.width.interval
        gammas = list(outer.gammas)
        for k, kappa in zip(moving, course.launch.kappa, strict=True):
            axes[k] = moved(axes[k], 0.0)
            gammas[k] = kappa**0.5
        beta = outer.beta if outer.mixture else float(outer.beta[0, 0])
        eq = Equation(outer.eq.dim, beta, per_direction(axes, gammas), (), masses)
        super().__init__(eq, Basis(*axes))
        self.inner_state = adopted(self.basis, plain.psi, state.t)
        self.start = state.t
        self.frame = self
        self.dilution = self.diluted(1.0, 1.0)
        taken = [field for field in outer.fields if varies_along(field, moving)]
        others = [part for part in outer.parts if not any(part is field for field in taken)]
        parts: list[Part] = [part.in_frame(self) for part in (*others, *course.shaped)]
        self.set_parts([[*parts, *course.across, *self._pressure(), *self._differences()]])
        # The profiles that the nodes must still resolve, in the laboratory's coordinates.
        self.felt = [field for part in others for field in part.profiles()]
        self.felt += course.across + course.shaped

    def _on_nodes(self, values: Reals | float) -> Reals:
        return np.broadcast_to(values, self.basis.shape)

    def _pressure(self) -> Iterator[Field]:
        """The potential that balances the interactions."""
        pairs = zip(self.moving, self._course.launch.pressure, strict=True)
        profile = sum(pressure / 2 * self.basis.mesh[k] ** 2 for k, pressure in pairs)
        masses = self._masses
        if np.any(profile) and self.dilution:
            for component, mass in enumerate(masses) if np.ptp(masses) else [(None, masses[0])]:
                yield Field(self._on_nodes(mass * profile), self.dilution, component=component)

    def _differences(self) -> Iterator[Field]:
        """The quadratics by which a component's potential differs from the one that all follow."""
        times = self.interval.times()
        shift, width = self._path.shift(times), self._path.width(times)
        ys = [self.basis.mesh[k] for k in self.moving]
        profiles = [None, *(self._on_nodes(y**power) for power in (1, 2) for y in ys)]
        for component, coefficients in enumerate(self._course.differences):
            level, slope, curvature = split(coefficients)
            level = level + ((slope + curvature * shift) * shift).sum(axis=1)
            in_y = level, (slope + 2 * curvature * shift) * width, curvature * width**2
            for profile, values in zip(profiles, np.column_stack(in_y).T, strict=True):
                if values.any():
                    amplitude = SmoothAmplitude(self.interval.series(values).__call__)
                    yield Field(profile, amplitude, component=component)

    def _by_axis(self, series: Series, elapsed: Reals | float, otherwise: Reals | float) -> Reals:
        """A series of the path, with an entry for each axis of space."""
        values = np.empty((*np.shape(elapsed), len(self.basis.axes)))
        values[...] = np.asarray(otherwise)[..., None]
        values[..., self.moving] = series.after(elapsed)
        return values

    def widths(self, t: float) -> Reals:
        return self._by_axis(self._path.width, t - self.start, 1.0)

    @property
    def lifetime(self) -> float:
        """About ∫ dt / Π b from now on, if no force holds the cloud along some axes."""
        launch = self._course.launch
        is_free = ~(split(self._course.quadratic)[2] > 0).any(axis=0)
        push = np.maximum(launch.kappa + launch.pressure, 0)
        rates = is_free * np.maximum(launch.chirp + np.sqrt(push), 0)
        rates = np.sort(np.repeat(rates, launch.dims))
        # It takes two such directions for the integral to converge.
        return float(math.pi / 2 / rates[-2]) if len(rates) > 1 and rates[-2] else math.inf

    def inner_times(self, t: float, offsets: Reals) -> Reals:
        elapsed = (t - self.start) + offsets
        return self._by_axis(self._path.inner_time, elapsed, elapsed)

    def diluted(self, strength: float | Amplitude, power: float) -> Amplitude:
        def at(times: Reals) -> Reals:
            own = strength.at_each(times.tolist()) if callable(strength) else strength
            return np.asarray(
                own / np.abs(self._course.launch.volume(self._path.width(times))) ** power
            )

        return SmoothAmplitude(at)

    def in_laboratory(self, mesh: Sequence[Reals], t: float) -> list[Reals]:
        points = list(mesh)
        centers = self._centers + self._path.shift(t)
        for k, center, width in zip(self.moving, centers, self._path.width(t), strict=True):
            points[k] = center + width * mesh[k]
        return points

    def is_at_rest(self, axis: int) -> bool:
        place = self.moving.index(axis)
        slopes = split(self._course.quadratic)[1]
        return not (self._course.launch.velocity[place] or slopes[:, place].any())

    def motions(self, t: float) -> Iterator[Motion]:
        path = self._path
        level, slopes, curvatures = split(self.interval.series(self._course.quadratic)(t))
        shifts, velocities, widths, rates = (series(t) for series in path[:4])
        volume = self._course.launch.volume(widths)
        for place, k in enumerate(self.moving):
            y = self.basis.nodes[k]
            u = shifts[place] + widths[place] * y
            potential = level * (not place) + (slopes[place] + curvatures[place] * u) * u
            potential -= self._course.launch.pressure[place] / (2 * volume) * y**2
            yield Motion(k, velocities[place], widths[place], rates[place], potential)

    def outer_state(self, inner: State) -> State:
        """ψ in the laboratory, from φ."""
        shifts, velocities, widths, rates, _, action = (series(inner.t) for series in self._path)
        volume = self._course.launch.volume(widths)
        factors = np.exp(1j * action * np.array(self._masses)) / volume**0.5
        psi = stack_of(inner) * shaped(factors, -1 - len(self.basis.axes))
        axes = list(inner.basis.axes)
        flows = map(VelocityField, self._centers + shifts, velocities, rates / widths)
        for k, flow, width in zip(self.moving, flows, widths, strict=True):
            axes[k] = with_flow(moved(axes[k], flow.center, width), flow, self._masses)
            if (modes := modes_of(axes[k])).framed:
                psi *= for_components(modes.phases, psi, k - len(axes))
        return adopted(marked(Basis(*axes), True), psi.reshape(inner.psi.shape), inner.t)
