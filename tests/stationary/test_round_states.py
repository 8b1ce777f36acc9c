"""Round states of rest, and their modes by angular momentum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpecore as gp
from tests.common import distance


def vortex(charge):
    return lambda x, y, *z: (x + 1j * y) ** charge * np.exp(-sum(c**2 for c in (x, y, *z)) / 2)


@pytest.mark.parametrize(
    ("eq", "symmetry", "values", "digit"),
    [
        (gp.Equation(3, 125.484), "spherical", (3.070781018, 4.014116859, 1.882139458), 1e-9),
        (gp.Equation(3, 3137.1), "spherical", (9.764178420, 13.553407316, 3.414497455), 1e-9),
        (gp.Equation(2, 62.742), "axial", (3.197531469, 4.609833248, 1.788164273), 1e-9),
        (
            gp.Equation(3, 18.81, (1, 1, 4)),
            "axial",
            (3.7822811, 4.3611365, 1.3248888, 0.3804913),
            1e-7,
        ),
    ],
    ids=["sphere", "dense sphere", "disc", "cylinder"],
)
def test_ground_states(eq, symmetry, values, digit):
    """The energy, μ and the rms of each coordinate, which Cartesian axes give too."""
    found = gp.ground_state(eq, symmetry=symmetry)
    widths = [found.state.mean(x**2) ** 0.5 for x in found.basis.mesh]
    assert_allclose([found.energy, found.chemical_potential, *widths], values, 0, 0.51 * digit)
    whole = gp.ground_state(eq, tol=1e-9)
    assert type(whole.basis.axes[0]) is gp.Hermite
    assert whole.energy == pytest.approx(found.energy, 2e-9)


def test_self_bound_states():
    petrov = gp.Equation(3, -3.0, 0, [gp.Nonlinearity(2.5, 3)])
    droplet = gp.ground_state(petrov, mass=100, symmetry="spherical")
    assert_allclose([droplet.energy, droplet.chemical_potential], [-19.803134, -0.309385], 0, 5e-7)
    assert gp.bogoliubov(petrov, droplet, 1, angular_momentum=1).frequencies[0] == 0
    # Moroz, Penrose and Tod, Class. Quantum Grav. 15 (1998), give -0.163.
    star = gp.ground_state(gp.Equation(3, 0.0, 0, [gp.Coulomb(-1.0)]), symmetry="spherical")
    assert star.chemical_potential == pytest.approx(-0.163, abs=5e-4)
    assert star.chemical_potential == pytest.approx(3 * star.energy, 1e-8)  # the virial theorem


def ring(x, y):
    return 0.5 * (x**2 + y**2 - 16) ** 2 / 16


@pytest.mark.parametrize(
    ("eq", "tol"),
    [
        (gp.Equation(2, 50.0, 0, [gp.Potential(ring)]), 1e-8),
        (gp.Equation(2, 300.0, 0, [gp.Potential(lambda x, y: 30.0 * (np.hypot(x, y) > 4))]), 1e-4),
        (gp.Equation(2, [[60, 30], [30, 20]], atomic_masses=(1, 2)), 1e-8),
        (gp.Equation(2, 50.0, terms=[gp.Spin(1, 2.0, q=0.2)]), 1e-8),
        (gp.Equation(2, 50.0, terms=[gp.Cutoff(9)]), 1e-8),
        (gp.Equation(2, 100.0, terms=[gp.Rotation(-0.45)]), 1e-8),
        (gp.Equation(3, 40.0, (1, 1, 2), [gp.Dipolar(30.0)]), 1e-8),
    ],
    ids=["ring", "hard disc", "mixture", "spinor", "cutoff", "one vortex", "dipoles"],
)
def test_the_lowest_state_is_that_on_cartesian_axes(eq, tol):
    ours, theirs = (gp.ground_state(eq, tol=tol, symmetry=each) for each in ("axial", None))
    assert ours.energy == pytest.approx(theirs.energy, 2 * tol)
    assert ours.basis.axes[0].charge == round(gp.angular_momentum(theirs))


def test_a_turning_ring_has_the_best_charge():
    eq = gp.Equation(2, 50.0, 0, [gp.Potential(ring), gp.Rotation(0.4)])
    found = gp.ground_state(eq, symmetry="axial")
    bases = (gp.Basis(gp.Radial(60, 2, 0.6, charge)) for charge in range(12))
    energies = [gp.ground_state(eq, basis).energy for basis in bases]
    assert found.basis.axes[0].charge == np.argmin(energies) > 4
    assert found.energy == pytest.approx(min(energies), 1e-9)


def test_the_other_solvers_and_seeds():
    eq = gp.Equation(3, 30.0, (1, 1, 1.5))
    found = gp.ground_state(eq, seed=vortex(1), symmetry="axial")
    from_cartesian = gp.ground_state(eq, seed=gp.sample(vortex(1), 3), symmetry="axial")
    assert from_cartesian.energy == pytest.approx(found.energy, 1e-10)
    seed = gp.sample(vortex(1), 3, symmetry="axial", mass=1).resampled(found.basis)
    assert gp.stationary_state(eq, seed).energy == pytest.approx(found.energy, 1e-10)
    assert distance(gp.gradient_flow(eq, seed, 12.0, dt=0.02).state, found.state) < 1e-5
    assert gp.residual(eq, found.state.in_cartesian()) < 1e-3
    dark = gp.sample(lambda r: (1 - r**2) * np.exp(-(r**2) / 2), 2, symmetry="axial", mass=1)
    ours, theirs = (
        gp.stationary_state(gp.Equation(2, 50.0), s) for s in (dark, dark.in_cartesian())
    )
    assert ours.energy == pytest.approx(theirs.energy, 1e-8)


@pytest.mark.parametrize("beta", [0.0, 3.0, 3000.0])
def test_the_modes_that_no_interaction_moves(beta):
    """Kohn's mode, and Pitaevskii and Rosch's breathing of a disc."""
    for dim, symmetry, m, frequency in [
        (2, "axial", 0, 2),
        (2, "axial", -1, 1),
        (3, "spherical", 1, 1),
    ]:
        eq = gp.Equation(dim, beta)
        modes = gp.bogoliubov(eq, gp.ground_state(eq, symmetry=symmetry), 1, angular_momentum=m)
        assert modes.frequencies[0] == pytest.approx(frequency, 1e-6)
        norm = modes.state.basis.integrate(np.abs(modes.u) ** 2 - np.abs(modes.v) ** 2)
        assert norm == pytest.approx(1, 1e-6)


def test_a_free_vortex_has_the_oscillators_levels():
    """Many are degenerate, within one angular momentum and with its opposite."""
    eq = gp.Equation(3, terms=[gp.Rotation(0.25)])
    state = gp.Basis(gp.Radial(12, charge=2), gp.Hermite(12)).sample(
        lambda r, z: vortex(2)(r, 0, z)
    )
    for m in (1, -5):
        levels = [2 * k + n + abs(2 + m) - 2 - 0.25 * m for k in range(5) for n in range(9)]
        found = gp.bogoliubov(eq, state, 6, angular_momentum=m).frequencies
        assert_allclose(found, sorted(levels, key=abs)[:6], 0, 1e-7)


@pytest.mark.parametrize(
    ("eq", "symmetry", "charge", "count"),
    [
        (gp.Equation(2, 30.0, terms=[gp.Coulomb(1.0), gp.Rotation(0.1)]), "axial", 1, 7),
        (gp.Equation(2, [[20, 10], [10, 30]], terms=[gp.Rabi(1.5)]), "axial", 0, 8),
        pytest.param(
            gp.Equation(3, 20.0, (1, 1, 1.4), [gp.Dipolar(12.0)]),
            "axial",
            0,
            8,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            gp.Equation(3, 20.0, 1, [gp.Coulomb(2.0)]), "spherical", 0, 9, marks=pytest.mark.slow
        ),
        pytest.param(
            gp.Equation(3, 20.0, (1, 1, 1.4), [gp.Dipolar(12.0)]),
            "axial",
            1,
            4,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["vortex", "mixture", "dipoles", "sphere", "vortex line"],
)
def test_all_angular_momenta_make_the_cartesian_spectrum(eq, symmetry, charge, count):
    seed = vortex(charge) if charge else None
    found = gp.ground_state(eq, seed=seed, symmetry=symmetry)
    each = []
    for m in range(-3, 4) if symmetry == "axial" else range(4):
        own = gp.bogoliubov(eq, found, 4, angular_momentum=m).frequencies
        each += [*own] * (1 if symmetry == "axial" else 2 * m + 1)
    whole = gp.bogoliubov(eq, gp.stationary_state(eq, found.state.in_cartesian(1e-6)), count)
    assert_allclose(np.sort(np.abs(each))[:count], np.abs(whole.frequencies), 2e-6)


def test_a_double_vortex_splits(tmp_path):
    """Pu, Law, Eberly and Bigelow, Phys. Rev. A 59 (1999). The mode grows on Cartesian axes too."""
    eq = gp.Equation(2, 20.0)
    found = gp.ground_state(eq, seed=vortex(2), symmetry="axial")
    spectra = {m: gp.bogoliubov(eq, found, 3, angular_momentum=m) for m in range(-2, 4)}
    assert [m for m, modes in spectra.items() if modes.growth_rates.any()] == [-2, 2]
    gp.save(tmp_path / "modes.nc", spectra[2])
    modes = gp.load(tmp_path / "modes.nc")
    assert modes.angular_momentum == 2
    index = modes.growth_rates.argmax()
    whole = found.state.in_cartesian()

    def spread(values, charge):
        """On Cartesian axes, from a least-squares fit by the modes of its charge."""
        first = found.basis.axes[0]
        own = gp.Basis(gp.Radial(first.n - 4, 2, first.scale, charge))
        units = [
            gp.State(own, own.backward(row)).on_grid(first.nodes) for row in np.eye(first.n - 4)
        ]
        roots = np.sqrt(first.weights)
        fit = np.linalg.lstsq((np.array(units) * roots).T, values * roots)[0]
        return gp.State(own, own.backward(fit)).resampled(whole.basis).psi

    change = 1e-4 * (spread(modes.u[index], 4) + spread(modes.v[index], 0).conj())
    end = gp.evolve(eq, gp.State(whole.basis, whole.psi + change), 5.0, tol=1e-8).state
    grown = gp.State(whole.basis, end.psi * np.exp(5j * found.chemical_potential) - whole.psi).mass
    rate = np.log(grown / gp.State(whole.basis, change).mass) / 10
    assert rate == pytest.approx(modes.growth_rates[index], 2e-3)


def test_the_picture_of_a_mode():
    """Kohn's mode moves the cloud as a whole, so its change of density is the slope."""
    import matplotlib.pyplot as plt

    eq = gp.Equation(2, 20.0)
    found = gp.ground_state(eq, symmetry="axial")
    modes = gp.bogoliubov(eq, found, 1, angular_momentum=1)
    drawn = gp.plot.mode(modes, 0).images[0].get_array()
    slope = np.gradient(gp.plot.density(found).images[0].get_array(), axis=1)
    plt.close("all")
    assert abs(np.corrcoef(drawn.ravel(), slope.ravel())[0, 1]) > 0.9999


def test_refusals():
    eq = gp.Equation(2, 5.0)
    with pytest.raises(ValueError, match="angular_momentum needs"):
        gp.bogoliubov(eq, gp.ground_state(eq), angular_momentum=1)
    with pytest.raises(ValueError, match="symmetry is 'axial'"):
        gp.ground_state(eq, gp.Basis.hermite((8, 8)), symmetry="axial")
    with pytest.raises(ValueError, match="angular_momentum must"):
        gp.bogoliubov(
            gp.Equation(3),
            gp.ground_state(gp.Equation(3), symmetry="spherical"),
            angular_momentum=-1,
        )
    for words, eq in {
        "collapses": gp.Equation(2, -6.0),
        "no confinement": gp.Equation(2, 1.0, 0),
        "as fast as the trap": gp.Equation(2, 1.0, terms=[gp.Rotation(1.0)]),
    }.items():
        with pytest.raises(gp.ConvergenceError, match=words):
            gp.ground_state(eq, symmetry="axial")
    # A vortex holds far more attraction than Townes's limit.
    assert gp.ground_state(gp.Equation(2, -15.0), seed=vortex(1), symmetry="axial").energy > 0
