"""What a `Stepper` and the C interface step under a cutoff."""

import math
import weakref

import numpy as np

from gpecore import _engine
from gpecore._base.types import Complexes
from gpecore._dynamics.run import PAUSE_SECONDS
from gpecore._physics.model import Model
from gpecore._plan.mode_plan import ModePlan
from gpecore._plan.plan import LARGEST_DRIFT


class ModeStepper(_engine.Advancer):
    """The noise goes on from call to call."""

    def __init__(self, model: Model, order: int, dt: float, key: int) -> None:
        self._order, self._dt, self._key = order, dt, key
        self._plan, self.value_count = ModePlan(model, order, key), math.prod(model.psi_shape)
        own = weakref.proxy(self)
        self.function = lambda *arguments: own.step(*arguments)

    @property
    def flows(self) -> int:
        return self._plan.steps * self._plan.stages

    def change_to(self, model: Model) -> None:
        steps, self._plan = self._plan.steps, ModePlan(model, self._order, self._key)
        self._plan.steps = steps

    def step(self, psi: Complexes, steps: int, start: float) -> int:
        plan, self.time, dt = self._plan, start, self._dt
        if not np.isfinite(psi).all():
            return _engine.NOT_FINITE
        plan.load(psi.reshape(-1, *plan.model.basis.shape))
        first, mass = plan.steps, plan.mass
        try:
            while (taken := plan.steps - first) < steps:
                finite = plan.run(start + taken * dt, dt, steps - taken, PAUSE_SECONDS)
                drifts = (
                    not plan.model.irreversible and abs(plan.mass - mass) > LARGEST_DRIFT * mass
                )
                if drifts or not finite:
                    plan.steps = first
                    return _engine.UNSTABLE
        finally:
            if plan.steps > first:
                psi[:], self.time = plan.values().ravel(), start + (plan.steps - first) * dt
        return 0
