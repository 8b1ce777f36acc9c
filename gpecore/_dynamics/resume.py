"""Finishing a run from its checkpoint."""

import os
from collections.abc import Callable
from typing import Any

from gpecore._base.blas import serial_blas
from gpecore._dynamics.following import run_for
from gpecore._dynamics.ranks import together
from gpecore._dynamics.run import checked_options
from gpecore._files.atomic import checked_path, reserved
from gpecore._files.checkpoint import read_checkpoint
from gpecore._files.states import StoredStates
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._results.fingerprint import is_equation_of
from gpecore._results.recording import BUILT_IN, Observers, Recorder, checked_observers
from gpecore._results.results import Evolution, parameters_in
from gpecore._results.task import checked_task
from gpecore._space.states import State


def resume(
    eq: Equation,
    path: str | os.PathLike[str],
    *,
    observe: Observers | None = None,
    callback: Callable[[State], Any] | None = None,
    progress: bool = False,
    threads: int | None = None,
    comm: Any = None,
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
    callback, progress, threads, comm
        As for `evolve`.

    Returns
    -------
    Evolution
        The whole run, from its first start.
    """
    with together(comm) as ranks, serial_blas, reserved(source := checked_path(path), ranks.leads):
        observers, (checkpoint, stored) = checked_observers(observe), read_checkpoint(source)
        so_far, run_id = stored.so_far, stored.run_id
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
            states = StoredStates(so_far.states.folder, run_id, len(so_far.times), ranks.leads)
        options = checked_options(callback, progress, threads, checkpoint, ranks)
        recorder = Recorder(model, observers, states, so_far.observables)
        return run_for(model, task, ranks)(
            model, task, options, recorder, stored.at, run_id
        ).finish(state)
