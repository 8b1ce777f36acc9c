import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpecore as gp
from gpecore._physics.hamiltonian import hamiltonian_for
from gpecore._physics.linearised import Linearised
from gpecore._physics.model import Model
from gpecore._physics.terms.base import Term
from gpecore._space.states import stack_of
from gpecore.schemes import affine, blanes_moan, extrapolated, lie, strang, yoshida
from tests.common import (
    distance,
    gaussian,
    lopsided,
    measured_order,
    noise,
    start_for,
    stepped,
    unresolved,
)
from tests.twins import SplitStepFourier

PAIR = [[1.0, 0.6], [0.6, 1.5]]
TRIO = [[1.0, 0.6, 0.2], [0.6, 1.5, 0.4], [0.2, 0.4, 0.8]]


def pumped(psi, t, x, y):
    return 0.3 * np.exp(1j * (x - t)) * gaussian(x, y) + (0.2 / (1 + abs(psi) ** 2) - 0.3) * psi


def fed(psi, t, x, y):
    n = psi[1].real
    return (n - 0.4) / 2 * psi[0], 0.3 * gaussian(x, y) - (0.5 + abs(psi[0]) ** 2) * n


TERMS = {
    "Potential": (1.0, [gp.Potential(lambda x, y: np.sin(x + y / 2))]),
    "AxisPotential": (1.0, [gp.AxisPotential(1, np.sin), gp.AxisPotential(0, np.cos)]),
    "Drive": (1.0, [gp.Drive(lambda x, y: np.sin(x), lambda t: np.cos(2 * t))]),
    "MovingPotential": (1.0, [gp.MovingPotential(lambda x, y, t: np.sin(x - t))]),
    "quintic": (1.0, [gp.Nonlinearity(2.0, 4)]),
    "ramped": (1.0, [gp.Nonlinearity(lambda t: 1 + t, 2, lambda x, y: np.cos(x / 2))]),
    "Rotation": (1.0, [gp.Rotation(0.6)]),
    "mixture": (PAIR, [gp.Potential(lambda x, y: np.sin(x), component=1)]),
    "Rabi": (PAIR, [gp.Rabi(1.0, 0.4), gp.AxisPotential(0, np.sin, component=0)]),
    "Damping": (1.0, [gp.Damping(0.1, 1.0), gp.Drive(lambda x, y: np.sin(x), np.cos)]),
    "Dipolar": (1.0, [gp.Dipolar(lambda t: 1 - t / 4, (1, 1, 2), 0.7)]),
    "Coulomb": (PAIR, [gp.Coulomb([[0.3, -0.2], [-0.2, 0.1]])]),
    "Nonlocal": (1.0, [gp.Nonlocal(lambda x, y: 4 * gaussian(x, x + y)), gp.Damping(0.1, 1.0)]),
    "Coupling": (TRIO, [gp.Coupling([[0.2, 0.5j, 0], [-0.5j, 0, 0.3], [0, 0.3, -0.1]])]),
    "pulse": (TRIO, [gp.Coupling(np.ones((3, 3)) / 3, np.cos, lambda x, y: np.exp(0.5j * x))]),
    "spin 1": (1.0, [gp.Spin(1, -0.8, p=0.2, q=0.4)]),
    "spin 2": (1.0, [gp.Spin(2, 0.4, -1.5, q=0.2), gp.Potential(lambda x, y: np.sin(x), 1)]),
    "damped spin": (1.0, [gp.Spin(2, 0.4, 1.5), gp.Damping(0.1, 1.0)]),
    "SpinOrbit": (
        PAIR,
        [gp.SpinOrbit(0, [[0, 0.3j], [-0.3j, 0]]), gp.SpinOrbit(1, np.eye(2)[::-1] / 3)],
    ),
    "masses": (PAIR, [gp.Rabi(1.0), gp.AxisPotential(1, np.sin)]),
    "turning masses": (PAIR, [gp.Rotation(0.3)]),
    "all turning": (PAIR, [gp.Coulomb([[0.3, 0], [0, 0.1]]), gp.Coupling(np.eye(2)[::-1], np.cos)]),
    "Loss": (PAIR, [gp.Loss(0.4, 2), gp.Loss(0.5, 3, np.hypot, 1), gp.Loss(-0.2), gp.Coulomb(0.3)]),
    "lossy spin": (1.0, [gp.Spin(1, -0.8), gp.Loss(0.6, 2, component=0), gp.Damping(0.1, 1.0)]),
    "LocalEnergy": (1.0, [gp.LocalEnergy(lambda n: n**2 / (1 + n) - n * np.log1p(n))]),
    "two energies": (
        PAIR,
        [
            gp.LocalEnergy(lambda a, b: (0.2 + a + b) ** 2.5 / 3),
            gp.LocalEnergy(lambda a, b: a * b**2),
        ],
    ),
    "damped energy": (1.0, [gp.LocalEnergy(lambda n: n**3 + np.sin(n)), gp.Damping(0.1, 1.0)]),
    "LocalTerm": (1.0, [gp.LocalTerm(pumped)]),
    "reservoir": (PAIR, [gp.LocalTerm(fed), gp.Coulomb(0.3)]),
    "Dispersion": (PAIR, [gp.Dispersion(lambda p, q: np.sin(p) + np.cos(q), 1), gp.Rabi(1.0)]),
    "band": (1.0, [gp.Dispersion(lambda p, q: np.cos(p + q / 2))]),
    "turning band": (1.0, [gp.Dispersion(lambda p, q: np.cos(p) / 3), gp.Rotation(0.3)]),
    "beta(t)": (lambda t: [[1 + t / 4, 0.6], [0.6, np.cos(t)]], []),
    "gamma(t)": (1.0, []),
    "Rotation(t)": (1.0, [gp.Rotation(lambda t: 0.6 * np.cos(t))]),
    "Rabi(t)": (PAIR, [gp.Rabi(np.cos, np.sin)]),
    "Spin(t)": (lambda t: np.cos(t), [gp.Spin(1, -0.8, p=np.sin, q=lambda t: 0.4 - t / 4)]),
    "Dipolar(t)": (1.0, [gp.Dipolar(1.0, lambda t: (np.cos(t), np.sin(t), 0.5), 0.7)]),
    "Loss(t)": (1.0, [gp.Loss(np.sin, 2)]),
    "Damping(t)": (1.0, [gp.Damping(lambda t: 0.1 * np.sin(t) ** 2, lambda t: 1 + t / 2)]),
    "Absorber": (1.0, [gp.Absorber(2.9, 1.0)]),
    "all damped": (
        PAIR,
        [gp.Damping(0.1, 1.0), gp.Nonlinearity(2.0, 4), gp.Rabi(1.0), gp.Rotation(0.3)],
    ),
}
BANDS = {"Dispersion", "band", "turning band"}
# Nodes, duration and steps that put each scheme between its large-step and rounding errors.
# Blanes and Moan's order 6 rests on an identity that holds only for a resolved state.
ORDERS = [
    (lie(), 10, 1, 128),
    (strang(), 10, 1, 32),
    (affine(4), 10, 1, 32),
    (affine(6), 10, 2, 48),
    (affine(8), 8, 4, 48),
    (extrapolated(4), 10, 1, 32),
    (extrapolated(8), 8, 4, 48),
    (blanes_moan(4), 12, 1, 64),
    (blanes_moan(6), 40, 1, 24),
    (yoshida(4), 10, 1, 48),
    (yoshida(6), 10, 1, 48),
]


