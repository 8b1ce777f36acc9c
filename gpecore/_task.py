"""What a run is asked to do, checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpecore import _checks, schemes
from gpecore._model import Model
from gpecore._plan import check_scheme
from gpecore._scheme import Scheme
from gpecore._stepping import steps_needed
from gpecore._types import Reals

DEFAULT_TOL = 1e-8


@dataclass(frozen=True)
class Task:
    """It has either `dt` or `tol`."""

    t_start: float
    t_final: float
    dt: float | None
    tol: float | None
    scheme: Scheme | None
    save_at: Reals
    keep_states: bool
    breaks: tuple[float, ...]
    max_dt: float | None
    given_tol: float | None  # None if it is the default


def _saved_times(save_at: ArrayLike | None, start: float, end: float) -> Reals:
    if save_at is None:
        return np.array([start, end] if end != start else [start])
    times = _checks.real_array("save_at", save_at)
    if times.ndim != 1:
        raise ValueError(f"save_at must be a 1D sequence of times, as np.linspace({start}, {end})")
    low, high = sorted((start, end))
    given = np.asarray(save_at).dtype
    slack = 1e-14 * max(abs(low), abs(high))
    if given.kind == "f" and given.itemsize < 8:  # what rounds to an end means that end
        slack = 2 * float(np.finfo(given).eps) * max(abs(low), abs(high))
        for edge in (low, high):
            times = np.where(times == given.type(edge), edge, times)
    clipped = np.clip(times, low, high)
    if (np.abs(times - clipped) > slack).any():
        raise ValueError(f"save_at must lie between state.t = {start:g} and t_final = {end:g}")
    if (np.diff(clipped) * (end - start) < 0).any():
        raise ValueError("save_at must be sorted in the order of the run, from state.t to t_final")
    return clipped


def _checked_breaks(breaks: ArrayLike | None) -> tuple[float, ...]:
    times = _checks.real_array("breaks", () if breaks is None else breaks)
    if times.ndim > 1:
        raise ValueError(f"breaks has shape {times.shape}: give a flat sequence of times")
    return tuple(sorted(set(times.ravel().tolist())))


def checked_task(
    model: Model,
    start: float,
    t_final: float,
    *,
    dt: float | None,
    tol: float | None,
    scheme: Scheme | None,
    save_at: ArrayLike | None,
    keep_states: bool,
    breaks: ArrayLike | None,
    max_dt: float | None,
) -> Task:
    end = _checks.real("t_final", t_final)
    _checks.real("t_final - state.t", end - start)
    if end < start and model.damped:
        raise ValueError(
            f"t_final must not be before state.t = {start:g}: Damping cannot run backwards"
        )
    if dt is not None and tol is not None:
        raise ValueError("give dt or tol, not both")
    if tol is not None and (tol := _checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol is a relative error, and must be below 1, not {tol}")
    if max_dt is not None:
        if dt is not None:
            raise ValueError("max_dt caps the steps that tol chooses: with dt, leave it out")
        steps_needed(end - start, max_dt := _checks.positive("max_dt", max_dt), name="max_dt")
    if dt is not None:
        steps_needed(end - start, dt := _checks.positive("dt", dt))
        if scheme is None:
            reversible = not (model.damped or model.coupled)
            scheme = schemes.blanes_moan(6) if reversible else schemes.extrapolated(6)
    if scheme is not None:
        check_scheme(model, scheme)
    return Task(
        start,
        end,
        dt,
        tol or (None if dt else DEFAULT_TOL),
        scheme,
        _saved_times(save_at, start, end),
        _checks.flag("keep_states", keep_states),
        _checked_breaks(breaks),
        max_dt,
        tol,
    )
