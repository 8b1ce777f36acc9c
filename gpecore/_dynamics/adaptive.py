"""The step controller, which chooses each step and its order from a tolerance on the final state.

It controls the error per unit step: a step of length h may add an error of tol h / T, so that the
whole run adds up to tol. The order is chosen by the least work per unit time, as in the code ODEX
of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.9.
"""

import itertools
import math

import numpy as np

from gpecore._dynamics.propagators.base import Propagator
from gpecore._dynamics.stepping import Pause
from gpecore._dynamics.timeline import Timeline
from gpecore._results.task import Position
from gpecore._schemes.estimators import (
    CAUTION,
    FEWEST_SUBSTEPS,
    HIGHEST_LEVEL,
    LOWEST_LEVEL,
    MOST_SUBSTEPS,
    flows_at_level,
)

MOST_STEPS = 1e8
MOST_CRAWLING = 200  # steps in a row that are too short for that, before the run gives up
SAFETY = 0.97  # on the step that would just meet its allowance
LEAST_FACTOR = 0.1  # on the step, from one to the next
MOST_FACTOR = 4.0
RETRY_FACTOR = 0.85  # at the most, after a rejection
STRETCH = 0.02  # a step may be this much too long, if that saves one before a stop
# Extrapolation's estimates are twice too cautious, but for the very long steps of a looser tol.
LOOSE_TOL = 2e-5
JUMP_SHARE = 0.02  # of what is left of the reserve, that one step across a jump may spend
ROUGH_SHARE = 0.4  # of the lower order's error that may be of modes too fast for the step
MANY_STEPS = 200  # left in a run, from which long steps are tried where phases are fast
OVERSHOOT = 3.2  # steps aim at their allowance, and are rejected beyond this many
LONGEST_AVERAGED = 0.3  # of the run: a few long steps do not average out, and may overshoot less


class OutOfReach(Exception):
    """No step meets the tolerance. Its arguments are the reason, and the remedy if there is one."""


class _Estimate:
    """An error in units of what the step is allowed, which grows as the step to this order."""

    __slots__ = "error", "growth"

    def __init__(self, error: float, order: int) -> None:
        self.error = error
        # The factor on the step that brings the error to just under its allowance.
        growth = SAFETY * error ** (-1 / order) if error > 1e-300 else MOST_FACTOR
        self.growth = max(growth, LEAST_FACTOR) if growth < MOST_FACTOR else MOST_FACTOR


def _extrapolated_error(errors: list[float], order: int) -> _Estimate:
    """The error of a step of this order, from those of the lower orders that it holds.

    For smooth motion they fall about geometrically. Modes that are too fast for the coarsest chain
    do not follow that: each level s only cuts that chain's weight by s² - 1. The larger guess
    counts.
    """
    if len(errors) == 1 or not all(errors):
        return _Estimate(errors[0], order - 2)
    smooth = CAUTION * errors[0] / errors[1]
    rough = ROUGH_SHARE / (order * order / 4 - 1)
    if rough < smooth < 1:
        return _Estimate(errors[0] * smooth, order)
    return _Estimate(errors[0] * min(1.0, max(rough, smooth)), order - 2)


def _review_long_steps(at: Position, left: float, longest: float = math.inf) -> None:
    """Take up long steps, or give them up if they are the dearer.

    The flow at a node takes a large detuning exactly. The kinetic energy then leaves an error in
    the fast state that is of first order in the step, but oscillates. Judged step by step, it would
    force the steps to resolve the detuning.
    """
    cost = flows_at_level(at.level) / min(at.next_dt, longest)
    if at.level < FEWEST_SUBSTEPS:
        if left > MANY_STEPS * at.next_dt and at.stats.steps >= at.next_long_try + 8:
            at.short_step_cost = cost
            at.level = FEWEST_SUBSTEPS
            at.next_dt *= 4 * FEWEST_SUBSTEPS
    elif cost > 4 * at.short_step_cost or (
        left and cost > at.short_step_cost and at.level == MOST_SUBSTEPS
    ):
        at.level = LOWEST_LEVEL + 2
        at.next_dt = flows_at_level(at.level) / at.short_step_cost
        at.next_long_try = 2 * at.stats.steps + MANY_STEPS


