"""`save` and `load`."""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpecore._base import interrupts
from gpecore._base.team import team_of
from gpecore._files.atomic import checked_path
from gpecore._files.container import Reader, Writer, reading, writing
from gpecore._files.states import (
    dimensions_of,
    fill,
    joined,
    read_state,
    read_values,
    stored_for,
    whole_shape,
    write_state,
)
from gpecore._resolution.estimate import truncation_error
from gpecore._results.results import (
    Ensemble,
    Evolution,
    GroundState,
    Spectrum,
    Stats,
    parameters_in,
)
from gpecore._space.accepting import HasState
from gpecore._space.collective import collective, team_among
from gpecore._space.states import State

_RESERVED = re.compile(
    r"(own_)?[xyzr]|time|weights|component|real_imag|(psi|states)_(real|imag)|_.*|(series|index|run)_.*|state_\d+"
)
_PER_MODE = ("frequencies", "growth_rates", "residuals")


def _write_parameters(writer: Writer, parameters: dict[str, Any]) -> None:
    """A beta or a gamma that holds functions is text."""
    beta = parameters.get("beta", "")
    flat = {} if isinstance(beta, str) else {"beta": np.ravel(beta)}
    writer.attributes(parameters | flat | {"terms": parameters.get("terms") or None})


def _read_parameters(reader: Reader) -> dict[str, Any]:
    found = {name: reader.optional(name) for name in ("beta", "gamma", "terms", "atomic_masses")}
    if found["terms"] is not None:
        found["terms"] = reader.text("terms")
    return {name: value for name, value in found.items() if value is not None}


def _read_basis_error(reader: Reader, state: State) -> float:
    """The stored estimate. Format 1 has none, and gets what the state itself shows."""
    stored = reader.optional("basis_error")
    return truncation_error(state).total if stored is None else float(stored)


def write_evolution(writer: Writer, run: Evolution, with_states: bool) -> None:
    write_state(writer, run.state)
    _write_parameters(writer, parameters_in(run))
    writer.attributes({**run.stats, "basis_error": run.basis_error})
    writer.array("time", ("time",), run.times)
    writer.series("time", run.observables, _RESERVED)
    if with_states and any(state.basis != run.state.basis for state in run.states):
        for index, state in enumerate(run.states):
            interrupts.deliver()
            write_state(writer.group(f"state_{index}"), state)
    elif with_states and len(run.states):
        dimensions = ("time", *dimensions_of(run.state))
        shape = (len(run.times), *whole_shape(run.state))
        real, imag = (
            writer.declare(f"states_{part}", dimensions, shape, float) for part in ("real", "imag")
        )
        for index, state in enumerate(run.states):
            interrupts.deliver()
            fill(real, state.basis, state.psi.real, index)
            fill(imag, state.basis, state.psi.imag, index)


def read_evolution(reader: Reader, path: Path, comm: Any = None) -> Evolution:
    state = read_state(reader, comm)
    times = reader.array("time")
    observables = reader.series()
    if times.ndim != 1 or any(values.shape[:1] != times.shape for values in observables.values()):
        raise ValueError("its observables do not match its times")
    states: Sequence[State] = []
    if "states_real" in reader:
        each = (read_values(reader, "states", state.basis, k) for k in range(len(times)))
        states = [State(state.basis, psi, t) for psi, t in zip(each, times, strict=True)]
    elif "state_0" in reader and reader.version > 1:
        states = [read_state(reader.group(f"state_{index}"), comm) for index in range(len(times))]
    elif reader.optional("states_folder") is not None:
        folder = path.with_name(reader.text("states_folder"))
        states = stored = stored_for(
            state.basis, folder, reader.attribute("run_id"), len(times), False
        )
        if len(times) and not stored.path(len(times) - 1).is_file():
            raise ValueError(f"its snapshots are missing: put the folder {folder.name} beside it")
    stats = Stats(**{name: reader.attribute(name) for name in Stats()})
    return Evolution(
        state,
        times,
        observables,
        states,
        stats,
        _read_parameters(reader),
        _read_basis_error(reader, state),
    )


def _write_ground_state(writer: Writer, ground: GroundState) -> None:
    write_state(writer, ground.state)
    _write_parameters(writer, parameters_in(ground))
    names = ("energy", "chemical_potential", "residual", "iterations", "basis_error")
    writer.attributes({name: getattr(ground, name) for name in names})
    writer.attributes({"mu_per_component": np.ndim(ground.chemical_potential)})
    writer.series("iteration", ground.history, _RESERVED)


