import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gpecore as gp
from gpecore.schemes import blanes_moan, strang, yoshida
from tests.common import distance, gaussian, lopsided_pair, noise, start_for, stepped

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
POINT = gp.Basis(gp.Fourier(1, (0, 1), ring=True))
PAIR = [[20.0, 10.0], [10.0, 30.0]]


def matrices(f):
    m = np.arange(f, -f - 1, -1)
    up = np.diag(np.sqrt((f - m[1:]) * (f + m[1:] + 1)), 1)
    return np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])


def by_ode(spin, c0, psi, t):
    f, m = matrices(spin.f), np.arange(spin.f, -spin.f - 1, -1)

    def rate(_, z):
        total = (c0 * np.vdot(z, z).real - spin.p * m + spin.q * m**2) * z
        total += spin.c1 * sum(np.vdot(z, each @ z).real * each @ z for each in f)
        if spin.c2:
            singlet = 2 * z[0] * z[4] - 2 * z[1] * z[3] + z[2] ** 2
            total += spin.c2 / 5 * singlet * (-1.0) ** m * z[::-1].conj()
        return -1j * total

    return solve_ivp(rate, (0, t), psi, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def magnetization(state):
    return state.basis.integrate(gp.spin_density(state)[2])


@settings(max_examples=20)
@given(st.sampled_from([1, 2]), st.integers(0, 10**6))
def test_random_uniform_spinors_against_an_ode_solver(f, seed):
    c0, c1, c2, p, q = np.random.default_rng(seed).uniform(-2, 2, 5)
    spin, psi = gp.Spin(f, c1, c2 * (f - 1), p, q), noise(2 * f + 1, seed) / 3
    run = gp.evolve(gp.Equation(1, c0, 0, [spin]), gp.State(POINT, psi[:, None]), 2.0, tol=1e-11)
    assert_allclose(run.state.psi[:, 0], by_ode(spin, c0, psi, 2.0), atol=1e-9)


@pytest.mark.parametrize(
    "psi",
    [
        [0, 1, 0],
        [1, 0, 0],
        [1e-9, 1, 0],
        [0, 0, 1, 0, 0],
        [1, 0, 0, 0, 0],
        [0.6, 0, 0, 0.6 * 2**0.5, 0],
        [1, 1e-8, 0, 0, 1j],
        [1, 0.3, -0.5j, 0.2, 0.4],
    ],
    ids=str,
)
def test_one_long_step_is_exact_also_where_the_spin_or_the_density_vanishes(psi):
    spin = gp.Spin(len(psi) // 2, 1.3, -2.0 * (len(psi) == 5))
    eq, psi = gp.Equation(1, 0.7, 0, [spin]), np.array(psi, complex)
    final = stepped(eq, gp.State(POINT, psi[:, None]), strang(), 3.0)
    assert_allclose(final.psi[:, 0], by_ode(spin, 0.7, psi, 3.0), atol=1e-10)
    assert not stepped(eq, gp.State(POINT, 0 * psi[:, None]), strang(), 3.0).psi.any()


def test_spin_mixing():
    psi = np.sqrt([[0.3], [0.5j], [0.2]])
    run = gp.evolve(
        gp.Equation(1, 0, 0, [gp.Spin(1, 1.0, q=0.3)]), gp.State(POINT, psi), 5.0, tol=1e-12
    )
    assert run.state.masses[1] == pytest.approx(0.443157669203, abs=3e-12)


@pytest.mark.parametrize("spin", [gp.Spin(1, -2, q=0.5), gp.Spin(2, 1, 4, 0.3, 0.5)], ids=str)
def test_unitary_schemes_keep_mass_and_magnetization(spin):
    eq = gp.Equation(2, 5.0, terms=[spin])
    start = start_for(eq, gp.Basis(gp.Hermite(24), gp.Fourier(32, (-7, 7))))
    final = stepped(eq, start, yoshida(4), 0.05, 40)
    assert final.mass == pytest.approx(start.mass, abs=1e-13)
    assert magnetization(final) == pytest.approx(magnetization(start), abs=1e-13)
    assert np.abs(final.masses - start.masses).max() > 1e-3


@pytest.mark.parametrize(
    ("c0", "c1", "total", "energy"),
    [
        (885, -4.1, 0.5, 36.13645823744),
        (241, 7.5, 0, 15.24853509228),
        (241, 7.5, 0.5, 15.32089287544),
        (241, 7.5, None, 15.24853509228),
    ],
)
def test_spin_one_ground_states(c0, c1, total, energy):
    eq = gp.Equation(1, c0, terms=[gp.Spin(1, c1)])
    ground = gp.ground_state(eq, magnetization=total)
    assert ground.energy == pytest.approx(energy, abs=2e-9)
    assert magnetization(ground.state) == pytest.approx(total or 0, abs=1e-9)
    assert gp.residual(eq, ground) < 1e-9 and np.ndim(ground.chemical_potential) == 0


@pytest.mark.parametrize(
    ("c1", "c2", "energy"), [(-1, 1, -2), (1, -3, -0.3), (1, 2, 0), (-0.1, -5, -0.5)]
)
def test_the_phases_of_spin_two(c1, c2, energy):
    ring = gp.Basis(gp.Fourier(8, (0, 1), ring=True))
    ground = gp.ground_state(gp.Equation(1, 20, 0, [gp.Spin(2, c1, c2)]), ring)
    assert gp.energy_parts(gp.Equation(1, 20, 0, [gp.Spin(2, c1, c2)]), ground)[
        "spin"
    ] == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize("f", [1, 2])
def test_a_fully_magnetised_gas_is_a_scalar_one(f):
    ground = gp.ground_state(gp.Equation(1, 9, terms=[gp.Spin(f, 2)]), mass=2, magnetization=-2 * f)
    scalar = gp.ground_state(gp.Equation(1, 9 + 2 * f * f), mass=2)
    assert ground.energy == pytest.approx(scalar.energy, rel=1e-10)
    assert not ground.state.masses[:-1].any()


@pytest.mark.parametrize("axis", [None, gp.Hermite(48), gp.Fourier(64, (-9, 9))], ids=str)
def test_raman_coupling(axis):
    eq = gp.Equation(1, np.zeros((2, 2)), terms=[gp.SpinOrbit(0, Z / 2), gp.Coupling(X / 2**0.5)])
    ground = gp.ground_state(eq, axis and gp.Basis(axis))
    assert ground.energy == pytest.approx(-0.2605136045459, abs=1e-11)


@pytest.mark.parametrize(("across", "striped"), [(20, True), (80, False)])
def test_stripes_and_plane_waves(across, striped):
    terms = [gp.SpinOrbit(0, 3 * Z), gp.Coupling(1.5 * X)]
    ground = gp.ground_state(gp.Equation(1, [[50, across], [across, 50]], terms=terms), tol=1e-8)
    ripple = ground.state.mean(lambda x: np.exp(6j * x))
    assert (abs(ripple) > 0.02) == striped
    assert (abs(np.diff(ground.state.masses)) < 1e-6) == striped


def test_rashba_coupling_gives_a_half_vortex():
    eq = gp.Equation(2, np.zeros((2, 2)), terms=[gp.SpinOrbit(0, Y), gp.SpinOrbit(1, -X)])
    ladder = np.diag(np.sqrt(np.arange(1, 24) / 2), 1)
    p, one, number = 1j * (ladder.T - ladder), np.eye(24), np.diag(np.arange(24) + 0.5)
    h = np.kron(np.eye(2), np.kron(number, one) + np.kron(one, number))
    h = h + np.kron(Y, np.kron(p, one)) - np.kron(X, np.kron(one, p))
    assert gp.ground_state(eq).energy == pytest.approx(np.linalg.eigvalsh(h)[0], abs=1e-9)


def test_raman_beams_are_spin_orbit_coupling_in_another_gauge():
    def gauge(x):
        return [np.exp(0.7j * x), np.exp(-0.7j * x)]

    beams = gp.Equation(1, PAIR, terms=[gp.Coupling(X, profile=lambda x: np.exp(1.4j * x))])
    orbit = gp.Equation(
        1, PAIR, terms=[gp.Coupling(X + 0.245 * np.eye(2)), gp.SpinOrbit(0, 0.7 * Z)]
    )
    start = gp.Basis(gp.Fourier(256, (-18, 18))).sample(lopsided_pair)
    one = gp.evolve(beams, start.multiplied(gauge), 1.0).state
    assert distance(one, gp.evolve(orbit, start, 1.0).state.multiplied(gauge)) < 3e-8
    assert gp.ground_state(beams).energy == pytest.approx(gp.ground_state(orbit).energy, rel=1e-9)


def test_unequal_masses():
    ground = gp.ground_state(gp.Equation(1, PAIR, atomic_masses=(1, 2)), mass=(0.7, 0.3))
    assert ground.energy == pytest.approx(2.826525076223, abs=1e-10)
    assert_allclose(ground.chemical_potential, [4.394112323292, 5.079906926990], atol=1e-8)


@pytest.mark.parametrize("axis", [gp.Hermite(160), gp.Fourier(256, (-20, 20)), None], ids=str)
def test_each_species_spreads_at_its_own_rate(axis):
    def pair(x):
        return [gaussian(x)] * 2

    eq = gp.Equation(1, np.zeros((2, 2)), 0, atomic_masses=(0.7, 3))
    start = gp.Basis(axis).sample(pair) if axis else gp.sample(pair, 1)
    final = gp.evolve(eq, start, 1.5, adapt=axis is None).state
    widths = [final.component(k).mean(np.square) for k in (0, 1)]
    assert_allclose(widths, (1 + (1.5 / np.array([0.7, 3])) ** 2) / 2, rtol=1e-7)


@pytest.mark.parametrize("how", [{}, {"dt": 0.5}, {"adapt": True}], ids=str)
def test_a_short_pulse_is_seen(how):
    matrix = noise((4, 4)) + noise((4, 4)).conj().T
    eq = gp.Equation(1, np.zeros((4, 4)), terms=[gp.Coupling(matrix, lambda t: 3.3 < t < 3.35)])
    start = gp.Basis.hermite(12).sample(lambda x: [gaussian(x)] + [0 * x] * 3, mass=1)
    expected = np.abs(expm(-0.05j * matrix)[:, 0]) ** 2
    assert_allclose(gp.evolve(eq, start, 100, **how).state.masses, expected, atol=1e-7)


def test_each_group_of_coupled_components_has_a_mass_and_a_chemical_potential():
    link = np.array([[0, 0, 0.5], [0, 0, 0], [0.5, 0, 0]])
    eq = gp.Equation(1, 5 + np.eye(3), terms=[gp.Coupling(link)])
    ground = gp.ground_state(eq, mass=(0.7, 0.3))
    assert_allclose(ground.state.masses, [0.35, 0.3, 0.35], atol=1e-9)
    assert_allclose(gp.chemical_potential(eq, ground), ground.chemical_potential)
    assert ground.chemical_potential.shape == (2,)
    with pytest.raises(ValueError, match="one per group of coupled components, 2 in all"):
        gp.ground_state(eq, mass=(1, 1, 1))


def test_a_checkpoint_knows_the_couplings(tmp_path):
    def equation(q, area):
        pulse = gp.Coupling(matrices(1)[0], lambda t: area * np.exp(-t * t))
        return gp.Equation(1, 3, terms=[gp.Spin(1, -1, q=q), pulse])

    eq, path = equation(0.2, 1), tmp_path / "run.nc"
    start, how = start_for(eq, gp.Basis.hermite(48)), {"save_at": [0.5, 1]}
    gp.evolve(eq, start, 1, checkpoint=gp.Checkpoint(path), callback=lambda _: True, **how)
    for other in (equation(0.3, 1), equation(0.2, 1.1)):
        with pytest.raises(ValueError, match="not the equation"):
            gp.resume(other, path)
    assert distance(gp.resume(eq, path).state, gp.evolve(eq, start, 1, **how).state) == 0


SPINOR = gp.Equation(1, 1.0, terms=[gp.Spin(1, 1.0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gp.Coupling([[0, 1], [2, 0]]), "Hermitian"),
        (lambda: gp.SpinOrbit(0, [[0, 1j], [1j, 0]]), "Hermitian"),
        (lambda: gp.Equation(1, PAIR, terms=[gp.Coupling(np.eye(3))]), "is for 3 components"),
        (lambda: gp.Equation(1, PAIR, terms=[gp.SpinOrbit(1, Z)]), "axis"),
        (lambda: gp.Equation(1, PAIR, atomic_masses=(1, 2, 3)), "one per component"),
        (lambda: gp.Equation(1, PAIR, atomic_masses=(1, 0)), "positive"),
        (lambda: gp.Spin(3, 1.0), "1 or 2"),
        (lambda: gp.Spin(1, 1.0, 1.0), "c2 is for spin 2"),
        (lambda: gp.Equation(3, terms=[gp.Spin(1, 1.0), gp.Dipolar(1.0)]), "spin"),
        (lambda: gp.Equation(1, np.eye(3), terms=SPINOR.terms), "c₀"),
        (lambda: gp.ground_state(SPINOR, magnetization=1.2), "out of reach"),
        (lambda: gp.ground_state(gp.Equation(1), magnetization=0), "needs a Spin"),
        (lambda: gp.spin_density(gp.State(POINT, [1])), "one component"),
        (lambda: gp.Stepper(SPINOR, POINT, blanes_moan(6), 0.1), "lose its order"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
