"""All that depends on the operating system: limits, file locks, replacing a file, and Ctrl-C.

Each function is written twice, for Windows and for the POSIX systems, with one meaning:

``memory_bytes()``
    The memory that this process may use.
``cpu_count()``, ``cpu_quota()``
    The CPUs that it may run on, and the number whose whole time it may take.
``yield_cpu()``
    Let another process run, if one is waiting.
``opened(path, mode)``
    A file that another process may be replacing or removing just now.
``replace(source, target, patient)``
    Rename at one stroke, and put that on the disk. It raises `InUse` if the system will not replace
    a file that is open, after waiting a little if it is `patient`.
``locked(marker)``
    A block that one holder at a time may be in. Another gets `InUse`. The system frees the lock of
    a process that is killed, and a file system with no locks lets everyone in.
``result_of(future)``
    Wait for it, in such a way that Ctrl-C ends the wait.
"""

import errno
import functools
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

T = TypeVar("T")

SIGNALS = sorted(signal.valid_signals())  # those that a program may have a handler for


class InUse(PermissionError):
    """Another holder has the file."""


if sys.platform == "win32":
    import ctypes
    import msvcrt
    import struct

    # Windows neither replaces nor reopens a file at the moment that another process uses it. A
    # reader or a virus scanner lets go within this many seconds, and a viewer does not.
    PATIENCE = 3.0
    RETRY_SECONDS = 0.005
    # A wait for a lock does not see Ctrl-C there, so it is broken off this often.
    WAKING_SECONDS = 0.1

    # The names and the layouts are those of the Windows API, in 64 bits.
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _CURRENT_PROCESS = ctypes.c_void_p(-1)
    _MOVEFILE_REPLACE_EXISTING = 0x1
    _MOVEFILE_WRITE_THROUGH = 0x8
    _MEMORY_STATUS = struct.Struct("I4xQ48x")  # dwLength, ullTotalPhys
    _EXTENDED_LIMITS = 9, struct.Struct("16xI92xQQ16x")  # LimitFlags, for a process, for the job
    _LIMIT_PROCESS_MEMORY = 0x100
    _LIMIT_JOB_MEMORY = 0x200
    _CPU_RATE_CONTROL = 15, struct.Struct("II")  # ControlFlags, CpuRate in ten-thousandths
    _ENABLED_HARD_CAP = 0x1 | 0x4

    def _of_job(kind: int, layout: struct.Struct) -> tuple[int, ...]:
        """A record of this process's job object, which is zero if there is none.

        Containers and batch systems set their limits there.
        """
        record = ctypes.create_string_buffer(layout.size)
        _kernel.QueryInformationJobObject(None, kind, record, layout.size, None)
        return layout.unpack(record)

    @functools.cache
    def memory_bytes() -> int:
        size = _MEMORY_STATUS.size
        status = ctypes.create_string_buffer(_MEMORY_STATUS.pack(size, 0), size)
        if not _kernel.GlobalMemoryStatusEx(status):
            raise ctypes.WinError(ctypes.get_last_error())
        limits: list[int] = [_MEMORY_STATUS.unpack(status)[1]]
        flags, for_process, for_job = _of_job(*_EXTENDED_LIMITS)
        if flags & _LIMIT_PROCESS_MEMORY:
            limits.append(for_process)
        if flags & _LIMIT_JOB_MEMORY:
            limits.append(for_job)
        return min(limits)

    def cpu_count() -> int:
        own, whole = ctypes.c_size_t(), ctypes.c_size_t()
        _kernel.GetProcessAffinityMask(_CURRENT_PROCESS, ctypes.byref(own), ctypes.byref(whole))
        # The masks cover one group of 64 CPUs at the most.
        return own.value.bit_count() if own.value != whole.value else os.cpu_count() or 1

    @functools.cache
    def cpu_quota() -> float:
        flags, rate = _of_job(*_CPU_RATE_CONTROL)
        if flags & _ENABLED_HARD_CAP != _ENABLED_HARD_CAP:
            return math.inf
        return max(1, math.ceil(rate / 10_000 * (os.cpu_count() or 1)))

    def yield_cpu() -> None:
        time.sleep(0)

    def _retried(call: Callable[[], T], seconds: float) -> T:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(PermissionError):
                return call()
            time.sleep(RETRY_SECONDS)
        return call()

    def opened(path: Path, mode: str) -> IO[Any]:
        return _retried(lambda: path.open(mode), PATIENCE)

    def replace(source: Path, target: Path, patient: bool = True) -> None:
        def move() -> None:
            """os.replace would return before the new name is on the disk."""
            flags = _MOVEFILE_REPLACE_EXISTING | _MOVEFILE_WRITE_THROUGH
            if not _kernel.MoveFileExW(str(source), str(target), flags):
                raise ctypes.WinError(ctypes.get_last_error())

        try:
            _retried(move, PATIENCE if patient else 0.0)
        except PermissionError as error:
            raise InUse(errno.EACCES, "it is open, or read-only", str(target)) from error

    @contextmanager
    def locked(marker: Path) -> Iterator[None]:
        try:
            with opened(marker, "ab") as file:
                file.seek(0)
                try:
                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                except OSError as error:
                    if error.errno == errno.EACCES:
                        raise InUse(errno.EACCES, "it is locked", str(marker)) from None
                try:
                    yield
                finally:
                    with suppress(OSError):  # closing frees it too, but not always at once
                        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
        finally:
            with suppress(OSError):  # it stays for as long as another has it open
                marker.unlink()

    def result_of(future: Future[T]) -> T:
        while True:
            with suppress(TimeoutError):
                future.exception(WAKING_SECONDS)
                break
        return future.result()

