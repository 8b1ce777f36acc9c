import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from gpecore.schemes import affine
from tests.common import distance, lopsided, lopsided_pair
from tests.twins import SplitStepFourier

LINE = gp.Basis(gp.Hermite(80, 0.8))


def test_equal_interactions_are_the_scalar_problem():
    shares = np.sqrt([0.2, 0.3, 0.5])[:, None]
    scalar = gp.evolve(gp.Equation(1, 4.0), LINE.sample(lopsided), 1.0, dt=0.05).state
    eq, start = gp.Equation(1, np.full((3, 3), 4.0)), LINE.sample(lambda x: shares * lopsided(x))
    assert_allclose(gp.evolve(eq, start, 1.0, dt=0.05).state.psi, shares * scalar.psi, atol=1e-13)
    ground, alone = gp.ground_state(eq, mass=(0.2, 0.3, 0.5)), gp.ground_state(gp.Equation(1, 4.0))
    assert ground.energy == pytest.approx(alone.energy, rel=1e-10)
    assert_allclose(ground.chemical_potential, [alone.chemical_potential] * 3, rtol=1e-8)


def test_rabi_oscillations_follow_the_two_level_formula():
    eq, times = (
        gp.Equation(1, np.full((2, 2), 3.0), terms=[gp.Rabi(1.2, 0.5)]),
        np.linspace(0, 5, 11),
    )
    run = gp.evolve(eq, LINE.sample(lambda x: [lopsided(x), 0]), 5.0, save_at=times)
    assert_allclose(
        run.observables["masses"][:, 1], (1.2 / 1.3 * np.sin(0.65 * times)) ** 2, atol=1e-8
    )


@pytest.mark.parametrize("coupling", [0, 0.9])
def test_against_split_step_fourier(coupling):
    beta = np.array([[3.0, 4.0], [4.0, 1.0]])

    def field(psi, t):
        x, y = twin.mesh
        return (x**2 + y**2) / 2 + np.tensordot(beta, abs(psi) ** 2, 1) + [0 * x, t * np.sin(x)]

    twin = SplitStepFourier(2, 64, 8.5, field, coupling=[[0.2, coupling / 2], [coupling / 2, -0.2]])
    eq = gp.Equation(
        2, beta, terms=[gp.Rabi(coupling, 0.4), gp.Drive(lambda x, y: np.sin(x), float, 1)]
    )
    run = gp.evolve(eq, gp.Basis(*[gp.Hermite(56, 0.85)] * 2).sample(lopsided_pair), 0.5)
    assert twin.distance(run.state, twin.run(lopsided_pair, 0.5, 60)) < 1e-7
    assert np.ptp(run.observables["mass"]) < 1e-9
    assert (np.ptp(run.observables["masses"][:, 0]) < 1e-9) == (not coupling)


@pytest.mark.parametrize(("between", "separate"), [(80, False), (150, True)])
@pytest.mark.parametrize("dim", [1, 2])
def test_phase_separation_when_it_is_lower(dim, between, separate):
    eq = gp.Equation(dim, [[100, between], [between, 100]])
    ground = gp.ground_state(eq, mass=(0.5, 0.5))
    mixed = gp.ground_state(gp.Equation(dim, 50 + between / 2)).energy
    assert_allclose(ground.state.masses, 0.5)
    assert ground.energy < mixed - 0.1 if separate else ground.energy == pytest.approx(mixed)
    if separate:  # side by side, and not in shells
        assert max(abs(ground.state.component(0).mean(x)) for x in ground.basis.mesh) > 1


def test_a_rabi_ground_state_shares_one_mass():
    eq = gp.Equation(1, np.full((2, 2), 3.0), terms=[gp.Rabi(1.2, 0.5)])
    ground, alone = (
        gp.ground_state(eq, LINE, mass=2),
        gp.ground_state(gp.Equation(1, 3.0), LINE, mass=2),
    )
    assert ground.energy == pytest.approx(alone.energy - 1.3)
    assert ground.chemical_potential == pytest.approx(alone.chemical_potential - 0.65)
    assert ground.state.masses[0] == pytest.approx(1 - 0.5 / 1.3)


@pytest.mark.parametrize(("terms", "mass"), [([], (1, 2)), ([gp.Rabi(-1.0, 0.3)], 3)])
def test_flow_and_minimiser_agree(terms, mass):
    eq = gp.Equation(1, [[3, 1], [1, 2]], terms=[*terms, gp.Potential(np.sin, component=0)])
    seed = LINE.sample(lambda x: np.abs(lopsided_pair(x)))
    flow = gp.gradient_flow(eq, seed, 100, dt=0.04, scheme=affine(10), mass=mass, tol=1e-9)
    direct = gp.ground_state(eq, LINE, seed=seed, mass=mass)
    assert distance(flow.state, direct.state) < 1e-8
    assert_allclose(gp.chemical_potential(eq, flow.state), direct.chemical_potential, rtol=1e-8)
