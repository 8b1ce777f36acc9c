"""Time splitting, in the compiled engine."""

import math

import numpy as np

from gpecore import _engine
from gpecore._dynamics.propagators.base import Method, Propagator
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._physics.undefined import UndefinedTerm
from gpecore._plan.plan import Plan
from gpecore._plan.program import Program
from gpecore._results.task import Position
from gpecore._schemes.estimators import (
    HIGHEST_LEVEL,
    flows_at_level,
    recipe_at_level,
    recipe_with_estimates,
)
from gpecore._schemes.scheme import recipe_of
from gpecore._space.states import State, stack_of

LARGEST_KEPT_PLAN = 2**23  # values
# A step is a change of the state, so what is left of a mass that falls by more than this is
# mostly that change's rounding.
DEEPEST_FALL = 1e-4
# Chains run as wholes, and not as differences from the state, if a step may have an error of this
# many roundings of each. They make about two.
WHOLE_CHAIN_ROUNDING = 20.0
# Errors are relative to each component down to this share of the norm, but are never asked to be
# below this many roundings of the whole.
FAINTEST_COMPONENT = 1e-8
FAINT_ROUNDING = 100.0


class SplittingPropagator(Propagator):
    def __init__(self, model: Model, method: Method) -> None:
        scheme = self._scheme = method.scheme
        self._ranks = method.ranks
        if scheme is None:
            recipe = recipe_at_level(HIGHEST_LEVEL)
        else:
            recipe = recipe_with_estimates(scheme) if method.by_tolerance else recipe_of(scheme)
        self._recipe = self._ranks.share(recipe)
        self._by_tolerance = method.by_tolerance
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
            return self._worst_component(len(squares), allowed)
        size = min(engine.mass, mass) if engine.may_lose else engine.mass
        if not math.isfinite(mass) or size < DEEPEST_FALL * engine.mass > 1e-250:
            return [math.inf] * len(squares)
        return [math.sqrt(square / (size or 1)) for square in squares]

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

    def _worst_component(self, estimates: int, allowed: float) -> list[float]:
        """Each error, relative to the component in which it is largest.

        Gain may make a faint one the brightest. But it may carry the others' rounding errors.
        """
        sums = self._plan.squares_by_component()
        rounding = FAINT_ROUNDING * float(np.finfo(self._plan.layout.dtype).eps) / allowed
        least = min(max(FAINTEST_COMPONENT, rounding), 1.0) ** 2 * sums[:, 0].sum()
        sizes = np.maximum(sums[:, :1], least or 1.0)
        return list(np.sqrt(sums[:, 1 : 1 + estimates] / sizes).max(axis=0).tolist())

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
        if self._scheme is None:
            return flows_at_level(level)
        return self._scheme.flows * (2 if self._by_tolerance else 1)

    def flows_elsewhere(self) -> int:
        return self._ranks.total(self.flows) - self.flows if self._ranks.shares_chains else 0

    def is_worth_freeing(self) -> bool:
        model = self._plan.model
        size = model.components * math.prod(axis.n for axis in model.basis.axes)
        return self._plan.in_place and size >= LARGEST_KEPT_PLAN
