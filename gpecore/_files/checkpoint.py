"""Keeping a run in a file as it goes, and finishing it from there."""

import dataclasses
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpecore import _checks, _interrupts
from gpecore._blas import serial_blas
from gpecore._equation import Equation
from gpecore._evolve import checked_options
from gpecore._files.atomic import checked_path, reserved
from gpecore._files.container import Reader, Writer, reading, writing
from gpecore._files.results import read_evolution, write_evolution
from gpecore._files.states import StoredStates
from gpecore._fingerprint import fingerprint, histories_agree, history
from gpecore._model import Model
from gpecore._ranks import together
from gpecore._recording import BUILT_IN, Observers, Recorder, checked_observers
from gpecore._results import Evolution
from gpecore._run import Keeper, Run
from gpecore._scheme import HIGHEST_ORDER, Flow, Scheme
from gpecore._space import State
from gpecore._stepping import Position
from gpecore._task import Task, checked_task
from gpecore._types import Reals
from gpecore.schemes import affine, extrapolated

_TASK = ("t_start", "t_final", "dt", "tol", "max_dt", "given_tol")
_POSITION = ("origin", "step", "next_dt", "level", "next_raise", "reserve", "reference_mass")
_WATCH = (
    "phase_error",
    "open_axes",
    "hidden_detail",
    "looked",
    "looked_step",
    "terms_looked",
    "patience",
)


class Checkpoint(Keeper):
    """Tells `evolve` to keep a file from which `resume` can finish the run.

    It is written at the start, at the end, and every so often between, each time atomically.
    With ``keep_states=True`` the snapshots go to the folder ``<path>.states``, not to memory.
    A path that another run is using is refused.

    Parameters
    ----------
    path : str or path-like
    every_seconds : float
        The wall-clock time between checkpoints.
    """

    def __init__(self, path: str | os.PathLike[str], every_seconds: float = 60.0) -> None:
        self.path = checked_path(path)
        self.every_seconds = _checks.non_negative("every_seconds", every_seconds)

    def _snapshots(self, run_id: str, writes: bool) -> StoredStates:
        return StoredStates(self.path.with_name(self.path.name + ".states"), run_id, 0, writes)

    def _reserved(self) -> AbstractContextManager[None]:
        return reserved(self.path)

    @_interrupts.held_back()
    def _write(self, run: Run) -> None:
        result, task = run.result(), run.task
        with writing(self.path, "Evolution", sole_writer=True) as writer:
            write_evolution(writer, result, with_states=False)
            writer.attributes(
                {f"run_{name}": getattr(task, name) for name in _TASK}
                | {
                    f"run_{name}": getattr(run.at, name)
                    for name in (*_POSITION, *_WATCH, "parities")
                }
                | {"run_id": run.run_id, "run_every_seconds": self.every_seconds}
            )
            if isinstance(result.states, StoredStates):
                writer.attributes({"states_folder": result.states.folder.name})
            writer.array("run_save_at", ("run_saves",), task.save_at)
            writer.array("run_fingerprint", ("run_numbers",), run.fingerprint)
            if task.breaks:
                writer.array("run_breaks", ("run_break",), np.array(task.breaks))
            if len(run.history):
                writer.array("run_history", ("run_fields", "run_parts"), run.history)
            if task.scheme is not None:
                _write_scheme(writer, task.scheme)

    def __repr__(self) -> str:
        return f"Checkpoint({str(self.path)!r}, every_seconds={self.every_seconds:g})"


def _write_scheme(writer: Writer, scheme: Scheme) -> None:
    writer.attributes(
        {
            "run_scheme": repr(scheme),
            "run_order": scheme.order,
            "run_chains": len(scheme._chains),
            "run_substeps": scheme._substeps or None,
            "run_needs_kinetic": int(scheme._needs_kinetic),
        }
    )
    if not scheme._substeps:
        writer.array("run_chain", ("run_flows", "run_pair"), np.array(scheme._chains[0], float))


def _read_scheme(reader: Reader) -> Scheme | None:
    if reader.optional("run_scheme") is None:
        return None
    order = _checks.integer("run_order", reader.attribute("run_order"), 1, HIGHEST_ORDER)
    substeps = reader.optional("run_substeps")
    if substeps is not None:
        both_ways = reader.attribute("run_chains") == order
        return affine(order, np.ravel(substeps).tolist()) if both_ways else extrapolated(order)
    pairs = _checks.real_array("run_chain", reader.array("run_chain")).tolist()
    chain = tuple(Flow(bool(linear), length) for linear, length in pairs)
    needs_kinetic = bool(reader.attribute("run_needs_kinetic"))
    return Scheme(reader.attribute("run_scheme"), order, (chain,), needs_kinetic=needs_kinetic)


