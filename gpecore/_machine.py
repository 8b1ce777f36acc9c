"""The host: its instruction set, threads and memory, and manners towards its BLAS."""

import functools
import importlib
import os
import threading
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from threadpoolctl import ThreadpoolController

from gpecore import _checks

INSTRUCTION_SETS = ("avx512", "avx2", "baseline")


@functools.cache
def runnable_kernels() -> dict[str, ModuleType]:
    """The kernel modules that were built and that this processor can run, fastest first."""
    found = {}
    for name in INSTRUCTION_SETS:
        with suppress(ImportError):
            found[name] = importlib.import_module(f"gpecore._kernels_{name}")
    return found


def instruction_set() -> str:
    runnable = runnable_kernels()
    name = os.environ.get("GPECORE_KERNELS") or next(iter(runnable))
    if name not in runnable:
        raise ValueError(f"GPECORE_KERNELS={name} cannot run here: unset it, or use {[*runnable]}")
    return name


def cpus_allowed() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(threads: object, worthwhile: float) -> int:
    """The caller's count, or for None as many of the `worthwhile` threads as the host allows."""
    if threads is not None:
        # OpenMP ends the process if it cannot start a thread. No result depends on the count.
        return min(_checks.integer("threads", threads, 1), max(8, 2 * cpus_allowed()))
    if worthwhile < 2:
        return 1
    allowed = cpus_allowed()
    with suppress(ValueError):
        allowed = min(allowed, int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return max(1, int(min(allowed, worthwhile)))


@functools.cache
def memory_bytes() -> int:
    """Physical memory, or the container's share of it."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", limit).read_text()))
    return total


def require_memory(what: str, needed: float, remedy: str) -> None:
    if needed > memory_bytes():
        raise ValueError(
            f"{what} is too large: it needs {needed / 2**30:.3g} GiB of memory, and there are "
            f"{memory_bytes() / 2**30:.3g}. {remedy}"
        )


class _SerialBlas:
    """Holds BLAS to one thread, so that its threads do not fight ours.

    The limit is process-wide, so overlapping users are counted, and the last restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._libraries: list[Any] | None = None
        self._counts: list[tuple[Any, int]] = []
        self._process = os.getpid()

    def __enter__(self) -> None:
        if self._process != os.getpid():
            # The parent's other threads, which may have held the lock, did not come along.
            self._lock, self._process = threading.RLock(), os.getpid()
        with self._lock:
            if not self._users:
                if self._libraries is None:
                    self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
                self._counts = [(blas, blas.get_num_threads()) for blas in self._libraries]
                for blas, count in self._counts:
                    if count != 1:
                        blas.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for blas, count in self._counts:
                    if count != 1:
                        blas.set_num_threads(count)


serial_blas = _SerialBlas()


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, from the extra gpecore[{extra}]. In a clone "
            f'of gpecore, run: pip install ".[{extra}]"'
        ) from error
