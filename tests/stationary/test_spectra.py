import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore._physics.equation import check_at_rest
from gpecore._physics.hamiltonian import hamiltonian_for
from gpecore._physics.model import Model
from gpecore._stationary.spectra import eigensolver, mode_sectors
from tests.common import gaussian, noise, unresolved
from tests.physics.test_terms import TERMS, basis_for, equation

hermite = gp.Basis.hermite
RING = gp.Basis(gp.Fourier(192, (0, 4 * np.pi), ring=True))
K = np.repeat(np.arange(1, 5) / 2, 2)  # its wavenumbers


def dense_spectrum(eq, ground):
    """|ω| and Im ω of all the modes, from finite differences of Hψ."""
    model = Model(eq, ground.basis)
    h, psi = hamiltonian_for(model, 0.0), ground.state.psi.reshape(-1, *ground.basis.shape)
    mu = h.per_group(np.ravel(ground.chemical_potential))

    def column(unit):
        change = unit.view(complex).reshape(psi.shape)
        values = [h(psi + 1e-4 * k * change) for k in (-2, -1, 1, 2)]
        return (-1j * (np.tensordot([1, -8, 8, -1], values, 1) / 12e-4 - mu * change)).ravel()

    rates = np.linalg.eigvals(np.array([*map(column, np.eye(2 * psi.size))]).view(float).T)
    rates = rates[np.argsort(abs(rates))][2 * model.groups :]
    # A pair is one mode, and so is a quartet.
    return [(abs(r), abs(r.real)) for r in rates if r.real > 1e-4 and r.imag >= 0] + [
        (abs(r), 0) for r in rates[abs(rates.real) <= 1e-4][::2]
    ]


def assert_agrees_with_dense(eq, ground, count):
    found = gp.bogoliubov(eq, ground, count)
    sizes, rates = np.transpose(sorted(dense_spectrum(eq, ground))[:count])
    mine = np.hypot(found.frequencies, found.growth_rates)
    assert_allclose(mine[mine > 0], sizes[mine > 0], atol=2e-7)
    assert (sizes[mine == 0] < 3e-4).all()
    assert_allclose(np.sort(found.growth_rates), np.sort(rates), atol=2e-7)
    assert found.residuals.max() < 1e-7


def has_rest(eq):
    try:
        check_at_rest(eq)
    except ValueError:
        return False
    return True


AT_REST = [name for name in TERMS if has_rest(equation(name))]


@unresolved
@pytest.mark.parametrize("name", AT_REST)
def test_every_term_against_a_dense_solver(name, monkeypatch):
    monkeypatch.setattr(eigensolver, "SMALL_SPACE", 0)
    monkeypatch.setattr(mode_sectors, "SMALLEST_DIVIDED", 0)
    eq = equation(name)
    assert_agrees_with_dense(eq, gp.ground_state(eq, basis_for(name, *hermite((8, 9)).axes)), 6)


@unresolved
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 3), st.booleans())
@pytest.mark.slow
def test_random_excited_states_against_a_dense_solver(seed, nodes, turning):
    a, b, c = np.random.default_rng(seed).uniform(-1, 1, 3)
    terms = [gp.Potential(lambda x, y: a * np.sin(x + b * y)), gp.Nonlinearity(1 + c, 3)]
    terms += [gp.Rotation(0.3)] if turning else [gp.Dipolar(c, (1, 0, 1), 0.5)]
    eq, basis = gp.Equation(2, 4 + 3 * b, (1, 1.2), terms), hermite((13, 13))
    shape = basis.sample(lambda x, y: (x + 1j * y * turning) ** nodes * gaussian(x, y), mass=1)
    assert_agrees_with_dense(eq, gp.stationary_state(eq, shape, basis=basis), 5)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((128,), [1, 1.7353406934, 2.4616101572, 3.1899579350]),
        ((64, 64), [1, 1, 1.4643145086, 1.4643145086, 1.8996345200, 1.8996345200, 2]),
    ],
)
def test_ground_states(shape, expected):
    eq, basis = gp.Equation(len(shape), 100.0), hermite(shape, 1.3)
    found = gp.bogoliubov(eq, gp.ground_state(eq, basis), len(expected))
    assert_allclose(found.frequencies, expected, atol=2e-9)
    u, v = (each.reshape(len(expected), -1) for each in (found.u, found.v))
    weights = basis.weights.ravel()
    norms = u.conj() * weights @ u.T - v.conj() * weights @ v.T
    assert_allclose(norms, np.eye(len(expected)), atol=1e-7)
    assert not found.growth_rates.any()


