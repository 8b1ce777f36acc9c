"""Runs on a radial axis, against exact solutions and against the same runs on Cartesian axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore.schemes import affine, blanes_moan, extrapolated, lie, strang, yoshida
from tests.common import distance, measured_order, stepped, unresolved
from tests.random_problems import round_problems

PAIR = [[1.0, 0.4], [0.4, 0.7]]


def squares(xs):
    return sum(x**2 for x in xs)


def hill(*xs):
    return np.exp(-squares(xs) / 3)


def cloud(charge, components=1):
    def f(x, y, *z):
        one = (x + 1j * y) ** charge * np.exp(-(0.55 + 0.1j) * squares((x, y, *z))) / 2
        return one if components == 1 else [one / (1 + k) for k in range(components)]

    return f


# The dimension, beta and terms. Each runs on a vortex, or on a sphere if its name says so.
TERMS = {
    "Potential": (2, 1.0, [gp.Potential(hill)]),
    "AxisPotential": (3, 1.0, [gp.AxisPotential(2, np.sin)]),
    "Drive": (2, 1.0, [gp.Drive(hill, np.sin)]),
    "MovingPotential": (2, 1.0, [gp.MovingPotential(lambda x, y, t: hill(x, y) ** (1 + t))]),
    "Nonlinearity": (2, 1.0, [gp.Nonlinearity(0.5, 4, hill)]),
    "Rotation": (2, 1.0, [gp.Rotation(0.4)]),
    "Damping": (2, 1.0, [gp.Damping(0.05, 2.0), gp.Rotation(0.4)]),
    "Loss": (2, 1.0, [gp.Loss(0.4, 2, hill)]),
    "Coulomb": (2, 1.0, [gp.Coulomb(0.5)]),
    "Coulomb on a sphere": (3, 1.0, [gp.Coulomb(0.5)]),
    "Dipolar": (3, 1.0, [gp.Dipolar(0.8)]),
    "Dipolar in a plane": (2, 1.0, [gp.Dipolar(0.8, width=0.4)]),
    "Nonlocal": (2, 1.0, [gp.Nonlocal(lambda *k: 3 / (1 + 16 * squares(k)) ** 2)]),
    "Nonlocal on a sphere": (3, 1.0, [gp.Nonlocal(hill)]),
    "Rabi": (2, PAIR, [gp.Rabi(0.8, 0.2)]),
    "Coupling": (2, PAIR, [gp.Coupling([[0, 1j], [-1j, 0]], np.cos, hill)]),
    "SpinOrbit": (3, PAIR, [gp.SpinOrbit(2, [[0, 0.5], [0.5, 0]])]),
    "Spin": (2, 1.0, [gp.Spin(1, -0.4, q=0.3)]),
    "LocalEnergy": (2, 1.0, [gp.LocalEnergy(lambda n: n**2 / (4 + n))]),
    "LocalTerm": (
        2,
        1.0,
        [gp.LocalTerm(lambda p, t, x, y: (x + 1j * y) * hill(x, y) ** 2 - t * p**2 * p.conj())],
    ),
    "Rotation(t)": (2, np.cos, [gp.Rotation(lambda t: 0.3 + t)]),
    "Cutoff": (2, 1.0, [gp.Cutoff(9.5), gp.Potential(hill)]),
}


def test_every_term_is_tried():
    every = {kind.__name__ for kind in gp.Potential.__mro__[1].__subclasses__()} & {*gp.__all__}
    assert every - set(TERMS) == {"Absorber", "Noise", "Dispersion"}


@pytest.mark.parametrize("name", TERMS)
def test_a_term_acts_as_on_cartesian_axes(name):
    dim, beta, terms = TERMS[name]
    eq = gp.Equation(dim, beta, 1.0, terms)
    radial, charge = (3, 0) if "sphere" in name else (2, 1)
    line, scale = (gp.Hermite(36, 0.9), 0.9) if name != "Cutoff" else (gp.Hermite(48), 1)
    whole = gp.Basis(*[line] * dim).sample(cloud(charge, eq.components))
    basis = gp.Basis(gp.Radial(30, radial, scale, charge), *[line] * (dim - radial))
    dt = 0.04 if name == "Rotation(t)" else 0.1  # which only Cartesian axes split from the trap
    ours, theirs = (
        gp.evolve(eq, start, 0.2, dt=dt, scheme=affine(4))
        for start in (whole.resampled(basis), whole)
    )
    assert distance(ours.state.resampled(whole.basis), theirs.state) < 2e-6
    parts = gp.energy_parts(eq, theirs)
    assert gp.energy_parts(eq, ours) == pytest.approx(parts, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize(
    "along", [gp.Fourier(20, (-2, 3), ring=True), gp.Fourier(48, (-7, 7)), gp.Sine(48, (-7, 7))]
)
@pytest.mark.parametrize("term", [gp.Dipolar(1.0), gp.Coulomb(1.0)], ids=str)
@unresolved
def test_a_convolution_beside_a_box(along, term):
    def f(x, y, z):
        return hill(x, y) ** 1.5 * (
            1 + np.cos(0.4 * np.pi * z) / 2 if along.n == 20 else hill(2 * z)
        )

    eq = gp.Equation(3, terms=[term])
    whole = gp.Basis(gp.Hermite(40), gp.Hermite(40), along).sample(f)
    ours = gp.energy(eq, whole.resampled(gp.Basis(gp.Radial(24), along)))
    assert ours == pytest.approx(gp.energy(eq, whole), 1e-9)


def test_the_coulomb_energy_of_a_gaussian():
    state = gp.Basis(gp.Radial(24, 3, 0.9)).sample(lambda r: np.exp(-(r**2) / 2), mass=1)
    parts = gp.energy_parts(gp.Equation(3, terms=[gp.Coulomb(1.0)]), state)
    assert parts["coulomb"] == pytest.approx((2 * np.pi) ** -0.5, 1e-12)


@pytest.mark.parametrize(
    "scheme",
    [lie(), strang(), affine(4), blanes_moan(4), yoshida(4), extrapolated(6), blanes_moan(6)],
    ids=str,
)
@pytest.mark.parametrize("axes", [[gp.Radial(32, 3)], [gp.Radial(20, charge=2), gp.Hermite(32)]])
@unresolved
def test_the_order(scheme, axes):
    """Blanes and Moan's sixth order counts on the product rule, which too few nodes would break."""
    basis = gp.Basis(*axes)
    start = basis.sample(lambda r, *z: r ** axes[0].charge * hill(r, *(x - 0.3 for x in z)) ** 2)
    steps = 16 if str(scheme) == "blanes_moan(6)" else 32  # which would reach rounding
    order = measured_order(gp.Equation(3, 2.0), start, scheme, 0.5, steps)
    assert order == pytest.approx(scheme.order, abs=0.3)


