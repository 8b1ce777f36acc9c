"""The one loop that solves, estimates the error, and grows the basis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from gpecore._base.limits import TooLarge
from gpecore._resolution import settings
from gpecore._resolution.choose import Favour, axes_for, checked_basis, needed_extents
from gpecore._resolution.errors import BasisError
from gpecore._resolution.settings import Growth
from gpecore._space.axis import Axis
from gpecore._space.basis import Basis

T = TypeVar("T")


@dataclass
class Trial(Generic[T]):
    """A solver's result on one basis, with its error, and whether the solver accepts it."""

    result: T
    error: BasisError
    accepted: bool
    too_large: TooLarge | None = None  # why the next basis was not tried
    favours: Sequence[Favour] | None = None  # for the next basis, if not the usual
    growth: Growth | None = None  # for the next basis, if not the usual
    filled: Sequence[float] = ()  # see `axes_for`
    # From the next axes to those that suit the solver better, by what it knows.
    adjust: Callable[[Sequence[Axis]], Sequence[Axis]] = list


def _has_stalled(errors: list[float]) -> bool:
    earlier = errors[-1 - settings.STALL_ROUNDS : -settings.STALL_ROUNDS]
    return any(settings.GROSS_ERROR > errors[-1] > error / 2 for error in earlier)


def refine(
    solve: Callable[[Basis], Trial[T]],
    basis: Basis,
    target: float,
    growth: Growth,
    *,
    favours: Sequence[Favour] = (),
    rounds: int = settings.MOST_ROUNDS,
    most_nodes: float = math.inf,
    components: int = 1,
    stops_on_stall: bool = True,
) -> Trial[T]:
    """Solve on ever larger bases, each chosen to bring the last one's error to the target.

    Returns the first trial that is accepted. Failing that it returns the last: the error has
    stalled, the rounds have run out, or the next basis would be too large.
    """
    errors: list[float] = []
    while True:
        trial = solve(basis)
        errors.append(trial.error.total)
        if trial.accepted or len(errors) == rounds or (stops_on_stall and _has_stalled(errors)):
            return trial
        try:
            extents = needed_extents(basis.axes, trial.error, target, trial.growth or growth)
            axes = axes_for(
                extents,
                basis.axes,
                favours if trial.favours is None else trial.favours,
                trial.filled,
            )
            basis = checked_basis(trial.adjust(axes), most_nodes, components)
        except TooLarge as reason:
            return replace(trial, too_large=reason)
