"""What the host has: instruction sets, and optional packages."""

import functools
import importlib
import os
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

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
    """The name of the kernels to use: the fastest, unless GPECORE_KERNELS names others."""
    runnable = runnable_kernels()
    name = os.environ.get("GPECORE_KERNELS") or next(iter(runnable))
    if name not in runnable:
        raise ValueError(f"GPECORE_KERNELS={name} cannot run here: unset it, or use {[*runnable]}")
    return name


def kernels(single: bool = False) -> ModuleType:
    """The module of that instruction set, in double or in `single` precision."""
    name = instruction_set()
    return (
        importlib.import_module(f"gpecore._single_{name}") if single else runnable_kernels()[name]
    )


def _running_mpi() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def running_ranks() -> int:
    """The size of MPI's world, if the program has started it."""
    return int(mpi.COMM_WORLD.size) if (mpi := _running_mpi()) else 1


def forbids_threads() -> bool:
    """Whether the program has promised MPI to have one thread only."""
    return bool((mpi := _running_mpi()) and mpi.Query_thread() < mpi.THREAD_FUNNELED)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional package, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, from the extra gpecore[{extra}]. In a clone "
            f'of gpecore, run: pip install ".[{extra}]"'
        ) from error
