"""Holding back Ctrl-C and other signals through code that an exception must not enter.

HDF5 calls back into Python, and crashes or drops the exception if one is raised there. MPI ranks
must leave at the same collective call.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

from gpecore._base import system

_handlers: dict[int, Callable[..., Any]] = {}  # the program's own, while they are set aside
_pending: list[int] = []


def _note(number: int, frame: FrameType | None) -> None:
    if number not in _pending:
        _pending.append(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def deliver() -> None:
    """Run the handlers of the signals that were held back. Call it where raising is safe."""
    while _pending and _in_main_thread():
        number = _pending.pop(0)
        _handlers[number](number, None)


def _restore(number: int) -> None:
    if signal.getsignal(number) is _note:  # or else a callback has set another
        signal.signal(number, _handlers[number])


def _finish() -> None:
    """Run the handlers of all the signals that are still waiting."""
    due = [(_handlers[number], number) for number in _pending]
    _pending.clear()
    _handlers.clear()
    with ExitStack() as calls:  # each runs, even if one before it raises
        for handler, number in reversed(due):
            calls.callback(handler, number, None)


@contextmanager
def held_back() -> Iterator[None]:
    """A block in which signals wait for `deliver`, or for its end.

    As a decorator it also covers the freeing of the function's locals.
    """
    if not _in_main_thread() or any(signal.getsignal(number) is _note for number in _handlers):
        yield
        return
    with ExitStack() as undo:
        undo.callback(_finish)
        for number in system.SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler) and handler is not _note:
                _handlers[number] = handler
                undo.callback(_restore, number)
                signal.signal(number, _note)
        yield
