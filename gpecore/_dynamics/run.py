"""One evolution, from its start or from where a checkpoint left it."""

import dataclasses
import math
import os
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._arrays.library import Library
from gpecore._base import checks, machine
from gpecore._base.errors import ConvergenceError, InstabilityError
from gpecore._base.pace import Pace, TimeUp
from gpecore._base.progress import TIME_LAYOUT, time_total
from gpecore._base.types import Array, Reals
from gpecore._dynamics.adaptive import AdaptiveSteps, OutOfReach
from gpecore._dynamics.breakdown import check_blow_up, check_domains
from gpecore._dynamics.propagators.base import PAUSE_SECONDS, Method, Propagator
from gpecore._dynamics.propagators.choice import propagator_for
from gpecore._dynamics.ranks import Ranks
from gpecore._dynamics.runaway import warn_of_empty_gain, warn_of_runaway
from gpecore._dynamics.stepping import NEVER, FixedSteps, Pause
from gpecore._dynamics.timeline import Timeline
from gpecore._dynamics.watch import watch_for
from gpecore._files.checkpoint import Checkpoint, write_checkpoint
from gpecore._physics.collapse import LARGEST_TAIL, collapse_exponent, is_collapsing
from gpecore._physics.model import Model
from gpecore._plan.plan import fastest_parities
from gpecore._resolution import settings
from gpecore._results.fingerprint import fingerprint, history
from gpecore._results.recording import Recorder
from gpecore._results.results import Evolution, parameters_of
from gpecore._results.task import Position, Progress, Task, check_single_tol
from gpecore._space.basis import Basis
from gpecore._space.states import State, stack_of

RECENT = 1e-3  # the share of a run within which a failed attempt explains a halt


@dataclass(frozen=True)
class Options:
    """What may differ between a run and its resumption."""

    callback: Callable[[State], Any] | None
    progress: bool
    threads: int | None
    checkpoint: Checkpoint | None
    ranks: Ranks
    pace: Pace
    library: Library | None


def checked_options(
    callback: Callable[[State], Any] | None,
    progress: bool,
    threads: int | None,
    checkpoint: object,
    ranks: Ranks,
    max_seconds: float | None,
    library: Library | None,
) -> Options:
    if library and ranks.team:
        raise ValueError("xp cannot share a run among ranks: give it a whole basis, and no comm")
    if callback is not None:
        checks.function("callback", callback, "of the state")
    if isinstance(checkpoint, str | os.PathLike):
        checkpoint = Checkpoint(checkpoint)
    if checkpoint is not None:
        checkpoint = checks.instance("checkpoint", checkpoint, Checkpoint, "give one, or a path")
    if threads is None and ranks.team:
        threads = 1  # the ranks may share a node
    pace = Pace(max_seconds, lambda found: ranks.total(found) > 0)
    progress = checks.flag("progress", progress)
    return Options(callback, progress, threads, checkpoint, ranks, pace, library)


