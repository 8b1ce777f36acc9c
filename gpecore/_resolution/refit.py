"""The cheapest axes for a cloud as it is now, in a run whose basis follows it."""

import math
from typing import NamedTuple

import numpy as np

from gpecore._base import limits
from gpecore._base.limits import TooLarge
from gpecore._base.types import Array
from gpecore._physics.frames.flows import VelocityField, fitted_flow, moved, with_flow
from gpecore._physics.model import Model
from gpecore._physics.parts.amplitude import strength_at
from gpecore._resolution import settings
from gpecore._resolution.choose import Favour, axis_for, unbounded_like, work_along
from gpecore._resolution.extents import Cloud, centered, mixed_lines, on_ends
from gpecore._resolution.forecast import Forecast, Forecaster
from gpecore._resolution.probe import fine_axis
from gpecore._space import spectral
from gpecore._space.axis import Axis, modes_of, resample
from gpecore._space.extent import Extent
from gpecore._space.states import State, kinetic_per_atom


class Request(NamedTuple):
    """What is asked of a new axis."""

    error: float
    noise: float  # the state's own error, below which its tails are extrapolated
    wider: float  # margins on the extent that it needs now
    finer: float
    allowed: float  # the most of the state that a change of axis may lose
    remaining: float  # the time that the run has left
    forecaster: Forecaster | None  # None if no frame is to be tried


def favour_in(model: Model, index: int, parity: int) -> Favour:
    """The factor by which a Fourier axis must be the cheaper, under this equation."""
    if model.bands:
        return None
    favour = settings.FAVOUR_WITHOUT_TRAP
    if model.gammas[index]:
        favour = settings.FAVOUR_IF_EXACT if model.linear_flow_only else settings.FAVOUR_IN_TRAP
    favour *= 1 if parity else settings.FAVOUR_WITHOUT_PARITY
    favour *= settings.FAVOUR_IF_ROUGH if model.is_rough else 1
    return favour * (settings.FAVOUR_IN_ROTATION if model.turns(index) else 1)


def _loss(old: Axis, new: Axis, lines: Array) -> float:
    """The share of the norm that is lost in going to another axis and back."""
    there = modes_of(old).regrid(modes_of(new), lines, -1)
    change = modes_of(new).regrid(modes_of(old), there, -1) - lines
    lost, whole = ((spectral.density(each) @ old.weights).sum() for each in (change, lines))
    return math.sqrt(lost / whole)