def _read_position(reader: Reader, so_far: Evolution) -> Position:
    numbers = {name: reader.attribute(f"run_{name}") for name in _POSITION}
    if reader.optional("run_open_axes") is not None:
        numbers |= {name: reader.attribute(f"run_{name}") for name in _WATCH}
        numbers["basis_error"] = so_far.basis_error
    for name, value in numbers.items():
        if isinstance(getattr(Position, name, 0.0), int):
            _checks.integer(name, value, 0, HIGHEST_ORDER // 3 if name == "level" else 2**62)
        elif _checks.real(name, value) < 0 and name == "patience":
            raise ValueError("its patience is damaged")
    parities = tuple(np.ravel(reader.attribute("run_parities")).tolist())
    if len(parities) != so_far.state.basis.dim or not set(parities) <= {-1, 0, 1}:
        raise ValueError("its parities are damaged")
    stats = dataclasses.replace(so_far.stats)
    return Position(so_far.state.t, **numbers, parities=parities, stats=stats)


class _Stored(NamedTuple):
    so_far: Evolution
    at: Position
    run_id: str
    keeper: Checkpoint
    span: tuple[float, float]
    arguments: dict[str, Any]  # of `checked_task`
    given_tol: float | None
    fingerprint: Reals
    history: Reals | None  # format 1 has none


@_interrupts.held_back()
def _read_checkpoint(source: Path) -> _Stored:
    with reading(source) as reader:
        if reader.optional("run_t_final") is None:
            raise ValueError("it is no checkpoint: pass load(path) or its state to evolve")
        so_far = read_evolution(reader, source)
        arguments: dict[str, Any] = {name: reader.optional(f"run_{name}") for name in _TASK} | {
            "scheme": _read_scheme(reader),
            "save_at": reader.array("run_save_at"),
            "keep_states": isinstance(so_far.states, StoredStates),
            "breaks": reader.array("run_breaks") if "run_breaks" in reader else (),
        }
        return _Stored(
            so_far,
            _read_position(reader, so_far),
            reader.attribute("run_id"),
            Checkpoint(source, reader.attribute("run_every_seconds")),
            (arguments.pop("t_start"), arguments.pop("t_final")),
            arguments,
            arguments.pop("given_tol"),
            reader.array("run_fingerprint"),
            reader.array("run_history") if "run_history" in reader else None,
        )


def _is_same_equation(stored: _Stored, model: Model, task: Task) -> bool:
    numbers = fingerprint(model, *stored.span)
    return (
        numbers.shape == stored.fingerprint.shape
        and np.allclose(numbers, stored.fingerprint, 1e-12, 1e-300)
        and (stored.history is None or histories_agree(history(model, task), stored.history))
    )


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
    with together(comm) as ranks, serial_blas, ExitStack() as held:
        _checks.instance("eq", eq, Equation)
        source, observers = checked_path(path), checked_observers(observe)
        if ranks.leads:
            held.enter_context(reserved(source))
        stored = _read_checkpoint(source)
        so_far, run_id = stored.so_far, stored.run_id
        model, state = Model.with_state(eq, so_far, "the file's state")
        task = checked_task(model, *stored.span, **stored.arguments)
        task = dataclasses.replace(task, given_tol=stored.given_tol)
        if not _is_same_equation(stored, model, task):
            raise ValueError(
                f"eq is not the equation of the run in {source}, which had {so_far._parameters}: "
                "pass that one, or go on with evolve(eq, load(path).state, ...)"
            )
        names = [name for name in so_far.observables if name not in BUILT_IN]
        if set(names) != set(observers):
            raise ValueError(f"observe must give the run's functions again, for the names {names}")
        states = None
        if isinstance(so_far.states, StoredStates):
            states = StoredStates(so_far.states.folder, run_id, len(so_far.times), ranks.leads)
        options = checked_options(callback, progress, threads, stored.keeper, ranks)
        recorder = Recorder(model, observers, states, so_far.observables)
        return Run(model, task, options, recorder, stored.at, run_id).finish(state)
