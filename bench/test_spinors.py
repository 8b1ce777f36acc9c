"""Spinor gases."""

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, cloud, name, step
from bench.peers import pygpe_driver
from bench.timing import ratio
from bench.workloads import DYNAMICS
from gpecore.schemes import strang
from tests.common import distance

W2 = DYNAMICS["W2"]
C0, C1, Q = W2.beta, -5.0, 0.3
SPIN = gp.Spin(1, C1, q=Q)
SHAPES = [(256, 256), (64, 64, 64)]
needs_pygpe = pytest.mark.skipif(not pygpe_driver.available(), reason="PyGPE is missing")


def spinor(*xs):
    return [(W2.start if len(xs) == 2 else cloud)(*xs) * z for z in np.sqrt([0.3, 0.5j, 0.2])]


def pygpe_run(dim, n, half_width):
    """A function of the step and the number of steps, which returns the components."""
    import pygpe.spinone as gpe

    grid = gpe.Grid((n,) * dim, (2 * half_width / n,) * dim)
    mesh = [getattr(grid, f"{letter}_mesh") for letter in "xyz"[:dim]]
    numbers = {"c0": C0, "c2": C1, "p": 0, "q": Q, "trap": sum(x**2 for x in mesh) / 2}
    start = spinor(*mesh)

    def run(dt, steps):
        wave = gpe.SpinOneWavefunction(grid)
        wave.set_wavefunction(*start)
        wave.fft()
        with np.errstate(all="ignore"):  # it divides by the spin
            for _ in range(steps):
                gpe.step_wavefunction(wave, numbers | {"dt": dt})
        wave.ifft()
        return np.array([wave.plus_component, wave.zero_component, wave.minus_component])

    return run


@pytest.mark.parametrize("shape", SHAPES, ids=name)
def test_the_cost_of_a_step(meter, shape):
    cases = [], [SPIN], [gp.Spin(2, 1.0, 2.0, q=Q)]
    scalar, one, two = meter.times(*(step(box(shape), strang(), terms=t, steps=8) for t in cases))
    meter.figure(f"Spin 1 at {name(shape)}: cost in scalar steps", ratio(one, scalar), at_most=4)
    meter.figure(f"Spin 2 at {name(shape)}: cost in scalar steps", ratio(two, scalar), at_most=9)


@needs_pygpe
@pytest.mark.parametrize("shape", SHAPES, ids=name)
def test_a_step_against_pygpe(meter, shape):
    run = pygpe_run(len(shape), shape[0], 12)
    ours, theirs = meter.times(
        step(box(shape), strang(), terms=[SPIN], steps=8), lambda: run(0.01, 8)
    )
    meter.figure(f"Spin 1 at {name(shape)}: times PyGPE", ratio(theirs, ours), at_least=8)


@needs_pygpe
def test_time_to_an_accuracy(meter):
    """W2 as a spinor. Both have the same grid."""
    eq, n, half_width = gp.Equation(2, C0, terms=[SPIN]), 128, 12

    def ours(nodes=n, half_width=half_width, **how):
        basis = gp.Basis(*[gp.Fourier(nodes, (-half_width, half_width))] * 2)
        return gp.evolve(eq, basis.sample(spinor), W2.duration, threads=1, **how).state

    exact, run = ours(256, 16, tol=1e-9).resampled(box((n, n))), pygpe_run(2, n, half_width)
    # PyGPE's error is that of second order.
    coarse = distance(gp.State(exact.basis, run(W2.duration / 200, 200)), exact)
    assert coarse < 1e-2
    steps = int(200 * (coarse / 1e-6) ** 0.5) if meter.timed else 1
    how = {"dt": 1 / 17, "scheme": gp.schemes.blanes_moan(4)}
    times = meter.times(
        lambda: ours(**how), lambda: run(W2.duration / steps, steps), least_rounds=1
    )
    meter.figure("Spin 1 in 2D: our error", distance(ours(**how), exact), at_most=1e-6)
    meter.figure(f"  times PyGPE's {steps} steps", ratio(times[1], times[0]), at_least=100)
