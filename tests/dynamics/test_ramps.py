"""Strengths that are functions of time, against the exact transformations that remove them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import gpecore as gp
from gpecore.schemes import affine, extrapolated
from tests.common import distance, gaussian, lopsided, start_for, stepped, unresolved
from tests.physics.test_terms import TERMS, equation
from tests.random_problems.twin import at


def ermakov(gamma, end):
    def slope(t, u):
        return u[1], gamma(0) ** 2 / u[0] ** 3 - gamma(t) ** 2 * u[0]

    return integrate.solve_ivp(slope, (0, end), [1, 0], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]


@pytest.mark.parametrize("symmetry", [None, "axial"])
@pytest.mark.parametrize(
    "gamma", [lambda t: 1 + 0.4 * np.sin(2 * t), lambda t: np.exp(-t)], ids=["shaken", "opened"]
)
def test_a_round_cloud_keeps_its_shape(gamma, symmetry):
    ground = gp.ground_state(gp.Equation(2, 30.0), symmetry=symmetry).state
    final = gp.evolve(gp.Equation(2, 30.0, gamma), ground, 6, tol=1e-6, adapt=True).state
    b, x = ermakov(gamma, 6), np.linspace(0, 5, 11)
    ours, first = (
        abs(state.on_grid(scale * x, *[x[:1]] * (not symmetry)))
        for state, scale in ((final, b), (ground, 1))
    )
    assert_allclose(b * ours, first, atol=3e-6)
    assert symmetry or max(final.basis.shape) < 2 * max(ground.basis.shape)


def test_a_changing_rotation_only_turns_the_result():
    start = gp.Basis.hermite((72, 72)).sample(lopsided)
    ours, steady = (
        gp.evolve(gp.Equation(2, 3.0, terms=gp.Rotation(omega)), start, 1, tol=1e-8).state
        for omega in (lambda t: 2.4 * t**2, 0.8)
    )
    assert distance(ours, steady) < 1e-7


def test_turning_dipoles_are_fixed_in_a_turning_frame():
    """After half a turn, the two frames differ by a reflection in the origin."""
    start, end = gp.Basis.hermite((40, 40)).sample(lopsided), np.pi / 4
    turning = gp.Dipolar(1.0, lambda t: (np.cos(4 * t), np.sin(4 * t), 0.3), 0.5)
    fixed = [gp.Dipolar(1.0, (1, 0, 0.3), 0.5), gp.Rotation(4.0)]
    ours, theirs = (
        gp.evolve(gp.Equation(2, 2.0, terms=terms), start, end, tol=1e-6).state
        for terms in (turning, fixed)
    )
    assert_allclose(ours.psi, theirs.psi[::-1, ::-1], atol=3e-6)


def test_a_sweep_through_resonance_follows_landau_and_zener():
    sweep = gp.Rabi(lambda t: np.exp(-((t / 25) ** 8)), lambda t: 2 * t)
    start = gp.State(gp.Basis.hermite(4), np.outer([1, 0], gaussian(gp.Hermite(4).nodes)), -40.0)
    final = gp.evolve(gp.Equation(1, np.zeros((2, 2)), terms=sweep), start, 40, tol=1e-7).state
    assert final.masses[0] / start.mass == pytest.approx(np.exp(-np.pi / 4), 1e-6)


def constant(value):
    return lambda t: value


# Each adds to an equation a strength that is wrapped by its first argument.
STRENGTHS = {
    "beta": lambda wrap, eq: {"beta": wrap(np.array(at(eq.beta, 0)))},
    "gamma": lambda wrap, eq: {"gamma": wrap((0.8, 1.2))},
    "rate": lambda wrap, eq: {"terms": [gp.Damping(wrap(0.2), 1.5)]},
    "level": lambda wrap, eq: {"terms": [gp.Damping(0.2, wrap(1.5))]},
    "Loss": lambda wrap, eq: {"terms": [gp.Loss(wrap(0.4), 2)]},
    "Rotation": lambda wrap, eq: {"terms": [gp.Rotation(wrap(0.4))]},
}


@pytest.mark.parametrize("cutoff", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", [*TERMS, "none"])
@unresolved
def test_a_constant_function_is_its_value_beside_every_term(name, cutoff):
    eq = equation(name) if name in TERMS else gp.Equation(2, 1.0)
    start = start_for(eq, gp.Basis(*[gp.Fourier(32, (-7, 7))] * 2))
    for strength, changes in STRENGTHS.items():
        results = []
        for wrap in (constant, lambda value: value):
            given = {"beta": eq.beta, "gamma": eq.gamma, "terms": []} | changes(wrap, eq)
            kept = [term for term in eq.terms if type(term) not in map(type, given["terms"])]
            given["terms"] += kept + [gp.Cutoff(12)] * (cutoff and name != "reservoir")
            own = gp.Equation(2, **given, atomic_masses=eq.atomic_masses)
            results.append(stepped(own, start, extrapolated(6), 0.01))
        assert distance(*results) < 1e-8, strength


def pulse(t):
    return 30.0 * (0.613 < t < 0.618)


@pytest.mark.parametrize(
    "eq",
    [
        gp.Equation(1, pulse),
        gp.Equation(1, gamma=lambda t: 1 + pulse(t) / 5),
        gp.Equation(1, terms=gp.Loss(pulse)),
        gp.Equation(1, terms=gp.Damping(lambda t: pulse(t) / 10, 2.0)),
        gp.Equation(1, terms=gp.LocalTerm(lambda psi, t, x: -pulse(t) * psi)),
    ],
    ids=["beta", "gamma", "Loss", "Damping", "LocalTerm"],
)
def test_a_short_pulse_is_found(eq):
    state = start = gp.Basis.hermite(64).sample(lopsided)
    for end in (0.613, 0.618, 1.0):
        state = gp.evolve(eq, state, end, tol=1e-10).state
    assert distance(gp.evolve(eq, start, 1.0, tol=1e-7).state, state) < 3e-7
    assert distance(gp.evolve(gp.Equation(1), start, 1.0).state, state) > 0.01


def test_a_stepper_takes_a_changing_beta():
    start = gp.Basis.hermite(32).sample(lopsided)
    stepper, psi = gp.Stepper(gp.Equation(1, 1.0), start.basis, affine(4), 0.02), start.psi.copy()
    stepper.set_beta(np.cos)
    stepper.advance(psi, 20)
    ramp = gp.Equation(1, terms=gp.Nonlinearity(np.cos))
    assert_allclose(psi, stepped(ramp, start, affine(4), 0.02, 20).psi, atol=1e-13)


@pytest.mark.parametrize(
    ("beta", "gamma", "words"),
    [
        (lambda t: np.sqrt(0.1 - t), 1, "beta at t = 0.1"),
        (lambda t: 1j * t, 1, "beta at t = .*real"),
        (lambda t: np.eye(2) if t > 0.1 else 1.0, 1, "keep the shape"),
        (1, lambda t: 0.1 - t, "gamma at t = .*negative"),
        (1, lambda t: (1, 1), "gamma at t = .*one per axis"),
    ],
)
def test_a_bad_value_is_named_with_its_time(beta, gamma, words):
    with pytest.raises((ValueError, TypeError), match=words), np.errstate(invalid="ignore"):
        gp.evolve(gp.Equation(1, beta, gamma), gp.Basis.hermite(24).sample(lopsided), 0.2)
