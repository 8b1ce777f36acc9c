"""The velocity field of a cloud in flight, and axes whose frames carry its phase."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from gpecore._base.types import Reals
from gpecore._physics.frames.thinning import ThinnedLines
from gpecore._space.axis import modes_of
from gpecore._space.basis import with_axes
from gpecore._space.hermite import Hermite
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


def flow_of(axis: Hermite, masses: Sequence[float]) -> VelocityField:
    """The flow that an axis's frame stands for."""
    velocity, chirp = (np.divide(each, masses).mean() for each in (axis.momentum, axis.chirp))
    return VelocityField(axis.center, float(velocity), float(chirp))


def with_flow(axis: Hermite, flow: VelocityField, masses: Sequence[float]) -> Hermite:
    """The same nodes, with this flow as their frame."""
    momentum, chirp = np.outer(
        [flow.at(np.array(axis.center)), flow.chirp], np.array(masses)
    ).tolist()
    return replace(axis, momentum=momentum, chirp=chirp)


def realigned(state: State, masses: Sequence[float]) -> State:
    """The same values on the same nodes, with each frame taking up the flow that the cloud has."""
    axes = [
        with_flow(cast(Hermite, axis), fitted_flow(state, index, masses), masses)
        if modes_of(axis).framed
        else axis
        for index, axis in enumerate(state.basis.axes)
    ]
    return adopted(with_axes(state.basis, axes), state.psi, state.t)
