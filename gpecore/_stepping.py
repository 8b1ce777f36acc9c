"""Where a run stands, and moving it on at a fixed step."""

import math
from dataclasses import dataclass, field

from gpecore._plan import Plan, Program
from gpecore._ranks import Alone
from gpecore._results import Stats
from gpecore._scheme import Scheme, recipe_of
from gpecore._stepper import unstable


@dataclass
class Position:
    """With the state, all that decides the rest of a run."""

    t: float
    origin: float  # the start, or the last saved time
    step: int = 0  # fixed steps since `origin`
    next_dt: float = 0.0  # the controller's, by tolerance
    level: int = 0
    next_raise: int = 0
    reserve: float = 1.0
    reference_mass: float = 0.0
    parities: tuple[int, ...] = ()
    stats: Stats = field(default_factory=Stats)


def steps_needed(span: float, dt: float, scale: float = 0.0) -> int:
    """The fewest steps no longer than dt, forgiving the rounding of times as large as `scale`."""
    ratio = abs(span) / dt
    if ratio > 1e15:
        raise ValueError(f"dt = {dt:g} would take {ratio:.1e} steps: use a longer one")
    slack = 1e-15 * (ratio + abs(scale) / dt)
    return max(math.ceil(ratio - min(slack, 1e-3)), 1 if span else 0)


class FixedSteps:
    def __init__(self, scheme: Scheme, dt: float, ranks: Alone) -> None:
        self._dt, self._flows = dt, scheme.flows
        self.largest = ranks.share(recipe_of(scheme))

    def bind(self, plan: Plan) -> None:
        self._plan, self._program = plan, Program(plan, self.largest)

    def advance(self, at: Position, target: float, flows: int, span: float, seconds: float) -> None:
        """Go towards `target`. Pause after both `flows` and `span`, or after `seconds`."""
        engine = self._plan.engine
        count = steps_needed(target - at.origin, self._dt, target)
        dt = (target - at.origin) / count
        self._program.select(dt)
        engine.step = at.step
        stretch = max(-(-flows // self._flows), math.ceil(min(span / abs(dt), count)))
        failed = engine.run(at.origin, min(count, at.step + stretch), seconds)
        at.stats.steps += engine.step - at.step
        at.step, at.t = engine.step, target if engine.step == count else engine.time
        if failed:
            raise unstable(self._plan.state(at.t), dt)
