"""Losses, noise and ensembles."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, name, step
from bench.timing import ratio
from gpecore.schemes import affine, extrapolated, strang

CUTOFF, BETA, RATE, MU, T, DT = 22.6, 0.01, 0.01, 12.0, 20.0, 0.01  # 2024 modes
BASIS = gp.Basis.hermite((22,) * 3)
WARM = gp.Equation(3, BETA, terms=[gp.Cutoff(CUTOFF), gp.Damping(RATE, MU), gp.Noise(T)])
LOSSES = {
    "three bodies": [gp.Loss(0.01, 3)],
    "one, two and three": [gp.Loss(0.01, bodies) for bodies in (1, 2, 3)],
    "Absorber": [gp.Absorber(3.0)],
}


@pytest.mark.parametrize("which", LOSSES)
@pytest.mark.parametrize("shape", [(64, 64), (256, 256), (64, 64, 64)], ids=name)
def test_losses(meter, shape, which):
    space, scheme = (shape, affine(8)) if shape == (64, 64) else (box(shape), extrapolated(4))
    times = meter.times(step(space, scheme, terms=LOSSES[which]), step(space, scheme), budget=1)
    meter.figure(f"{which}, {scheme} at {name(shape)}: cost", ratio(*times), at_most=1.6)


def test_losses_in_a_strang_step(meter):
    cases = LOSSES["three bodies"], []
    times = meter.times(*(step(box((256, 256)), strang(), terms=t, steps=8) for t in cases))
    meter.figure("three bodies, strang() at 256x256: cost", ratio(*times), at_most=1.6)


def numpy_steps(steps):
    """The same method, with the modes in a box."""
    fine, n = gp.Hermite(43, 0.5**0.5), np.arange(22)
    values = np.transpose(
        [
            gp.State(gp.Basis.hermite(22), gp.Basis.hermite(22).backward(c))
            .on_grid(fine.nodes)
            .real
            for c in np.eye(22)
        ]
    )
    levels, random = sum(np.ix_(n, n, n)) + 1.5, np.random.default_rng(0)
    kept, half = levels <= CUTOFF, np.exp(-(1j + RATE) * (levels - MU) * DT / 2)

    def along_all(matrix, c):
        for _ in range(3):
            c = np.tensordot(c, matrix, (0, 1))
        return c

    def slope(c):
        psi = along_all(values, c)
        cubed = (psi.real**2 + psi.imag**2) * psi
        return -(1j + RATE) * BETA * DT * kept * along_all(values.T * fine.weights, cubed)

    def call():
        c = np.zeros(kept.shape, complex)
        for _ in range(steps):
            kicks = random.normal(0, (RATE * T * DT / 2) ** 0.5, (2, kept.sum(), 2)) @ [1, 1j]
            c[kept] += kicks[0]
            middle, first = half * c, half * slope(c)
            second = slope(middle + first / 2)
            third = slope(middle + second / 2)
            c = (
                half * (middle + (first + 2 * (second + third)) / 6)
                + slope(half * (middle + third)) / 6
            )
            c[kept] += kicks[1]

    return call


def test_a_stochastic_step(meter):
    stepper, psi = (
        gp.Stepper(WARM, BASIS, extrapolated(4), DT, rng=0),
        np.zeros(BASIS.shape, complex),
    )
    ours, theirs = meter.times(lambda: stepper.advance(psi, 10), numpy_steps(10))
    meter.figure("A stochastic step with 2024 modes: times NumPy", ratio(theirs, ours), at_least=5)
    meter.figure("  milliseconds", 100 * np.median(ours))


def members(count, executor=None):
    start = gp.State(BASIS, np.zeros(BASIS.shape))
    return gp.ensemble(WARM, start, 50 * DT, count, rng=0, dt=DT, executor=executor)


def one_job(count):
    with ThreadPoolExecutor(1) as pool:
        members(count, pool)


def test_an_ensemble_on_two_cores(meter):
    count = 4 if meter.timed else 1
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        ours, jobs = meter.times(
            lambda: members(2 * count), lambda: [*pool.map(one_job, [count] * 2)]
        )
    meter.figure("An ensemble on two cores: speed, over two jobs", ratio(jobs, ours), at_least=0.9)


def test_what_an_absorber_returns(meter):
    def left(k):
        start = gp.Basis(gp.Fourier(8192, (-30, 30))).sample(
            lambda x: np.exp(1j * k * x - x * x / 40), mass=1
        )
        eq = gp.Equation(1, gamma=0, terms=[gp.Absorber(1.0)])
        return gp.evolve(eq, start, 58 / k, dt=0.1 / k, scheme=extrapolated(4)).state.mass

    meter.once(lambda: left(30))
    for k in (6, 12, 20, 50, 100, 200) * meter.timed:
        meter.figure(
            f"Absorber: share left at k width = {k}", left(k), at_most=1e-4 if k > 6 else None
        )