# Nothing that loses mass can run backwards, as the schemes of Yoshida and of Blanes and Moan do.
IRREVERSIBLE = {
    "Damping",
    "Nonlocal",
    "damped spin",
    "Loss",
    "lossy spin",
    "Absorber",
    "all damped",
    "damped energy",
    "LocalTerm",
    "reservoir",
    "Loss(t)",
    "Damping(t)",
}
# Blanes and Moan's schemes need each flow to be exact. These cases split one into pieces that do
# not commute: a coupling from the potentials, or from the kinetic energy.
SPLIT = {
    "pulse",
    "spin 2",
    "SpinOrbit",
    "masses",
    "all turning",
    "Dispersion",
    "turning band",
    "Rabi(t)",
    "Spin(t)",
}
# Their order 6 also needs a pointwise flow that commutes with its double commutator with the linear
# one, which fails when atoms change their component, or the kinetic energy is not k² / 2m.
EXCHANGING = {"Rabi", "Coupling", "spin 1", "band"}


def test_every_exported_term_is_among_the_cases():
    """Two are not split, and have their own orders in test_projected.py."""
    exported = (getattr(gp, name) for name in gp.__all__)
    kinds = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, Term)}
    assert kinds == {type(term) for _, terms in TERMS.values() for term in terms} | {
        gp.Cutoff,
        gp.Noise,
    }


