"""`Dispersion`, against plane waves and exact solitons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gpecore as gp
from gpecore._physics.model import Model
from gpecore.schemes import strang
from tests.common import gaussian, noise, stepped

BANDS = {
    "a sum": lambda p, q: p**4 / 20 - np.cos(q) + q,
    "fractional": lambda p, q: np.hypot(p, q) ** 1.5 - (p**2 + q**2) / 2,
}
TORUS = gp.Basis(gp.Fourier(16, (0, 2 * np.pi), ring=True), gp.Fourier(15, (0, np.pi), ring=True))


@pytest.mark.parametrize("name", BANDS)
def test_a_plane_wave_turns_at_its_energy(name):
    eq = gp.Equation(2, 0.7, 0, gp.Dispersion(BANDS[name]))
    start = TORUS.sample(lambda x, y: 2 * np.exp(1j * (3 * x - 4 * y)))
    frequency = 12.5 + BANDS[name](3, -4) + 0.7 * 4
    assert_allclose(stepped(eq, start, strang(), 0.1, 3).psi, start.psi * np.exp(-0.3j * frequency))
    assert gp.chemical_potential(eq, start) == pytest.approx(frequency)


@pytest.mark.parametrize("name", BANDS)
def test_one_step_is_exact_without_interactions(name):
    eq = gp.Equation(2, np.zeros((2, 2)), 0, gp.Dispersion(BANDS[name], component=1))
    psi = noise((2, *TORUS.shape))
    psi = np.fft.ifft2(np.fft.fft2(psi) * (np.arange(16) != 8)[:, None])  # the top wave has no sign
    p, q = np.ix_(np.fft.fftfreq(16, 1 / 16), np.fft.fftfreq(15, 1 / 30))
    energies = (p**2 + q**2) / 2 + np.multiply.outer([0, 1], BANDS[name](p, q))
    exact = np.fft.ifft2(np.fft.fft2(psi) * np.exp(-0.8j * energies))
    assert_allclose(stepped(eq, gp.State(TORUS, psi), strang(), 0.8).psi, exact, atol=1e-12)


def test_the_plain_call_finds_a_quartic_soliton():
    """ψ = A sech²(x) solves the equation with k⁴ / 40 for A² = 3, at μ = -8 / 5."""
    eq = gp.Equation(1, -1.0, 0, gp.Dispersion(lambda k: k**4 / 40))
    ground = gp.ground_state(eq, mass=4)
    x = ground.state.basis.nodes[0] - ground.state.mean(lambda x: x)
    assert ground.chemical_potential == pytest.approx(-1.6, abs=1e-9)
    assert_allclose(ground.state.density, 3 / np.cosh(x) ** 4, atol=1e-8)


def test_the_plain_call_follows_a_packet():
    eq = gp.Equation(1, gamma=0, terms=gp.Dispersion(lambda k: 6 * k - k**2 / 2))
    final = gp.evolve(eq, gp.sample(gaussian, 1), 5, tol=1e-7, adapt=True).state
    x = np.linspace(25, 35, 21)
    assert_allclose(final.on_grid(x), gaussian(x - 30), atol=3e-7)


@pytest.mark.parametrize(
    ("f", "basis", "words"),
    [
        (np.cos, gp.Basis.hermite(16), "Dispersion.*Fourier"),
        (np.log, gp.Basis(TORUS.axes[0]), "Dispersion.*k"),
        (lambda k: 1j * k, gp.Basis(TORUS.axes[0]), "Dispersion.*real"),
        (lambda k: k[1:], gp.Basis(TORUS.axes[0]), "Dispersion.*shape"),
    ],
)
def test_a_bad_function_or_axis_is_named(f, basis, words):
    with pytest.raises((ValueError, TypeError), match=words):
        gp.energy(gp.Equation(1, terms=gp.Dispersion(f)), gp.State(basis, noise(16)))


MASSLESS = gp.Equation(1, terms=gp.Dispersion(lambda k: abs(k) - k**2 / 2))


def test_a_cusp_brings_no_periodic_images():
    """In k, |k| + x² / 2 is Airy's equation. Its state is clear of the ends of a small box."""
    exact = -special.ai_zeros(1)[1][0] / 2 ** (1 / 3)
    assert gp.ground_state(MASSLESS, tol=1e-5).energy == pytest.approx(exact, rel=3e-5)
    with pytest.raises(gp.ConvergenceError, match=r"cusp.*Use tol = 1e-0[56]"):
        gp.ground_state(MASSLESS)
    with pytest.warns(gp.ResolutionWarning):
        small = gp.ground_state(MASSLESS, gp.Basis(gp.Fourier(80, (-17, 17))))
    assert 0.1 < small.basis_error / (exact - small.energy) < 10


def test_nor_does_it_in_a_run():
    ground = gp.ground_state(MASSLESS, tol=1e-5)
    start = ground.state.resampled(gp.Basis(gp.Fourier(64, (-13, 13))))
    final = gp.evolve(MASSLESS, start, 1.0, tol=1e-3, adapt=True).state
    assert abs(gp.overlap(ground, final) - np.exp(-1j * ground.energy)) < 3e-3
    with pytest.warns(gp.ResolutionWarning):
        gp.evolve(MASSLESS, start, 1.0, dt=0.05)


@pytest.mark.parametrize(
    "f", [lambda k: k**4 / 40, lambda k: -2 * np.cos(k) - k**2 / 2, lambda k: 1e3 + 6 * k]
)
def test_a_smooth_band_has_none(f):
    (band,) = Model(gp.Equation(1, terms=gp.Dispersion(f)), gp.Basis(gp.Fourier(64, (-9, 9)))).bands
    assert np.max(band.far_kernels) < 1e-11
