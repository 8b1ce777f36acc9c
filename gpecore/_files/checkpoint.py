"""A run as far as it has come, in a file."""

import dataclasses
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gpecore._base import checks, interrupts
from gpecore._files.atomic import checked_path
from gpecore._files.container import Reader, Writer, reading, writing
from gpecore._files.results import read_evolution, write_evolution
from gpecore._files.states import StoredStates, read_basis, write_basis
from gpecore._results.results import Evolution
from gpecore._results.task import Position, Progress, Task
from gpecore._schemes.families import affine, extrapolated
from gpecore._schemes.scheme import HIGHEST_ORDER, Flow, Scheme, makeup_of
from gpecore._space.states import slab_of

_TASK = ("t_start", "t_final", "dt", "tol", "max_dt", "given_tol")
_POSITION = sorted(
    {entry.name for entry in fields(Position)} - {"t", "stats", "basis_error", "coefficients"}
)


class Checkpoint:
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
        self.every_seconds = checks.non_negative("every_seconds", every_seconds)

    def __repr__(self) -> str:
        return f"Checkpoint({str(self.path)!r}, every_seconds={self.every_seconds:g})"


@interrupts.held_back()
def write_checkpoint(checkpoint: Checkpoint, progress: Progress) -> None:
    task, at, so_far, run_id, first_basis, fingerprint, history = progress
    slab = slab_of(so_far.state.basis)
    with writing(checkpoint.path, "Evolution", True, slab.leads) as writer:
        writer.attributes({"run_split": 1 if slab else None})
        write_evolution(writer, so_far, with_states=False)
        writer.attributes(
            {f"run_{name}": getattr(task, name) for name in _TASK}
            | {f"run_{name}": getattr(at, name) for name in _POSITION}
            | {"run_id": run_id, "run_every_seconds": checkpoint.every_seconds}
        )
        if isinstance(so_far.states, StoredStates):
            writer.attributes({"states_folder": so_far.states.folder.name})
        writer.array("run_save_at", ("run_saves",), task.save_at)
        writer.array("run_fingerprint", ("run_numbers",), fingerprint)
        if task.adapt:
            write_basis(writer.group("run_first_basis"), first_basis)
        if at.coefficients is not None:
            writer.array("run_coefficients", ("run_modes",), at.coefficients.ravel().view(float))
        if task.breaks:
            writer.array("run_breaks", ("run_break",), np.array(task.breaks))
        if history is not None and len(history):
            writer.array("run_history", ("run_fields", "run_parts"), history)
        if task.scheme is not None:
            _write_scheme(writer, task.scheme)


def _write_scheme(writer: Writer, scheme: Scheme) -> None:
    chains, substeps, needs_kinetic = makeup_of(scheme)
    writer.attributes({"run_scheme": repr(scheme), "run_order": scheme.order})
    writer.attributes({"run_chains": len(chains), "run_substeps": substeps or None})
    writer.attributes({"run_needs_kinetic": int(needs_kinetic)})
    if not substeps:
        writer.array("run_chain", ("run_flows", "run_pair"), np.array(chains[0], float))


def _read_scheme(reader: Reader) -> Scheme | None:
    if reader.optional("run_scheme") is None:
        return None
    order = checks.integer("run_order", reader.attribute("run_order"), 1, HIGHEST_ORDER)
    substeps = reader.optional("run_substeps")
    if substeps is not None:
        both_ways = reader.attribute("run_chains") == order
        return affine(order, np.ravel(substeps).tolist()) if both_ways else extrapolated(order)
    pairs = checks.real_array("run_chain", reader.array("run_chain")).tolist()
    chain = tuple(Flow(bool(linear), length) for linear, length in pairs)
    needs_kinetic = bool(reader.attribute("run_needs_kinetic"))
    return Scheme(reader.attribute("run_scheme"), order, (chain,), needs_kinetic=needs_kinetic)


def _read_position(reader: Reader, so_far: Evolution) -> Position:
    """Format 1 lacks the watch on the basis, which then starts afresh."""
    found = {name: reader.optional(f"run_{name}") for name in _POSITION}
    parities = tuple(np.ravel(found.pop("parities")).tolist())
    if len(parities) not in (0, so_far.state.basis.dim) or not set(parities) <= {-1, 0, 1}:
        raise ValueError("its parities are damaged")
    numbers = {name: value for name, value in found.items() if value is not None}
    for name, value in numbers.items():
        if isinstance(getattr(Position, name, 0.0), int):
            checks.integer(name, value, 0, HIGHEST_ORDER // 3 if name == "level" else 2**62)
        elif checks.real(name, value) < 0 and name == "patience":
            raise ValueError("its patience is damaged")
    numbers |= {"basis_error": so_far.basis_error, "stats": dataclasses.replace(so_far.stats)}
    if "run_coefficients" in reader:
        stored = checks.real_array("run_coefficients", reader.array("run_coefficients"))
        numbers["coefficients"] = stored.view(complex)
    return Position(so_far.state.t, parities=parities, **numbers)


@interrupts.held_back()
def is_of_split_run(source: Path) -> bool:
    with reading(source) as reader:
        return reader.optional("run_split") is not None


@interrupts.held_back()
def read_checkpoint(source: Path, comm: Any = None) -> tuple[Checkpoint, Progress]:
    with reading(source) as reader:
        if reader.optional("run_t_final") is None:
            raise ValueError("it is no checkpoint: pass load(path) or its state to evolve")
        so_far = read_evolution(reader, source, comm)
        task = Task(
            **{name: reader.optional(f"run_{name}") for name in _TASK},
            scheme=_read_scheme(reader),
            save_at=reader.array("run_save_at"),
            keep_states=isinstance(so_far.states, StoredStates),
            breaks=tuple(reader.array("run_breaks").tolist()) if "run_breaks" in reader else (),
            adapt="run_first_basis" in reader,
        )
        return Checkpoint(source, reader.attribute("run_every_seconds")), Progress(
            task,
            _read_position(reader, so_far),
            so_far,
            reader.attribute("run_id"),
            read_basis(reader.group("run_first_basis")) if task.adapt else so_far.state.basis,
            reader.array("run_fingerprint"),
            reader.array("run_history") if "run_history" in reader else None,
        )
