"""One evolution, from its start or from where a checkpoint left it."""

import dataclasses
import math
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpecore._base import checks, machine
from gpecore._base.errors import ConvergenceError, InstabilityError
from gpecore._base.progress import progress_bar
from gpecore._base.types import Reals
from gpecore._dynamics.adaptive import AdaptiveSteps, OutOfReach
from gpecore._dynamics.ranks import Alone
from gpecore._dynamics.stepping import FixedSteps, Pause
from gpecore._dynamics.timeline import Timeline
from gpecore._dynamics.watch import Watch
from gpecore._files.checkpoint import Checkpoint, write_checkpoint
from gpecore._physics.collapse import LARGEST_TAIL, collapse_exponent, is_collapsing
from gpecore._physics.model import Model
from gpecore._physics.sector import Sector
from gpecore._plan.plan import Plan, fastest_sector
from gpecore._results.fingerprint import fingerprint, history
from gpecore._results.recording import Recorder
from gpecore._results.results import Evolution, parameters_of
from gpecore._results.task import Position, Progress, Task
from gpecore._space.states import State, stack_of

PAUSE_SECONDS = 0.03  # the engine returns this often, for Ctrl-C and the progress bar
# Between saved times the resolution is checked too, at most this often in flows and in the run.
CHECK_FLOWS, CHECK_SHARE = 512, 1 / 16
COLLAPSE_CHECK_FLOWS = 100
LARGEST_KEPT_PLAN = 2**23  # values. Beyond that, its memory is freed while the state is looked at


@dataclass(frozen=True)
class Options:
    """What may differ between a run and its resumption."""

    callback: Callable[[State], Any] | None
    progress: bool
    threads: int | None
    checkpoint: Checkpoint | None
    ranks: Alone


def checked_options(
    callback: Callable[[State], Any] | None,
    progress: bool,
    threads: int | None,
    checkpoint: object,
    ranks: Alone,
) -> Options:
    if callback is not None:
        checks.function("callback", callback, "of the state")
    if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
        raise TypeError(f"checkpoint must be a Checkpoint: write Checkpoint({checkpoint!r})")
    if threads is None and type(ranks) is not Alone:
        threads = 1  # the ranks may share a node
    return Options(callback, checks.flag("progress", progress), threads, checkpoint, ranks)


