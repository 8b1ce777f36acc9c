"""Which periodic boxes stand for open space, and what absorbing ends change."""

import enum
import math

import numpy as np

from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.errors import BasisError, Cause, Share
from gpecore._resolution.estimate import boundary_share, mass_near_ends
from gpecore._resolution.feeding import fed_throughout
from gpecore._space.axis import modes_of
from gpecore._space.states import State, adopted, marginals_of, stack_of


class _Beyond(enum.Enum):
    """What the potential does beyond both ends of a box."""

    RISES = enum.auto()
    REPEATS = enum.auto()  # and is not flat
    NEITHER = enum.auto()


def _potential_beyond(model: Model, state: State, index: int) -> _Beyond:
    """On the line through the peak of the cloud."""
    axis = model.basis.axes[index]
    if model.slab.split:
        peak = tuple(density.argmax() for density in marginals_of(state))
    else:
        peak = np.unravel_index(np.abs(stack_of(state)).sum(axis=0).argmax(), model.basis.shape)
    nodes = [each.nodes[k : k + 1] for each, k in zip(model.basis.axes, peak, strict=True)]
    nodes[index] = np.concatenate([axis.nodes + k * modes_of(axis).length for k in (-1, 0, 1)])
    total = np.zeros(3 * axis.n)
    for field in model.fields:
        values = None if field.power else field.anywhere(np.ix_(*nodes), state.t)
        total += 0 if values is None else values.ravel()
    before, inside, after = np.split(np.nan_to_num(total, posinf=1e300, neginf=-1e300), 3)
    slack = settings.PERIODIC_SLACK * float(np.ptp(inside))
    if slack and np.abs(np.stack([before, after]) - inside).max() < slack:
        return _Beyond.REPEATS
    rises = slack and min(before[0], after[-1]) > inside.max() + slack
    return _Beyond.RISES if rises else _Beyond.NEITHER


def open_boxes(model: Model, state: State, at_rest: bool = False) -> tuple[int, ...]:
    """The periodic axes that stand for open space: the cloud is held, or is clear of their ends."""
    boxes = [
        index
        for index, modes in enumerate(map(modes_of, model.basis.axes))
        if modes.periodic and not modes.closed and index not in model.absorbing_axes
    ]
    if model.convolutions or not boxes:  # a convolution sees nothing beyond the ends
        return tuple(boxes)
    densities = marginals_of(state)

    fed = fed_throughout(model, state.t)

    def is_open(index: int) -> bool:
        if index in fed or model.stands_for_space(index):
            return index not in fed
        density = densities[index]
        clear = boundary_share(index, density).error <= settings.CLEAR_ERROR
        if model.gammas[index] or model.turns(index) or (clear and not at_rest):
            return True
        rim = mass_near_ends(density, 0, max(1, len(density) // settings.RIM))
        clear = clear or rim < settings.CLEAR_SHARE**2
        beyond = _potential_beyond(model, state, index)
        return beyond is _Beyond.RISES or (clear and beyond is not _Beyond.REPEATS)

    return tuple(index for index in boxes if len(densities[index]) > 3 and is_open(index))


def outside_absorbers(model: Model, state: State) -> State:
    """The state without what lies deep in an absorbing end, which never comes back."""
    depth = sum(np.asarray(loss.rate.profile) for loss in model.losses if loss.edges)
    return adopted(state.basis, state.psi * np.exp(-settings.FADE * depth), state.t)


def after_losses(model: Model, state: State, error: BasisError, first_mass: float) -> BasisError:
    """What is left when most has been absorbed is judged against the whole, and leaks are added."""
    if model.losses and state.mass < 1e-200 * first_mass:
        return BasisError()
    if all(loss.rate.profile is None for loss in model.losses):
        return error
    left = min(1.0, state.mass / (first_mass or 1))
    error = BasisError(share.times(math.sqrt(left)) for share in error)
    densities = marginals_of(state) if model.absorbing_axes else []
    for index in sorted(model.absorbing_axes):
        line = densities[index][modes_of(state.basis.axes[index]).crossing]
        # What gets through one layer is weakened as much again by the other.
        leak = left * line[[0, -1]].max() / (line.max() or 1)
        if leak > settings.LARGEST_LEAK:
            error.append(Share(leak, index, Cause.BOUNDARY, 1.0))
    return error
