"""The radial axis, and states between round and Cartesian bases."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import gpecore as gp
from gpecore._space import hankel
from gpecore._space.axis import modes_of
from tests.common import distance, noise

SURFACES = {2: 2 * np.pi, 3: 4 * np.pi}


def vortex(charge):
    """A ring with a radial flow, which is off centre along any z."""

    def f(x, y, *z):
        squares = x**2 + y**2
        winding = (x + 1j * np.sign(charge) * y) ** abs(charge)
        along = np.exp(-sum((each - 0.4) ** 2 - 0.5j * each for each in z))
        return winding * (1 + squares) * np.exp(-(0.6 - 0.2j) * squares) * along

    return f


def ball(x, y, z):
    squares = x**2 + y**2 + z**2
    return (1 + squares) * np.exp(-(0.6 - 0.2j) * squares)


ROUND = {
    "disc": (vortex(0), 2, "axial", 0),
    "vortex": (vortex(-3), 2, "axial", -3),
    "cylinder": (vortex(1), 3, "axial", 1),
    "sphere": (ball, 3, "spherical", 0),
}


@pytest.mark.parametrize(("dim", "charge"), [(2, 0), (2, -3), (3, 0)])
@pytest.mark.parametrize("n", [1, 2, 25])
def test_the_rule_is_gauss_laguerre(n, dim, charge):
    alpha = abs(charge) + dim / 2 - 1
    squares, weights = special.roots_genlaguerre(n, alpha)
    axis = gp.Radial(n, dim, 0.7, charge)
    assert_allclose(axis.nodes, 0.7 * np.sqrt(squares), 1e-14)
    plain = SURFACES[dim] / 2 * weights * np.exp(squares) / squares ** abs(charge) * 0.7**dim
    assert_allclose(axis.weights, plain, 1e-12)


@pytest.mark.parametrize(("dim", "charge"), [(2, 0), (2, 500), (3, 0)])
def test_the_longest_axis(dim, charge):
    """Against Laguerre's polynomials in multiple precision, from the origin to the rim."""
    modes = modes_of(gp.Radial(2048, dim, 1.0, charge))
    alpha, k = mpmath.mpf(charge) + dim / 2 - 1, 2047
    with mpmath.workdps(30):
        norm = mpmath.sqrt(2 * mpmath.factorial(k) / mpmath.gamma(k + alpha + 1) / SURFACES[dim])
        for r in map(mpmath.mpf, modes.nodes[[0, 1, 700, -1]] * (1 - 1e-4)):
            exact = -norm * r**charge * mpmath.exp(-r * r / 2) * mpmath.laguerre(k, alpha, r * r)
            assert modes.modes_at(np.array([float(r)]))[0, k] == pytest.approx(float(exact), 1e-9)
    values = noise((2048,))
    assert_allclose(modes.forward(modes.backward(values, -1), -1), values, 0, 1e-11)


@given(st.integers(1, 40), st.integers(-6, 6), st.floats(0.01, 100), st.floats(-2, 2))
def test_any_mode_has_its_level(n, charge, scale, chirp):
    """A chirp c adds c² ⟨r²⟩ / 2, which is exact below the top mode."""
    basis = gp.Basis(gp.Radial(n + 1, 2, scale, charge, chirp / scale**2))
    state = gp.State(basis, basis.backward(np.eye(n + 1)[n - 1]))
    level = (2 * n - 1 + abs(charge)) / scale**2
    eq = gp.Equation(2, gamma=scale**-2)
    assert gp.energy(eq, state) == pytest.approx(level * (1 + chirp**2 / 2), 1e-11)
    assert gp.chemical_potential(eq, state) == pytest.approx(gp.energy(eq, state), 1e-11)
    assert gp.angular_momentum(state) == pytest.approx(charge, abs=1e-12)


@pytest.mark.parametrize(("dim", "order"), [(2, 0), (2, 1), (2, 40), (3, 0), (3, 2)])
def test_the_waves_of_a_radius_are_orthonormal(dim, order):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    r = 1.5 * (nodes + 1)
    waves = hankel.orthonormal_waves(dim, order, 30, 3.0, r)
    volumes = 1.5 * weights * SURFACES[dim] * r ** (dim - 1)
    assert_allclose((waves * volumes) @ waves.T, np.eye(31), 0, 1e-12)
    if dim == 2:  # none is left out
        assert_allclose(hankel.wave_zeros(2, order, 30)[1:], special.jn_zeros(order + 1, 30), 1e-14)


@pytest.mark.parametrize("name", ROUND)
def test_sampling_and_both_ways(name):
    f, dim, symmetry, charge = ROUND[name]
    state = gp.sample(f, dim, symmetry=symmetry)
    first = state.basis.axes[0]
    assert (type(first), first.charge, state.basis.dim) == (gp.Radial, charge, dim)
    for tol in (1e-10, 1e-4):
        whole = state.in_cartesian(tol)
        exact = gp.State(whole.basis, f(*whole.basis.mesh))
        assert distance(whole, exact) < 2 * tol
    box = gp.Basis(*[gp.Fourier(54, (-8, 8.5))] * dim).sample(f)
    assert distance(state.resampled(box.basis), box) < 1e-9
    assert distance(box.resampled(state.basis), state) < 1e-8
    assert gp.overlap(box, state) == pytest.approx(box.mass, 1e-9)
    assert box.in_cartesian() is box
    at_origin = state.on_grid(*[0.0] * len(state.basis.axes))
    assert at_origin == pytest.approx(f(*[0.0] * dim), abs=1e-8)


