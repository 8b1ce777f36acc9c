"""Choosing each step, and its order, from a tolerance on the final state.

A step of length h may add an error of tol h / T, so that the whole run adds up to tol.
"""

import math
from functools import cache

from gpecore._dynamics.ranks import Alone
from gpecore._dynamics.stepping import Pause
from gpecore._dynamics.timeline import Timeline
from gpecore._plan.plan import Plan, Program
from gpecore._results.task import Position
from gpecore._schemes.families import extrapolated
from gpecore._schemes.scheme import Flow, Recipe, Scheme, extrapolation, makeup_of, recipe_of

LOWEST_LEVEL, HIGHEST_LEVEL = 2, 8  # level s is extrapolated(2 s)
MOST_STEPS = 1e8
CAUTION = 2.0  # on the ratio by which the error falls from one order to the next
ROUGH_SHARE = 0.4  # of the lower order's error that may be of modes too fast for the step
OVERSHOOT = 2.5  # steps aim at their allowance, and are rejected beyond this many


class OutOfReach(Exception):
    """No step meets the tolerance."""


def _checked_by_doubling(scheme: Scheme) -> Recipe:
    """Two half steps, whose error is their distance from one whole over 2^order - 1."""
    (whole,) = makeup_of(scheme).chains
    half = tuple(Flow(flow.linear, flow.length / 2) for flow in whole)
    twice = half + half
    if not (half[0].linear or half[-1].linear):
        twice = (*half[:-1], Flow(False, half[-1].length + half[0].length), *half[1:])
    share = CAUTION / (2**scheme.order - 1)  # a long step gains less than that by halving
    return Recipe([twice, whole], [[1, 0], [share, -share]], scheme.order)


def _checked_by_next_order(scheme: Scheme) -> Recipe:
    chains, substeps, _ = makeup_of(scheme)
    counts, both_ways = (*substeps, max(substeps) + 1), len(chains) > len(substeps)
    higher = recipe_of(extrapolation("", counts, both_ways=both_ways), 1)
    step, difference = higher.weights
    return Recipe(
        higher.chains,
        [[a - b for a, b in zip(step, difference, strict=True)], difference],
        higher.order,
    )


@cache
def _level(level: int) -> Recipe:
    return recipe_of(extrapolated(2 * level), min(2, level - 1))


class _Estimate:
    """An error in units of what the step is allowed, from the order of its growth with the step."""

    __slots__ = "error", "growth"

    def __init__(self, error: float, order: int) -> None:
        self.error = error
        # The factor on the step that brings the error to just under its allowance.
        growth = 0.97 * error ** (-1 / order) if error > 1e-300 else 4.0
        self.growth = 4.0 if growth > 4.0 else 0.1 if growth < 0.1 else growth


def _projected(errors: list[float], order: int) -> _Estimate:
    """The error of a step of this order, from those of the lower orders that it holds.

    For smooth motion they fall about geometrically. Modes too fast for the coarsest chain do not
    follow that: each level s only cuts that chain's weight by s² - 1. The larger guess counts.
    """
    if len(errors) == 1 or not all(errors):
        return _Estimate(errors[0], order - 2)
    smooth = CAUTION * errors[0] / errors[1]
    rough = ROUGH_SHARE / (order**2 / 4 - 1)
    if rough < smooth < 1:
        return _Estimate(errors[0] * smooth, order)
    return _Estimate(errors[0] * min(1.0, max(rough, smooth)), order - 2)


