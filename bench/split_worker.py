"""What the ranks run for test_split.py. The first prints its figures as JSON."""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

import gpecore as gp
from bench.cases import box, cloud

WORLD, STEPS = MPI.COMM_WORLD, 8


def kilobytes(key):
    return int(re.search(key + r":\s*(\d+)", Path("/proc/self/status").read_text())[1])


def memory(n):
    def run(basis):
        basis = basis.split(WORLD) if WORLD.size > 1 else basis
        gp.evolve(gp.Equation(3, 2.0), basis.sample(cloud, mass=1), 0.02, dt=0.01, threads=1)

    run(box((48,) * 3))
    before = kilobytes("VmRSS")
    run(box((n,) * 3))
    return WORLD.allreduce(kilobytes("VmHWM") - before, MPI.MAX)


def ours(basis):
    psi = basis.sample(cloud, mass=1).psi.copy()
    stepper = gp.Stepper(gp.Equation(3, 2.0), basis, gp.schemes.strang(), 0.01)
    return lambda: stepper.advance(psi, STEPS)


def on_mpi4py_fft(n):
    """Strang steps with merged kicks and tabulated phases."""
    from mpi4py_fft import PFFT, newDistArray

    fft = PFFT(WORLD, (n,) * 3, dtype=complex, grid=(-1,), planner_effort="FFTW_MEASURE")
    lines = np.linspace(-12, 12, n, endpoint=False), 2 * np.pi * np.fft.fftfreq(n, 24 / n)
    x, k = (
        np.ix_(*(line[own] for own in fft.local_slice(bool(i)))) for i, line in enumerate(lines)
    )
    trap, drift = sum(u * u for u in x) / 2, np.exp(-0.005j * sum(u * u for u in k))
    start = newDistArray(fft, False)
    start[...] = cloud(*x)

    def call():
        psi = start
        for _ in range(STEPS):
            psi *= np.exp(-0.01j * (trap + 2 * (psi.real**2 + psi.imag**2)))
            modes = fft.forward(psi)
            modes *= drift
            psi = fft.backward(modes)

    return call


def seconds(n, rounds, with_peer):
    """In turns: the split run, an independent whole run on each rank, and the peer."""
    calls = [ours(box((n,) * 3).split(WORLD)), ours(box((n,) * 3))]
    calls += [on_mpi4py_fft(n)] if with_peer else []

    def timed(call):
        WORLD.Barrier()
        start = time.perf_counter()
        call()
        return WORLD.allreduce(time.perf_counter() - start, MPI.MAX) / STEPS

    return np.transpose([[*map(timed, calls)] for _ in range(rounds)]).tolist()


if __name__ == "__main__":
    figures = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    if WORLD.rank == 0:
        print(json.dumps(figures))
