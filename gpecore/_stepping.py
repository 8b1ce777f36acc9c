"""Where a run stands, and moving it on at a fixed step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from gpecore._plan import Plan, Program
from gpecore._ranks import Alone
from gpecore._results import Stats
from gpecore._scheme import Scheme, recipe_of
from gpecore._stepper import unstable


@dataclass
class Position:
    """With the state, all that decides the rest of a run."""

    t: float
    origin: float  # the start, or the last saved time or break
    step: int = 0  # fixed steps since `origin`
    next_dt: float = 0.0  # the controller's, by tolerance
    level: int = 0
    next_raise: int = 0
    reserve: float = 1.0
    reference_mass: float = 0.0
    parities: tuple[int, ...] = ()
    # The watch on the basis:
    basis_error: float = 0.0
    phase_error: float = 0.0
    open_axes: int = -1  # a bit for each axis whose ends are watched; -1 before the first look
    hidden_detail: int = 0  # whether the terms have detail that the nodes miss
    looked: float = 0.0  # the time of the last look
    looked_step: int = 0
    terms_looked: float = 0.0
    patience: float = 0.0  # the longest time between looks, if there is one
    stats: Stats = field(default_factory=Stats)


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


def steps_needed(span: float, dt: float, scale: float = 0.0, name: str = "dt") -> int:
    """The fewest steps no longer than dt, forgiving the rounding of times as large as `scale`."""
    ratio = abs(span) / dt
    if ratio > 1e15:
        raise ValueError(f"{name} = {dt:g} would take {ratio:.1e} steps: use a longer one")
    slack = 1e-15 * (ratio + abs(scale) / dt)
    return max(math.ceil(ratio - min(slack, 1e-3)), 1 if span else 0)


class FixedSteps:
    def __init__(self, scheme: Scheme, dt: float, ranks: Alone) -> None:
        self._dt, self._flows = dt, scheme.flows
        self.largest = ranks.share(recipe_of(scheme))

    def bind(self, plan: Plan) -> None:
        self._plan, self._program = plan, Program(plan, self.largest)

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
            raise unstable(self._plan.state(at.t), dt)
