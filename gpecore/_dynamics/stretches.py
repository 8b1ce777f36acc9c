"""One stretch of a run that picks its basis: a few steps, in a frame or with its walls capped."""

import copy
import math
from functools import cached_property

from gpecore._base.chebyshev import Interval
from gpecore._base.pace import TimeUp
from gpecore._dynamics.propagators.base import Propagator
from gpecore._dynamics.run import Run
from gpecore._dynamics.stepping import Pause
from gpecore._physics.frames.moving_model import MovingModel
from gpecore._physics.model import Model
from gpecore._physics.parts.field import Field
from gpecore._physics.sector import Sector
from gpecore._plan.cost import flow_work
from gpecore._resolution import settings
from gpecore._resolution.aliasing import aliasing_fields, has_harmonics
from gpecore._resolution.intervals import crossing_time
from gpecore._resolution.walls import Walls
from gpecore._results.task import Position
from gpecore._space.axis import modes_of
from gpecore._space.basis import Basis
from gpecore._space.states import State

GRACE = 1.0  # seconds past max_seconds, in which a stretch may still end and be kept


class StretchedRun(Run):
    """`model` stays that of the first basis, which the fingerprints are taken on."""

    work = 0.0  # the seconds that its steps are reckoned to have taken
    _step_work = 0.0  # and those of one step, on the present basis
    _flow_work = 0.0  # the flops of a linear and a pointwise flow, in the present propagator
    _present: Model | None = None  # on that basis
    _walls: Walls  # of that model
    _frame: MovingModel | None = None  # what the propagator steps, if any axis moves
    _onset: float | None = None  # above which its walls are capped
    _last_harmonics: tuple[State | None, bool] = (None, False)
    _held: State | None = None  # what it holds

    @cached_property
    def _is_settled(self) -> bool:
        """Whether a trap that stays as it is holds the cloud, so that its needs come back."""
        return all(self.model.gammas) and self.model.static and not self.model.irreversible

    def _step_share(self) -> float:
        return settings.SETTLED_STEP_SHARE if self._is_settled else settings.STEP_SHARE

    def _most_caution(self) -> float:
        """What a trap does not hold soon thins out, and does not come back."""
        is_held = all(self.model.gammas)
        most = settings.MOST_CAUTIONS[len(self.model.basis.axes)]
        return most if is_held else settings.MOST_FREE_CAUTION

    @property
    def _allowed(self) -> float:
        """The largest error of the basis."""
        assert self.task.tol is not None
        share = settings.SETTLED_BASIS_SHARE if self._is_settled else settings.BASIS_SHARE
        share = settings.BASIS_SHARE if self.at.is_rough else share / self.at.caution
        return max(share * self.task.tol, self.at.error_floor, 2 * settings.ROUNDING)

    @property
    def _accuracy(self) -> float:
        """What a frame may leave out."""
        return settings.FRAME_ACCURACY * self._allowed

    def _model_on(self, basis: Basis) -> Model:
        if self._present is None or basis != self._present.basis:
            run = Interval(self.task.t_start, self.task.t_final - self.task.t_start)
            self._present = Model(self.model.eq, basis, run.times(settings.JUMP_LOOKS).tolist())
            typical = self._timeline.typical_fields(self._present)
            self._walls = Walls(self._present, typical)
        return self._present

    def _capped_model_on(self, basis: Basis) -> Model:
        self._model_on(basis)
        return self._walls.capped(self.at.wall_onset if self.at.caps_walls else None)

    def _aliasing_fields(self, state: State) -> list[Field]:
        """Those that a check of the basis looks at between the nodes."""
        if self._frame:  # which holds a cloud in so few modes that its harmonics need not show
            return aliasing_fields(self.model, self._frame.felt, uniform=True)
        if self._last_harmonics[0] is not state:  # one stretch's end is the next one's start
            least = min(settings.HARMONICS_PER_ERROR * self._allowed, settings.MOST_HARMONICS)
            self._last_harmonics = state, has_harmonics(state, least)
        # Deep in a wall that is not capped, noise would seem to feel a vast force.
        typical = self._timeline.typical_fields(self._capped_model_on(state.basis))
        return aliasing_fields(self.model, typical, self._last_harmonics[1])

    def _frame_for(self, state: State, target: float, steps: int) -> MovingModel | None:
        """The equation in the frame of about this many steps, if any axis moves."""
        at = self.at
        outer = self._model_on(state.basis)
        axes = enumerate(state.basis.axes)
        if not (moving := [k for k, axis in axes if modes_of(axis).framed or k in at.moving_axes]):
            return None
        left = self._timeline.next_stop(at.t, target) - at.t
        span = min(at.check_interval, settings.FRAME_SPARE * steps * at.next_dt)
        span = min(span, self._timeline.longest_span(at.t, math.copysign(span, left)))
        parts = math.ceil(abs(left) / span)  # the last few are made equal
        span = left / parts if parts <= 3 else math.copysign(span, left)
        return MovingModel(outer, state, moving, span, self._accuracy, self._duration)

    def _place_cap(self, state: State, present: float | None) -> None:
        onset = self._walls.onset_for(state, self._allowed, present)
        self.at.caps_walls = onset is not None
        self.at.wall_onset = onset or 0.0

    def _has_climbed(self, start: State, state: State) -> bool:
        """Whether the cloud has reached the cap since the start of the stretch."""
        before, after = (self._walls.error(each, self.at.wall_onset) for each in (start, state))
        return after > before + self._allowed

    def _hand_over(self, state: State) -> Propagator:
        """A propagator that holds the state: the last one, if it does so already."""
        at = self.at
        onset = at.wall_onset if at.caps_walls else None
        if self._frame:
            at.parities = ()
            self._load(self._frame, self._frame.inner_state)
        elif self._propagator is None or state is not self._held or onset != self._onset:
            self._load(self._capped_model_on(state.basis), state)
            self._onset = onset
        else:
            return self._propagator
        self._flow_work = flow_work(self._model_on(state.basis), Sector(state.basis, at.parities))
        assert self._propagator is not None
        return self._propagator

    def _steps_that_repay(self, start: State, propagator: Propagator) -> int:
        """The steps that cost as much as a check of the basis."""
        at = self.at
        work = settings.CHECK_WORK * (
            settings.TERM_CHECK_COST if self._aliasing_fields(start) else 1
        )
        step_work = propagator.step_flows(at.level) / 2 * self._flow_work
        self._step_work = step_work / settings.FLOPS_PER_SECOND
        return min(max(math.ceil(work / step_work), settings.CHECK_STEPS), at.stretch_steps)

    def _is_overdue(self) -> bool:
        return self._options.pace.is_over(GRACE)

    def _attempt(self, start: State, target: float, keeps_cap: bool) -> State:
        at = self.at
        axes = range(len(start.basis.axes)) if self.model.fields else at.open_axes or ()
        model = self._model_on(start.basis)
        at.check_interval = min(self._duration, crossing_time(model, start, axes))
        in_frame = min(settings.FRAME_STEPS[len(start.basis.axes)], at.stretch_steps + 1)
        self._frame = frame = self._frame_for(start, target, in_frame)
        self._options.pace.may_speed_up = bool(frame and frame.lifetime < self._duration)
        if frame:
            at.caps_walls = False
        elif not keeps_cap:
            self._place_cap(start, at.wall_onset if at.caps_walls else None)
        propagator = self._hand_over(start)
        count = max(self._steps_that_repay(start, propagator), 2 * in_frame * bool(frame))
        end = target
        if frame:
            stop = self._timeline.next_stop(at.t, target)
            end = stop if frame.interval.span == stop - at.t else at.t + frame.interval.span
        # Another step is likely to end within the interval if it starts early enough.
        while count and at.t != end and (frame or abs(at.t - start.t) < 0.7 * at.check_interval):
            self._take_steps(end, target, Pause(1, 0.0))
            count -= 1
            self.work += self._step_work
            self._report(start.basis)
            if self._is_overdue():
                raise TimeUp
        self._held = propagator.state(at.t)
        return frame.outer_state(self._held) if frame else self._held

    def _position(self) -> Position:
        """A copy of the run's, to go back to."""
        position = copy.copy(self.at)
        position.stats = copy.copy(position.stats)
        return position

    def _take_back(self, before: Position) -> None:
        """Return to a position, count the steps since as rejected, and shorten the next stretch."""
        stats = self.at.stats
        taken = stats.steps - before.stats.steps
        stats.steps -= taken
        stats.rejected += taken
        vars(self.at).update(vars(before), stats=stats, parities=())
        self.at.stretch_steps = math.ceil(taken / 4)

    def _stretch(self, start: State, target: float) -> State:
        """Take a few steps. Until they are accepted, the run's state is still their start."""
        at = self.at
        self._state = start
        before = self._position()
        try:
            state = self._attempt(start, target, False)
            while at.caps_walls and self._has_climbed(start, state):
                failed = at.wall_onset
                self._take_back(before)
                self._place_cap(state, None)  # for the cloud as it has climbed the wall
                at.caps_walls = at.caps_walls and at.wall_onset > failed
                state = self._attempt(start, target, True)
        except TimeUp:
            vars(at).update(vars(before))
            raise
        return state
