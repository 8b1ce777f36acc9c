"""States on bases of their own: sampled, multiplied, transformed and compared."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gpecore as gp
from tests.common import gaussian, lopsided, lopsided_pair

AXES = [
    gp.Hermite(60, 0.9, 0.3),
    gp.Hermite(70, 1.1, -0.2, 0.7, 0.3),
    gp.Fourier(96, (-11, 11)),
    gp.Fourier(101, (-9, 14)),
    gp.Sine(90, (-10, 11)),
]


@given(st.floats(-200, 200), st.floats(-5, 5), st.floats(-40, 40), st.sampled_from([1e-5, 1e-11]))
def test_a_packet_anywhere_and_of_any_size(place, power, speed, tol):
    def f(x):
        return gaussian(x / 10**power - place) * np.exp(1j * speed * (x / 10**power - place))

    x = 10**power * (place + np.linspace(-9, 9, 999))
    assert np.linalg.norm(gp.sample(f, 1, tol=tol).on_grid(x) - f(x)) < 2 * tol * np.linalg.norm(
        f(x)
    )


@pytest.mark.parametrize(
    ("f", "dim", "mass"),
    [
        (lambda x: gaussian(x) + gaussian(x - 300), 1, 2 * np.pi**0.5),
        (lambda x: 1 / np.cosh(np.minimum(abs(x), 700)), 1, 2),
        (lambda x, y: np.exp(-((np.hypot(x, y) - 9) ** 2)), 2, 18 * np.pi * (np.pi / 2) ** 0.5),
        (lambda x, y: (x + 1j * y) * gaussian(x / 20, 5 * y), 2, 2 * np.pi * 400.04),
        (lambda x, y, z: gaussian(x - 12, y, z / 3) * np.exp(6j * y), 3, 3 * np.pi**1.5),
        (lopsided_pair, 3, 1),
    ],
)
def test_shapes(f, dim, mass):
    assert gp.sample(f, dim).mass == pytest.approx(mass, rel=1e-9)


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (np.cos, "fall to zero"),
        (lambda x: 0 * x, "zero wherever"),
        (lambda x: 1.0 * (abs(x) < 1), "smooth"),
        (lambda x: np.ones(7), "any size"),
    ],
)
def test_what_no_basis_holds(f, words):
    with pytest.raises(ValueError, match=words):
        gp.sample(f, 1)


@pytest.mark.parametrize("axis", AXES, ids=str)
def test_kicks(axis):
    state, x = gp.Basis(axis).sample(lopsided, t=2), np.linspace(-6, 6, 50)
    gentle = state.multiplied(lambda x: np.exp(1j * x))
    assert gentle.basis == state.basis and gentle.t == 2
    assert_allclose(gentle.psi, state.psi * np.exp(1j * axis.nodes), atol=1e-13)
    with pytest.warns(gp.ResolutionWarning):
        state.multiplied(lambda x: np.exp(40j * x))
    hard = state.multiplied(lambda x: np.exp(40j * x), tol=1e-9)
    assert_allclose(hard.on_grid(x), lopsided(x) * np.exp(40j * x), atol=1e-8)


@pytest.mark.parametrize("axis", AXES, ids=str)
def test_momentum_space(axis):
    state = gp.Basis(axis, gp.Hermite(30)).sample(lambda x, y: [lopsided(x) * gaussian(y), 0])
    dual, k = state.in_momentum_space(), np.linspace(-4, 4, 17)
    exact = np.exp(-((k - 0.2) ** 2) / 2 - 0.4j * (k - 0.2)) / np.pi**0.25
    assert_allclose(dual.on_grid(k, 0.0)[0], exact, atol=1e-10)
    assert dual.mass == pytest.approx(state.mass, rel=1e-12)
    kinetic = gp.energy(gp.Equation(2, np.zeros((2, 2)), 0), state) / state.mass
    assert dual.mean(lambda p, q: (p**2 + q**2) / 2) == pytest.approx(kinetic, rel=1e-10)


@pytest.mark.parametrize("one", [*AXES, gp.Fourier(64, (-11, 11))], ids=str)
@pytest.mark.parametrize("other", AXES, ids=str)
def test_overlap(one, other):
    a = gp.Basis(one, other).sample(lambda x, y: gaussian(x, y))
    b = gp.Basis(other, one).sample(lambda x, y: gaussian(x - 1, y) * np.exp(1j * x))
    assert gp.overlap(a, b) == pytest.approx(np.pi * np.exp(-0.5 + 0.5j), abs=1e-10)
