"""MPI ranks that work on one thing, and fail together.

Every collective call opens with the same small reduction. A rank that fails joins the next one with
a flag raised, whichever it is, and so none is left waiting. Then they trade their errors.
"""

import functools
import pickle
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, cast

import numpy as np

from gpecore._base import interrupts, machine, system
from gpecore._base.types import Array

LONGEST_SUM = 2**30  # values in one call: MPI counts in 32 bits


class FailedElsewhere(BaseException):
    """Unwinds a rank that has seen another's flag."""


def packed(error: BaseException) -> list[bytes]:
    """An error as pickles: itself, then its message in built-in classes, for a rank that lacks its
    class.
    """
    forms = []
    with suppress(Exception):
        forms.append(pickle.dumps(error))
    for kind in type(error).__mro__:
        if kind.__module__ == "builtins" and issubclass(kind, BaseException):
            with suppress(TypeError):
                forms.append(pickle.dumps(kind(f"{type(error).__name__}: {error}")))
    return forms


def unpacked(forms: list[bytes], where: str) -> BaseException:
    """Another worker's error. It is made a RuntimeError too, unless it is Ctrl-C or an exit."""
    error: BaseException = RuntimeError()
    for form in forms:
        with suppress(Exception):
            error = pickle.loads(form)
            break
    if isinstance(error, Exception) and not isinstance(error, RuntimeError):
        kind = type(error)
        original = error
        try:
            both = type(kind.__name__, (kind, RuntimeError), {"__module__": kind.__module__})
            error = both(*original.__reduce__()[1])
            vars(error).update(vars(original))
        except Exception:
            error = RuntimeError(f"{kind.__name__}: {original}")
    error.add_note(f"The run failed {where}.")
    return error


class Team:
    """The ranks of a communicator. It keeps a duplicate, so that no message of the caller's can
    meet ours.
    """

    def __init__(self, mpi: Any, comm: Any) -> None:
        self.mpi = mpi
        self.comm = comm.Dup()
        # Pickles of any size: MPI's own collectives count bytes in 32 bits.
        self._pickles = machine.import_extra("mpi4py.util.pkl5", "mpi").Intracomm(self.comm)
        self.rank, self.size = comm.rank, comm.size
        self.depth = 0  # of nested blocks of `jointly`
        self._shared: list[BaseException] = []  # the errors that all ranks know of

    def wait(self, requests: Sequence[Any]) -> None:
        """Wait for requests. MPI's own wait spins, which starves ranks that outnumber the cores."""
        while not self.mpi.Request.Testall(requests):
            system.yield_cpu()

    def _flags(self, failed: bool, code: int) -> Array:
        """Whether any rank has failed, the highest code, and the lowest one negated."""
        flags = np.array([failed, code, -code], np.int64)
        self.wait([self.comm.Iallreduce(self.mpi.IN_PLACE, flags, self.mpi.MAX)])
        return flags

    def meet(self, purpose: object) -> None:
        """Open a collective call. All ranks must give a `purpose` with the same repr."""
        interrupts.deliver()
        failed, highest, lowest = self._flags(False, zlib.crc32(repr(purpose).encode())).tolist()
        if failed:
            raise FailedElsewhere
        if highest != -lowest:
            raise ValueError(
                "the ranks differ in their calls, arguments or processors: every rank must make "
                "the same calls in the same order, with the same equation, state, times, scheme "
                "and rng, and the same GPECORE_KERNELS"
            )

    def reduced(self, values: Any, how: str = "SUM") -> Array:
        """A small array, reduced over the ranks. `how` names an operation of MPI."""
        result = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
        flat = result.reshape(-1)
        self.meet((how, result.shape, result.dtype))
        self.wait([self.comm.Iallreduce(self.mpi.IN_PLACE, flat, getattr(self.mpi, how))])
        return result

    def add_up(self, values: Array) -> None:
        """Replace a large, flat array by its sum over the ranks."""
        self.meet("sum in place")
        for start in range(0, len(values), LONGEST_SUM):
            self.comm.Allreduce(self.mpi.IN_PLACE, values[start : start + LONGEST_SUM])

    def gathered(self, thing: object) -> list[Any]:
        """Each rank's object, by pickle."""
        self.meet("gather")
        return list(self._pickles.allgather(thing))

    @contextmanager
    def jointly(self, purpose: object) -> Iterator[None]:
        """A block in which an exception on one rank is raised on all, and signals wait."""
        if self.mpi.Query_thread() < self.mpi.THREAD_SERIALIZED and not self.mpi.Is_thread_main():
            raise RuntimeError(
                "MPI was started for calls from one thread alone: call from that one, or start it "
                'with mpi4py.rc.thread_level = "multiple"'
            )
        with interrupts.held_back():
            self.depth += 1
            try:
                self.meet(purpose)
                yield
                self.meet("done")
            except BaseException as error:
                if any(error is known for known in self._shared):
                    raise
                shared = self._share(error)
                if shared is error:
                    raise
                raise shared from None
            finally:
                self.depth -= 1
                if not self.depth:
                    self._shared.clear()

    def _share(self, error: BaseException) -> BaseException:
        """Trade errors with the other ranks. Returns that of the first rank that failed."""
        own = not isinstance(error, FailedElsewhere)
        if own:
            self._flags(True, 0)
        reports = self._pickles.allgather((str(error), packed(error)) if own else None)
        rank = next(rank for rank, report in enumerate(reports) if report)
        if not own or str(error) != reports[rank][0]:
            error = unpacked(reports[rank][1], f"on rank {rank}")
        self._shared.append(error)
        return error


# Teams whose caller has freed its communicator. Ours cannot be freed with it, as a basis may still
# use it, nor by the garbage collector, which the ranks do not run together. So it serves again.
_idle: list[Team] = []


@functools.cache
def _key(mpi: Any) -> int:
    return int(mpi.Comm.Create_keyval(delete_fn=lambda comm, key, team: _idle.append(team)))


def _team_for(mpi: Any, comm: Any) -> Team:
    """The same ranks have freed the same communicators, in the same order, so they all agree."""
    for team in _idle:
        if team.comm.Compare(comm) == mpi.CONGRUENT:
            _idle.remove(team)
            return team
    return Team(mpi, comm)


def team_of(comm: Any) -> Team:
    """The one team of a communicator, which is kept as an attribute of it."""
    mpi = machine.import_extra("mpi4py.MPI", "mpi")
    if not isinstance(comm, mpi.Intracomm) or not comm:
        raise TypeError(f"comm must be a communicator such as MPI.COMM_WORLD, not {comm!r}")
    if comm.Get_attr(_key(mpi)) is None:
        comm.Set_attr(_key(mpi), _team_for(mpi, comm))
    return cast(Team, comm.Get_attr(_key(mpi)))
