"""Replacing a file all at once or not at all, and keeping other writers from it."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gpecore._base import system
from gpecore._base.errors import warn_caller


class _DeferredErrorFile(io.FileIO):
    """A file that keeps a failed write's error until HDF5 has finished, since that can crash after
    one.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, not {type(path).__name__}")
    return Path(path).expanduser().resolve()


def check_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"path is in {path.parent}, which is no folder: create it first")
    if path.exists() and not path.is_file():
        raise ValueError(f"path must name a plain file, and {path} is something else")


def _stand_in(path: Path) -> Path:
    """Where a run keeps its file while the system will not let it replace the one at `path`."""
    return path.with_name(f".{path.name}.newer")


def newest(path: Path) -> Path:
    """The file that a run has written last for this path."""
    return _stand_in(path) if _stand_in(path).is_file() else path


def _replace_or_stand_in(partial: Path, path: Path) -> None:
    """A run must not end because a viewer has its file open. A stand-in is always the newer."""
    if newest(path) != path:
        system.replace(partial, _stand_in(path))
        with suppress(system.InUse):
            system.replace(_stand_in(path), path, patient=False)
        return
    try:
        system.replace(partial, path)
    except system.InUse:
        system.replace(partial, _stand_in(path))
        warn_caller(
            UserWarning(
                f"{path} is open in another program, or read-only, so it is out of date. Until it "
                f"is free the run writes {_stand_in(path).name}, where resume will look too"
            )
        )


@contextmanager
def replacing(path: Path, sole_writer: bool) -> Iterator[io.FileIO]:
    """A file beside `path` that takes its place once it is whole and on the disk.

    A sole writer is a run. It always uses one name for that file, so that killed runs do not pile
    them up.
    """
    check_writable(path)
    partial = path.with_name(f".{path.name}.{'' if sole_writer else os.urandom(4).hex()}partial")
    try:
        with _DeferredErrorFile(partial, "w+") as file:
            try:
                yield file
            finally:
                if file.error is not None:
                    reason = f"{file.error.strerror}; any earlier file is unchanged"
                    raise OSError(file.error.errno, reason, str(path))
            os.fsync(file.fileno())
        (_replace_or_stand_in if sole_writer else system.replace)(partial, path)
    except system.InUse as error:
        reason = "path is open or read-only, and stays unchanged: close it, or give another"
        raise PermissionError(error.errno, reason, error.filename) from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def reserved(path: Path, writes: bool) -> Iterator[None]:
    """A block in which other runs are refused this path."""
    with ExitStack() as held:
        if writes:
            check_writable(path)
            try:
                held.enter_context(system.locked(path.with_name(f".{path.name}.lock")))
            except system.InUse:
                raise ValueError(
                    f"another run is keeping its checkpoint in {path}: give each run its own path"
                ) from None
        yield
