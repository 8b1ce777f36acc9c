"""Ben, Besteiro and Rial, arXiv:2605.29362: 2D, beta = 2, on 17 x 17 nodes."""

import numpy as np
import pytest
from scipy.optimize import brentq

import gpecore as gp
from gpecore.schemes import affine
from tests.common import distance, gaussian, unresolved

EQ, BASIS = gp.Equation(2, 2.0), gp.Basis.hermite((17, 17))
H00 = BASIS.sample(gaussian, mass=1)


def test_published_flow_from_both_seeds():
    coefficients = np.zeros(BASIS.shape)
    coefficients[:2, :2] = [[0.01, 0.1], [0.1, 1]]
    near_h11 = gp.State(BASIS, BASIS.backward(coefficients))
    for seed, duration in ((H00, 15), (near_h11, 30)):
        ground = gp.gradient_flow(EQ, seed, duration, dt=0.01, shift=False)
        assert ground.energy == pytest.approx(1.146729989848536, abs=1e-13)
        assert ground.residual == pytest.approx(1.9e-3, rel=0.03)
        assert len(ground.history["energy"]) == ground.iterations == 100 * duration
        assert ground.history["step_distance"][-1] < 1e-13


@pytest.mark.parametrize(("order", "residual"), [(4, 4e-6), (8, 1e-10), (14, 1e-13)])
def test_the_shifted_flow_keeps_its_order(order, residual):
    assert gp.gradient_flow(EQ, H00, 30, dt=0.1, scheme=affine(order)).residual < residual


@pytest.mark.parametrize(
    ("n", "energy", "mu"),
    [
        (17, 1.146728491833276, 1.282804288228303),
        (49, 1.146728486684587, 1.282804372580948),
        (64, 1.146728486684587, 1.282804372580948),
    ],
)
@unresolved
def test_the_minimum(n, energy, mu):
    ground = gp.ground_state(EQ, gp.Basis.hermite((n, n)), tol=1e-12)
    assert ground.energy == pytest.approx(energy, abs=2e-14)
    assert ground.chemical_potential == pytest.approx(mu, abs=1e-12)
    assert gp.residual(EQ, ground.state) < 1e-12
    assert gp.energy(EQ, ground.state) == pytest.approx(energy, abs=2e-14)


@unresolved
def test_flow_and_minimiser_agree():
    flow = gp.gradient_flow(EQ, H00, 50, dt=0.1, scheme=affine(10), tol=1e-11)
    assert flow.iterations < 500
    assert distance(flow.state, gp.ground_state(EQ, BASIS).state) < 1e-10


@pytest.mark.parametrize(("mass", "period"), [(0.25, 5.834), (1, 4.898), (2, 4.144)])
def test_periods(mass, period):
    ground = gp.ground_state(EQ, BASIS, mass=mass)

    def lag(t):
        state = gp.evolve(EQ, ground.state, t, dt=0.05, scheme=affine(8)).state
        return BASIS.integrate(ground.state.psi.conj() * state.psi).imag

    assert ground.period == pytest.approx(period, abs=5e-4)
    assert brentq(lag, period - 0.5, period + 0.5) == pytest.approx(ground.period, abs=1e-8)


def third_benchmark(order, tau):
    start = BASIS.sample(lambda x, y: gaussian(x, y) / (2 * np.pi**0.75))
    times = np.arange(30 / tau + 1) * tau
    run = gp.evolve(EQ, start, 30, dt=tau, scheme=affine(order), save_at=times)
    return [np.abs(v / v[0] - 1).max() for v in map(run.observables.get, ("mass", "energy"))]


@pytest.mark.parametrize(("order", "tau", "error"), [(2, 1 / 64, 2.3e-7), (8, 1 / 4, 1.1e-9)])
def test_energy_errors(order, tau, error):
    assert third_benchmark(order, tau)[1] == pytest.approx(error, rel=0.03)


def test_there_is_no_rounding_floor(kernels):
    assert max(third_benchmark(14, 1 / 128)) < 2e-14


def test_the_coarsest_run_finishes_with_its_drift():
    assert third_benchmark(2, 1.0)[0] == pytest.approx(0.015, rel=0.03)
