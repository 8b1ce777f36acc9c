"""Real-time evolution: the public call and its arguments."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpecore._arrays.library import library_for
from gpecore._base import checks, limits
from gpecore._base.blas import serial_blas
from gpecore._base.precision import SINGLE, check_range, is_single
from gpecore._base.seeds import Seed, key_from
from gpecore._dynamics.following import ready_for_feed
from gpecore._dynamics.kind_of_run import refuse_moving_absorber, run_for
from gpecore._dynamics.ranks import together
from gpecore._dynamics.run import checked_options
from gpecore._files.atomic import reserved
from gpecore._files.checkpoint import Checkpoint
from gpecore._files.states import stored_for
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._physics.terms.base import fit_any_basis, needs_waves
from gpecore._resolution import settings
from gpecore._resolution.quadrature import in_modes_of, integrating_basis
from gpecore._results.recording import Observers, Recorder, Snapshots, checked_observers
from gpecore._results.results import Evolution
from gpecore._results.task import DEFAULT_TOL, Position, Task, checked_task
from gpecore._schemes.scheme import Scheme
from gpecore._space.accepting import HasState, on_boxes
from gpecore._space.basis import Basis
from gpecore._space.collective import team_among
from gpecore._space.states import State, nonzero_mass


def _on_modes(model: Model, state: State, t_final: float, tol: float | None) -> tuple[Model, State]:
    """The modes of a cutoff are all there is, so under `adapt` the basis is chosen once."""
    refuse_moving_absorber(model)
    times = np.linspace(state.t, checks.real("t_final", t_final), settings.QUADRATURE_LOOKS)
    tol = DEFAULT_TOL if tol is None else checks.share("tol", tol)
    like = Basis(*state.basis.axes) if model.absorbing_axes else state.basis
    model = Model(model.eq, integrating_basis(model, like, state, tol, times.tolist()))
    return model, in_modes_of(model, state)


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
    checkpoint: Checkpoint | str | os.PathLike[str] | None = None,
    comm: Any = None,
    breaks: ArrayLike = (),
    max_dt: float | None = None,
    adapt: bool = False,
    rng: Seed = None,
    max_seconds: float | None = None,
    dtype: DTypeLike = np.complex128,
    xp: Any = None,
    device: Any = None,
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
        to its norm. With neither, it is 1e-8. It does not cover chaos, or the basis unless
        `adapt` is set.
    scheme : schemes.Scheme, optional
        With `dt` the default is ``blanes_moan(6)``, or ``extrapolated(6)`` where that would
        lose its order or step backwards. With `tol` it is ``extrapolated`` at an order that adapts.
    save_at : array_like, optional
        The times to record, in the order of the run. By default the start and the end.
    observe : mapping, optional
        More things to record: ``{"name": function of the state}``.
    keep_states : bool
        Keep the state at each saved time: in memory, or on disk if there is a `checkpoint`.
    callback : callable, optional
        Called with the state at each saved time. It stops the run by returning True.
    progress : bool
        Show a progress bar, with the basis and the time left.
    threads : int, optional
        By default from the problem's size, ``OMP_NUM_THREADS`` and the CPUs allowed, or 1 with
        `comm`. The result does not depend on it.
    checkpoint : Checkpoint or path, optional
        Keep a file from which `resume` can finish the run.
    comm : mpi4py.MPI.Intracomm, optional
        Share each step's chains among these ranks. All must make the same call. A state on a
        split basis needs none.
    breaks : array_like
        Times at which a term jumps or has a kink. No step crosses one, and each side sees its own
        limit. Saved times act as breaks. Whatever lasts 1/10,000 of the run is found without them.
    max_dt : float, optional
        The longest step that `tol` may choose.
    adapt : bool
        Let the basis grow, shrink and move with the cloud, so that `tol` bounds the whole error.
        Each state of the result then has its own basis. Walls and rings keep their bounds.
    rng : int or numpy.random.Generator, optional
        For `Noise`. One seed gives one result. A generator is drawn from once.
    max_seconds : float, optional
        Past this wall-clock time, write any checkpoint and stop with a `ConvergenceError` that
        holds the run so far.
    dtype : np.complex128 or np.complex64
        The precision of the steps. States and observables are in double precision either way.
        With ``np.complex64`` the default `tol` is 1e-4, and one that rounding forbids is refused.
    xp : module or str, optional
        An array library that takes the steps, or its name: ``cupy``, ``torch`` or ``jax.numpy``.
        The state stays with it between the saved times. Results are NumPy's all the same.
    device : optional
        One of that library's, as in ``xp=torch, device="cuda"``.

    Returns
    -------
    Evolution

    Raises
    ------
    InstabilityError
        If the run blows up, its mass runs away, or under `tol` the cloud collapses.
    ConvergenceError
        If `tol` is out of reach, or under `adapt` the cloud needs more memory than there is.

    Warns
    -----
    ResolutionWarning
        Once, if ``basis_error`` exceeds 1e-3, or 100 times a `tol` that was given.
    CostWarning
        Once, if it picks the basis, shows no progress, and foresees over ten minutes.
    """
    with together(comm, team_among(state)) as ranks, serial_blas, ExitStack() as held:
        given = Model.checked_state(eq, state, "state")
        if needs_waves(eq.terms) and checks.flag("adapt", adapt):
            given = on_boxes(given)
        model, state = Model.on_given_basis(eq, given)
        if model.cutoff and checks.flag("adapt", adapt) and fit_any_basis(eq.terms):
            model, state = _on_modes(model, given, t_final, tol)
            adapt = False
        if state.mass or not (model.noise or model.local_slopes):  # which may fill a vacuum
            nonzero_mass(state, "state")
        start = Position(state.t, state.t, noise_key=key_from(rng, bool(model.noise)))
        asked: Any = state.t, t_final, dt, tol, scheme, save_at, keep_states, breaks, max_dt, tol
        task = checked_task(model, Task._make((*asked, adapt, is_single(dtype))))
        kind = run_for(model, task, ranks)
        if task.adapt and model.local_slopes:
            model, state = ready_for_feed(model, state, task)
        if task.single:
            peak = float(model.slab.total(np.abs(state.psi).max(), "MAX"))
            check_range(SINGLE, [peak * peak], "the state's density")
        library = library_for(xp, device, task.single)
        options = checked_options(
            callback, progress, threads, checkpoint, ranks, max_seconds, library
        )
        checkpoint = options.checkpoint
        observers = checked_observers(observe)
        run_id = os.urandom(8).hex()
        if team := model.slab.team:
            team.meet((sorted(observers), checkpoint))
            run_id = team.comm.bcast(run_id)
        states: Snapshots = [] if keep_states else None
        if checkpoint is not None:
            held.enter_context(reserved(checkpoint.path, ranks.leads))
            folder = checkpoint.path.with_name(checkpoint.path.name + ".states")
            states = (
                stored_for(model.basis, folder, run_id, 0, ranks.leads) if keep_states else None
            )
        elif keep_states:
            limits.require_memory(
                "keep_states",
                len(task.save_at) * state.psi.nbytes,
                "Save fewer times, or stream them to disk with a checkpoint.",
            )
        recorder = Recorder(model, observers, states)
        run = kind(model, task, options, recorder, start, run_id)
        return run.finish(state)
