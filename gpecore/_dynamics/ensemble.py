"""Many runs, and the means of what they observe.

Members are added up in the order of their indices, so no bit depends on who ran them.
"""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpecore._base import checks, limits, system
from gpecore._base.errors import HELD_WARNINGS, ConvergenceError, warn_caller
from gpecore._base.progress import counter
from gpecore._base.seeds import Seed, key_from
from gpecore._base.team import Team, packed, unpacked
from gpecore._base.types import Array, Reals
from gpecore._dynamics.evolve import evolve
from gpecore._dynamics.ranks import together
from gpecore._physics.equation import Equation
from gpecore._physics.model import Model
from gpecore._results.results import Ensemble, parameters_of
from gpecore._space.accepting import HasState, as_state
from gpecore._space.states import State

MOST_MEMBERS = 10**8  # even the shortest runs would take a day
WAITING = 256  # members that an executor may have at a time
ROUND = 4  # members that a rank runs before it meets the others
HOPELESS = 8  # if this many fail first, and none succeeds, the arguments are at fault
_REFUSED = ("checkpoint", "keep_states", "callback")


class _Outcome(NamedTuple):
    times: Reals
    observables: dict[str, Array]
    warnings: list[Warning]


def _member(
    eq: Equation, start: Any, t_final: float, options: dict[str, Any], key: int, index: int
) -> _Outcome | list[bytes]:
    """Run one member. Its error is returned as pickles, since it may have to cross to another
    process.
    """
    random = np.random.default_rng([key, index])
    warnings = list[Warning]()
    token = HELD_WARNINGS.set(warnings)
    try:
        state = as_state("start", start(random) if callable(start) else start)
        run = evolve(eq, state, t_final, rng=random, **options)
    except Exception as error:
        return packed(error)
    finally:
        HELD_WARNINGS.reset(token)
    return _Outcome(run.times, run.observables, warnings[:1])


def _by_executor(member: Callable[[int], Any], count: int, executor: Any, most: int) -> Any:
    """The outcomes in the order of their indices, with at `most` this many submitted at a time."""
    waiting: deque[Any] = deque()
    try:
        for index in range(count):
            while len(waiting) < min(most, count - index):
                waiting.append(executor.submit(member, index + len(waiting)))
            yield system.result_of(waiting.popleft())
    finally:
        for future in waiting:
            future.cancel()