class Run:
    def __init__(
        self,
        model: Model,
        task: Task,
        options: Options,
        recorder: Recorder,
        at: Position,
        run_id: str,
    ) -> None:
        self.model, self.task, self.at, self.run_id = model, task, at, run_id
        self._options, self._recorder = options, recorder
        self._duration = abs(task.t_final - task.t_start)
        self._timeline = timeline = Timeline(model, task)
        self._watch = Watch(model, task, timeline.typical_fields, at)
        self._plan: Plan | None = None
        self._size = model.components * math.prod(axis.n for axis in model.basis.axes)
        self._steps: FixedSteps | AdaptiveSteps
        if task.tol is not None:
            # The steps' errors are noise in the top modes, which a basis must not grow to hold.
            self._steps = AdaptiveSteps(
                task.scheme,
                task.tol * (0.22 if task.adapt else 1),
                self._duration,
                options.ranks,
                timeline,
            )
        elif task.scheme is not None and task.dt is not None:
            self._steps = FixedSteps(task.scheme, task.dt, options.ranks)
        self._may_collapse = task.tol is not None and collapse_exponent(model, at.t) >= 1

    def finish(self, state: State) -> Evolution:
        """Run on from `state`, which is at `at.t`."""
        self._state: State | None = state
        self._resolved = state
        self._clock = self._written = time.perf_counter()
        self._earlier_flows = self.at.stats.flows
        try:
            self._prepare(state)
            self._loop()
        except InstabilityError as error:
            error.state = error.state or self._resolved
            raise
        except OutOfReach as reason:
            raise ConvergenceError(
                f"tol = {self.task.tol:g} is out of reach at t = {self.at.t:g}: {reason}. "
                "Use a larger tol, a shorter run or a scheme of higher order.",
                self.result(),
            ) from None
        if not self.task.adapt:
            self._watch.report(self.state)
        own = self._own_flows
        self._earlier_flows += self._options.ranks.total(own) - own
        self._checkpoint(now=True)
        self._options.ranks.agree(False)  # the last checkpoint may have failed
        return self.result()

    def _prepare(self, state: State) -> None:
        at, model, ranks = self.at, self.model, self._options.ranks
        psi = stack_of(state)
        known, shared = at.parities and not model.slab, ranks.shares_chains
        sector = Sector(model.basis, at.parities) if known else fastest_sector(model, psi)
        self._plan = plan = Plan(
            model, sector, self._steps.largest, self._options.threads, shared=shared
        )
        self._steps.bind(plan)
        plan.load(psi)
        at.parities, at.reference_mass = sector.parities, at.reference_mass or plan.engine.mass
        plan.engine.reference_mass = at.reference_mass
        self._join(plan, state)

    def _join(self, plan: Plan | None, state: State) -> None:
        if team := self.model.slab.team:
            saved = zlib.crc32(self.task.save_at.data)
            team.meet((self.task._replace(save_at=np.array(saved)), machine.instruction_set()))
        elif (ranks := self._options.ranks).shares_chains:
            arrays = self.task.save_at, *self._prints, state.psi
            task = self.task._asdict() | {"save_at": [zlib.crc32(array.data) for array in arrays]}
            ranks.join(plan, (task, self.model.basis, machine.instruction_set(), self.at.noise_key))

    @cached_property
    def _prints(self) -> tuple[Reals, Reals]:
        model, task = self.model, self.task
        return fingerprint(model, task.t_start, task.t_final), history(model, task)

    @property
    def state(self) -> State:
        if self._state is None:
            assert self._plan is not None
            self._state = self._plan.state(self.at.t)
        if self._plan and self._plan.in_place and self._size >= LARGEST_KEPT_PLAN:
            self._earlier_flows += self._own_flows
            self._plan = None
            self._steps.unbind()
        return self._state

    @property
    def _own_flows(self) -> int:
        return self._plan.engine.flows if self._plan else 0

    def result(self) -> Evolution:
        now = time.perf_counter()
        self.at.stats.seconds, self._clock = self.at.stats.seconds + now - self._clock, now
        state = self.state
        self.at.stats.flows = self._earlier_flows + self._own_flows
        return Evolution(
            state,
            self.task.save_at[: self._recorder.count].copy(),
            self._recorder.observables(),
            [] if self._recorder.states is None else self._recorder.states,
            dataclasses.replace(self.at.stats),
            parameters_of(self.model.eq),
            self.at.basis_error,
        )

    def _loop(self) -> None:
        at, task = self.at, self.task
        if at.open_axes < 0:
            self._check_resolution()
        if not at.next_dt and self._duration and isinstance(steps := self._steps, AdaptiveSteps):
            parts = self._recorder.energy_parts(self.state)
            steps.start(at, sum(map(abs, parts.values())) / self.state.mass)
        self._checkpoint(now=True)
        with progress_bar(
            self._options.progress and self._options.ranks.leads, self._duration
        ) as bar:
            while self._recorder.count < len(task.save_at):
                self._go_to(float(task.save_at[self._recorder.count]), bar)
                if self._save():
                    return
            if at.t != task.t_final:
                self._go_to(task.t_final, bar)
                self._check_resolution()

    def _go_to(self, target: float, bar: Any) -> None:
        at, checkpoint = self.at, self._options.checkpoint
        seconds = min(PAUSE_SECONDS, checkpoint.every_seconds if checkpoint else math.inf)
        flows, span = CHECK_FLOWS, CHECK_SHARE * self._duration
        if self._may_collapse:
            flows, span = COLLAPSE_CHECK_FLOWS, 0.0
        while at.t != target:
            stop = self._timeline.next_stop(at.t, target)
            confined = None
            while at.t != stop:
                if self._plan is None:
                    self._prepare(self.state)
                assert self._plan is not None
                clock = self._plan.clock
                if self._timeline.changes and clock is not confined:
                    self._timeline.confine(confined := clock, at.origin, stop)
                count = -(-flows // self._steps.flows(at))
                if at.next_dt and (not at.looked_step or 8 * at.next_dt > self._duration):
                    # A few steps may be all that the run takes.
                    count = min(count, at.looked_step + 1)
                self._state, pause = None, Pause(count, span)
                self._steps.advance(at, stop, pause, seconds)
                if at.t == stop:
                    at.origin, at.step = stop, 0
                bar.update(abs(at.t - self.task.t_start) - bar.n)
                if at.t != target:
                    if pause.is_due(at):
                        self._check_resolution()
                    self._checkpoint()
        at.origin, at.step = target, 0

    def _save(self) -> bool:
        """Record the state. Returns whether the run should stop."""
        if self.at.t != self.at.looked:
            self._check_resolution()
        self._recorder.record(self.state)
        self._checkpoint()
        callback = self._options.callback
        answer = callback(self.state) if callback else None
        return self._options.ranks.agree(answer is True or answer is np.True_)

    def _check_resolution(self) -> None:
        if self._may_collapse:
            if is_collapsing(self.model, self._resolved, self.state, self._recorder.energy_parts):
                raise InstabilityError(
                    f"the cloud collapses soon after t = {self._resolved.t:g}, to a point that "
                    "this basis cannot hold. Stop earlier or weaken the attraction; or, if it "
                    "should stay finite, use a finer basis.",
                    self._resolved,
                )
            if self.state.tail <= LARGEST_TAIL:
                self._resolved = self.state
        self._watch.look(self.state, last=self.at.t == self.task.t_final)

    def _checkpoint(self, now: bool = False) -> None:
        checkpoint = self._options.checkpoint
        due = checkpoint and (
            now or time.perf_counter() - self._written >= checkpoint.every_seconds
        )
        if checkpoint and self._options.ranks.writes(bool(due)):
            progress = Progress(
                self.task, self.at, self.result(), self.run_id, self.model.basis, *self._prints
            )
            write_checkpoint(checkpoint, progress)
            self._written = time.perf_counter()
