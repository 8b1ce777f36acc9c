"""Time splitting, in the compiled engine."""

import math

import numpy as np

from gpecore import _engine
from gpecore._dynamics.propagators.base import CompiledPropagator, Method
from gpecore._dynamics.propagators.recipes import (
    flows_in_step,
    largest_recipe,
    relative_errors,
    worst_errors,
)
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._physics.undefined import UndefinedTerm
from gpecore._plan.plan import Plan
from gpecore._plan.program import Program
from gpecore._results.task import Position
from gpecore._schemes.estimators import (
    recipe_at_level,
)
from gpecore._space.states import State, stack_of

LARGEST_KEPT_PLAN = 2**23  # values
# Chains run as wholes, and not as differences from the state, if a step may have an error of this
# many roundings of each. They make about two.
WHOLE_CHAIN_ROUNDING = 20.0


class SplittingPropagator(CompiledPropagator):
    def __init__(self, model: Model, method: Method) -> None:
        scheme = self._scheme = method.scheme
        self._ranks = method.ranks
        self._recipe = self._ranks.share(largest_recipe(method))
        self._method = method
        self._programs: dict[int, Program] = {}
        sector = Sector(model.basis, method.parities)
        shared = self._ranks.shares_chains
        self._plan = Plan(
            model, sector, self._recipe, method.threads, shared=shared, single=method.single
        )
        self._engine = self._plan.engine
        self._rounding = WHOLE_CHAIN_ROUNDING * float(np.finfo(self._plan.layout.dtype).eps)
        if model.slab.split or shared:  # the ranks exchange differences
            self._rounding = math.inf
        self.clock = self._plan.clock
        self.order = scheme.order if scheme else None
        self.has_fast_phases = model.couples_locally and not scheme
        if shared and (team := self._ranks.team):
            sums = [self._plan.shared_sums(swapped) for swapped in (False, True)]
            self._engine.exchange = lambda swapped: team.add_up(sums[swapped])

    def _program(self, level: int = 0) -> Program:
        """The scheme's, or with no scheme that of a level of extrapolation."""
        level = 0 if self._scheme else level
        if level not in self._programs:
            recipe = self._ranks.share(recipe_at_level(level)) if level else self._recipe
            self._programs[level] = Program(self._plan, recipe)
        return self._programs[level]

    def start(self, state: State, at: Position) -> State:
        self._plan.load(stack_of(state))
        self._engine.reference_mass = at.reference_mass = at.reference_mass or self._engine.mass
        return state

    def state(self, t: float) -> State:
        return self._plan.state(t)

    def run(self, origin: float, dt: float, steps: range, seconds: float) -> tuple[int, bool]:
        self._program().select(dt)
        self._engine.step = steps.start
        failed = self._engine.run(origin, steps.stop, seconds)
        self.spoilt = self._engine.spoilt
        return self._engine.step, bool(failed)

    def attempt(self, t: float, dt: float, level: int, allowed: float) -> list[float]:
        engine = self._engine
        program = self._program(level)
        program.select(dt)
        engine.whole_chains = allowed > self._rounding * program.magnification
        mass, *squares = self._tried(t) or [math.nan] * (1 + program.estimates)
        if self._plan.model.local_slopes and math.isfinite(mass):
            sums = self._plan.squares_by_component()[:, : 1 + len(squares)]
            return worst_errors(sums, allowed, self._method.single)
        return relative_errors(engine.mass, mass, squares, engine.may_lose)

    def _tried(self, t: float) -> list[float] | None:
        """None if a term is not defined on the way, which a shorter step may avoid."""
        engine = self._engine
        model = self._plan.model
        try:
            engine.careful = False
            sums = engine.attempt(t)
            if not math.isfinite(sums[0]) and (model.local_energies or model.local_slopes):
                engine.careful = not self._ranks.shares_chains
                engine.attempt(t)
        except UndefinedTerm as error:
            if self._ranks.shares_chains:
                raise
            self.fault = t, error.with_traceback(None)
            return None
        return sums

    def accept(self) -> bool:
        return self._engine.accept()

    def advancer(self, dt: float) -> _engine.Advancer:
        self._program().select(dt)
        return self._engine

    def change_to(self, model: Model) -> bool:
        # The plan's fields are not the model's: some are in the linear flow, and traps are added.
        plan = self._plan
        before, after = ({id(field) for field in each.fields} for each in (plan.model, model))
        fields = [field for field in plan.fields if id(field) not in before - after]
        fields += [field for field in model.fields if id(field) not in before]
        return plan.set_pointwise(model, fields)

    @property
    def flows(self) -> int:
        return self._engine.flows

    def step_flows(self, level: int) -> int:
        return flows_in_step(self._method, level)

    def flows_elsewhere(self) -> int:
        return self._ranks.total(self.flows) - self.flows if self._ranks.shares_chains else 0

    def is_worth_freeing(self) -> bool:
        model = self._plan.model
        size = model.components * math.prod(axis.n for axis in model.basis.axes)
        return self._plan.in_place and size >= LARGEST_KEPT_PLAN
