"""States in files, and a sequence of states that lives on the disk."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast, overload

import numpy as np

from gpecore._base import interrupts
from gpecore._base.types import Array
from gpecore._files.atomic import newest
from gpecore._files.container import Reader, Writer, reading, writing
from gpecore._space.axis import AXIS_KINDS, Axis, names_of
from gpecore._space.basis import Basis, is_chosen, marked, slab_of
from gpecore._space.states import State, adopted

_RENAMED = {"bounds": "interval"}  # the CF conventions reserve that name
_IN_FORMAT_1 = ("scale", "center", "bounds")


def _axis_names(letters: str, own: bool) -> tuple[str, ...]:
    """A group's `own` axes have other names, since xarray takes one name to mean one axis."""
    return tuple("own_" * own + letter for letter in letters)


def dimensions_of(state: State, own: bool = False) -> tuple[str, ...]:
    return ("component",) * (state.psi.ndim - len(state.basis.axes)) + _axis_names(
        names_of(state.basis.axes), own
    )


def _description(axis: Any) -> dict[str, Any]:
    """The public arguments of an axis, as attributes of its coordinate."""
    values = {entry.name: getattr(axis, entry.name) for entry in dataclasses.fields(axis)[1:]}
    return {_RENAMED.get(k, k): int(v) if isinstance(v, bool) else v for k, v in values.items()}


def write_basis(writer: Writer, basis: Basis) -> None:
    writer.attributes({"dim": basis.dim, "basis_chosen": 1 if is_chosen(basis) else None})
    for name, axis in zip(
        _axis_names(names_of(basis.axes), writer.is_group), basis.axes, strict=True
    ):
        writer.array(name, (name,), axis.nodes, kind=type(axis).__name__, **_description(axis))


def whole_shape(state: State) -> tuple[int, ...]:
    return state.psi.shape[: -len(state.basis.axes)] + tuple(axis.n for axis in state.basis.axes)


def _rows(basis: Basis, share: slice) -> tuple[Any, ...]:
    return (..., share, *[slice(None)] * (len(basis.axes) - 1))


def fill(variable: Any, basis: Basis, values: Array, *leading: int) -> None:
    """Write values on the nodes. On a split basis the ranks take turns, so that none holds more
    than two slabs.
    """
    for share, piece in slab_of(basis).pieces(values):
        variable[*leading, *_rows(basis, share)] = piece


def write_state(writer: Writer, state: State) -> None:
    basis = state.basis
    dimensions = dimensions_of(state, writer.is_group)
    shape = whole_shape(state)
    write_basis(writer, basis)
    weights = writer.declare(
        "weights", dimensions[-len(basis.axes) :], shape[-len(basis.axes) :], float
    )
    writer.attributes({"long_name": "quadrature weights"}, weights)
    fill(weights, basis, basis.weights)
    for part in ("real", "imag"):
        fill(
            writer.declare(f"psi_{part}", dimensions, shape, float), basis, getattr(state.psi, part)
        )
    writer.attributes({"t": state.t})


def _read_axis(reader: Reader, name: str) -> Axis:
    kind = AXIS_KINDS[reader.attribute("kind", name)]
    arguments = {}
    for entry in dataclasses.fields(kind)[1:]:
        if reader.version > 1 or entry.name in _IN_FORMAT_1:
            key = _RENAMED.get(entry.name, entry.name) if reader.version > 1 else entry.name
            value = reader.attribute(key, name)
            arguments[entry.name] = bool(value) if isinstance(entry.default, bool) else value
    return cast(Axis, kind(*reader.checked(name).shape, **arguments))


def joined(real: Array, imag: Array) -> Array:
    if real.shape != imag.shape:
        raise ValueError("the real and imaginary parts differ in shape")
    values = np.empty(real.shape, complex)
    values.real = real
    values.imag = imag
    return values


def read_basis(reader: Reader) -> Basis:
    own = "own_x" in reader or "own_r" in reader
    dim = reader.attribute("dim")
    names = _axis_names("xyz"[:dim], own)
    if names[0] not in reader and _axis_names("r", own)[0] in reader:
        names = _axis_names("rz", own)
        names = names[: 1 + dim - reader.attribute("dim", names[0])]
    basis = Basis(*(_read_axis(reader, name) for name in names))
    return marked(basis, bool(reader.optional("basis_chosen")))


def read_values(reader: Reader, name: str, basis: Basis, *leading: int) -> Array:
    """The complex values of a variable, on the nodes that this process holds."""
    slab = slab_of(basis)
    parts = []
    for variable in (reader.checked(f"{name}_{part}", slab.ranks) for part in ("real", "imag")):
        if variable.shape[-len(basis.axes) :] != tuple(axis.n for axis in basis.axes):
            raise ValueError(f"{name} has shape {variable.shape}, which does not fit its axes")
        parts.append(variable[*leading, *_rows(basis, slab.own)])
    return joined(*parts)


def read_state(reader: Reader, comm: Any = None) -> State:
    basis = read_basis(reader) if comm is None else read_basis(reader).split(comm)
    return State(basis, read_values(reader, "psi", basis), reader.attribute("t"))


class StoredStates(Sequence[State]):
    """The snapshots of a run with a checkpoint: a file each, read when asked for."""

    split: Basis | None = None  # if each rank writes and reads its own slab

    def __init__(self, folder: Path, run_id: str, count: int, writes: bool = False) -> None:
        self.folder = folder
        self._run_id = run_id
        self._count = count
        self._writes = writes

    def path(self, index: int) -> Path:
        return self.folder / f"{index:06d}.nc"

    @interrupts.held_back()
    def append(self, state: State) -> None:
        if self._writes:
            self.folder.mkdir(exist_ok=True)
        if self._writes or self.split:
            with writing(self.path(self._count), "State", True, self._writes) as writer:
                write_state(writer, state)
                writer.attributes({"run_id": self._run_id})
            slab_of(state.basis).everywhere(True)  # the others may now read it
        self._count += 1

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> State: ...
    @overload
    def __getitem__(self, index: slice) -> list[State]: ...
    def __getitem__(self, index: int | slice) -> State | list[State]:
        if isinstance(index, slice):
            return [self[k] for k in range(self._count)[index]]
        return self._read(range(self._count)[index])

    @interrupts.held_back()
    def _read(self, index: int) -> State:
        with reading(newest(self.path(index))) as reader:
            if reader.optional("run_id") != self._run_id:
                raise ValueError("a later run with the same checkpoint path has overwritten it")
            if self.split:
                values = read_values(reader, "psi", self.split)
                return adopted(self.split, values, reader.attribute("t"))
            return read_state(reader)

    def __repr__(self) -> str:
        return f"<{self._count} states in {self.folder}>"


def stored_for(basis: Basis, folder: Path, run_id: str, count: int, writes: bool) -> StoredStates:
    """The snapshots of a run on this basis, of which `count` are on the disk already."""
    states = StoredStates(folder, run_id, count, writes)
    states.split = basis if slab_of(basis).split else None
    return states