@unresolved
def test_threads_and_single_precision(kernels):
    eq = gp.Equation(3, 5.0, terms=[gp.Dipolar(2.0), gp.MovingPotential(lambda *xt: hill(*xt))])
    start = gp.Basis(gp.Radial(45, charge=1), gp.Fourier(48, (-7, 7))).sample(
        lambda r, z: r * hill(r, z - 0.3) ** 2
    )
    one = stepped(eq, start, strang(), 0.01, 10)
    assert_array_equal(stepped(eq, start, strang(), 0.01, 10, threads=3).psi, one.psi)
    single = gp.evolve(eq, start, 0.1, dt=0.01, scheme=strang(), dtype=np.complex64)
    assert distance(single.state, one) < 1e-5


@pytest.mark.parametrize("charge", [0, 2])
@pytest.mark.parametrize("beta", [0.0, 2000.0])
def test_a_disc_in_flight_only_widens(beta, charge):
    """Pitaevskii and Rosch's scaling is exact: ψ(r / b) / b, times a chirp, with b² = 1 + t²."""
    start = gp.ground_state(gp.Equation(2, beta), seed=cloud(charge), symmetry="axial")
    run = gp.evolve(gp.Equation(2, beta, 0), start, 50.0, tol=1e-6, adapt=True)
    (r,), width = run.state.basis.nodes, np.hypot(1, 50.0)
    phase = 25 * (r / width) ** 2 - start.chemical_potential * np.arctan(50.0)
    exact = gp.State(run.state.basis, start.state.on_grid(r / width) * np.exp(1j * phase) / width)
    assert distance(run.state, exact) < 3e-6
    assert run.state.basis.axes[0].chirp == pytest.approx(50 / width**2, 1e-3)


def test_a_cigar_in_flight():
    """Its widths are those that the laboratory's row has on Cartesian axes."""
    start = gp.ground_state(gp.Equation(3, 7200.0, (13.3, 13.3, 1)), symmetry="axial")
    state = gp.evolve(gp.Equation(3, 7200.0, 0), start, 2.8, tol=1e-5, adapt=True).state
    widths = [state.mean(lambda r, z: r**2 / 2) ** 0.5, state.mean(lambda r, z: z**2) ** 0.5]
    assert_allclose(widths, [18.4084, 8.4190], 2e-5)


