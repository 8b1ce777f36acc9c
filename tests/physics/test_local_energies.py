"""`LocalEnergy`, against exact states, and against the terms that it can stand in for."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

import gpecore as gp
from gpecore._physics.energy_density import EnergyDensity
from gpecore.schemes import affine, strang
from tests.common import distance, lopsided, start_for, stepped

PETROV = gp.Equation(3, gamma=0, terms=gp.LocalEnergy(lambda n: -1.5 * n**2 + n**2.5))


def free(f, dim=1):
    return gp.Equation(dim, gamma=0, terms=gp.LocalEnergy(f))


def test_petrovs_droplet():
    ground = gp.ground_state(PETROV, mass=100, symmetry="spherical")
    assert ground.energy == pytest.approx(-19.803134, abs=1e-6)
    assert ground.chemical_potential == pytest.approx(-0.309385, abs=1e-6)
    assert abs(gp.ground_state(PETROV, mass=22.556141, symmetry="spherical").energy) < 1e-7


@pytest.mark.slow
def test_petrovs_droplet_on_cartesian_axes_and_below_its_least_mass():
    assert gp.ground_state(PETROV, mass=100, tol=1e-6).energy == pytest.approx(-19.803134, 1e-6)
    with pytest.raises((ValueError, gp.ConvergenceError), match="no ground state"):
        gp.ground_state(PETROV, mass=18, symmetry="spherical")


def test_the_droplet_in_one_dimension():
    eq = free(lambda n: n**2 / 2 - 2 / 3 * n**1.5)
    ground = gp.ground_state(eq, mass=1.15968421490874)
    x = ground.state.basis.nodes[0] - ground.state.mean(lambda x: x)
    exact = 0.6 / (1 + 0.1**0.5 * np.cosh(0.4**0.5 * x))
    assert ground.chemical_potential == pytest.approx(-0.2, abs=1e-9)
    assert_allclose(ground.state.density, exact**2, atol=1e-9)


def test_the_nonpolynomial_equation():
    ground = gp.ground_state(free(lambda n: n * np.sqrt(1 - 0.8 * n)))
    assert ground.chemical_potential == pytest.approx(0.909381858, abs=1e-9)


def test_a_logarithm_binds_a_gaussian():
    """The Gausson has the width 1 / √2 for any mass."""
    ground = gp.ground_state(free(lambda n: -n * np.log(n)), mass=3)
    x = ground.state.basis.nodes[0] - ground.state.mean(lambda x: x)
    assert_allclose(ground.state.density, 3 * (2 / np.pi) ** 0.5 * np.exp(-2 * x**2), atol=1e-7)


@pytest.mark.parametrize(
    "f",
    [
        lambda n: 3 * n**2 + n**3,
        lambda n: np.polyval([1, 3, 0, 0], np.asarray(n)),
        lambda n: math.pow(n, 3) + 3 * n * n,
    ],
    ids=["compiled", "on arrays", "on numbers"],
)
def test_every_solver_agrees_with_the_same_powers(f):
    ours = gp.Equation(1, terms=gp.LocalEnergy(f))
    theirs = gp.Equation(1, 6.0, terms=gp.Nonlinearity(3.0, 4))
    basis = gp.Basis.hermite(64, 2.0)
    ground = gp.ground_state(theirs, basis)
    assert distance(gp.ground_state(ours, basis).state, ground.state) < 1e-8
    flows = (
        gp.gradient_flow(eq, basis.sample(lopsided), 0.5, dt=0.005).state for eq in (ours, theirs)
    )
    assert distance(*flows) < 1e-8
    modes = (gp.bogoliubov(eq, ground, 4).frequencies for eq in (ours, theirs))
    assert_allclose(*modes, atol=1e-6)
    odd = basis.sample(lambda x: x * np.exp(-(x**2) / 2), mass=1)
    assert distance(*(gp.stationary_state(eq, odd).state for eq in (ours, theirs))) < 1e-8
    start = basis.sample(lopsided)
    assert distance(*(stepped(eq, start, affine(4), 0.02, 5) for eq in (ours, theirs))) < 1e-10


def test_the_sound_of_a_uniform_gas():
    """ω² = e (e + 2 n f″), with e = k² / 2."""
    ring = gp.Basis(gp.Fourier(32, (0, 2 * np.pi), ring=True))
    eq = free(lambda n: n ** (5 / 3))
    found = gp.bogoliubov(eq, gp.ground_state(eq, ring, mass=4 * np.pi), 5).frequencies
    e = np.array([1, 1, 4, 4]) / 2
    assert_allclose(found[found.real > 1e-3][:4], np.sqrt(e * (e + 20 / 9 * 2 ** (2 / 3))), 1e-8)


def test_a_droplet_of_two_components():
    """With equal masses and shares it is that of one component, for the total density."""
    mixture = gp.Equation(
        1, [[4.0, -2.0], [-2.0, 4.0]], 0, gp.LocalEnergy(lambda a, b: -2 / 3 * (a + b) ** 1.5)
    )
    ground = gp.ground_state(mixture, mass=[1.15968421490874 / 2] * 2)
    assert_allclose(ground.chemical_potential, -0.2, atol=1e-9)


FUNCTIONS = [
    *(np.exp, np.expm1, np.log, np.log2, np.log10, np.log1p, np.sqrt, np.square, np.reciprocal),
    *(np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh, np.arcsin, np.arccos, np.arctan),
    *(np.arcsinh, np.cbrt, np.abs, special.erf, special.erfc),
    lambda u: u**2.5,
    lambda u: u**u,
    lambda u: 2**u,
    lambda u: 1 - u * u,
    lambda u: np.maximum(u, 0.1),
    lambda u: np.where(u < 2, u**3, u),
]


@given(st.sampled_from(FUNCTIONS), st.sampled_from(FUNCTIONS), st.floats(0.1, 2), st.floats(0.1, 2))
def test_derivatives_against_differences(outer, inner, a, b):
    def squeezed(u):  # into every domain
        return 0.5 + 0.3 * u / (1 + u * u)

    def f(a, b):
        return a * outer(squeezed(b - inner(squeezed(a * b)))) - b * inner(squeezed(a))

    def slopes(g, at):
        steps = [[g(at + 1e-3 * k * unit) for k in (-2, -1, 1, 2)] for unit in np.eye(2)[..., None]]
        return np.tensordot([1, -8, 8, -1], steps, (0, 1)) / 12e-3

    energy, at = EnergyDensity(f, 2), np.array([[a], [b]])
    assert energy.field_formula
    assert_allclose(energy(at), f(*at), atol=1e-14)
    assert_allclose(energy.gradient(at), slopes(energy, at), atol=1e-8)
    assert_allclose(energy.hessian(at), slopes(energy.gradient, at), atol=1e-8)


def test_threads_change_no_bit(kernels):
    eq = gp.Equation(2, np.eye(2), terms=gp.LocalEnergy(lambda a, b: (a + 2 * b) ** 2.5))
    start = start_for(eq, gp.Basis(*[gp.Fourier(96, (-8, 8))] * 2))
    assert_array_equal(*(stepped(eq, start, strang(), 0.01, 5, count).psi for count in (1, 3)))


def test_an_empty_node_is_no_nan():
    eq, basis = free(lambda n: n**1.5 + n * np.log(n)), gp.Basis(gp.Fourier(33, (0, 1), ring=True))
    start = gp.State(basis, np.sin(2 * np.pi * basis.nodes[0]) * (np.arange(33) != 16))
    assert np.isfinite(stepped(eq, start, strang(), 1e-3).psi).all()
    assert np.isfinite(gp.energy(eq, start))


def test_a_collapse_out_of_the_domain_is_named():
    def chemical_potential(mu):
        return (1 - mu) ** 1.5 - 1.5 * (1 - mu) ** 0.5 + 1.8 / 8**0.5

    ground = gp.ground_state(free(lambda n: n * np.sqrt(1 - 1.2 * n)))
    assert ground.chemical_potential == pytest.approx(optimize.brentq(chemical_potential, 0.5, 1))
    stronger = free(lambda n: n * np.sqrt(1 - 2 * n))
    with pytest.raises(gp.InstabilityError, match=r"LocalEnergy.*x = "):
        gp.evolve(stronger, ground, 20.0, tol=1e-4)


@pytest.mark.parametrize(
    ("f", "error", "words"),
    [
        (lambda n: 1j * n**2, ValueError, "LocalEnergy.* complex"),
        (lambda n: np.sqrt(0.1 - n), ValueError, "LocalEnergy.*x = "),
        (lambda n: 1 / n, ValueError, "LocalEnergy.*density is 0"),
        (lambda n: np.sum(n), ValueError, "LocalEnergy.*shape"),
        (lambda n: [n, n], ValueError, "LocalEnergy.*shape"),
        (lambda a, b: a * b, TypeError, "LocalEnergy.*one density for each component"),
    ],
)
@pytest.mark.parametrize("how", [{"dt": 0.1}, {"tol": 1e-5}])
def test_a_bad_function_is_named(f, error, words, how):
    with pytest.raises(error, match=words):
        eq = gp.Equation(1, terms=gp.LocalEnergy(f))
        gp.evolve(eq, gp.Basis.hermite(24).sample(lopsided), 0.2, **how)
