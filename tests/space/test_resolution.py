"""A basis that cannot hold the problem is reported, with a remedy that works."""

import warnings

import numpy as np
import pytest

import gpecore as gp
from gpecore._resolution.estimate import error_in_motion
from tests.common import distance, gaussian, lopsided, noise, unresolved
from tests.twins import SplitStepFourier, field_of

BOX, WIDE = gp.Basis(gp.Fourier(128, (-10, 10))), gp.Basis(gp.Fourier(1024, (-40, 40)))
FREE = gp.Equation(1, gamma=0)
STEP = gp.Equation(1, terms=[gp.Potential(lambda x: 2.0 * (np.abs(x) < 0.5))])
NEEDLE = gp.Equation(1, 10.0, terms=[gp.Potential(lambda x: 50 * np.exp(-((x / 0.03) ** 2)))])


def following_advice(solve, basis):
    """The result, once the warnings end. They must begin, and end within two proposals."""
    for attempt in range(3):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = solve(basis)
        if not caught:
            assert attempt, "there was no warning"
            return result
        basis = caught[0].message.basis
    pytest.fail(str(caught[0].message))


def fast(x):
    return gaussian(x) * np.exp(50j * x) / np.pi**0.25


def kinetic(state):
    return gp.energy(gp.Equation(state.basis.dim, gamma=0), state)


@pytest.mark.parametrize("basis", [BOX, gp.Basis.hermite(64), gp.Basis(gp.Sine(99, (-9, 9)))])
def test_a_wave_that_aliases(basis):
    fine = gp.Basis(gp.Fourier(1024, (-10, 10))).sample(fast)
    for make in (lambda basis: basis.sample(fast), fine.resampled):
        assert kinetic(following_advice(make, basis)) == pytest.approx(1250.25, rel=1e-6)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_wave_that_aliases_along_any_axis(axis):
    def f(*xs):
        return gaussian(*xs) * np.exp(11j * xs[axis])

    state = following_advice(lambda basis: basis.sample(f, mass=1), gp.Basis.hermite([16] * 3))
    assert kinetic(state) == pytest.approx(61.25)


@pytest.mark.parametrize(
    ("eq", "basis", "f", "end", "grid"),
    [
        (gp.Equation(1, -1.0, 0), BOX, lambda x: 1 / np.cosh(x / 8) / 8, 5, (256, 160)),
        (FREE, BOX, gaussian, 10, (400, 80)),
        (FREE, BOX, lambda x: gaussian(x) * np.exp(10j * x), 2, (512, 40)),  # once round, and back
        (FREE, gp.Basis.hermite(64), gaussian, 20, (640, 150)),
        (
            gp.Equation(1, -1.0, 0),
            gp.Basis.hermite(64),
            lambda x: gaussian((x + 30) / 10),
            5,
            (768, 100),
        ),
        pytest.param(
            gp.Equation(1, -1.0),
            gp.Basis.hermite(64),
            lambda x: gaussian((x + 30) / 10) / 4,
            0.5,
            (3840, 90),
            marks=pytest.mark.slow,
        ),
        (gp.Equation(1, -4.0), gp.Basis.hermite(16), gaussian, 3, (384, 10)),
        (gp.Equation(1, 0.0, 0.2), gp.Basis.hermite(32), gaussian, 5 * np.pi, (160, 35)),
        (gp.Equation(1, terms=NEEDLE.terms), BOX, lambda x: gaussian(x - 5), 2, (1024, 11)),
        (gp.Equation(2, 30.0, 0), gp.Basis.hermite((24, 24)), gaussian, 1, (192, 18)),
    ],
)
def test_advice_on_a_run(eq, basis, f, end, grid):
    """`grid` is the twin's: its nodes, and half its width."""
    run = following_advice(lambda basis: gp.evolve(eq, basis.sample(f), end, tol=1e-5), basis)
    twin = SplitStepFourier(eq.dim, *grid, lambda psi, t: field_of(eq, twin.mesh, psi, t))
    assert twin.distance(run.state, twin.run(f, end, 100 if eq.dim > 1 else 3000)) < 1e-3


@pytest.mark.parametrize(
    ("eq", "basis", "energy"), [(STEP, BOX, 1.25180), (NEEDLE, gp.Basis.hermite(64), 2.4102533)]
)
def test_a_term_that_the_nodes_miss(eq, basis, energy):
    ground = following_advice(lambda basis: gp.ground_state(eq, basis), basis)
    assert ground.energy == pytest.approx(energy, abs=1e-3)


