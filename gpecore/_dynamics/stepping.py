"""Moving a run on at a fixed step, and when to pause for a check."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gpecore._base.errors import InstabilityError
from gpecore._dynamics.propagators.base import Propagator
from gpecore._plan.plan import LARGEST_DRIFT
from gpecore._results.task import Position, steps_needed
from gpecore._space.states import State


class Pause(NamedTuple):
    """The next check is due after both so many steps and so much time, or after its interval."""

    steps: int
    span: float

    def _time_left(self, at: Position) -> tuple[float, float]:
        """Until the span and the interval end. Both are a little short, against rounding."""
        if self.span == math.inf:
            return math.inf, math.inf
        since = abs(at.t - at.checked_at)
        return 0.999 * self.span - since, 0.999 * (at.check_interval or math.inf) - since

    def is_due(self, at: Position) -> bool:
        usual, urgent = self._time_left(at)
        return urgent <= 0 or (usual <= 0 and at.stats.steps - at.checked_step >= self.steps)

    def steps_left(self, at: Position, dt: float) -> int:
        usual, urgent = self._time_left(at)
        usual = max(usual / dt, self.steps - (at.stats.steps - at.checked_step))
        return math.ceil(max(1, min(usual, urgent / dt, 2.0**62)))


NEVER = Pause(0, math.inf)


def unstable(state: State | None, t: float, dt: float) -> InstabilityError:
    return InstabilityError(
        f"the run is unstable after t = {t:g}: it blew up, or its mass drifted by more than "
        f"{LARGEST_DRIFT:.0%}. Use a dt shorter than {abs(dt):g}, or give evolve a tol.",
        state,
    )


@dataclass
class FixedSteps:
    """Even steps from one stop to the next, none longer than `dt`."""

    dt: float
    seconds: float  # after which a call returns
    last_dt: float = 0.0  # the step that was last taken, with its sign

    def advance(self, propagator: Propagator, at: Position, stop: float, pause: Pause) -> None:
        """Go towards `stop`, until the pause."""
        count = last = steps_needed(stop - at.origin, self.dt, stop)
        self.last_dt = dt = (stop - at.origin) / count
        if abs(at.origin + at.step * dt - at.t) > 4 * math.ulp(max(abs(at.origin), abs(stop))):
            at.origin, at.step = at.t, 0  # a checkpoint that knew nothing of this break
            return
        if count > at.step + 1:
            last = min(count, at.step + pause.steps_left(at, abs(dt)))
        reached, failed = propagator.run(at.origin, dt, range(at.step, last), self.seconds)
        at.stats.steps += reached - at.step
        at.step = reached
        at.t = stop if reached == count else at.origin + reached * dt
        if failed:
            raise unstable(None if propagator.spoilt else propagator.state(at.t), at.t, dt)