@unresolved
@pytest.mark.parametrize("gamma", [(1, 9), (1, 1)])
def test_dividing_by_parity_misses_nothing(gamma, monkeypatch):
    eq, basis = gp.Equation(2, 8.0, gamma), hermite((44, 41), gamma)
    stripe = gp.stationary_state(
        eq, basis.sample(lambda x, y: x * gaussian(x, y), mass=1), basis=basis
    )
    whole = gp.bogoliubov(eq, stripe, 9)
    monkeypatch.setattr(mode_sectors, "SMALLEST_DIVIDED", 0)
    divided = gp.bogoliubov(eq, stripe, 9)
    for name in ("frequencies", "growth_rates"):
        assert_allclose(getattr(divided, name), getattr(whole, name), atol=1e-8)


def test_a_dark_soliton():
    eq = gp.Equation(1, 10.0)
    seed = gp.Basis(gp.Fourier(256, (-12, 12))).sample(lambda x: x * gaussian(x), mass=1)
    dark = gp.stationary_state(eq, seed)
    assert (dark.energy, dark.chemical_potential) == pytest.approx(
        (2.76537553164, 3.86320426093), abs=1e-10
    )
    assert_allclose(gp.bogoliubov(eq, dark, 2).frequencies, [-0.7921922959, 1], atol=1e-9)
    again = gp.stationary_state(eq, seed.normalized(5), chemical_potential=3.86320426093)
    assert again.state.mass == pytest.approx(1, abs=1e-10)


def test_a_double_vortex_and_its_modes_in_real_time():
    eq, basis = gp.Equation(2, 20.0), hermite((72, 72), 1.8)
    seed = basis.sample(lambda x, y: (x + 1j * y) ** 2 * gaussian(x, y), mass=1)
    vortex = gp.stationary_state(eq, seed)
    assert vortex.chemical_potential == pytest.approx(4.01473439202, abs=1e-10)
    found = gp.bogoliubov(eq, vortex, 11)
    assert_allclose(found.growth_rates, [0] * 10 + [0.1472693039], atol=2e-9)
    assert found.frequencies[10] == pytest.approx(2.0426842887, abs=2e-9)
    for k in (0, 4, 10):
        u, v, phase = found.u[k], found.v[k], found.frequencies[k] + 1j * found.growth_rates[k]
        start = gp.State(basis, vortex.state.psi + 1e-5 * (u + v.conj()))
        final = gp.evolve(eq, start, 1.0, dt=0.02).state.psi * np.exp(
            1j * vortex.chemical_potential
        )
        expected = u * np.exp(-1j * phase) + (v * np.exp(-1j * phase)).conj()
        assert_allclose((final - vortex.state.psi) / 1e-5, expected, atol=1e-3)


def test_a_uniform_gas_with_a_nonlocal_term_and_fluctuations():
    terms = [gp.Nonlocal(lambda k: 3 * np.exp(-k * k)), gp.Nonlinearity(0.7, 3)]
    found = gp.bogoliubov(gp.Equation(1, 2.0, 0, terms), RING.sample(lambda x: 1.5**0.5), 8)
    stiffness = 3 * (2 + 3 * np.exp(-K * K)) + 2.1 * 1.5**1.5
    assert_allclose(found.frequencies**2, K**2 / 2 * (K**2 / 2 + stiffness), rtol=1e-9)


@pytest.mark.parametrize("q", [0.3, 0, -0.2])
def test_spin_waves_of_a_polar_gas(q):
    state = RING.sample(lambda x: [1e-11 + 0 * x, 1j + 0 * x, 0 * x])
    found = gp.bogoliubov(gp.Equation(1, 500, 0, [gp.Spin(1, 0.5, q=q)]), state, 10)
    energies = np.repeat([0, *K[:4]], 2) ** 2 / 2 + q
    values = (found.frequencies + 1j * found.growth_rates) ** 2
    assert_allclose(np.sort(values.real), np.sort(energies * (energies + 1)), atol=1e-8)