def test_a_tolerance_that_was_given_is_held_against_the_basis():
    ground, weaker = gp.ground_state(gp.Equation(2, 2.0)), gp.Equation(2, 2.0, 0.6)
    assert 6e-5 < gp.evolve(weaker, ground, 3).basis_error < 1e-3
    following_advice(
        lambda b: gp.evolve(weaker, ground.state.resampled(b), 3, tol=1e-8), ground.basis
    )
    assert gp.ground_state(gp.Equation(2, 2.0), tol=1e-12).basis_error < 1e-10


def test_a_ring_is_not_warned_about():
    ring = gp.Basis(gp.Fourier(128, (-10, 10), ring=True))
    assert gp.evolve(FREE, ring.sample(gaussian), 10).basis_error < 1e-12
    assert ring != BOX and "ring=True" in repr(ring)
    for f in (lambda x: 1, lambda x: np.sin(np.pi * x / 10), lambda x: 1 + np.cos(np.pi * x / 10)):
        assert gp.evolve(gp.Equation(1, 1.0, 0), BOX.sample(f), 1).basis_error < 1e-9
    for f in (lambda x: np.tanh(x - 3) * np.tanh(x + 3), lambda x: 0.1 + gaussian(x)):
        assert gp.evolve(gp.Equation(1, 1.0, 0), BOX.sample(f), 1).basis_error < 1e-3
    lattice = gp.Potential(lambda x: -0.7 * np.cos(np.pi * x / 10))
    assert gp.ground_state(gp.Equation(1, 0, 0, [lattice]), BOX).basis_error < 1e-9


def test_functions_that_are_tied_to_the_nodes_pass_in_silence():
    random, values = np.random.default_rng(0), BOX.sample(gaussian).psi
    for f in (
        lambda x: values,
        lambda x: random.standard_normal(x.shape),
        lambda x: gaussian(x) / np.linalg.norm(gaussian(x)),
        lambda x: (1 - (x / 10) ** 2) ** 8,
        lambda x: np.sqrt(1 - (x / 10) ** 2) ** 15,
    ):
        assert BOX.sample(f, mass=1).mass == pytest.approx(1)


AXES = [gp.Hermite(32), gp.Hermite(64), gp.Fourier(48, (-10, 10)), gp.Fourier(96, (-5, 5))]


@unresolved
@pytest.mark.parametrize(
    "eq",
    [
        gp.Equation(1, 2.0, 0.6),
        gp.Equation(1, 30.0),
        gp.Equation(1, -4.0),
        gp.Equation(1, 1.0, terms=[gp.Potential(lambda x: 5 * gaussian(x / 0.2))]),
        gp.Equation(1, 1.0, terms=[gp.Nonlinearity(3.0, 4, lambda x: np.cos(3 * x) ** 2)]),
    ],
    ids=str,
)
def test_basis_error_is_good_to_a_factor_of_ten(eq):
    for solve in (
        lambda basis: gp.evolve(eq, basis.sample(lopsided), 2, dt=1e-3),
        lambda basis: gp.ground_state(eq, basis, seed=basis.sample(gaussian)),
    ):
        exact = solve(WIDE).state
        for result in map(solve, map(gp.Basis, AXES)):
            error = distance(result.state.resampled(WIDE), exact)
            assert error < 1e-8 or 0.1 < result.basis_error / error < 10, result.state.basis


@pytest.mark.parametrize(("beta", "enough"), [(3.0, 200), (10.0, 400), (30.0, 800)])
def test_a_shortfall_gets_modest_advice(beta, enough):
    start = gp.Basis.hermite(96).sample(lambda x: gaussian(x - 4) * np.exp(3j * x), mass=1.0)
    with pytest.warns(gp.ResolutionWarning) as caught:
        gp.evolve(gp.Equation(1, beta), start, 6, tol=1e-12)
    assert enough < caught[0].message.basis.shape[0] < 3 * enough


def test_known_noise_does_not_count_against_a_basis_but_a_tail_does():
    basis = gp.Basis(gp.Fourier(480, (-20, 20)))
    hiss = gp.State(basis, noise(basis.shape)).normalized(1e-12).psi
    cloud = basis.sample(gaussian, mass=1).psi
    wave = 1e-5 * cloud * np.exp(36j * basis.mesh[0])  # in the top modes
    noisy, fast = (gp.State(basis, cloud + hiss + more) for more in (0, wave))
    assert error_in_motion(noisy, [0], 0.1).total > 3e-7
    assert error_in_motion(noisy, [0], 0.1, noise=1.5e-6).total == 0
    assert error_in_motion(fast, [0], 0.1, noise=1.5e-6).total > 1e-5