else:
    import fcntl
    import resource

    _MEMBERSHIP = Path("/proc/self/cgroup")
    _GROUPS = Path("/sys/fs/cgroup")

    def _group_folders(controller: str) -> Iterator[Path]:
        """This process's control group and all above it, in either version of the hierarchy."""
        lines = ["0::/", f"1:{controller}:/"]
        with suppress(OSError):
            lines = _MEMBERSHIP.read_text().splitlines()
        for line in lines:
            _, names, place = line.split(":", 2)
            if not names or controller in names.split(","):
                own = Path(place.lstrip("/"))
                for folder in (own, *own.parents):
                    yield _GROUPS / (controller if names else "") / folder

    def _numbers_in(*files: Path) -> list[int]:
        """The integers in these files. There are none if a file is missing, or says "max"."""
        try:
            return [int(word) for file in files for word in file.read_text().split()]
        except (OSError, ValueError):
            return []

    @functools.cache
    def _shared_memory() -> int:
        """Physical memory, or the least share of it that a control group allows."""
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        for folder in _group_folders("memory"):
            limits += _numbers_in(folder / "memory.max")
            limits += _numbers_in(folder / "memory.limit_in_bytes")
        return min(limits)

    def memory_bytes() -> int:
        total = _shared_memory()
        for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                pages = _numbers_in(Path("/proc/self/statm"))[column : column + 1]
                total = min(total, max(0, limit - sum(pages) * resource.getpagesize()))
        return total

    def cpu_count() -> int:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    @functools.cache
    def cpu_quota() -> float:
        quota = math.inf
        for folder in _group_folders("cpu"):
            share = _numbers_in(folder / "cpu.max") or _numbers_in(
                folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"
            )
            if len(share) == 2 and min(share) > 0:
                quota = min(quota, math.ceil(share[0] / share[1]))
        return quota

    def yield_cpu() -> None:
        os.sched_yield()

    def opened(path: Path, mode: str) -> IO[Any]:
        return path.open(mode)

    def replace(source: Path, target: Path, patient: bool = True) -> None:
        with suppress(FileNotFoundError):
            os.chmod(source, target.stat().st_mode)
        os.replace(source, target)
        with suppress(OSError):  # not every file system can sync a folder
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @contextmanager
    def locked(marker: Path) -> Iterator[None]:
        while True:
            with opened(marker, "ab") as file:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InUse(errno.EACCES, "it is locked", str(marker)) from None
                except OSError:
                    pass  # this file system has no locks
                try:
                    current = os.path.samestat(os.fstat(file.fileno()), marker.stat())
                except FileNotFoundError:
                    current = False
                if current:  # or else its last holder removed it just now
                    try:
                        yield
                    finally:
                        marker.unlink(missing_ok=True)
                    return

    def result_of(future: Future[T]) -> T:
        return future.result()
