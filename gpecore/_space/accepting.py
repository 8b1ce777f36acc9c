"""Checks of the states and bases that callers hand in."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gpecore._base import checks
from gpecore._base.limits import TooLarge
from gpecore._space.axis import Axis, any_framed, modes_of
from gpecore._space.basis import Basis, refuse_split
from gpecore._space.extent import Extent
from gpecore._space.fourier import Fourier
from gpecore._space.states import State

SPARE_LENGTHS = 3.0  # of an oscillator, beyond its top orbit, that a box for its modes holds


class WrongBasis(ValueError):
    """A basis of the wrong kind. `basis` is one that would do, or None if that is too large."""

    def __init__(self, message: str, axes: Sequence[Axis] = ()) -> None:
        self.basis = None
        with suppress(TooLarge):
            self.basis = Basis(*axes) if axes else None
        super().__init__(message + f", as with state.resampled({self.basis})" * bool(self.basis))


def box_around(axis: Axis, dim: int, room: float = 1.0) -> Axis:
    """A Fourier axis that holds all the modes of another, with the phase of any frame."""
    modes = modes_of(axis)
    low, high, wavenumber, _ = modes.support(SPARE_LENGTHS).grown(room, 1)
    wavenumber += float(np.abs(modes.frame_wavenumbers(np.array([low, high]))).max())
    like = modes_of(Fourier(1, (0.0, 1.0)))
    extent = Extent(low, high, wavenumber)
    return like.covering(extent, like.efficient_size(like.nodes_for(extent), dim))


def _without_frame(axis: Axis, dim: int) -> Axis:
    """One that holds the phase of an axis's frame too."""
    modes = modes_of(axis)
    if not modes.is_radial:
        return box_around(axis, dim)
    low, high, wavenumber, fill = modes.extent
    extent = Extent(
        low, high, wavenumber + np.abs(modes.frame_wavenumbers(modes.nodes)).max(), fill
    )
    if (n := math.ceil(modes.nodes_for(extent))) > modes.most_nodes:
        raise TooLarge("no radial axis is so long")
    return modes_of(modes.unframed()).covering(extent, n)


def refuse_frames(basis: Basis, user: str) -> None:
    """Refuse a basis with a frame, on behalf of the solver that `user` names."""
    if not any_framed(basis.axes):
        return
    axes = []
    with suppress(TooLarge):
        axes = [_without_frame(a, len(basis.axes)) if modes_of(a).framed else a for a in basis.axes]
    raise WrongBasis(
        f"{user} cannot work on a basis with a momentum or a chirp. Let evolve choose the basis, "
        "with adapt=True, or put the state on a plain one",
        axes,
    )


class HasState:
    """A result, which may stand wherever its state is wanted."""

    state: State


def as_state(name: str, value: object) -> State:
    """The state that the argument `name` stands for, which must be on a whole basis."""
    refuse_split((state := whole_or_split(name, value)).basis, "this function")
    return state


def whole_or_split(name: str, value: object) -> State:
    """The state that the argument `name` stands for, on any basis."""
    if isinstance(value, HasState):
        return value.state
    return checks.instance(name, value, State, "basis.sample(f) or State(basis, psi) makes one")


def _as_boxes(axes: Sequence[Axis]) -> list[Axis]:
    """With a box that stands for open space in place of each unbounded, straight axis."""
    return [
        Fourier((box := box_around(axis, len(axes))).n, modes_of(box).ends, repeats=False)
        if modes_of(axis).holds_trap and not modes_of(axis).is_radial
        else axis
        for axis in axes
    ]


def on_boxes(state: State) -> State:
    """The state on such boxes."""
    axes = _as_boxes(state.basis.axes)
    return state if tuple(axes) == state.basis.axes else state.resampled(Basis(*axes))


def check_periodic(basis: Basis, user: str) -> None:
    for index, axis in enumerate(basis.axes):
        if not modes_of(axis).periodic:
            boxes = _as_boxes(basis.axes)
            raise WrongBasis(
                f"{user} needs Fourier axes, and axis {index} is {axis}. Let the solver pick the "
                "basis, or put the state on Fourier axes",
                boxes * all(modes_of(box).periodic for box in boxes),
            )
