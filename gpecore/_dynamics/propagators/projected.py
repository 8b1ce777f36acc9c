"""Runge-Kutta steps on the modes of a cutoff, whose projection no splitting can keep."""

import math
import weakref
from collections.abc import Callable
from functools import partial

import numpy as np

from gpecore import _engine
from gpecore._base.errors import warn_caller
from gpecore._base.types import Complexes
from gpecore._dynamics.propagators.base import PAUSE_SECONDS, CompiledPropagator, Method
from gpecore._physics.model import Model
from gpecore._plan.mode_plan import ModePlan
from gpecore._plan.plan import LARGEST_DRIFT
from gpecore._results.task import Position
from gpecore._schemes.runge_kutta import HIGHEST_RUNGE_KUTTA_ORDER
from gpecore._space.states import State, stack_of

LARGEST_STEP_ERROR = 1e-3  # relative, of one fixed step
LEAST_KEPT_MASS = 0.5  # the share of a start that may lie below the cutoff without a warning
# The controller lets a step overshoot its allowance, and DOP853's estimate is not as cautious as
# that of extrapolation.
ESTIMATE_FACTOR = 6.0


class ProjectedPropagator(CompiledPropagator):
    """Of a scheme it uses only the order. With `comm`, each rank makes the whole run."""

    order = HIGHEST_RUNGE_KUTTA_ORDER - 1

    def __init__(self, model: Model, method: Method) -> None:
        if method.single:
            raise ValueError(
                "dtype=np.complex64 is for splitting, and steps under a Cutoff are Runge-Kutta's, "
                "in double precision: leave out dtype"
            )
        fixed_order = method.scheme.order if method.scheme else 4
        self._order = HIGHEST_RUNGE_KUTTA_ORDER if method.by_tolerance else fixed_order
        self._key = method.noise_key
        self._plan = ModePlan(model, self._order, self._key)
        self.clock = self._plan.clock
        self._flows = 0
        self._reference_mass = 0.0

    def start(self, state: State, at: Position) -> State:
        plan = self._plan
        plan.load(stack_of(state))
        if at.coefficients is not None:  # the values on the nodes hold them only to rounding
            plan.coefficients[...] = at.coefficients.reshape(plan.coefficients.shape)
        elif plan.mass < LEAST_KEPT_MASS * state.mass:
            warn_caller(
                UserWarning(
                    f"only {plan.mass / state.mass:.1%} of the state's mass lies below the cutoff, "
                    "and the rest is dropped: raise its energy"
                )
            )
        plan.steps = at.stats.steps
        at.coefficients = plan.coefficients
        self._reference_mass = at.reference_mass = at.reference_mass or plan.mass
        return plan.state(state.t)

    def state(self, t: float) -> State:
        return self._plan.state(t)

    def _take_steps(self, t: float, dt: float, count: int, seconds: float) -> bool:
        """Whether they stayed stable. If not, they are undone."""
        plan = self._plan
        before = plan.coefficients.copy()
        first = plan.steps
        try:
            stable = plan.run(t, dt, count, seconds)
        finally:
            self._flows += (plan.steps - first) * plan.stages
        drift = 0.0 if plan.model.irreversible else abs(plan.mass - self._reference_mass)
        if stable and drift <= LARGEST_DRIFT * self._reference_mass:
            return True
        plan.coefficients[...] = before
        plan.steps = first
        return False

    def run(self, origin: float, dt: float, steps: range, seconds: float) -> tuple[int, bool]:
        first = self._plan.steps
        # Where terms depend on time, each step's time must not depend on when the run paused.
        count = len(steps) if self._plan.model.static else 1
        stable = self._take_steps(origin + steps.start * dt, dt, count, seconds)
        return steps.start + self._plan.steps - first, not stable

    def attempt(self, t: float, dt: float, level: int, allowed: float) -> list[float]:
        """The estimate of DOP853, which blends one of order 5 with one of order 3."""
        self._step, *estimates = self._plan.attempt(t, dt)
        self._flows += self._plan.stages
        with np.errstate(all="ignore"):
            fifth, third = (np.linalg.norm(each) for each in estimates)
            error = float(fifth**2 / (math.hypot(fifth, 0.1 * third) or 1))
        return [ESTIMATE_FACTOR * error / math.sqrt(self._plan.mass or 1)]

    def accept(self) -> bool:
        self._plan.coefficients.ravel()[:] = self._step
        return True

    def advancer(self, dt: float) -> _engine.Advancer:
        return _ArrayAdvancer(partial(self._advance, dt), math.prod(self._plan.model.psi_shape))

    def _advance(
        self, dt: float, advancer: _engine.Advancer, psi: Complexes, steps: int, start: float
    ) -> int:
        """Step a caller's array, and return the status. The noise goes on from call to call."""
        plan = self._plan
        advancer.time = start
        if not np.isfinite(psi).all():
            return _engine.NOT_FINITE
        plan.load(psi.reshape(-1, *plan.model.basis.shape))
        first = plan.steps
        self._reference_mass = plan.mass
        try:
            while (taken := plan.steps - first) < steps:
                if not self._take_steps(start + taken * dt, dt, steps - taken, PAUSE_SECONDS):
                    return _engine.UNSTABLE
        finally:
            if plan.steps > first:
                psi[:] = plan.values().ravel()
                advancer.time = start + (plan.steps - first) * dt
        return 0

    def change_to(self, model: Model) -> bool:
        steps = self._plan.steps
        self._plan = ModePlan(model, self._order, self._key)
        self._plan.steps = steps
        return True

    @property
    def flows(self) -> int:
        return self._flows

    def step_flows(self, level: int) -> int:
        return self._plan.stages

    def check_step(self, t: float, dt: float) -> None:
        """Compare one step with two of half its length."""
        plan = self._plan
        whole, half = (plan.attempt(t - dt, h)[0].copy() for h in (dt, dt / 2))
        change = np.linalg.norm(plan.attempt(t - dt / 2, dt / 2, half)[0] - whole)
        if not (error := change / math.sqrt(plan.mass or 1)) < LARGEST_STEP_ERROR:
            message = f"one step of dt = {abs(dt):g} has an error of {error:.1e}: shorten it"
            warn_caller(UserWarning(message))


class _ArrayAdvancer(_engine.Advancer):
    """It calls ``advance(self, psi, steps, start)``, through a weak reference to avoid a cycle."""

    def __init__(self, advance: Callable[..., int], value_count: int) -> None:
        self.function = partial(advance, weakref.proxy(self))
        self.value_count = value_count
