"""A run of the projected equation."""

import math
from typing import Any

import numpy as np

from gpecore._base.errors import warn_caller
from gpecore._dynamics.adaptive import MOST_STEPS, OutOfReach
from gpecore._dynamics.run import PAUSE_SECONDS, Run
from gpecore._dynamics.stepping import unstable
from gpecore._physics.model import Model
from gpecore._physics.projected import holding_basis
from gpecore._plan.mode_plan import ModePlan
from gpecore._plan.plan import LARGEST_DRIFT
from gpecore._results.task import steps_needed
from gpecore._schemes.runge_kutta import HIGHEST_ORDER
from gpecore._space.duals import projected
from gpecore._space.states import State, adopted, stack_of

LARGEST_STEP_ERROR = 1e-3  # relative, of one fixed step


def on_its_modes(model: Model, state: State) -> State:
    """On a basis that holds the modes of the cutoff."""
    basis, values = holding_basis(model, state.basis), state.basis.forward(state.psi)
    for at, axes in enumerate(zip(state.basis.axes, basis.axes, strict=True), -basis.dim):
        values = projected(*axes, values, at)
    return adopted(basis, basis.backward(values), state.t)


class ProjectedRun(Run):
    """Its modes are all there is, so the basis needs no watching. Each rank makes the whole run."""

    def _prepare(self, state: State) -> None:
        at, task = self.at, self.task
        order = HIGHEST_ORDER if task.tol else task.scheme.order if task.scheme else 4
        self._modes = plan = ModePlan(self.model, order, at.noise_key)
        plan.load(stack_of(state))
        if at.coefficients is not None:
            plan.coefficients[...] = at.coefficients.reshape(plan.coefficients.shape)
        elif plan.mass < 0.5 * state.mass:
            warn_caller(
                UserWarning(
                    f"only {plan.mass / state.mass:.1%} of the state's mass lies below the cutoff, "
                    "and the rest is dropped: raise its energy"
                )
            )
        at.coefficients, at.open_axes, plan.steps = plan.coefficients, 0, at.stats.steps
        at.reference_mass, self._state = at.reference_mass or plan.mass, None
        at.next_dt = at.next_dt or min(self._duration, 1 / plan.modes.levels.max(initial=1e-300))
        self._join(None, state)

    @property
    def state(self) -> State:
        self._state = self._state or self._modes.state(self.at.t)
        return self._state

    def _check_resolution(self) -> None:
        """At the end, compare one fixed step with two of half its length."""
        plan, t, at = self._modes, self.at.t, self.at
        if self.task.dt and t == self.task.t_final != at.looked and at.stats.steps:
            dt, at.looked = math.copysign(at.next_dt, self.task.t_final - self.task.t_start), t
            whole, half = (plan.attempt(t - dt, h)[0].copy() for h in (dt, dt / 2))
            change = np.linalg.norm(plan.attempt(t - dt / 2, dt / 2, half)[0] - whole)
            if not (error := change / math.sqrt(plan.mass or 1)) < LARGEST_STEP_ERROR:
                message = f"one step of dt = {abs(dt):g} has an error of {error:.1e}: shorten it"
                warn_caller(UserWarning(message))

    def _go_to(self, target: float, bar: Any) -> None:
        at = self.at
        while at.t != target:
            stop = self._timeline.next_stop(at.t, target)
            if self._timeline.changes:
                self._timeline.confine(self._modes.clock, at.origin, stop)
            self._state = None
            (self._step_within_tol if self.task.tol else self._fixed_steps)(stop)
            if at.t == stop:
                at.origin, at.step = stop, 0
            bar.update(abs(at.t - self.task.t_start) - bar.n)
            if at.t != target:
                self._checkpoint()

    def _fixed_steps(self, stop: float) -> None:
        at, plan, checkpoint = self.at, self._modes, self._options.checkpoint
        assert self.task.dt is not None
        count = steps_needed(stop - at.origin, self.task.dt, stop)
        dt, before = (stop - at.origin) / count, plan.coefficients.copy()
        seconds = min(PAUSE_SECONDS, checkpoint.every_seconds if checkpoint else math.inf)
        # Where terms depend on time, each step's time must not depend on when the run paused.
        finite = plan.run(at.t, dt, count - at.step if self.model.static else 1, seconds)
        drift = 0.0 if self.model.irreversible else abs(plan.mass - at.reference_mass)
        if not finite or drift > LARGEST_DRIFT * at.reference_mass:
            plan.coefficients[...] = before
            raise unstable(self.state, at.t, dt)
        taken, at.stats.steps, at.next_dt = plan.steps - at.stats.steps, plan.steps, abs(dt)
        at.step, self._earlier_flows = at.step + taken, self._earlier_flows + taken * plan.stages
        at.t = stop if at.step == count else at.origin + at.step * dt

    def _step_within_tol(self, stop: float) -> None:
        at, plan, remaining = self.at, self._modes, stop - self.at.t
        assert self.task.tol is not None
        longest = self._timeline.longest_step(at.t, math.copysign(at.next_dt, remaining))
        count = math.ceil(abs(remaining) / min(longest, at.next_dt) * (1 - 1e-12))
        end = stop if count <= 1 else at.t + remaining / count
        dt, (step, *estimates) = abs(end - at.t), plan.attempt(at.t, end - at.t)
        self._earlier_flows += plan.stages
        with np.errstate(all="ignore"):
            fifth, third = (np.linalg.norm(each) for each in estimates)
            error = fifth**2 / (math.hypot(fifth, 0.1 * third) or 1) / math.sqrt(plan.mass or 1)
        error = float(np.nan_to_num(error / (0.3 * self.task.tol * dt / self._duration), nan=1e30))
        growth = min(4.0, max(0.2, 0.85 * (error + 1e-30) ** (-1 / 7)))
        at.next_dt = max(dt * growth, at.next_dt * (count <= 1 and growth > 1))
        if error > 1:
            at.stats.rejected += 1
        else:
            plan.coefficients.ravel()[:], at.t, at.stats.steps = step, end, at.stats.steps + 1
        if self.task.tol < 1e-15 or (error > 1 and at.next_dt * MOST_STEPS < self._duration):
            raise OutOfReach(f"it would take more than {MOST_STEPS:.0e} steps")
