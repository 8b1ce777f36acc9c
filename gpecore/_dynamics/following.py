"""A run whose basis follows the cloud.

It goes in stretches of a few steps, and checks the basis after each. A stretch that the basis did
not hold is redone on a larger one. Every choice follows from the state and the `Position` at the
start of a stretch, which is where checkpoints are written.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gpecore._base.errors import (
    HELD_WARNINGS,
    ConvergenceError,
    InstabilityError,
    ResolutionWarning,
    warn_caller,
)
from gpecore._base.limits import TooLarge
from gpecore._base.pace import Pace
from gpecore._dynamics.adaptive import OutOfReach
from gpecore._dynamics.breakdown import STALLED, check_blow_up, check_domains
from gpecore._dynamics.reach import out_of_reach
from gpecore._dynamics.stretches import StretchedRun
from gpecore._physics.collapse import collapse_exponent, squeezing_energy
from gpecore._physics.frames.flows import realigned
from gpecore._physics.model import Model
from gpecore._physics.symmetry import carried_over, symmetrized
from gpecore._plan.plan import fastest_parities
from gpecore._resolution import settings
from gpecore._resolution.aliasing import Aliasing, repulsion
from gpecore._resolution.band_images import band_image_error
from gpecore._resolution.boundaries import open_boxes
from gpecore._resolution.choose import Favour, axes_for, checked_basis, needed_extents
from gpecore._resolution.errors import BasisError, error_limit
from gpecore._resolution.estimate import (
    boundary_error,
    error_in_motion,
    falling_exponentially,
    reflecting_seams,
    truncation_error,
    without_spill,
)
from gpecore._resolution.extents import filled_shares
from gpecore._resolution.feeding import balanced, holding_feed
from gpecore._resolution.forecast import Forecaster
from gpecore._resolution.refine import Trial, refine
from gpecore._resolution.refit import AxisFit, Request, favour_in
from gpecore._resolution.regridding import with_new_tail
from gpecore._resolution.settings import Growth
from gpecore._results.recording import Recorder
from gpecore._results.task import Position, Task
from gpecore._space.axis import Axis, any_framed, modes_of
from gpecore._space.basis import Basis
from gpecore._space.states import State, inherited_error, on_marked_basis, stack_of
from gpecore._space.transfer import unframed

COLLAPSED = 20  # the rise in kinetic energy, under an attraction that beats it


def _growth_for(state: State) -> Growth:
    small = state.psi.size < settings.SMALL_STATE
    return settings.SMALL_GROWTH if small else settings.LARGE_GROWTH


def _open_axes(model: Model, state: State) -> tuple[int, ...]:
    unbounded = [k for k, axis in enumerate(state.basis.axes) if modes_of(axis).holds_trap]
    return tuple(sorted([*unbounded, *open_boxes(model, state)]))


def ready_for_feed(model: Model, state: State, task: Task) -> tuple[Model, State]:
    """Both on a first basis that holds what will be fed. The terms are scanned on that one."""
    assert task.tol is not None
    looks = np.linspace(task.t_start, task.t_final, settings.FEED_LOOKS[len(state.basis.axes)])
    breaks = np.clip(task.breaks, task.t_start, task.t_final)
    times = [*looks, *(breaks[1:] + breaks[:-1]) / 2]
    error = settings.BASIS_SHARE * task.tol
    state = holding_feed(model, state, _open_axes(model, state), [*map(float, times)], error)
    return Model(model.eq, state.basis), state


class FollowingRun(StretchedRun):
    """It judges each stretch, and chooses the basis of the next."""

    _next_reach_check = settings.FIRST_REACH_CHECK

    def _start(self, state: State) -> None:
        at = self.at
        model = self.model
        self._state = state = on_marked_basis(state, True)
        self._options.pace.advice = self._advice
        if at.open_axes is not None:
            return
        at.open_axes = _open_axes(model, state)
        cut = boundary_error(state, at.open_axes).total
        at.error_floor = settings.CUT_FLOOR * settings.OUTFLOW_FACTOR * cut
        inherited = inherited_error(state)
        at.basis_error = max(cut, inherited.error if inherited else 0.0)
        if at.basis_error > error_limit(self.task.given_tol):
            warn_caller(
                ResolutionWarning(
                    f"the state starts with a relative error of {at.basis_error:.1e}, which no "
                    "later basis can undo: make it with sample(f, dim), or on a larger basis"
                )
            )
        self._note_energies(state)
        if self._duration:
            at.is_rough = self._model_on(state.basis).is_rough  # then the jump sets the spacing
            at.caution = settings.ROUGH_CAUTION if at.is_rough else at.caution
            finer = None if model.linear_flow_only or at.is_rough else settings.FIRST_MARGIN
            each = self._allowed / math.sqrt(2 * len(model.basis.axes))
            self._state, at.moving_axes = self._refit(state, each, 0.0, finer)

    def _refit(
        self,
        state: State,
        error: float,
        noise: float,
        finer: float | None = None,
        gain: float = 1e9,
        tries_frames: bool = True,
    ) -> tuple[State, tuple[int, ...]]:
        """The state on the cheapest axes, and those of them that should move.

        An axis is replaced only if that multiplies its nodes by at most `gain`.
        """
        if self.model.local_slopes:  # the state does not show where atoms will be fed, or grow
            return state, ()
        margin = _growth_for(state).least ** settings.REFIT_MARGIN
        remaining = self.task.t_final - state.t
        negligible = self._accuracy / self._duration
        model = self._model_on(state.basis)
        forecaster = Forecaster(model, state, remaining, negligible) if tries_frames else None
        request = Request(
            error,
            noise,
            margin,
            finer or margin,
            settings.LOSS_PER_CUT * error,
            remaining,
            forecaster,
        )
        axes = list(state.basis.axes)
        moving = []
        parities = self._parities(state)
        for index, old in enumerate(axes):
            if self.model.fields or not modes_of(old).is_uniform:
                is_open = index in (self.at.open_axes or ())
                fit = AxisFit(model, state, index, request)
                new, moves = fit.cheapest(is_open, parities[index])
                if new.n <= gain * old.n or moves != modes_of(old).framed:
                    axes[index] = new
                    moving += [index] * moves
        return self._carried(state, axes), tuple(moving)

    def _carried(self, state: State, axes: Sequence[Axis]) -> State:
        if tuple(axes) == state.basis.axes:
            return state
        basis = checked_basis(axes, components=self.model.components)
        old = self._model_on(state.basis)
        moved = carried_over(state, basis, regridded=True)
        if not old.is_rough or self._timeline.is_break(state.t):  # then it has no tail as yet
            return moved
        new = self._model_on(basis)
        most = settings.LARGEST_TAIL_CHANGE * self._allowed
        return symmetrized(with_new_tail(old, state, new, moved, most), state)

    def _parities(self, state: State) -> tuple[int, ...]:
        return fastest_parities(self._model_on(state.basis), stack_of(state))

    def _favours(self, state: State) -> list[Favour]:
        model = self._model_on(state.basis)
        parities = self._parities(state)
        return [
            None if k in self.at.moving_axes else favour_in(model, k, parity)
            for k, parity in enumerate(parities)
        ]

    def _to_grow_for(self, state: State, error: BasisError) -> BasisError:
        """The error as far as more nodes would lessen it, with the growth that it would take."""
        is_rough = self._model_on(state.basis).is_rough
        return without_spill(error) if is_rough else falling_exponentially(without_spill(error))

    def _filled(self, state: State) -> list[float]:
        return filled_shares(balanced(self.model, state), settings.FILLED_LEVEL * self._allowed)

    @property
    def _noise(self) -> float:
        """The error that the steps and the earlier bases have left in the state, roughly."""
        if self.at.is_rough:  # whose tails are flat by nature
            return 0.0
        done = abs(self.state.t - self.task.t_start) / self._duration
        steps = done * self._step_share() * (self.task.tol or 0.0) / self.at.caution
        return settings.KNOWN_NOISE * math.hypot(steps, min(self.at.basis_error, self._allowed))

    def _error(self, state: State, span: float) -> BasisError:
        """`span` is the length of the stretch that led to the state."""
        state = balanced(self.model, state)
        model = self._model_on(state.basis)
        open_axes = self.at.open_axes or ()
        seams = reflecting_seams(model, state.t)
        error = error_in_motion(state, open_axes, span, seams, self._noise)
        error += (s.with_phase(self._duration) for s in band_image_error(model, state, open_axes))
        if fields := self._aliasing_fields(state):
            # An error in the energy goes on adding to the phase, unless a flight thins the cloud.
            lasting = self._duration
            if self._frame and not any(field.function for field in fields):
                lasting = min(lasting, self._frame.lifetime)
            # Over a stretch, what is aliased oscillates too fast to move the soft modes.
            aliasing = Aliasing(self.model, fields, unframed(state), repulsion(self.model, state))
            error += (
                each.times(0.5).with_phase(math.sqrt(span * lasting)) for each in aliasing.shares()
            )
        return error

    def _trial(self, target: float, basis: Basis) -> Trial[State]:
        """One stretch on this basis. If the basis does not hold it, the run goes back."""
        start = self._carried(self.state, basis.axes)
        before = self._position()
        state = self._stretch(start, target)
        span = abs(state.t - start.t)
        error = self._error(state, span)
        if self._frame and start.t == self.task.t_start:  # a cloud in flight is densest there
            error = max(error, self._error(start, span), key=lambda each: each.total)
        if error.total <= self._allowed:
            return Trial(state, error, True)
        self._take_back(before)
        self.at.has_grown = True
        error = self._to_grow_for(state, error)
        return Trial(state, error, False, favours=self._favours(start), filled=self._filled(start))

    def _advance(self, target: float) -> None:
        at = self.at
        start = at.t
        try:
            trial = refine(
                partial(self._trial, target),
                self.state.basis,
                settings.GROWTH_TARGET * self._allowed,
                _growth_for(self.state),
                rounds=settings.MOST_REDOS,
                components=self.model.components,
                stops_on_stall=False,
            )
            state = trial.result
            error = trial.error
            if not trial.accepted:
                raise trial.too_large or OutOfReach(
                    f"a basis of shape {state.basis.shape} still has an error of "
                    f"{error.total:.0e}, which more nodes hardly lessen"
                )
            self._state = state
            at.basis_error = max(at.basis_error, error.total)
            at.stretch_steps = min(2 * at.stretch_steps, settings.MOST_STRETCH_STEPS)
            at.moving_axes = ()
            self._check_collapse(state)
            check_blow_up(self._model_on(state.basis), state, self.task.t_start)
            if at.next_dt < STALLED * self._duration:
                check_domains(self._model_on(state.basis), state)
            self._check_reach(state)
            if at.t != self.task.t_final:
                self._state = self._next_start(state, error, abs(state.t - start))
        except (MemoryError, TooLarge) as reason:
            at.t = self.state.t
            raise OutOfReach(f"the cloud no longer fits: {str(reason).rstrip('. ')}") from None
        except OutOfReach:
            at.t = self.state.t
            raise
        if self.state.basis != state.basis:
            at.parities = ()

    def _next_start(self, state: State, error: BasisError, span: float) -> State:
        """Grow where the next stretch would fail, and now and then see if less would do."""
        at = self.at
        allowed = self._allowed
        total = error.total
        rise = total / (at.last_error or total or 1)
        at.last_error = total
        at.peak_error = max(at.peak_error, total)
        if any_framed(state.basis.axes) and self.model.all_move:
            aligned = realigned(state, self.model.atomic_masses)
            if truncation_error(aligned).total < settings.REALIGN_SHARE * allowed + total / 2:
                state = aligned
        # A stretch that fails is lost, and needless nodes are a burden on all that are left.
        left = abs(self.task.t_final - state.t) / span
        foreseen = total * min(rise ** (settings.TREND * min(left, 1.0)), settings.MOST_RISE)
        if foreseen > allowed * max(1.0, left / settings.STRETCHES_AT_STAKE):
            at.last_error = 0.0
            axes = state.basis.axes
            target = settings.GROWTH_TARGET * allowed * total / foreseen
            error = self._to_grow_for(state, error)
            extents = needed_extents(axes, error, target, _growth_for(state))
            larger = axes_for(extents, axes, self._favours(state), self._filled(state))
            return self._carried(state, larger)
        return self._reviewed(state, max(total, settings.NOISE_SHARE * allowed))

    def _reviewed(self, state: State, noise: float) -> State:
        """The state on cheaper axes, if it is time to look for them and there are any."""
        at = self.at
        allowed = self._allowed
        trapped = all(self.model.gammas) and not any_framed(state.basis.axes)
        small = state.psi.size < settings.SMALL_STATE
        wait = settings.SMALL_REVIEW_STEPS if small else settings.LARGE_REVIEW_STEPS
        wait *= settings.TRAPPED_REVIEW_FACTOR if trapped else 1
        at.next_review = at.next_review or wait
        has_grown, at.has_grown = at.has_grown, False
        rough = self._model_on(state.basis).is_rough
        # In a trap that stays as it is, the first forecast of a frame's gain holds to the end.
        is_settled = trapped and self._is_settled
        # Free space is left behind as the cloud moves on. A trap, or a jump, brings the need back.
        if at.stats.steps >= at.next_review or (has_grown and not (trapped or rough)):
            wait = max(wait, int(settings.REVIEW_BACK_OFF * at.stats.steps))
            at.next_review = at.stats.steps + wait
            peak, at.peak_error = at.peak_error, 0.0
            if is_settled and peak > settings.IDLE_SHARE * allowed:
                return state
            gain = settings.ROUGH_SHRINK if rough else settings.WORTHWHILE_SHRINK
        elif has_grown and not is_settled:
            gain = 0.0  # a cloud that outgrows its basis may do better with a frame, or without
        else:
            return state
        smaller, moving = self._refit(
            state, settings.CUT_SHARE * allowed, noise, gain=gain, tries_frames=not is_settled
        )
        if smaller is state:
            return state
        if moving and not self._frame:  # it will feel less of the potentials than it does now
            error = error_in_motion(smaller, at.open_axes or (), at.check_interval)
        else:
            error = self._error(smaller, at.check_interval)
        if error.total > settings.SHRINK_SHARE * allowed:
            return state
        at.moving_axes = moving
        return smaller

    def _advice(self) -> str:
        """What makes the run dear, and what would cut it."""
        assert self.task.tol and self._present
        steps = abs(self.task.t_final - self.at.t) / self.at.next_dt
        cause = f"about {steps:.1g} steps of {self.at.next_dt:.1g} are left"
        if self._present.is_rough:
            cause += ", for a term with a jump or a kink. Smoothing that would help"
        elif any(callable(field.profile) for field in self._present.profiles):
            cause += ", each of which calls a moving potential many times. A Drive would not"
        looser = min(100 * self.task.tol, 0.01)
        return f"{cause}. A tol of {looser:g}, or an earlier t_final, would cut that"

    def _pilot(self, state: State, tol: float, share: float, seconds: float) -> tuple[float, float]:
        """See `Pilot`."""
        left = self.task.t_final - state.t
        task = self.task._replace(
            t_start=state.t,
            t_final=state.t + share * left,
            tol=tol,
            given_tol=None,
            save_at=np.empty(0),
        )
        options = replace(
            self._options, callback=None, progress=False, checkpoint=None, pace=Pace()
        )
        at = Position(state.t, state.t)
        run = _PilotRun(self.model, task, options, Recorder(self.model, {}, None), at, "")
        run.most_work = seconds
        held = HELD_WARNINGS.set([])
        try:
            with suppress(ConvergenceError, InstabilityError):
                run.finish(state)
        finally:
            HELD_WARNINGS.reset(held)
        return (at.t - state.t) / left, run.work

    def _check_reach(self, state: State) -> None:
        """Look ahead each time that a rough run has become ten times as dear."""
        tol = self.task.tol
        assert tol is not None
        if tol >= settings.SURE_ROUGH_TOL or not self._model_on(state.basis).is_rough:
            return
        foreseen = self._step_work * abs(self.task.t_final - state.t) / self.at.next_dt
        if foreseen > self._next_reach_check:
            self._next_reach_check = 10 * foreseen
            limit = self._options.pace.limit
            longest = max(settings.LONGEST_ROUGH_RUN, limit if limit < math.inf else 0.0)
            if found := out_of_reach(
                partial(self._pilot, state), tol, len(state.basis.axes), longest
            ):
                raise OutOfReach(*found)

    def _check_collapse(self, state: State) -> None:
        if not self._may_collapse:
            return
        parts = self._recorder.energy_parts(state)
        pull = -collapse_exponent(self.model, state.t) * squeezing_energy(self.model, parts)
        if pull > parts["kinetic"] > COLLAPSED * self.at.first_energy:
            raise InstabilityError(
                f"the cloud collapses soon after t = {state.t:g}: stop earlier, or weaken the "
                "attraction",
                state,
            )


class _PilotRun(FollowingRun):
    """A run that looks ahead for another, until it has done the most work."""

    most_work = 0.0
    _next_reach_check = math.inf

    def _is_overdue(self) -> bool:
        return self.work > self.most_work