def equation(name):
    beta, terms = TERMS[name]
    gamma = (lambda t: 1 + np.sin(t) / 3, 1.1) if name == "gamma(t)" else (1.0, 1.1)
    masses = (0.9, np.inf) if name == "reservoir" else (0.9, 1.2) if "masses" in name else None
    return gp.Equation(2, beta, gamma, terms, masses)


def basis_for(name, *axes):
    """A band needs boxes."""
    if name in BANDS:
        box = gp.Fourier(2 * axes[0].n // 3 + 8, (-4.6, 4.8))
        axes = [box if isinstance(axis, gp.Hermite) else axis for axis in axes]
    return gp.Basis(*axes)


@pytest.mark.parametrize(("scheme", "n", "duration", "steps"), ORDERS, ids=str)
@pytest.mark.parametrize("name", TERMS)
def test_every_scheme_keeps_its_order_or_is_refused(name, scheme, n, duration, steps):
    eq = equation(name)
    axis = gp.Hermite(n)
    if name in ("Rotation", "turning masses", "Rotation(t)", "gamma(t)") and scheme == blanes_moan(
        6
    ):
        axis, steps = gp.Hermite(100, 0.75), 24 if name == "Rotation" else 20
    if name == "all damped" and scheme.order == 8:
        steps = 36  # damping shrinks the errors towards rounding
    if name == "SpinOrbit" and scheme.order == 8:
        steps = 40  # each change of the components' basis adds rounding
    if name == "reservoir" and scheme.order == 8:
        steps = 56  # the iteration's errors, of the next order, show in longer steps
    start = start_for(eq, basis_for(name, axis, axis))
    if name in IRREVERSIBLE and repr(scheme).startswith(("yoshida", "blanes")):
        refusal = "negative sub-steps"
    elif "blanes" in repr(scheme) and (name in SPLIT or (name in EXCHANGING and scheme.order > 4)):
        refusal = "lose its order"
    else:
        order = measured_order(eq, start, scheme, duration, steps)
        assert order == pytest.approx(scheme.order, abs=0.3)
        return
    with pytest.raises(ValueError, match=refusal):
        gp.evolve(eq, start, 1.0, dt=0.1, scheme=scheme)


BASES = [
    gp.Basis(gp.Hermite(14, 0.8, 0.3), gp.Fourier(12, (-4, 5))),
    gp.Basis(gp.Fourier(131, (-4, 5)), gp.Hermite(9)),
]


@pytest.mark.parametrize("basis", BASES, ids=["dense", "long"])
@pytest.mark.parametrize("name", [*TERMS, "Lee-Huang-Yang"])
def test_h_psi_is_the_derivative_of_the_energy(name, basis):
    eq = equation(name) if name in TERMS else gp.Equation(2, terms=[gp.Nonlinearity(1.0, 3)])
    basis = basis_for(name, *basis.axes)
    model = Model(eq, basis)
    psi, change = noise(model.psi_shape, 1), noise(model.psi_shape, 2)
    energies = [
        gp.energy(eq, gp.State(basis, psi + 1e-3 * k * change, 0.7)) for k in (-2, -1, 1, 2)
    ]
    h, stack = hamiltonian_for(model, 0.7), psi.reshape(-1, *basis.shape)
    masses = h.algebra.overlaps(stack, stack)
    point = h.point(stack, h.linear(stack), masses)
    applied = point.gradient + h.per_group(point.chemical_potentials) * stack
    assert h.energy(point, masses) == pytest.approx(gp.energy(eq, gp.State(basis, psi, 0.7)), 1e-12)
    slope = 2 * np.sum(basis.weights * change.conj() * applied).real
    assert np.dot(energies, [1, -8, 8, -1]) / 12e-3 == pytest.approx(slope, rel=1e-8)


@pytest.mark.parametrize("name", TERMS)
def test_the_linearisation_is_the_derivative_of_h_psi(name):
    model = Model(equation(name), basis_for(name, *BASES[0].axes))
    h, shape = hamiltonian_for(model, 0.7), (model.components, *model.basis.shape)
    psi, change = noise(shape, 1), noise(shape, 2)
    slope = np.tensordot([1, -8, 8, -1], [h(psi + 1e-3 * k * change) for k in (-2, -1, 1, 2)], 1)
    assert_allclose(Linearised(h, psi, 0.0)(change), slope / 12e-3, atol=1e-7)


@pytest.mark.parametrize("name", TERMS)
def test_the_flow_follows_h_psi(name):
    box = gp.Fourier(48, (-8, 8))
    eq, basis = equation(name), gp.Basis(box if name in BANDS else gp.Hermite(40, 0.9, 0.3), box)
    start = gp.State(basis, start_for(eq, basis).psi, 0.7)
    model, psi = Model(eq, basis), stack_of(start)
    rate, mu = (0.1, 1.0) if model.dissipation else (0, 0)
    if name == "Damping(t)":
        rate, mu = 0.1 * np.sin(0.7) ** 2, 1.35
    expected = -(1j + rate) * (hamiltonian_for(model, 0.7)(psi) - mu * psi)
    for loss in (drain.rate for drain in model.losses):
        own = ... if loss.component is None else loss.component
        expected[own] -= 0.5 * loss.at(0.7) * abs(psi[own]) ** loss.power * psi[own]
    for term in (term for term in eq.terms if isinstance(term, gp.LocalTerm)):
        expected += term.f(start.psi, 0.7, *basis.mesh)
    one, two = (stack_of(stepped(eq, start, affine(4), dt)) - psi for dt in (1e-5, 2e-5))
    assert_allclose((4 * one - two) / 2e-5, expected, atol=2e-8)


@unresolved
@pytest.mark.parametrize("name", TERMS)
def test_a_high_cutoff_changes_nothing(name):
    eq = equation(name)
    first = gp.Hermite(60 if "masses" in name else 44)
    if name in ("gamma(t)", *BANDS):
        first = gp.Fourier(52, (-8, 8))
    start = start_for(eq, gp.Basis(first, gp.Fourier(52, (-8, 8))))
    cut = gp.Equation(2, eq.beta, eq.gamma, [*eq.terms, gp.Cutoff(40)], eq.atomic_masses)
    if name == "reservoir":
        with pytest.raises(ValueError, match="cannot move"):
            stepped(cut, start, extrapolated(8), 0.02)
        return
    plain = stepped(eq, start, extrapolated(6), 0.02)
    assert distance(stepped(cut, start, extrapolated(8), 0.02), plain) < 1e-5
    assert gp.energy(cut, start) == pytest.approx(gp.energy(eq, start), rel=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        gp.Drive(lambda x: -x, lambda t: np.sin(2 * t)),
        gp.MovingPotential(lambda x, t: -x * np.sin(2 * t)),
    ],
    ids=str,
)
def test_the_centre_of_mass_obeys_newton_and_half_runs_join(term):
    eq, times = gp.Equation(1, 7.0, terms=[term]), np.linspace(0, 4, 9)
    start = gp.Basis.hermite(128).sample(gaussian, mass=1)
    run = gp.evolve(
        eq, start, 4, dt=0.02, save_at=times, observe={"x": lambda s: s.mean(lambda x: x)}
    )
    assert_allclose(run.observables["x"], (2 * np.sin(times) - np.sin(2 * times)) / 3, atol=1e-9)
    halfway = gp.evolve(eq, start, 2, dt=0.02).state
    assert distance(gp.evolve(eq, halfway, 4, dt=0.02).state, run.state) < 1e-13


