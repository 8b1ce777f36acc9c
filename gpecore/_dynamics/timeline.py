"""Where the steps of a run must stop, and how long they may be, for its terms to be seen."""

import dataclasses
import math

import numpy as np

from gpecore._base.types import Reals
from gpecore._dynamics.scan import Scan, apart, scan
from gpecore._physics.model import Model
from gpecore._physics.parts.field import Field
from gpecore._physics.signals import signal_of
from gpecore._plan.clock import Clock
from gpecore._results.task import Task

FIXED_STEP_ACCURACY = 1e-7
SYMMETRY_LOOKS = 8  # ahead of a run on a round basis. Its steps go on looking, less closely
REFINEMENT = 4  # a fixed step that is too long gives way to this many for each that is needed


def _refinements(found: Scan, dt: float) -> Reals:
    """More stops, in and around the places where one step of dt would pass over a feature."""
    demand = np.diff(found.steps) * dt / np.maximum(np.diff(found.edges), 1e-300)
    near = np.concatenate([[False], demand > 1 / REFINEMENT, [False]])
    stops = [np.empty(0)]
    for first, last in np.flatnonzero(np.diff(near)).reshape(-1, 2):
        steps = found.steps[first : last + 1]
        edges = found.edges[first : last + 1]
        if (np.interp(edges + dt, edges, steps) - steps).max() > 1:
            count = math.ceil(REFINEMENT * (steps[-1] - steps[0]))
            stops.append(np.interp(np.linspace(steps[0], steps[-1], count + 1), steps, edges))
    return np.concatenate(stops)


class Timeline:
    """The stops of a run: its ends, the user's breaks, and what scanning the functions of time
    finds.
    """

    def __init__(self, model: Model, task: Task) -> None:
        low, high = sorted((task.t_start, task.t_final))
        self.start = task.t_start
        self._inset = inset = 16 * math.ulp(max(-low, high))
        self._max_dt = task.max_dt or math.inf
        self._cuts = np.array(sorted({low, high, *(t for t in task.breaks if low < t < high)}))
        self._stops = self._cuts
        self._scans = []
        self._shortest = math.inf  # the step that no scan would cut short
        # For judging the basis, each amplitude stands at its mean size.
        self._typical_strengths = [field.strength for field in model.profiles]
        self.changes = not model.static
        if not self.changes or high - low < 1e4 * inset:
            return
        accuracy = min(max(0.01 * task.tol, 1e-13), 1e-9) if task.tol else FIXED_STEP_ACCURACY
        for field in model.changing:
            for t in np.linspace(low + inset, high - inset, SYMMETRY_LOOKS).tolist():
                field.check_symmetry(t, closely=True)
            signal = signal_of(field, model.basis, task.t_start)
            self._scans.append(found := scan(signal, self._cuts, inset, accuracy))
            if callable(field.strength):
                self._typical_strengths = [
                    found.mean_size if own is field.strength else own
                    for own in self._typical_strengths
                ]
        self._add_stops(np.sort(task.save_at), task.dt)
        for found in self._scans:
            rates = np.diff(found.steps) / np.maximum(np.diff(found.edges), 1e-300)
            self._shortest = min(self._shortest, 1 / max(float(rates.max()), 1e-300))

    def _add_stops(self, saved: Reals, dt: float | None) -> None:
        """Add the breaks that were found, and for a fixed step the stops that refine it."""
        breaks = np.concatenate([found.breaks for found in self._scans])
        near = self._inset / 2
        if len(breaks):
            # A break at a saved time, but for rounding, is that time.
            at_breaks = np.setdiff1d(saved, apart(saved, np.sort(breaks), near))
            self._cuts = np.union1d(self._cuts, at_breaks)
            self._stops = self._cuts = np.union1d(self._cuts, apart(breaks, self._cuts, near))
        if dt is not None:
            more = np.concatenate([_refinements(found, dt) for found in self._scans])
            if len(more):
                more = apart(more, np.union1d(saved, self._cuts), 1e3 * self._inset)
                self._stops = np.union1d(self._cuts, more)

    def typical_fields(self, model: Model) -> list[Field]:
        """The profiles of the run's equation on any basis, at the mean sizes of their strengths."""
        pairs = zip(model.profiles, self._typical_strengths, strict=True)
        return [dataclasses.replace(field, strength=strength) for field, strength in pairs]

    def next_stop(self, t: float, target: float) -> float:
        """The first stop after t on the way to the target, or the target itself."""
        if len(self._stops) <= 2:  # which are the ends of the run
            return target
        if target > t:
            return min(target, float(self._stops[self._stops.searchsorted(t, "right")]))
        return max(target, float(self._stops[self._stops.searchsorted(t) - 1]))

    def is_break(self, t: float) -> bool:
        """Whether a term jumps at this time, or the run starts."""
        return t in self._cuts

    def confine(self, clock: Clock, origin: float, stop: float) -> None:
        """Tell a clock where the steps to a stop lie, and between which breaks."""
        low, high = sorted((origin, stop))
        after = int(self._cuts.searchsorted(high))
        smooth = float(self._cuts[after - 1]), float(self._cuts[after])
        clock.confine((max(low, smooth[0]), high), smooth, self._inset)

    def longest_span(self, t: float, wanted: float) -> float:
        """The time from t within which a polynomial of low degree follows every term."""
        longest = math.inf
        if abs(wanted) > self._shortest:
            for _, edges, steps, _ in self._scans:
                goal = float(np.interp(t, edges, steps)) + math.copysign(1, wanted)
                if 0 < goal < steps[-1]:
                    longest = min(longest, abs(float(np.interp(goal, steps, edges)) - t))
        return max(longest, 4 * self._inset)

    def longest_step(self, t: float, wanted: float) -> float:
        """The limit on a step from t, where `wanted` is the signed step that the error allows."""
        return max(min(self._max_dt, self.longest_span(t, wanted)), 4 * self._inset)
