import numpy as np
import pytest

import gpecore as gp
from tests.common import gaussian, lopsided

UNIFORM = gp.Basis(gp.Fourier(4, (0, 1), ring=True)).sample(lambda x: 1.5**0.5)
LINE = gp.Basis(gp.Fourier(2048, (-60, 60)))


@pytest.mark.parametrize("how", [{"tol": 1e-12}, {"dt": 0.01}], ids=str)
@pytest.mark.parametrize(
    ("k3", "density", "phase"),
    [(0, 0.731858535923, -2.088165743707), (0.5, 0.533460602160, -1.700047995731)],
)
def test_a_uniform_gas(k3, density, phase, how):
    eq = gp.Equation(1, 2.0, 0, [gp.Loss(0.3), gp.Loss(0.4, 2), gp.Loss(k3, 3)])
    psi = gp.evolve(eq, UNIFORM, 1.0, **how).state.psi[0]
    assert (abs(psi) ** 2, np.angle(psi)) == pytest.approx((density, phase), abs=3e-12)


@pytest.mark.parametrize("adapt", [False, True])
def test_a_loss_that_grows_outwards(adapt):
    eq = gp.Equation(1, terms=[gp.Loss(0.4, profile=np.square)])
    start = gp.Basis.hermite(40).sample(gaussian, mass=1)
    final = gp.evolve(eq, start, 2.0, tol=1e-11, adapt=adapt).state
    assert final.mass == pytest.approx(0.689551179778, abs=3e-11)


def test_gain_saturates():
    eq = gp.Equation(1, 1.0, 0, [gp.Loss(-2.0), gp.Loss(0.01, 2)])
    assert gp.evolve(eq, UNIFORM, 20, tol=1e-7).state.mass == pytest.approx(200, rel=1e-6)


def test_losses_do_not_hide_a_run_that_blows_up():
    start = gp.Basis.hermite(64).sample(lopsided)
    with pytest.raises(gp.InstabilityError):
        gp.evolve(gp.Equation(1, 500.0, terms=[gp.Loss(1e-3)]), start, 5.0, dt=0.5)


def left_of_a_packet(k, *absorber, **how):
    start = LINE.sample(lambda x: np.exp(1j * k * x) * gaussian(x / 7), mass=1)
    eq = gp.Equation(1, gamma=0, terms=[gp.Absorber(*absorber)])
    return gp.evolve(eq, start, 105 / k, **how or {"tol": 1e-5}).state.mass


@pytest.mark.parametrize("k", [1.5, 4, 15])
def test_an_absorber_swallows_a_packet_in_silence(k):
    assert left_of_a_packet(k, 10) < 1e-4


def test_an_absorber_that_lets_waves_through_is_reported():
    with pytest.warns(gp.ResolutionWarning, match="more strength"):
        assert left_of_a_packet(10, 10, 1.0, dt=0.02) > 0.1


def test_a_checkpoint_tells_a_loss_from_a_potential(tmp_path):
    start, path = gp.Basis.hermite(32).sample(lopsided), tmp_path / "run.nc"
    eq = gp.Equation(1, terms=[gp.Loss(1.0, profile=np.cos)])
    gp.evolve(eq, start, 0.1, checkpoint=gp.Checkpoint(path))
    with pytest.raises(ValueError, match="not the equation"):
        gp.resume(gp.Equation(1, terms=[gp.Potential(np.cos)]), path)
    assert gp.resume(eq, path).state.t == 0.1


@pytest.mark.parametrize(
    ("term", "state", "t", "message"),
    [
        (lambda: gp.Potential(lambda x: -1j * x), UNIFORM, 1, "Loss"),
        (lambda: gp.Loss(1, 4), UNIFORM, 1, "bodies"),
        (lambda: gp.Loss(1), UNIFORM, -1, "backwards"),
        (lambda: gp.Absorber(0.1), UNIFORM, 1, "open axis"),
        (lambda: gp.Absorber(70), LINE.sample(gaussian), 1, "less than half"),
        (lambda: gp.Absorber(0.1), LINE.sample(gaussian), 1, "three nodes"),
    ],
)
def test_bad_input(term, state, t, message):
    with pytest.raises(ValueError, match=message):
        gp.evolve(gp.Equation(1, terms=[term()]), state, t)


def test_tol_is_relative_to_what_is_left():
    start = gp.Basis.hermite(8).sample(gaussian, mass=1)
    for rate, left in ((200, np.exp(-200)), (2000, 0)):
        final = gp.evolve(gp.Equation(1, terms=[gp.Loss(rate)]), start, 1.0).state
        assert final.mass == pytest.approx(left, rel=1e-7, abs=1e-240)


def test_an_absorber_on_a_hermite_axis():
    start = gp.Basis.hermite(256).sample(lambda x: gaussian(x / 3) * np.exp(4j * x), mass=1)
    eq = gp.Equation(1, gamma=0, terms=[gp.Absorber(6)])
    assert gp.evolve(eq, start, 15, dt=0.05).state.mass < 1e-6


def test_a_runaway_says_that_it_amplifies_errors():
    """With two-body gain the density is 1 / (1 / n₀ - t), which amplifies errors as it grows."""
    eq = gp.Equation(1, 10.0, 0, [gp.Loss(-1.0, 2), gp.Potential(lambda x: np.cos(2 * np.pi * x))])
    start = gp.Basis(gp.Fourier(32, (0, 1), ring=True)).sample(lambda x: 1 + 0 * x)
    assert gp.evolve(eq, start, 0.8, tol=1e-6).state.mass == pytest.approx(5, rel=0.02)
    with pytest.warns(UserWarning, match="ran away"):
        gp.evolve(eq, start, 0.99, tol=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        [gp.Damping(0.2, 10.0)],
        [gp.Loss(-4.0), gp.Loss(40.0, 2)],
        [gp.Loss(lambda t: -2.0 - t), gp.Loss(40.0, 2)],
        [gp.LocalTerm(lambda psi, t, x: 2 * psi * (1 - 10 * abs(psi) ** 2))],
    ],
)
def test_gain_in_empty_space_says_that_it_amplifies_errors(terms):
    """The cloud saturates, and a faint wave beside it grows as exp(2 t) on average."""
    eq = gp.Equation(1, 20.0, 0, terms)
    start = gp.sample(gaussian, 1)
    gp.evolve(eq, start, 1.0, tol=1e-4, adapt=True)
    with pytest.warns(UserWarning, match="empty space"):
        gp.evolve(eq, start, 3.0, tol=1e-4, adapt=True)


def test_gain_that_the_cloud_shares_or_a_trap_confines_gives_no_warning():
    start = gp.sample(gaussian, 1)
    free = gp.evolve(gp.Equation(1, 0.0, 0, [gp.Loss(-4.0)]), start, 3.0, tol=1e-6, adapt=True)
    assert free.state.mass == pytest.approx(start.mass * np.exp(12), rel=1e-5)
    eq = gp.Equation(1, 20.0, terms=[gp.Damping(0.2, 10.0)])
    held = gp.evolve(eq, start, 10.0, tol=1e-4, adapt=True)
    thomas_fermi = 4 / 3 * 10.0 * np.sqrt(20.0) / 20.0
    assert held.state.mass == pytest.approx(thomas_fermi, rel=0.01)
