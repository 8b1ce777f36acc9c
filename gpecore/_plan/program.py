"""A scheme on a plan: its chains for the engine, and the tables of its linear flows."""

import math
from functools import partial

import numpy as np

from gpecore import _engine
from gpecore._base.precision import SINGLE
from gpecore._base.types import Array, Reals
from gpecore._plan.chains import encoded_chains
from gpecore._plan.linear_outline import strengths_over
from gpecore._plan.plan import Plan
from gpecore._plan.stages import changes_fields
from gpecore._schemes.scheme import Recipe


class _Tables:
    """Those of a recipe's linear flows, which start at `starts` and last `lengths`, in steps."""

    def __init__(self, plan: Plan, lengths: Reals, starts: Reals) -> None:
        self._linear = plan.linear
        self._model = plan.model
        self._clock = plan.clock
        self._lengths = lengths
        self._rate = complex(plan.rate)
        self._ends = np.stack([starts, starts + lengths])
        self.tables = tables = plan.linear.new_tables(len(lengths))
        # Tables are filled in double precision. Kernels of single precision read copies of them.
        self.read = read = list(tables.per_pass)
        self._copies: list[tuple[Array, Array]] = []
        for index, own in enumerate(plan.linear.passes if plan.layout.dtype == SINGLE else ()):
            if not own.calls_python:
                read[index] = plan.layout.narrowed(np.zeros_like(read[index]))
                self._copies.append((read[index], tables.per_pass[index]))

    def fill(self, dt: float, t: float = 0.0) -> None:
        """For a step from t."""
        if not len(self._lengths):
            return
        model = self._model
        ends = t + dt * self._ends if model.linear_flow_changes else self._ends
        rate, omegas = strengths_over(model, self._clock, self._rate, ends)
        when = (t, dt * self._ends) if model.frame else None
        self._linear.fill(self.tables, self._lengths * rate * dt, omegas, when)
        for copy, table in self._copies:
            with np.errstate(under="ignore"):
                copy[...] = table


class Program:
    """A recipe on a plan, with its tables for one length of step at a time."""

    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self._engine = plan.engine
        self._dt = math.nan
        self._is_timed = bool(plan.model.frame or plan.model.linear_flow_changes)
        chains, weights, clocks, lengths = encoded_chains(
            recipe, changes_fields(plan.model, plan.rate), bool(plan.model.rotation), self._is_timed
        )
        self._tables = own = _Tables(plan, *lengths.T)
        self.estimates = len(weights) - 1
        self.magnification = float(np.abs(weights[0]).sum())  # of the chains' rounding errors
        self._schedule = _engine.Schedule(
            chains,
            plan.layout.narrowed(weights),
            clocks,
            own.read,
            own.tables.repeats,
            recipe.order,
        )

    def select(self, dt: float) -> None:
        """Make this what the engine runs. If the tables change, it asks for each step's."""
        if self._is_timed:
            return self._engine.select(self._schedule, dt, partial(self._tables.fill, dt))
        if dt != self._dt:
            self._tables.fill(dt)
            self._dt = dt
        return self._engine.select(self._schedule, dt)
