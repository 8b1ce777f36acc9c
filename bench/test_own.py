"""A user's own equation: local energies, local terms, bands, and strengths that change."""

import itertools
from functools import partial

import numpy as np
import pytest

import gpecore as gp
from bench.cases import box, cloud, name
from bench.peers import xmds_driver, xmds_reservoir
from bench.timing import ratio, seconds
from gpecore.schemes import extrapolated, strang

STEPS, DT = 32, 0.01
PAIR = [[2.0, 1.0], [1.0, 3.0]]
RATES = {"G": 0.8, "G_R": 0.3, "R": 1.2, "DECAY": 0.5, "DECAY_R": 2.0, "PUMP": 3.0}
G, G_R, R, DECAY, DECAY_R, PUMP = RATES.values()
END = 10.0
shapes = pytest.mark.parametrize("shape", [(256, 256), (64, 64, 64)], ids=name)


def steps(eq, basis):
    psi = basis.sample(lambda *xs: np.squeeze([cloud(*xs)] * eq.components), mass=1).psi.copy()
    stepper = gp.Stepper(eq, basis, strang(), DT, threads=1)
    return lambda: stepper.advance(psi, STEPS, 0.0)


COSTS = {
    "LocalEnergy of two components, power 2.5": (
        {"beta": PAIR, "terms": gp.LocalEnergy(lambda a, b: 0.05 * (2 * a + 3 * b) ** 2.5)},
        {"beta": PAIR},
        1.6,
    ),
    "A changing gamma": ({"gamma": lambda t: 1 + np.sin(t) / 4}, {}, 1.3),
    "A changing beta": ({"beta": np.cos}, {}, None),
    "Dispersion, a sum": ({"terms": gp.Dispersion(lambda *k: sum(q**4 for q in k) / 9)}, {}, 1.1),
    "Dispersion, no sum": ({"terms": gp.Dispersion(lambda *k: np.hypot(k[0], k[1]))}, {}, None),
}


@shapes
@pytest.mark.parametrize("which", COSTS)
def test_cost(meter, which, shape):
    *arguments, most = COSTS[which]
    equations = (gp.Equation(len(shape), **{"beta": 2.0} | own) for own in arguments)
    times = meter.times(*(steps(eq, box(shape)) for eq in equations), budget=2)
    meter.figure(f"{which}, at {name(shape)}: cost", ratio(*times), at_most=most)


def pump(*xs):
    return PUMP * np.exp(-sum(x**2 for x in xs) / 8)


def polaritons(dim):
    def reservoir(psi, t, *xs):
        wave, n = psi[0], psi[1].real
        gain = (R * n - DECAY) / 2 - 1j * G_R * n
        return gain * wave, pump(*xs) - (DECAY_R + R * abs(wave) ** 2) * n

    return gp.Equation(dim, [[G, 0], [0, 0]], 0, gp.LocalTerm(reservoir), (1, np.inf))


def numpy_steps(basis):
    """Of second order too: each field takes its exact flow while the other stands still."""
    ks = np.ix_(*(2 * np.pi * np.fft.fftfreq(n, 24 / n) for n in basis.shape))
    flow, feed = np.exp(-0.5j * DT * sum(k**2 for k in ks)), pump(*basis.mesh)

    def relaxed(n, density):
        rate = DECAY_R + R * density
        level = feed / rate
        return level + (n - level) * np.exp(-DT / 2 * rate)

    def call(wave=cloud(*basis.mesh), n=0 * feed):  # noqa: B008
        for _ in range(STEPS):
            density = wave.real**2 + wave.imag**2
            n = relaxed(n, density)
            gain = (R * n - DECAY) / 2
            growth = np.exp(DT * gain)
            wave = wave * growth * np.exp(-1j * DT * (G * growth * density + G_R * n))
            n = relaxed(n, growth**2 * density)
            wave = np.fft.ifftn(flow * np.fft.fftn(wave))

    return call


@shapes
def test_a_reservoir_against_numpy(meter, shape):
    ours, theirs = meter.times(steps(polaritons(len(shape)), box(shape)), numpy_steps(box(shape)))
    meter.figure(f"A reservoir at {name(shape)}: times NumPy", ratio(theirs, ours), at_least=5)


@pytest.mark.skipif(not xmds_driver.available(), reason="there is no xmds2")
@pytest.mark.filterwarnings("ignore::gpecore.ResolutionWarning")
@pytest.mark.parametrize("method", xmds_reservoir.CONTROLS)
@shapes
def test_a_reservoir_against_xmds2(meter, shape, method, tmp_path):
    """Our steps are shortened, or our `tol` lowered, until the error is below XMDS2's."""
    if not meter.timed and (method, len(shape)) != ("RK4", 2):
        pytest.skip("one script shows that all of them compile")
    basis, eq = box(shape if meter.timed else (32, 32)), polaritons(len(shape))
    x, y, *_ = basis.mesh
    wave = np.exp(-sum(x**2 for x in basis.mesh) / 4 + 0.3 * x + 0.2j * y)

    def ours(**how):
        return gp.evolve(eq, gp.State(basis, [wave, 0 * wave]), END, threads=1, **how).state.psi[0]

    theirs = xmds_reservoir.prepare(basis.shape, method, END, RATES, tmp_path)
    exact = ours(dt=0.08, scheme=extrapolated(10))
    error = np.linalg.norm(theirs()[1] - exact) / np.linalg.norm(exact)
    assert error < 1e-4
    for effort in itertools.count():
        how = {"dt": 0.3 * 0.85**effort, "scheme": extrapolated(6 if error > 1e-7 else 8)}
        call = partial(ours, **{"tol": 4 * error / 2**effort} if method[0] == "A" else how)
        if np.linalg.norm(call() - exact) <= error * np.linalg.norm(exact):
            break
    meter.once(call)
    rounds = [(theirs()[0], seconds(call)) for _ in range(3)]
    label = f"A reservoir at {name(shape)}, to {error:.0e}: times XMDS2's {method}"
    meter.figure(label, ratio(*np.transpose(rounds)), at_least=1)