class AdaptiveSteps:
    """The one controller, for every propagator."""

    def __init__(self, tol: float, duration: float, timeline: Timeline, single: bool) -> None:
        self._tol = tol
        self._single = single
        self._duration = duration
        self._timeline = timeline
        self._crawling = 0

    def start(self, at: Position) -> None:
        """Guess the first step and level."""
        frequency = at.first_frequency
        if self._tol < np.finfo(float).eps * (4 + frequency * self._duration):
            raise OutOfReach("rounding errors alone exceed it")
        digits = math.log10(max(10.0, frequency * self._duration / self._tol))
        # A level gains three digits.
        at.level = min(HIGHEST_LEVEL - 1, LOWEST_LEVEL + int(digits / 3))
        at.next_dt = min(self._duration, 0.5 / frequency) if frequency else self._duration

    def advance(self, propagator: Propagator, at: Position, stop: float, pause: Pause) -> None:
        """Take one step towards `stop`. The steps that are left are all of one length."""
        remaining = stop - at.t
        order = propagator.order
        longest = self._timeline.longest_step(at.t, math.copysign(at.next_dt, remaining))
        longest = min(longest, at.check_interval or math.inf)
        fewest = math.ceil(abs(remaining) / longest * (1 - 1e-12))
        allowed = self._tol / at.caution * (2 if order is None and self._tol < LOOSE_TOL else 1)
        for retries in itertools.count():
            count = max(fewest, math.ceil(abs(remaining) / at.next_dt - STRETCH))
            end = stop if count <= 1 else at.t + remaining / count
            dt = abs(end - at.t)
            share = dt / self._duration
            allowance = max(allowed * share, 1e-150)
            errors = propagator.attempt(at.t, end - at.t, at.level, allowance)
            errors = [error / allowance for error in errors]
            if not math.isfinite(sum(errors)):
                errors = [1e30] * len(errors)
            is_long = at.level >= FEWEST_SUBSTEPS
            if (order or is_long) and len(errors) == 1:  # it was measured against a better step
                estimate = _Estimate(errors[0], order or 2)
            else:
                estimate = _extrapolated_error(errors, order or 2 * at.level)
            limit = min(OVERSHOOT, max(1.0, LONGEST_AVERAGED / share))
            # At a jump in V(t) the error falls no faster than the step. A reserve pays for it.
            debt = max(0.0, estimate.error - limit) * share
            at_jump = retries > 1 or share < 1e-6
            if debt <= JUMP_SHARE * at.reserve * at_jump and propagator.accept():
                break
            at.stats.rejected += 1
            if is_long and at.level < MOST_SUBSTEPS:
                at.level *= 2
                continue
            at.next_dt = dt * min(RETRY_FACTOR, estimate.growth)
            _review_long_steps(at, 0.0)
            if at.next_dt < 1e-15 * max(self._duration, abs(at.t)):
                raise OutOfReach("the step has shrunk to nothing")
        at.t = end
        at.reserve -= debt
        at.stats.steps += 1
        at.step_squares += dt * dt
        growth = estimate.growth
        if order is None and not is_long:
            growth = self._choose_level(
                at, errors, estimate, abs(stop - at.origin) / dt, longest / dt
            )
        # A step that a stop or a limit has cut short says nothing against a longer one.
        cut_short = dt < 0.3 * at.next_dt and growth > 1
        at.next_dt = max(dt * growth, at.next_dt * cut_short)
        if propagator.has_fast_phases:
            _review_long_steps(at, self._duration - abs(at.t - self._timeline.start), longest)
        self._refuse_crawling(at)

    def _refuse_crawling(self, at: Position) -> None:
        """In single precision, rounding in the estimates can shrink the steps without end. And the
        steps' own rounding errors add up, as a random walk.
        """
        most = MOST_STEPS
        if self._single:
            most = min(most, (self._tol / float(np.finfo(np.float32).eps)) ** 2)
        self._crawling = self._crawling + 1 if at.next_dt * most < self._duration else 0
        if self._crawling > MOST_CRAWLING or at.next_dt < 1e-15 * abs(at.t):
            remedy = ["Use a larger tol, or dtype=np.complex128"] * self._single
            raise OutOfReach(f"it would take more than {most:.0e} steps", *remedy)

    def _choose_level(
        self, at: Position, errors: list[float], present: _Estimate, gap: float, most: float
    ) -> float:
        """Move to the level that crosses a `gap` between stops most cheaply. Returns the factor on
        the step.

        The gap is given in steps, and the step may grow by a factor of `most` at the most.
        """

        def cost(level: int, estimate: _Estimate) -> float:
            return (level * (level + 1) + 2) * math.ceil(gap / min(most, estimate.growth) - STRETCH)

        level = at.level
        enough = SAFETY * cost(level, present)
        if level > LOWEST_LEVEL:
            # One order further down, the errors are taken to fall by the same ratio.
            further = [errors[1] ** 2 / errors[0]] if level > 3 and errors[0] else []
            lower = _extrapolated_error([errors[1], *further], 2 * level - 2)
            if cost(level - 1, lower) < enough:
                # The level above can only be guessed at, so try it again ever more rarely.
                # It waits for as many steps as the run has taken, from 4 to 64.
                at.level = level - 1
                at.next_raise = at.stats.steps + 4 + min(at.stats.steps, 60)
                return lower.growth
        if level < HIGHEST_LEVEL and at.stats.steps >= at.next_raise and errors[0]:
            ratio = errors[0] / errors[1] if level > 2 and errors[1] else 0.01
            higher = _extrapolated_error([errors[0] * CAUTION * ratio, errors[0]], 2 * level + 2)
            if cost(level + 1, higher) < enough:
                at.level = level + 1
                return higher.growth
        return present.growth
