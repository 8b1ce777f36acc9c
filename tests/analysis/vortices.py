"""States with known vortices, for the tests and the benchmarks."""

import numpy as np
from scipy import special

import gpecore as gp

CORE = 1 / 0.8249  # in healing lengths


def _envelope(r, half):
    return np.exp(-((r / (0.62 * half)) ** 8))


def lone_vortex(n, half, place=(0.0, 0.0)):
    """With n = r² / (r² + CORE²), in a flat cloud that ends short of the box."""

    def f(x, y):
        z = x - place[0] + 1j * (y - place[1])
        return z / np.hypot(abs(z), CORE) * _envelope(abs(z), half)

    basis = gp.Basis(*[gp.Fourier(n, (-half, half))] * 2)
    return gp.State(basis, f(*basis.mesh))


def lone_vortex_spectrum(k, half):
    """By a Hankel transform of w, which is the envelope over √(r² + CORE²)."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    count = int(half * max(4, np.max(k) / 3))
    r = (np.arange(count)[:, None] + (nodes + 1) / 2).ravel() * half / count
    w = np.tile(weights, count) * half / (2 * count) * r * _envelope(r, half) / np.hypot(r, CORE)
    return np.array([np.pi * q * (w @ special.j1(q * r)) ** 2 for q in k])


def tangle(n, waves, seed=0):
    """Random waves up to this many in the box, whose zeros are closed lines."""
    orders = np.ix_(*[np.fft.fftfreq(n, 1 / n)] * 3)
    kept = sum(k**2 for k in orders) <= waves**2
    modes = np.zeros(kept.shape, complex)
    modes[kept] = np.random.default_rng(seed).normal(size=(kept.sum(), 2)) @ [1, 1j]
    basis = gp.Basis(*[gp.Fourier(n, (0, 2 * np.pi), ring=True)] * 3)
    return gp.State(basis, np.fft.ifftn(modes)).normalized(8 * np.pi**3)
