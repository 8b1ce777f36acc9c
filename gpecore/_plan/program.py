"""A scheme on a plan: its chains for the engine, and the tables of its linear flows."""

import math

import numpy as np

from gpecore import _engine
from gpecore._base.precision import SINGLE
from gpecore._base.types import Array, Reals
from gpecore._plan.chains import encoded_chains
from gpecore._plan.plan import Plan
from gpecore._plan.stages import changes_fields
from gpecore._schemes.scheme import Recipe


class Program:
    """A recipe on a plan, with its tables for one length of step at a time."""

    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self._plan = plan
        self._dt = math.nan
        chains, weights, clocks, lengths = encoded_chains(
            recipe,
            changes_fields(plan.model, plan.rate),
            bool(plan.model.rotation),
            bool(plan.model.frame),
        )
        self._spans = lengths[:, 0] * complex(plan.rate)
        self._ends = np.stack([lengths[:, 1], lengths.sum(axis=1)])
        self._tables = tables = plan.linear.new_tables(len(lengths))
        # Tables are filled in double precision. Kernels of single precision read copies of them.
        read = list(tables.per_pass)
        self._copies: list[tuple[Array, Array]] = []
        for index, own in enumerate(plan.linear.passes if plan.layout.dtype == SINGLE else ()):
            if not own.calls_python:
                read[index] = plan.layout.narrowed(np.zeros_like(read[index]))
                self._copies.append((read[index], tables.per_pass[index]))
        self.magnification = float(np.abs(weights[0]).sum())  # of the chains' rounding errors
        self._schedule = _engine.Schedule(
            chains, plan.layout.narrowed(weights), clocks, read, tables.repeats, recipe.order
        )

    def _fill(self, dt: float, when: tuple[float, Reals] | None = None) -> None:
        self._plan.linear.fill(self._tables, self._spans * dt, when)
        for copy, table in self._copies:
            with np.errstate(under="ignore"):
                copy[...] = table

    def select(self, dt: float, t: float = 0.0) -> None:
        """Make this what the engine runs. In a moving frame the tables serve one step, from t."""
        if self._plan.model.frame:
            self._fill(dt, (t, dt * self._ends))
        elif dt != self._dt:
            if len(self._spans):
                self._fill(dt)
            self._dt = dt
        self._plan.engine.select(self._schedule, dt)