class Run:
    """The walk from one saved time to the next, on a basis that stays."""

    def __init__(
        self,
        model: Model,
        task: Task,
        options: Options,
        recorder: Recorder,
        at: Position,
        run_id: str,
    ) -> None:
        self.model = model
        self.task = task
        self.at = at
        self._run_id = run_id
        self._options = options
        self._recorder = recorder
        self._duration = abs(task.t_final - task.t_start)
        self._timeline = Timeline(model, task)
        self._propagator: Propagator | None = None
        self._steps: FixedSteps | AdaptiveSteps
        if task.tol is not None:
            self._steps = AdaptiveSteps(
                self._step_share() * task.tol, self._duration, self._timeline, task.single
            )
        elif task.dt is not None:
            every = options.checkpoint.every_seconds if options.checkpoint else math.inf
            if options.ranks.shares_chains and options.pace.limit < math.inf:
                every = 0.0  # the ranks must look at their clocks after the same steps
            self._steps = FixedSteps(task.dt, min(PAUSE_SECONDS, every))
        self._watch = None if task.adapt else watch_for(model, task, self._timeline, at)
        # The modes of a cutoff are all there is, so they cannot collapse.
        self._may_collapse = (
            bool(task.tol and not model.cutoff) and collapse_exponent(model, at.t) >= 1
        )

    def _step_share(self) -> float:
        """Of tol, for the error of the steps."""
        return settings.FIXED_BASIS_STEP_SHARE

    def _most_caution(self) -> float:
        return settings.FIXED_BASIS_STEP_SHARE

    def finish(self, state: State) -> Evolution:
        """Run on from `state`, which is at `at.t`."""
        self._state: State | None = state  # None while only the propagator has it
        self._resolved = state  # the last that was not collapsing
        self._counted = self._written = time.perf_counter()
        self._earlier_flows = self.at.stats.flows
        try:
            self._start(state)
            self._loop()
        except InstabilityError as error:
            error.state = error.state or self._last_sound_state()
            raise
        except OutOfReach as reason:
            self._name_breakdown()
            usual = "Use a larger tol, a shorter run or a scheme of higher order"
            cause, remedy, *_ = *reason.args, usual
            raise ConvergenceError(
                f"tol = {self.task.tol:g} is out of reach at t = {self.at.t:g}: {cause}. {remedy}.",
                self.result(),
            ) from None
        except TimeUp:
            raise self._overrun() from None
        if self._watch:
            self._watch.report(self.state)
        if self._propagator:
            if isinstance(self._steps, FixedSteps) and self._steps.last_dt:
                self._propagator.check_step(self.at.t, self._steps.last_dt)
            self._earlier_flows += self._propagator.flows_elsewhere()
        self._checkpoint(now=True)
        result = self.result()
        warn_of_runaway(self.model, self.at, self._duration, result)
        warn_of_empty_gain(self._model_on(result.state.basis), self.at, self.task.t_start, result)
        return result

    def _last_sound_state(self) -> State:
        has_steps = self.model.local_energies or self.model.local_slopes
        return self.state if has_steps else self._resolved

    def _model_on(self, basis: Basis) -> Model:
        return self.model

    def _name_breakdown(self) -> None:
        """Raise the error of any function of the state that has brought the steps to a halt."""
        fault = self._propagator and self._propagator.fault
        try:
            check_blow_up(self._model_on(self.state.basis), self.state, self.task.t_start)
            if fault and abs(fault[0] - self.at.t) <= RECENT * self._duration:
                raise fault[1]
            check_domains(self._model_on(self.state.basis), self.state)
        except InstabilityError as error:
            error.state = self.state
            raise error from None

    def _start(self, state: State) -> None:
        """Make the propagator, check that all ranks make the same run, and check the basis."""
        self._state = self._load(self.model, state)
        if team := self._options.ranks.team:
            arrays: list[Array] = [self.task.save_at]
            if self._options.ranks.shares_chains:
                arrays += [*self._fingerprints, state.psi]
            task = self.task._replace(save_at=np.array([zlib.crc32(each.data) for each in arrays]))
            same = machine.instruction_set(), self.at.noise_key, self._options.pace.limit
            team.meet((task, self.model.basis, *same))
        if math.isnan(self.at.checked_at):
            self._check_basis()

    def _load(self, model: Model, state: State) -> State:
        """Hand a state to a new propagator. Returns it as the equation sees it."""
        at = self.at
        self._unload()
        if not at.parities or model.slab.split:
            at.parities = fastest_parities(model, stack_of(state))
        by_tolerance = self.task.tol is not None
        method = Method(
            self.task.scheme,
            by_tolerance,
            self._options.threads,
            self._options.ranks,
            at.noise_key,
            at.parities,
            self.task.single,
            self._options.library,
            self._watch is not None,
        )
        self._propagator = propagator_for(model, method)
        return self._propagator.start(state, at)

    def _unload(self) -> None:
        if self._propagator:
            self._earlier_flows += self._propagator.flows
            self._propagator = None

    @cached_property
    def _fingerprints(self) -> tuple[Reals, Reals]:
        return fingerprint(self.model, self.task.t_start, self.task.t_final), history(
            self.model, self.task
        )

    @property
    def state(self) -> State:
        if self._propagator:
            self._state = self._state or self._propagator.state(self.at.t)
            if self._propagator.is_worth_freeing():
                self._unload()
        assert self._state is not None
        return self._state

    def result(self) -> Evolution:
        state = self.state
        stats = self.at.stats
        now = time.perf_counter()
        stats.seconds += now - self._counted
        self._counted = now
        stats.flows = self._earlier_flows + (self._propagator.flows if self._propagator else 0)
        return Evolution(
            state,
            self.task.save_at[: self._recorder.count].copy(),
            self._recorder.observables(),
            [] if self._recorder.states is None else self._recorder.states,
            dataclasses.replace(stats),
            parameters_of(self.model.eq),
            self.at.basis_error,
        )

    def _note_energies(self, state: State) -> None:
        """Take from the start how fast its phase turns, and how much it will amplify errors.

        An error in the density goes on turning the phase, by as much as the interactions do.
        """
        at = self.at
        parts = self._recorder.energy_parts(state)
        energy = sum(map(abs, parts.values()))
        at.first_energy = at.first_energy or energy
        at.first_frequency = energy / (state.mass or 1)
        interactions = (energy - parts["kinetic"] - abs(parts["potential"])) / (state.mass or 1)
        phase = interactions * self._duration
        harmless = settings.HARMLESS_PHASES[len(state.basis.axes)]
        rounding = np.finfo(np.float32 if self.task.single else float).eps
        room = (self.task.tol or 0) / float(rounding * (4 + at.first_frequency * self._duration))
        at.caution = max(
            1.0, min(phase / harmless, self._most_caution(), room / settings.ROUNDING_ROOM)
        )

    def _loop(self) -> None:
        if not self.at.next_dt and self._duration and isinstance(self._steps, AdaptiveSteps):
            if not self.at.first_frequency:
                self._note_energies(self.state)
            if self.task.single:
                check_single_tol(self.task, self.at.first_frequency)
            self._steps.start(self.at)
        self._checkpoint(now=True)
        shown = self._options.progress and self._options.ranks.leads
        with self._options.pace.showing(shown, TIME_LAYOUT, total=time_total(self._duration)):
            while self._recorder.count < len(self.task.save_at):
                self._go_to(float(self.task.save_at[self._recorder.count]))
                if self._save():
                    return
            if self.at.t != self.task.t_final:
                self._go_to(self.task.t_final)
                self._check_basis()

    def _overrun(self) -> ConvergenceError:
        self._checkpoint(now=True)
        result = self.result()
        shape = tuple(axis.n for axis in result.state.basis.axes)
        reached = f"at t = {self.at.t:g} of {self.task.t_final:g}, on a basis of shape {shape}"
        remedy = "resume" if self._options.checkpoint else "evolve, from this error's state,"
        return ConvergenceError(f"{self._options.pace.overrun(reached)}: {remedy} goes on", result)

    def _report(self, basis: Basis) -> None:
        """Tell the bar and the forecast how far the run has come."""
        pace = self._options.pace
        done = abs(self.at.t - self.task.t_start)
        if self._options.progress:
            pace.bar.update(done - pace.bar.n)
        if pace.wants_note:
            pace.note(done, self._duration, [axis.n for axis in basis.axes])

    def _go_to(self, target: float) -> None:
        at = self.at
        while at.t != target:
            if self._options.pace.is_over():
                raise TimeUp
            self._advance(target)
            self._report(self._state.basis if self._state else self.model.basis)
            if at.t != target:
                self._checkpoint()
        at.origin, at.step = target, 0

    def _advance(self, target: float) -> None:
        """Go some way towards the target, and check the basis if that is due."""
        at = self.at
        if self._propagator is None:
            self._load(self.model, self.state)
        assert self._propagator is not None
        flows = settings.CHECK_FLOWS
        span = settings.CHECK_SHARE * self._duration
        if self._may_collapse:
            flows = settings.COLLAPSE_CHECK_FLOWS
            span = 0.0
        count = math.ceil(flows / self._propagator.step_flows(at.level))
        if at.next_dt and (not at.checked_step or 8 * at.next_dt > self._duration):
            count = min(count, at.checked_step + 1)  # a few steps may be all that the run takes
        self._state = None
        pause = NEVER if self._propagator.is_remote else Pause(count, span)
        self._take_steps(target, target, pause)
        if at.t != target and pause.is_due(at):
            self._check_basis()

    def _take_steps(self, end: float, target: float, pause: Pause) -> None:
        """One call of the steps, which stop at any break. `end` is no further than the target."""
        at = self.at
        assert self._propagator is not None
        stop = self._timeline.next_stop(at.t, end)
        if self._timeline.changes:
            self._timeline.confine(
                self._propagator.clock, at.origin, self._timeline.next_stop(at.t, target)
            )
        self._steps.advance(self._propagator, at, stop, pause)
        if at.t == stop:
            at.origin, at.step = stop, 0

    def _save(self) -> bool:
        """Record the state. Returns whether the run should stop."""
        if self.at.t != self.at.checked_at:
            self._check_basis()
        self._recorder.record(self.state)
        self._checkpoint()
        callback = self._options.callback
        answer = callback(self.state) if callback else None
        return self._options.ranks.total(answer is True or answer is np.True_) > 0

    def _check_collapse(self, state: State) -> None:
        if not self._may_collapse:
            return
        if is_collapsing(self.model, self._resolved, state, self._recorder.energy_parts):
            raise InstabilityError(
                f"the cloud collapses soon after t = {self._resolved.t:g}, to a point that "
                "this basis cannot hold. Stop earlier or weaken the attraction; or, if it "
                "should stay finite, use a finer basis.",
                self._resolved,
            )
        if state.tail <= LARGEST_TAIL:
            self._resolved = state

    def _check_basis(self) -> None:
        if self.model.local_slopes:
            check_blow_up(self._model_on(self.state.basis), self.state, self.task.t_start)
        if self._watch:
            state = self.state
            for earlier in self._propagator.suspects() if self._propagator else ():
                self._check_collapse(earlier)
                self._watch.note(earlier)
            self._check_collapse(state)
            self._watch.check(state)
        self.at.checked_at, self.at.checked_step = self.at.t, self.at.stats.steps

    def _checkpoint(self, now: bool = False) -> None:
        if (checkpoint := self._options.checkpoint) is None:
            return
        due = now or time.perf_counter() - self._written >= checkpoint.every_seconds
        if self._options.ranks.writes(due):
            progress = Progress(
                self.task,
                self.at,
                self.result(),
                self._run_id,
                self.model.basis,
                *self._fingerprints,
            )
            write_checkpoint(checkpoint, progress)
            self._written = time.perf_counter()
