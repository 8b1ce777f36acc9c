"""Real-time evolution: the public call and its arguments."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpecore import _checks, _machine, schemes
from gpecore._equation import Equation
from gpecore._model import Model
from gpecore._plan import check_scheme
from gpecore._ranks import Alone, Ranks
from gpecore._recording import Observers, Recorder, Snapshots, checked_observers
from gpecore._results import Evolution
from gpecore._run import Keeper, Options, Run, Task
from gpecore._scheme import Scheme
from gpecore._space import State
from gpecore._stepping import Position, steps_needed
from gpecore._types import Reals


def _saved_times(save_at: ArrayLike | None, start: float, end: float) -> Reals:
    if save_at is None:
        return np.array([start, end] if end != start else [start])
    times = _checks.real_array("save_at", save_at)
    if times.ndim != 1:
        raise ValueError(f"save_at must be a 1D sequence of times, as np.linspace({start}, {end})")
    low, high = sorted((start, end))
    clipped = np.clip(times, low, high)
    if (np.abs(times - clipped) > 1e-14 * max(abs(low), abs(high))).any():
        raise ValueError(f"save_at must lie between state.t = {start:g} and t_final = {end:g}")
    if (np.diff(clipped) * (end - start) < 0).any():
        raise ValueError("save_at must be sorted in the order of the run, from state.t to t_final")
    return clipped


def checked_task(
    model: Model,
    start: float,
    t_final: float,
    dt: float | None,
    tol: float | None,
    scheme: Scheme | None,
    save_at: ArrayLike | None,
    keep_states: bool,
) -> Task:
    end = _checks.real("t_final", t_final)
    _checks.real("t_final - state.t", end - start)
    if end < start and model.damped:
        raise ValueError(
            f"t_final must not be before state.t = {start:g}: Damping cannot run backwards"
        )
    if dt is not None and tol is not None:
        raise ValueError("give dt or tol, not both")
    if dt is None:
        tol = 1e-8 if tol is None else _checks.positive("tol", tol)
        if tol >= 1:
            raise ValueError(f"tol is a relative error, and must be below 1, not {tol}")
    else:
        dt = _checks.positive("dt", dt)
        steps_needed(end - start, dt)
        if scheme is None:
            reversible = not (model.damped or model.coupled)
            scheme = schemes.blanes_moan(6) if reversible else schemes.extrapolated(6)
    if scheme is not None:
        check_scheme(model, scheme)
    times = _saved_times(save_at, start, end)
    return Task(start, end, dt, tol, scheme, times, _checks.flag("keep_states", keep_states))


@contextmanager
def together(comm: Any) -> Iterator[Alone]:
    """An exception on one rank ends the run on all."""
    ranks = Alone() if comm is None else Ranks(comm)
    try:
        yield ranks
    except BaseException:
        ranks.fail()
        raise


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
    state: State,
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
) -> Evolution:
    """Evolve a state from ``state.t`` to `t_final`, forwards or backwards.

    The state is never renormalised: drift is how an error shows.

    Parameters
    ----------
    eq : Equation
    state : State
    t_final : float
    dt : float, optional
        The longest step. Steps shrink evenly so that every saved time is met exactly.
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
        Once, if the basis is too small.
    """
    with together(comm) as ranks, _machine.serial_blas:
        model = Model.of_state(eq, state)
        state._nonzero_mass("state")
        task = checked_task(model, state.t, t_final, dt, tol, scheme, save_at, keep_states)
        options = checked_options(callback, progress, threads, checkpoint, ranks)
        observers, run_id = checked_observers(observe), os.urandom(8).hex()
        states: Snapshots | None = [] if keep_states else None
        if checkpoint is not None:
            states = checkpoint._snapshots(run_id, ranks.leads) if keep_states else None
        elif keep_states:
            _machine.require_memory(
                "keep_states",
                len(task.save_at) * state.psi.nbytes,
                "Save fewer times, or stream them to disk with a checkpoint.",
            )
        recorder = Recorder(model, observers, states)
        return Run(model, task, options, recorder, Position(state.t, state.t), run_id).finish(state)
