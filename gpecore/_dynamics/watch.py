"""Watching a fixed basis through a run, for its `basis_error` and its warning.

When to check follows from the run's position alone, and never from the wall clock: MPI ranks and a
resumed run must check at the same steps.
"""

import math

from gpecore._base.errors import warn_caller
from gpecore._dynamics.timeline import Timeline
from gpecore._physics.model import Model
from gpecore._resolution import settings
from gpecore._resolution.aliasing import Aliasing, aliasing_fields, has_harmonics
from gpecore._resolution.band_images import band_image_error
from gpecore._resolution.boundaries import after_losses, open_boxes, outside_absorbers
from gpecore._resolution.errors import BasisError, error_limit
from gpecore._resolution.estimate import (
    error_in_motion,
    image_error,
    reflecting_seams,
    truncation_error,
)
from gpecore._resolution.intervals import passing_time
from gpecore._resolution.quadrature import Quadrature
from gpecore._resolution.report import inherited_warning, resolution_warning
from gpecore._results.task import Position, Task
from gpecore._space.states import InheritedError, State, inherited_error


class Watch:
    def __init__(self, model: Model, task: Task, timeline: Timeline, at: Position) -> None:
        self._model = model
        self._task = task
        self._at = at
        self._duration = abs(task.t_final - task.t_start)
        self._limit = error_limit(task.given_tol)
        typical = timeline.typical_fields(model)
        self._fields = aliasing_fields(model, typical)
        self._with_uniform = aliasing_fields(model, typical, uniform=True)
        self._shaped = any(field.function for field in self._fields)
        self._images = image_error(model)
        self._inherited: InheritedError | None = None
        self._worst: tuple[State, BasisError] | None = None
        self._warned = False

    def check(self, state: State) -> None:
        """Add the state's error to the run's, and set the longest time until the next check."""
        at = self._at
        if at.open_axes is None:
            at.open_axes = open_boxes(self._model, state)
            self._inherited = inherited_error(state)
            at.basis_error = max(at.basis_error, self._inherited.error if self._inherited else 0.0)
        self._note(state, self._error(state, at.open_axes))

    def note(self, state: State) -> None:
        """The same for an earlier state, which has no say in when the next check is."""
        error = self._in_motion(state, self._at.open_axes or ())
        self._note(state, after_losses(self._model, state, error, self._at.reference_mass))

    def _error(self, state: State, open_axes: tuple[int, ...]) -> BasisError:
        at = self._at
        error = self._in_motion(state, open_axes)
        error += self._aliasing(state, error.total)
        at.check_interval = 0.0
        if axes := range(len(self._model.basis.axes)) if at.hidden_detail else open_axes:
            interval = passing_time(self._model, state, axes, to_ends=not at.hidden_detail)
            interval = max(interval, self._duration / settings.MOST_CHECKS)
            # Two digits, so that rounding in the state does not move the steps.
            at.check_interval = min(self._duration, float(f"{interval:.2g}"))
        return after_losses(self._model, state, error, at.reference_mass)

    def _note(self, state: State, error: BasisError) -> None:
        self._at.basis_error = max(self._at.basis_error, error.total)
        if error.total > (self._worst[1].total if self._worst else self._limit):
            self._worst = state, error
            # A smaller error waits for the end, when the most is known of what the run needs.
            if error.total > settings.LARGEST_ERROR:
                self.report(state)

    def _in_motion(self, state: State, open_axes: tuple[int, ...]) -> BasisError:
        elapsed = abs(state.t - self._task.t_start)
        seams = reflecting_seams(self._model, state.t) if open_axes else ()
        error = error_in_motion(state, open_axes, elapsed, seams)
        if self._model.absorbing_axes and error.total > settings.ABSORBER_CHECK_SHARE * self._limit:
            outside = outside_absorbers(self._model, state)
            weight = math.sqrt(outside.mass / (state.mass or 1))
            for place, share in enumerate(error_in_motion(outside, (), elapsed)):
                if weight * share.error < error[place].error:
                    error[place] = share.times(weight)
        error += self._images
        error += (s.with_phase(elapsed) for s in band_image_error(self._model, state, open_axes))
        return error

    def _aliasing(self, state: State, other_error: float) -> BasisError:
        """It costs far more than the other checks, so there must be a reason for it."""
        at = self._at
        fields = self._fields
        first = math.isnan(at.checked_at)
        since = at.terms_checked_at if self._shaped else at.checked_at
        span = 0.0 if math.isnan(since) else abs(at.t - since)
        due = self._shaped and (first or at.t == self._task.t_final)
        due = due or (at.hidden_detail and span >= at.check_interval / 2)
        may_pin = not all(field.function for field in fields)
        due = due or (may_pin and other_error > settings.PINNING_CHECK_SHARE * self._limit)
        if len(self._with_uniform) > len(fields) and has_harmonics(
            state, settings.HARMONICS_ON_FIXED_BASIS
        ):
            fields = self._with_uniform
        elif not due:
            return BasisError()
        aliasing = Aliasing(self._model, fields, state)
        if first:
            at.hidden_detail = aliasing.hides_detail()
        shares = aliasing.shares(self._duration)
        shift = sum(share.shift for share in shares)
        at.phase_error += shift * span
        at.terms_checked_at = at.t
        return BasisError(share.with_phase(at.phase_error / (shift or 1)) for share in shares)

    def report(self, latest: State) -> None:
        """Warn, once, if there is reason to."""
        task = self._task
        if self._warned or self._at.basis_error <= self._limit:
            return
        self._warned = True
        inherited = self._inherited
        if inherited and (self._worst is None or self._worst[1].total < inherited.error / 10):
            action = f"at t = {task.t_start:g} making the state"
            return warn_caller(inherited_warning(inherited, action, self._limit))
        # A resumed run knows only the size of the errors before it.
        state, error = self._worst or (latest, truncation_error(latest))
        dt = task.dt if task.dt and state.t != task.t_start else 0.0
        return warn_caller(
            resolution_warning(
                self._model,
                state,
                error,
                self._limit,
                reported=self._at.basis_error,
                duration=self._duration,
                dt=dt,
            )
        )


class CutoffWatch(Watch):
    """The top modes are meant to be full, so it watches only the terms' matrix elements."""

    def __init__(self, model: Model, task: Task, timeline: Timeline, at: Position) -> None:
        super().__init__(model, task, timeline, at)
        self._quadrature = Quadrature(model)

    def check(self, state: State) -> None:
        at = self._at
        shares = self._quadrature.error(state, abs(state.t - self._task.t_start))
        shift = sum(share.shift for share in shares)
        # A reservoir's noise leaves no phase to be wrong.
        if not (self._model.noise or math.isnan(at.checked_at)):
            at.phase_error += shift * abs(state.t - at.checked_at)
        turned = at.phase_error / (shift or 1)
        self._note(state, BasisError(share.with_phase(turned) for share in shares))


def watch_for(model: Model, task: Task, timeline: Timeline, at: Position) -> Watch:
    return (CutoffWatch if model.cutoff else Watch)(model, task, timeline, at)
