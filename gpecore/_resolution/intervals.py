"""How long a run may go between two checks of its basis."""

import math
from collections.abc import Iterable

from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._space.axis import modes_of
from gpecore._space.states import State, kinetic_per_atom, marginals_of, spectrum_of


def _added_speed(model: Model, state: State, index: int) -> float:
    """What the couplings and the bands add to the atoms' rms speed. Both have one basis."""
    squares = (spectrum_of(state).shares(index) @ band.speeds(index) ** 2 for band in model.bands)
    return model.drift_speed(index) + sum(map(math.sqrt, squares))


def passing_time(model: Model, state: State, axes: Iterable[int], to_ends: bool) -> float:
    """The least time in which the cloud could move by its own width along one of these axes.

    With `to_ends` it must first reach an end of the axis. It could not pass a thin term, or an
    end, between two checks that are this far apart.
    """
    densities = marginals_of(state)
    times = []
    for index in axes:
        axis = model.basis.axes[index]
        density = densities[index]
        shares = axis.weights * density / (float(axis.weights @ density) or 1)
        # Half the participation length, which is small for each of two narrow packets too.
        distance = 0.5 / (float(shares @ shares / modes_of(axis).spacings.mean()) or 1e-300)
        if to_ends:
            low, high = axis.nodes[density >= settings.EDGE_DENSITY * density.max()][[0, -1]]
            distance += min(low - axis.nodes[0], axis.nodes[-1] - high)
        swing = model.gammas[index] * float(shares @ axis.nodes)
        speed = math.sqrt(2 * kinetic_per_atom(state, index) + swing**2)
        speed = speed / min(1, *model.atomic_masses) + _added_speed(model, state, index)
        times.append(distance / (speed or 1e-300))
    return min(times)


def crossing_time(model: Model, state: State, axes: Iterable[int]) -> float:
    """The longest stretch of a run whose basis follows the cloud along these axes."""
    rate = 1e-300
    for index in axes:
        modes = modes_of(state.basis.axes[index])
        speed = math.sqrt(2 * kinetic_per_atom(state, index)) / min(model.atomic_masses)
        crossing = (
            (speed + _added_speed(model, state, index))
            / modes.extent.reach
            / settings.CROSSING_SHARE
        )
        swinging = 0.0 if modes.framed else model.gammas[index] / settings.LONGEST_SWING
        rate = max(rate, crossing, swinging)
    return 1 / rate
