"""What a run is asked to do, and how far it has come."""

import math
import sys
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpecore._base import checks
from gpecore._base.types import Array, Reals
from gpecore._physics.model import Model
from gpecore._physics.terms.base import fit_any_basis
from gpecore._plan.plan import check_scheme
from gpecore._results.results import Evolution, Stats
from gpecore._schemes.families import blanes_moan, extrapolated
from gpecore._schemes.scheme import Scheme
from gpecore._space.basis import Basis

DEFAULT_TOL = 1e-8
DEFAULT_SINGLE_TOL = 1e-4
# For each radian that the phase turns. Runs at a third of this have had errors of up to 2 tol.
SINGLE_ROUNDING = 4e-7
MOST_STEPS = 1e11  # of a given length. Even the smallest problem would take a day
MOST_SAVED_TIMES = 10**7
COARSEST_CLOCK = 1e-3  # of a step: the rounding of the times that it starts and ends at


class Task(NamedTuple):
    """The arguments of `evolve` that decide its result. It has either `dt` or `tol`."""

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
    adapt: bool
    single: bool = False  # whether the steps are in single precision


@dataclass
class Position:
    """With the state, all that decides the rest of a run. `checkpoint.py` lists what is stored."""

    t: float
    origin: float  # the start, or the last saved time or break
    step: int = 0  # fixed steps since `origin`
    reference_mass: float = 0.0  # that drift is measured from
    parities: tuple[int, ...] = ()  # by which the state is held; none if they are yet to be found
    reserve: float = 1.0  # the share of tol that is left for steps across jumps
    basis_error: float = 0.0
    phase_error: float = 0.0  # that aliasing has added up to
    open_axes: tuple[int, ...] | None = None  # that stand for open space; None before the start
    error_floor: float = 0.0  # that no basis can get below, as the start was cut off
    first_energy: float = 0.0  # the sum of the sizes of its parts
    noise_key: int = 0
    coefficients: Array | None = None  # of the modes of a cutoff
    stats: Stats = field(default_factory=Stats)

    # The heuristics' working state. A run that has lost it goes on from these defaults.
    first_frequency: float = 0.0  # roughly that of the start's phase
    step_squares: float = 0.0  # the sum over the steps by tolerance of their lengths squared
    next_dt: float = 0.0  # the step that the controller will try
    level: int = 0  # of extrapolation
    next_raise: int = 0  # the step from which a higher level may be tried
    short_step_cost: float = 0.0  # flows per unit time, when long steps were last taken up
    next_long_try: int = 0  # the step from which they may be tried
    wall_onset: float = 0.0  # the potential above which walls are capped, if `caps_walls`
    caps_walls: bool = False
    checked_at: float = math.nan  # the time of the last check of the basis
    checked_step: int = 0
    terms_checked_at: float = math.nan
    check_interval: float = 0.0  # the longest time between checks, if there is one
    hidden_detail: bool = False  # whether the terms have detail that the nodes miss
    caution: float = 1.0  # by which tol is divided, where errors are amplified
    is_rough: bool = False  # whether a term had a jump or a kink on the first basis
    peak_error: float = 0.0  # of the basis, since the last look for a smaller one
    last_error: float = 0.0  # of a basis that follows the cloud
    next_review: int = 0  # the step at which to look for a smaller basis
    has_grown: bool = False  # whether the last stretch had to be redone
    stretch_steps: int = 1
    moving_axes: tuple[int, ...] = ()  # that will have a frame after the next stretch


class Progress(NamedTuple):
    """A run at one moment: what a checkpoint holds, and all that `resume` needs."""

    task: Task
    at: Position
    so_far: Evolution
    run_id: str
    first_basis: Basis  # which the fingerprints are taken on
    fingerprint: Reals
    history: Reals | None  # format 1 has none


def steps_needed(span: float, dt: float, scale: float = 0.0, name: str = "dt") -> int:
    """The fewest steps no longer than dt, forgiving the rounding of times as large as `scale`."""
    ratio = abs(span) / dt
    if ratio > MOST_STEPS:
        raise ValueError(
            f"{name} = {dt:g} would take {ratio:.1e} steps, and the limit is {MOST_STEPS:.0e}: use "
            "a longer one, or a shorter run"
        )
    slack = 1e-15 * (ratio + abs(scale) / dt)
    return max(math.ceil(ratio - min(slack, 1e-3)), 1 if span else 0)


def latest_time(dt: float) -> float:
    """From here on the clock is too coarse for a step."""
    return abs(dt) * COARSEST_CLOCK / sys.float_info.epsilon


def check_clock(name: str, dt: float, t: float) -> None:
    if abs(t) >= latest_time(dt):
        raise ValueError(
            f"the clock cannot hold {name} = {abs(dt):g} at t = {t:g}, where times are "
            f"{math.ulp(t):.1g} apart: count the time from the start of the run"
        )