@pytest.mark.parametrize(
    "axis",
    [
        gp.Fourier(255, (-30, 30)),
        gp.Fourier(4096, (-30, 30)),
        gp.Sine(256, (-30, 30)),
        gp.Sine(512, (-30, 30)),
    ],
    ids=str,
)
def test_a_moving_soliton(axis):
    def soliton(t):
        return gp.Basis(axis).sample(
            lambda x: np.exp(1j * (0.5 * x + 0.375 * t)) / np.cosh(x - 0.5 * t)
        )

    final = gp.evolve(gp.Equation(1, -1.0, 0), soliton(0), 3.0, dt=0.02).state
    assert distance(final, soliton(3)) < 1e-8


@pytest.mark.parametrize(
    "axes",
    [(gp.Hermite(80, 0.8),) * 2, (gp.Fourier(144, (-9, 9)), gp.Sine(90, (-9, 9)))],
    ids=["Hermite", "boxes"],
)
def test_a_stirred_condensate_against_split_step_fourier(axes):
    def spoon(x, y, t):
        return 2 * np.exp(-((x - np.cos(2 * t)) ** 2 + (y - np.sin(2 * t)) ** 2) / 2)

    def field(psi, t):
        x, y = twin.mesh
        return (x**2 + y**2) / 2 + spoon(x, y, t) + 10 * abs(psi) ** 2 + t * abs(psi) ** 4

    twin = SplitStepFourier(2, 80, 9, field)
    eq = gp.Equation(2, 10.0, terms=[gp.MovingPotential(spoon), gp.Nonlinearity(lambda t: t, 4)])
    final = gp.evolve(eq, gp.Basis(*axes).sample(lopsided), 0.5).state
    assert twin.distance(final, twin.run(lopsided, 0.5, 80)) < 1e-7