def _read_ground_state(reader: Reader, comm: Any) -> GroundState:
    state = read_state(reader, comm)
    mu = reader.attribute("chemical_potential")
    return GroundState(
        state,
        float(reader.attribute("energy")),
        np.array(mu, float, ndmin=1) if reader.attribute("mu_per_component") else float(mu),
        float(reader.attribute("residual")),
        int(reader.attribute("iterations")),
        reader.series(),
        _read_parameters(reader),
        _read_basis_error(reader, state),
    )


def _write_spectrum(writer: Writer, spectrum: Spectrum) -> None:
    write_state(writer, spectrum.state)
    _write_parameters(writer, parameters_in(spectrum))
    writer.attributes(
        {"basis_error": spectrum.basis_error, "angular_momentum": spectrum.angular_momentum or None}
    )
    for name in _PER_MODE:
        writer.array(name, ("mode",), getattr(spectrum, name))
    for name, part in itertools.product("uv", ("real", "imag")):
        values = getattr(getattr(spectrum, name), part)
        writer.array(f"{name}_{part}", ("mode", *dimensions_of(spectrum.state)), values)


def _read_spectrum(reader: Reader) -> Spectrum:
    state = read_state(reader)
    frequencies, rates, residuals = map(reader.array, _PER_MODE)
    u, v = (joined(reader.array(f"{name}_real"), reader.array(f"{name}_imag")) for name in "uv")
    if {u.shape, v.shape} != {
        each.shape + state.psi.shape for each in (frequencies, rates, residuals)
    }:
        raise ValueError("its modes do not match its state")
    error = _read_basis_error(reader, state)
    more = _read_parameters(reader), reader.optional("angular_momentum") or 0
    return Spectrum(state, frequencies, rates, u, v, residuals, error, *more)


def _write_ensemble(writer: Writer, result: Ensemble) -> None:
    _write_parameters(writer, parameters_in(result))
    writer.attributes({"count": result.count})
    writer.array("run_failed", ("run_failures",), np.array(result.failed, np.int64))
    for own, columns in ((writer, result.mean), (writer.group("run_errors"), result.error)):
        own.array("time", ("time",), result.times)
        own.series("time", columns, _RESERVED)


def _read_ensemble(reader: Reader) -> Ensemble:
    times = reader.array("time")
    mean = reader.series()
    error = reader.group("run_errors").series()
    if any(len(times) != len(v) or v.shape != error[name].shape for name, v in mean.items()):
        raise ValueError("its observables do not match its times")
    count = int(reader.attribute("count"))
    failed = tuple(reader.array("run_failed").tolist())
    return Ensemble(times, mean, error, count, failed, _read_parameters(reader))


_KINDS: dict[str, tuple[type, Callable[[Writer, Any], None]]] = {
    "State": (State, write_state),
    "GroundState": (GroundState, _write_ground_state),
    "Evolution": (Evolution, partial(write_evolution, with_states=True)),
    "Spectrum": (Spectrum, _write_spectrum),
    "Ensemble": (Ensemble, _write_ensemble),
}


@collective
@interrupts.held_back()
def save(path: str | os.PathLike[str], result: State | HasState | Ensemble) -> None:
    """Write a netCDF-4 file, atomically: a failure leaves any earlier file as it was.

    Parameters
    ----------
    path : str or path-like
    result : State, GroundState, Evolution, Spectrum or Ensemble
    """
    target = checked_path(path)
    team = team_among(result)
    for kind, (wanted, write) in _KINDS.items():
        if isinstance(result, wanted):
            with writing(target, kind, leads=team is None or team.rank == 0) as writer:
                return write(writer, result)
    raise TypeError(f"result must be one of {', '.join(_KINDS)}, not {type(result).__name__}")


@interrupts.held_back()
def load(path: str | os.PathLike[str], *, comm: Any = None) -> Any:
    """Read what `save` or a `Checkpoint` wrote. No code in or named by the file is run.

    Parameters
    ----------
    path : str or path-like
    comm : mpi4py.MPI.Intracomm, optional
        Split the basis over these ranks, which each read their own slab.

    Returns
    -------
    State, or the result that was saved
        A checkpoint gives the `Evolution` so far.

    Raises
    ------
    ValueError
        If the file is cut short, damaged, foreign, or of a newer format.
    """
    jointly = nullcontext() if comm is None else team_of(comm).jointly("load")
    with jointly, reading(source := checked_path(path)) as reader:
        readers: dict[str, Callable[[], Any]] = {
            "State": partial(read_state, reader, comm),
            "GroundState": partial(_read_ground_state, reader, comm),
            "Evolution": partial(read_evolution, reader, source, comm),
            "Spectrum": partial(_read_spectrum, reader),
            "Ensemble": partial(_read_ensemble, reader),
        }
        return readers[reader.attribute("kind")]()
