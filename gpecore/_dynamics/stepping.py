"""Moving a run on at a fixed step, and when to pause."""

import math
from typing import NamedTuple

from gpecore._base.errors import InstabilityError
from gpecore._dynamics.ranks import Alone
from gpecore._plan.plan import LARGEST_DRIFT, Plan, Program
from gpecore._results.task import Position, steps_needed
from gpecore._schemes.scheme import Scheme, recipe_of
from gpecore._space.states import State


class Pause(NamedTuple):
    """The next look is due after both so many steps and so much time, or when patience ends."""

    steps: int
    span: float

    def _time_left(self, at: Position) -> tuple[float, float]:
        since = abs(at.t - at.looked)
        return 0.999 * self.span - since, 0.999 * (at.patience or math.inf) - since

    def is_due(self, at: Position) -> bool:
        usual, urgent = self._time_left(at)
        return urgent <= 0 or (usual <= 0 and at.stats.steps - at.looked_step >= self.steps)

    def steps_left(self, at: Position, dt: float) -> int:
        usual, urgent = self._time_left(at)
        usual = max(usual / dt, self.steps - (at.stats.steps - at.looked_step))
        return math.ceil(max(1, min(usual, urgent / dt, 2.0**62)))


def unstable(state: State | None, t: float, dt: float) -> InstabilityError:
    return InstabilityError(
        f"the run is unstable after t = {t:g}: it blew up, or its mass drifted by more than "
        f"{LARGEST_DRIFT:.0%}. Use a dt shorter than {abs(dt):g}, or give evolve a tol.",
        state,
    )


class FixedSteps:
    def __init__(self, scheme: Scheme, dt: float, ranks: Alone) -> None:
        self._dt, self._flows = dt, scheme.flows
        self.largest = ranks.share(recipe_of(scheme))

    def bind(self, plan: Plan) -> None:
        self._plan, self._program = plan, Program(plan, self.largest)

    def unbind(self) -> None:
        del self._plan, self._program

    def flows(self, at: Position) -> int:
        """Of one step, on all ranks together."""
        return self._flows

    def advance(self, at: Position, target: float, pause: Pause, seconds: float) -> None:
        """Go towards `target`, until the pause or for about `seconds`."""
        engine = self._plan.engine
        count = steps_needed(target - at.origin, self._dt, target)
        dt = (target - at.origin) / count
        if abs(at.origin + at.step * dt - at.t) > 4 * math.ulp(max(abs(at.origin), abs(target))):
            at.origin, at.step = at.t, 0  # a checkpoint that knew nothing of this break
            return
        self._program.select(dt)
        engine.step, last = at.step, count
        if count > at.step + 1:
            last = min(count, at.step + pause.steps_left(at, abs(dt)))
        failed = engine.run(at.origin, last, seconds)
        at.stats.steps += engine.step - at.step
        at.step, at.t = engine.step, target if engine.step == count else engine.time
        if failed:
            raise unstable(None if engine.spoilt else self._plan.state(at.t), at.t, dt)
