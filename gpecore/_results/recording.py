"""What a run records at its saved times."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from gpecore._base import checks
from gpecore._base.types import Array
from gpecore._physics.diagnostics import energies_of
from gpecore._physics.model import Model
from gpecore._physics.projected import whole_hamiltonian
from gpecore._space.basis import is_chosen
from gpecore._space.states import State

Observers: TypeAlias = Mapping[str, Callable[[State], Any]]
Snapshots: TypeAlias = Any  # a list of states, or something on disk that acts as one
BUILT_IN = ("mass", "energy", "tail", "masses")


def checked_observers(observe: object) -> Observers:
    if observe is None:
        return {}
    if not isinstance(observe, Mapping):
        raise TypeError('observe must be a mapping, as in observe={"name": lambda state: ...}')
    for name, function in observe.items():
        checks.instance("each name in observe", name, str)
        checks.function(f"observe[{name!r}]", function, "of the state")
        if name in BUILT_IN:
            raise ValueError(f"observe cannot use the name {name!r}, which is taken: pick another")
    return dict(observe)


class Recorder:
    """The observables and the kept states of a run, after any `earlier` ones from a checkpoint."""

    def __init__(
        self,
        model: Model,
        observers: Observers,
        states: Snapshots,
        earlier: Mapping[str, Array] | None = None,
    ) -> None:
        self._model = model
        self._observers = observers
        self.states = states
        self._last_parts: tuple[weakref.ref[State], dict[str, float]] | None = None
        self._hamiltonian = whole_hamiltonian(model, 0.0) if model.static else None
        names = [*BUILT_IN[: 4 if model.mixture else 3], *observers]
        # Each array doubles when it is full, so that reading them all copies nothing.
        self._columns = {name: np.empty(0) for name in names} | dict(earlier or {})
        self.count = len(self._columns["mass"])

    def energy_parts(self, state: State) -> dict[str, float]:
        """The parts of a state's energy. The Hamiltonian is kept while the basis stays, if it is
        static.
        """
        if self._last_parts and self._last_parts[0]() is state:
            return self._last_parts[1]
        known = self._model.basis
        if state.basis != known or is_chosen(state.basis) != is_chosen(known):
            self._model = Model(self._model.eq, state.basis, [state.t])
            self._hamiltonian = self._hamiltonian and whole_hamiltonian(self._model, 0.0)
        parts = energies_of(self._hamiltonian or whole_hamiltonian(self._model, state.t), state)
        self._last_parts = weakref.ref(state), parts
        return parts

    def record(self, state: State) -> None:
        row: dict[str, Any] = {
            "energy": sum(self.energy_parts(state).values()),
            "mass": state.mass,
            "tail": state.tail,
            "masses": state.masses,
        }
        row |= {name: observer(state) for name, observer in self._observers.items()}
        for name in self._columns:
            self._put(name, row[name])
        if self.states is not None:
            self.states.append(state)
        self.count += 1

    def _put(self, name: str, given: object) -> None:
        """Check an observable's value, and append it to its column."""
        column = self._columns[name]
        value = np.asarray(given)
        if value.dtype.kind not in "biufc":
            raise TypeError(
                f"observe[{name!r}] must return a number or an array of numbers, "
                f"not {type(given).__name__}"
            )
        if not self.count:
            column = np.empty((2, *value.shape), value.dtype)
        if value.shape != column.shape[1:]:
            raise ValueError(
                f"observe[{name!r}] returned shape {value.shape} after {column.shape[1:]}: "
                "keep to one shape, or use callback"
            )
        if self.count == len(column):
            column = np.concatenate([column, column])
        if value.dtype != column.dtype:
            column = column.astype(np.promote_types(column.dtype, value.dtype), copy=False)
        column[self.count] = value
        self._columns[name] = column

    def observables(self) -> dict[str, Array]:
        return {name: column[: self.count] for name, column in self._columns.items()}
