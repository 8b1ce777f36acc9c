"""What the drivers share. A driver returns a call, which returns its seconds and its state."""

import time

import numpy as np

import gpecore as gp


def basis_of(dim, setting):
    if setting.grid == "Hermite":
        return gp.Basis(*[gp.Hermite(setting.n, setting.size)] * dim)
    return gp.Basis(*[gp.Fourier(setting.n, (-setting.size, setting.size))] * dim)


def fourier_tables(dim, setting):
    """The mesh, the trap and the kinetic energy."""
    x = np.linspace(-setting.size, setting.size, setting.n, endpoint=False)
    k = 2 * np.pi * np.fft.fftfreq(setting.n, 2 * setting.size / setting.n)
    mesh = np.ix_(*[x] * dim)
    return mesh, sum(x**2 for x in mesh) / 2, sum(k**2 for k in np.ix_(*[k] * dim)) / 2


def coefficients(order):
    """The pointwise and linear lengths of Blanes and Moan, or of Strang."""
    chain = (gp.schemes.blanes_moan(order) if order > 2 else gp.schemes.strang())._chains[0]
    return [flow.length for flow in chain[::2]], [flow.length for flow in chain[1::2]]


def seed_width(beta):
    """The peers descend from exp(-r² / (2 w²)), with the w² that minimises its energy."""
    return (1 + beta / (2 * np.pi)) ** 0.5


def seed(beta, x, y):
    psi = np.exp(-(x**2 + y**2) / (2 * seed_width(beta)))
    # On the grid, which may cut it off: PyGPE keeps the mass that it starts with.
    return psi / (np.linalg.norm(psi) * np.diff(np.unique(x)[:2]))


def timed(compute, finish):
    def call():
        start = time.perf_counter()
        result = compute()
        return time.perf_counter() - start, finish(result)

    return call
