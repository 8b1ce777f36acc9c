"""Currents, and the parts and spectra of the kinetic energy, against exact values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

import gpecore as gp
from gpecore.analysis import current, kinetic_parts, kinetic_spectrum
from tests.analysis.vortices import lone_vortex, lone_vortex_spectrum
from tests.common import gaussian, lopsided

PARTS = "incompressible", "compressible", "quantum"
K = np.array([0.0, 0.01, 0.3, 1.0, 2.0, 4.0])


def vortex(x, y):
    return (x + 1j * y) * gaussian(x, y) / np.pi**0.5


def ring(n, length=2 * np.pi):
    return gp.Fourier(n, (0, length), ring=True)


def kinetic(state):
    return gp.energy(gp.Equation(state.basis.dim, gamma=0), state)


def on(basis, f):
    """The same Cartesian function, on a round basis too."""
    return basis.sample(f if basis.dim == len(basis.axes) else lambda r, *z: f(r, 0 * r, *z))


PLANES = {
    "Hermite": gp.Basis.hermite((8, 9)),
    "Fourier": gp.Basis(gp.Fourier(48, (-7, 8)), gp.Fourier(37, (-7, 7))),
    "Sine": gp.Basis(gp.Sine(48, (-7, 8)), gp.Hermite(40, 0.9, 0.3)),
    "Radial": gp.Basis(gp.Radial(6, charge=1)),
}


@pytest.mark.parametrize("name", PLANES)
def test_a_vortex_in_a_gaussian(name):
    """w = exp(-r² / 2) φ̂ / √π, whose transform is a difference of Bessel functions."""
    state = on(PLANES[name], vortex)
    parts = kinetic_parts(state)
    assert_allclose([parts[part] for part in PARTS], [0.5, 0, 0.5], atol=1e-4)
    assert sum(parts.values()) == pytest.approx(kinetic(state), 1e-12)
    k = np.append(K, [10, 30])
    exact = np.pi / 8 * k**3 * (special.i0e(k**2 / 4) - special.i1e(k**2 / 4)) ** 2
    assert_allclose(kinetic_spectrum(state, k), exact, 5e-3, 1e-12)  # aliases grow as k³
    assert_allclose(kinetic_spectrum(state, k, "compressible"), 0, atol=1e-7)
    assert_allclose(kinetic_spectrum(state, K, "total"), K**5 * np.exp(-(K**2)), atol=1e-7)
    x, y = state.basis.mesh if name != "Radial" else (state.basis.mesh[0], 0.0)
    flow = np.array(np.broadcast_arrays(-y, x)) * gaussian(x, y) ** 2 / np.pi
    assert_allclose(current(state), flow, atol=1e-8)


def test_the_published_spectrum_of_one_vortex():
    state, k = lone_vortex(256, 48.0), np.array([0.1, 1.0, 5.0, 10.0])
    assert_allclose(kinetic_spectrum(state, k), lone_vortex_spectrum(k, 48.0), 3e-3)
    assert_allclose(
        lone_vortex_spectrum([0.1, 1, 10], 2e3) / np.pi, [9.786291, 0.4957147, 6.9585e-4], 1e-4
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_moving_cloud_has_no_images(dim):
    """Of a uniform velocity's energy, 1 / dim is compressible in open space, and at every k."""
    basis = gp.Basis(*[gp.Fourier(32, (-6.5, 6.5))] * dim)
    state = basis.sample(lambda x, *more: gaussian(x, *more) * np.exp(0.5j * x), mass=8)
    assert_allclose(kinetic_parts(state), [1 - 1 / dim, 1 / dim, 2 * dim], atol=1e-5)
    whole = 2 * K ** (dim - 1) * np.exp(-(K**2)) / special.gamma(dim / 2)
    assert_allclose(kinetic_spectrum(state, K, "compressible"), whole / dim, atol=1e-6)
    assert_allclose(kinetic_spectrum(state, K, "quantum"), 4 * K**2 * whole, atol=1e-5)


@pytest.mark.slow
def test_a_pancake_needs_no_fine_grid_in_its_plane():
    """Its compressible share is the demagnetising factor of a spheroid."""
    thin = 0.05
    basis = gp.Basis(gp.Hermite(6), gp.Hermite(6), gp.Hermite(6, thin, momentum=1.0))
    state = basis.sample(lambda x, y, z: gaussian(x, y, z / thin) * np.exp(1j * z), mass=2)
    e = np.sqrt(1 - thin**2)
    assert kinetic_parts(state).compressible == pytest.approx(
        (1 - thin * np.arcsin(e) / e) / e**2, 1e-4
    )
    k = np.array([1.0, 8.0, 20.0, 40.0])
    exact = 4 * thin * k * np.exp(-((k * thin) ** 2)) * special.dawsn(k * e) / (e * np.pi**0.5)
    ours = sum(kinetic_spectrum(state, k, part) for part in PARTS[:2])
    assert_allclose(ours, exact, 0.02)