def check_single_tol(task: Task, frequency: float) -> None:
    """Refuse a tol below the rounding errors of single precision.

    Those of the tables turn every phase at a slightly wrong rate. Those of each step add up as a
    random walk.
    """
    assert task.tol is not None
    duration = abs(task.t_final - task.t_start)
    steps = len(task.save_at) + len(task.breaks) + duration / (task.max_dt or math.inf)
    least = SINGLE_ROUNDING * (frequency * duration + 3 * math.sqrt(steps))
    if task.tol < least:
        remedy = f"a tol of {1.5 * least:.0e} or more, " * (least < 0.1)
        raise ValueError(
            f"tol = {task.tol:g} is below the rounding errors of this run with dtype=np.complex64: "
            f"use {remedy}a fixed dt, or dtype=np.complex128"
        )


def _checked_step(name: str, dt: object, start: float, end: float) -> float:
    step = checks.positive(name, dt)
    steps_needed(end - start, step, name=name)
    check_clock(name, step, max(start, end, key=abs))
    return step


def _is_rounding_of(end: float, times: Reals) -> Array:
    """Whether an end of the run is what each time would be, if it were held in a narrower type."""
    found = np.zeros(len(times), bool)
    with np.errstate(over="ignore"):
        for kind in (np.float16, np.float32):
            if float(kind(end)) == end != float(str(kind(end))):
                found |= times.astype(kind) == kind(end)
    return found


def _saved_times(save_at: ArrayLike | None, start: float, end: float) -> Reals:
    """The checked `save_at`. A time that rounding put outside the run is moved to its end."""
    if save_at is None:
        return np.array([start, end] if end != start else [start])
    times = np.atleast_1d(checks.real_array("save_at", save_at))
    if times.size > MOST_SAVED_TIMES:
        raise ValueError(f"save_at has {times.size} times: give {MOST_SAVED_TIMES:.0e} at most")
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
    outside = times[np.abs(times - clipped) > slack]
    if len(outside) and not (_is_rounding_of(low, outside) | _is_rounding_of(high, outside)).all():
        raise ValueError(f"save_at must lie between state.t = {start:g} and t_final = {end:g}")
    if (np.diff(clipped) * (end - start) < 0).any():
        raise ValueError("save_at must be sorted in the order of the run, from state.t to t_final")
    return clipped


def _checked_breaks(breaks: ArrayLike | None) -> tuple[float, ...]:
    times = checks.real_array("breaks", () if breaks is None else breaks)
    if times.ndim > 1:
        raise ValueError(f"breaks has shape {times.shape}: give a flat sequence of times")
    return tuple(sorted(set(times.ravel().tolist())))


def checked_task(model: Model, asked: Task) -> Task:
    """The task with its arguments checked and its defaults filled in. `asked` comes from a caller
    or a file.
    """
    start, t_final, dt, tol, scheme, save_at, keep_states, breaks, max_dt, given_tol, *_ = asked
    end = checks.real("t_final", t_final)
    checks.real("t_final - state.t", end - start)
    if end < start and model.irreversible:
        raise ValueError(
            f"t_final must not be before state.t = {start:g}: "
            f"{model.irreversible} cannot run backwards"
        )
    if model.noise and dt is None:
        raise ValueError(f"{model.noise.source} needs a fixed step: give dt, and no tol")
    if dt is not None and tol is not None:
        raise ValueError("give dt or tol, not both")
    tol = None if tol is None else checks.share("tol", tol)
    if (adapt := checks.flag("adapt", asked.adapt)) and dt is not None:
        raise ValueError("adapt=True chooses the basis to meet a tol: give tol in place of dt")
    if adapt and not fit_any_basis(model.eq.terms):
        raise ValueError(
            "eq has a term given as an array on the nodes, which cannot follow the basis under "
            "adapt=True: pass a function in its place"
        )
    max_dt = None if checks.upper_limit("max_dt", max_dt) == math.inf else max_dt
    if max_dt is not None:
        if dt is not None:
            raise ValueError("max_dt caps the steps that tol chooses: with dt, leave it out")
        max_dt = _checked_step("max_dt", max_dt, start, end)
    if dt is not None:
        dt = _checked_step("dt", dt, start, end)
        if scheme is None and not model.cutoff:
            reversible = not (model.irreversible or model.nonquadratic_term or model.split_term)
            scheme = blanes_moan(6) if reversible else extrapolated(6)
    if scheme is not None:
        check_scheme(model, scheme)
    times = _saved_times(save_at, start, end)
    keep_states = checks.flag("keep_states", keep_states)
    given_tol = None if given_tol is None else checks.positive("tol", given_tol)
    tol = tol or (None if dt else DEFAULT_SINGLE_TOL if asked.single else DEFAULT_TOL)
    return Task(
        start,
        end,
        dt,
        tol,
        scheme,
        times,
        keep_states,
        _checked_breaks(breaks),
        max_dt,
        given_tol,
        adapt,
        asked.single,
    )
