"""Real-time evolution: the public call and its arguments."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike

from gpecore import _checks, _limits
from gpecore._blas import serial_blas
from gpecore._equation import Equation
from gpecore._model import Model
from gpecore._ranks import Alone, together
from gpecore._recording import Observers, Recorder, Snapshots, checked_observers
from gpecore._results import Evolution
from gpecore._run import Keeper, Options, Run
from gpecore._scheme import Scheme
from gpecore._space import HasState, State
from gpecore._stepping import Position
from gpecore._task import checked_task


def checked_options(
    callback: Callable[[State], Any] | None,
    progress: bool,
    threads: int | None,
    checkpoint: object,
    ranks: Alone,
) -> Options:
    if callback is not None:
        _checks.function("callback", callback, "of the state")
    if checkpoint is not None and not isinstance(checkpoint, Keeper):
        raise TypeError(f"checkpoint must be a Checkpoint: write Checkpoint({checkpoint!r})")
    if threads is None and type(ranks) is not Alone:
        threads = 1  # the ranks may share a node
    return Options(callback, _checks.flag("progress", progress), threads, checkpoint, ranks)


def evolve(
    eq: Equation,
    state: State | HasState,
    t_final: float,
    *,
    dt: float | None = None,
    tol: float | None = None,
    scheme: Scheme | None = None,
    save_at: ArrayLike | None = None,
    observe: Observers | None = None,
    keep_states: bool = False,
    callback: Callable[[State], Any] | None = None,
    progress: bool = False,
    threads: int | None = None,
    checkpoint: Keeper | None = None,
    comm: Any = None,
    breaks: ArrayLike = (),
    max_dt: float | None = None,
) -> Evolution:
    """Evolve a state from ``state.t`` to `t_final`, forwards or backwards.

    The state is never renormalised: drift is how an error shows.

    Parameters
    ----------
    eq : Equation
    state : State, GroundState or Evolution
    t_final : float
    dt : float, optional
        The longest step. Steps shrink evenly so that every saved time and break is met exactly,
        and more are taken where a term changes too quickly for one step to see.
    tol : float, optional
        In place of `dt`: the time-stepping error wanted in the final state, in L² and relative
        to its norm. With neither, it is 1e-8. It does not cover the basis, or chaos.
    scheme : schemes.Scheme, optional
        With `dt` the default is ``blanes_moan(6)``, or ``extrapolated(6)`` under `Damping` or
        `Rabi`. With `tol` it is ``extrapolated`` at an order that adapts.
    save_at : array_like, optional
        The times to record, in the order of the run. By default the start and the end.
    observe : mapping, optional
        More things to record: ``{"name": function of the state}``.
    keep_states : bool
        Keep the state at each saved time: in memory, or on disk if there is a `checkpoint`.
    callback : callable, optional
        Called with the state at each saved time. It stops the run by returning True.
    progress : bool
        Show a progress bar.
    threads : int, optional
        By default from the problem's size, ``OMP_NUM_THREADS`` and the CPUs allowed, or 1 with
        `comm`. The result does not depend on it.
    checkpoint : Checkpoint, optional
        Keep a file from which `resume` can finish the run.
    comm : mpi4py.MPI.Intracomm, optional
        Share each step's chains among these ranks. All must make the same call.
    breaks : array_like
        Times at which a term jumps or has a kink. No step crosses one, and each side sees its own
        limit. Saved times act as breaks. Whatever lasts 1/10,000 of the run is found without them.
    max_dt : float, optional
        The longest step that `tol` may choose.

    Returns
    -------
    Evolution

    Raises
    ------
    InstabilityError
        If the run blows up, its mass runs away, or under `tol` the cloud collapses.
    ConvergenceError
        If `tol` is out of reach.

    Warns
    -----
    ResolutionWarning
        Once, if ``basis_error`` exceeds 1e-3, or 100 times a `tol` that was given.
    """
    with together(comm) as ranks, serial_blas, ExitStack() as held:
        model, state = Model.with_state(eq, state)
        state._nonzero_mass("state")
        task = checked_task(
            model,
            state.t,
            t_final,
            dt=dt,
            tol=tol,
            scheme=scheme,
            save_at=save_at,
            keep_states=keep_states,
            breaks=breaks,
            max_dt=max_dt,
        )
        options = checked_options(callback, progress, threads, checkpoint, ranks)
        observers, run_id = checked_observers(observe), os.urandom(8).hex()
        states: Snapshots | None = [] if keep_states else None
        if checkpoint is not None:
            if ranks.leads:
                held.enter_context(checkpoint._reserved())
            states = checkpoint._snapshots(run_id, ranks.leads) if keep_states else None
        elif keep_states:
            _limits.require_memory(
                "keep_states",
                len(task.save_at) * state.psi.nbytes,
                "Save fewer times, or stream them to disk with a checkpoint.",
            )
        recorder = Recorder(model, observers, states)
        return Run(model, task, options, recorder, Position(state.t, state.t), run_id).finish(state)
