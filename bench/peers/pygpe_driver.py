"""PyGPE 2: Strang splitting on a Fourier grid, in NumPy."""

import importlib.util
from functools import partial

import gpecore as gp
from bench.peers.grids import basis_of, seed, timed


def available():
    return importlib.util.find_spec("pygpe") is not None


def stepping(dim, n, half_width, beta, start):
    """A function that takes steps of a given length, and one that reads ψ."""
    import pygpe.scalar as gpe

    grid = gpe.Grid((n,) * dim, (2 * half_width / n,) * dim)
    mesh = [getattr(grid, f"{letter}_mesh") for letter in "xyz"[:dim]]
    wave, trap = gpe.ScalarWavefunction(grid), sum(x**2 for x in mesh) / 2
    wave.set_wavefunction(start(*mesh).astype(complex))
    wave.fft()  # it steps the Fourier array, and does not make that itself

    def advance(dt, steps):
        for _ in range(steps):
            gpe.step_wavefunction(wave, {"g": beta, "trap": trap, "dt": dt})

    def read():
        wave.ifft()
        return wave.component

    return advance, read


def prepare(workload, setting, folder):
    def compute():
        start = workload.start if workload.duration else partial(seed, workload.beta)
        advance, read = stepping(workload.dim, setting.n, setting.size, workload.beta, start)
        if workload.duration:
            advance(workload.duration / setting.steps, setting.steps)
        for dt, count in setting.schedule:
            advance(-1j * dt, count)
        return read()

    return timed(compute, partial(gp.State, basis_of(workload.dim, setting)))