@pytest.mark.parametrize(
    ("symmetry", "eq"),
    [
        ("spherical", gp.Equation(3, 3.0, 0)),
        ("axial", gp.Equation(3, 3.0, 0, [gp.Dipolar(2.0), gp.AxisPotential(2, lambda z: z)])),
        (
            "axial",
            gp.Equation(
                2,
                3.0,
                0,
                [gp.Damping(0.02, 1), gp.Drive(lambda *x: squares(x), lambda t: 0.02 * t)],
            ),
        ),
    ],
    ids=["sphere", "falling dipoles", "damped lens"],
)
def test_a_frame_against_nodes_that_stay(symmetry, eq, monkeypatch):
    monkeypatch.setattr("gpecore._resolution.refit.AxisFit._repays", lambda *_: True)
    start = gp.sample(cloud(int(eq.dim == 2)), eq.dim, symmetry=symmetry)
    first = start.basis.axes[0]
    framed = gp.Basis(gp.Radial(40, first.dim, 0.9, first.charge, -0.2), *start.basis.axes[1:])
    run = gp.evolve(eq, start.resampled(framed), 4.0, tol=1e-5, adapt=True)
    assert run.state.basis.axes[0].chirp
    along = [gp.Fourier(320, (-42, 28))] * (eq.dim - first.dim)
    fixed = gp.Basis(
        gp.Radial(180 if first.dim == eq.dim else 90, first.dim, 1.7, first.charge), *along
    )
    truth = gp.evolve(eq, start.resampled(fixed), 4.0, tol=1e-6).state
    assert distance(run.state.resampled(fixed), truth) < 3e-5


def test_an_absorber_is_at_the_rim():
    start = gp.Basis(gp.Radial(150)).sample(lambda r: np.exp(-((r - 7) ** 2) / 2 + 6j * r), mass=1)
    eq = gp.Equation(2, gamma=0, terms=[gp.Absorber(8.0)])
    masses = gp.evolve(eq, start, 8.0, tol=1e-5, save_at=[0.5, 8]).observables["mass"]
    assert masses == pytest.approx([1, 0], abs=1e-5)  # its slowest atoms have yet to arrive
    with pytest.raises(ValueError, match="rim"):
        gp.evolve(eq, start, 1.0, tol=1e-4, adapt=True)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 60))]
)
def test_a_random_problem(seed):
    energy, error, _ = round_problems.errors_of(round_problems.drawn(seed))
    assert energy < 1
    assert error < 3


@pytest.mark.parametrize(
    "term",
    [
        gp.Potential(lambda x, y, z: np.exp(-30 * squares((x - 1, y + 2, z)))),
        gp.Potential(lambda x, y, z: squares((x, y)) ** 10 + 1e-6 * y),
        gp.Drive(lambda x, y, z: x * y, np.sin),
        gp.Loss(1.0, profile=lambda x, y, z: float(x > 3)),
        gp.Nonlinearity(1.0, profile=lambda x, y, z: np.cos(x) + np.cos(y)),
        gp.Coupling([[0, 1], [1, 0]], profile=lambda x, y, z: x + 1j * y),
        gp.MovingPotential(lambda x, y, z, t: hill(x - np.maximum(t - 0.5, 0), y)),
        gp.MovingPotential(lambda x, y, z, t: y * (0.46 < t < 0.55)),
        gp.AxisPotential(1, np.cos),
        gp.SpinOrbit(0, np.eye(2)),
        gp.Dipolar(1.0, (0.1, 0, 1)),
        gp.Nonlocal(lambda kx, ky, kz: hill(kx, 2 * ky, kz)),
    ],
    ids=lambda term: type(term).__name__,
)
@unresolved
def test_a_term_that_is_not_round_is_refused_by_name(term):
    start = gp.Basis(gp.Radial(16), gp.Hermite(16)).sample(lambda *xs: [hill(*xs) ** 2] * 2)
    with pytest.raises(ValueError, match=rf"{type(term).__name__}\(.* breaks the axial symmetry"):
        gp.evolve(gp.Equation(3, PAIR, terms=[term]), start, 1.0, dt=0.02, scheme=affine(4))


def test_what_else_is_refused():
    sphere = gp.sample(hill, 3, symmetry="spherical")
    thermal = [gp.Cutoff(6), gp.Damping(0.1, 1), gp.Noise(1)]
    for words, terms in {
        "Dipolar": gp.Dipolar(1),
        "Rotation": gp.Rotation(1),
        "Noise": thermal,
    }.items():
        with pytest.raises(ValueError, match=f"{words}.* breaks the spherical"):
            gp.evolve(gp.Equation(3, terms=terms), sphere, 1.0, dt=0.1)
    with pytest.raises(ValueError, match=r"gamma.* breaks the spherical"):
        gp.energy(gp.Equation(3, gamma=(1, 1, 2)), sphere)
    with pytest.raises(ValueError, match="wigner_sample breaks"):
        gp.wigner_sample(sphere, rng=0)
    stepper = gp.Stepper(gp.Equation(3), sphere.basis, strang(), 0.1)
    with pytest.raises(ValueError, match=r"Potential.* breaks"):
        stepper.set_potential(lambda x, y, z: z)