def test_zero_modes_are_exactly_zero():
    eq = gp.Equation(1, 20.0, terms=[gp.Spin(1, -1.0)])
    magnet = gp.bogoliubov(eq, gp.ground_state(eq, hermite(80)), 3)
    assert magnet.frequencies[0] == 0 < magnet.frequencies[1]
    norm = magnet.state.basis.integrate(abs(magnet.u[0]) ** 2 - abs(magnet.v[0]) ** 2)
    assert norm.sum() == pytest.approx(1)
    eq = gp.Equation(1, -2.0, 0)
    soliton = gp.ground_state(eq, gp.Basis(gp.Fourier(256, (-30, 30), ring=True)))
    found = gp.bogoliubov(eq, soliton, 3)
    assert found.frequencies[0] == 0 and found.frequencies[1] > 0.5
    assert not found.growth_rates.any()


@pytest.mark.parametrize("length", [1e-5, 1e4])
def test_no_unit_of_length_matters(length):
    eq = gp.Equation(1, 10 / length, length**-2)
    seed = gp.Basis(gp.Fourier(200, (-11 * length, 11 * length))).sample(
        lambda x: x * gaussian(x / length), mass=1
    )
    found = gp.bogoliubov(eq, gp.stationary_state(eq, seed), 2)
    assert_allclose(found.frequencies * length**2, [-0.7921922959, 1], atol=1e-8)


@pytest.mark.parametrize("nodes", [0, 1, 2, 3])
def test_a_rough_seed_keeps_its_nodes_and_gets_a_basis(nodes):
    shape = np.polynomial.Hermite.basis(nodes)
    found = gp.stationary_state(
        gp.Equation(1, 40.0), gp.sample(lambda x: shape(x) * gaussian(x), 1, mass=1)
    )
    values = found.state.on_grid(np.linspace(-4, 4, 200)).real
    assert np.count_nonzero(np.diff(np.sign(values))) == nodes and found.basis_error < 1e-5


def test_zeros_that_are_pinned_to_the_nodes_are_noticed():
    seed = hermite(16).sample(lambda x: (2 * x * x - 1) * gaussian(x), mass=1)
    with pytest.warns(gp.ResolutionWarning):
        gp.stationary_state(gp.Equation(1, 10.0), seed, basis=seed.basis)


@pytest.mark.parametrize("n", [9, 10, 13, 16, 21])
def test_an_odd_ground_state_knows_its_error(n):
    eq, seed = gp.Equation(1, 10.0), hermite(n).sample(lambda x: x * gaussian(x))
    with warnings.catch_warnings(action="ignore"):
        rough = gp.ground_state(eq, seed.basis, seed=seed)
    error = np.sqrt(2 - 2 * abs(gp.overlap(rough, gp.ground_state(eq, seed=seed))))
    assert error / 10 < rough.basis_error < 10 * error


@pytest.mark.slow
def test_a_branch_is_followed_past_the_greatest_mass():
    eq, masses = gp.Equation(3, -1.0), []
    state = gp.Basis(*[gp.Fourier(48, (-5, 5))] * 3).sample(gaussian, mass=3)
    for mu in (1.1, 0.75, 0.36, 0.0):
        state = gp.stationary_state(eq, state, chemical_potential=mu, tol=1e-4)
        masses.append(state.state.mass)
    assert masses[2] == pytest.approx(7.225, abs=2e-3) and masses[3] < masses[2]


def test_a_basis_that_misses_the_modes_gets_a_proposal_that_does_not():
    eq = gp.Equation(1, 10.0)
    with pytest.warns(gp.ResolutionWarning, match="modes") as caught:
        gp.bogoliubov(eq, gp.ground_state(eq, hermite(32)), 24)
    gp.bogoliubov(eq, gp.ground_state(eq, caught[0].message.basis), 24)


def test_files_pickles_and_progress(tmp_path, capsys):
    eq = gp.Equation(1, [[5, 1], [1, 4]])
    found = gp.bogoliubov(eq, gp.ground_state(eq, hermite(48)), 3, progress=True)
    assert "3/3" in capsys.readouterr().err and found.u.shape == (3, 2, 48)
    gp.save(tmp_path / "modes.nc", found)
    for other in (gp.load(tmp_path / "modes.nc"), pickle.loads(pickle.dumps(found))):
        for name in ("frequencies", "growth_rates", "u", "v", "residuals", "basis_error"):
            assert_array_equal(getattr(other, name), getattr(found, name))
        assert_array_equal(other.state.psi, found.state.psi)


