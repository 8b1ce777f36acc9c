"""One converged solution per workload, from a Fourier solver that does not use gpecore's engine."""

import numpy as np
from scipy.fft import fftn, ifftn

import gpecore as gp
from bench.peers.grids import basis_of, coefficients, fourier_tables
from bench.peers.settings import fourier

CONVERGED = {
    "W1": fourier(160, 15, 6, 500),
    "W2": fourier(320, 19, 6, 220),
    "W3": fourier(125, 12, 6, 40),
}


def solve(workload, setting):
    mesh, trap, kinetic = fourier_tables(workload.dim, setting)
    (kicks, drifts), dt = coefficients(setting.method), workload.duration / setting.steps
    factors = {length: np.exp(-1j * dt * length * kinetic) for length in drifts}
    psi = workload.start(*mesh)
    for _ in range(setting.steps):
        for kick, drift in zip(kicks, [*drifts, None], strict=True):
            psi *= np.exp(-1j * dt * kick * (trap + workload.beta * np.abs(psi) ** 2))
            if drift:
                psi = ifftn(factors[drift] * fftn(psi))
    return psi


def reference(name, workload, folder):
    setting = CONVERGED[name]
    path = folder / f"{name}-{setting.n}-{setting.size}-{setting.steps}.npy"
    if not path.exists():
        np.save(path, solve(workload, setting))
    return gp.State(basis_of(workload.dim, setting), np.load(path))
