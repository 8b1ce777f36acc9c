"""Interactions at a distance."""

import numpy as np
import pytest
import scipy.fft

import gpecore as gp
from bench.cases import cloud, step
from bench.test_memory import measure
from bench.timing import ratio
from gpecore.schemes import strang
from tests.physics.test_nonlocal import AXES, DROPLET, energy_of

STEPS = 8


def padded_steps(n):
    """Strang steps with merged kicks, and a real transform of twice the size for the field."""
    x = np.ix_(*[np.linspace(-12, 12, n, endpoint=False)] * 3)
    k = np.ix_(*[2 * np.pi * scipy.fft.fftfreq(n, 24 / n)] * 3)
    drift, trap = np.exp(-0.005j * sum(u * u for u in k)), sum(u * u for u in x) / 2
    wide = np.ix_(*(f(2 * n) for f in (scipy.fft.fftfreq, scipy.fft.fftfreq, scipy.fft.rfftfreq)))
    table, start = 3 * wide[2] ** 2 / (sum(u * u for u in wide) + 1e-300) - 1, cloud(*x)

    def call():
        density = start.real**2 + start.imag**2
        modes = scipy.fft.rfftn(density, (2 * n,) * 3)
        modes *= table
        field = scipy.fft.irfftn(modes, (2 * n,) * 3, overwrite_x=True)[:n, :n, :n]
        psi = scipy.fft.fftn(
            start * np.exp(-0.01j * (trap + 2 * density + field)), overwrite_x=True
        )
        return scipy.fft.ifftn(drift * psi, overwrite_x=True)

    return call


@pytest.mark.parametrize("n", [64, 128])
def test_a_dipolar_step(meter, n):
    size = n if meter.timed else 48
    box, ring = (gp.Basis(*[gp.Fourier(size, (-12, 12), ring=r)] * 3) for r in (False, True))
    calls = [step(basis, strang(), terms=[gp.Dipolar(1)], steps=STEPS) for basis in (box, ring)]
    ours, on_rings, plain, theirs = meter.times(
        *calls, step(box, strang(), steps=STEPS), padded_steps(size)
    )
    meter.figure(f"Dipolar at {n}^3: times scipy.fft", STEPS * ratio(theirs, ours), at_least=2)
    meter.figure(f"Dipolar at {n}^3: cost in plain steps", ratio(ours, plain), at_most=4)
    meter.figure(f"Dipolar at {n}^3, on rings: cost", ratio(on_rings, plain), at_most=2)


def test_a_dipolar_step_on_hermite_axes(meter):
    shape = (64 if meter.timed else 16,) * 3
    times = meter.times(*(step(shape, strang(), terms=t, steps=4) for t in ([gp.Dipolar(1)], [])))
    meter.figure("Dipolar at 64^3, on Hermite axes: cost in plain steps", ratio(*times))


@pytest.mark.parametrize("kind", ["Hermite", "Fourier"])
def test_gaussian_energies(meter, kind):
    errors = []
    for ratio_, sign in ((0.1, 1), (0.5, 1), (2, -1), (10, -1)):
        root = np.sqrt(complex(1 - ratio_**2))
        shape = ((1 + 2 * ratio_**2) / root**2 - 3 * ratio_**2 * np.arctanh(root) / root**3).real
        assert np.sign(shape) == sign
        basis = gp.Basis(AXES[kind](ratio_, 0), AXES[kind](ratio_, 0), AXES[kind](1, 0))
        state = basis.sample(
            lambda x, y, z, a=ratio_: np.exp(-((x * x + y * y) / a**2 + z * z) / 2), mass=1
        )
        exact = -0.5 * shape / ((2 * np.pi) ** 1.5 * ratio_**2)
        errors.append(abs(energy_of(gp.Dipolar(1), state) / exact - 1))
    meter.once(lambda: energy_of(gp.Dipolar(1), state))
    meter.figure(f"Dipolar energy of Gaussians on {kind} axes: error", max(errors), at_most=1e-10)


def test_the_droplet(meter):
    found, how = [], {} if meter.timed else {"tol": 1e-3}
    seconds = meter.once(lambda: found.append(gp.ground_state(DROPLET, threads=1, **how)))
    meter.figure("A droplet with no basis given: seconds", seconds, at_most=60)
    meter.figure("  its energy's error", abs(found[0].energy / -5.311038 - 1), at_most=1e-6)


@pytest.mark.parametrize("basis", ["box(shape)", "gp.Basis.hermite(shape)"])
def test_memory(meter, basis):
    arrays = measure(meter, (128,) * 3, "dict(tol=1e-6)", basis=basis, terms="[gp.Dipolar(1)]")[0]
    meter.figure(f"Dipolar at 128^3, {basis}, by tol: peak memory", arrays, at_most=16)
