"""The processors and the memory that this process may use."""

import functools
import os
import threading
from contextlib import suppress

from gpecore import _engine
from gpecore._base import checks, machine, system
from gpecore._base.errors import warn_caller

MOST_THREADS = 1024


def cpus_allowed() -> int:
    """The CPUs that this process may use, by its affinity and its quota."""
    # Where OpenMP binds its threads it has pinned this one too, whose affinity then says nothing.
    count = len(_engine.bound_cpus()) or system.cpu_count()
    return int(min(count, system.cpu_quota()))


@functools.cache
def _require_threads(count: int) -> None:
    """Check that this many threads can start, since OpenMP would end the process if not."""
    release = threading.Event()
    started = []
    try:
        for _ in range(count - 1):
            thread = threading.Thread(target=release.wait, daemon=True)
            thread.start()
            started.append(thread)
    except RuntimeError:
        raise ValueError(
            f"threads = {count} is more than this process may start: use at most {len(started) + 1}"
        ) from None
    finally:
        release.set()
        for thread in started:
            thread.join()


def thread_count(threads: object, worthwhile: float, most: int = MOST_THREADS) -> int:
    """The caller's count, or for None as many of the `worthwhile` threads as the host allows.

    There is work for `most` threads at the most. No result depends on the count.
    """
    if threads is not None:
        count = min(checks.integer("threads", threads, 1), most, MOST_THREADS)
        if count > 1 and machine.forbids_threads():
            remedy = 'start it with mpi4py.rc.thread_level = "funneled"'
            warn_caller(UserWarning(f"MPI allows no threads, so there is only one: {remedy}"))
            return 1
        _require_threads(count)
        return count
    if worthwhile < 2 or machine.forbids_threads():
        return 1
    allowed = cpus_allowed()
    with suppress(ValueError):
        allowed = min(allowed, int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return max(1, int(min(allowed, worthwhile, most)))


class TooLarge(ValueError):
    """A problem is beyond the memory that there is, or beyond our own limits."""


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse what would need more bytes than there are. Below a megabyte it does not ask."""
    if needed > 2**20 and needed > system.memory_bytes():
        raise TooLarge(
            f"{what} is too large: it needs {needed / 2**30:.3g} GiB of memory, and there are "
            f"{system.memory_bytes() / 2**30:.3g}. {remedy}"
        )
