"""Finishing a run from its checkpoint."""

import os
from collections.abc import Callable
from typing import Any

from gpecore._arrays.library import library_for
from gpecore._base.blas import serial_blas
from gpecore._base.team import Team, team_of
from gpecore._dynamics.kind_of_run import run_for
from gpecore._dynamics.ranks import together
from gpecore._dynamics.run import checked_options
from gpecore._files.atomic import checked_path, reserved
from gpecore._files.checkpoint import is_of_split_run, read_checkpoint
from gpecore._files.states import StoredStates, stored_for
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._results.fingerprint import is_equation_of
from gpecore._results.recording import BUILT_IN, Observers, Recorder, checked_observers
from gpecore._results.results import Evolution, parameters_in
from gpecore._results.task import checked_task
from gpecore._space.states import State


def _team_for(path: object, comm: Any) -> Team | None:
    """The ranks to split the basis over, if the checkpoint is of a run on a split basis."""
    if comm is None:
        return None
    with (team := team_of(comm)).jointly("resume"):
        return team if team.reduced(is_of_split_run(checked_path(path))) else None


def resume(
    eq: Equation,
    path: str | os.PathLike[str],
    *,
    observe: Observers | None = None,
    callback: Callable[[State], Any] | None = None,
    progress: bool = False,
    threads: int | None = None,
    comm: Any = None,
    max_seconds: float | None = None,
    xp: Any = None,
    device: Any = None,
) -> Evolution:
    """Finish the run in a checkpoint, and go on keeping that checkpoint.

    On the same kind of processor, build and number of ranks, the result is bit for bit that of a
    run that never stopped.

    Parameters
    ----------
    eq : Equation
        The run's equation again: a file cannot hold functions. Any other is refused.
    path : str or path-like
    observe : mapping, optional
        The run's `observe` again, if it had one.
    callback, progress, threads, comm, max_seconds, xp, device
        As for `evolve`. A run on a split basis is split again over `comm`, whatever its size.

    Returns
    -------
    Evolution
        The whole run, from its first start.
    """
    with (
        together(comm, team := _team_for(path, comm)) as ranks,
        serial_blas,
        reserved(source := checked_path(path), ranks.leads),
    ):
        checkpoint, stored = read_checkpoint(source, comm if team else None)
        observers = checked_observers(observe)
        so_far = stored.so_far
        run_id = stored.run_id
        state = Model.checked_state(eq, so_far, "the file's state")
        model = Model(eq, stored.first_basis)
        task = checked_task(model, stored.task)
        if not is_equation_of(stored, model):
            raise ValueError(
                f"eq is not the equation of the run in {source}, which had "
                f"{parameters_in(so_far)}: pass that one, or go on with evolve(eq, load(path), ...)"
            )
        names = [name for name in so_far.observables if name not in BUILT_IN]
        if set(names) != set(observers):
            raise ValueError(f"observe must give the run's functions again, for the names {names}")
        states = None
        if isinstance(so_far.states, StoredStates):
            states = stored_for(
                model.basis, so_far.states.folder, run_id, len(so_far.times), ranks.leads
            )
        library = library_for(xp, device, task.single)
        options = checked_options(
            callback, progress, threads, checkpoint, ranks, max_seconds, library
        )
        recorder = Recorder(model, observers, states, so_far.observables)
        run = run_for(model, task, ranks)(model, task, options, recorder, stored.at, run_id)
        return run.finish(state)