def test_waves_on_a_torus():
    basis = gp.Basis(ring(48), ring(60))
    sound = basis.sample(lambda x, y: np.exp(0.3j * np.sin(3 * x + 4 * y)))
    assert_allclose(kinetic_parts(sound), [0, kinetic(sound), 0], atol=1e-6)
    k = np.linspace(0, 10, 101)
    line = np.exp(-((k - 5) ** 2) / 0.72) / (0.72 * np.pi) ** 0.5
    assert_allclose(kinetic_spectrum(sound, k, "compressible") / kinetic(sound), line, atol=2e-3)
    stream = basis.sample(lambda x, y: np.exp(2j * x + 0 * y))
    assert_allclose(kinetic_parts(stream), [kinetic(stream), 0, 0], atol=1e-10)
    unnamed = gp.State(gp.Basis(*(gp.Fourier(a.n, a.bounds) for a in basis.axes)), sound.psi)
    assert_allclose(kinetic_parts(unnamed), kinetic_parts(sound), atol=1e-10)


def test_sound_along_a_channel():
    """w = ε q cos(q x) g(y) x̂ has the compressible share q² / (q² + κ²) at each wave κ across."""
    q = 0.25
    basis = gp.Basis(ring(32, 8 * np.pi), gp.Hermite(8))
    parts = kinetic_parts(basis.sample(lambda x, y: np.exp(0.1j * np.sin(q * x)) * gaussian(y)))
    share = np.pi**0.5 * q * special.erfcx(q)
    assert parts.compressible / (parts.compressible + parts.incompressible) == pytest.approx(
        share, 1e-3
    )


AXES = [gp.Hermite(24), gp.Sine(40, (-6, 7)), gp.Fourier(40, (-7, 7)), ring(24, 7.0)]


@pytest.mark.slow
@settings(max_examples=20)
@given(st.sampled_from(AXES), st.sampled_from(AXES), st.integers(0, 99))
def test_the_spectra_integrate_to_the_parts(first, second, seed):
    basis, random = gp.Basis(first, second), np.random.default_rng(seed)
    low = [np.argsort(axis._modes.kinetic.diagonal)[:5] for axis in basis.axes]
    modes = np.zeros(basis.shape, complex)
    modes[np.ix_(*low)] = random.normal(size=(5, 5, 2)) @ [1, 1j]
    state = gp.State(basis, basis.backward(modes)).normalized()
    k = np.append(np.arange(0, 12, 0.04), np.geomspace(12, 1e4, 300))
    parts = kinetic_parts(state) | {"total": kinetic(state)}
    for name in random.permutation([*parts])[:2]:
        whole = integrate.trapezoid(kinetic_spectrum(state, k, str(name)), k)
        assert whole == pytest.approx(parts[name], abs=2e-3 * parts["total"])


def test_a_flight_in_its_frame():
    """A free Gaussian flows radially, which with its density's gradient is all the energy."""
    start = gp.Basis.hermite((4, 4, 4)).sample(gaussian, mass=1)
    state = gp.evolve(gp.Equation(3, gamma=0), start, 300, tol=1e-8, adapt=True).state
    quantum = 0.75 / (1 + 300**2)
    assert_allclose(kinetic_parts(state), [0, 0.75 - quantum, quantum], 1e-5, 1e-6)
    exact = 2 * K**4 * np.exp(-(K**2)) / np.pi**0.5
    assert_allclose(kinetic_spectrum(state, K, "total"), exact, atol=1e-6)
    assert_allclose(
        current(state)[2], state.basis.mesh[2] * state.density * 300 / 90001, atol=1e-15
    )


def test_a_mixture_in_frames_of_its_own():
    axes = gp.Hermite(12, momentum=(1.0, -2.0)), gp.Hermite(12, chirp=(0.0, 0.5))
    modes = np.zeros((2, 12, 12), complex)
    modes[:, 0, 0], modes[0, 1, 0], modes[0, 0, 1] = (0.2, 1), 0.7, 0.7j
    state = gp.State(gp.Basis(*axes), gp.Basis(*axes).backward(modes))
    plain = state.resampled(gp.Basis(*[gp.Fourier(96, (-8, 8))] * 2))
    assert_allclose(kinetic_parts(state), kinetic_parts(plain), atol=3e-4)
    each = [kinetic_spectrum(state, K, "total", component=c) for c in (0, 1)]
    assert_allclose(sum(each), kinetic_spectrum(plain, K, "total"), atol=1e-6)
    assert_allclose(*(own.basis.integrate(current(own, 1)) for own in (state, plain)), atol=1e-9)


def test_as_observables():
    start = gp.Basis.hermite((24, 24)).sample(lopsided)
    observe = {"parts": kinetic_parts, "current": current, "image": gp.analysis.column_density}
    observe["spectrum"] = lambda state: kinetic_spectrum(state, K)
    run = gp.evolve(gp.Equation(2), start, 0.5, observe=observe)
    assert_allclose(run.observables["parts"].sum(axis=1), [kinetic(start), kinetic(run.state)])
    assert run.observables["current"].shape == (2, 2, 24, 24)
    assert_allclose(run.observables["image"][1], gp.analysis.column_density(run).values)


def test_an_empty_state_and_bad_arguments():
    empty = gp.State(PLANES["Hermite"], np.zeros((8, 9)))
    assert not np.any(np.array(kinetic_parts(empty))) and kinetic_spectrum(empty, 1.0) == 0
    assert kinetic_spectrum(empty, np.ones((0, 2))).shape == (0, 2)
    for words, more in (("k holds", [-1]), ("k holds NaN", [np.nan]), ("part must", [1, "sound"])):
        with pytest.raises(ValueError, match=words):
            kinetic_spectrum(empty, *more)
    with pytest.raises(ValueError, match="component"):
        kinetic_parts(empty, 1)