class AdaptiveSteps:
    def __init__(
        self, scheme: Scheme | None, tol: float, duration: float, ranks: Alone, timeline: Timeline
    ) -> None:
        self._timeline = timeline
        self._scheme, self._tol, self._duration, self._ranks = scheme, tol, abs(duration), ranks
        # Extrapolation's estimates are cautious, but for the very long steps of a loose tolerance.
        self._allowed = tol * (2 if scheme is None and tol < 2e-5 else 1)
        self._programs: dict[int, Program] = {}
        self._crawling = 0
        if scheme is None:
            recipe = _level(HIGHEST_LEVEL)
        elif not makeup_of(scheme).substeps:
            recipe = _checked_by_doubling(scheme)
        elif scheme.order <= 4:
            recipe = _checked_by_next_order(scheme)
        else:
            recipe = recipe_of(scheme, 2)
        self.largest = ranks.share(recipe)

    def bind(self, plan: Plan) -> None:
        self._plan = plan

    def unbind(self) -> None:
        vars(self).pop("_plan", None)
        self._programs.clear()

    def start(self, at: Position, frequency: float) -> None:
        """`frequency` is how fast the state's phase turns, roughly."""
        if self._tol < 2e-16 * (4 + frequency * self._duration):
            raise OutOfReach("rounding errors alone exceed it")
        digits = math.log10(max(10.0, frequency * self._duration / self._tol))
        at.level = min(HIGHEST_LEVEL - 1, 2 + int(digits / 3))
        at.next_dt = min(self._duration, 0.5 / frequency) if frequency else self._duration

    def _program(self, level: int) -> Program:
        key = level if self._scheme is None else 0
        if key not in self._programs:
            recipe = self._ranks.share(_level(level)) if key else self.largest
            self._programs[key] = Program(self._plan, recipe)
        return self._programs[key]

    def flows(self, at: Position) -> int:
        """Of one step, on all ranks together, roughly."""
        return at.level * (at.level + 2) if self._scheme is None else 2 * self._scheme.flows

    def advance(self, at: Position, target: float, pause: Pause, seconds: float) -> None:
        """Take one step towards `target`."""
        engine, remaining, retries = self._plan.engine, target - at.t, 0
        longest = self._timeline.longest_step(at.t, math.copysign(at.next_dt, remaining))
        longest = min(longest, at.patience or math.inf)
        fewest = math.ceil(abs(remaining) / longest * (1 - 1e-12))
        while True:
            count = max(fewest, math.ceil(abs(remaining) / at.next_dt - 0.02))
            end = target if count <= 1 else at.t + remaining / count
            dt = abs(end - at.t)
            self._program(at.level).select(end - at.t, at.t)
            mass, *squares = engine.attempt(at.t)
            allowance = max(self._allowed * dt / self._duration, 1e-150)
            size = min(engine.mass, mass) if engine.may_lose else engine.mass
            errors = [math.sqrt(square / (size or 1)) / allowance for square in squares]
            # A step is a change of the state, so what is left of a deep fall is its rounding.
            if not math.isfinite(mass + sum(errors)) or size < 1e-4 * engine.mass > 1e-250:
                errors = [1e30] * len(errors)
            estimate = self._estimate(errors, at.level)
            # At a jump in V(t) the error falls no faster than the step. A reserve pays for it.
            limit = min(OVERSHOOT, max(1.0, 0.2 * self._duration / dt))  # few steps do not average
            debt = max(0.0, estimate.error - limit) * dt / self._duration
            desperate = retries > 1 or dt < 1e-6 * self._duration
            if debt <= 0.02 * at.reserve * desperate and engine.accept():
                break
            at.stats.rejected, retries = at.stats.rejected + 1, retries + 1
            at.next_dt = dt * min(0.85, estimate.growth)
            if at.next_dt < 1e-15 * max(self._duration, abs(at.t)):
                raise OutOfReach("the step has shrunk to nothing")
        at.t, at.reserve = end, at.reserve - debt
        at.stats.steps += 1
        growth = estimate.growth
        if self._scheme is None:
            growth = self._choose_level(
                at, errors, estimate, abs(target - at.origin) / dt, longest / dt
            )
        cut_short = dt < 0.3 * at.next_dt and growth > 1  # by a saved time or a limit
        at.next_dt = max(dt * growth, at.next_dt * cut_short)
        self._crawling = self._crawling + 1 if at.next_dt * MOST_STEPS < self._duration else 0
        if self._crawling > 200 or at.next_dt < 1e-15 * abs(at.t):
            raise OutOfReach(f"it would take more than {MOST_STEPS:.0e} steps")

    def _estimate(self, errors: list[float], level: int) -> _Estimate:
        if self._scheme is None:
            return _projected(errors, 2 * level)
        if len(errors) == 1:  # measured against a better step
            return _Estimate(errors[0], self._scheme.order)
        return _projected(errors, self._scheme.order)

    def _choose_level(
        self, at: Position, errors: list[float], present: _Estimate, gap: float, most: float
    ) -> float:
        """Move to the level that most cheaply crosses a gap between saved times, given in steps.

        The step may grow by `most` at the most. Returns the factor on it.
        """

        def cost(level: int, estimate: _Estimate) -> float:
            return (level * (level + 1) + 2) * math.ceil(gap / min(most, estimate.growth) - 0.02)

        level, enough = at.level, 0.97 * cost(at.level, present)
        if level > LOWEST_LEVEL:
            # One order further down, the errors are taken to fall by the same ratio.
            further = [errors[1] ** 2 / errors[0]] if level > 3 and errors[0] else []
            lower = _projected([errors[1], *further], 2 * level - 2)
            if cost(level - 1, lower) < enough:
                # The level above can only be guessed at, so try it again ever more rarely.
                at.level, at.next_raise = level - 1, at.stats.steps + 4 + min(at.stats.steps, 60)
                return lower.growth
        if level < HIGHEST_LEVEL and at.stats.steps >= at.next_raise and errors[0]:
            ratio = errors[0] / errors[1] if level > 2 and errors[1] else 0.01
            higher = _projected([errors[0] * CAUTION * ratio, errors[0]], 2 * level + 2)
            if cost(level + 1, higher) < enough:
                at.level = level + 1
                return higher.growth
        return present.growth
