"""The velocity field of a cloud in flight, and axes whose frames carry its phase."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.frames.thinning import ThinnedLines
from gpecore._space.axis import Axis, modes_of
from gpecore._space.basis import with_axes
from gpecore._space.oscillator import oscillator_of
from gpecore._space.states import State, adopted


class VelocityField(NamedTuple):
    """``velocity + chirp * (x - center)``. An atom's wavenumber is its mass times that."""

    center: float = 0.0
    velocity: float = 0.0
    chirp: float = 0.0

    def at(self, points: Reals) -> Reals:
        return self.velocity + self.chirp * (points - self.center)


def fitted_flow(state: State, index: int, masses: Sequence[float]) -> VelocityField:
    """The least-squares fit to the cloud's velocity along an axis, about its centre of mass."""
    axis = state.basis.axes[index]
    lines = ThinnedLines(state, index)
    inertia = masses @ lines.shares(lines.psi, lines.psi).real
    currents = lines.shares(lines.psi, lines.slope).imag.sum(axis=0) / inertia.sum()
    inertia /= inertia.sum()
    if modes_of(axis).is_radial:
        return VelocityField(chirp=float(currents @ axis.nodes / (inertia @ axis.nodes**2)))
    center = float(inertia @ axis.nodes)
    velocity = float(currents.sum())
    offsets = axis.nodes - center
    variance = float(inertia @ offsets**2)
    # What is all rounding is zero, so that a symmetric cloud keeps its symmetry.
    if abs(center) + abs(velocity) * variance < 1e-9 * math.sqrt(variance):
        center = velocity = 0.0
    return VelocityField(
        center, velocity, float((currents - velocity * inertia) @ offsets) / variance
    )


def flow_of(axis: Axis, masses: Sequence[float]) -> VelocityField:
    """The flow that an oscillator's frame stands for."""
    modes = oscillator_of(axis)
    velocity, chirp = (np.divide(each, masses).mean() for each in (modes.momentum, modes.chirp))
    return VelocityField(modes.middle, float(velocity), float(chirp))


def with_flow(axis: Axis, flow: VelocityField, masses: Sequence[float]) -> Axis:
    """An oscillator's nodes, with this flow as their frame."""
    modes = oscillator_of(axis)
    frame = np.outer([flow.at(np.array(modes.middle)), flow.chirp], np.array(masses)).tolist()
    return modes.placed(modes.n, modes.scale, modes.middle, *frame)


def moved(axis: Axis, center: float, width: float = 1.0) -> Axis:
    """An oscillator's axis with no frame, about this centre and this many times as wide."""
    modes = oscillator_of(axis)
    return modes.placed(modes.n, modes.scale * width, center)


def realigned(state: State, masses: Sequence[float]) -> State:
    """The same values on the same nodes, with each frame taking up the flow that the cloud has."""
    axes = [
        with_flow(axis, fitted_flow(state, index, masses), masses)
        if modes_of(axis).framed
        else axis
        for index, axis in enumerate(state.basis.axes)
    ]
    return adopted(with_axes(state.basis, axes), state.psi, state.t)
