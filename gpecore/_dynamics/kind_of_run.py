"""Which kind of run a task asks for, and what a basis that adapts cannot do."""

from gpecore._dynamics.following import FollowingRun
from gpecore._dynamics.ranks import Ranks
from gpecore._dynamics.run import Run
from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._results.task import Task
from gpecore._space.accepting import WrongBasis, box_around
from gpecore._space.axis import modes_of
from gpecore._space.basis import refuse_split
from gpecore._space.cartesian import is_round


def refuse_moving_absorber(model: Model) -> None:
    """Absorbing ends are part of the problem, so under `adapt` they must be those of a box."""
    axes = list(model.basis.axes)
    unbounded = [k for k in sorted(model.absorbing_axes) if not modes_of(axes[k]).evenly_spaced]
    if unbounded and is_round(axes):
        raise ValueError(
            "an Absorber acts at the rim of a Radial axis, which adapt=True would move: leave "
            "out adapt, or give a Loss with a profile"
        )
    for index in unbounded:
        axes[index] = box_around(axes[index], len(axes), settings.ABSORBER_ROOM)
    if unbounded:
        raise WrongBasis(
            f"an Absorber acts at the ends of the state's basis, and axis {unbounded[0]} is a "
            "Hermite axis, whose ends adapt=True would move. Put the state on Fourier axes whose "
            "bounds are where atoms should be absorbed",
            axes,
        )


def run_for(model: Model, task: Task, ranks: Ranks) -> type[Run]:
    """The kind of run that a task asks for, if it is possible."""
    if not task.adapt:
        return Run
    refuse_moving_absorber(model)
    refuse_split(model.basis, "adapt=True")
    if ranks.team:
        raise ValueError("adapt=True cannot share a run among ranks: leave out comm, or adapt")
    return FollowingRun
