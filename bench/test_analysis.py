"""Spectra and vortex lines: their accuracy, their time and their memory."""

import tracemalloc

import numpy as np
import pytest
from scipy import special

import gpecore as gp
from bench.cases import box, step
from bench.timing import ratio
from gpecore.analysis import kinetic_spectrum, vortex_lines
from gpecore.schemes import strang
from tests.analysis.vortices import lone_vortex, lone_vortex_spectrum, tangle

STEPS = 8
HALF = 64.0  # healing lengths


def published_spectrum(state, k):
    """The method of Bradley, Kumar, Pal and Yu, Phys. Rev. A 106, 043322, written anew in NumPy."""
    n, spacing = state.basis.shape[0], np.diff(state.basis.nodes[0][:2])[0]
    ks = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(n, spacing)] * 2, indexing="ij"))
    slopes = np.fft.ifft2(1j * ks * np.fft.fft2(state.psi))
    w = np.fft.fft2((state.psi.conj() * slopes).imag / np.maximum(abs(state.psi), 1e-300))
    w -= ks * (ks * w).sum(axis=0) / np.maximum((ks**2).sum(axis=0), 1e-300)
    power = (abs(np.fft.fft2(np.fft.ifft2(w), (2 * n, 2 * n))) ** 2).sum(axis=0)
    correlation = np.fft.ifft2(power).real * spacing**4
    r = spacing * np.hypot(*np.ix_(*[np.fft.fftfreq(2 * n, 0.5 / n)] * 2))
    return np.array([q * np.vdot(correlation, special.j0(q * r)) / (4 * np.pi) for q in k])


@pytest.mark.parametrize("place", [(0.0, 0.0), (0.037, 0.081)], ids=["on a node", "off the nodes"])
def test_one_vortex(meter, place):
    n = 512 if meter.timed else 64
    k = np.geomspace(0.1, 10, 9)
    exact = lone_vortex_spectrum(k, HALF)
    state = lone_vortex(n, HALF, place)
    meter.once(lambda: kinetic_spectrum(state, k))
    both = kinetic_spectrum(state, k), published_spectrum(lone_vortex(2 * n, HALF, place), k)
    ours, theirs = (abs(own / exact - 1).max() for own in both)
    meter.figure(f"A vortex at {place}, 512x512: its spectrum's error, in %", 100 * ours)
    meter.figure("  the published method's at 1024x1024, over that", theirs / ours, at_least=1)


def turbulence(n):
    """The slice of a tangle, with about one vortex in 1000 nodes."""
    orders = np.ix_(*[np.fft.fftfreq(n, 1 / n)] * 2)
    modes = np.random.default_rng(0).normal(size=(n, n, 2)) @ [1, 1j]
    psi = np.fft.ifft2(modes * (np.hypot(*orders) < n / 40))
    return gp.State(gp.Basis(*[gp.Fourier(n, (0, n / 2), ring=True)] * 2), psi)


def spectrum_of(state):
    k = np.geomspace(0.01, np.pi / np.diff(state.basis.nodes[0][:2])[0], 300)
    return lambda: kinetic_spectrum(state, k)


CASES = {
    "A spectrum in open space": (lambda n: lone_vortex(n, n / 4), spectrum_of, 1024, 100),
    "A spectrum on a torus": (turbulence, spectrum_of, 1024, 100),
    "A tangle's lines": (lambda n: tangle(n, n / 16), lambda s: lambda: vortex_lines(s), 128, 50),
}


@pytest.mark.parametrize("which", CASES)
def test_cost(meter, which):
    made, measured, n, most = CASES[which]
    state, larger = (made(size if meter.timed else 32) for size in (n, 2 * n))
    steps = (step(box(own.basis.shape), strang(), steps=STEPS) for own in (state, larger))
    times = meter.times(measured(state), measured(larger), *steps, least_rounds=3)
    cost = STEPS * ratio(times[0], times[2])
    meter.figure(f"{which}, {n} nodes each way: Strang steps", cost, at_most=most)
    growth = STEPS * ratio(times[1], times[3]) / cost  # a step is n log n, with the same caches
    meter.figure("  its growth to twice as many, over that of a step", growth, at_most=1.2)
    tracemalloc.start()
    measured(state)()
    peak = tracemalloc.get_traced_memory()[1] / state.psi.nbytes
    tracemalloc.stop()
    meter.figure("  peak memory in states, the state itself included", 1 + peak, at_most=12)