@pytest.mark.parametrize("axis", [gp.Hermite(60), gp.Fourier(64, (-9, 9))], ids=str)
@pytest.mark.parametrize("f", [np.cos, np.sin])
def test_an_axis_potential_joins_the_exact_linear_flow(axis, f):
    start = gp.Basis(axis).sample(lopsided)
    exact = gp.evolve(gp.Equation(1, terms=[gp.Potential(f)]), start, 2.0, tol=1e-12).state
    eq = gp.Equation(1, terms=[gp.AxisPotential(0, f)])
    assert distance(stepped(eq, start, lie(), 2.0), exact) < 1e-11


def test_a_tube_that_is_periodic_along_z():
    basis = gp.Basis(gp.Hermite(6), gp.Hermite(7, 0.5), gp.Fourier(160, (0, 2 * np.pi)))
    start = basis.sample(lambda x, y, z: gaussian(x, 2 * y) * np.exp(3j * z))
    final = gp.evolve(gp.Equation(3, gamma=(1, 4, 0)), start, 1.0).state
    assert_allclose(final.psi, start.psi * np.exp(-7j), atol=1e-13)


def test_damping_lowers_the_free_energy_to_the_ground_state():
    eq = gp.Equation(1, 10.0, terms=[gp.Damping(0.3, 4.0), gp.Nonlinearity(1.0, 4)])
    run = gp.evolve(eq, gp.Basis.hermite(64).sample(lopsided), 60, save_at=np.linspace(0, 60, 121))
    free = run.observables["energy"] - 4 * run.observables["mass"]
    assert (np.diff(free) < 1e-13).all() and (np.diff(free[:20]) < 0).all()
    assert gp.chemical_potential(eq, run.state) == pytest.approx(4, abs=1e-7)


class Mine(Exception):
    pass


def failing(t):
    if t > 0.405:
        raise Mine
    return 1.0


@pytest.mark.parametrize(
    "term",
    [
        gp.Drive(np.sin, failing),
        gp.MovingPotential(lambda x, t: x * failing(t)),
        gp.Nonlinearity(failing),
    ],
    ids=str,
)
def test_a_users_exception_comes_out_and_leaves_a_whole_step(term):
    eq, start = gp.Equation(1, 1.0, terms=[term]), gp.Basis.hermite(30).sample(lopsided)
    stepper, psi = gp.Stepper(eq, start.basis, affine(4), 0.01), start.psi.copy()
    with pytest.raises(Mine):
        stepper.advance(psi, 100)
    steps = round(stepper.t / 0.01)
    assert 0 < steps <= 40
    again = start.psi.copy()
    stepper.advance(again, steps)
    assert_array_equal(psi, again)
    assert_array_equal(psi, stepped(eq, start, affine(4), 0.01, steps).psi)
    with pytest.raises(Mine):
        gp.evolve(eq, start, 1.0)