class AxisFit:
    """The choice of one axis for a state."""

    def __init__(self, model: Model, state: State, index: int, request: Request) -> None:
        self._model = model
        self._state = state
        self._index = index
        self._request = request
        self._old = state.basis.axes[index]
        self._unbounded = unbounded_like(self._old)
        self._dim = len(state.basis.axes)
        self._lines = mixed_lines(state, index)
        # An axis that has a frame must give it up, if the equation has none.
        self._must_change = modes_of(self._old).framed and not model.follows_frame(index)

    def _cloud(self, flow: VelocityField) -> Cloud | None:
        """The lines with a flow taken out of them, unless what is left is far too fast."""
        modes = modes_of(self._old)
        masses = np.array(self._model.trapped_masses)[:, None]
        ends = np.array(modes.extent[:2])
        rest = float(np.abs(modes.frame_wavenumbers(ends) - masses * flow.at(ends)).max())
        if rest > settings.FASTEST_REST * modes.extent.wavenumber and not self._must_change:
            return None
        support = modes.support(settings.PROBE_MARGIN)
        points = 2 * support.reach * (support.wavenumber + rest) / math.pi
        limits.require_memory("a basis with no frame", 64 * points * self._lines[..., 0].size, "")
        fine = fine_axis(self._old, math.ceil(settings.CLOUD_OVERSAMPLING * points))
        values = resample(self._old, fine, self._lines, -1)
        if flow.velocity or flow.chirp:
            phases = flow.at((fine.nodes + flow.center) / 2) * (fine.nodes - flow.center)
            values = values * np.exp(-1j * masses[..., None] * phases)
        return Cloud(fine, values.reshape(-1, fine.n), self._request.noise, modes.dim)

    def _extent(self, flow: VelocityField | None) -> Extent | None:
        """With any flow taken out about its centre, which a frame follows. It has no margins."""
        if (cloud := self._cloud(flow or VelocityField())) is None:
            return None
        extent = cloud.extent(self._request.error, flow.center if flow else None)
        return extent._replace(fill=min(max(extent.fill, 0.5), 1.0))

    def _work(self, extent: Extent, favour: Favour) -> float:
        try:
            return work_along(axis_for(extent, self._unbounded, self._dim, favour), self._dim)
        except TooLarge:
            return math.inf

    def _repays(self, moving: Extent, plain: Extent, forecast: Forecast) -> bool:
        """Whether a frame for one extent is cheaper than a plain axis for the other."""
        oscillator = modes_of(self._unbounded)
        framed = modes_of(self._old).framed
        shapes = (f for f in self._model.profiles if f.function and not callable(f.profile))
        gain = settings.FRAME_GAINS[framed, not forecast.is_quadratic and any(shapes)]
        gain *= settings.ROUGH_GAIN if self._model.is_rough and not forecast.is_quadratic else 1
        gain *= settings.TRAPPED_FRAME_GAIN if forecast.is_held and not framed else 1
        saving = oscillator.nodes_for(plain) / oscillator.nodes_for(moving)
        work = settings.FRAME_HANDICAPS[self._dim] * self._work(moving, None)
        overhead = settings.FRAME_OVERHEAD * self._old.n / self._state.psi.size
        plain_work = self._work(plain, 1.0)
        if forecast.distance > settings.LONG_WAY * plain.reach:  # a box must keep moving on too
            plain_work += 2 * overhead
            gain /= settings.LONG_WAY_GAIN
        # Lower wavenumbers allow longer steps too. A frame's rise as it narrows.
        faster = plain.wavenumber / (moving.wavenumber * float(np.mean(1 / forecast.widths)))
        return saving >= gain and work + overhead <= plain_work * max(faster, 1.0) ** 1.5

    def _with_room(self, plain: Extent) -> Extent:
        """With its margins. A trap turns the one in k into one in x, within a quarter period."""
        request = self._request
        gamma = self._model.gammas[self._index]
        if not gamma:
            return plain.grown(request.wider, request.finer)
        # An oscillator about the trap's centre has even and odd modes, which halves its work.
        plain = centered(plain, settings.OFF_TRAP_CENTER)
        swing = math.sin(min(gamma * abs(request.remaining), math.pi / 2)) / gamma
        flown = swing * request.finer * plain.wavenumber / plain.reach
        # A cloud that its pressure holds out has little motion to turn.
        masses = spectral.density(self._lines).sum(axis=(0, 1)) * self._old.weights
        spread = math.sqrt(masses @ (self._old.nodes - plain.center) ** 2 / masses.sum())
        speed = math.sqrt(2 * kinetic_per_atom(self._state, self._index))
        turned = min(speed / (gamma * spread or math.inf), 1.0)
        return plain.grown(max(request.wider, min(flown, request.finer**turned)), request.finer)

    def _in_frame(self, plain: Extent | None, forecaster: Forecaster) -> Axis | None:
        """An axis whose frame follows the cloud, if that is the cheaper way to the end."""
        model = self._model
        request = self._request
        flow = fitted_flow(self._state, self._index, model.atomic_masses)
        if (moving := self._extent(flow)) is None:
            return None
        forecast = forecaster.along(self._index, flow)
        later = forecast.with_frame(moving, heaviest := max(model.atomic_masses))
        rate = strength_at(model.dissipation.rate, self._state.t) if model.dissipation else 0.0
        damped = rate > settings.STRONG_DAMPING
        if plain and forecast.is_quadratic and not damped:
            plain = forecast.without_frame(moving, heaviest)
        if plain and not self._repays(later, plain, forecast):
            return None
        finer = max(request.wider, min(later.wavenumber / moving.wavenumber, request.finer))
        moving = moving.grown(request.wider, finer)
        if modes_of(self._unbounded).nodes_for(moving) > modes_of(self._unbounded).most_nodes:
            return None
        found = moved(axis_for(moving, self._unbounded, self._dim), flow.center)
        return with_flow(found, flow, model.atomic_masses)

    def cheapest(self, is_open: bool, parity: int) -> tuple[Axis, bool]:
        """The cheapest axis, and whether it should move with the cloud.

        It is the state's own, if the cheapest would lose more of it than is allowed.
        """
        request = self._request
        old = self._old
        moving = None
        if is_open:
            plain = self._extent(None)
            if request.forecaster and self._model.follows_frame(self._index):
                moving = self._in_frame(plain, request.forecaster)
            plain = plain and self._with_room(plain)
        else:
            cloud = Cloud(old, self._lines.reshape(-1, old.n), request.noise)
            plain = on_ends(cloud.rectangle(request.error).grown(1, request.finer), old)
        favour = favour_in(self._model, self._index, parity)
        new = moving or (plain and axis_for(plain, modes_of(old).unframed(), self._dim, favour))
        if new and (self._must_change or _loss(old, new, self._lines) <= request.allowed):
            return new, moving is not None
        return old, moving is not None and modes_of(old).holds_trap
