"""MPI ranks that work on one thing, and fail together.

Every collective call opens with the same small reduction. A rank that fails joins the next one with
a flag raised, whichever it is, and so none is left waiting. Then they trade their errors.
"""

import functools
import os
import pickle
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gpecore._base import interrupts, machine
from gpecore._base.types import Array


class FailedElsewhere(BaseException):
    """Unwinds a rank that has seen another's flag."""


def packed(error: BaseException) -> list[bytes]:
    """The error, then its message in the nearest built-in class, for a rank that lacks its own."""
    forms = []
    with suppress(Exception):
        forms.append(pickle.dumps(error))
    for kind in type(error).__mro__:
        if kind.__module__ == "builtins" and issubclass(kind, BaseException):
            with suppress(TypeError):
                forms.append(pickle.dumps(kind(f"{type(error).__name__}: {error}")))
    return forms


def unpacked(forms: list[bytes], where: str) -> BaseException:
    """Another worker's error. Short of Ctrl-C and exit, ``except RuntimeError`` catches it too."""
    error: BaseException = RuntimeError()
    for form in forms:
        with suppress(Exception):
            error = pickle.loads(form)
            break
    if isinstance(error, Exception) and not isinstance(error, RuntimeError):
        kind, original = type(error), error
        try:
            both = type(kind.__name__, (kind, RuntimeError), {"__module__": kind.__module__})
            error = both(*original.__reduce__()[1])
            vars(error).update(vars(original))
        except Exception:
            error = RuntimeError(f"{kind.__name__}: {original}")
    error.add_note(f"The run failed {where}.")
    return error


def checked_comm(comm: Any) -> Any:
    """Returns the module MPI."""
    mpi = machine.import_extra("mpi4py.MPI", "mpi")
    if not isinstance(comm, mpi.Intracomm) or not comm:
        raise TypeError(f"comm must be a communicator such as MPI.COMM_WORLD, not {comm!r}")
    return mpi


class Team:
    """It has a communicator of its own, so that no message of the caller's can meet ours."""

    def __init__(self, mpi: Any, comm: Any) -> None:
        self.mpi, self.comm, self.rank, self.size = mpi, comm.Dup(), comm.rank, comm.size
        self._depth, self._shared = 0, list[BaseException]()  # the errors that all ranks know of

    def wait(self, requests: Sequence[Any]) -> None:
        """MPI's own wait spins, which starves the other ranks where they outnumber the cores."""
        while not self.mpi.Request.Testall(requests):
            os.sched_yield()

    def _flags(self, failed: bool, code: int) -> Array:
        flags = np.array([failed, code, -code], np.int64)
        self.wait([self.comm.Iallreduce(self.mpi.IN_PLACE, flags, self.mpi.MAX)])
        return flags

    def meet(self, purpose: object) -> None:
        interrupts.deliver()
        failed, highest, lowest = self._flags(False, zlib.crc32(repr(purpose).encode())).tolist()
        if failed:
            raise FailedElsewhere
        if highest != -lowest:
            raise ValueError(
                "the ranks differ in their calls or arguments: on a split basis, every rank must "
                "make the same calls in the same order, with the same equation, times and scheme"
            )

    def reduced(self, values: Any, how: str = "SUM") -> Array:
        """`how` names an operation of MPI."""
        result = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
        flat = result.reshape(-1)
        self.meet((how, result.shape, result.dtype))
        self.wait([self.comm.Iallreduce(self.mpi.IN_PLACE, flat, getattr(self.mpi, how))])
        return result

    @contextmanager
    def jointly(self, purpose: object) -> Iterator[None]:
        """An exception on one rank is raised on all."""
        with interrupts.held_back():
            self._depth += 1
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
                self._depth -= 1
                del self._shared[: len(self._shared) * (not self._depth)]

    def _share(self, error: BaseException) -> BaseException:
        own = not isinstance(error, FailedElsewhere)
        if own:
            self._flags(True, 0)
        reports = self.comm.allgather((str(error), packed(error)) if own else None)
        rank = next(rank for rank, report in enumerate(reports) if report)
        if not own or str(error) != reports[rank][0]:
            error = unpacked(reports[rank][1], f"on rank {rank}")
        self._shared.append(error)
        return error


@functools.cache
def _key(mpi: Any) -> int:
    return int(mpi.Comm.Create_keyval())


def team_of(comm: Any) -> Team:
    mpi = checked_comm(comm)
    if comm.Get_attr(_key(mpi)) is None:
        comm.Set_attr(_key(mpi), Team(mpi, comm))
    team: Team = comm.Get_attr(_key(mpi))
    return team