def _by_ranks(member: Callable[[int], Any], count: int, team: Team) -> Any:
    """The outcomes in the order of their indices, on every rank."""
    for first in range(0, count, ROUND * team.size):
        indices = range(first, min(count, first + ROUND * team.size))
        shares = team.gathered([*map(member, indices[team.rank :: team.size])])
        yield from (shares[k % team.size][k // team.size] for k in range(len(indices)))


class _RunningMeans:
    """The means and the sums of squares of the members so far, by B. P. Welford, Technometrics 4
    (1962).
    """

    def __init__(self, eq: Equation) -> None:
        self._eq = eq
        self._times = np.empty(0)
        self.count = 0
        self.warned = 0
        self._means: dict[str, Array] = {}
        self._squares: dict[str, Array] = {}
        self.failed: list[int] = []
        self.first_error: BaseException | None = None
        self.first_warning: Warning | None = None

    def add(self, index: int, outcome: _Outcome | list[bytes]) -> None:
        if not isinstance(outcome, _Outcome):
            self.failed.append(index)
            self.first_error = self.first_error or unpacked(outcome, f"in member {index}")
            return
        if self.count and (
            not np.array_equal(outcome.times, self._times)
            or any(outcome.observables[name].shape != m.shape for name, m in self._means.items())
        ):
            return self.add(
                index, packed(ValueError("its times or shapes differ from the others'"))
            )
        self._times = outcome.times
        self.count = self.count + 1
        for name, values in outcome.observables.items():
            change = values - self._means.get(name, 0.0)
            self._means[name] = self._means.get(name, 0.0) + change / self.count
            self._squares[name] = self._squares.get(name, 0.0) + abs(change) ** 2 * (
                1 - 1 / self.count
            )
        self.warned += len(outcome.warnings)
        self.first_warning = self.first_warning or next(iter(outcome.warnings), None)

    def result(self) -> Ensemble:
        pairs = self.count * (self.count - 1) or np.nan
        errors = {name: np.sqrt(squares / pairs) for name, squares in self._squares.items()}
        return Ensemble(
            self._times,
            dict(self._means),
            errors,
            self.count,
            tuple(self.failed),
            parameters_of(self._eq),
        )

    def add_all(self, outcomes: Iterator[Any], count: int, bar: Any) -> None:
        try:
            for index, outcome in enumerate(outcomes):
                self.add(index, outcome)
                bar.update(1)
                hopeless = not self.count and len(self.failed) == min(count, HOPELESS)
                if hopeless and isinstance(self.first_error, ValueError | TypeError):
                    raise self.first_error
        except BaseException as error:
            vars(error).setdefault("result", self.result())
            raise


def ensemble(
    eq: Equation,
    start: State | HasState | Callable[[Any], State],
    t_final: float,
    count: int,
    *,
    rng: Seed,
    executor: Any = None,
    comm: Any = None,
    progress: bool = False,
    **options: Any,
) -> Ensemble:
    """The means and standard errors of the observables, over many runs.

    One seed gives one result, whatever runs the members. Memory does not grow with their number.

    Parameters
    ----------
    eq : Equation
    start : State or callable
        A state, or a function that makes one from each member's ``numpy.random.Generator``.
    t_final : float
    count : int
    rng : int or numpy.random.Generator
    executor : concurrent.futures.Executor, optional
        By default a thread for each CPU allowed.
    comm : mpi4py.MPI.Intracomm, optional
        Share the members among these ranks. All make the same call, and get the whole result.
    progress : bool
    **options
        For `evolve`, such as ``dt`` and ``observe``. Each member has one thread by default.

    Returns
    -------
    Ensemble

    Raises
    ------
    ConvergenceError
        At the end, if members failed. Its ``result`` is the `Ensemble` of the others. Any other
        exception, Ctrl-C too, has the members so far as its ``result``.
    """
    with together(comm) as ranks, ExitStack() as held:
        checks.instance("eq", eq, Equation)
        start = start if callable(start) else Model.checked_state(eq, start, "start")
        start = start if callable(start) else as_state("start", start)
        count = checks.integer("count", count, 1, MOST_MEMBERS)
        key = key_from(rng)
        inspect.signature(evolve).bind(eq, start, t_final, **options)
        if refused := [name for name in _REFUSED if options.get(name)]:
            raise ValueError(
                f"an ensemble keeps observables alone: leave out {refused[0]}, and use observe"
            )
        if executor is not None and (comm is not None or not hasattr(executor, "submit")):
            raise ValueError(
                "executor must be a concurrent.futures executor, and comes without comm"
            )
        if inspect.ismodule(xp := options.get("xp")) and xp.__name__ in sys.modules:
            options["xp"] = xp.__name__  # which can be sent to another process
        member = partial(_member, eq, start, t_final, {"threads": 1} | options, key)
        if ranks.team:
            ranks.team.meet((eq, t_final, count, key, sorted(options)))
            outcomes = _by_ranks(member, count, ranks.team)
        elif executor is not None:
            outcomes = _by_executor(member, count, executor, WAITING)
        elif (workers := limits.thread_count(None, count)) == 1:
            outcomes = (member(index) for index in range(count))
        else:
            pool = ThreadPoolExecutor(workers)
            held.callback(pool.shutdown, wait=False)
            outcomes = _by_executor(member, count, pool, 4 * workers)
        shown = checks.flag("progress", progress) and ranks.leads
        means = _RunningMeans(eq)
        with closing(outcomes), counter(shown, total=count, unit=" runs") as bar:
            means.add_all(outcomes, count, bar)
    if means.failed:
        raise ConvergenceError(
            f"{len(means.failed)} of {count} members failed, first member {means.failed[0]}: "
            f"{means.first_error!r}. This error's result has the means of the others",
            means.result(),
        ) from means.first_error
    if warning := means.first_warning:
        warning.args = (f"in {means.warned} of {count} members, {warning}",)
        warn_caller(warning)
    return means.result()
