"""A run as far as it has come, in a file."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from gpecore._base import checks, interrupts
from gpecore._files.atomic import checked_path, newest
from gpecore._files.container import Reader, Writer, reading, writing
from gpecore._files.results import read_evolution, write_evolution
from gpecore._files.states import StoredStates, read_basis, write_basis
from gpecore._results.results import Evolution
from gpecore._results.task import Position, Progress, Task
from gpecore._schemes.estimators import FEWEST_SUBSTEPS, HIGHEST_LEVEL, MOST_SUBSTEPS
from gpecore._schemes.families import affine, extrapolated
from gpecore._schemes.scheme import HIGHEST_ORDER, Flow, Scheme, makeup_of
from gpecore._space.basis import slab_of

_TASK = ("t_start", "t_final", "dt", "tol", "max_dt", "given_tol")
# What every later release will read of a run's `Position`: each attribute in the file, with the
# field that it fills and its type. A tuple of axes is stored as a bit for each, and None as -1.
_POSITION: dict[str, tuple[str, type]] = {
    "run_origin": ("origin", float),
    "run_step": ("step", int),
    "run_reference_mass": ("reference_mass", float),
    "run_reserve": ("reserve", float),
    "run_phase_error": ("phase_error", float),
    "run_open_axes": ("open_axes", tuple),
    "run_error_floor": ("error_floor", float),
    "run_first_energy": ("first_energy", float),
    "run_noise_key": ("noise_key", int),
}
# The heuristics' working state, which makes a resumed run the same bit for bit. It is no part of
# the format: a release may drop any of these, and gives a new name to one whose meaning changes.
_HINTS: dict[str, tuple[str, type]] = {
    "run_hint_first_frequency": ("first_frequency", float),
    "run_hint_step_squares": ("step_squares", float),
    "run_hint_next_dt": ("next_dt", float),
    "run_hint_level": ("level", int),
    "run_hint_next_raise": ("next_raise", int),
    "run_hint_short_step_cost": ("short_step_cost", float),
    "run_hint_next_long_try": ("next_long_try", int),
    "run_hint_wall_onset": ("wall_onset", float),
    "run_hint_caps_walls": ("caps_walls", bool),
    "run_hint_checked_at": ("checked_at", float),
    "run_hint_checked_step": ("checked_step", int),
    "run_hint_terms_checked_at": ("terms_checked_at", float),
    "run_hint_check_interval": ("check_interval", float),
    "run_hint_hidden_detail": ("hidden_detail", bool),
    "run_hint_caution": ("caution", float),
    "run_hint_is_rough": ("is_rough", bool),
    "run_hint_peak_error": ("peak_error", float),
    "run_hint_last_error": ("last_error", float),
    "run_hint_next_review": ("next_review", int),
    "run_hint_has_grown": ("has_grown", bool),
    "run_hint_stretch_steps": ("stretch_steps", int),
    "run_hint_moving_axes": ("moving_axes", tuple),
}


_FIELDS = _POSITION | _HINTS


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

    def __reduce__(self) -> tuple[type, tuple[str, float]]:
        """With the path as text, since one system's kind of `Path` cannot be made on another."""
        return Checkpoint, (str(self.path), self.every_seconds)

    def __repr__(self) -> str:
        return f"Checkpoint({str(self.path)!r}, every_seconds={self.every_seconds:g})"


@interrupts.held_back()
def write_checkpoint(checkpoint: Checkpoint, progress: Progress) -> None:
    task, at, so_far, run_id, first_basis, fingerprint, history = progress
    slab = slab_of(so_far.state.basis)
    with writing(checkpoint.path, "Evolution", True, slab.leads) as writer:
        writer.attributes({"run_split": 1 if slab.split else None})
        write_evolution(writer, so_far, with_states=False)
        writer.attributes(
            {f"run_{name}": getattr(task, name) for name in _TASK}
            | {key: _stored(getattr(at, name), kind) for key, (name, kind) in _FIELDS.items()}
            | {"run_parities": at.parities, "run_single": 1 if task.single else None}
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


def _stored(value: Any, kind: type) -> float | None:
    """A field as an attribute holds it. A time that is not yet set is left out."""
    if kind is tuple:
        return -1 if value is None else sum(1 << index for index in value)
    return int(value) if kind is not float else None if math.isnan(value) else value


def _restored(key: str, value: object, kind: type, dim: int) -> Any:
    if kind is tuple:
        bits = checks.integer(key, value, -1, 2**dim - 1)
        return None if bits < 0 else tuple(index for index in range(dim) if bits >> index & 1)
    return checks.real(key, value) if kind is float else kind(checks.integer(key, value, 0))


def _read_position(reader: Reader, so_far: Evolution) -> Position:
    """A field that an earlier format lacks keeps its default."""
    state = so_far.state
    parities = tuple(np.ravel(reader.attribute("run_parities")).tolist())
    if len(parities) not in (0, len(state.basis.axes)) or not set(parities) <= {-1, 0, 1}:
        raise ValueError("its parities are damaged")
    found = {
        name: _restored(key, value, kind, len(state.basis.axes))
        for key, (name, kind) in _FIELDS.items()
        if (value := reader.optional(key)) is not None
    }
    at = Position(state.t, parities=parities, basis_error=so_far.basis_error, **found)
    if (
        HIGHEST_LEVEL < at.level < FEWEST_SUBSTEPS
        or at.level > MOST_SUBSTEPS
        or min(at.next_dt, at.check_interval) < 0
        or at.caution < 1
        or at.moving_axes is None
    ):
        raise ValueError("its hints are damaged")
    at.stats = dataclasses.replace(so_far.stats)
    if "run_coefficients" in reader:
        stored = checks.real_array("run_coefficients", reader.array("run_coefficients"))
        at.coefficients = stored.view(complex)
    return at


@interrupts.held_back()
def is_of_split_run(source: Path) -> bool:
    with reading(newest(source)) as reader:
        return reader.optional("run_split") is not None


@interrupts.held_back()
def read_checkpoint(source: Path, comm: Any = None) -> tuple[Checkpoint, Progress]:
    with reading(newest(source)) as reader:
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
            single=reader.optional("run_single") is not None,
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
