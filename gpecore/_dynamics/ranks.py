"""Sharing a step's chains among MPI ranks.

After the opening handshake, every collective call is the same sum. A rank that fails joins the
next one with a flag raised, whichever it is, and so none is left waiting. Then they all trade
their errors, and raise alike.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpecore._base import interrupts
from gpecore._base.team import FailedElsewhere, Team, checked_comm, packed, team_of, unpacked
from gpecore._plan.plan import FLAGS, Plan
from gpecore._schemes.scheme import Recipe

_FAILED, _STOP = 0, 1
_LONGEST_MESSAGE = 2**30  # MPI counts in 32 bits


def balanced(lengths: Sequence[int], workers: int) -> list[list[int]]:
    """Each chain, longest first, goes to the worker with the least so far."""
    shares: list[list[int]] = [[] for _ in range(workers)]
    for index in sorted(range(len(lengths)), key=lambda k: -lengths[k]):
        min(shares, key=lambda share: sum(lengths[k] for k in share)).append(index)
    return shares


class Alone:
    """A run without MPI."""

    leads, shares_chains = True, False

    def share(self, recipe: Recipe) -> Recipe:
        return recipe

    def join(self, plan: Plan | None, description: object) -> None:
        """Start working together, or with no plan side by side."""

    def agree(self, stop: bool) -> bool:
        return stop

    def total(self, count: int) -> int:
        return count

    def writes(self, due: bool) -> bool:
        """Whether this rank takes part in writing a checkpoint that may be due."""
        return due and self.leads


class Slabs(Alone):
    """Each rank has a part of the state."""

    def __init__(self, team: Team) -> None:
        self._team, self.leads = team, team.rank == 0

    def agree(self, stop: bool) -> bool:
        return bool(self._team.reduced(stop))

    def writes(self, due: bool) -> bool:
        return self.agree(due)


class Ranks(Alone):
    shares_chains = True

    def __init__(self, comm: Any) -> None:
        self._mpi = checked_comm(comm)
        self._comm, self.leads = comm, comm.rank == 0
        self._exchange: _Exchange | None = None
        self._met = False

    def share(self, recipe: Recipe) -> Recipe:
        own = balanced([len(chain) for chain in recipe.chains], self._comm.size)[self._comm.rank]
        weights = [[row[k] for k in own] for row in recipe.weights]
        return Recipe([recipe.chains[k] for k in own], weights, recipe.order)

    def join(self, plan: Plan | None, description: object) -> None:
        descriptions = self._comm.allgather(description)
        self._met = True
        if None in descriptions:
            raise FailedElsewhere
        if any(other != description for other in descriptions):
            raise ValueError(
                "the ranks of comm differ in their arguments or processors: give every rank the "
                "same equation, state, times, scheme and rng, and the same GPECORE_KERNELS"
            )
        flags = np.zeros(FLAGS)
        sums = plan.shared_sums if plan else lambda _: (flags, flags)
        self._exchange, self._engine = _Exchange(self._mpi, self._comm, sums), plan and plan.engine
        if plan:
            plan.engine.exchange = self._exchange

    @property
    def _swapped(self) -> bool:
        return bool(self._engine and self._engine.swapped)

    def agree(self, stop: bool) -> bool:
        return self.total(stop) > 0

    def total(self, count: int) -> int:
        assert self._exchange is not None
        return self._exchange.between_steps(self._swapped, _STOP, count)

    def fail(self, error: BaseException) -> BaseException:
        """Leave together. Returns what this rank should raise."""
        if not self._met:
            self._comm.allgather(None)
        elif self._exchange is not None and not self._exchange.ended:
            self._exchange.ended = True
            self._exchange.between_steps(self._swapped, _FAILED, 1)
        own = not isinstance(error, FailedElsewhere)
        errors = self._comm.allgather(packed(error) if own else None)
        rank = next(rank for rank, forms in enumerate(errors) if forms)
        return error if own else unpacked(errors[rank], f"on rank {rank}")


class _Exchange:
    def __init__(self, mpi: Any, comm: Any, shared_sums: Any) -> None:
        self._mpi, self._comm = mpi, comm
        self._sums = [shared_sums(swapped) for swapped in (False, True)]
        self.ended = False

    def __call__(self, swapped: bool) -> None:
        if not self.ended:
            interrupts.deliver()
        values, flags = self._sums[swapped]
        for start in range(0, len(values), _LONGEST_MESSAGE):
            self._comm.Allreduce(self._mpi.IN_PLACE, values[start : start + _LONGEST_MESSAGE])
        if flags[_FAILED] and not self.ended:
            self.ended = True
            raise FailedElsewhere

    def between_steps(self, swapped: bool, flag: int, value: int) -> int:
        values, flags = self._sums[swapped]
        values[:], flags[flag] = 0, value
        self(swapped)
        total = int(flags[flag])
        flags[:] = 0
        return total


@contextmanager
def together(comm: Any, team: Team | None = None) -> Iterator[Alone]:
    """An exception on one rank ends the run on all."""
    if team is not None:
        with team.jointly("run"):
            if comm is not None and team_of(comm) is not team:
                raise ValueError("the state is split over other ranks than comm's: leave comm out")
            yield Slabs(team)
        return
    if comm is None:
        yield Alone()
        return
    ranks = Ranks(comm)
    with interrupts.held_back():
        try:
            yield ranks
        except BaseException as error:
            shared = ranks.fail(error)
            if shared is error:
                raise
            raise shared from None
