"""A jitted split-step Fourier loop. Compiling it and making its tables are not timed."""

import importlib.util

import numpy as np

import gpecore as gp
from bench.peers.grids import basis_of, coefficients, fourier_tables, seed, timed


def available():
    return importlib.util.find_spec("jax") is not None


def prepare(workload, setting, folder):
    import jax

    jax.config.update("jax_enable_x64", True)
    loop, arguments = (_dynamics if workload.duration else _descent)(jax, workload, setting)
    arguments = jax.device_put(arguments)
    compiled, basis = jax.jit(loop).lower(*arguments).compile(), basis_of(workload.dim, setting)
    return timed(
        lambda: compiled(*arguments).block_until_ready(), lambda psi: gp.State(basis, np.array(psi))
    )


def split_steps(jax, method, beta, dt, steps, kinetic):
    """The loop, and the factors that it takes after the state and the trap."""
    xp = jax.numpy
    kicks, drifts = coefficients(method)
    factors = {length: np.exp(-1j * dt * length * kinetic) for length in drifts}

    def loop(psi, trap, factors):
        def kick(psi, length):
            angle = -dt * length * (trap + beta * (psi.real**2 + psi.imag**2))
            return psi * jax.lax.complex(xp.cos(angle), xp.sin(angle))

        def step(_, psi):  # the last kick is merged with the next step's first
            for drift, length in zip(drifts, [*kicks[1:-1], 2 * kicks[-1]], strict=True):
                psi = kick(xp.fft.ifftn(factors[drift] * xp.fft.fftn(psi)), length)
            return psi

        return kick(jax.lax.fori_loop(0, steps, step, kick(psi, kicks[0])), -kicks[0])

    return loop, factors


def _dynamics(jax, workload, setting):
    mesh, trap, kinetic = fourier_tables(workload.dim, setting)
    dt = workload.duration / setting.steps
    loop, factors = split_steps(jax, setting.method, workload.beta, dt, setting.steps, kinetic)
    return loop, (workload.start(*mesh), trap, factors)


def _descent(jax, workload, setting):
    """Real Strang steps in imaginary time, second order because both halves use one potential."""
    xp, cell = jax.numpy, (2 * setting.size / setting.n) ** 2
    mesh, trap, kinetic = fourier_tables(2, setting)

    def normalized(psi):
        return psi / xp.sqrt(cell * xp.sum(psi**2))

    def loop(psi):
        for dt, count in setting.schedule:
            factor = np.exp(-dt * kinetic[:, : setting.n // 2 + 1])

            def step(_, psi, dt=dt, factor=factor):
                half = xp.exp(-dt / 2 * (trap + workload.beta * psi**2))
                return normalized(half * xp.fft.irfft2(factor * xp.fft.rfft2(half * psi)))

            psi = jax.lax.fori_loop(0, count, step, psi)
        return psi

    return loop, (seed(workload.beta, *mesh),)
