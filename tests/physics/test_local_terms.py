"""`LocalTerm`, against ordinary differential equations and the known states of polaritons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import gpecore as gp
from gpecore._plan.local_steps import SlopeStep
from gpecore.schemes import affine, extrapolated, strang
from tests.common import distance, gaussian, lopsided, lopsided_pair, stepped, unresolved

RING = gp.Basis(gp.Fourier(16, (0, 2 * np.pi), ring=True))
G, G_R, R, DECAY, DECAY_R, PUMP = 0.8, 0.3, 1.2, 0.5, 2.0, 1.5


def reservoir(psi, t, x):
    wave, n = psi[0], psi[1].real
    gain = (R * n - DECAY) / 2 - 1j * G_R * n
    return gain * wave, PUMP - (DECAY_R + R * abs(wave) ** 2) * n


POLARITONS = gp.Equation(1, [[G, 0], [0, 0]], 0, gp.LocalTerm(reservoir), (1, np.inf))
DENSITY = (PUMP - DECAY * DECAY_R / R) / DECAY


@pytest.fixture
def python_steps(monkeypatch):
    """The times at which Python, and not a kernel, has taken a step."""
    times, step = [], SlopeStep.__call__
    monkeypatch.setattr(SlopeStep, "__call__", lambda *all_: times.append(all_[1]) or step(*all_))
    return times


def test_polaritons_settle_under_a_uniform_pump():
    start = RING.sample(lambda x: [0.01 + 0.001 * np.cos(x), 0 * x])
    wave, n = gp.evolve(POLARITONS, start, 250, tol=1e-6).state.psi
    assert_allclose(abs(wave) ** 2, DENSITY, 1e-5)
    assert_allclose(n, DECAY / R, 1e-5)


def test_the_modes_of_polaritons():
    """Samples of a sum of three exponentials obey a recurrence, whose roots give the rates."""
    e, width = 0.5, DECAY_R + R * DENSITY
    b = e * (e + 2 * G * DENSITY)
    last = -1j * (width * b - 2 * DECAY * G_R * DENSITY * e)
    exact = np.roots([1, 1j * width, -b - R * DECAY * DENSITY, last])
    start = RING.sample(lambda x: [DENSITY**0.5 + 1e-5 * np.cos(x), DECAY / R + 0 * x])
    ripple = {"n": lambda s: np.cos(RING.nodes[0]) @ s.psi[1].real}
    times = 0.3 * np.arange(12)
    run = gp.evolve(POLARITONS, start, times[-1], dt=0.03, save_at=times, observe=ripple)
    rows = np.lib.stride_tricks.sliding_window_view(run.observables["n"], 4)
    found = 1j * np.log(np.roots(np.linalg.svd(rows)[2][-1][::-1]) + 0j) / 0.3
    assert_allclose(*(own[np.argsort(own.real)] for own in (found, exact)), atol=1e-5)


def test_a_coherent_pump_has_two_stable_densities():
    force, detuning, decay = 0.9, 2.0, 1.0
    pump = gp.LocalTerm(lambda psi, t, x: -1j * force * np.exp(-1j * detuning * t) - psi / 2)
    roots = np.sort(np.roots([1, -2 * detuning, detuning**2 + decay**2 / 4, -(force**2) * 1.0]))
    eq, point = gp.Equation(1, 1.0, 0, pump), gp.Basis(gp.Fourier(4, (0, 0.5), ring=True))
    for middle, end in ((0.98, roots[0]), (1.02, roots[2])):
        psi = middle * force / (detuning - roots[1] + 0.5j * decay)
        run = gp.evolve(eq, gp.State(point, np.full(4, psi)), 60, tol=1e-7)
        assert_allclose(run.state.density, end, 1e-6)


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
@unresolved
def test_tol_holds_where_nothing_moves(tol):
    def mixing(psi, t, x):
        a, b = psi
        return -1j * b * b * a.conj() + (1 - abs(a) ** 2) * a, np.cos(t + x) - 1j * a * a * b.conj()

    eq = gp.Equation(1, np.zeros((2, 2)), 0, gp.LocalTerm(mixing), (np.inf, np.inf))
    start = RING.sample(lambda x: [np.exp(1j * x), 0.5 + 0.2 * np.sin(x)])
    exact = integrate.solve_ivp(
        lambda t, u: np.ravel(mixing(u.reshape(2, -1), t, RING.nodes[0])),
        (0, 3),
        start.psi.ravel(),
        "DOP853",
        rtol=1e-13,
        atol=1e-13,
    ).y[:, -1]
    final = gp.evolve(eq, start, 3, tol=tol).state
    assert distance(final, gp.State(RING, exact.reshape(2, -1))) < 3 * tol


def test_the_plain_call_finds_a_far_pump_from_the_vacuum():
    """With no interaction each wave obeys a linear equation of its own."""
    pump = gp.LocalTerm(lambda psi, t, x: gaussian(x - 12) - psi / 2)
    vacuum = gp.State(gp.Basis.hermite(16), np.zeros(16))
    final = gp.evolve(gp.Equation(1, gamma=0, terms=pump), vacuum, 2, tol=1e-6, adapt=True).state
    box = gp.Fourier(512, (-20, 44))
    rate = 0.5 + 0.5j * (2 * np.pi * np.fft.fftfreq(512, 0.125)) ** 2
    exact = np.fft.ifft(np.fft.fft(gaussian(box.nodes - 12)) * -np.expm1(-2 * rate) / rate)
    assert np.linalg.norm(final.on_grid(box.nodes) - exact) < 3e-6 * np.linalg.norm(exact)


PUMP_PROFILE = np.linspace(0, 1, 18 * 21).reshape(18, 21)
FORMS = {
    "saturated": lambda psi, t, x, y: psi / (1 + np.abs(psi) ** 2) - 0.4 * psi,
    "conjugate": lambda psi, t, x, y: np.exp(2j * t) * np.conj(psi) - psi**2 * psi.conj(),
    "parts": lambda psi, t, x, y: psi.imag * x - 1j * psi.real**2 * np.sin(y * t),
    "quotient": lambda psi, t, x, y: np.exp(psi / 3) / (2 + 1j * t + psi) * gaussian(x, y),
    "threshold": lambda psi, t, x, y: np.where(x < t, -psi, 0.3j * abs(psi) * psi),
    "array": lambda psi, t, x, y: PUMP_PROFILE * (1 - psi),
    "constant": lambda psi, t, x, y: 0.1j,
    "pair": lambda psi, t, x, y: [psi[1] * psi[0], t - np.sum(abs(psi) ** 2, axis=0) * psi[1]],
}


@pytest.mark.parametrize("name", FORMS)
def test_a_formula_steps_as_the_function_does(kernels, python_steps, name):
    f, beta = FORMS[name], np.eye(2) if name == "pair" else 1.0
    basis = gp.Basis(gp.Fourier(18, (-5, 5), ring=True), gp.Hermite(21))
    start = basis.sample(lopsided_pair if name == "pair" else lopsided)

    def result(f, threads=1):
        eq = gp.Equation(2, beta, terms=gp.LocalTerm(f))
        return stepped(eq, start, extrapolated(4), 0.05, 3, threads)

    compiled = result(f)
    assert_array_equal(result(f, 3).psi, compiled.psi)
    assert not python_steps
    assert distance(result(lambda psi, *more: f(psi[..., :], *more)), compiled) < 1e-14
    assert python_steps


def test_a_stepper_sees_a_variable_change():
    rate = [0.0]
    eq = gp.Equation(1, terms=gp.LocalTerm(lambda psi, t, x: rate[0] * psi))
    start = gp.Basis.hermite(20).sample(gaussian, mass=1)
    stepper, psi = gp.Stepper(eq, start.basis, affine(8), 0.02), start.psi.copy()
    for rate[0] in (0.0, -1.0, 0.25):
        stepper.advance(psi, 10)
    assert gp.State(start.basis, psi).mass == pytest.approx(np.exp(-0.3), 1e-11)


@pytest.mark.parametrize("how", [{"dt": 0.01, "scheme": strang()}, {"dt": 0.01}, {"tol": 1e-5}])
@unresolved
def test_a_blow_up_is_an_instability(how):
    eq = gp.Equation(1, gamma=0, terms=gp.LocalTerm(lambda psi, t, x: abs(psi) ** 2 * psi))
    with pytest.raises(gp.InstabilityError) as caught:
        gp.evolve(eq, gp.State(RING, np.ones(16)), 1.0, **how)
    assert 0.4 < caught.value.state.t < 0.6


@pytest.mark.parametrize(
    ("f", "error", "words"),
    [
        (lambda psi, t, x: np.log(x) * psi, ValueError, "LocalTerm.*nan.*x = "),
        (lambda psi, t, x: np.sqrt(0.1 - t) * psi, ValueError, "LocalTerm.*t = 0.1"),
        (lambda psi, t, x: psi[1:], ValueError, "LocalTerm.*shape"),
        (lambda psi, t, x: None, TypeError, "LocalTerm"),
        (lambda psi, t: psi, TypeError, r"LocalTerm.*\(psi, t, x\)"),
        (lambda psi, t, x: np.random.default_rng().random() * psi, ValueError, "same arguments"),
    ],
)
def test_a_bad_function_is_named(f, error, words):
    with pytest.raises(error, match=words):
        eq = gp.Equation(1, terms=gp.LocalTerm(f))
        gp.evolve(eq, gp.Basis.hermite(24).sample(lopsided), 0.2, dt=0.01)
