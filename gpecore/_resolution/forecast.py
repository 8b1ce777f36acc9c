"""Where a cloud will go, and how wide it will get, if the forces on it stay as they are."""

import math
from typing import NamedTuple

import numpy as np

from gpecore._base.chebyshev import Interval
from gpecore._base.types import Reals
from gpecore._physics.frames.course import mean_per_mass, trap_about, varies_along
from gpecore._physics.frames.flows import VelocityField
from gpecore._physics.frames.moments import Moments
from gpecore._physics.frames.quadratics import Quadratic, Region
from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._space.axis import modes_of
from gpecore._space.extent import Extent
from gpecore._space.states import State


class Forecast(NamedTuple):
    """Along one axis, at times that are spread over the rest of a run."""

    distance: float  # between the centre's furthest places
    velocities: Reals
    widths: Reals  # relative to the present one
    rates: Reals  # at which those grow
    stray_rate: float  # of the flow that the interactions leave in a frame, by changing the shape
    free_time: float  # for which the fastest atoms fly on, on average, if nothing holds them
    is_quadratic: bool  # whether the potentials are, all along the way
    is_held: bool

    def with_frame(self, moving: Extent, mass: float) -> Extent:
        """What a frame must come to hold, that now holds the `moving` extent."""
        return moving.grown(1, 1 + mass * self.stray_rate * moving.reach / moving.wavenumber)

    def without_frame(self, moving: Extent, mass: float) -> Extent:
        """What a plain axis must hold instead, on average."""
        carried = np.abs(self.velocities) + settings.BULK_REACH * moving.reach * np.abs(self.rates)
        areas = moving.wavenumber + mass * carried * self.widths
        wider = float(self.widths.mean())
        bulk = moving.grown(wider, float(areas.mean()) / (wider * moving.wavenumber))
        # Rare fast atoms, such as a lattice's higher orders, keep their speed and outrun the bulk.
        flown = moving.wavenumber * self.free_time / mass
        return bulk.joined(moving.grown(flown / moving.reach, 1)) if flown > bulk.reach else bulk


def _swings(stiffness: float, times: Reals) -> tuple[Reals, Reals, Reals]:
    """The solutions of u'' = -stiffness u that start as 1 and as t, and the second's integral."""
    frequency = np.sqrt(complex(stiffness)) or 1e-100
    if stiffness < 0:  # a hill drives the cloud apart without bound
        times = np.clip(times, *np.array([-1, 1]) * settings.LONGEST_RUNAWAY / abs(frequency))
    sine, half = (np.sin(frequency * times / parts) / frequency for parts in (1, 2))
    return np.cos(frequency * times).real, sine.real, 2 * (half**2).real


class Forecaster:
    """`model` is on the state's basis, and energies up to `negligible` count as zero."""

    def __init__(self, model: Model, state: State, remaining: float, negligible: float) -> None:
        self._model = model
        self._state = state
        self._negligible = negligible
        self._times = (
            remaining * (np.arange(settings.FORECAST_TIMES) + 0.5) / settings.FORECAST_TIMES
        )
        self._now = Interval(state.t, settings.INSTANT * remaining)

    def _is_quadratic(self, potentials: list[Quadratic], index: int, ends: Reals) -> bool:
        """Whether every term with a shape is a quadratic potential, out to these places."""
        model = self._model
        if any(
            f.function and not any(f is own for own in model.fields if not own.power)
            for f in model.profiles
        ):
            return False
        here = Region.of(self._state.basis, [index])
        way = here._replace(
            lows=np.minimum(here.lows, ends.min()), highs=np.maximum(here.highs, ends.max())
        )
        return all(potential.exact_in(way, self._now) is not None for potential in potentials)

    def along(self, index: int, flow: VelocityField) -> Forecast:
        """By Ermakov's equation, with the whole present push on the width as its κ."""
        model = self._model
        basis = self._state.basis
        moments = Moments(model, self._state, [index], [flow.center])
        fields = [field for field in model.fields if varies_along(field, [index])]
        potentials = [Quadratic(field, basis, moments, self._negligible) for field in fields]
        felt = np.outer(moments.masses, trap_about(model, moments))
        for potential in potentials:
            component = potential.field.component
            felt[... if component is None else component] += potential.fitted(self._now)[0][0]
        _, slope, curvature = mean_per_mass(moments, felt)
        # The kinetic energy of the flow itself is no push.
        kinetic = moments.kinetic - (moments.shares @ moments.masses) * flow.velocity**2
        spreading, pressure = np.concatenate([kinetic, moments.pressure]) / moments.inertia
        push = spreading + pressure - flow.chirp**2
        kappa = max(push, 0.0)
        cosine, sine, integral = _swings(2 * curvature, self._times)
        launch = flow.chirp + 1j * math.sqrt(kappa)
        ray = cosine + launch * sine  # whose modulus is the width
        widths = np.abs(ray) + 1e-300
        rates = (ray.conj() * (launch * cosine - 2 * curvature * sine)).real / widths
        centers = flow.center + flow.velocity * sine - slope * integral
        ends = centers + np.outer(
            np.subtract(modes_of(basis.axes[index]).outermost, flow.center), widths
        )
        # The interactions push until the cloud has widened, or else for the whole time.
        unbalanced = min(abs(pressure), abs(push))  # which is nothing in a soliton
        pushed = min(unbalanced * abs(self._times[-1]), settings.STRAY_PUSH * unbalanced**0.5)
        stray = pushed * min(1.0, (moments.mismatch() / settings.GAUSSIAN_MISMATCH) ** 2)
        # A potential that moves may be carrying the cloud, which is then taken to keep its speed.
        is_carried = not model.gammas[index] and any(callable(f.profile) for f in fields)
        is_held = curvature * self._times[-1] ** 2 > 1
        freedom = math.sqrt(min(kappa / (abs(spreading) or 1), 1.0))  # less than 1 under attraction
        return Forecast(
            max(float(np.ptp(centers)), abs(flow.velocity * self._times[-1]) * is_carried),
            flow.velocity * cosine - slope * sine,
            widths,
            rates,
            stray,
            0.0 if is_held else freedom * float(np.abs(sine).mean()),
            self._is_quadratic(potentials, index, ends),
            is_held,
        )
