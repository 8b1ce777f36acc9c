"""Checks of the states and bases that callers hand in."""

from gpecore._base import checks
from gpecore._space.hermite import is_framed
from gpecore._space.states import Basis, State, refuse_split


def refuse_frames(basis: Basis, user: str) -> None:
    if any(map(is_framed, basis.axes)):
        raise ValueError(
            f"{user} cannot work on a basis with a momentum or a chirp: put the state on a plain "
            "basis with resampled. Only evolve(adapt=True) takes a frame, and not with every term"
        )


class HasState:
    """A result, which may stand wherever its state is wanted."""

    state: State


def as_state(name: str, value: object) -> State:
    refuse_split((state := whole_or_split(name, value)).basis, "this function")
    return state


def whole_or_split(name: str, value: object) -> State:
    if isinstance(value, HasState):
        return value.state
    return checks.instance(name, value, State, "basis.sample(f) or State(basis, psi) makes one")