def test_a_function_of_each_axis_is_sampled_too():
    state = gp.sample(lambda r, z: np.exp(-(r**2) - z**2 / 4), 3, symmetry="axial", mass=1)
    assert state.mean(lambda r, z: r**2) == pytest.approx(0.5, 1e-9)
    kicked = state.multiplied(lambda r, z: np.exp(3j * r**2), tol=1e-9)
    assert gp.overlap(state, kicked) == pytest.approx(2 / (2 - 3j), 1e-8)


def test_between_round_bases():
    sphere, cylinder = (gp.sample(ball, 3, symmetry=each) for each in ("spherical", "axial"))
    assert distance(sphere.resampled(cylinder.basis), cylinder) < 1e-9
    assert distance(cylinder.resampled(sphere.basis), sphere) < 1e-8
    assert gp.overlap(sphere, cylinder) == pytest.approx(sphere.mass, 1e-9)
    one, other = (gp.sample(vortex(charge), 2, symmetry="axial") for charge in (1, -1))
    assert gp.overlap(one, other) == 0
    with pytest.raises(ValueError, match="charge"):
        one.resampled(other.basis)


@pytest.mark.parametrize("name", ROUND)
def test_frames_and_momentum_space(name):
    f, dim, symmetry, charge = ROUND[name]
    plain = gp.sample(f, dim, symmetry=symmetry)
    first, *others = plain.basis.axes
    state = plain.resampled(gp.Basis(gp.Radial(24, first.dim, 0.9, charge, 0.4), *others))
    whole = state.in_cartesian()
    assert whole.basis.axes[0].chirp == 0.4
    eq = gp.Equation(dim, 0.0, 0.8)
    for diagnostic in (gp.energy, gp.residual):
        assert diagnostic(eq, state) == pytest.approx(diagnostic(eq, plain), 1e-8)
    ours, theirs = state.in_momentum_space(), whole.in_momentum_space()
    assert distance(ours.resampled(theirs.basis), theirs) < 1e-9


def test_files_and_pickles(tmp_path):
    eq = gp.Equation(3, [[2, 1], [1, 2]], 0, atomic_masses=(1, 2))
    start = gp.sample(lambda *xs: [vortex(1)(*xs)] * 2, 3, symmetry="axial", mass=1, tol=1e-6)
    how = {"tol": 1e-3, "adapt": True, "save_at": [1, 6], "keep_states": True}
    observe = {"r": lambda state: state.mean(lambda r, z: r), "x": lambda state: 1.0}
    run = gp.evolve(eq, start, 6.0, observe=observe, **how)
    assert len(run.state.basis.axes[0].chirp) == 2
    gp.save(tmp_path / "run.nc", run)
    for again in (gp.load(tmp_path / "run.nc"), pickle.loads(pickle.dumps(run))):
        assert [state.basis for state in again.states] == [state.basis for state in run.states]
        assert_array_equal(again.state.psi, run.state.psi)
        assert_array_equal(again.observables["r"], run.observables["r"])
    gp.evolve(eq, start, 6.0, checkpoint=tmp_path / "half.nc", callback=lambda _: True, **how)
    assert_array_equal(gp.resume(eq, tmp_path / "half.nc").state.psi, run.state.psi)


@pytest.mark.parametrize(
    ("name", "view"),
    [("vortex", {}), ("cylinder", {"along": "x"}), ("cylinder", {"at": 0.3}), ("sphere", {})],
)
def test_a_picture_is_that_of_the_whole_state(name, view):
    import matplotlib.pyplot as plt

    f, dim, symmetry, _ = ROUND[name]
    state = gp.sample(f, dim, symmetry=symmetry, tol=1e-6)
    ours, theirs = (
        gp.plot.density(each, limits=[(-3, 3), (-2, 4)], **view).images[0].get_array()
        for each in (state, state.in_cartesian())
    )
    plt.close("all")
    assert_allclose(ours, theirs, 0, 1e-4 * theirs.max())


def test_its_vortex_is_found():
    found = gp.find_vortices(gp.sample(vortex(-1), 2, symmetry="axial"))
    assert found.charges.tolist() == [-1]
    assert np.abs(found.positions).max() < 1e-6


def test_what_is_lost_is_told():
    with pytest.warns(gp.ResolutionWarning, match="lacks the symmetry"):
        gp.sample(vortex(1), 2).resampled(gp.Basis(gp.Radial(30)))
    with pytest.warns(gp.ResolutionWarning, match=r"axis 0 \(r\)") as caught:
        gp.Basis(gp.Radial(8, 3)).sample(lambda r: np.exp(-(r**2) / 30))
    state = caught[0].message.basis.sample(lambda r: np.exp(-(r**2) / 30))
    assert state.mass == pytest.approx((15 * math.pi) ** 1.5, 1e-8)


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("n must", lambda: gp.Radial(2049)),
        ("dim must", lambda: gp.Radial(8, 1)),
        ("sphere has no vortex", lambda: gp.Radial(8, 3, charge=1)),
        ("charge must", lambda: gp.Radial(8, charge=0.5)),
        ("cylinder", lambda: gp.Basis(gp.Hermite(8), gp.Radial(8))),
        ("cylinder", lambda: gp.Basis(gp.Radial(8, 3), gp.Hermite(8))),
        ("symmetry must", lambda: gp.sample(ball, 3, symmetry="round")),
        ("disc", lambda: gp.sample(vortex(0), 2, symmetry="spherical")),
        ("lacks the symmetry", lambda: gp.sample(vortex(0), 3, symmetry="spherical")),
        (
            "lacks the symmetry",
            lambda: gp.sample(lambda x, y: vortex(0)(x - 1e-6, y), 2, symmetry="axial"),
        ),
    ],
)
def test_refusals(words, call):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
