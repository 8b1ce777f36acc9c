"""The split-step loop of loop.c, on FFTW or on MKL. Its planning and its tables are not timed.

FFTW is Debian's libfftw3-dev. MKL is the packages mkl and mkl-include, in this environment or
under MKLROOT.
"""

import ctypes
import functools
import os
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path

import numpy as np

import gpecore as gp
from bench.peers.grids import basis_of, coefficients, fourier_tables, timed

SOURCE = Path(__file__).with_name("loop.c")


def _flags(backend):
    """For compiling, and for linking."""
    if backend == "FFTW":
        return [], ["-lfftw3", "-lfftw3f"]
    os.environ["MKL_THREADING_LAYER"] = "SEQUENTIAL"
    root = Path(os.environ.get("MKLROOT", sys.prefix))
    library = next(root.glob("lib/libmkl_rt.so*"), "-lmkl_rt")
    return [f"-I{root}/include/fftw"], [str(library), f"-Wl,-rpath,{root}/lib"]


@functools.cache
def library(backend, single=False):
    """None if it does not build. With GPECORE_KERNELS=avx2 it keeps to AVX2 as well."""
    compiling, linking = _flags(backend)
    processor = "haswell" if os.environ.get("GPECORE_KERNELS") == "avx2" else "native"
    if processor == "haswell":
        os.environ["MKL_ENABLE_INSTRUCTIONS"] = "AVX2"
    with tempfile.TemporaryDirectory() as folder:
        fast = ["-O3", f"-march={processor}", "-ffast-math", *["-DSINGLE"] * single]
        for command in (
            ["cc", "-c", "-fPIC", *fast, *compiling, SOURCE],
            # Linking with -ffast-math would change the whole process's arithmetic.
            ["cc", "-shared", "loop.o", "-o", "loop.so", *linking, "-lm"],
        ):
            if subprocess.run(command, cwd=folder, capture_output=True).returncode:
                return None
        loaded = ctypes.CDLL(f"{folder}/loop.so")
    loaded.loop_new.restype = loaded.loop_psi.restype = ctypes.c_void_p
    return loaded


class Loop:
    """`psi` is stepped in place. `kicks` and `drifts` are the lengths of the flows."""

    def __init__(self, backend, trap, kinetic, beta, kicks, drifts, dtype=np.complex128):
        real = np.finfo(dtype).dtype
        self._library, shape = (
            library(backend, real == np.float32),
            (ctypes.c_int * trap.ndim)(*trap.shape),
        )
        self._loop = ctypes.c_void_p(self._library.loop_new(trap.ndim, shape))
        weakref.finalize(self, self._library.loop_free, self._loop)
        memory = (ctypes.c_char * (2 * real.itemsize * trap.size)).from_address(
            self._library.loop_psi(self._loop)
        )
        self.psi = np.frombuffer(memory, dtype).reshape(trap.shape)
        tables = {
            length: (np.exp(-1j * length * kinetic) / trap.size).astype(dtype) for length in drifts
        }
        self._arrays = tables, np.array(kicks, real), np.ascontiguousarray(trap, real)
        pointers = (ctypes.c_void_p * len(drifts))(*(tables[d].ctypes.data for d in drifts))
        _, kicks, trap = self._arrays
        self._arguments = len(drifts), kicks.ctypes, pointers, trap.ctypes, ctypes.c_double(beta)

    def run(self, steps):
        self._library.loop_run(self._loop, ctypes.c_long(steps), *self._arguments)


def backends():
    return [backend for backend in ("FFTW", "MKL") if library(backend)]


class Driver:
    def __init__(self, backend):
        self._backend = backend

    def available(self):
        return library(self._backend) is not None

    def prepare(self, workload, setting, folder):
        mesh, trap, kinetic = fourier_tables(workload.dim, setting)
        dt, start = workload.duration / setting.steps, workload.start(*mesh)
        kicks, drifts = ([dt * float(x) for x in part] for part in coefficients(setting.method))
        loop = Loop(self._backend, trap, kinetic, workload.beta, kicks, drifts)

        def compute():
            loop.psi[...] = start
            loop.run(setting.steps)

        return timed(compute, lambda _: gp.State(basis_of(workload.dim, setting), loop.psi))
