"""Checks of what the functions of this folder share."""

from collections.abc import Sequence

from gpecore._base import checks
from gpecore._results.results import Evolution
from gpecore._space.states import State, stack_of


def components_of(state: State, component: int | None = None) -> list[State]:
    """The one that is asked for, or all."""
    count = len(stack_of(state))
    if component is not None:
        return [state.component(checks.integer("component", component, 0, count - 1))]
    is_plain = state.psi.shape == state.basis.shape
    return [state] if is_plain else [*map(state.component, range(count))]


def kept_states(name: str, run: object) -> Sequence[State]:
    """Those of a run, or the sequence that stands for it."""
    states = run.states if isinstance(run, Evolution) else run
    if not isinstance(states, Sequence) or not len(states):
        raise ValueError(
            f"{name} has no states: pass keep_states=True and save_at to evolve, or give a list"
        )
    return states


def checked_threshold(threshold: float) -> float:
    if (share := checks.positive("threshold", threshold)) >= 1:
        raise ValueError(f"threshold is a share of the peak density: give less than 1, not {share}")
    return share
