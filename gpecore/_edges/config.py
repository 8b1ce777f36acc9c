"""How this copy of gpecore was built, and what it runs on."""

import os
import platform
from pathlib import Path

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from gpecore import _engine
from gpecore._base import limits, machine
from gpecore._base.version import __version__


def get_include() -> str:
    """The folder that holds ``gpecore.h``, for the compiler's include path."""
    return os.fspath(Path(__file__).parent.parent / "include")


def show_config() -> None:
    """Print the version, the BLAS, OpenMP, and the instruction set in use."""
    libraries = [
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture', 'any processor')}, "
        f"{pool['num_threads']} threads, in {Path(pool['filepath']).parent.name})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    ]
    openmp = f"{_engine.openmp_version}, {limits.cpus_allowed()} CPUs allowed"
    if not _engine.threads_work():
        openmp = "off in this forked process" if _engine.openmp_version else "not built in"
    runnable = ", ".join(machine.runnable_kernels())
    print(f"gpecore {__version__}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"BLAS: {'; '.join(libraries) or 'not one that threadpoolctl knows'}")
    print(f"OpenMP: {openmp}")
    print(f"Instruction set: {machine.instruction_set()}, of {runnable}")
