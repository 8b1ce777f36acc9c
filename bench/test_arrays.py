"""Steps and gradients on the array library of XP and DEVICE, against a loop written for it."""

import importlib
import time

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, cloud, name
from bench.timing import ratio
from gpecore.schemes import blanes_moan, strang
from tests.arrays.chosen import LIBRARY, NAME, ON, only

DT, BETA = 0.01, 2.0
EQ = {dim: gp.Equation(dim, BETA, terms=gp.Drive(lambda x, *_: x, np.sin)) for dim in (1, 2, 3)}


def finished(psi):
    """Reading one value waits for them all."""
    return LIBRARY.fetch(psi[(0,) * psi.ndim])


@only("jax", "torch", "cupy")
@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("shape", [(1024, 1024), (128, 128, 128)], ids=name)
def test_a_run_against_the_engine(meter, shape, dtype):
    start = box(shape if meter.timed else (48,) * len(shape)).sample(cloud, mass=1)
    eq, how = gp.Equation(len(shape), BETA), {"dt": 1e-3, "scheme": strang(), "dtype": dtype}
    end = 0.1 if meter.timed else 2e-3
    calls = (lambda on=on: gp.evolve(eq, start, end, **how, **on) for on in (ON, {}))
    ours, engine = meter.times(*calls, budget=0, least_rounds=2)
    label = f"100 Strang steps at {name(shape)} in {np.dtype(dtype)} on {NAME}: times the engine"
    meter.figure(label, ratio(engine, ours))


@only("jax")
@pytest.mark.parametrize("scheme", [strang(), blanes_moan(4)], ids=str)
@pytest.mark.parametrize("shape", [(64, 64), (256, 256), (64, 64, 64)], ids=name)
def test_against_a_loop_in_jax(meter, shape, scheme):
    jax = importlib.import_module("jax")
    from bench.peers.jax_driver import split_steps

    steps, basis = (64 if meter.timed else 4) // (1 + 3 * (scheme.order > 2)), box(shape)
    psi = LIBRARY.put(basis.sample(cloud, mass=1).psi)
    advance = gp.arrays.propagator(gp.Equation(len(shape), BETA), basis, scheme, DT, **ON)
    ours = jax.jit(lambda psi: advance(psi, steps))
    trap = sum(x**2 for x in basis.mesh) / 2
    waves = np.ix_(*(2 * np.pi * np.fft.fftfreq(n, 24 / n) for n in shape))
    loop, factors = split_steps(jax, scheme.order, BETA, DT, steps, sum(k**2 for k in waves) / 2)
    theirs, given = jax.jit(loop), jax.device_put((trap, factors), LIBRARY.device)
    assert np.abs(ours(psi) - theirs(psi, *given)).max() < 1e-12
    times = meter.times(lambda: finished(ours(psi)), lambda: finished(theirs(psi, *given)))
    label = f"{scheme} at {name(shape)}, jitted: times a loop in JAX"
    meter.figure(label, ratio(times[1], times[0]), at_least=0.9)


@only("jax", "torch")
@pytest.mark.parametrize(("shape", "steps"), [((256,), 625), ((128, 128), 200)], ids=str)
def test_a_gradient(meter, shape, steps):
    steps, basis = steps if meter.timed else 4, box(shape)
    psi = LIBRARY.put(basis.sample(cloud, mass=1).psi)
    advance = gp.arrays.propagator(EQ[len(shape)], basis, strang(), DT, **ON)

    def cost(u):
        return abs((psi.conj() * advance(psi, steps, 0.0, u)).sum() / (psi.conj() * psi).sum())

    if NAME == "jax":
        jax = importlib.import_module("jax")
        cost, gradient = jax.jit(cost), jax.jit(jax.grad(cost))
    else:
        gradient = ON["xp"].func.grad(cost)
    u, way = (LIBRARY.put(own) for own in np.random.default_rng(0).normal(size=(2, steps, 1)))
    times = meter.times(lambda: finished(gradient(u)), lambda: LIBRARY.fetch(cost(u)))
    meter.figure(f"A gradient at {name(shape)} on {NAME}, in runs", ratio(*times), at_most=5)
    slope = np.dot(
        [LIBRARY.fetch(cost(u + 1e-3 * k * way)) for k in (-2, -1, 1, 2)], [1, -8, 8, -1]
    )
    error = abs(LIBRARY.fetch((gradient(u) * way).sum()) * 12e-3 / slope - 1)
    meter.figure("  its distance from differences", error, at_most=1e-6)


@only("jax")
def test_the_time_to_compile(meter):
    jax = importlib.import_module("jax")
    basis = box((64, 64))
    psi = LIBRARY.put(basis.sample(cloud, mass=1).psi)

    def seconds(steps):
        advance = gp.arrays.propagator(EQ[2], basis, strang(), DT, **ON)
        start = time.perf_counter()
        slope = jax.grad(lambda u: abs(advance(psi, steps, 0.0, u)).sum())
        jax.jit(slope).lower(np.zeros((steps, 1))).compile()
        return time.perf_counter() - start

    meter.once(lambda: seconds(10))
    growth = np.median([seconds(100_001) / seconds(101) for _ in range(1 + 2 * meter.timed)])
    meter.figure("Compiling a gradient of 100,000 steps, over one of 100", growth, at_most=1.3)