def test_refusals():
    eq = gp.Equation(2, 10.0)
    ground = gp.ground_state(eq)
    with pytest.raises(ValueError, match=r"not stationary.*residual is \d"):
        gp.bogoliubov(gp.Equation(2, 10.1), ground)
    for term in (gp.Damping(0.1, 1), gp.Drive(1.0, np.sin)):
        for solver in (gp.bogoliubov, gp.stationary_state):
            with pytest.raises(ValueError, match="no sense at rest"):
                solver(gp.Equation(2, 10.0, terms=[term]), ground)
    with pytest.raises(ValueError, match="count"):
        gp.bogoliubov(eq, ground, 10**6)
    with pytest.raises(ValueError, match="not both"):
        gp.stationary_state(eq, ground, mass=1, chemical_potential=2)
    with pytest.raises(gp.ConvergenceError, match="of 10 modes") as error:
        gp.bogoliubov(eq, ground, max_iterations=6)
    assert error.value.result.frequencies[0] == pytest.approx(1, abs=1e-3)
    with pytest.raises(gp.ConvergenceError, match="chemical_potential"):
        gp.stationary_state(eq, ground, chemical_potential=0.5)
    rough = gp.State(ground.basis, noise(ground.basis.shape))
    with pytest.raises(gp.ConvergenceError, match="closer seed"):
        gp.stationary_state(eq, rough, max_iterations=1, basis=ground.basis)


@unresolved
@pytest.mark.parametrize(
    "axis", [gp.Hermite(13, 0.9), gp.Fourier(14, (-5, 5)), gp.Sine(12, (-4, 4))]
)
@pytest.mark.parametrize("odd", [False, True])
def test_even_and_odd_modes_under_a_convolution(axis, odd, monkeypatch):
    monkeypatch.setattr("gpecore._stationary.spectra.mode_sectors.SMALLEST_DIVIDED", 0)
    eq = gp.Equation(2, 6.0, (1, 1.3), [gp.Dipolar(2.0, (0, 0, 1), 0.8), gp.Nonlinearity(1.0, 4)])
    basis = gp.Basis(axis, gp.Hermite(11, 0.9))
    ground = gp.ground_state(eq, basis, seed=lambda x, y: x**odd * np.exp(-(x**2 + y**2) / 2))
    assert_agrees_with_dense(eq, ground, 7)


def test_sectors_side_by_side_give_the_same_bits():
    eq = gp.Equation(2, 60.0, (1, 1.2))
    ground = gp.ground_state(eq, gp.Basis.hermite((60, 56)))
    one, two = (gp.bogoliubov(eq, ground, 5, threads=threads) for threads in (1, 2))
    assert (one.u == two.u).all()


def test_an_error_holds_the_modes_that_did_converge():
    eq = gp.Equation(2, 60.0, (1, 1.2))
    ground = gp.ground_state(eq, gp.Basis.hermite((60, 56)))
    right, counts = gp.bogoliubov(eq, ground, 12, tol=1e-5).frequencies, []
    for budget in range(6, 60):
        try:
            gp.bogoliubov(eq, ground, 12, tol=1e-5, max_iterations=budget)
            break
        except gp.ConvergenceError as error:
            if count := int(str(error).split()[0]):
                counts.append(count)
                assert len(found := error.result.frequencies) == count
                assert np.abs(found[:, None] - right).min(axis=1).max() < 1e-7
    assert min(counts) < 12


@pytest.mark.slow
def test_modes_that_need_a_finer_basis_than_ours_get_one():
    eq = gp.Equation(2, 3.0)
    ground = gp.ground_state(eq, tol=1e-5)
    with pytest.warns(gp.ResolutionWarning):
        given = gp.bogoliubov(eq, gp.State(gp.Basis(*ground.basis.axes), ground.state.psi), 45)
    ours = gp.bogoliubov(eq, ground, 45)
    right = gp.bogoliubov(eq, gp.ground_state(eq, gp.Basis.hermite((56, 56))), 45).frequencies
    errors = [np.abs(modes.frequencies - right).max() for modes in (ours, given)]
    assert ours.u.shape == given.u.shape and errors[0] < errors[1] / 3
