"""Time splitting, on another array library."""

import math
import time
from collections.abc import Sequence

import numpy as np

from gpecore._arrays.functions import density
from gpecore._arrays.library import Library, Tensor
from gpecore._arrays.lookout import Lookout
from gpecore._arrays.steps import Flows, Sizes, Steps
from gpecore._base.types import Array, Reals
from gpecore._dynamics.propagators.base import Method, Propagator
from gpecore._dynamics.propagators.recipes import (
    flows_in_step,
    largest_recipe,
    relative_errors,
    worst_errors,
)
from gpecore._dynamics.stepping import unstable
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._plan.clock import Clock
from gpecore._plan.plan import largest_drift
from gpecore._results.task import Position
from gpecore._schemes.estimators import recipe_at_level
from gpecore._space.axis import shaped
from gpecore._space.states import State, adopted, stack_of

# Flows in a round of fixed steps. Rounds start at fixed steps, so that no result depends on when a
# run pauses, and the basis is looked at after each.
ROUND_FLOWS = 48


class ArrayPropagator(Propagator):
    """The mass of fixed steps is checked when their state comes to the host."""

    is_remote = True

    def __init__(self, model: Model, method: Method, library: Library) -> None:
        self._model = model
        self._method = method
        self._library = library
        self.order = method.scheme.order if method.scheme else None
        self.clock = Clock()
        self._drift = largest_drift(model)
        self._may_lose = bool(model.losses or model.local_slopes)
        axes = model.basis.axes
        self._weights = [
            library.put(shaped(a.weights, at)) for at, a in enumerate(axes, -len(axes))
        ]
        self._squares = library.compiled(self._squared_norms)
        self._lookout: Lookout | None = None
        self._count = 0
        self._dt = math.nan

    def _make_flows(self, t: float) -> None:
        with self._library.active():
            self._flows = Flows(self._model, self._library, t, self.clock, one_by_one=True)
        self._steps: dict[int, Steps] = {}
        self._kept: tuple[object, list[list[Tensor]], Array] | None = None  # the last tables
        self._was_read = False

    def _steps_at(self, t: float, level: int = 0) -> Steps:
        """A callback that has seen the state may have changed what the user's functions read."""
        if self._was_read and not self._flows.pointwise.still_holds(t):
            self._make_flows(t)
        self._was_read = False
        level = 0 if self._method.scheme else level
        if level not in self._steps:
            recipe = recipe_at_level(level) if level else largest_recipe(self._method)
            self._steps[level] = Steps(self._flows, recipe)
        return self._steps[level]

    def _tables(
        self, steps: Steps, t: float, dt: float, rows: Reals
    ) -> tuple[list[list[Tensor]], Sizes]:
        key = steps, dt, t if self._flows.is_timed else None
        if not (self._kept and self._kept[0] == key):
            self._kept = None
            numbers, repeats = steps.numbers(t, dt)
            self._kept = key, steps.tables(numbers), repeats
        halvings = self._flows.pointwise.halvings(rows, abs(dt) * steps.longest)
        return self._kept[1], Sizes(tuple(self._kept[2].tolist()), halvings)

    def _squared_norms(self, arrays: Sequence[Tensor]) -> Tensor:
        """A row for each component."""
        xp = self._library.xp
        sums = (math.prod(self._weights, start=density(self._library, own)) for own in arrays)
        return xp.stack([xp.sum(own, axis=(*range(1, own.ndim),)) for own in sums], axis=1)

    def _look(self, t: float) -> None:
        if self._method.is_watched:
            self._lookout = self._lookout or Lookout(self._library, Sector(self._model.basis))
            self._lookout.look(self._psi, t)

    def _state(self, values: Array, t: float) -> State:
        return adopted(
            self._model.basis, np.array(values, complex).reshape(self._model.psi_shape), t
        )

    def _is_sound(self, mass: float) -> bool:
        change = mass - self._reference if self._may_lose else abs(mass - self._reference)
        return math.isfinite(mass) and not (self._drift and change > self._drift * self._reference)

    def start(self, state: State, at: Position) -> State:
        self._make_flows(state.t)
        self._psi = self._library.put(stack_of(state))
        self._sound = state
        self._mass = state.mass
        self._reference = at.reference_mass = at.reference_mass or state.mass
        return state

    def state(self, t: float) -> State:
        state = self._state(self._library.fetch(self._psi), t)
        with np.errstate(all="ignore"):
            if not self._is_sound(state.mass):
                error = unstable(self._sound, self._sound.t, self._dt)
                for part in (*self._model.local_energies, *self._model.local_slopes)[:1]:
                    error.add_note(
                        f"Or the {part.source}'s f is not finite on the way: go on from this "
                        "error's state without xp, to be told where."
                    )
                raise error
        self._sound = state
        self._was_read = True
        return state

    def suspects(self) -> list[State]:
        return [self._state(*own) for own in self._lookout.worst()] if self._lookout else []

    def run(self, origin: float, dt: float, steps: range, seconds: float) -> tuple[int, bool]:
        own = self._steps_at(origin + steps.start * dt)
        length = -(-ROUND_FLOWS // own.count)
        deadline = time.perf_counter() + seconds
        self._dt = dt
        step = steps.start
        with self._library.active():
            while step < steps.stop and (step == steps.start or time.perf_counter() < deadline):
                each = range(step, min(steps.stop, step - step % length + length))
                psi = self._psi
                for step, rows in zip(each, own.rows(origin, dt, each), strict=True):
                    tables, sizes = self._tables(own, origin + step * dt, dt, rows)
                    psi = own.opened(psi, dt, rows.tolist(), sizes) if step == each.start else psi
                    onward = float(step + 1 < each.stop)
                    psi = own.in_round(psi, dt, rows.tolist(), tables, sizes, onward, {})
                self._psi, step = psi, each.stop
                self._count += len(each) * own.count
                self._look(origin + step * dt)
                self._library.wait_for(psi)
        return step, False

    def attempt(self, t: float, dt: float, level: int, allowed: float) -> list[float]:
        own = self._steps_at(t, level)
        (rows,) = own.rows(t, dt, range(1))
        self._dt = dt
        self._count += own.count
        with self._library.active():
            sums = own.sums(self._psi, dt, rows.tolist(), *self._tables(own, t, dt, rows))
            squares = self._library.fetch(self._squares(sums)).astype(float)
        mass, *estimates = squares.sum(axis=0).tolist()
        self._tried = sums[0], mass, t + dt
        if self._model.local_slopes and math.isfinite(mass):
            return worst_errors(squares, allowed, self._library.single)
        return relative_errors(self._mass, mass, estimates, self._may_lose)

    def accept(self) -> bool:
        psi, mass, t = self._tried
        if not self._is_sound(mass):
            return False
        self._psi, self._mass = psi, mass
        with self._library.active():
            self._look(t)
        return True

    @property
    def flows(self) -> int:
        return self._count

    def step_flows(self, level: int) -> int:
        return flows_in_step(self._method, level)
